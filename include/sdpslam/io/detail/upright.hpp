#pragma once

// Frames whose z axis does not point up: north-east-down, an IMU's, a camera's.

#include <Eigen/Core>
#include <cmath>
#include <string>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/io/detail/byte_source.hpp"

namespace sdpslam::io::detail {

/// The cosine of 20 degrees. Directions that are closer count as one axis.
inline constexpr double kSameAxis = 0.94;

/// The signed axis that the unit vector `up` lies along, or z if it lies along none.
[[nodiscard]] inline Point3 up_axis(const Point3& up) {
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(up[axis]) > kSameAxis) {
      return std::copysign(1.0, up[axis]) * Point3::Unit(axis);
    }
  }
  return Point3::UnitZ();
}

/// By the suffixes of REP 103, and the one that flight controllers use for a body.
[[nodiscard]] inline Point3 up_by_name(const std::string& frame) {
  const std::string name = '_' + lower_case(frame.substr(frame.rfind('/') + 1));
  if (name.ends_with("_ned") || name.ends_with("_frd")) {
    return -Point3::UnitZ();
  }
  return name.find("_optical") != std::string::npos ? Point3(-Point3::UnitY()) : Point3(Point3::UnitZ());
}

/// The pose, in a frame whose axis `up` points up, of the frame at the same place that has z up. Ahead is x, or z for a
/// camera and where x is vertical.
[[nodiscard]] inline Pose3 upright_in(const Point3& up) {
  const Point3 ahead = up.y() < 0.0 || up.x() != 0.0 ? Point3::UnitZ() : Point3::UnitX();
  Eigen::Matrix3d axes;
  axes << ahead, up.cross(ahead), up;
  return {Point3::Zero(), Eigen::Quaterniond(axes)};
}

}  // namespace sdpslam::io::detail
