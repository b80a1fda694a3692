#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/laser_line.hpp"
#include "sdpslam/io/detail/no_return.hpp"
#include "sdpslam/io/detail/warnings.hpp"

namespace sdpslam::io::detail {

/// What a log's laser lines do not say one by one: each laser's no-return value, its mount, and which of its poses is
/// the odometry. Lines are added well before they are settled.
class LogLasers {
 public:
  [[nodiscard]] bool empty() const { return lasers_.empty(); }

  void add(const LaserLine& line) {
    if (!lasers_.contains(line.sweep.laser)) {
      introduce(line);
    }
    Laser& laser = lasers_.at(line.sweep.laser);
    laser.has_odometry = laser.has_odometry || line.sweep.odometry.has_value();
    laser.poses.add(line);
    const bool by_laser = line.sweep.odometry && laser.poses.follows_laser() && !laser.poses.robot_moves();
    laser.no_return.add(line.sweep.scan,
                        laser.places.is_new(line.sweep.scan, by_laser ? line.laser_pose : line.sweep.odometry));
  }

  /// Makes `line` the one that describes its laser.
  void introduce(const LaserLine& line) { lasers_[line.sweep.laser].first = line; }

  /// The line's sweep with its true mount, odometry and `range_max`. In a `timeless` log, its stamp is its index.
  [[nodiscard]] Sweep settle(LaserLine line, bool timeless, Warnings& warnings) {
    Laser& laser = lasers_.at(line.sweep.laser);
    Sweep& sweep = line.sweep;
    if (is_rigid(laser) && !PosePair::sound(sweep.scan.robot_from_sensor) && sweep.odometry &&
        sweep.odometry->tangent().allFinite()) {
      warnings.count("the laser's pose is not near the robot's, so the mount is taken as unchanged", "scan",
                     "line " + std::to_string(line.number));
    }
    if (line.guessed_angles) {
      warnings.count(line.tag + " lines do not state their angles, and are taken to span 180 deg; \"PARAM laser_" +
                         (sweep.laser == 0 ? "front" : "rear") + "_laser_resolution DEGREES\" before them settles it",
                     "scan", "line " + std::to_string(line.number));
    }
    sweep.scan.robot_from_sensor = mount_of(laser, line);
    if (sweep.odometry && line.laser_pose && !is_rigid(laser) && laser.poses.follows_laser()) {
      const Pose2 robot = std::exchange(*sweep.odometry, *line.laser_pose * line.stated_mount.inverse());
      correction_ = *sweep.odometry * robot.inverse();
    } else {
      sweep.odometry = corrected(sweep.odometry);
    }
    sweep.scan.stamp = timeless ? static_cast<double>(laser.settled) : sweep.scan.stamp;
    ++laser.settled;
    if (const std::optional<float> no_return = laser.no_return.value()) {
      sweep.scan.range_max = std::min(sweep.scan.range_max, static_cast<double>(*no_return));
    }
    if (laser.places.odometry_is_dead()) {
      sweep.odometry.reset();
      sweep.scan.sweep_motion.reset();
    }
    return std::move(sweep);
  }

  /// A robot pose of the log, in the frame of the odometry that `settle` gives.
  [[nodiscard]] std::optional<Pose2> corrected(const std::optional<Pose2>& robot) const {
    return robot && correction_ ? *correction_ * *robot : robot;
  }

  void describe(std::vector<std::string>& lines) const {
    for (const auto& entry : lasers_) {
      const Laser& laser = entry.second;
      LaserScan scan = laser.first.sweep.scan;
      scan.robot_from_sensor = mount_of(laser, laser.first);
      const std::optional<float> found = laser.no_return.value();
      lines.push_back("laser: " + laser.first.tag + ", " + describe_scan(scan) +
                      describe_limit(found ? static_cast<double>(*found) : scan.range_max));
    }
  }

  /// In words; empty if there is none.
  [[nodiscard]] std::string odometry() const {
    const auto has = [](const auto& entry) {
      return entry.second.has_odometry && !entry.second.places.odometry_is_dead();
    };
    if (std::none_of(lasers_.begin(), lasers_.end(), has)) {
      return {};
    }
    return lasers_.begin()->second.poses.follows_laser() ? "the log's laser poses, which its robot poses do not follow"
                                                         : "the log's robot poses";
  }

 private:
  struct Laser {
    LaserLine first;
    bool has_odometry = false;
    std::size_t settled = 0;
    PosePair poses;
    NoReturnFinder no_return;
    PlaceTracker places;
  };

  /// A second laser's pose may be restated for the first one's time, so its mount may vary in a sound log.
  [[nodiscard]] bool is_rigid(const Laser& laser) const {
    return laser.poses.rigid() || lasers_.begin()->second.poses.rigid();
  }

  [[nodiscard]] Pose2 mount_of(const Laser& laser, const LaserLine& line) const {
    const Pose2 first = PosePair::sound(laser.first.sweep.scan.robot_from_sensor).value_or(line.stated_mount);
    return is_rigid(laser) ? PosePair::sound(line.sweep.scan.robot_from_sensor).value_or(first) : line.stated_mount;
  }

  std::map<std::size_t, Laser> lasers_;
  std::optional<Pose2> correction_;
};

}  // namespace sdpslam::io::detail
