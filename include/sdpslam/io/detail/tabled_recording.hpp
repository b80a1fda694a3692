#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/site_tables.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

/// A recording that takes one of its measurements' lists from a table.
template <std::movable Item, std::copyable Reading>
class TabledRecording final : public BasicRecording<Item> {
 public:
  /// `rows` are in the order of time, and there is at least one. `subject` is what they are.
  TabledRecording(std::unique_ptr<BasicRecording<Item>> scans, std::vector<Reading> Item::*list,
                  std::vector<Reading> rows, std::string file, std::string subject)
      : scans_(std::move(scans)),
        list_(list),
        rows_(std::move(rows)),
        file_(std::move(file)),
        subject_(std::move(subject)) {}

  [[nodiscard]] std::optional<Item> next() override {
    constexpr double kEarly = 0.05;  // Seconds after a scan, up to which a row goes with it.
    constexpr double kStale = 1.0;   // Seconds before it.
    std::optional<Item> item = scans_->next();
    if (!item) {
      if (used_ == 0) {
        throw UnmatchedTimes(file_, missed());
      }
      return item;
    }
    last_ = item->scans.front().stamp;
    first_ = first_.value_or(last_);
    auto from = std::ranges::upper_bound(rows_, last_ - kStale, {}, &Reading::stamp);
    const auto to = std::ranges::upper_bound(rows_, last_ + kEarly, {}, &Reading::stamp);
    if (to != from) {
      from = std::clamp(rows_.begin() + next_, from, to);
      next_ = std::max(next_, to - rows_.begin());
    }
    ((*item).*list_).assign(from, to);
    used_ += to - from;
    return item;
  }

  [[nodiscard]] double progress() const override { return scans_->progress(); }
  [[nodiscard]] std::vector<std::string> contents() const override { return scans_->contents(); }

  [[nodiscard]] std::vector<std::string> warnings() const override {
    std::vector<std::string> lines = scans_->warnings();
    if (used_ == 0 && first_) {
      lines.push_back(printable(file_) + ' ' + missed());
    }
    return lines;
  }

  [[nodiscard]] std::vector<std::string> description() const override {
    std::vector<std::string> lines = scans_->description();
    lines.push_back(subject_ + ": " + printable(file_) + ", " + std::to_string(rows_.size()) + " rows");
    return lines;
  }

 private:
  [[nodiscard]] std::string missed() const {
    return "runs from " + format_number(rows_.front().stamp, 3) + " to " + format_number(rows_.back().stamp, 3) +
           " s, and its times miss the recording's, from " + format_number(first_.value_or(0.0), 3) + " to " +
           format_number(last_, 3) + " s";
  }

  std::unique_ptr<BasicRecording<Item>> scans_;
  std::vector<Reading> Item::*list_;
  std::vector<Reading> rows_;
  std::string file_;
  std::string subject_;
  std::ptrdiff_t next_ = 0;
  std::ptrdiff_t used_ = 0;
  std::optional<double> first_;  ///< The stamps of the scans so far.
  double last_ = 0.0;
};

/// With the fixes and sightings of the files that the options name.
template <std::movable Item>
[[nodiscard]] std::unique_ptr<BasicRecording<Item>> with_tables(std::unique_ptr<BasicRecording<Item>> scans,
                                                                const RecordingOptions& options) {
  if (options.use_gnss && !options.gnss_file.empty()) {
    scans = std::make_unique<TabledRecording<Item, GnssFix>>(
        std::move(scans), &Item::gnss, read_gnss(options.gnss_file), options.gnss_file.string(), "gnss");
  }
  if (!options.landmarks_file.empty()) {
    scans = std::make_unique<TabledRecording<Item, LandmarkSighting>>(std::move(scans), &Item::landmarks,
                                                                      read_landmarks(options.landmarks_file),
                                                                      options.landmarks_file.string(), "landmarks");
  }
  return scans;
}

}  // namespace sdpslam::io::detail
