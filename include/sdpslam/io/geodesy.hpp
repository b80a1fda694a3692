#pragma once

#include <GeographicLib/Geocentric.hpp>
#include <cmath>
#include <concepts>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/site_readings.hpp"

namespace sdpslam::io {

/// A place on the WGS 84 ellipsoid, with a heading.
struct GeographicPose {
  double latitude = 0.0;   ///< Degrees north.
  double longitude = 0.0;  ///< Degrees east.
  double altitude = 0.0;   ///< Metres, counted as the fixes count it.
  double yaw = 0.0;        ///< Radians from east, counter-clockwise.
};

/// The fix at these degrees, or nothing if they are no place. An `altitude` that is NaN is unknown.
[[nodiscard]] inline std::optional<GnssFix> gnss_fix(double stamp, double latitude, double longitude, double altitude) {
  if (!(std::abs(latitude) <= 90.0 && std::abs(longitude) <= 360.0) || (latitude == 0.0 && longitude == 0.0)) {
    return std::nullopt;
  }
  GnssFix fix{.stamp = stamp, .has_height = std::abs(altitude) < 1e5, .on_earth = true};
  std::vector<double> axes(9);
  GeographicLib::Geocentric::WGS84().Forward(latitude, longitude, fix.has_height ? altitude : 0.0, fix.position.x(),
                                             fix.position.y(), fix.position.z(), axes);
  fix.axes = Eigen::Matrix3d(axes.data()).transpose();
  return fix;
}

/// Of a sensor_msgs/NavSatFix of ROS 1 or 2, whose stamp is at `stamp` seconds. Nothing if the receiver had no fix.
template <std::copyable Message>
[[nodiscard]] std::optional<GnssFix> to_gnss_fix(const Message& message, double stamp) {
  std::optional<GnssFix> fix =
      message.status.status < 0 ? std::nullopt : gnss_fix(stamp, message.latitude, message.longitude, message.altitude);
  if (const Eigen::Matrix3d stated(message.position_covariance.data());
      fix && stated.allFinite() && stated(0, 0) > 0.0) {
    fix->covariance = stated;
  }
  return fix;
}

/// Of a pose in the Earth's frame, such as `*site.fixes_from_map * pose`.
[[nodiscard]] inline GeographicPose geographic(const Pose3& earth_from_robot) {
  GeographicPose pose;
  const Point3 at = earth_from_robot.translation();
  std::vector<double> axes(9);
  GeographicLib::Geocentric::WGS84().Reverse(at.x(), at.y(), at.z(), pose.latitude, pose.longitude, pose.altitude,
                                             axes);
  const Point3 ahead = Eigen::Matrix3d(axes.data()) * (earth_from_robot.orientation() * Point3::UnitX());
  pose.yaw = std::atan2(ahead.y(), ahead.x());
  return pose;
}

}  // namespace sdpslam::io
