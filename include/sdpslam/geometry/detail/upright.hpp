#pragma once

#include <Eigen/Geometry>
#include <cmath>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"

// Between the plane and space, whose z axis points up.
namespace sdpslam::detail {

/// The pose seen from above: its position, and the direction of its x axis.
[[nodiscard]] inline Pose2 flatten(const Pose3& pose) {
  const Point3 forward = pose.rotation().col(0);
  return {pose.translation().x(), pose.translation().y(), std::atan2(forward.y(), forward.x())};
}

[[nodiscard]] inline Pose3 lifted(const Pose2& pose, double height = 0.0) {
  return Pose3::from_tangent({pose.x(), pose.y(), height, 0.0, 0.0, pose.yaw()});
}

/// The least turn that takes the unit vector `up` to the z axis.
[[nodiscard]] inline Pose3 righting(const Point3& up) {
  return {Point3::Zero(), up.z() > -0.999999 ? Eigen::Quaterniond(1.0 + up.z(), up.y(), -up.x(), 0.0)
                                             : Eigen::Quaterniond(0.0, 1.0, 0.0, 0.0)};
}

}  // namespace sdpslam::detail
