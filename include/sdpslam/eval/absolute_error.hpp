#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <Eigen/SVD>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/eval/detail/pose_lookup.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam::eval {
namespace detail {

/// Kabsch's rotation, from the sum of products of target and source vectors. It is never a mirror.
template <int Size>
[[nodiscard]] Eigen::Matrix<double, Size, Size> best_rotation(const Eigen::Matrix<double, Size, Size>& cross) {
  using Square = Eigen::Matrix<double, Size, Size>;
  const Eigen::JacobiSVD<Square, Eigen::NoQRPreconditioner> svd(cross, Eigen::ComputeFullU | Eigen::ComputeFullV);
  Square left = svd.matrixU();
  left.col(Size - 1) *= std::copysign(1.0, left.determinant() * svd.matrixV().determinant());
  return left * svd.matrixV().transpose();
}

}  // namespace detail

struct AbsoluteError {
  std::size_t poses = 0;
  double rmse = 0.0;  ///< Metres.
  double max = 0.0;   ///< Metres.
};

/// The error of position at each pose of `reference`, after the rigid alignment that makes it least.
/// Poses are paired by stamp, or in order where both trajectories have the same stamps, since these may repeat.
/// Throws Error if the reference is empty, or the estimate has no pose within 0.1 ms of one of its stamps.
template <RigidPose Pose>
[[nodiscard]] AbsoluteError absolute_error(const Trajectory<Pose>& estimate, const Trajectory<Pose>& reference) {
  using Point = typename Pose::Point;
  using Square = Eigen::Matrix<double, Pose::kDimension, Pose::kDimension>;
  if (reference.empty()) {
    throw Error("the reference has no poses");
  }
  const detail::PoseLookup<Pose> poses(estimate);
  const bool in_step =
      std::ranges::equal(estimate, reference, {}, &StampedPose<Pose>::stamp, &StampedPose<Pose>::stamp);
  const auto count = static_cast<double>(reference.size());
  std::vector<Point> ours;
  Point our_centre = Point::Zero();
  Point true_centre = Point::Zero();
  for (std::size_t i = 0; i < reference.size(); ++i) {
    ours.push_back((in_step ? estimate[i].pose : poses.at(reference[i].stamp)).translation());
    our_centre += ours.back() / count;
    true_centre += reference[i].pose.translation() / count;
  }
  if (!true_centre.allFinite()) {
    throw Error("the reference holds a value that is not finite");
  }

  Square cross = Square::Zero();
  for (std::size_t i = 0; i < ours.size(); ++i) {
    cross += (reference[i].pose.translation() - true_centre) * (ours[i] - our_centre).transpose();
  }
  const Square rotation = detail::best_rotation<Pose::kDimension>(cross);

  AbsoluteError result{.poses = ours.size()};
  double squares = 0.0;
  for (std::size_t i = 0; i < ours.size(); ++i) {
    const double error = (rotation * (ours[i] - our_centre) + true_centre - reference[i].pose.translation()).norm();
    squares += error * error;
    result.max = std::max(result.max, error);
  }
  result.rmse = std::sqrt(squares / count);
  return result;
}

}  // namespace sdpslam::eval
