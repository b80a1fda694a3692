#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// How a run's motion has differed from a motion model's: by a shift, and by noise of another size, with the heavy
/// tails of Student's t. Each axis has both, once for driving and once for turning, so the shift also covers a laser
/// that swings about the turning centre.
class LearntErrors {
 public:
  /// `sample`, which the model drew around `expected`, as if it had known these errors.
  template <RigidPose Pose>
  [[nodiscard]] Pose correct(const Pose& expected, const Pose& sample, Random& random) const {
    const Causes causes(expected);
    typename Pose::Tangent error = between(expected, sample).tangent();
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      // Chi-square with four degrees of freedom, cut off so that no draw turns the robot round.
      const double chi = -2.0 * std::log((1.0 - random.uniform()) * (1.0 - random.uniform()));
      const double tail = kFreedom / std::max(chi, 0.05);
      error[axis] = shift(axis, causes) + error[axis] * std::sqrt(tail * factor(axis, causes));
    }
    return expected * Pose::from_tangent(error);
  }

  /// One step of online expectation maximisation, from motions that the scan bore out. The weights add up to 1.
  template <RigidPose Pose>
  void learn(const UncertainPose<Pose>& expected, std::span<const Pose> motions, std::span<const double> weights) {
    const Causes causes(expected.mean);
    if (causes.size < 0.01) {
      return;
    }
    typename Pose::Tangent gradient = Pose::Tangent::Zero();
    typename Pose::Tangent growth = Pose::Tangent::Zero();
    for (std::size_t i = 0; i < motions.size(); ++i) {
      typename Pose::Tangent error = between(expected.mean, motions[i]).tangent();
      typename Pose::Tangent squares;
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        error[axis] -= shift(axis, causes);
        squares[axis] = error[axis] * error[axis] / (expected.covariance(axis, axis) * factor(axis, causes));
      }
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        const double trust = weights[i] * (kFreedom + 1.0) / (kFreedom + squares[axis]);
        gradient[axis] += trust * error[axis];
        growth[axis] += trust * squares[axis];
      }
    }
    for (int kind = 0; kind < 2; ++kind) {
      const double evidence = causes.amount[kind] * causes.amount[kind] / causes.size;
      seen_[kind] = std::min(seen_[kind] + evidence, kMemory);
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        shift_(axis, kind) += causes.amount[kind] / causes.size * gradient[axis] / seen_[kind];
        const double rate = 0.05 * causes.share[kind];
        factor_(axis, kind) = std::clamp(factor_(axis, kind) * (1.0 + rate * (growth[axis] - 1.0)), 0.1, 25.0);
      }
    }
  }

  void persist(Archive& archive) {
    archive(shift_, factor_, seen_);
    archive.require(shift_.cwiseAbs().maxCoeff() < 1e6 && factor_.minCoeff() > 0.0 && factor_.maxCoeff() < 1e3 &&
                        seen_.minCoeff() >= 1.0,
                    "what was learnt of the odometry is impossible");
  }

 private:
  static constexpr double kFreedom = 4.0;
  static constexpr double kMemory = 50.0;  ///< Metres or radians over which the shift is averaged.

  struct Causes {
    Eigen::Vector2d amount;  ///< Metres forward, and radians to the left.
    double size = 0.0;
    Eigen::Vector2d share;

    template <RigidPose Pose>
    explicit Causes(const Pose& step)
        : amount(step.translation().x(), step.tangent()[Pose::kDof - 1]),
          size(step.translation().norm() + step.turn() + 1e-9),
          share(1.0 - step.turn() / size, step.turn() / size) {}
  };

  [[nodiscard]] double shift(int axis, const Causes& causes) const { return shift_.row(axis).dot(causes.amount); }
  [[nodiscard]] double factor(int axis, const Causes& causes) const { return factor_.row(axis).dot(causes.share); }

  Eigen::Matrix<double, 6, 2> shift_ = Eigen::Matrix<double, 6, 2>::Zero();
  Eigen::Matrix<double, 6, 2> factor_ = Eigen::Matrix<double, 6, 2>::Ones();  ///< On the model's variance.
  Eigen::Vector2d seen_ = Eigen::Vector2d::Ones();
};

}  // namespace sdpslam::detail
