#pragma once

#include <system_error>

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

SDPSLAM_INLINE bool is_cloud_file(const std::filesystem::path& path) {
  std::error_code error;
  return std::filesystem::is_regular_file(path, error) &&
         detail::cloud_format(path).value_or(detail::CloudFormat::kKitti) != detail::CloudFormat::kKitti;
}

SDPSLAM_INLINE std::vector<Eigen::Vector3f> read_cloud(const std::filesystem::path& path) {
  TextReader text(detail::open_content(path));
  return (detail::cloud_format(path) == detail::CloudFormat::kPly ? detail::PlyParser::read(text, 0.0)
                                                                  : detail::PcdParser::read(text, 0.0, true))
      .cloud.points;
}

}  // namespace sdpslam::io
