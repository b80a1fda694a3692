#pragma once

#include <filesystem>
#include <memory>

#include "sdpslam/core/config.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::io {

/// Opens a CARMEN or DP-SLAM log, a ROS 1 bag, a ROS 2 bag (file or folder), an MCAP file or the CSV of
/// `rostopic echo -p`, compressed or not. The format is told from the content. Throws FileError unless it holds a scan,
/// or if a choice is ambiguous.
[[nodiscard]] SDPSLAM_INLINE std::unique_ptr<Recording> open_recording(const std::filesystem::path& path,
                                                                       const RecordingOptions& options = {});

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/open_recording.ipp"
#endif
