#pragma once

#include <cmath>
#include <concepts>
#include <filesystem>
#include <string>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io {
namespace detail {

/// The quaternion (x, y, z, w) that `line` holds. Fails unless its length is about 1.
[[nodiscard]] inline Eigen::Quaterniond checked_rotation(const TextReader& line, const Eigen::Vector4d& parts) {
  if (std::abs(parts.norm() - 1.0) > 0.1) {
    line.fail("the quaternion has length " + format_number(parts.norm()) + ", not 1");
  }
  return Eigen::Quaterniond(parts);
}

/// The same for a matrix.
[[nodiscard]] inline Eigen::Quaterniond checked_rotation(const TextReader& line, const Eigen::Matrix3d& matrix) {
  if (!(matrix * matrix.transpose()).isIdentity(0.01) || matrix.determinant() < 0.0) {
    line.fail("the fields should be a pose's matrix, row by row as KITTI writes it, but hold no rotation");
  }
  return Eigen::Quaterniond(matrix);
}

}  // namespace detail

/// Reads lines of "stamp x y z qx qy qz qw", in file order, as Pose3 or as Pose2, which keeps x, y and the heading.
/// Throws FileError.
template <RigidPose Pose = Pose2>
[[nodiscard]] Trajectory<Pose> read_tum(const std::filesystem::path& path) {
  Trajectory<Pose> trajectory;
  for (TextReader line(path); line.next();) {
    if (line.size() != 8) {
      line.fail("a pose needs 8 fields between spaces (stamp x y z qx qy qz qw), but this line has " +
                std::to_string(line.size()));
    }
    Eigen::Matrix<double, 8, 1> values;
    for (int i = 0; i < 8; ++i) {
      values[i] = line.finite_number(static_cast<std::size_t>(i));
    }
    const Pose3 pose(values.segment<3>(1), detail::checked_rotation(line, Eigen::Vector4d(values.tail<4>())));
    if constexpr (std::same_as<Pose, Pose3>) {
      trajectory.push_back({values[0], pose});
    } else {
      trajectory.push_back({values[0], sdpslam::detail::flatten(pose)});
    }
  }
  if (trajectory.empty()) {
    throw FileError(path.string(), "holds no poses");
  }
  return trajectory;
}

/// Writes one line per pose, to the microsecond and micrometre, whole or not at all. Throws FileError.
template <RigidPose Pose = Pose2>
void write_tum(const std::filesystem::path& path, const Trajectory<Pose>& trajectory) {
  AtomicFile file(path);
  for (const StampedPose<Pose>& entry : trajectory) {
    file.stream() << format_number(entry.stamp, 6);
    for (const double metres : entry.pose.translation()) {
      file.stream() << ' ' << format_number(metres, 6);
    }
    if constexpr (std::same_as<Pose, Pose3>) {
      const Eigen::Quaterniond orientation = entry.pose.orientation();
      for (const double part : orientation.coeffs()) {
        file.stream() << ' ' << format_number(part, 9);
      }
    } else {
      const double half = 0.5 * entry.pose.yaw();
      file.stream() << " 0 0 0 " << format_number(std::sin(half), 9) << ' ' << format_number(std::cos(half), 9);
    }
    file.stream() << '\n';
  }
  file.commit();
}

}  // namespace sdpslam::io
