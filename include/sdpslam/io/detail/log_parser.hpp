#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/laser_line.hpp"
#include "sdpslam/io/detail/log_params.hpp"
#include "sdpslam/io/detail/odom_lines.hpp"
#include "sdpslam/io/detail/point_fields.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

// Two messages of our own, which other CARMEN readers skip. Each applies to the next laser line.
inline constexpr std::string_view kSweepTag = "SDPSLAM_SWEEP";  ///< time_increment [x y yaw of the sweep's motion]
inline constexpr std::string_view kNoOdometryTag = "SDPSLAM_NO_ODOMETRY";
inline constexpr std::string_view kRobotLaserTag = "ROBOTLASER";
inline constexpr std::string_view kRawLaserTag = "RAWLASER";
inline constexpr std::string_view kDpSlamTag = "Laser";
inline constexpr std::string_view kSonarTag = "SONAR";

/// The digit after `stem` in a tag such as ROBOTLASER2, or 0 for any other tag.
[[nodiscard]] inline std::size_t number_in(std::string_view tag, std::string_view stem) {
  const bool numbered =
      tag.size() == stem.size() + 1 && tag.starts_with(stem) && tag.back() >= '1' && tag.back() <= '9';
  return numbered ? static_cast<std::size_t>(tag.back() - '0') : 0;
}

struct SonarLine {
  SonarScan ring;
  std::optional<Pose2> odometry;  ///< At the ring's stamp.
};

/// Parses the lines of CARMEN and DP-SLAM logs, whose tags do not overlap.
class LogParser {
 public:
  [[nodiscard]] const OdomLines& odometry() const { return odometry_; }

  /// The sweep on the current line, if it has one. Throws FileError if the line is malformed.
  [[nodiscard]] std::optional<LaserLine> parse(const TextReader& line) {
    const std::string_view tag = line.field(0);
    LaserLine result;
    if (tag == "FLASER" || tag == "RLASER") {
      parse_old_laser(line, result);
    } else if (number_in(tag, kRobotLaserTag) > 0) {
      parse_robot_laser(line, result);
    } else if (number_in(tag, kRawLaserTag) > 0) {
      parse_raw_laser(line, result);
    } else if (tag == kDpSlamTag && line.size() > 1 && parse_number(line.field(1))) {
      parse_dpslam_laser(line, result);
    } else {
      parse_other(line);
      return std::nullopt;
    }
    result.tag = tag;
    result.number = line.line_number();
    result.sweep.scan.time_increment = std::exchange(time_increment_, 0.0);
    result.sweep.scan.sweep_motion = std::exchange(sweep_motion_, std::nullopt);
    if (std::exchange(no_odometry_, false)) {
      result.sweep.odometry.reset();
    }
    if (!tag.starts_with(kRawLaserTag)) {
      stamped_ = result.stamped;
      odometry_.set(result.sweep.odometry, result.sweep.scan.stamp);
    }
    raw_ = tag.starts_with(kRawLaserTag);
    return result;
  }

  /// The ring on the current line, which is a SONAR line. Throws FileError if it is malformed.
  [[nodiscard]] SonarLine parse_sonar(const TextReader& line) const {
    SonarLine result;
    SonarScan& ring = result.ring;
    // No cone is wider than half a turn, and none as narrow as 3 degrees.
    const double cone = line.finite_number(1);
    ring.cone_angle = cone > std::numbers::pi ? cone * std::numbers::pi / 180.0 : cone;
    if (!(ring.cone_angle > 0.0 && ring.cone_angle <= std::numbers::pi)) {
      line.fail("the sonars' cone angle is " + format_number(cone) + ", but must be above 0 and at most half a turn");
    }
    const std::size_t mounts = read_ranges(line, 2, ring.ranges, kMaxSonars, "sonars");
    const std::size_t count = ring.ranges.size();
    if (line.size() != mounts + 3 * count + 3) {
      fail_tail(line, mounts, count,
                std::to_string(3 * count + 3) + " (a pose for each sonar, stamp, host, logger time)");
    }
    for (std::size_t i = mounts; i < mounts + 3 * count; i += 3) {
      ring.robot_from_sensor.emplace_back(line.finite_number(i), line.finite_number(i + 1), line.finite_number(i + 2));
    }
    ring.stamp = line.finite_number(line.size() - 3);
    result.odometry = odometry_.latest(ring.stamp);
    return result;
  }

 private:
  [[nodiscard]] static Pose2 pose_at(const TextReader& line, std::size_t first) {
    return {line.number(first), line.number(first + 1), line.number(first + 2)};
  }

  /// Reads the count at `at` and its ranges, and returns the field after them.
  static std::size_t read_ranges(const TextReader& line, std::size_t at, std::vector<float>& ranges,
                                 std::size_t most = kMaxBeams, const std::string& what = "beams") {
    const std::size_t count = line.count(at, most, what);
    if (line.size() <= at + count) {
      line.fail("the line announces " + std::to_string(count) + " ranges, but ends after " +
                std::to_string(line.size() - at - 1));
    }
    ranges.reserve(count);
    for (std::size_t i = 1; i <= count; ++i) {
      ranges.push_back(to_float(line.number(at + i)));
    }
    return at + count + 1;
  }

  /// Where the laser's pose repeats the robot's, the mount is left to the PARAM lines.
  void read_poses(const TextReader& line, std::size_t first, LaserLine& result) const {
    result.laser_pose = pose_at(line, first);
    result.sweep.odometry = pose_at(line, first + 3);
    const std::optional<Pose2> stated = params_.mount(result.sweep.laser);
    const Pose2 mount = between(*result.sweep.odometry, *result.laser_pose);
    result.stated_mount = stated.value_or(usual_mount(result.sweep.laser));
    result.sweep.scan.robot_from_sensor = mount.tangent().norm() < 1e-5 ? stated.value_or(mount) : mount;
  }

  /// CARMEN's second laser is the rear one.
  [[nodiscard]] static Pose2 usual_mount(std::size_t laser) { return {0.0, 0.0, laser == 1 ? std::numbers::pi : 0.0}; }

  [[noreturn]] static void fail_tail(const TextReader& line, std::size_t first, std::size_t ranges,
                                     const std::string& expected) {
    line.fail("after its " + std::to_string(ranges) + " ranges the line has " +
              std::to_string(line.size() - std::min(first, line.size())) + " fields, but needs " + expected);
  }

  /// The stamp after the poses, which start at `tail`. Some logs have none, and some lack the stamp or the logger's
  /// time on every line; but a line that is shorter than the one before is broken.
  [[nodiscard]] std::optional<double> old_stamp(const TextReader& line, std::size_t tail, std::size_t beams) {
    const std::size_t fields = line.size() - tail;
    const bool short_log = fields == 8 && line.line_ended() && (old_fields_ == 0 || old_fields_ == 8);
    const bool lacks_stamp = short_log && !parse_number(line.field(tail + 6));
    const bool lacks_logger_time = short_log && !parse_number(line.field(tail + 7));
    // If it is a range that is missing, the stamp has moved into the robot's heading.
    const bool shifted = lacks_stamp && std::abs(line.number(tail + 5)) > 1e4;
    if (fields != 9 && (fields != 6 || stamped_) && (lacks_stamp == lacks_logger_time || shifted)) {
      fail_tail(line, tail, beams, "9 (laser pose, robot pose, stamp, host, logger time)");
    }
    old_fields_ = fields;
    return fields == 6 ? std::nullopt : std::optional(line.finite_number(tail + (lacks_stamp ? 7 : 6)));
  }

  void parse_old_laser(const TextReader& line, LaserLine& result) {
    LaserScan& scan = result.sweep.scan;
    const bool rear = line.field(0) == "RLASER";
    result.sweep.laser = rear ? 1 : 0;
    const std::size_t tail = read_ranges(line, 1, scan.ranges);
    const std::optional<double> stamp = old_stamp(line, tail, scan.ranges.size());
    result.stamped = stamp.has_value();
    scan.stamp = stamp.value_or(0.0);
    result.guessed_angles = !params_.set_angles(result.sweep.laser, scan);
    read_poses(line, tail, result);
    if (rear) {
      // Some loggers give the rear laser the robot's own heading.
      if (scan.robot_from_sensor.turn() < 1e-3 && scan.robot_from_sensor.x() < 1e-3) {
        scan.robot_from_sensor = scan.robot_from_sensor * Pose2(0.0, 0.0, std::numbers::pi);
      }
    }
  }

  /// What RAWLASER and ROBOTLASER lines begin with. Returns the field after it.
  static std::size_t read_beams(const TextReader& line, LaserLine& result) {
    LaserScan& scan = result.sweep.scan;
    result.sweep.laser = static_cast<std::size_t>(line.field(0).back() - '1');
    scan.angle_min = line.finite_number(2);
    scan.angle_increment = line.finite_number(4);
    scan.range_max = line.number(5) > 0.0 ? line.number(5) : scan.range_max;
    const std::size_t remissions = read_ranges(line, 8, scan.ranges);
    const std::size_t count = line.count(remissions, kMaxBeams, "remissions");
    if (count == scan.ranges.size()) {
      read_ranges(line, remissions, scan.intensities, kMaxBeams, "remissions");
    }
    refine_increment(line.finite_number(3), scan);
    result.stamped = true;
    return remissions + 1 + count;
  }

  void parse_raw_laser(const TextReader& line, LaserLine& result) const {
    LaserScan& scan = result.sweep.scan;
    const std::size_t tail = read_beams(line, result);
    if (line.size() != tail + 3) {
      fail_tail(line, tail, scan.ranges.size(), "3 (stamp, host, logger time)");
    }
    scan.stamp = line.finite_number(tail);
    result.stated_mount = params_.mount(result.sweep.laser).value_or(usual_mount(result.sweep.laser));
    scan.robot_from_sensor = result.stated_mount;
    result.sweep.odometry = odometry_.latest(scan.stamp);
  }

  void parse_robot_laser(const TextReader& line, LaserLine& result) const {
    LaserScan& scan = result.sweep.scan;
    const std::size_t tail = read_beams(line, result);
    // Early loggers leave out the turn axis. A cut line can have as many fields, but then ends in the host's name.
    if (line.size() != tail + 14 && (line.size() != tail + 13 || !line.line_ended())) {
      fail_tail(line, tail, scan.ranges.size(), "14 (two poses, five motion values, stamp, host, logger time)");
    }
    read_poses(line, tail, result);
    scan.stamp = line.finite_number(line.size() - 3);
  }

  /// The step is printed to six decimals, which adds up over many beams; the field of view gives more digits.
  static void refine_increment(double field_of_view, LaserScan& scan) {
    const double exact = field_of_view / (static_cast<double>(scan.ranges.size()) - 1.0);
    if (scan.ranges.size() > 1 && (scan.angle_increment == 0.0 || std::abs(exact - scan.angle_increment) < 6e-7)) {
      scan.angle_increment = exact;
    }
  }

  void parse_dpslam_laser(const TextReader& line, LaserLine& result) {
    const std::size_t tail = read_ranges(line, 1, result.sweep.scan.ranges);
    if (line.size() != tail) {
      fail_tail(line, tail, result.sweep.scan.ranges.size(), "none");
    }
    params_.set_angles(0, result.sweep.scan);
    result.sweep.odometry = dpslam_odometry_;
  }

  void parse_other(const TextReader& line) {
    const std::string_view tag = line.field(0);
    if (tag == "Odometry" && (dpslam_odometry_ || (line.size() > 1 && parse_number(line.field(1))))) {
      dpslam_odometry_ = pose_at(line, 1);
    } else if (tag == kSweepTag) {
      time_increment_ = line.finite_number(1);
      sweep_motion_ = line.size() > 2 ? std::optional(pose_at(line, 2)) : std::nullopt;
    } else if (tag == kNoOdometryTag) {
      no_odometry_ = true;
      odometry_.set(std::nullopt, 0.0);
    } else if (tag == "ODOM") {
      odometry_.read(line, raw_);
    } else if (tag == "PARAM") {
      params_.read(line);
    }
  }

  LogParams params_;
  OdomLines odometry_;
  std::optional<Pose2> dpslam_odometry_;
  std::optional<Pose2> sweep_motion_;
  double time_increment_ = 0.0;
  bool no_odometry_ = false;
  bool stamped_ = false;
  std::size_t old_fields_ = 0;  ///< After the ranges of the last FLASER or RLASER line.
  bool raw_ = true;             ///< The last laser line, if any, was a RAWLASER line.
};

}  // namespace sdpslam::io::detail
