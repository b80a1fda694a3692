#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <concepts>
#include <cstddef>
#include <vector>

#include "sdpslam/core/config.hpp"

namespace sdpslam {

/// The vocabulary that Pose2 and Pose3 share. A Tangent holds the translation, then the rotation. Errors and
/// covariances live in the moving frame: the true pose is `pose * Pose::from_tangent(error)`.
template <class Pose>
concept RigidPose = std::semiregular<Pose> &&
    requires(const Pose pose, const typename Pose::Point point, const typename Pose::Tangent tangent) {
  { Pose::kDimension + Pose::kDof } -> std::convertible_to<int>;
  { pose* pose } -> std::same_as<Pose>;
  { pose* point } -> std::same_as<typename Pose::Point>;
  { pose.inverse() } -> std::same_as<Pose>;
  { pose.translation() } -> std::convertible_to<typename Pose::Point>;
  { pose.rotation() } -> std::convertible_to<Eigen::Matrix<double, Pose::kDimension, Pose::kDimension>>;
  { pose.turn() } -> std::same_as<double>;
  { pose.tangent() } -> std::same_as<typename Pose::Tangent>;
  { pose.adjoint() } -> std::same_as<typename Pose::Matrix>;
  { Pose::from_tangent(tangent) } -> std::same_as<Pose>;
  { Pose::plane_jacobian(point, point) } -> std::same_as<typename Pose::Tangent>;
};

/// A pose in space. What is written for it as a template costs a planar program nothing to compile.
template <class Pose>
concept SpatialPose = RigidPose<Pose> && Pose::kDimension == 3;

/// Pose `b` in the frame of pose `a`.
template <RigidPose Pose>
[[nodiscard]] Pose between(const Pose& a, const Pose& b) {
  return a.inverse() * b;
}

/// The pose that moves by `offset` and does not turn.
template <RigidPose Pose>
[[nodiscard]] Pose shifted(const typename Pose::Point& offset) {
  typename Pose::Tangent tangent = Pose::Tangent::Zero();
  std::copy_n(offset.data(), Pose::kDimension, tangent.data());
  return Pose::from_tangent(tangent);
}

/// Moves evenly from `a` (fraction 0) to `b` (fraction 1), along a straight line and the shorter turn.
template <RigidPose Pose>
[[nodiscard]] Pose interpolate(const Pose& a, const Pose& b, double fraction) {
  return a * Pose::from_tangent(fraction * between(a, b).tangent());
}

/// The robot base's pose at one scan.
template <RigidPose Pose>
struct StampedPose {
  double stamp = 0.0;  ///< Seconds.
  Pose pose;
  std::size_t segment = 0;  ///< The segment that was open at this scan.
};

/// Poses in input order, which need not be the order of their stamps.
template <RigidPose Pose>
using Trajectory = std::vector<StampedPose<Pose>>;

}  // namespace sdpslam
