#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"

// Between the plane and space.
namespace sdpslam::cli {

[[nodiscard]] inline Pose3 in_space(const Pose2& pose) {
  return {{pose.x(), pose.y(), 0.0}, Eigen::Quaterniond(Eigen::AngleAxisd(pose.yaw(), Point3::UnitZ()))};
}

[[nodiscard]] inline Pose3 in_space(const Pose3& pose) {
  return pose;
}

[[nodiscard]] inline Pose2 from_above(const Pose2& pose) {
  return pose;
}

[[nodiscard]] inline Pose2 from_above(const Pose3& pose) {
  const Point3 ahead = pose.orientation() * Point3::UnitX();
  return {pose.translation().x(), pose.translation().y(), std::atan2(ahead.y(), ahead.x())};
}

template <RigidPose Pose>
[[nodiscard]] Trajectory<Pose2> from_above(const Trajectory<Pose>& path) {
  Trajectory<Pose2> flat;
  flat.reserve(path.size());
  for (const StampedPose<Pose>& entry : path) {
    flat.push_back({entry.stamp, from_above(entry.pose), entry.segment});
  }
  return flat;
}

template <RigidPose Pose>
[[nodiscard]] std::vector<Point3> positions_of(const Trajectory<Pose>& path) {
  std::vector<Point3> positions;
  positions.reserve(path.size());
  for (const StampedPose<Pose>& entry : path) {
    positions.push_back(in_space(entry.pose).translation());
  }
  return positions;
}

/// A pose in the plane, at the height of the nearest one of a way that is not empty.
template <RigidPose Pose>
[[nodiscard]] Pose beside([[maybe_unused]] const Trajectory<Pose>& way, const Pose2& pose) {
  if constexpr (Pose::kDimension == 2) {
    return pose;
  } else {
    const auto nearest = std::ranges::min_element(way, {}, [&pose](const StampedPose<Pose>& entry) {
      return (from_above(entry.pose).translation() - pose.translation()).norm();
    });
    return shifted<Pose3>({0.0, 0.0, nearest->pose.translation().z()}) * in_space(pose);
  }
}

}  // namespace sdpslam::cli
