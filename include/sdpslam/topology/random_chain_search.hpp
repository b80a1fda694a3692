#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/detail/chain_ranking.hpp"

namespace sdpslam {

/// SegSLAM's search, as the SDP-SLAM thesis compares against it (section 4.2.2): chains drawn blindly, the best of
/// them held in a priority queue. The queue is scored afresh in each step, because the error changes with the loops.
class RandomChainSearch {
 public:
  std::size_t particles = 60;  ///< Chains scored in each step: a tenth from the queue, the rest new.

  void list_settings(Settings& settings) {
    settings.add("particles", particles, 2, 1e5, "", "chains of submaps scored in each step");
  }

  void add_segment(std::span<const double> log_weights, Random& /*random*/) {
    submaps_.push_back(log_weights.size());
    queue_.add_segment(log_weights.size());
  }

  void step(const ChainError& error, Random& random) {
    if (!queue_.has_choice()) {
      return;
    }
    std::vector<detail::RankedChain> next = queue_.entries();
    next.resize(std::clamp<std::size_t>(detail::share_of(particles, 0.1), 1, next.size()));
    while (next.size() < particles) {
      Chain& chain = next.emplace_back().chain;
      for (const std::size_t submaps : submaps_) {
        chain.push_back(random.index(submaps));
      }
    }
    queue_.replace(std::move(next), error);
  }

  [[nodiscard]] const Chain& best() const { return queue_.best(); }

  [[nodiscard]] bool fits(std::span<const std::size_t> submaps) const {
    return std::equal(submaps_.begin(), submaps_.end(), submaps.begin(), submaps.end()) && queue_.fits(submaps);
  }
  void persist(std::same_as<Archive> auto& archive) { archive(submaps_, queue_); }

 private:
  std::vector<std::size_t> submaps_;
  detail::ChainRanking queue_;
};

}  // namespace sdpslam
