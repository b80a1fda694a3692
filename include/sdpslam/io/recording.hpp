#pragma once

#include <concepts>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io {

/// Overrides for what a reader finds by itself. Empty means automatic.
struct RecordingOptions {
  std::vector<std::string> scan_topics;  ///< The lasers to use: topics of a bag, or tags of a CARMEN log.
  std::string odometry_topic;            ///< A nav_msgs/Odometry topic, to use in place of tf. Bags only.
  std::string odometry_frame;            ///< The tf frame in which the base moves. Bags only.
  std::string base_frame;                ///< The tf frame whose pose is estimated. Bags only.
  bool use_odometry = true;              ///< False delivers scans alone.
  /// The base's odometry, in place of the recording's own: any file with orientations that `read_poses` takes.
  std::filesystem::path odometry_file{};
  std::string imu_topic{};                 ///< A sensor_msgs/Imu topic. Bags only.
  bool use_imu = true;                     ///< False delivers no IMU samples.
  std::string gnss_topic{};                ///< A sensor_msgs/NavSatFix topic. Bags only.
  bool use_gnss = true;                    ///< False delivers no fixes.
  std::filesystem::path gnss_file{};       ///< A table that `read_gnss` takes, in place of the recording's own fixes.
  std::filesystem::path landmarks_file{};  ///< One that `read_landmarks` takes.
};

/// No row of a table that goes with a recording is of the time of any scan.
class UnmatchedTimes : public FileError {
 public:
  using FileError::FileError;
};

/// A stream of measurements from a file, in input order. Memory does not grow with the file.
template <std::movable Item>
class BasicRecording {
 public:
  BasicRecording() = default;
  BasicRecording(const BasicRecording&) = delete;
  BasicRecording& operator=(const BasicRecording&) = delete;
  BasicRecording(BasicRecording&&) = delete;
  BasicRecording& operator=(BasicRecording&&) = delete;
  virtual ~BasicRecording() = default;

  /// The next measurement, which has at least one scan, or nothing at the end. A log or bag that is cut short ends
  /// at the cut, with a warning. A malformed file, or a short one in a folder of clouds, throws FileError.
  [[nodiscard]] virtual std::optional<Item> next() = 0;

  /// The share delivered so far, in [0, 1].
  [[nodiscard]] virtual double progress() const = 0;

  /// What was wrong so far: one line for each kind of fault, with its count.
  [[nodiscard]] virtual std::vector<std::string> warnings() const = 0;

  /// What was chosen, as lines of "subject: choice": the format, each laser, the odometry.
  [[nodiscard]] virtual std::vector<std::string> description() const = 0;

  /// All that the file holds, used or not: a line for each topic and frame, or for each tag read so far.
  [[nodiscard]] virtual std::vector<std::string> contents() const { return {}; }
};

using Recording = BasicRecording<Measurement>;
using CloudRecording = BasicRecording<CloudMeasurement>;
using AnyRecording = std::variant<std::unique_ptr<Recording>, std::unique_ptr<CloudRecording>>;

}  // namespace sdpslam::io
