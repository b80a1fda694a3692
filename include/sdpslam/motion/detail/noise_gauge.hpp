#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>

#include "sdpslam/core/archive.hpp"

namespace sdpslam::detail {

/// Learns how large the errors of odometry along one axis are, as a factor of what a model expects. It judges them
/// over metres, since errors that lean one way hardly show in a single step.
class NoiseGauge {
 public:
  [[nodiscard]] double scale() const { return scale_; }

  /// A step of this much `motion`, in metres and radians, was measured to be `error` off. `variance` is what was
  /// expected at the present scale. `trust` is the share of a true error that the measurement shows.
  void add(double motion, double error, double variance, double trust) {
    error_ += error;
    variance_ += trust * variance;  // A weak measurement shows less of the error, and adds noise of its own.
    motion_ += trust * motion;
    if (motion_ > kStretch) {
      // Each stretch has a bounded say, so that the faults of a few matches teach little.
      const double ratio = std::abs(error_) / (kUsual * std::sqrt(variance_));
      scale_ = std::clamp(scale_ * std::pow(std::clamp(ratio, 0.3, 4.0), rate_), kLeast, kMost);
      rate_ = std::max(rate_ / (1.0 + 0.3 * rate_), 0.08);
      error_ = variance_ = motion_ = 0.0;
    }
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(scale_, rate_, error_, variance_, motion_);
    archive.require(scale_ >= kLeast && scale_ <= kMost && rate_ > 0.0 && rate_ < 1.0 && variance_ >= 0.0,
                    "the odometry's noise is impossible");
  }

 private:
  static constexpr double kStretch = 3.0;  ///< Metres.
  /// The usual error, in standard deviations. It is small because the tails are heavy.
  static constexpr double kUsual = 0.17;
  static constexpr double kLeast = 0.02;
  static constexpr double kMost =
      1.3;  ///< Worse odometry gives way by its tails; more would only free the scans' noise.

  double scale_ = 1.0;
  double rate_ = 0.5;
  double error_ = 0.0;
  double variance_ = 0.0;
  double motion_ = 0.0;
};

}  // namespace sdpslam::detail
