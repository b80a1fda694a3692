#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Scores chains by their loops. The alignment of two submaps does not depend on the chain between them, so each
/// pair is matched once, and a chain then costs a few pose products per loop.
///
/// Scoring matches nothing itself. A sibling stands in for a pair that is new, and the pair waits for `match_wanted`.
template <RigidPose Pose>
class ChainErrors {
 public:
  struct Sources {
    const TopPolicies<Pose>& policies;
    const SegmentStore<Pose>& store;
    const SegmentGraph<Pose>& graph;
  };

  /// Takes the match of the graph's next loop, for the submaps `target` and `source` of its two segments.
  void add_loop(std::size_t target, std::size_t source, const SubmapMatch<Pose>& match) {
    matches_.push_back({{{target, source}, {match.target_from_source, match.pairs, match.conclusive}}});
  }

  /// Call when the graph has lost the loops that are not `kept`.
  void keep_loops(const std::vector<bool>& kept) {
    std::size_t loop = 0;
    for (auto& known : std::exchange(matches_, {})) {
      if (kept[loop++]) {
        matches_.push_back(std::move(known));
      }
    }
    wanted_.clear();
    forget_errors();
  }

  /// Call when the accepted loops have changed.
  void forget_errors() { errors_.clear(); }

  /// Matches up to `count` of the pairs that chains have asked for, those of the chosen chain first and then the
  /// newest. A sibling stands in for a pair that will not match. Returns how many there were.
  std::size_t match_wanted(std::size_t count, const Sources& from) {
    std::vector<Wanted> taken;
    for (const bool chosen : {true, false}) {
      for (auto next = wanted_.size(); next-- > 0 && taken.size() < count;) {
        const Loop<Pose>& loop = from.graph.loops[wanted_[next][0]];
        if (!chosen || (from.store.chain()[loop.target] == wanted_[next][1] &&
                        from.store.chain()[loop.source] == wanted_[next][2])) {
          taken.push_back(wanted_[next]);
          wanted_.erase(wanted_.begin() + static_cast<std::ptrdiff_t>(next));
        }
      }
    }
    if (!taken.empty()) {
      forget_errors();
    }
    std::vector<std::optional<SubmapMatch<Pose>>> found(taken.size());
    from.policies.executor().for_each(taken.size(), [&](std::size_t i) {
      const Loop<Pose>& loop = from.graph.loops[taken[i][0]];
      found[i] = from.policies.match(
          from.store[loop.target].submaps[taken[i][1]].features, from.store[loop.source].submaps[taken[i][2]].features,
          UncertainPose<Pose>{loop.target_from_source.mean, isotropic_covariance<Pose>(0.1, 0.015)});
    });
    for (std::size_t i = 0; i < taken.size(); ++i) {
      auto& known = matches_[taken[i][0]];
      known.emplace(std::pair(taken[i][1], taken[i][2]), found[i].value_or(known.begin()->second));
    }
    return taken.size();
  }

  /// A loop's alignment for the two submaps that `chain` picks, or for a sibling pair.
  [[nodiscard]] const SubmapMatch<Pose>& known_match(const Chain& chain, std::size_t index,
                                                     const Loop<Pose>& loop) const {
    const auto found = matches_[index].find({chain[loop.target], chain[loop.source]});
    return (found != matches_[index].end() ? found : matches_[index].begin())->second;
  }

  /// The thesis's eq. 3.4.2, over all accepted loops, with the point pairs where the chain puts them.
  double error(const Chain& chain, const Sources& from) {
    constexpr std::size_t kMostRemembered = 256;
    if (const auto found = errors_.find(chain); found != errors_.end()) {
      return found->second;
    }
    std::vector<Pose> frames{Pose()};
    frames.reserve(chain.size());
    for (std::size_t i = 0; i + 1 < chain.size(); ++i) {
      frames.push_back(frames.back() * from.store.mean_link(i, chain[i]));
    }
    double sum = 0.0;
    double count = 0.0;
    for (std::size_t i = 0; i < from.graph.loops.size(); ++i) {
      if (const Loop<Pose>& loop = from.graph.loops[i]; loop.state == LoopState::kAccepted) {
        want({i, chain[loop.target], chain[loop.source]});
        sum += known_match(chain, i, loop).pairs.mean_square_error(between(frames[loop.target], frames[loop.source]));
        count += 1.0;
      }
    }
    if (errors_.size() >= kMostRemembered) {
      errors_.clear();
    }
    return errors_[chain] = count > 0.0 ? sum / count : 0.0;
  }

  /// The errors follow from the matches, and are left out.
  void persist(Archive& archive, const Sources& from) {
    const std::vector<Loop<Pose>>& loops = from.graph.loops;
    archive.list(matches_, [&archive](auto& known) {
      std::vector<std::pair<std::pair<std::size_t, std::size_t>, SubmapMatch<Pose>>> listed(known.begin(), known.end());
      archive.list(listed, [&archive](auto& entry) {
        archive(entry.first, entry.second.target_from_source, entry.second.pairs, entry.second.conclusive);
      });
      archive.require(!listed.empty(), "a loop has no match");
      if (archive.loading()) {
        known.insert(listed.begin(), listed.end());
      }
    });
    archive.require(matches_.size() == loops.size(), "the matches are not as many as the loops");
    if (archive.version() >= 2) {
      archive(wanted_);
    }
    for (const auto& [loop, target, source] : wanted_) {
      archive.require(loop < loops.size() && loops[loop].source < from.store.size() &&
                          target < from.store[loops[loop].target].submaps.size() &&
                          source < from.store[loops[loop].source].submaps.size(),
                      "a pair of submaps that waits to be matched is not there");
    }
    archive.require(std::is_sorted(wanted_.begin(), wanted_.end()), "the pairs that wait are out of order");
  }

 private:
  using Wanted = std::array<std::size_t, 3>;  ///< A loop, and a submap of its target and of its source.

  void want(const Wanted& pair) {
    if (!matches_[pair[0]].contains({pair[1], pair[2]})) {
      if (const auto place = std::lower_bound(wanted_.begin(), wanted_.end(), pair);
          place == wanted_.end() || *place != pair) {
        wanted_.insert(place, pair);
      }
    }
  }

  std::vector<Wanted> wanted_;                                                             ///< Ascending.
  std::vector<std::map<std::pair<std::size_t, std::size_t>, SubmapMatch<Pose>>> matches_;  ///< One per loop.
  std::map<Chain, double> errors_;
};

}  // namespace sdpslam::detail
