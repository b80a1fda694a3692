#pragma once

#include "sdpslam/io/detail/open.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::io {

SDPSLAM_INLINE std::unique_ptr<CloudRecording> open_cloud_recording(const std::filesystem::path& path,
                                                                    const RecordingOptions& options) {
  return detail::Input(path).open_clouds(options);
}

SDPSLAM_INLINE AnyRecording open_any_recording(const std::filesystem::path& path, const RecordingOptions& options) {
  return detail::Input(path).open_any(options);
}

}  // namespace sdpslam::io
