#pragma once

#include "sdpslam/io/detail/open.hpp"
#include "sdpslam/io/open_recording.hpp"

namespace sdpslam::io {

SDPSLAM_INLINE std::unique_ptr<Recording> open_recording(const std::filesystem::path& path,
                                                         const RecordingOptions& options) {
  return detail::Input(path, true).open_scans(options);
}

}  // namespace sdpslam::io
