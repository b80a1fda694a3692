#pragma once

#include <cmath>
#include <cstddef>
#include <optional>

#include "sdpslam/io/detail/pose_timeline.hpp"
#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::io::detail {

/// A log's odometry, for the lines that carry none of their own: SONAR and RAWLASER.
class OdomLines {
 public:
  /// Takes `ODOM x y yaw speed turn_rate acceleration stamp host logger_time`. A broken line makes the odometry
  /// invalid, which is no error, since most logs do not need it. `at` knows only the lines that it is told to `keep`.
  void read(const TextReader& line, bool keep) {
    const auto number = [&line](std::size_t field) {
      return (field < line.size() ? parse_number(line.field(field)) : std::nullopt).value_or(std::nan(""));
    };
    const Pose2 pose(number(1), number(2), number(3));
    set(pose, number(7));
    velocity_ = {number(4), 0.0, number(5)};
    if (!velocity_.allFinite()) {
      velocity_.setZero();
    }
    if (keep && std::isfinite(stamp_)) {
      kept_.add(stamp_, sdpslam::detail::lifted(pose));
      kept_.keep_latest(kMaxKept);
    }
  }

  /// A laser line's robot pose serves as well.
  void set(const std::optional<Pose2>& pose, double stamp) {
    pose_ = pose;
    stamp_ = stamp;
  }

  /// The latest pose, carried on to `stamp`.
  [[nodiscard]] std::optional<Pose2> latest(double stamp) const {
    constexpr double kLongestGuess = 0.5;  // Seconds.
    const double since = std::abs(stamp - stamp_) < kLongestGuess ? stamp - stamp_ : 0.0;
    return pose_ ? std::optional(*pose_ * Pose2::from_tangent(since * velocity_)) : std::nullopt;
  }

  /// Between the lines before and after `stamp`.
  [[nodiscard]] std::optional<Pose2> at(double stamp) const {
    const std::optional<Pose3> pose = kept_.at(stamp);
    return pose ? std::optional(flatten(*pose)) : std::nullopt;
  }

 private:
  static constexpr std::size_t kMaxKept = std::size_t{1} << 16U;

  std::optional<Pose2> pose_;
  double stamp_ = 0.0;
  Pose2::Tangent velocity_ = Pose2::Tangent::Zero();
  PoseTimeline kept_;
};

}  // namespace sdpslam::io::detail
