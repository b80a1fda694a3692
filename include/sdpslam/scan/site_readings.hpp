#pragma once

#include <Eigen/Geometry>
#include <cmath>
#include <string>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// Where a satellite receiver's antenna was. `io::gnss_fix` makes one of a latitude and a longitude.
struct GnssFix {
  double stamp = 0.0;  ///< In seconds, on the lasers' clock.
  /// In metres, in any frame that all fixes share: the Earth's own, or a grid's such as UTM.
  Point3 position = Point3::Zero();
  Eigen::Quaterniond axes = Eigen::Quaterniond::Identity();  ///< East, north and up there, in that frame.
  Eigen::Matrix3d covariance = Eigen::Matrix3d::Zero();      ///< Along those axes. If zero, it is learnt.
  Point3 antenna = Point3::Zero();                           ///< In the robot's frame.
  bool has_height = true;
  bool on_earth = false;  ///< The frame is the Earth's: WGS 84, centred and fixed.

  [[nodiscard]] bool finite() const {
    return std::isfinite(stamp) && position.norm() < 1e9 && covariance.allFinite() && antenna.norm() < 100.0 &&
           std::abs(axes.norm() - 1.0) < 1e-3;
  }

  void persist(Archive& archive) { archive(stamp, position, axes.coeffs(), covariance, antenna, has_height, on_earth); }
};

/// A landmark that tells its id, such as a tag.
struct LandmarkSighting {
  double stamp = 0.0;  ///< In seconds, on the lasers' clock.
  std::string id;
  Pose3 robot_from_landmark{};  ///< At the stamp. A planar system takes it as seen from above.
  bool has_height = true;
  bool has_attitude = false;
  double sigma = 0.0;  ///< Of the position, in metres. If zero, 2 cm and 1% of the range.

  [[nodiscard]] bool finite() const {
    return std::isfinite(stamp) && robot_from_landmark.tangent().norm() < 400.0 && sigma >= 0.0 && sigma < 100.0;
  }

  void persist(Archive& archive) { archive(stamp, id, robot_from_landmark, has_height, has_attitude, sigma); }
};

}  // namespace sdpslam
