#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// How plausible a motion is, given that real odometry stalls, jumps, leads, lags and mistakes its direction.
template <RigidPose Pose>
class MotionPrior {
 public:
  /// `reported` is what the motion model makes of the odometry. `previous` and `owed` are as in MotionHint.
  MotionPrior(const UncertainPose<Pose>& reported, const Pose& previous, const Pose& owed)
      : reported_(reported.mean.tangent()),
        repaid_((owed * reported.mean).tangent()),
        previous_(previous.tangent()),
        reversed_(reported_) {
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      variance_[axis] = reported.covariance(axis, axis) + 0.02 * 0.02;
      reversed_[axis] *= axis < Pose::kDimension ? -1.0 : 1.0;
    }
    // A robot at speed does not turn back between two scans.
    constexpr double kBriskStep = 0.2;
    const double onward = previous.translation().dot(reported.mean.translation());
    reversal_ = onward > kBriskStep * kBriskStep ? 4.0 * kLurchLimit : kFault;
  }

  /// The report, had the robot been backing up.
  [[nodiscard]] Pose reversed() const { return Pose::from_tangent(reversed_); }

  /// A mixture of Student's t about the report and, less likely, about the report with its debt paid, the last motion
  /// and the reversed report.
  [[nodiscard]] double log_weight(const Pose& motion) const {
    const Axes moved = motion.tangent();
    const auto tail = [&](const Axes& centre) {
      double product = 1.0;
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        product *= 1.0 + std::pow(moved[axis] - centre[axis], 2) / (3.0 * variance_[axis]);
      }
      return -2.0 * std::log(product);
    };
    return std::max(
               {tail(reported_), tail(repaid_) - kRepayment, tail(previous_) - kFault, tail(reversed_) - reversal_}) -
           kPerLurch * std::clamp(lurch(moved) - 1.0, 0.0, kLurchLimit);
  }

 private:
  static constexpr double kFault = 5.0;       ///< What it costs to believe in a fault, in log weight.
  static constexpr double kRepayment = 1.5;   ///< The same for making up for one,
  static constexpr double kPerLurch = 3.0;    ///< and per standard deviation of a lurch,
  static constexpr double kLurchLimit = 8.0;  ///< up to this many, so that a clear scan can prove any lurch.
  using Axes = typename Pose::Tangent;

  /// The usual faults leave the truth between the report and the last motion. This is the distance, in standard
  /// deviations, beyond that span: by so much the robot must have lurched without its odometry noticing.
  [[nodiscard]] double lurch(const Axes& moved) const {
    const auto beyond = [&](const Axes& report) {
      double square = 0.0;
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        const auto [low, high] = std::minmax(report[axis], previous_[axis]);
        const double outside = moved[axis] - std::clamp(moved[axis], low, high);
        square += outside * outside / (variance_[axis] + 0.002 + 0.25 * (high - low) * (high - low));
      }
      return std::sqrt(square);
    };
    return std::min({beyond(reported_), beyond(repaid_), beyond(reversed_) + 0.4 * reversal_});
  }

  Axes reported_;
  Axes repaid_;
  Axes previous_;
  Axes reversed_;
  Axes variance_;
  double reversal_;  ///< What it costs to believe that the robot backed up, in log weight.
};

}  // namespace sdpslam::detail
