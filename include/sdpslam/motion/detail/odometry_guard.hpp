#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam::detail {

enum class OdometryFault : std::uint8_t { kNone, kMissing, kInvalid, kJump };

/// Turns odometry readings into steps, and withholds a step that no robot can have made.
template <RigidPose Pose>
class OdometryGuard {
 public:
  struct Reading {
    std::optional<Pose> step;  ///< Since the last reading.
    OdometryFault fault = OdometryFault::kNone;
  };

  /// `elapsed` is in seconds, and zero if unknown.
  [[nodiscard]] Reading read(const std::optional<Pose>& odometry, double elapsed) {
    const std::optional<Pose> previous = previous_;
    previous_.reset();
    if (!odometry) {
      return {std::nullopt, OdometryFault::kMissing};
    }
    if (!(odometry->tangent().norm() < kFarthest)) {
      return {std::nullopt, OdometryFault::kInvalid};
    }
    previous_ = odometry;
    if (!previous) {
      return {};
    }
    const Pose step = between(*previous, *odometry);
    const double distance = step.translation().norm();
    const bool jumped = is_jump(distance, elapsed) || is_reset(*odometry, step);
    // A jump raises the bar too, or a recording whose every step is long would never be believed.
    stride_ = std::max(0.98 * stride_, std::min(distance, stride_ + 1.0));
    return jumped ? Reading{std::nullopt, OdometryFault::kJump} : Reading{step, OdometryFault::kNone};
  }

  void persist(Archive& archive) {
    const double limit = archive.limit_lengths(kFarthest);  // Odometry has an origin of its own.
    archive(previous_, stride_);
    archive.limit_lengths(limit);
  }

 private:
  static constexpr double kFarthest = 1e12;  ///< Metres, past which a double no longer resolves a step.

  [[nodiscard]] bool is_jump(double distance, double elapsed) const {
    constexpr double kLongestStep = 100.0;  // Metres.
    constexpr double kBriskSpeed = 2.0;     // Metres per second, for a gap in the recording.
    return distance > std::min(kLongestStep, 2.5 + 4.0 * stride_ + kBriskSpeed * elapsed);
  }

  /// A long step that ends at the odometry's origin.
  [[nodiscard]] bool is_reset(const Pose& odometry, const Pose& step) const {
    return odometry.tangent().norm() < 0.01 + stride_ &&
           (step.translation().norm() > 0.3 + 3.0 * stride_ || (step.turn() > 1.0 && odometry.turn() < 1e-3));
  }

  std::optional<Pose> previous_;
  double stride_ = 0.0;  ///< The longest recent step, in metres.
};

}  // namespace sdpslam::detail
