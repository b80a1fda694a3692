#pragma once

#include <Eigen/Core>

#include <cstddef>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// Says that a frame fixed to the robot lies at `expected` in the frame of a mapped item.
struct Sighting {
  std::size_t item = 0;
  Pose2 robot_from_seen;
  Eigen::Vector3d expected = Eigen::Vector3d::Zero();
  /// Along the item's axes. It is singular where the sighting says nothing, as along a wall.
  Eigen::Matrix3d information = Eigen::Matrix3d::Zero();
};

/// A sighting's innovation, and the derivatives of its prediction by the errors of the two poses.
struct Innovation {
  Eigen::Vector3d value;
  Eigen::Matrix3d by_robot;
  Eigen::Matrix3d by_item;

  Innovation(const Pose2& robot, const Pose2& item, const Sighting& sighting) {
    const Pose2 seen = between(item, robot * sighting.robot_from_seen);
    value = sighting.expected - seen.tangent();
    value.z() = wrap_angle(value.z());
    Eigen::Matrix3d turn = Eigen::Matrix3d::Identity();
    turn.topLeftCorner<2, 2>() = seen.rotation();
    by_robot = times(turn, sighting.robot_from_seen.inverse().adjoint());
    by_item << -1.0, 0.0, seen.y(), 0.0, -1.0, -seen.x(), 0.0, 0.0, -1.0;
  }
};

/// An extended Kalman filter over the robot and any number of items that stand still: saved poses, lines or points
/// (Bosse et al., Atlas, appendices A and C). Every item is a frame, and every measurement a Sighting.
class JointPoses {
 public:
  [[nodiscard]] std::size_t size() const { return means_.size() - 1; }
  [[nodiscard]] UncertainPose<Pose2> robot() const { return {means_[0], blocks_[0][0]}; }
  [[nodiscard]] const Pose2& item(std::size_t index) const { return means_[index + 1]; }
  [[nodiscard]] const Eigen::Matrix3d& covariance(std::size_t index) const { return blocks_[index + 1].back(); }

  /// Puts the robot somewhere, independently of the items.
  void place(const UncertainPose<Pose2>& robot) {
    means_[0] = robot.mean;
    for (std::vector<Matrix>& row : blocks_) {
      row[0].setZero();
    }
    blocks_[0][0] = robot.covariance;
  }

  void move(const UncertainPose<Pose2>& step) {
    const UncertainPose<Pose2> moved = robot() * step;
    const Matrix jacobian = transposed(step.mean.inverse().adjoint());
    for (std::vector<Matrix>& row : blocks_) {
      row[0] = times(row[0], jacobian);
    }
    means_[0] = moved.mean;
    blocks_[0][0] = moved.covariance;
  }

  void add(const UncertainPose<Pose2>& robot_from_item) {
    const UncertainPose<Pose2> added = robot() * robot_from_item;
    const Matrix jacobian = robot_from_item.mean.inverse().adjoint();
    std::vector<Matrix> row;
    row.reserve(blocks_.size() + 1);
    for (const std::vector<Matrix>& other : blocks_) {
      row.push_back(times(jacobian, transposed(other[0])));
    }
    row.push_back(added.covariance);
    blocks_.push_back(std::move(row));
    means_.push_back(added.mean);
  }

  /// Marginalises an item. Those after it move up.
  void remove(std::size_t index) {
    const auto at = static_cast<std::ptrdiff_t>(index + 1);
    means_.erase(means_.begin() + at);
    for (auto row = blocks_.erase(blocks_.begin() + at); row != blocks_.end(); ++row) {
      row->erase(row->begin() + at);
    }
  }

  /// The square of the innovation's Mahalanobis distance.
  [[nodiscard]] double square_mahalanobis(const Sighting& sighting) const {
    const Innovation innovation(means_[0], item(sighting.item), sighting);
    return square_form(weight(sighting, innovation), innovation.value);
  }

  /// Unless `whole`, the items stay as they are and only their uncertainty is allowed for (Schmidt's filter).
  void update(const Sighting& sighting, bool whole) {
    const Innovation innovation(means_[0], item(sighting.item), sighting);
    const Matrix weighted = weight(sighting, innovation);
    std::vector<Matrix> links(means_.size());
    for (std::size_t i = 0; i < links.size(); ++i) {
      links[i] = link(i, sighting, innovation);
    }
    for (std::size_t i = 0; i < links.size(); ++i) {
      const Matrix gain = times(links[i], weighted);
      for (std::size_t j = 0; j <= (whole ? i : 0); ++j) {
        blocks_[i][j] -= times(gain, transposed(links[j]));
      }
      if (whole || i == 0) {
        means_[i] = means_[i] * Pose2::from_tangent(times(gain, innovation.value));
        blocks_[i][i] = 0.5 * (blocks_[i][i] + transposed(blocks_[i][i]));
      }
    }
  }

  void persist(Archive& archive) {
    archive(means_);
    archive.list(blocks_, [&archive](std::vector<Matrix>& row) { archive(row); });
    bool triangle = !means_.empty() && blocks_.size() == means_.size();
    for (std::size_t row = 0; row < blocks_.size(); ++row) {
      triangle = triangle && blocks_[row].size() == row + 1;
    }
    archive.require(triangle, "a filter's covariance does not fit its poses");
    for (std::vector<Matrix>& row : blocks_) {
      for (const Matrix& block : row) {
        archive.require(block.cwiseAbs().maxCoeff() < 1e12, "a filter's covariance is impossible");
      }
    }
  }

 private:
  using Matrix = Eigen::Matrix3d;

  /// The covariance of pose `i` with the sighting's prediction.
  [[nodiscard]] Matrix link(std::size_t i, const Sighting& sighting, const Innovation& innovation) const {
    const std::size_t j = sighting.item + 1;
    const Matrix with_item = j <= i ? blocks_[i][j] : transposed(blocks_[j][i]);
    return times(blocks_[i][0], transposed(innovation.by_robot)) + times(with_item, transposed(innovation.by_item));
  }

  /// The inverse of the innovation's covariance, in a form that allows a singular information.
  [[nodiscard]] Matrix weight(const Sighting& sighting, const Innovation& innovation) const {
    const Matrix predicted = times(innovation.by_robot, link(0, sighting, innovation)) +
                             times(innovation.by_item, link(sighting.item + 1, sighting, innovation));
    return times(inverted(with_ridge(times(sighting.information, predicted), 1.0)), sighting.information);
  }

  std::vector<Pose2> means_{Pose2()};                                                ///< The robot first.
  std::vector<std::vector<Matrix>> blocks_{std::vector<Matrix>(1, Matrix::Zero())};  ///< The lower triangle.
};

}  // namespace sdpslam::detail
