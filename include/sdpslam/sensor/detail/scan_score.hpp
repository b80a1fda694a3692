#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>

#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/sensor_model.hpp"

namespace sdpslam::detail {

/// No beam counts for more than this either way, so that no sum overflows.
inline constexpr double kLargestLogLikelihood = 1e12;

/// A difference of log likelihoods without the rounding that a constant in both has left.
[[nodiscard]] inline double settled(double difference) {
  constexpr double kSteps = 4096.0;
  return std::floor(kSteps * difference + 0.5) / kSteps;
}

/// Adds up log likelihoods. One that is not finite counts as the worst that is.
class LikelihoodSum {
 public:
  void add(double log_likelihood, double weight = 1.0) {
    count_ += weight;
    if (std::isfinite(log_likelihood)) {
      const double bounded = std::clamp(log_likelihood, -kLargestLogLikelihood, kLargestLogLikelihood);
      sum_ += weight * bounded;
      worst_ = std::min(worst_, bounded);
    } else {
      faults_ += weight;
    }
  }

  /// Infinite if none was finite.
  [[nodiscard]] double worst() const { return worst_; }

  /// `worst` is that of all the sums that this one is compared with.
  [[nodiscard]] double total(double worst) const {
    constexpr double kImpossible = -1e3;
    return faults_ > 0.0 ? sum_ + faults_ * (std::isfinite(worst) ? worst : kImpossible) : sum_;
  }

  [[nodiscard]] bool empty() const { return count_ == 0.0; }
  [[nodiscard]] double mean() const { return empty() ? 0.0 : total(worst_) / count_; }

 private:
  double sum_ = 0.0;
  double count_ = 0.0;
  double faults_ = 0.0;
  double worst_ = std::numeric_limits<double>::infinity();
};

/// The mean log likelihood of a beam, over about `beams` of them, taken evenly from scans that lie in one `frame`.
template <RigidPose Pose, std::destructible View, SensorModel<Pose, View> Sensor>
[[nodiscard]] double mean_log_likelihood(const Sensor& sensor, const View& map, const Pose& frame,
                                         std::span<const PlacedScan<Pose>> scans, std::size_t beams) {
  LikelihoodSum sum;
  for (const PlacedScan<Pose>& placed : scans) {
    const Pose pose = frame * placed.map_from_robot;
    const std::size_t stride = 1 + placed.scan->hits.size() * scans.size() / beams;
    for (std::size_t i = 0; i < placed.scan->hits.size(); i += stride) {
      sum.add(sensor.log_likelihood(map, pose, placed.scan->hits[i]));
    }
  }
  return sum.mean();
}

/// Puts any sensor model's log likelihoods on one scale, from 0 for an empty map to 1 for a map of the scans
/// themselves.
struct ScoreScale {
  double blind = 0.0;
  double perfect = 0.0;

  [[nodiscard]] double operator()(double log_likelihood) const {
    const double span = settled(perfect - blind);
    return span > 0.0 ? std::clamp(settled(log_likelihood - blind) / span, 0.0, 1.0) : 1.0;
  }
};

}  // namespace sdpslam::detail
