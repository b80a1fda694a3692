#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/particle.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/motion/motion_model.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/sensor_model.hpp"

namespace sdpslam {

/// What is known of the robot's motion before the scan is looked at.
template <RigidPose Pose>
struct MotionHint {
  Pose step;              ///< What odometry reports; `previous` again where it reports nothing.
  Pose previous;          ///< The motion that the filter found for the scan before.
  bool measured = false;  ///< Whether `step` comes from odometry.
  bool by_gyro = false;   ///< Whether its turn comes from a gyro.
  bool inertial = false;  ///< Whether all of it comes from an InertialModel,
  double leeway = 0.0;    ///< and what that allows a scan; see InertialStep.

  void persist(Archive& archive) {
    archive(step, previous, measured);
    if (archive.version() >= 2) {
      archive(by_gyro);
    }
  }
};

/// Everything that a proposal may read for one step of the filter. Particle i has the map `map.view(i)`.
template <ParticleMap Map, MotionModel<typename Map::Pose> Motion,
          SensorModel<typename Map::Pose, typename Map::View> Sensor, Executor Runner>
struct FilterStep {
  using Pose = typename Map::Pose;

  std::span<const Particle<Pose>> particles;
  const Map& map;
  const Motion& motion;
  const Sensor& sensor;
  const Runner& executor;
  const Scan<Pose>& scan;  ///< Has at least one hit.
  MotionHint<Pose> hint;
  Random random;         ///< Fork it once per piece of parallel work.
  double blind = -1.6;   ///< What the sensor model gives a beam of this scan that ends in unknown space,
  double perfect = 0.0;  ///< and one that ends right on a surface.
  /// For each particle, the ways in which the step may have gone, sensor faults included. If there are none, `hint` is
  /// all.
  std::span<const std::vector<MotionMode<Pose>>> modes{};
};

/// Any FilterStep.
template <class Step>
concept AnyFilterStep = RigidPose<typename Step::Pose> && requires(const Step step) {
  step.map.view(step.particles.size());
  step.motion.predict(step.hint.step);
};

/// A member of the next generation, moved and weighed.
template <RigidPose Pose>
struct Candidate {
  std::size_t parent = 0;
  Particle<Pose> particle;
  bool matched = true;              ///< False if the scan said nothing about the pose.
  std::optional<double> overlap{};  ///< The share of the scan that lies on mapped surfaces, if the proposal knows.
  /// The probability of each of its parent's modes now that the scan is known. If empty, it follows from the pose.
  std::vector<double> modes{};
  /// What the scan alone says of the pose, if the proposal knows: its information, and that times the way to its best
  /// fit.
  std::optional<typename Pose::Matrix> information{};
  typename Pose::Tangent gradient = Pose::Tangent::Zero();
};

/// Moves and weighs the particles.
///
/// - `propose(step)` returns at least one candidate. Their copies add up to the particles' copies, and each
///   covariance is the parent's with this step's added. A weight that is not finite counts as the worst that is.
/// - If `kMatchesScans` is true it is called for every scan. Otherwise it is called for key scans only, with the
///   odometry since the last one.
/// - A proposal may also have a const `double fit(step, particle)`: how well the scan fits that particle's map, where
///   1 is as usual. It finds how the robot turned during a sweep, and serves as the predictive score.
template <class Policy, class Step>
concept Proposal = std::copyable<Policy> && requires(Policy policy, const Step& step) {
  { Policy::kMatchesScans } -> std::convertible_to<bool>;
  { policy.propose(step) } -> std::same_as<std::vector<Candidate<typename Step::Pose>>>;
};

namespace detail {

/// Nothing has moved or been matched yet. A car with a lidar may be at full speed all the same.
template <RigidPose Pose>
[[nodiscard]] bool unknown(const MotionHint<Pose>& hint) {
  return !hint.measured && hint.previous.tangent().isZero(0.0);
}

/// The least that a guess errs by, that the robot goes on as before.
template <RigidPose Pose>
[[nodiscard]] typename Pose::Matrix guess_covariance(const MotionHint<Pose>& hint) {
  const double angle = hint.by_gyro ? 0.01 : 0.06;
  if (!SpatialPose<Pose>) {
    return isotropic_covariance<Pose>(0.04, angle);
  }
  return unknown(hint) ? isotropic_covariance<Pose>(2.0, 0.2)
                       : isotropic_covariance<Pose>(std::hypot(0.04, 0.1 * hint.previous.translation().norm()), angle);
}

/// The motion model's answer to a hint.
template <RigidPose Pose, MotionModel<Pose> Motion>
[[nodiscard]] UncertainPose<Pose> predict(const Motion& motion, const MotionHint<Pose>& hint) {
  UncertainPose<Pose> prediction = motion.predict(hint.step);
  if (hint.measured) {
    return prediction;
  }
  return {hint.step, typename Pose::Matrix(2.0 * prediction.covariance) + guess_covariance(hint)};
}

}  // namespace detail

}  // namespace sdpslam
