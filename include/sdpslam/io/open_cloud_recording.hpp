#pragma once

#include <filesystem>
#include <memory>
#include <string_view>
#include <utility>
#include <variant>

#include "sdpslam/io/detail/cloud_folder.hpp"
#include "sdpslam/io/open_recording.hpp"

namespace sdpslam::io {
namespace detail {

/// Explains the two mistakes that would otherwise read as a log without scans.
inline void refuse_loose_clouds(ByteSource& content) {
  if (cloud_format(content)) {
    throw FileError(content.name(), "is one point cloud; name the folder that holds the scans");
  }
  if (const std::string_view head = content.peek(262); head.size() == 262 && head.ends_with("ustar")) {
    throw FileError(content.name(), "is a tar archive; unpack it, and name the file or folder in it");
  }
}

[[nodiscard]] inline std::unique_ptr<CloudRecording> open_clouds(ScanFiles files, const RecordingOptions& options) {
  return with_filed_odometry<CloudMeasurement>(std::make_unique<CloudFolder>(std::move(files), options), options);
}

}  // namespace detail

/// Opens a folder of PCD, PLY or KITTI scans, or the PointCloud2 topics of a bag. Throws FileError unless it holds a
/// cloud, or if a choice is ambiguous.
[[nodiscard]] inline std::unique_ptr<CloudRecording> open_cloud_recording(const std::filesystem::path& path,
                                                                          const RecordingOptions& options = {}) {
  if (detail::ScanFiles files(path); !files.paths.empty()) {
    return detail::open_clouds(std::move(files), options);
  }
  const detail::OpenedPath opened(path);
  if (!opened.bag) {
    detail::refuse_loose_clouds(*opened.content);
    throw FileError(path.string(), "holds no point clouds: it is neither a folder of scans nor a bag");
  }
  return detail::open_bag<CloudMeasurement>(detail::BagSurvey(opened.bag), options);
}

using AnyRecording = std::variant<std::unique_ptr<Recording>, std::unique_ptr<CloudRecording>>;

/// Opens 2D or 3D input, as its content says. A bag with both gives its laser scans, unless `options.scan_topics`
/// names clouds or the scans are only a tilted ring of them. Throws FileError.
[[nodiscard]] inline AnyRecording open_any_recording(const std::filesystem::path& path,
                                                     const RecordingOptions& options = {}) {
  if (detail::ScanFiles files(path); !files.paths.empty()) {
    return detail::open_clouds(std::move(files), options);
  }
  detail::OpenedPath opened(path);
  if (!opened.bag) {
    detail::refuse_loose_clouds(*opened.content);
    return detail::open_text(TextReader(std::move(opened.content)), options);
  }
  const detail::BagSurvey survey(opened.bag);
  if (detail::prefers_clouds(survey, options)) {
    return detail::open_bag<CloudMeasurement>(survey, options);
  }
  return detail::open_bag<Measurement>(survey, options);
}

}  // namespace sdpslam::io
