#pragma once

#include <concepts>
#include <cstddef>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/topology/chain_search.hpp"

namespace sdpslam {

/// Makes a filter SegSLAM: each particle chooses for itself to stay in its submap, to start one or to re-enter an old
/// one, and the submaps form a SegMap. With a refinement, the history on which all particles agree goes on to the loop
/// search and the refinement.
struct SegMapSearch : NoChainSearch {
  static constexpr bool kReenters = true;

  std::size_t samples = 2;          ///< Histories that are searched for old submaps at each try.
  std::size_t period = 5;           ///< Key scans between two tries, and the least before the first.
  std::size_t separation = 15;      ///< Key scans for which a submap that was left cannot be re-entered.
  double max_shift = 6.0;           ///< Of the robot by a match, in metres; three standard deviations at most.
  double stay_weight = 0.05;        ///< Of taking no match, where a perfect one has 1.
  std::size_t trial_particles = 0;  ///< Of a throw-away localisation filter that matches instead of the MatchPolicy.
  std::size_t lock_after = 3;       ///< Visits after which a submap no longer changes; 0 never locks.
  double merge_overlap = 0.8;       ///< Share of a new submap's route along an old one at which the two merge.
  std::size_t entropy_samples = 0;  ///< Histories among which `finish()` takes the map of least entropy.
  /// With a refinement: the latest submaps that can be re-entered, or 0 for all. Older places are found by their loops.
  std::size_t submaps_kept = 0;

  void list_settings(Settings& settings) {
    settings.add("samples", samples, 0, 1000, "", "histories searched for old submaps at each try; 0 never re-enters");
    settings.add("period", period, 1, 1000, "", "key scans between two tries to re-enter a submap");
    settings.add("separation", separation, 0, 1e6, "", "key scans for which a submap that was left is not re-entered");
    settings.add("max_shift", max_shift, 0.1, 1000.0, "m", "how far a match may move the robot");
    settings.add("stay_weight", stay_weight, 1e-6, 100.0, "", "weight of taking no match, a perfect one having 1");
    settings.add("trial_particles", trial_particles, 0, 1e5, "", "match by a localisation filter of this size, if any");
    settings.add("lock_after", lock_after, 0, 1000, "", "visits after which a submap no longer changes; 0 never locks");
    settings.add("merge_overlap", merge_overlap, 0.0, 2.0, "", "shared route at which submaps merge; over 1 never");
    settings.add("submaps_kept", submaps_kept, 0, 1e6, "", "latest submaps that can be re-entered; 0 keeps all");
    settings.add("entropy_samples", entropy_samples, 0, 1e5, "", "histories searched for the map of least entropy");
  }

  void choose_defaults(const Composition& composition) {
    if (!composition.refines) {
      detail::prefer(*this, &SegMapSearch::entropy_samples, 8);
    }
    if (composition.dimension == 3) {
      detail::prefer(*this, &SegMapSearch::period, 3);
      detail::prefer(*this, &SegMapSearch::submaps_kept, 4);  // Each takes megabytes.
    }
  }

  [[nodiscard]] const SegMapSearch& reentry() const { return *this; }
};

/// A search that lets each particle split, or re-enter an old submap, by itself (SegSLAM, 4.3). It declares
/// `static constexpr bool kReenters = true`, and may give the settings for that by a const `reentry()`.
template <class Search>
concept ReenteringSearch = requires {
  requires Search::kReenters;
};

namespace detail {

template <ChainSearch Search>
[[nodiscard]] SegMapSearch reentry_settings([[maybe_unused]] const Search& search) {
  if constexpr (requires { SegMapSearch(search.reentry()); }) {
    return search.reentry();
  } else {
    return {};
  }
}

}  // namespace detail

}  // namespace sdpslam
