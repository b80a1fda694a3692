#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "sdpslam/io/open_recording.hpp"

namespace sdpslam::io {

/// Opens a folder of PCD, PLY or KITTI scans, or the PointCloud2 topics of a bag. Throws FileError unless it holds a
/// cloud, or if a choice is ambiguous.
[[nodiscard]] SDPSLAM_INLINE std::unique_ptr<CloudRecording> open_cloud_recording(const std::filesystem::path& path,
                                                                                  const RecordingOptions& options = {});

/// Opens 2D or 3D input, as its content says. A bag with both gives its laser scans, unless `options.scan_topics`
/// names clouds or the scans are only a tilted ring of them. Throws FileError.
[[nodiscard]] SDPSLAM_INLINE AnyRecording open_any_recording(const std::filesystem::path& path,
                                                             const RecordingOptions& options = {});

/// Whether this is a PCD or PLY file.
[[nodiscard]] SDPSLAM_INLINE bool is_cloud_file(const std::filesystem::path& path);

/// The finite points of one such file, as they stand in it. Throws FileError, and for more than kMaxFilePoints at once.
[[nodiscard]] SDPSLAM_INLINE std::vector<Eigen::Vector3f> read_cloud(const std::filesystem::path& path);

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/open_cloud_recording.ipp"
#endif
