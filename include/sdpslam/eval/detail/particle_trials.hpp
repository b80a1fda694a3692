#pragma once

// Trials of the policies that see poses and weights only.

#include <Eigen/Cholesky>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/eval/detail/findings.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/motion/motion_model.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/topology/chain_search.hpp"

namespace sdpslam::eval::detail {

template <RigidPose Pose>
[[nodiscard]] bool has_covariance(const UncertainPose<Pose>& pose) {
  return pose.covariance.allFinite() && pose.covariance.isApprox(pose.covariance.transpose()) &&
         pose.covariance.llt().info() == Eigen::Success;
}

template <RigidPose Pose, MotionModel<Pose> Model>
void try_step(const Model& model, const Pose& step, Findings& findings) {
  const UncertainPose<Pose> predicted = model.predict(step);
  if (!findings.demand(has_covariance(predicted), "predict gives a covariance that is not positive definite")) {
    return;
  }
  // Whitened by the prediction, the samples have mean zero and unit covariance.
  constexpr int kSamples = 4000;
  const Eigen::LLT<typename Pose::Matrix> root(predicted.covariance);
  Random random(1);
  typename Pose::Tangent mean = Pose::Tangent::Zero();
  typename Pose::Matrix covariance = Pose::Matrix::Zero();
  for (int i = 0; i < kSamples; ++i) {
    const typename Pose::Tangent error = between(predicted.mean, model.sample(step, random)).tangent();
    const typename Pose::Tangent white = root.matrixL().solve(error);
    mean += white / kSamples;
    covariance += white * white.transpose() / kSamples;
  }
  findings.demand((mean.array().abs() < 4.0 / std::sqrt(kSamples)).all(), "sample has another mean than predict");
  findings.demand(((covariance - Pose::Matrix::Identity()).array().abs() < 6.0 / std::sqrt(kSamples)).all(),
                  "sample has another covariance than predict");
  Random twin = random;
  const Pose drawn = model.sample(step, random);
  findings.demand(drawn.tangent() == Model(model).sample(step, twin).tangent(),
                  "sample takes chance from elsewhere than its Random");
}

/// Asks `policy` along a random walk of particles, which starts afresh after each yes. Returns the segments' lengths.
template <RigidPose Pose, SegmentationPolicy<Pose> Policy>
[[nodiscard]] std::vector<std::size_t> segment_lengths(Policy& policy, std::size_t particle_count) {
  Random random(1);
  std::vector<std::size_t> lengths{0};
  std::vector<Particle<Pose>> particles(particle_count);
  for (int key_scan = 0; key_scan < 300; ++key_scan) {
    for (Particle<Pose>& particle : particles) {
      particle.pose = particle.pose * Pose::from_tangent(Pose::Tangent::Unit(0) * (0.25 + random.normal(0.2)));
    }
    const std::size_t key_scans = ++lengths.back();
    const std::vector<Particle<Pose>> lent = particles;  // Valid during the call only.
    const double distance = 0.25 * static_cast<double>(key_scans);
    UncertainPose<Pose> reckoned;
    reckoned.covariance(0, 0) = 0.1 * distance;
    const double score = random.uniform(0.5, 1.0);
    if (policy.should_split(SegmentProgress<Pose>{key_scans, distance, lent, reckoned, [score] { return score; }})) {
      lengths.push_back(0);
      particles.assign(particle_count, {});
    }
  }
  return lengths;
}

template <ResamplingPolicy Policy>
void try_generation(const Policy& policy, std::span<const double> log_weights, Random& random, Findings& findings) {
  Random twin = random;
  const std::vector<Offspring> offspring = policy.resample(log_weights, random);
  const std::vector<Offspring> again = policy.resample(log_weights, twin);
  if (!findings.demand(offspring.size() == log_weights.size() && again.size() == log_weights.size(),
                       "the offspring are not as many as the weights")) {
    return;
  }
  for (std::size_t i = 0; i < offspring.size(); ++i) {
    findings.demand(offspring[i].parent < log_weights.size(), "an offspring's parent is not there");
    if (findings.demand(std::isfinite(offspring[i].log_weight), "an offspring's weight is not finite")) {
      findings.demand(offspring[i].parent == again[i].parent && offspring[i].log_weight == again[i].log_weight,
                      "resample takes chance from elsewhere than its Random");
    }
  }
}

/// One step under an error that changes with the number of segments, and can be zero.
template <ChainSearch Search>
void try_search_step(Search& search, std::span<const std::size_t> submaps, Random& random, Findings& findings) {
  constexpr std::size_t kMostChains = 200;
  std::size_t chains = 0;
  const ChainError error = [&](const Chain& chain) {
    ++chains;
    const std::size_t last = submaps.size() - 1;
    return findings.demand(sdpslam::detail::is_chain_of(chain, submaps), "a chain does not fit the segments")
               ? static_cast<double>((chain[last / 2] + 2 * chain[last - 1] + last) % 5)
               : 0.0;
  };
  const double before = error(search.best());
  Search copy = search;
  Random twin = random;
  copy.step(error, twin);
  chains = 0;
  search.step(error, random);
  findings.demand(chains < kMostChains, "a step scores 200 chains or more");
  findings.demand(error(search.best()) <= before, "a step makes the best chain worse");
  findings.demand(search.best() == copy.best(), "step takes chance from elsewhere than its Random");
}

}  // namespace sdpslam::eval::detail
