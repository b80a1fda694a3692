#pragma once

#include <concepts>
#include <filesystem>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "sdpslam/io/detail/bag_recording.hpp"
#include "sdpslam/io/detail/cloud_folder.hpp"
#include "sdpslam/io/detail/external_odometry.hpp"
#include "sdpslam/io/detail/scan_table.hpp"
#include "sdpslam/io/detail/tabled_recording.hpp"
#include "sdpslam/io/text_log.hpp"

namespace sdpslam::io::detail {

/// A path that has been looked at: a folder of clouds, a bag, or else text. It is opened once. All throws FileError.
class Input {
 public:
  /// A folder is not searched for clouds if it is `planar` input that is wanted.
  explicit Input(const std::filesystem::path& path, bool planar = false) {
    if (!planar && !files_.emplace(path).paths.empty()) {
      return;
    }
    OpenedPath opened(path);
    if (opened.bag) {
      summary.emplace(opened.bag);
      return;
    }
    text_ = std::move(opened.content);
    // These two would otherwise read as a log without scans.
    if (cloud_format(*text_)) {
      throw FileError(text_->name(), "is one point cloud; name the folder that holds the scans");
    }
    if (const std::string_view head = text_->peek(262); head.size() == 262 && head.ends_with("ustar")) {
      throw FileError(text_->name(), "is a tar archive; unpack it, and name the file or folder in it");
    }
  }

  [[nodiscard]] std::unique_ptr<Recording> open_scans(const RecordingOptions& options) {
    if (summary) {
      return open_bag<Measurement>(options);
    }
    TextReader text(std::move(text_));
    if (ScanTable::starts(text)) {
      return with_files<Measurement>(std::make_unique<ScanTable>(std::move(text)), options);
    }
    return with_files<Measurement>(std::make_unique<TextLog>(std::move(text), without_external_odometry(options)),
                                   options);
  }

  [[nodiscard]] std::unique_ptr<CloudRecording> open_clouds(const RecordingOptions& options) {
    if (text_) {
      throw FileError(text_->name(), "holds no point clouds: it is neither a folder of scans nor a bag");
    }
    return summary ? open_bag<CloudMeasurement>(options)
                   : with_files<CloudMeasurement>(std::make_unique<CloudFolder>(std::move(*files_), options), options);
  }

  [[nodiscard]] AnyRecording open_any(const RecordingOptions& options) {
    if (summary ? prefers_clouds(*summary, options) : !text_) {
      return open_clouds(options);
    }
    return open_scans(options);
  }

  std::optional<BagSummary> summary;

 private:
  template <std::movable Item>
  [[nodiscard]] static std::unique_ptr<BasicRecording<Item>> with_files(std::unique_ptr<BasicRecording<Item>> scans,
                                                                        const RecordingOptions& options) {
    return with_tables(with_external_odometry(std::move(scans), options), options);
  }

  template <std::movable Item>
  [[nodiscard]] std::unique_ptr<BasicRecording<Item>> open_bag(const RecordingOptions& options) const {
    return with_files<Item>(std::make_unique<BagRecording<Item>>(*summary, without_external_odometry(options)),
                            options);
  }

  std::optional<ScanFiles> files_;
  std::unique_ptr<ByteSource> text_;
};

}  // namespace sdpslam::io::detail
