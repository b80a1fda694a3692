#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/io/detail/sweep.hpp"

namespace sdpslam::io::detail {

/// A log's laser line as it stands: the sweep's odometry is its robot pose, and the mount robot^-1 * laser.
struct LaserLine {
  std::string tag;
  Sweep sweep;
  bool stamped = false;
  bool guessed_angles = false;
  std::optional<Pose2> laser_pose{};  ///< None in a RAWLASER or DP-SLAM line.
  Pose2 stated_mount{};               ///< By the PARAM lines.
  std::size_t number = 0;             ///< Of the line in its file.
};

/// Whether two lines hold one scan under two tags.
[[nodiscard]] inline bool are_twins(const LaserLine& a, const LaserLine& b) {
  const LaserScan& one = a.sweep.scan;
  const LaserScan& two = b.sweep.scan;
  if (a.tag == b.tag || one.ranges.size() != two.ranges.size()) {
    return false;
  }
  const bool same_laser = a.sweep.laser == b.sweep.laser;
  const bool same_mount = between(one.robot_from_sensor, two.robot_from_sensor).tangent().norm() < 1e-3;
  const auto close = [](float x, float y) { return !(std::abs(x - y) > 0.006F); };
  return (same_laser && one.stamp != 0.0 && one.stamp == two.stamp) ||
         ((same_laser || (same_mount && one.angle_min == two.angle_min)) &&
          std::equal(one.ranges.begin(), one.ranges.end(), two.ranges.begin(), close));
}

/// What the two poses on one laser's lines are worth. They give the mount only if they move as one body, which they
/// do not where one of them is left at zero or was corrected afterwards.
class PosePair {
 public:
  void add(const LaserLine& line) {
    const Pose2& mount = line.sweep.scan.robot_from_sensor;
    if (!line.laser_pose || !line.sweep.odometry || !mount.tangent().allFinite()) {
      return;
    }
    if (mounts_.empty()) {
      first_robot_ = *line.sweep.odometry;
      first_laser_ = *line.laser_pose;
    }
    robot_moves_ = robot_moves_ || line.sweep.odometry->tangent() != first_robot_.tangent();
    laser_moves_ = laser_moves_ || line.laser_pose->tangent() != first_laser_.tangent();
    const auto apart = [&](const Pose2& known) { return (known.translation() - mount.translation()).norm() > kPlay; };
    if (mounts_.size() < kMostMounts && std::all_of(mounts_.begin(), mounts_.end(), apart)) {
      mounts_.push_back(mount);
    }
  }

  [[nodiscard]] bool rigid() const { return robot_moves_ == laser_moves_ && mounts_.size() < kMostMounts; }
  /// The laser's own path is right wherever the laser is mounted.
  [[nodiscard]] bool follows_laser() const { return !rigid() && laser_moves_; }
  [[nodiscard]] bool robot_moves() const { return robot_moves_; }

  /// The mount on a line of a rigid pair, or nothing if the line's poses are broken.
  [[nodiscard]] static std::optional<Pose2> sound(const Pose2& mount) {
    constexpr double kMaxOffset = 10.0;  // Metres.
    return mount.translation().norm() < kMaxOffset && !std::isnan(mount.yaw()) ? std::optional(mount) : std::nullopt;
  }

 private:
  static constexpr double kPlay = 0.03;          ///< Metres by which rounding may move a mount.
  static constexpr std::size_t kMostMounts = 6;  ///< A few are glitches; this many are drift.

  std::vector<Pose2> mounts_;
  Pose2 first_robot_;
  Pose2 first_laser_;
  bool robot_moves_ = false;
  bool laser_moves_ = false;
};

}  // namespace sdpslam::io::detail
