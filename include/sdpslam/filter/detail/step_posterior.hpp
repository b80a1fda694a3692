#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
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

/// The points of a fit with this information that fix the position along each of its axes,
template <RigidPose Pose>
[[nodiscard]] PrincipalAxes<Pose::kDimension> holds(const typename Pose::Matrix& information) {
  return principal_axes(SquareMatrix<Pose::kDimension>(
      kPointSigma * kPointSigma * information.template topLeftCorner<Pose::kDimension, Pose::kDimension>()));
}

/// and along the weakest.
template <RigidPose Pose>
[[nodiscard]] double weakest_hold(const typename Pose::Matrix& information) {
  return holds<Pose>(information).values[0];
}

/// The best fit of a scan.
template <RigidPose Pose>
struct FoundStep {
  Pose step;
  double overlap = 0.0;  ///< With the map, 1 being usual.
  double hold = 0.0;     ///< As `weakest_hold` gives it.
};

/// A scan fits somewhere in almost any corridor, so a fit counts only if the modes had the robot close by, or if it is
/// pinned down. If the robot may well be elsewhere, this gives the step with all the uncertainty of the modes. `unseen`
/// is the way that it would have gone on while lost.
template <RigidPose Pose>
[[nodiscard]] std::optional<UncertainPose<Pose>> broken_step(std::span<const MotionMode<Pose>> modes,
                                                             std::span<const double> posterior,
                                                             const FoundStep<Pose>& found, const Pose& unseen) {
  constexpr double kFair = 0.55;  // Of the usual overlap.
  const typename Pose::Matrix basin = isotropic_covariance<Pose>(0.5, 0.25);
  const double pinned = found.overlap > 0.6 ? found.hold / 4.0 : 0.0;
  const double evidence = std::exp(8.0 * (std::clamp(found.overlap, 0.3, 1.0) - 0.7)) * (1.0 + pinned);
  double astray = 0.0;
  double given_fit = 0.0;
  for (std::size_t i = 0; i < modes.size(); ++i) {
    // A good fit rules out the modes that do not explain it. But a robot that is lost fits any bare corridor.
    const double prior = std::exp(modes[i].log_probability);
    const double share = i == kLost            ? std::max(prior, posterior[i])
                         : found.overlap > 0.8 ? std::min(prior, posterior[i])
                                               : prior;
    double caught = 1.0;
    for (const int axis : {0, 1, Pose::kDof - 1}) {
      caught /= std::sqrt(1.0 + modes[i].prior.covariance(axis, axis) / basin(axis, axis));
    }
    const double missed = share * (1.0 - caught) * (1.0 - caught);
    astray += missed;
    given_fit += missed / (i == kLost ? std::min(evidence, 1.0 + pinned * pinned) : evidence);
  }
  if (given_fit < 0.4 * (1.0 - std::min(astray, 0.99))) {
    return std::nullopt;
  }
  // Even a poor fit is the best guess if the scan drew it away from the odometry.
  const bool trusted = found.overlap > (same_basin(found.step, modes[kRight].prior.mean) ? kFair : 0.3);
  const bool carried = std::exp(modes[kLost].log_probability) > 0.25;
  UncertainPose<Pose> step{trusted ? found.step
                           : carried
                               ? modes[kLost].prior.mean * unseen
                               : std::ranges::max_element(modes, {}, &MotionMode<Pose>::log_probability)->prior.mean};
  for (const MotionMode<Pose>& mode : modes) {
    const typename Pose::Tangent way = between(step.mean, mode.prior.mean).tangent();
    step.covariance += std::exp(mode.log_probability) * (mode.prior.covariance + outer(way, way));
  }
  if (found.overlap < kFair) {
    // None of the modes fits, so the robot may have done what none of them foresees.
    step.covariance += (1.0 - std::exp(modes[kRight].log_probability)) * isotropic_covariance<Pose>(0.3, 0.55);
  }
  return step;
}

}  // namespace sdpslam::detail
