#pragma once

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::detail {

/// Where a robot gets in `time` at a constant velocity in its own frame: along an arc, whose chord leads by half the
/// turn.
[[nodiscard]] inline Pose3 moved_at(const Pose3::Tangent& velocity, double time) {
  const Pose3 half = Pose3::from_tangent(0.5 * time * velocity);
  return {half.orientation() * Point3(2.0 * half.translation()), half.orientation() * half.orientation()};
}

/// The inverse of that.
[[nodiscard]] inline Pose3::Tangent velocity_over(const Pose3& motion, double time) {
  const Eigen::Quaterniond half = Pose3::from_tangent(0.5 * motion.tangent()).orientation();
  return Pose3(half.conjugate() * motion.translation(), motion.orientation()).tangent() / time;
}

}  // namespace sdpslam::detail
