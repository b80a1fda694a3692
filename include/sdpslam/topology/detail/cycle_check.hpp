#pragma once

#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// The square Mahalanobis distance within which a cycle closes.
template <RigidPose Pose>
inline constexpr double kCycleGate = 4.0 * Pose::kDof;

/// Whether a transform that should be the identity is so, within its uncertainty.
template <RigidPose Pose>
[[nodiscard]] bool closes(const UncertainPose<Pose>& cycle) {
  return square_mahalanobis(cycle, Pose()) < kCycleGate<Pose>;
}

}  // namespace sdpslam::detail
