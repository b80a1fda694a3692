#pragma once

// What lasers and lidars see of a room 3 m high from 1 m above its floor, on a lap round a pillar.

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "io/message_writer.hpp"

namespace sdpslam::test {

inline constexpr double kDegree = std::numbers::pi / 180.0;

/// The lap takes 20 s.
inline Pose2 lap(double time) {
  const double angle = 18.0 * kDegree * (time - 100.0);
  return {3.0 * std::cos(angle), 2.0 * std::sin(angle), std::atan2(2.0 * std::cos(angle), -3.0 * std::sin(angle))};
}

inline double room_range(const Pose2& pose, double azimuth, double elevation = 0.0) {
  const Eigen::Array2d ray(std::cos(pose.yaw() + azimuth), std::sin(pose.yaw() + azimuth));
  const auto enter_and_leave = [&](const Eigen::Array2d& low, const Eigen::Array2d& high) {
    const Eigen::Array2d one = (low - pose.translation().array()) / ray;
    const Eigen::Array2d two = (high - pose.translation().array()) / ray;
    return std::array{one.min(two).maxCoeff(), one.max(two).minCoeff()};
  };
  const auto [enter, leave] = enter_and_leave({-0.9, -0.4}, {0.7, 0.6});
  const double wall = enter > 0.0 && enter < leave ? enter : enter_and_leave({-6.2, -4.1}, {7.3, 4.7})[1];
  const double slope = std::tan(elevation);
  return (slope == 0.0 ? wall : std::min(wall, (slope > 0.0 ? 2.0 : -1.0) / slope)) / std::cos(elevation);
}

/// A beam a degree, from `first` up to `end`.
inline LaserScan room_scan(double time, int first, int end, double elevation = 0.0) {
  LaserScan scan;
  scan.stamp = time;
  scan.angle_min = first * kDegree;
  scan.angle_increment = kDegree;
  scan.range_max = 30.0;
  for (int degree = first; degree < end; ++degree) {
    scan.ranges.push_back(static_cast<float>(room_range(lap(time), degree * kDegree, elevation * kDegree)));
  }
  return scan;
}

/// 16 rings, in the lidar's frame, with a column every 3 degrees from `first` up to `end`.
inline std::vector<Point3> room_points(const Pose2& pose, int first = 0, int end = 360) {
  std::vector<Point3> points;
  for (int degree = first; degree < end; degree += 3) {
    for (int ring = 0; ring < 16; ++ring) {
      const double azimuth = degree * kDegree;
      const double elevation = (4 * ring - 30) * kDegree;
      const Point3 ray(std::cos(azimuth), std::sin(azimuth), std::tan(elevation));
      points.emplace_back(room_range(pose, azimuth, elevation) * ray.normalized());
    }
  }
  return points;
}

inline std::vector<Point3> moved(const Pose2& pose, std::vector<Point3> points) {
  const Pose3 transform = lifted(pose);
  for (Point3& point : points) {
    point = transform * point;
  }
  return points;
}

}  // namespace sdpslam::test
