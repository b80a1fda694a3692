#pragma once

#include <cmath>
#include <cstddef>
#include <iomanip>
#include <locale>
#include <numbers>
#include <sstream>
#include <string>
#include <string_view>

#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/slam/update_result.hpp"

// What preprocessing tells the user.
namespace sdpslam::detail {

[[nodiscard]] inline std::string decimal(double number, int places) {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << std::fixed << std::setprecision(places) << (std::abs(number) < 0.5 * std::pow(0.1, places) ? 0.0 : number);
  return text.str();
}

[[nodiscard]] inline std::string laser_name(std::size_t sensor) {
  return sensor == 0 ? "the laser" : "laser " + std::to_string(sensor + 1);
}

[[nodiscard]] inline std::string mount_text(const LaserScan& sweep) {
  const Pose2& mount = sweep.robot_from_sensor;
  return "x " + decimal(mount.x(), 2) + " y " + decimal(mount.y(), 2) + " yaw " + decimal(mount.yaw(), 3) + " roll " +
         (sweep.upside_down ? "3.142" : "0");
}

/// `sweep` has the mount that was found, and `change` leads to it.
[[nodiscard]] inline Finding mount_finding(std::size_t sensor, const LaserScan& sweep, bool mirrored,
                                           const Pose2& change) {
  const std::string remedy = "; corrected. In tf, give it " + mount_text(sweep);
  if (mirrored) {
    return {Finding::Kind::kMirrored,
            "calibration: the scans of " + laser_name(sensor) +
                " are mirrored, as if it were upside down or its beams ran the other way round" + remedy};
  }
  return {Finding::Kind::kMount,
          "calibration: the mount of " + laser_name(sensor) + " is wrong by " +
              (change.turn() > 0.0 ? decimal(change.turn() * 180.0 / std::numbers::pi, 0) + " degrees in heading"
                                   : decimal(change.translation().norm(), 2) + " m in position") +
              remedy};
}

/// `sweep` has the mount that holds if it is the laser.
[[nodiscard]] inline Finding undecided_mirror_finding(std::size_t sensor, const LaserScan& sweep) {
  return {Finding::Kind::kMirrored,
          "calibration: the scans of " + laser_name(sensor) +
              " turn against the odometry, and no gyro tells which is right. Either they are mirrored, as if it were "
              "upside down, or the left and right wheels are swapped; the scans were taken to be mirrored. Set "
              "entrance.mirrored_laser or entrance.swapped_wheels to say which it is. If it is the laser, " +
              mount_text(sweep) + " in tf mends it"};
}

[[nodiscard]] inline Finding swapped_wheels_finding() {
  return {Finding::Kind::kSwappedWheels,
          "calibration: the odometry turns against both the scans and the gyro, as if the left and right wheels were "
          "swapped; corrected. Swap them in the driver"};
}

[[nodiscard]] inline Finding unit_finding(std::string_view unit) {
  return {Finding::Kind::kOdometryUnit,
          "calibration: the odometry is in " + std::string(unit) + "; corrected. Have its driver give metres"};
}

[[nodiscard]] inline Finding sweep_time_finding(std::size_t sensor, double duration, std::size_t beams) {
  return {Finding::Kind::kSweepTime,
          "calibration: a sweep of " + laser_name(sensor) + " takes " + decimal(std::abs(duration), 3) +
              " s, but its beams carry no times; corrected. Have its driver set time_increment to " +
              decimal(std::abs(duration) / static_cast<double>(beams), 6) +
              (duration < 0.0 ? ", and list the beams in the order taken" : "")};
}

[[nodiscard]] inline Finding lag_finding(double lag, bool wheels) {
  return {Finding::Kind::kLag,
          std::string("calibration: the ") + (wheels ? "odometry" : "IMU") + (lag > 0.0 ? " lags " : " leads ") +
              "the laser by " + decimal(std::abs(lag), 3) +
              " s; allowed for. Stamp each message with the time of its measurement, on one clock"};
}

[[nodiscard]] inline Finding body_finding(std::size_t sensor, double share, double nearest, double farthest) {
  return {Finding::Kind::kOwnBody,
          decimal(100.0 * share, 0) + "% of what " + laser_name(sensor) + " sees moves with the robot, " +
              decimal(nearest, 2) + " to " + decimal(farthest, 2) +
              " m away; it is left out. If it is the robot's own body, min_range or entrance.footprint can say so"};
}

[[nodiscard]] inline Finding imu_finding(std::string_view fault) {
  return {Finding::Kind::kImuSetAside, "the IMU " + std::string(fault) + "; it was set aside"};
}

}  // namespace sdpslam::detail
