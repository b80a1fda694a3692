#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A throw-away particle filter that localises a few scans in a map (SegSLAM, 4.5.2). Gives the mean and covariance of
/// its last cloud, for the scans' common frame.
///
/// The scans are few and the prior is wide, so it passes over them several times. Each step is tempered until a third
/// of the cloud survives, and the survivors are spread by a share of the cloud's own size.
template <RigidPose Pose, std::invocable<const Pose&, std::span<const PlacedScan<Pose>>, std::size_t> Mean>
[[nodiscard]] UncertainPose<Pose> localise_trial(const Mean& mean_log_likelihood,
                                                 std::span<const PlacedScan<Pose>> scans,
                                                 const UncertainPose<Pose>& prior, std::size_t particles,
                                                 Random random) {
  constexpr std::size_t kSteps = 24;
  constexpr std::size_t kBeams = 60;
  constexpr double kSpread = 0.15;  // Of the cloud's covariance.
  std::vector<Pose> cloud(particles, prior.mean);
  UncertainPose<Pose> estimate{prior.mean, prior.covariance / kSpread};
  for (std::size_t step = 0; step < kSteps; ++step) {
    std::vector<double> log_weights;
    for (Pose& pose : cloud) {
      pose = draw<Pose>({pose, kSpread * estimate.covariance + isotropic_covariance<Pose>(0.01, 0.001)}, random);
      log_weights.push_back(kBeams * mean_log_likelihood(pose, scans.subspan(step % scans.size(), 1), kBeams));
    }
    while (effective_count(normalised_weights(log_weights)) < 0.3 * static_cast<double>(particles)) {
      std::transform(log_weights.begin(), log_weights.end(), log_weights.begin(), [](double w) { return 0.8 * w; });
    }
    std::vector<Pose> next;
    typename Pose::Tangent mean = Pose::Tangent::Zero();
    typename Pose::Matrix squares = Pose::Matrix::Zero();
    for (const std::size_t parent : systematic_draws(normalised_weights(log_weights), particles, random)) {
      next.push_back(cloud[parent]);
      const typename Pose::Tangent offset = between(estimate.mean, cloud[parent]).tangent();
      mean += offset;
      squares += outer(offset, offset);
    }
    mean /= static_cast<double>(particles);
    estimate = {estimate.mean * Pose::from_tangent(mean), squares / static_cast<double>(particles) - outer(mean, mean)};
    cloud = std::move(next);
  }
  return estimate;
}

}  // namespace sdpslam::detail
