#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <system_error>
#include <vector>

#include "sdpslam/eval/detail/path_pairs.hpp"
#include "sdpslam/io/detail/scan_times.hpp"
#include "sdpslam/io/pose_file.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::eval {
namespace detail {

/// A file of the KITTI sequence that `poses` belong to: beside them, or in sequences/07 for poses/07.txt.
[[nodiscard]] inline std::optional<std::filesystem::path> sequence_file(const std::filesystem::path& poses,
                                                                        const char* name) {
  std::error_code error;
  const std::filesystem::path folder = std::filesystem::absolute(poses, error).lexically_normal().parent_path();
  for (const std::filesystem::path& place : {folder.parent_path() / "sequences" / poses.stem(), folder}) {
    if (std::optional<std::filesystem::path> file = io::detail::find_file(place, name)) {
      return file;
    }
  }
  return std::nullopt;
}

/// The lidar's pose in the camera's frame, unless the file is no calibration of KITTI's.
[[nodiscard]] inline std::optional<Pose3> read_camera_from_lidar(const std::filesystem::path& path) {
  bool cameras = false;
  for (io::TextReader line(path); line.next();) {
    cameras = cameras || line.field(0) == "P0:";
    if (line.field(0) == "Tr:" || line.field(0) == "Tr" || line.field(0).starts_with("Tr_velo")) {
      Eigen::Matrix<double, 3, 4> matrix;
      for (int i = 0; i < 12; ++i) {
        matrix(i / 4, i % 4) = line.finite_number(static_cast<std::size_t>(i) + 1);
      }
      return Pose3(matrix.col(3), io::detail::checked_rotation(line, Eigen::Matrix3d(matrix.leftCols<3>())));
    }
  }
  if (cameras) {
    throw FileError(
        path.string(),
        "has no Tr line, without which the poses are a camera's; use the calib.txt of KITTI's calibration archive");
  }
  return std::nullopt;
}

}  // namespace detail

/// Reads the true path for `estimate`, as `io::read_poses` does. A table without times is taken for KITTI's, whose
/// poses are a camera's: the sequence's calib.txt makes them the lidar's, and its times.txt places an estimate of only
/// some scans. An estimate in KITTI's own form is the camera's too, and gets the table as it stands. Throws FileError.
[[nodiscard]] inline io::PoseFile read_reference(const std::filesystem::path& path, const io::PoseFile& estimate) {
  io::PoseFile truth = io::read_poses(path);
  if (truth.timed || !estimate.timed) {
    return truth;
  }
  const std::optional<std::filesystem::path> calibration = detail::sequence_file(path, "calib.txt");
  if (const auto mount = calibration && truth.oriented ? detail::read_camera_from_lidar(*calibration) : std::nullopt) {
    for (StampedPose<Pose3>& entry : truth.poses) {
      entry.pose = mount->inverse() * entry.pose * *mount;
    }
  }
  const std::optional<std::filesystem::path> list = detail::sequence_file(path, "times.txt");
  if (list && estimate.poses.size() != truth.poses.size() && !detail::counts_scans(estimate.poses)) {
    const std::vector<double> times = io::detail::read_times(*list);
    truth.timed = truth.poses.back().stamp < static_cast<double>(times.size());
    for (StampedPose<Pose3>& entry : truth.poses) {
      entry.stamp = truth.timed ? times[static_cast<std::size_t>(entry.stamp)] : entry.stamp;
    }
  }
  return truth;
}

}  // namespace sdpslam::eval
