#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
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

/// The innermost loop: the model's answer for each beam.
template <RigidPose Pose, std::destructible View, SensorModel<Pose, View> Sensor>
[[nodiscard]] std::vector<double> log_likelihoods(const Sensor& sensor, const View& map, const Pose& pose,
                                                  std::span<const Beam<Pose::kDimension>> beams) {
  std::vector<double> answers(beams.size());
  for (std::size_t i = 0; i < beams.size(); ++i) {
    answers[i] = sensor.log_likelihood(map, pose, beams[i]);
  }
  return answers;
}

/// The mean log likelihood of a beam, over about `beams` of them, taken evenly from scans that lie in one `frame`.
/// `weigh(pose, beams)` gives those of one scan.
template <RigidPose Pose, std::invocable<const Pose&, std::span<const Beam<Pose::kDimension>>> Weigh>
[[nodiscard]] double mean_log_likelihood(const Weigh& weigh, const Pose& frame, std::span<const PlacedScan<Pose>> scans,
                                         std::size_t beams) {
  LikelihoodSum sum;
  std::vector<Beam<Pose::kDimension>> sample;
  for (const PlacedScan<Pose>& placed : scans) {
    const std::size_t stride = 1 + placed.scan->hits.size() * scans.size() / beams;
    sample.clear();
    for (std::size_t i = 0; i < placed.scan->hits.size(); i += stride) {
      sample.push_back(placed.scan->hits[i]);
    }
    for (const double answer : weigh(frame * placed.map_from_robot, sample)) {
      sum.add(answer);
    }
  }
  return sum.mean();
}

template <RigidPose Pose, std::destructible View, SensorModel<Pose, View> Sensor>
[[nodiscard]] double mean_log_likelihood(const Sensor& sensor, const View& map, const Pose& frame,
                                         std::span<const PlacedScan<Pose>> scans, std::size_t beams) {
  const auto weigh = [&](const Pose& pose, std::span<const Beam<Pose::kDimension>> some) {
    return log_likelihoods<Pose>(sensor, map, pose, some);
  };
  return mean_log_likelihood<Pose>(weigh, frame, scans, beams);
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

  void persist(Archive& archive) { archive(blind, perfect); }
};

}  // namespace sdpslam::detail
