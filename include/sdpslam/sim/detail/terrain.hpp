#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::sim::detail {

/// Ends the beams of a sweep where they meet rolling ground, whose slopes reach about `slope` radians. The robot stands
/// on that ground, and sways on its wheels.
inline void strike_ground(LaserScan& scan, const Pose2& world_from_robot, double slope, Random random) {
  constexpr double kHeight = 0.6;  // Of the laser, in metres.
  constexpr double kStep = 0.5;    // Metres along a beam.
  constexpr double kGrass = 0.01;  // Metres.
  const auto ground = [slope](const Point2& at) {
    return slope * (12.0 * std::sin(0.05 * at.x() + 0.03 * at.y()) + 6.0 * std::sin(0.04 * at.x() - 0.09 * at.y()));
  };
  const Pose2 laser = world_from_robot * scan.robot_from_sensor;
  const auto sway = [&](double x, double y) {
    return 0.3 * slope * std::sin(x * laser.x() + y * laser.y()) + random.normal(0.02 * slope);
  };
  const double foot = ground(laser.translation());
  const double pitch = ground(laser * Point2(1.0, 0.0)) - foot + sway(0.21, 0.13);
  const double roll = ground(laser * Point2(0.0, 1.0)) - foot + sway(0.17, -0.23);
  for (std::size_t i = 0; i < scan.ranges.size(); ++i) {
    const double angle =
        (scan.upside_down ? -1.0 : 1.0) * (scan.angle_min + static_cast<double>(i) * scan.angle_increment);
    const Point2 way(std::cos(angle), std::sin(angle));
    const double start = foot + kHeight + random.normal(kGrass);
    const double reach = std::min<double>(scan.ranges[i], scan.range_max);
    double above = kHeight;
    for (int step = 1; step * kStep < reach && above > 0.0; ++step) {
      const double range = step * kStep;
      const double before = above;
      above = start + range * (pitch * way.x() + roll * way.y()) - ground(laser * Point2(range * way));
      if (above <= 0.0) {
        scan.ranges[i] = static_cast<float>(range + kStep * above / (before - above));
      }
    }
  }
}

}  // namespace sdpslam::sim::detail
