#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <set>
#include <vector>

#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io::detail {

/// What the VIEWPOINT of a folder's PCD files is. Programs differ, and the format does not say.
enum class Viewpoint : std::uint8_t {
  kMount,             ///< The sensor's pose on the robot, in whose frame the points lie.
  kPoseAmongPoints,   ///< The sensor's pose in the world, in whose frame the points lie.
  kPoseBesidePoints,  ///< The same, but the points lie in the sensor's frame, as pcl_ros writes them.
};

/// The mean logarithm of the points' distances from the sensor.
[[nodiscard]] inline double log_range(const PointCloud& cloud, bool in_sensor_frame) {
  const Point3 sensor = in_sensor_frame ? Point3::Zero() : cloud.robot_from_sensor.translation();
  double sum = 0.0;
  for (const Eigen::Vector3f& point : cloud.points) {
    sum += std::log(0.1 + (point.cast<double>() - sensor).norm());
  }
  return sum / static_cast<double>(std::max<std::size_t>(cloud.points.size(), 1));
}

/// How many coarse voxels all the clouds fill together. Clouds that lie on one another fill few.
[[nodiscard]] inline std::size_t filled_voxels(const std::vector<PointCloud>& clouds, bool in_sensor_frame) {
  constexpr double kVoxel = 0.4;  // Metres.
  std::set<std::array<double, 3>> voxels;
  for (const PointCloud& cloud : clouds) {
    const Pose3 world_from_points = in_sensor_frame ? cloud.robot_from_sensor : Pose3();
    for (const Eigen::Vector3f& point : cloud.points) {
      const Point3 voxel = (world_from_points * Point3(point.cast<double>()) / kVoxel).array().floor();
      voxels.insert({voxel.x(), voxel.y(), voxel.z()});
    }
  }
  return voxels.size();
}

/// `clouds` have their points as the files do, VIEWPOINT as their mount, and as their stamp a position in `odometry`,
/// if there is any. A mount stays put or, where that carries the robot, moves in another way than it does.
[[nodiscard]] inline Viewpoint judge_viewpoints(const std::vector<PointCloud>& clouds,
                                                const Trajectory<Pose3>& odometry) {
  constexpr double kMaxOffset = 10.0;  // Metres.
  constexpr double kJointReach = 1.0;  // Metres.
  const auto is_mount = [&](const PointCloud& cloud) {
    const Pose3 change = between(clouds.front().robot_from_sensor, cloud.robot_from_sensor);
    const auto robot = [&odometry](const PointCloud& at) { return odometry[static_cast<std::size_t>(at.stamp)].pose; };
    const Point3 way = change.translation();
    const auto is_joint = [&] {
      return way.norm() < kJointReach ||
             (way - between(robot(clouds.front()), robot(cloud)).translation()).norm() > 1.5 * way.norm();
    };
    return cloud.robot_from_sensor.translation().norm() < kMaxOffset &&
           (odometry.empty() ? change.tangent().norm() < 1e-3 : is_joint());
  };
  if (std::all_of(clouds.begin(), clouds.end(), is_mount)) {
    return Viewpoint::kMount;
  }
  // Points lie around their sensor. That tells nothing while the sensor stays near the origin, but then all the
  // clouds show one place.
  double nearer = 0.0;
  for (const PointCloud& cloud : clouds) {
    const double gain = log_range(cloud, false) - log_range(cloud, true);
    nearer = std::abs(gain) > std::abs(nearer) ? gain : nearer;
  }
  const bool beside =
      std::abs(nearer) > std::log(2.0) ? nearer > 0.0 : filled_voxels(clouds, true) < filled_voxels(clouds, false);
  return beside ? Viewpoint::kPoseBesidePoints : Viewpoint::kPoseAmongPoints;
}

}  // namespace sdpslam::io::detail
