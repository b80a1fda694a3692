#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/topology/chain_search.hpp"

namespace sdpslam::detail {

/// SDP-SLAM, eq. 3.4.2, kept finite for a perfect chain.
[[nodiscard]] inline double chain_weight(double error) {
  return 1.0 / std::max(error, 1e-12);
}

/// `share` of `count`, to the nearest whole number.
[[nodiscard]] inline std::size_t share_of(std::size_t count, double share) {
  return static_cast<std::size_t>(std::round(share * static_cast<double>(count)));
}

struct RankedChain {
  Chain chain;
  double error = 0.0;
};

/// The chains that a search holds, best first. It starts with the chain of the heaviest submaps.
class ChainRanking {
 public:
  /// Every chain goes on through the new segment's heaviest submap.
  void add_segment(std::size_t submaps) {
    has_choice_ = has_choice_ || submaps > 1;
    for (RankedChain& entry : entries_) {
      entry.chain.push_back(0);
    }
  }

  /// Whether more than one chain exists.
  [[nodiscard]] bool has_choice() const { return has_choice_; }
  [[nodiscard]] const Chain& best() const { return entries_.front().chain; }
  [[nodiscard]] const std::vector<RankedChain>& entries() const { return entries_; }

  /// Scores `candidates` and holds them instead. The first one is the best so far, and wins a tie.
  void replace(std::vector<RankedChain> candidates, const ChainError& error) {
    const Chain holder = best();
    entries_ = std::move(candidates);
    for (RankedChain& entry : entries_) {
      entry.error = error(entry.chain);
    }
    sort_by(entries_, &RankedChain::error);
    if (best() != holder) {
      prefer_heaviest(entries_.front(), error);
    }
  }

  [[nodiscard]] bool fits(std::span<const std::size_t> submaps) const {
    return std::all_of(entries_.begin(), entries_.end(),
                       [submaps](const RankedChain& entry) { return is_chain_of(entry.chain, submaps); });
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive.list(entries_, [&archive](RankedChain& entry) { archive(entry.chain, entry.error); });
    archive(has_choice_);
    archive.require(!entries_.empty(), "there is no chain");
  }

 private:
  /// The error says nothing about a segment that lies on no loop, so there the bottom level's choice stands.
  static void prefer_heaviest(RankedChain& entry, const ChainError& error) {
    for (std::size_t& submap : entry.chain) {
      const std::size_t drawn = std::exchange(submap, 0);
      if (drawn != 0 && std::abs(error(entry.chain) - entry.error) > 1e-9 * (1.0 + entry.error)) {
        submap = drawn;
      }
    }
  }

  std::vector<RankedChain> entries_ = std::vector<RankedChain>(1);
  bool has_choice_ = false;
};

}  // namespace sdpslam::detail
