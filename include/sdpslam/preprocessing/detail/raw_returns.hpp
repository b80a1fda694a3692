#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/preprocessing/entrance_parameters.hpp"
#include "sdpslam/scan/prepare_cloud.hpp"
#include "sdpslam/scan/prepare_scan.hpp"

// One view of sweeps and clouds, before any motion is removed from them: only there does the robot's own body hold
// still.
namespace sdpslam::detail {

/// The range of a beam that met nothing, in metres.
inline constexpr float kMissRange = 1000.0F;
/// Further lasers are used as they are given.
inline constexpr std::size_t kMostSensors = 16;

/// One beam of a sweep or one point of a cloud, as its driver gives it.
template <int Dimension>
struct RawReturn {
  using Vector = Eigen::Matrix<float, Dimension, 1>;

  Vector direction = Vector::Zero();  ///< Of unit length, in the sensor's frame.
  float range = 0.0F;                 ///< Metres; zero if there is no measurement.

  [[nodiscard]] Vector point() const { return range * direction; }
  [[nodiscard]] bool hit() const { return range > 0.0F && range < kMissRange; }
};

/// Which sensor the sweep at this `place` in its update comes from.
template <std::movable Sweep>
[[nodiscard]] std::size_t sensor_of(const Sweep& sweep, std::size_t place) {
  return sweep.sensor.value_or(place);
}

[[nodiscard]] inline bool is_well_formed(const PointCloud& cloud) {
  return cloud.robot_from_sensor.tangent().norm() < kFarthestMount;
}

[[nodiscard]] inline std::vector<RawReturn<2>> raw_returns(const LaserScan& sweep) {
  std::vector<RawReturn<2>> returns(sweep.ranges.size());
  const auto longest =
      static_cast<float>(sweep.range_max > 0.0 ? std::min<double>(sweep.range_max, kMissRange) : kMissRange);
  const Pose2 advance(0.0, 0.0, sweep.angle_increment);
  Point2 direction(std::cos(sweep.angle_min), std::sin(sweep.angle_min));
  for (std::size_t i = 0; i < returns.size(); ++i, direction = advance * direction) {
    if (const float range = sweep.ranges[i]; range > 0.0F && !(range < sweep.range_min)) {
      returns[i] = {direction.cast<float>(), range < longest ? range : kMissRange};
    }
  }
  return returns;
}

[[nodiscard]] inline std::vector<RawReturn<3>> raw_returns(const PointCloud& cloud) {
  std::vector<RawReturn<3>> returns(cloud.points.size());
  for (std::size_t i = 0; i < returns.size(); ++i) {
    if (const float range = cloud.points[i].norm(); range > 1e-3F && range < kMissRange) {
      returns[i] = {cloud.points[i] / range, range};
    }
  }
  return returns;
}

/// Leaves no measurement in the place of a return.
inline void drop_return(LaserScan& sweep, std::size_t index) {
  sweep.ranges[index] = std::numeric_limits<float>::quiet_NaN();
}

inline void drop_return(PointCloud& cloud, std::size_t index) {
  cloud.points[index].setConstant(std::numeric_limits<float>::quiet_NaN());
}

/// Seconds from a sweep's first beam to its last; zero if its beams carry no times that make sense.
[[nodiscard]] inline double duration_of(const LaserScan& sweep) {
  const double duration = sweep.time_increment * (static_cast<double>(sweep.ranges.size()) - 1.0);
  return std::abs(duration) < kLongestSweep && sweep.ranges.size() > 1 ? duration : 0.0;
}

/// Whether the beams of a sweep depend on how the robot moved.
[[nodiscard]] inline bool moves(const LaserScan& sweep) {
  return sweep.time_increment != 0.0;
}

[[nodiscard]] inline bool moves(const PointCloud& /*cloud*/) {
  return false;
}

/// A motion or a place as it looks in a mirror along the x axis.
[[nodiscard]] inline Pose2 mirrored(const Pose2& pose) {
  return {pose.x(), -pose.y(), -pose.yaw()};
}

/// The robot's `motion` in the frame of the sweep's raw returns.
[[nodiscard]] inline Pose2 sensor_motion(const LaserScan& sweep, const Pose2& motion) {
  const Pose2 moved = between(sweep.robot_from_sensor, motion * sweep.robot_from_sensor);
  return sweep.upside_down ? mirrored(moved) : moved;
}

[[nodiscard]] inline Pose3 sensor_motion(const PointCloud& cloud, const Pose3& motion) {
  return between(cloud.robot_from_sensor, motion * cloud.robot_from_sensor);
}

/// Where a raw return lies in the robot's frame, seen from above.
[[nodiscard]] inline Point2 ground_place(const LaserScan& sweep, const RawReturn<2>& own) {
  return sweep.robot_from_sensor * Point2(own.point().x(), sweep.upside_down ? -own.point().y() : own.point().y());
}

[[nodiscard]] inline Point2 ground_place(const PointCloud& cloud, const RawReturn<3>& own) {
  const Point3 point = cloud.robot_from_sensor * Point3(own.point().cast<double>());
  return {point.x(), point.y()};
}

[[nodiscard]] inline bool is_inside(const NumberPairs& polygon, const Point2& point) {
  bool inside = false;
  for (std::size_t i = 0, before = polygon.size() - 1; i < polygon.size(); before = i++) {
    const auto& [a, b] = std::array{polygon[before], polygon[i]};
    if ((a[1] > point.y()) != (b[1] > point.y()) &&
        point.x() < a[0] + (b[0] - a[0]) * (point.y() - a[1]) / (b[1] - a[1])) {
      inside = !inside;
    }
  }
  return inside;
}

/// Drops what the user's limits rule out.
template <std::movable Sweep>
void apply_limits(double min_range, const EntranceParameters& limits, std::size_t sensor, Sweep& sweep) {
  constexpr double kSlack = 1e-5;  // Radians, so that a beam right on a limit is kept.
  const auto beyond = [&](const auto& direction) {
    const auto& [from, to] = limits.angle_limits[sensor];
    const double off = wrap_angle(std::atan2(direction.y(), direction.x()) - 0.5 * (from + to));
    return std::abs(off) > 0.5 * (to - from) + kSlack;
  };
  const auto returns = raw_returns(sweep);
  for (std::size_t i = 0; i < returns.size(); ++i) {
    if (returns[i].range < min_range || (sensor < limits.angle_limits.size() && beyond(returns[i].direction)) ||
        (returns[i].hit() && is_inside(limits.footprint, ground_place(sweep, returns[i])))) {
      drop_return(sweep, i);
    }
  }
}

/// The same for a scan of a user's own kind of sweep, whose angles are not known.
template <RigidPose Pose>
void apply_limits(double min_range, const EntranceParameters& limits, Scan<Pose>& scan) {
  std::erase_if(scan.hits, [&](const Beam<Pose::kDimension>& beam) {
    return (beam.end - beam.origin).norm() < min_range || is_inside(limits.footprint, {beam.end.x(), beam.end.y()});
  });
}

}  // namespace sdpslam::detail
