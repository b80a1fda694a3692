#pragma once

#include <filesystem>
#include <memory>
#include <utility>

#include "sdpslam/io/detail/bag_recording.hpp"
#include "sdpslam/io/detail/filed_odometry.hpp"
#include "sdpslam/io/detail/scan_table.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/text_log.hpp"

namespace sdpslam::io {
namespace detail {

[[nodiscard]] inline std::unique_ptr<Recording> open_text(TextReader text, const RecordingOptions& options) {
  if (ScanTable::starts(text)) {
    return with_filed_odometry<Measurement>(std::make_unique<ScanTable>(std::move(text)), options);
  }
  return with_filed_odometry<Measurement>(std::make_unique<TextLog>(std::move(text), without_filed_odometry(options)),
                                          options);
}

template <std::movable Item>
[[nodiscard]] std::unique_ptr<BasicRecording<Item>> open_bag(const BagSurvey& survey, const RecordingOptions& options) {
  return with_filed_odometry<Item>(std::make_unique<BagRecording<Item>>(survey, without_filed_odometry(options)),
                                   options);
}

}  // namespace detail

/// Opens a CARMEN or DP-SLAM log, a ROS 1 bag, a ROS 2 bag (file or folder), an MCAP file or the CSV of
/// `rostopic echo -p`, compressed or not. The format is told from the content. Throws FileError unless it holds a scan,
/// or if a choice is ambiguous.
[[nodiscard]] inline std::unique_ptr<Recording> open_recording(const std::filesystem::path& path,
                                                               const RecordingOptions& options = {}) {
  detail::OpenedPath opened(path);
  return opened.bag ? detail::open_bag<Measurement>(detail::BagSurvey(opened.bag), options)
                    : detail::open_text(TextReader(std::move(opened.content)), options);
}

}  // namespace sdpslam::io
