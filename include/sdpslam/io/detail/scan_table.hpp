#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/ros_messages.hpp"
#include "sdpslam/io/detail/sweep.hpp"
#include "sdpslam/io/detail/table_reader.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/ros_adapters.hpp"

namespace sdpslam::io::detail {

/// The CSV that `rostopic echo -p` writes of a sensor_msgs/LaserScan. It has neither a mount nor odometry.
class ScanTable final : public Recording {
 public:
  /// Whether a text starts as that program's output does, of whatever message.
  [[nodiscard]] static bool starts(TextReader& text) {
    return lower_case(text.peek(65'536)).find("field.header.stamp") != std::string::npos;
  }

  explicit ScanTable(TextReader text) : table_(std::move(text)) {
    if (!table_.next_row()) {
      throw FileError(table_.name(), "has a header and no messages");
    }
    const std::vector<std::string>& header = table_.header();
    const auto column = [&header](const std::string& name) {
      return static_cast<std::size_t>(std::ranges::find(header, "field." + name) - header.begin());
    };
    for (std::size_t i = 0; i < kNames.size(); ++i) {
      columns_.at(i) = column(kNames.at(i));
      if (columns_.at(i) == header.size()) {
        throw FileError(table_.name(), "has no column field." + std::string(kNames.at(i)) +
                                           ", so it is not of a LaserScan; a table of poses goes to --odometry");
      }
    }
    const auto count = [&header](std::string_view stem) {
      return static_cast<std::size_t>(
          std::ranges::count_if(header, [stem](const std::string& name) { return name.starts_with(stem); }));
    };
    beams_ = count("field.ranges");
    intensities_ = count("field.intensities");
    first_intensity_ = column("intensities0");
    for (std::size_t i = 0, at = columns_.back(); i < beams_; ++i, ++at) {
      if (at == header.size() || header[at] != "field.ranges" + std::to_string(i)) {
        throw FileError(table_.name(), "does not have field.ranges0, field.ranges1 and so on side by side, in order");
      }
    }
    if (beams_ > kMaxBeams) {
      table_.fail("a scan has more than the limit of " + std::to_string(kMaxBeams) + " beams");
    }
    held_ = read();
    if (!held_) {
      throw FileError(table_.name(), "is cut short before the end of its first scan");
    }
    laser_ = describe_scan(*held_) + describe_limit(held_->range_max);
  }

  [[nodiscard]] std::optional<Measurement> next() override {
    std::optional<LaserScan> scan = held_               ? std::exchange(held_, std::nullopt)
                                    : table_.next_row() ? read()
                                                        : std::nullopt;
    ended_ = !scan;
    return scan ? std::optional(Measurement{std::nullopt, {std::move(*scan)}}) : std::nullopt;
  }

  [[nodiscard]] double progress() const override { return ended_ ? 1.0 : table_.progress(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return warnings_.lines(); }
  [[nodiscard]] std::vector<std::string> contents() const override { return {"LaserScan: " + counted(rows_, "row")}; }
  [[nodiscard]] std::vector<std::string> description() const override {
    return {"format: rostopic CSV", "laser: " + laser_, "odometry: none; --odometry takes its CSV"};
  }

 private:
  static constexpr std::array kNames{"header.stamp", "angle_min", "angle_max", "angle_increment", "time_increment",
                                     "scan_time",    "range_min", "range_max", "ranges0"};

  /// Nothing if the file ends inside the row.
  [[nodiscard]] std::optional<LaserScan> read() {
    const std::size_t width = table_.header().size();
    if (table_.size() < width && !table_.line_ended()) {
      warnings_.add("the file is cut short in line " + std::to_string(table_.line_number()));
      return std::nullopt;
    }
    // The header is of the first message alone, and some lasers give a few beams more or fewer each time.
    const std::size_t lists = intensities_ == beams_ && first_intensity_ == columns_.back() + beams_ ? 2 : 1;
    const bool varies = table_.size() != width;
    const std::size_t rest = table_.size() - std::min(table_.size(), columns_.back());
    const std::size_t beams = varies ? rest / lists : beams_;
    if (varies && (columns_.back() + lists * beams_ != width || rest % lists != 0 || beams == 0 || beams > kMaxBeams)) {
      table_.fail("this line has " + std::to_string(table_.size()) + " fields, but the header has " +
                  std::to_string(width));
    }
    const auto number = [this](std::size_t column) { return static_cast<float>(table_.number(column)); };
    ScanMessage message;
    std::size_t name = 0;
    for (float* field : {&message.angle_min, &message.angle_max, &message.angle_increment, &message.time_increment,
                         &message.scan_time, &message.range_min, &message.range_max}) {
      *field = number(columns_.at(++name));
    }
    for (std::size_t i = 0; i < lists * beams; ++i) {
      (i < beams ? message.ranges : message.intensities).push_back(number(columns_.back() + i));
    }
    LaserScan scan = to_laser_scan(message);
    scan.stamp = table_.nanoseconds(columns_.front());
    ++rows_;
    return scan;
  }

  TableReader table_;
  std::array<std::size_t, kNames.size()> columns_{};
  std::size_t beams_ = 0;
  std::size_t intensities_ = 0;
  std::size_t first_intensity_ = 0;
  std::optional<LaserScan> held_;  ///< The first.
  std::string laser_;
  std::size_t rows_ = 0;
  bool ended_ = false;
  Warnings warnings_;
};

}  // namespace sdpslam::io::detail
