#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/motion/motion_model.hpp"

namespace sdpslam::detail {

/// The log density of Student's t, but for a constant.
[[nodiscard]] inline double log_student(double error, double variance) {
  constexpr double kFreedom = 10.0;
  return -0.5 * (kFreedom + 1.0) * std::log1p(error * error / (kFreedom * variance)) - 0.5 * std::log(variance);
}

/// The probabilities of the modes, if all that is known of the scan is that it ended at `found`.
template <RigidPose Pose>
[[nodiscard]] std::vector<double> mode_posterior(std::span<const MotionMode<Pose>> modes, const Pose& found) {
  std::vector<double> log_weights;
  for (const MotionMode<Pose>& mode : modes) {
    const typename Pose::Tangent error = between(mode.prior.mean, found).tangent();
    log_weights.push_back(mode.log_probability);
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      log_weights.back() += log_student(error[axis], mode.prior.covariance(axis, axis) + 0.02 * 0.02);
    }
  }
  return normalised_weights(log_weights);
}

/// A scan fits somewhere in almost any corridor, so a fit counts only if the modes had the robot close by. If it may
/// well be elsewhere, this gives the step with all the uncertainty of the modes. `fit` is the scan's overlap with the
/// map where it was `found`, 1 being usual.
template <RigidPose Pose>
[[nodiscard]] std::optional<UncertainPose<Pose>> broken_step(std::span<const MotionMode<Pose>> modes,
                                                             std::span<const double> posterior, const Pose& found,
                                                             double fit) {
  const typename Pose::Matrix basin = isotropic_covariance<Pose>(0.5, 0.25);
  double astray = 0.0;
  for (std::size_t i = 0; i < modes.size(); ++i) {
    const MotionMode<Pose>& mode = modes[i];
    // A good fit rules out the modes that do not explain it. But a robot that is lost fits anywhere.
    const double prior = std::exp(mode.log_probability);
    const double share = i == kLost ? std::max(prior, posterior[i]) : fit > 0.8 ? std::min(prior, posterior[i]) : prior;
    double caught = 1.0;
    for (const int axis : {0, 1, Pose::kDof - 1}) {
      caught /= std::sqrt(1.0 + mode.prior.covariance(axis, axis) / basin(axis, axis));
    }
    astray += share * (1.0 - caught) * (1.0 - caught);
  }
  const double evidence = std::exp(8.0 * (std::clamp(fit, 0.3, 1.0) - 0.7));
  if (astray < 0.4 * (1.0 - std::min(astray, 0.99)) * evidence) {
    return std::nullopt;
  }
  // After a silence, the odometry is no better a guess than a scan that fits well.
  const bool trusted = fit > 0.6 && (astray < 0.5 || std::exp(modes[kLost].log_probability) > 0.1);
  UncertainPose<Pose> step{
      trusted ? found : std::ranges::max_element(modes, {}, &MotionMode<Pose>::log_probability)->prior.mean};
  for (const MotionMode<Pose>& mode : modes) {
    const typename Pose::Tangent way = between(step.mean, mode.prior.mean).tangent();
    step.covariance += std::exp(mode.log_probability) * (mode.prior.covariance + outer(way, way));
  }
  return step;
}

}  // namespace sdpslam::detail
