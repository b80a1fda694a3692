#pragma once

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "sdpslam/geometry/pose.hpp"

namespace example {

/// Seconds by which stamps may run backward before that is taken for a bag that loops, or a simulator that was reset.
inline constexpr double kTimeJump = 1.0;

/// When to send the transform from the map to the odometry, and how to date it. Times are in seconds.
template <sdpslam::RigidPose Pose>
class TransformSchedule {
 public:
  /// It is dated ahead by `lead`, so that planners can use it until the next.
  explicit TransformSchedule(double lead) : lead_(lead) {}

  /// What the scan with this stamp gave, or nothing if the pose is only a guess.
  void set(double stamp, const std::optional<Pose>& map_from_odom) {
    sent_ = stamp < scan_ - kTimeJump ? kNever : sent_;
    scan_ = stamp;
    transform_ = map_from_odom;
  }

  /// What is to be sent now, if anything. Stamps only grow, but for a jump of time. A transform outlives its scan by a
  /// second at most, and does not outlive a clock that is set back.
  [[nodiscard]] std::optional<sdpslam::StampedPose<Pose>> next(double now) {
    if (now < std::exchange(now_, now) - kTimeJump && now < scan_ - kTimeJump) {
      transform_.reset();
      sent_ = kNever;
    }
    const double stamp = std::clamp(now, scan_, scan_ + kLifetime) + lead_;
    if (!transform_ || stamp <= sent_) {
      return std::nullopt;
    }
    sent_ = stamp;
    return sdpslam::StampedPose<Pose>{stamp, *transform_};
  }

 private:
  static constexpr double kNever = std::numeric_limits<double>::lowest();
  static constexpr double kLifetime = 1.0;

  double lead_;
  std::optional<Pose> transform_;
  double scan_ = kNever;
  double now_ = kNever;
  double sent_ = kNever;
};

}  // namespace example
