#pragma once

#include <cmath>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

namespace detail {

/// Saves or loads a covariance, which must be symmetric and positive semidefinite but for rounding.
template <RigidPose Pose>
void persist_covariance(Archive& archive, typename Pose::Matrix& covariance) {
  constexpr double kLargest = 1e15;
  archive(covariance);
  double slack = 1e-12;
  for (int i = 0; i < Pose::kDof; ++i) {
    archive.require(covariance(i, i) >= 0.0 && covariance(i, i) < kLargest, "a variance is negative or too large");
    slack += 1e-4 * covariance(i, i);
  }
  const typename Pose::Matrix root = lower_root(with_ridge(covariance, 2.0 * slack));
  for (int i = 0; i < Pose::kDof; ++i) {
    archive.require(root(i, i) * root(i, i) > slack, "a covariance is negative in some direction");
    for (int k = 0; k < i; ++k) {
      archive.require(std::abs(covariance(i, k) - covariance(k, i)) <= slack, "a covariance is not symmetric");
    }
  }
}

}  // namespace detail

/// A transform with the covariance of its error, which lives in the moving frame.
template <RigidPose Pose>
struct UncertainPose {
  Pose mean;
  typename Pose::Matrix covariance = Pose::Matrix::Zero();

  [[nodiscard]] UncertainPose inverse() const {
    return {mean.inverse(), detail::congruent(mean.adjoint(), covariance)};
  }

  /// Composes two independent transforms (Atlas, eqs. 1 and 2).
  [[nodiscard]] UncertainPose operator*(const UncertainPose& other) const {
    return {mean * other.mean, detail::congruent(other.mean.inverse().adjoint(), covariance) + other.covariance};
  }

  void persist(Archive& archive) {
    archive(mean);
    detail::persist_covariance<Pose>(archive, covariance);
  }
};

/// A covariance with standard deviation `position` (metres) along every axis and `angle` (radians) around it.
template <RigidPose Pose>
[[nodiscard]] typename Pose::Matrix isotropic_covariance(double position, double angle) {
  typename Pose::Matrix covariance = Pose::Matrix::Zero();
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    covariance(axis, axis) = axis < Pose::kDimension ? position * position : angle * angle;
  }
  return covariance;
}

namespace detail {

template <int Size>
[[nodiscard]] double sigma_of_axes(const SquareMatrix<Size>& covariance, int first, int end) {
  double variance = 0.0;
  for (int axis = first; axis < end; ++axis) {
    variance += covariance(axis, axis);
  }
  return std::sqrt(variance);
}

}  // namespace detail

/// The root mean square error of the position, in metres.
template <RigidPose Pose>
[[nodiscard]] double position_sigma(const UncertainPose<Pose>& pose) {
  return detail::sigma_of_axes(pose.covariance, 0, Pose::kDimension);
}

/// The root mean square error of the orientation, in radians.
template <RigidPose Pose>
[[nodiscard]] double angle_sigma(const UncertainPose<Pose>& pose) {
  return detail::sigma_of_axes(pose.covariance, Pose::kDimension, Pose::kDof);
}

/// The square of the Mahalanobis distance of `pose` from the mean. The covariance is positive definite.
template <RigidPose Pose>
[[nodiscard]] double square_mahalanobis(const UncertainPose<Pose>& distribution, const Pose& pose) {
  return detail::square_form(detail::inverted(distribution.covariance), between(distribution.mean, pose).tangent());
}

/// One sample. The covariance is positive definite.
template <RigidPose Pose>
[[nodiscard]] Pose draw(const UncertainPose<Pose>& distribution, Random& random) {
  typename Pose::Tangent noise;
  for (double& value : noise) {
    value = random.normal();
  }
  return distribution.mean * Pose::from_tangent(detail::times(detail::lower_root(distribution.covariance), noise));
}

}  // namespace sdpslam
