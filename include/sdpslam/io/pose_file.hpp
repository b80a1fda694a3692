#pragma once

#include <filesystem>

#include "sdpslam/core/config.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::io {

/// A path as another program wrote it, in file order.
struct PoseFile {
  Trajectory<Pose3> poses;
  bool timed = true;     ///< If not, the stamps count the rows from 0.
  bool oriented = true;  ///< If not, only the positions mean anything.
};

/// Reads a TUM file, KITTI's poses.txt, the CSV of `rostopic echo -p`, rows of a stamp and a position, or a table whose
/// header names the columns; see docs/formats.md. A row whose position is NaN is left out. Throws FileError.
[[nodiscard]] SDPSLAM_INLINE PoseFile read_poses(const std::filesystem::path& path);

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/pose_file.ipp"
#endif
