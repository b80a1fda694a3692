#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/motion/detail/noise_gauge.hpp"

namespace sdpslam {

namespace detail {

/// How far a laser is from where the recording has it, as far as that shows in its motion.
struct MountError {
  double skew = 0.0;   ///< Radians from the odometry's direction of travel to that of the scans.
  double lever = 0.0;  ///< Metres ahead of the point about which the robot turns.
  Eigen::Vector2d evidence = Eigen::Vector2d::Constant(10.0);

  void persist(std::same_as<Archive> auto& archive) {
    archive(skew, lever, evidence);
    archive.require(std::abs(skew) + std::abs(lever) < 100.0 && evidence.minCoeff() > 0.0,
                    "what was learnt of the laser's mount is impossible");
  }
};

}  // namespace detail

/// Odometry with a systematic shift and Gaussian noise, in 2D or 3D. Variances grow in proportion to the motion, so
/// the uncertainty over a stretch does not depend on how many steps it is cut into.
struct OdometryMotion {
  double distance_noise = 0.05;  ///< Position error after 1 m, in metres.
  double slip_noise = 0.03;      ///< Position error after turning 1 rad, in metres.
  double heading_noise = 0.05;   ///< Heading error after 1 m, in radians.
  double turn_noise = 0.08;      ///< Heading error after turning 1 rad, in radians.
  double tilt_share = 1.0;       ///< In space, the errors of height, roll and pitch, per those in the plane.

  double distance_scale = 1.0;  ///< True distance per reported metre.
  double turn_scale = 1.0;      ///< True turn per reported radian.
  double heading_drift = 0.0;   ///< Unreported turn per metre forward, in radians.
  bool learn_shift = true;      ///< Follow the three above and the mount online, where a proposal measures the motion.

  /// What `learn` has seen so far, counted as metres or radians of evidence. The start is the trust in the values
  /// above.
  Eigen::Vector3d evidence{6.0, 3.0, 3.0};

  bool learn_noise = true;  ///< Follow the size of the errors too.
  /// What `learn` has made of the noise of position and of heading: `scale()` is a factor of the values above.
  detail::NoiseGauge position_gauge{};
  detail::NoiseGauge heading_gauge{};
  /// What `learn` has made of the laser's mount. With few things in view, a match takes a sideways error for a turn.
  detail::MountError mount_error{};

  void list_settings(Settings& settings) {
    settings.add("distance_noise", distance_noise, 0.0, 10.0, "m", "position error after 1 m");
    settings.add("slip_noise", slip_noise, 0.0, 10.0, "m", "position error after turning 1 rad");
    settings.add("heading_noise", heading_noise, 0.0, 3.0, "rad", "heading error after 1 m");
    settings.add("turn_noise", turn_noise, 0.0, 3.0, "rad", "heading error after turning 1 rad");
    settings.add("tilt_share", tilt_share, 0.001, 10.0, "",
                 "in 3D, errors of height, roll and pitch per those in the plane");
    settings.add("distance_scale", distance_scale, 0.1, 10.0, "", "true distance per reported metre");
    settings.add("turn_scale", turn_scale, 0.1, 10.0, "", "true turn per reported radian");
    settings.add("heading_drift", heading_drift, -1.0, 1.0, "rad/m", "unreported turn per metre forward");
    settings.add("learn_shift", learn_shift,
                 "estimate the two scales, the drift and errors of the mount while mapping");
    settings.add("learn_noise", learn_noise, "estimate how large the errors are while mapping");
  }

  /// A filter that only draws from this model needs other noise than one that matches scans.
  void choose_defaults(const Composition& composition) {
    if (composition.matches_scans) {
      return;
    }
    const auto prefer = [this](double OdometryMotion::*member, double value) { detail::prefer(*this, member, value); };
    if (composition.dimension == 2) {
      // Draws must also cover the sideways swing of a laser whose mount the recording does not give.
      prefer(&OdometryMotion::slip_noise, composition.splits ? 0.1 : 0.18);
      prefer(&OdometryMotion::heading_noise, 0.03);
      prefer(&OdometryMotion::turn_noise, composition.splits ? 0.05 : 0.08);
    } else {
      // Draws in six dimensions find nothing unless the odometry is good, as SegSLAM's is with its inertial unit.
      prefer(&OdometryMotion::distance_noise, 0.02);
      prefer(&OdometryMotion::slip_noise, 0.02);
      prefer(&OdometryMotion::heading_noise, 0.005);
      prefer(&OdometryMotion::turn_noise, 0.01);
      prefer(&OdometryMotion::tilt_share, 0.15);
    }
  }

  template <RigidPose Pose>
  [[nodiscard]] UncertainPose<Pose> predict(const Pose& step) const {
    constexpr double kLeastNoise = 1e-3;
    typename Pose::Tangent mean = turn_scale * step.tangent();
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      mean[axis] = distance_scale * step.translation()[axis];
    }
    mean[0] -= mount_error.skew * step.translation().y();
    mean[1] += mount_error.skew * step.translation().x() + mount_error.lever * step.tangent()[Pose::kDof - 1];
    mean[Pose::kDof - 1] += heading_drift * step.translation().x();
    const double distance = std::sqrt(step.translation().norm());
    const double turn = std::sqrt(step.turn());
    UncertainPose<Pose> motion{
        Pose::from_tangent(mean),
        isotropic_covariance<Pose>(
            position_gauge.scale() * std::hypot(distance_noise * distance, slip_noise * turn, kLeastNoise),
            heading_gauge.scale() * std::hypot(heading_noise * distance, turn_noise * turn, kLeastNoise))};
    for (int axis = 2; axis < Pose::kDof - 1; ++axis) {
      motion.covariance(axis, axis) *= tilt_share * tilt_share;
    }
    return motion;
  }

  template <RigidPose Pose>
  [[nodiscard]] Pose sample(const Pose& step, Random& random) const {
    return draw(predict(step), random);
  }

  /// Moves the shift towards what was measured. Errors are clipped, so that a stall or a jump teaches little.
  template <RigidPose Pose>
  void learn(const Pose& step, const UncertainPose<Pose>& matched) {
    constexpr int kYaw = Pose::kDof - 1;
    const UncertainPose<Pose> predicted = predict(step);
    const typename Pose::Tangent error = matched.mean.tangent() - predicted.mean.tangent();
    const double forward = step.translation().x();
    const double turn = step.tangent()[kYaw];
    const int along = std::abs(step.translation().y()) > std::abs(forward) + 0.1 ? 1 : 0;  // A lidar may face sideways.
    const double travel = step.translation()[along];
    const double motion = std::abs(travel) + std::abs(turn);
    const auto follow = [&](double& value, double& seen, double cause, int axis) {
      constexpr double kMemory = 200.0;
      const double variance = predicted.covariance(axis, axis);
      const double sigma = std::sqrt(variance) / (axis == kYaw ? heading_gauge : position_gauge).scale();  // As set.
      if (motion < 0.01 || std::abs(error[axis]) > 5.0 * sigma) {
        return;
      }
      // Along a corridor the match only repeats the prediction, which is no evidence.
      const double trust = std::clamp(1.0 - matched.covariance(axis, axis) / variance, 0.0, 1.0);
      const double limit = std::sqrt(variance);
      seen = std::min(seen + trust * cause * cause / motion, kMemory);
      value += trust * cause / motion * std::clamp(error[axis], -limit, limit) / seen;
    };
    const auto gauge = [&](detail::NoiseGauge& noise, int axis) {
      const double variance = predicted.covariance(axis, axis);
      if (const double trust = 1.0 - matched.covariance(axis, axis) / variance; motion > 0.01 && trust > 0.3) {
        noise.add(motion, error[axis], variance, trust);
      }
    };
    if (learn_shift) {
      follow(distance_scale, evidence[0], travel, along);
      follow(turn_scale, evidence[1], turn, kYaw);
      follow(heading_drift, evidence[2], forward, kYaw);
      follow(mount_error.skew, mount_error.evidence[0], along == 0 ? travel : -travel, 1 - along);
      follow(mount_error.lever, mount_error.evidence[1], turn, 1);
    }
    if (learn_noise) {
      gauge(position_gauge, along);
      gauge(heading_gauge, kYaw);
    }
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(distance_scale, turn_scale, heading_drift, evidence);
    archive.require(std::max({std::abs(distance_scale), std::abs(turn_scale), std::abs(heading_drift)}) < 100.0 &&
                        std::min({evidence[0], evidence[1], evidence[2]}) > 0.0,
                    "what was learnt of the odometry is impossible");
    if (archive.version() >= 2) {
      archive(position_gauge, heading_gauge);
    }
    archive.transient({"mount"}, mount_error);
  }
};

}  // namespace sdpslam
