#pragma once

#include <Eigen/Geometry>
#include <cmath>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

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

/// A pose of space as a system of this dimension has it,
template <RigidPose Pose>
[[nodiscard]] Pose projected(const Pose3& pose) {
  if constexpr (Pose::kDimension == 2) {
    return flatten(pose);
  } else {
    return pose;
  }
}

/// and the other way.
[[nodiscard]] inline Pose3 lifted(const Pose3& pose) {
  return pose;
}

/// Takes a tangent of this dimension to one of space.
template <RigidPose Pose>
[[nodiscard]] Eigen::Matrix<double, 6, Pose::kDof> tangent_lift() {
  Eigen::Matrix<double, 6, Pose::kDof> lift = Eigen::Matrix<double, 6, Pose::kDof>::Zero();
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    lift(axis + 1 < Pose::kDof ? axis : 5, axis) = 1.0;
  }
  return lift;
}

template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> projected(const UncertainPose<Pose3>& pose) {
  return {projected<Pose>(pose.mean),
          tangent_lift<Pose>().transpose().lazyProduct(pose.covariance).lazyProduct(tangent_lift<Pose>())};
}

template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose3> lifted(const UncertainPose<Pose>& pose) {
  return {lifted(pose.mean),
          tangent_lift<Pose>().lazyProduct(pose.covariance).lazyProduct(tangent_lift<Pose>().transpose())};
}

/// The least turn that takes the unit vector `up` to the z axis.
[[nodiscard]] inline Pose3 righting(const Point3& up) {
  return {Point3::Zero(), up.z() > -0.999999 ? Eigen::Quaterniond(1.0 + up.z(), up.y(), -up.x(), 0.0)
                                             : Eigen::Quaterniond(0.0, 1.0, 0.0, 0.0)};
}

}  // namespace sdpslam::detail
