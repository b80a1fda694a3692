#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// A step that scan matching cannot bridge.
template <RigidPose Pose>
struct Break {
  UncertainPose<Pose> link;  ///< From the scan before to this one.
  /// The break was at the scan before, and has been taken for a pause. `link` is what the robot did meanwhile.
  bool explains_last = false;
};

/// Tells a break from the usual steps. A scan fits somewhere in almost any corridor, so after one a fit proves nothing.
template <RigidPose Pose>
class BreakWatch {
 public:
  /// Whether tracking has broken between the scan last matched and one at `stamp`. The robot is `reported` to have
  /// moved so, and `last` in the last step of that; the scan fits best after the motion `found`, with this `overlap`.
  [[nodiscard]] std::optional<Break<Pose>> judge(double stamp, const UncertainPose<Pose>& reported, const Pose& last,
                                                 bool measured, const Pose& found, double overlap) {
    const double distance = reported.mean.translation().norm();
    const bool paused = std::exchange(paused_, false);
    if (steps_ < kSettling) {
      return std::nullopt;
    }
    // A false fit would put a kink into the submap, which no loop can take out. So the less the two scans have in
    // common, the shorter the way that counts as a break.
    const double reach = overlap < 0.9 * overlap_ ? 0.4 * kReach : kReach;
    if (measured && distance > std::max(reach, 4.0 * stride_)) {
      // The way was not straight, and each error of heading swung the rest of it aside. Nobody saw a bump meanwhile.
      const double angle = std::max({1.4 * angle_sigma(reported), 0.02 * std::sqrt(distance), 0.12});
      return loose(last, std::hypot(position_sigma(reported), 0.6 * angle * distance), angle);
    }
    // If the scan before fitted nowhere, what the odometry now reports in vain happened then.
    if (const Pose overruled = reported.mean * found.inverse();
        measured && (paused || last_overlap_ < 0.5 * overlap_) && overruled.turn() > 0.4) {
      Break<Pose> late =
          loose(paused ? overruled : last, 0.3 + 0.3 * overruled.translation().norm(), 0.15 * overruled.turn());
      late.explains_last = paused;
      return late;
    }
    const double silence = stamp - stamp_;
    const bool driven = measured && (distance > 1.0 || reported.mean.turn() > 0.5);
    const double longest = overlap < 0.4 * overlap_ ? 0.5 * kSilence : kSilence;  // A new view takes only a turn.
    if (silence < std::max(longest, 5.0 * period_) || driven) {
      return std::nullopt;
    }
    // The wheels say that it has stood. It has, if it sees the same from the same place; if not, it was carried.
    const UncertainPose<Pose> stood{reported.mean, reported.covariance + isotropic_covariance<Pose>(0.03, 0.01)};
    if (overlap > overlap_ * (0.92 - 0.3 * reported.mean.turn() - 0.1 * distance) &&
        square_mahalanobis(stood, found) < 4.0 * Pose::kDof) {
      return std::nullopt;
    }
    paused_ = true;
    const double speed = std::max(0.5, stride_ / std::max(period_, 0.01));
    return loose(last, std::min(speed * silence, kFarthest), 1.2);
  }

  /// Call for each scan that has hits. Across a break, there is no `motion` to learn from.
  void note(double stamp, const std::optional<Pose>& motion, double overlap) {
    if (motion) {
      const double share = std::max(0.05, 1.0 / static_cast<double>(++steps_));
      period_ += share * (std::clamp(stamp - stamp_, 0.0, 1.0 + 3.0 * period_) - period_);
      stride_ += share * (motion->translation().norm() - stride_);
      overlap_ += std::max(share, 0.2) * (overlap - overlap_);
    }
    last_overlap_ = motion ? overlap : overlap_;
    // Stamps may come out of order, or start anew.
    stamp_ = motion && stamp < stamp_ && stamp > stamp_ - kSilence ? stamp_ : stamp;
  }

  void persist(Archive& archive) {
    archive.unbounded(stamp_);
    archive.unbounded(period_);
    archive(stride_, overlap_, last_overlap_, steps_, paused_);
  }

 private:
  static constexpr std::size_t kSettling = 3;  ///< Steps, before there is anything usual.
  static constexpr double kReach = 4.0;        ///< Metres without a scan, after which two have little in common.
  static constexpr double kSilence = 4.0;      ///< Seconds without one, in which a robot can be carried off.
  static constexpr double kFarthest = 20.0;    ///< Metres of standard deviation, for a robot that was carried.

  [[nodiscard]] static Break<Pose> loose(const Pose& step, double metres, double radians) {
    return {{step, isotropic_covariance<Pose>(metres, radians)}};
  }

  double stamp_ = 0.0;    ///< Of the last scan with hits.
  double period_ = 0.0;   ///< The usual seconds,
  double stride_ = 0.0;   ///< metres
  double overlap_ = 0.0;  ///< and overlap of a step.
  double last_overlap_ = 0.0;
  std::size_t steps_ = 0;
  bool paused_ = false;  ///< The last step was a break, with nothing to tell how far the robot went.
};

}  // namespace sdpslam::detail
