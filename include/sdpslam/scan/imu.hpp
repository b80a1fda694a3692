#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <optional>

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// How far past its stamp the IMU samples of a measurement reach at least, in seconds. A sweep whose beams carry no
/// times may take this long.
inline constexpr double kImuLookAhead = 0.25;

/// One reading of an inertial unit, in its own frame and as its driver reports it (REP 145). Nothing need be checked
/// or calibrated: a sample that is not finite is dropped and counted, and the gyro's bias is learnt.
struct ImuSample {
  double stamp = 0.0;                                   ///< In seconds, on the lasers' clock.
  Eigen::Vector3d turn_rate = Eigen::Vector3d::Zero();  ///< Radians a second, counter-clockwise about each axis.
  /// In m/s², with gravity: 9.81 upward at rest. Zero if the unit has no accelerometer.
  Eigen::Vector3d acceleration = Eigen::Vector3d::Zero();
  /// The unit's own estimate of its attitude, in a frame whose z axis points up. Its heading is not used.
  std::optional<Eigen::Quaterniond> orientation{};
  /// The mount. Where it is unknown, leave it: for a planar system, gravity then tells which way is up.
  Pose3 robot_from_sensor{};
};

}  // namespace sdpslam
