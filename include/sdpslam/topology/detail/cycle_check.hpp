#pragma once

#include <cmath>

#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// The square Mahalanobis distance within which a cycle closes.
template <RigidPose Pose>
inline constexpr double kCycleGate = 4.0 * Pose::kDof;

/// The exponential coordinates of a pose, as far as it turns about the vertical. A heading that is wrong far back along
/// the way swings a pose along an arc, which is a straight line in these (Long et al., The Banana Distribution is
/// Gaussian).
template <RigidPose Pose>
[[nodiscard]] typename Pose::Tangent twist(const Pose& pose) {
  typename Pose::Tangent twist = pose.tangent();
  const double half = 0.5 * twist[Pose::kDof - 1];
  const double along = half == 0.0 ? 1.0 : half / std::tan(half);
  const double x = twist[0];
  twist[0] = along * x + half * twist[1];
  twist[1] = along * twist[1] - half * x;
  return twist;
}

/// Whether a transform that should be the identity is so, within its uncertainty.
template <RigidPose Pose>
[[nodiscard]] bool closes(const UncertainPose<Pose>& cycle) {
  return square_mahalanobis(cycle, Pose()) < kCycleGate<Pose>;
}

}  // namespace sdpslam::detail
