#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/slam/detail/top/chain_errors.hpp"

namespace sdpslam::detail {

/// Scores chains where a refinement will spread the drift, which therefore must not count against a chain: by how
/// unlikely the tightest cycle through each segment with a choice then is, and by the weights of the submaps.
template <RigidPose Pose>
class CycleErrors {
 public:
  using Matches = ChainErrors<Pose>;
  using Sources = typename Matches::Sources;

  /// Call when the accepted loops or their matches have changed.
  void forget() { cycles_.reset(); }

  [[nodiscard]] double error(const Chain& chain, const Matches& matches, const Sources& from) {
    constexpr double kPerLogWeight = 0.4;  // Far below 2, since scans overstate their odds.
    constexpr double kContradicted = 20.0 * Pose::kDof;
    if (!cycles_) {
      cycles_ = find_cycles(matches, from);
    }
    double sum = 1.0;
    for (std::size_t i = 0; i < chain.size(); ++i) {
      const auto& submaps = from.store[i].submaps;
      sum += chain[i] == 0 ? 0.0
                           : 1.0 + kPerLogWeight * std::max(submaps[0].log_weight - submaps[chain[i]].log_weight, 0.0);
    }
    for (const Cycle& cycle : *cycles_) {
      Pose around;
      for (const Edge& edge : cycle.edges) {
        const Pose step = edge.loop ? loop_of(*edge.loop, chain, matches, from).mean
                                    : from.store.mean_link(edge.link, chain[edge.link]);
        around = around * (edge.forward ? step : step.inverse());
      }
      sum += std::min(square_form(cycle.information, around.tangent()), kContradicted);
    }
    return sum;
  }

 private:
  struct Edge {
    std::optional<std::size_t> loop;
    std::size_t link = 0;  ///< If it is no loop: the segment whose end it is.
    bool forward = true;
  };

  struct Cycle {
    std::vector<Edge> edges;
    typename Pose::Matrix information;
  };

  [[nodiscard]] static const UncertainPose<Pose>& loop_of(std::size_t loop, const Chain& chain, const Matches& matches,
                                                          const Sources& from) {
    return matches.known_match(chain, loop, from.graph.loops[loop]).target_from_source;
  }

  /// A loop of the segment itself rests on the part before the submaps diverge or on that after, so it is left out.
  [[nodiscard]] static std::vector<Cycle> find_cycles(const Matches& matches, const Sources& from) {
    const Chain& chain = from.store.chain();
    std::vector<Cycle> cycles;
    for (std::size_t segment = 1; segment + 1 < chain.size(); ++segment) {
      if (from.store[segment].submaps.size() == 1 ||
          std::ranges::none_of(from.graph.loops, [segment](const Loop<Pose>& loop) {
            return loop.state == LoopState::kAccepted && loop.target < segment && segment < loop.source;
          })) {
        continue;
      }
      Projection<Pose> ways(from.graph, segment + 1);
      ways.isolate(segment);
      while (!ways.done() && !ways.frames()[segment]) {
        ways.step(from.graph);
      }
      if (!ways.frames()[segment]) {
        continue;
      }
      std::vector<Edge> edges{{std::nullopt, segment, true}};
      for (std::size_t at = segment; at != segment + 1; at = ways.arrival(at).from) {
        const auto& arrival = ways.arrival(at);
        edges.push_back({arrival.loop, std::min(at, arrival.from), arrival.from < at});
      }
      std::reverse(edges.begin(), edges.end());
      UncertainPose<Pose> around;
      for (const Edge& edge : edges) {
        const UncertainPose<Pose> step =
            edge.loop ? loop_of(*edge.loop, chain, matches, from) : from.store.link(edge.link, chain[edge.link]);
        around = around * (edge.forward ? step : step.inverse());
      }
      cycles.push_back(
          {edges, inverted(typename Pose::Matrix(around.covariance + isotropic_covariance<Pose>(0.05, 0.005)))});
    }
    return cycles;
  }

  std::optional<std::vector<Cycle>> cycles_;
};

}  // namespace sdpslam::detail
