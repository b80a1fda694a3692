#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/kitti.hpp"
#include "sdpslam/io/detail/pcd_parser.hpp"
#include "sdpslam/io/detail/ply_parser.hpp"
#include "sdpslam/io/detail/scan_files.hpp"
#include "sdpslam/io/detail/scan_times.hpp"
#include "sdpslam/io/detail/viewpoints.hpp"
#include "sdpslam/io/detail/world_frame.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::io::detail {

/// A folder with one file for each scan, and perhaps odometry.tum with one pose for each.
class CloudFolder final : public CloudRecording {
 public:
  /// Of an odometry file in `options` it notes only that the scans' times are needed.
  CloudFolder(ScanFiles files, const RecordingOptions& options)
      : files_(std::move(files)), use_odometry_(options.use_odometry && options.odometry_file.empty()) {
    if (!options.scan_topics.empty() || !options.odometry_topic.empty() || !options.odometry_frame.empty() ||
        !options.base_frame.empty() || !options.imu_topic.empty()) {
      files_.warnings.add("a folder of point clouds has no topics or frames, so those that were named are ignored");
    }
    const std::optional<std::filesystem::path> odometry = find_file(files_.folder, "odometry.tum");
    if (odometry) {
      poses_ = read_tum<Pose3>(*odometry);
    }
    if (!poses_.empty() && poses_.size() != files_.paths.size()) {
      if (use_odometry_) {
        throw FileError(odometry->string(), "has " + counted(poses_.size(), "pose") + ", but the folder has " +
                                                counted(files_.paths.size(), "scan") + "; it needs one pose for each");
      }
      poses_.clear();
    }
    times_ = poses_.empty() ? scan_times(files_, !options.odometry_file.empty()) : std::vector<double>();
    for (const StampedPose<Pose3>& entry : poses_) {
      times_.push_back(entry.stamp);
    }
    if (files_.format == CloudFormat::kPcd) {
      viewpoint_ = judge_viewpoints(samples(), poses_);
    }
    refuse_world_frame();
  }

  [[nodiscard]] std::optional<CloudMeasurement> next() override {
    if (delivered_ == files_.paths.size()) {
      return std::nullopt;
    }
    CloudFile file = read(delivered_, viewpoint_ == Viewpoint::kPoseBesidePoints);
    count_faults(file, printable(files_.paths[delivered_].filename().string()), files_.warnings);
    file.cloud.stamp_counts_sweeps = times_.back() - times_.front() == static_cast<double>(times_.size() - 1) &&
                                     times_.front() == std::floor(times_.front());
    CloudMeasurement measurement;
    if (viewpoint_ != Viewpoint::kMount) {
      measurement.odometry = std::exchange(file.cloud.robot_from_sensor, {});
    }
    if (!poses_.empty()) {
      measurement.odometry = poses_[delivered_].pose;
    }
    if (!use_odometry_) {
      measurement.odometry.reset();
    }
    measurement.scans.push_back(std::move(file.cloud));
    ++delivered_;
    return measurement;
  }

  [[nodiscard]] double progress() const override {
    return static_cast<double>(delivered_) / static_cast<double>(files_.paths.size());
  }
  [[nodiscard]] std::vector<std::string> warnings() const override { return files_.warnings.lines(); }

  [[nodiscard]] std::vector<std::string> description() const override {
    constexpr std::array kNames{"PCD", "PLY", "KITTI"};
    const std::string viewpoints = viewpoint_ == Viewpoint::kMount ? "none" : "each file's VIEWPOINT";
    const std::string odometry = poses_.empty() ? viewpoints : "odometry.tum";
    return {"format: folder of " + std::string(kNames.at(static_cast<std::size_t>(files_.format))) + " point clouds",
            "odometry: " + (use_odometry_ ? odometry : "none")};
  }

  [[nodiscard]] std::vector<std::string> contents() const override {
    return {printable(files_.paths.front().filename().string()) + " to " +
            printable(files_.paths.back().filename().string()) + ": " + counted(files_.paths.size(), "file")};
  }

 private:
  [[nodiscard]] CloudFile read(std::size_t number, bool in_sensor_frame) const {
    if (files_.format == CloudFormat::kKitti) {
      FileSource source(files_.paths[number]);
      return read_kitti(source, times_[number]);
    }
    TextReader text(open_content(files_.paths[number]));
    return files_.format == CloudFormat::kPcd ? PcdParser::read(text, times_[number], in_sensor_frame)
                                              : PlyParser::read(text, times_[number]);
  }

  /// Nothing for a bad file, which fails again when its turn comes.
  [[nodiscard]] std::optional<PointCloud> sample(std::size_t number, bool in_sensor_frame) const {
    try {
      return read(number, in_sensor_frame).cloud;
    } catch (const FileError&) {
      return std::nullopt;
    }
  }

  /// A few PCD files from all over the folder, with their points as they stand and their numbers as stamps.
  [[nodiscard]] std::vector<PointCloud> samples() const {
    const std::size_t count = std::min<std::size_t>(files_.paths.size(), 8);
    std::vector<PointCloud> clouds;
    for (std::size_t i = 0; i < count; ++i) {
      const std::size_t number = i * (files_.paths.size() - 1) / std::max<std::size_t>(count - 1, 1);
      if (const std::optional<PointCloud> cloud = sample(number, true)) {
        clouds.push_back(thinned(*cloud));
        clouds.back().stamp = static_cast<double>(number);
      }
    }
    return clouds;
  }

  void refuse_world_frame() const {
    WorldFrameDetector detector;
    for (std::size_t number = 0; number < files_.paths.size(); ++number) {
      if (WorldFrameDetector::wants(number)) {
        detector.add(sample(number, viewpoint_ == Viewpoint::kPoseBesidePoints).value_or(PointCloud()));
      }
    }
    if (detector.found()) {
      throw FileError(files_.folder.string(), "holds clouds that are " + std::string(kWorldFrameAdvice) +
                                                  ", or each PCD's VIEWPOINT set to the lidar's pose");
    }
  }

  ScanFiles files_;
  Trajectory<Pose3> poses_;
  std::vector<double> times_;
  Viewpoint viewpoint_ = Viewpoint::kMount;
  bool use_odometry_;
  std::size_t delivered_ = 0;
};

}  // namespace sdpslam::io::detail
