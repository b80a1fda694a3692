#pragma once

#include <Eigen/Core>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <system_error>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io {
namespace detail {

inline void append_little_endian(std::string& bytes, float value) {
  for (unsigned shift = 0; shift < 32; shift += 8) {
    bytes.push_back(static_cast<char>(std::bit_cast<std::uint32_t>(value) >> shift));
  }
}

/// Adds the point, and its intensity if there are any.
inline void append_point(std::string& bytes, const Eigen::Vector3f& point, std::span<const float> intensities,
                         std::size_t index) {
  for (const float value : point) {
    append_little_endian(bytes, value);
  }
  if (!intensities.empty()) {
    append_little_endian(bytes, intensities[index]);
  }
}

[[nodiscard]] inline std::string ply_header(const std::string& count, bool intensities) {
  return "ply\nformat binary_little_endian 1.0\nelement vertex " + count +
         "\nproperty float x\nproperty float y\nproperty float z\n" +
         (intensities ? "property float intensity\n" : "") + "end_header\n";
}

[[nodiscard]] inline std::span<const float> one_for_each(std::span<const float> intensities, std::size_t points) {
  return intensities.first(intensities.size() == points ? points : 0);
}

}  // namespace detail

/// Writes binary PLY, whole or not at all, with the intensities if there is one for each point. Throws FileError.
inline void write_ply(const std::filesystem::path& path, std::span<const Eigen::Vector3f> points,
                      std::span<const float> intensities = {}) {
  intensities = detail::one_for_each(intensities, points.size());
  std::string bytes = detail::ply_header(std::to_string(points.size()), !intensities.empty());
  for (std::size_t i = 0; i < points.size(); ++i) {
    detail::append_point(bytes, points[i], intensities, i);
  }
  write_file(path, bytes);
}

/// Writes binary PCD, whole or not at all: the points in the robot's frame, their intensities and times, and the mount
/// as VIEWPOINT. Throws FileError.
inline void write_pcd(const std::filesystem::path& path, const PointCloud& cloud) {
  const std::string count = std::to_string(cloud.points.size());
  const std::span<const float> intensities = detail::one_for_each(cloud.intensities, cloud.points.size());
  const std::span<const float> times = detail::one_for_each(cloud.times, cloud.points.size());
  const auto line = [&](const std::string& key, const std::string& value) {
    return '\n' + key + value + value + value + (intensities.empty() ? "" : value) + (times.empty() ? "" : value);
  };
  std::string bytes = std::string("# .PCD v0.7\nVERSION 0.7\nFIELDS x y z") +
                      (intensities.empty() ? "" : " intensity") + (times.empty() ? "" : " time") + line("SIZE", " 4") +
                      line("TYPE", " F") + line("COUNT", " 1") + "\nWIDTH " + count + "\nHEIGHT 1\nVIEWPOINT";
  const Point3 t = cloud.robot_from_sensor.translation();
  const Eigen::Quaterniond q = cloud.robot_from_sensor.orientation();
  for (const double value : {t.x(), t.y(), t.z(), q.w(), q.x(), q.y(), q.z()}) {
    bytes += ' ' + format_number(value);
  }
  bytes += "\nPOINTS " + count + "\nDATA binary\n";
  for (std::size_t i = 0; i < cloud.points.size(); ++i) {
    const Point3 point = cloud.robot_from_sensor * Point3(cloud.points[i].cast<double>());
    detail::append_point(bytes, point.cast<float>(), intensities, i);
    if (!times.empty()) {
      detail::append_little_endian(bytes, times[i]);
    }
  }
  write_file(path, bytes);
}

/// Writes scan0.pcd, scan1.pcd, ... and odometry.tum, or times.txt if there is no odometry, into a folder, which is
/// made if need be. Throws FileError, or ParameterError unless each measurement has one cloud, and all or none
/// odometry.
inline void write_cloud_folder(const std::filesystem::path& folder, std::span<const CloudMeasurement> measurements) {
  Trajectory<Pose3> odometry;
  std::string times;
  for (const CloudMeasurement& measurement : measurements) {
    if (measurement.scans.size() != 1 ||
        measurement.odometry.has_value() != measurements.front().odometry.has_value()) {
      throw ParameterError("a folder of scans needs one cloud in each measurement, and odometry in all or none");
    }
    if (measurement.odometry) {
      odometry.push_back({measurement.scans.front().stamp, *measurement.odometry});
    } else {
      times += format_number(measurement.scans.front().stamp) + '\n';
    }
  }
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (error) {
    throw FileError(folder.string(), "cannot be made: " + error.message());
  }
  for (std::size_t i = 0; i < measurements.size(); ++i) {
    write_pcd(folder / ("scan" + std::to_string(i) + ".pcd"), measurements[i].scans.front());
  }
  if (times.empty()) {
    write_tum(folder / "odometry.tum", odometry);
  } else {
    write_file(folder / "times.txt", times);
  }
}

}  // namespace sdpslam::io
