#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam::detail {

/// Keeps the odometry's reports beside the motions that the scans found, to tell what to make of the next report.
template <RigidPose Pose>
class MotionLedger {
 public:
  /// Completes the hint for the step from one scan to the next.
  void annotate(MotionHint<Pose>& hint) {
    hint.measured = hint.measured && !stalled(hint);
    if (hint.measured) {
      hint.owed = owed_;
      hint.excess = moves_ < kSettling ? 0.0 : std::max(0.0, hint.step.translation().norm() - 1.5 * brisk_);
      return;
    }
    hint.step = hint.by_gyro ? hint.step : hint.previous;
    if constexpr (Pose::kDimension == 2) {
      // Along a corridor nothing corrects the speed, so one bad match must not set it.
      hint.step = shifted<Pose>(pace_.translation() - hint.step.translation()) * hint.step;
    }
  }

  /// The scans have `found` this motion for such a step. `reported` is the odometry's, if the two can be compared.
  void note(const Pose& found, const std::optional<Pose>& reported) {
    constexpr double kKept = 0.8;  // A debt that is not paid soon was a slip.
    owed_ = reported ? interpolate(Pose(), between(found, owed_ * *reported), kKept) : Pose();
    const double stride = found.translation().norm();
    pace_ = interpolate(pace_, found, std::max(0.3, 1.0 / static_cast<double>(moves_ + 1)));
    if (stride > 0.01 + 0.2 * brisk_) {
      brisk_ = ++moves_ < kSettling ? std::max(brisk_, stride) : brisk_ * (stride > brisk_ ? 1.03 : 0.998);
    }
  }

  void persist(Archive& archive) { archive(owed_, pace_, unnoticed_, brisk_, moves_); }

 private:
  static constexpr std::size_t kSettling = 30;  ///< Moves, before there is anything usual.

  /// Odometry that stays exactly as it is while the scans show the robot on its way has stalled, or was never there.
  [[nodiscard]] bool stalled(const MotionHint<Pose>& hint) {
    constexpr double kUnnoticed = 0.5;  // Metres and radians.
    const bool still = is_still(hint);
    const bool dead = unnoticed_.translation().norm() + unnoticed_.turn() > kUnnoticed;
    unnoticed_ = !still ? Pose() : dead ? unnoticed_ : unnoticed_ * hint.previous;
    return dead && still;
  }

  Pose owed_;
  Pose pace_;           ///< The mean of the last few motions.
  Pose unnoticed_;      ///< The motion since the odometry last changed.
  double brisk_ = 0.0;  ///< The length that about one step in 16 exceeds, in metres.
  std::size_t moves_ = 0;
};

}  // namespace sdpslam::detail
