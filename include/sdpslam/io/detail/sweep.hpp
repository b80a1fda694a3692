#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <exception>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io::detail {

/// One scan or cloud of a measurement, with the odometry at its own stamp.
template <std::movable Item>
struct SweepOf {
  std::size_t laser = 0;  ///< The lowest in a measurement gives it its stamp.
  typename decltype(Item::scans)::value_type scan;
  decltype(Item::odometry) odometry;
};

using Sweep = SweepOf<Measurement>;

/// Seconds from the first beam to the last.
[[nodiscard]] inline double sweep_time(const LaserScan& scan) {
  return std::max(0.0, static_cast<double>(scan.ranges.size()) - 1.0) * scan.time_increment;
}

/// Restates a scan as seen from where the robot was before it moved by `motion`.
inline void move_back(const Pose2& motion, LaserScan& scan) {
  scan.robot_from_sensor = motion * scan.robot_from_sensor;
  if (scan.sweep_motion) {
    scan.sweep_motion = motion * *scan.sweep_motion * motion.inverse();
  }
}

inline void move_back(const Pose3& motion, PointCloud& cloud) {
  cloud.robot_from_sensor = motion * cloud.robot_from_sensor;
}

/// Whether a robot can have moved `metres` in `seconds`. False for NaN.
[[nodiscard]] inline bool plausible_motion(double metres, double seconds) {
  return metres <= 0.5 + 30.0 * std::abs(seconds);
}

/// Gives a sweep the odometry's motion from its first beam to its last, unless no robot can have made that.
inline void set_sweep_motion(const Pose2& motion, LaserScan& scan) {
  if (motion.tangent().allFinite() && plausible_motion(motion.translation().norm(), sweep_time(scan))) {
    scan.sweep_motion = motion;
  }
}

/// Joins the sweeps that different lasers took at about the same time. No sweep is dropped, whatever the rates.
template <std::movable Whole>
class SweepSynchronizer {
  using Part = SweepOf<Whole>;

 public:
  /// The next measurement from the sweeps that `pull` gives, or nothing once it gives none. If it throws a
  /// FileError, the sweeps before that come first.
  template <std::invocable Pull>
  [[nodiscard]] std::optional<Whole> next(const Pull& pull) {
    std::vector<Part> group;
    if (fault_) {
      std::rethrow_exception(fault_);
    }
    if (!held_) {
      held_ = pull();
    }
    while (held_ && fits(group, *held_)) {
      group.push_back(std::move(*held_));
      try {
        held_ = pull();
      } catch (const FileError&) {
        fault_ = std::current_exception();
        held_.reset();
      }
    }
    if (group.empty()) {
      return std::nullopt;
    }
    std::sort(group.begin(), group.end(), [](const Part& a, const Part& b) { return a.laser < b.laser; });
    Whole measurement;
    measurement.odometry = group.front().odometry;
    const double stamp = group.front().scan.stamp;
    for (Part& sweep : group) {
      if (!measurement.scans.empty() && measurement.odometry && sweep.odometry) {
        const auto motion = between(*measurement.odometry, *sweep.odometry);
        if (plausible_motion(motion.translation().norm(), sweep.scan.stamp - stamp)) {
          sweep.scan.stamp = stamp;
          move_back(motion, sweep.scan);
        }
      }
      sweep.scan.sensor = sweep.laser;
      measurement.scans.push_back(std::move(sweep.scan));
    }
    return measurement;
  }

 private:
  static constexpr double kMaxSpread = 0.25;  ///< Seconds.

  [[nodiscard]] static bool fits(const std::vector<Part>& group, const Part& sweep) {
    return std::none_of(group.begin(), group.end(), [&](const Part& other) {
      return other.laser == sweep.laser || std::abs(other.scan.stamp - sweep.scan.stamp) > kMaxSpread;
    });
  }

  std::optional<Part> held_;
  std::exception_ptr fault_;
};

/// The beams and mount of a scan in words.
[[nodiscard]] inline std::string describe_scan(const LaserScan& scan) {
  const auto degrees = [](double angle) { return format_number(angle * 180.0 / std::numbers::pi, 1); };
  const double steps = scan.ranges.empty() ? 0.0 : static_cast<double>(scan.ranges.size() - 1);
  return std::to_string(scan.ranges.size()) + " beams from " + degrees(scan.angle_min) + " to " +
         degrees(scan.angle_min + steps * scan.angle_increment) + " deg, mounted at x " +
         format_number(scan.robot_from_sensor.x(), 3) + " m, y " + format_number(scan.robot_from_sensor.y(), 3) +
         " m, yaw " + degrees(scan.robot_from_sensor.yaw()) + " deg" + (scan.upside_down ? ", upside down" : "");
}

[[nodiscard]] inline std::string describe_limit(double range_max) {
  return std::isfinite(range_max) ? ", no return from " + format_number(range_max, 2) + " m" : "";
}

}  // namespace sdpslam::io::detail
