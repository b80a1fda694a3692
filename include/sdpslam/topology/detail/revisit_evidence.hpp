#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"

namespace sdpslam::detail {

/// What is known of revisits beyond their loops in the graph.
struct RevisitEvidence {
  static constexpr double kHopeless = -10.0;  ///< Log odds.

  std::map<std::size_t, double> misses;  ///< By revisit: the overlaps that it foretold and that did not match.
  std::map<std::size_t, double> odds;    ///< The log odds of the pending revisits, when last worked out.
  std::vector<double> decoys;            ///< The evidence of each pair that was matched although it lies apart.

  /// At most `count` pending revisits that have a chance, the likeliest first.
  [[nodiscard]] std::vector<std::size_t> contenders(std::size_t count) const {
    std::vector<std::pair<double, std::size_t>> ranked;
    for (const auto& [revisit, log_odds] : odds) {
      if (log_odds > kHopeless) {
        ranked.emplace_back(-log_odds, revisit);
      }
    }
    std::sort(ranked.begin(), ranked.end());
    std::vector<std::size_t> best;
    for (std::size_t i = 0; i < std::min(ranked.size(), count); ++i) {
      best.push_back(ranked[i].second);
    }
    return best;
  }

  /// How often another place of this site fits about as well as that. No amount of detail tells a place from its copy.
  [[nodiscard]] double look_alike_rate(double evidence) const {
    const auto tried = static_cast<double>(decoys.size());
    double alike = 0.1 + 0.11 * std::pow(0.8, tried);  // A few decoys may have missed the repeats by chance.
    for (const double decoy : decoys) {
      alike += std::exp(std::min(0.0, 0.5 * (decoy - evidence)));
    }
    return std::min(alike / (tried + 3.0), 1.0);
  }

  /// How often a look-alike goes on into the next submap. Decoys lie at random, and so meet few of a site's repeats.
  [[nodiscard]] double repeat_rate(double evidence) const {
    return std::min((decoys.empty() ? 1.0 : 4.0) * look_alike_rate(evidence), 1.0);
  }

  void persist(Archive& archive) { archive(misses, odds, decoys); }
};

}  // namespace sdpslam::detail
