#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// A cycle verifies its loops only if it is certain to this many metres, well below the spacing of look-alike places.
inline constexpr double kSmallCycle = 0.6;

/// Whether a transform that should be the identity is so, within its uncertainty.
template <RigidPose Pose>
[[nodiscard]] bool closes(const UncertainPose<Pose>& cycle) {
  return square_mahalanobis(cycle, Pose()) < 4.0 * Pose::kDof;
}

/// The pending loops that form a small, consistent cycle with loop `index`, over links and accepted loops (Bosse et
/// al., Atlas, 3.3.2). They are given by their indices, with `index` first.
template <RigidPose Pose>
[[nodiscard]] std::vector<std::size_t> consistent_loops(const SegmentGraph<Pose>& graph, std::size_t index) {
  const Loop<Pose>& loop = graph.loops[index];
  const auto near_target = graph.project(loop.target, kSmallCycle);
  const auto near_source = graph.project(loop.source, kSmallCycle);
  std::vector<std::size_t> agreeing{index};
  for (std::size_t i = 0; i < graph.loops.size(); ++i) {
    const Loop<Pose>& other = graph.loops[i];
    const std::optional<UncertainPose<Pose>>& to_target = near_target[other.target];
    const std::optional<UncertainPose<Pose>>& to_source = near_source[other.source];
    if (i == index || other.state != LoopState::kPending || !to_target || !to_source) {
      continue;
    }
    const UncertainPose<Pose> cycle =
        *to_source * other.target_from_source.inverse() * to_target->inverse() * loop.target_from_source;
    if (position_sigma(cycle) < kSmallCycle && closes(cycle)) {
      agreeing.push_back(i);
    }
  }
  return agreeing;
}

}  // namespace sdpslam::detail
