#pragma once

#include <Eigen/Core>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// How a laser's sweeps are corrected. The default changes nothing.
struct LaserCorrection {
  Pose2 stated_from_true;  ///< The mount that is used is `robot_from_sensor` times this.
  bool mirrored = false;   ///< `upside_down` is taken to be its opposite.
  /// Seconds from the first beam to the last, for beams that carry no times. Negative if they are listed last first.
  double sweep_time = 0.0;

  [[nodiscard]] bool any() const { return mirrored || sweep_time != 0.0 || !stated_from_true.tangent().isZero(0.0); }
};

/// How the odometry is corrected. The default changes nothing.
struct OdometryCorrection {
  double unit = 1.0;      ///< Its unit of length, in metres.
  bool mirrored = false;  ///< Its left is the robot's right, as when the wheels are swapped.

  bool operator==(const OdometryCorrection&) const = default;

  /// The true pose or motion for one that the odometry reports.
  [[nodiscard]] Pose2 operator()(const Pose2& pose) const {
    return {unit * pose.x(), left() * unit * pose.y(), left() * pose.yaw()};
  }

  [[nodiscard]] Pose3 operator()(const Pose3& pose) const {
    const Point3& at = pose.translation();
    const Eigen::Quaterniond& turn = pose.orientation();
    return {Point3(unit * at.x(), left() * unit * at.y(), unit * at.z()),
            Eigen::Quaterniond(turn.w(), left() * turn.x(), turn.y(), left() * turn.z())};
  }

 private:
  [[nodiscard]] double left() const { return mirrored ? -1.0 : 1.0; }
};

/// What a system has learnt of its sensors so far.
struct Calibration {
  std::vector<LaserCorrection> lasers;  ///< By `LaserScan::sensor`; may be shorter than the number of lasers.
  double lag = 0.0;  ///< Seconds by which the odometry, or else the IMU, lags the laser; negative if it leads.
  Eigen::Vector3d gyro_bias = Eigen::Vector3d::Zero();  ///< Radians a second, in the robot's frame.
  bool imu_set_aside = false;
  bool settled = false;  ///< The corrections and the lag will not change any more.
  OdometryCorrection odometry{};
  /// The scans turn against the odometry, and nothing tells which is mirrored. The scans were taken to be.
  bool mirror_in_doubt = false;
};

}  // namespace sdpslam
