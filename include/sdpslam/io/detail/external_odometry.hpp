#pragma once

#include <algorithm>
#include <concepts>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/pose_timeline.hpp"
#include "sdpslam/io/detail/sweep.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/pose_file.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/ros_adapters.hpp"

namespace sdpslam::io::detail {

/// A recording whose odometry comes from a file of poses.
template <std::movable Item>
class ExternalOdometry final : public BasicRecording<Item> {
 public:
  ExternalOdometry(std::unique_ptr<BasicRecording<Item>> scans, const std::filesystem::path& path)
      : scans_(std::move(scans)), name_(path.string()) {
    PoseFile file = read_poses(path);
    if (!file.timed || !file.oriented) {
      throw FileError(name_,
                      std::string("has no ") + (file.timed ? "orientations" : "times") + ", which odometry needs");
    }
    std::ranges::stable_sort(file.poses, {}, &StampedPose<Pose3>::stamp);
    for (const StampedPose<Pose3>& entry : file.poses) {
      poses_.add(entry.stamp, entry.pose);
    }
    span_ = format_number(file.poses.front().stamp, 3) + " to " + format_number(file.poses.back().stamp, 3) + " s";
  }

  [[nodiscard]] std::optional<Item> next() override {
    std::optional<Item> item = scans_->next();
    if (!item) {
      if (!paired_) {
        throw FileError(name_, "runs from " + span_ + " and has no pose for any scan; the first is at " + missed_);
      }
      return item;
    }
    const double stamp = item->scans.front().stamp;
    const std::optional<Pose3> pose = poses_.at(stamp);
    item->odometry.reset();
    paired_ = paired_ || pose;
    if (!pose) {
      missed_ = missed_.empty() ? format_number(stamp, 3) + " s" : missed_;
      warnings_.count("the odometry file has no pose at a scan's time", "scan", missed_);
    } else if constexpr (std::same_as<Item, Measurement>) {
      item->odometry = flatten(*pose);
      for (LaserScan& scan : item->scans) {
        follow(*item->odometry, scan);
      }
    } else {
      item->odometry = pose;
    }
    return item;
  }

  [[nodiscard]] double progress() const override { return scans_->progress(); }
  [[nodiscard]] std::vector<std::string> contents() const override { return scans_->contents(); }

  [[nodiscard]] std::vector<std::string> warnings() const override {
    std::vector<std::string> lines = scans_->warnings();
    std::ranges::move(warnings_.lines(), std::back_inserter(lines));
    return lines;
  }

  [[nodiscard]] std::vector<std::string> description() const override {
    std::vector<std::string> lines = scans_->description();
    std::erase_if(lines, [](const std::string& line) { return line.starts_with("odometry:"); });
    lines.push_back("odometry: " + printable(name_));
    return lines;
  }

 private:
  /// Gives a sweep its motion, and restates it as seen from the robot at `odometry`.
  void follow(const Pose2& odometry, LaserScan& scan) const {
    const double duration = sweep_time(scan);
    const std::optional<Pose3> start = poses_.at(scan.stamp);
    if (const std::optional<Pose3> end = poses_.at(scan.stamp + duration); start && end && duration != 0.0) {
      set_sweep_motion(between(flatten(*start), flatten(*end)), scan);
    }
    if (start) {
      move_back(between(odometry, flatten(*start)), scan);
    }
  }

  std::unique_ptr<BasicRecording<Item>> scans_;
  std::string name_;
  PoseTimeline poses_;
  Warnings warnings_;
  std::string span_;
  std::string missed_;  ///< The first stamp without a pose.
  bool paired_ = false;
};

/// The options for the recording itself.
[[nodiscard]] inline RecordingOptions without_external_odometry(RecordingOptions options) {
  options.use_odometry = options.use_odometry && options.odometry_file.empty();
  options.odometry_file.clear();
  return options;
}

template <std::movable Item>
[[nodiscard]] std::unique_ptr<BasicRecording<Item>> with_external_odometry(std::unique_ptr<BasicRecording<Item>> scans,
                                                                           const RecordingOptions& options) {
  if (options.odometry_file.empty() || !options.use_odometry) {
    return scans;
  }
  return std::make_unique<ExternalOdometry<Item>>(std::move(scans), options.odometry_file);
}

}  // namespace sdpslam::io::detail
