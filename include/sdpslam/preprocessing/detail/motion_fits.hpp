#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/preprocessing/detail/sweep_pair.hpp"

// What a laser's own motions say of its mount and its clock, beside those that the wheels report for it.
namespace sdpslam::detail {

/// One motion of a laser, twice.
struct ComparedMotion {
  LaserMotion seen;
  Pose2 reckoned;
};

/// Whether the laser clearly turns against the robot.
[[nodiscard]] inline bool turns_are_mirrored(std::span<const ComparedMotion> motions) {
  double against = 0.0;
  double all = 0.0;
  std::size_t count = 0;
  for (const auto& [seen, reckoned] : motions) {
    if (const double turn = reckoned.turn(); turn > 0.05) {
      const bool opposite = std::abs(seen.motion.yaw() + reckoned.yaw()) < 0.5 * turn;
      all += turn;
      against += opposite ? turn : 0.0;
      count += opposite ? 1U : 0U;
    }
  }
  return count >= 4 && against > 0.7 && against > 0.75 * all;
}

/// A laser's true frame in its stated one.
struct MountFit {
  Pose2 stated_from_true;
  double scale = 1.0;          ///< Its own distance per metre of the wheels.
  double heading_sigma = 0.0;  ///< Radians.
  double offset_sigma = 0.0;   ///< Metres.
  double way = 0.0;            ///< Metres of motion that the sweeps measured and the fit explains,
  double agreement = 0.0;      ///< and their share of all that they measured.
};

/// Solves A X = X M, for the reckoned motions A and the seen ones M, by reweighted least squares. With X's rotation as
/// a free complex number z and its offset u in the true frame, M's translation is z A's plus (M's rotation - 1) u,
/// which is linear. A corridor's direction has no information, and counts for nothing.
[[nodiscard]] inline MountFit fit_mount(std::span<const ComparedMotion> motions) {
  constexpr int kRounds = 6;
  ColumnVector<4> unknowns(1.0, 0.0, 0.0, 0.0);
  SquareMatrix<4> covariance;
  double explained = 0.0;
  double measured = 0.0;
  for (int round = 0; round < kRounds; ++round) {
    SquareMatrix<4> information = SquareMatrix<4>::Identity();
    ColumnVector<4> gradient(1.0, 0.0, 0.0, 0.0);
    explained = measured = 0.0;
    for (const auto& [seen, reckoned] : motions) {
      const Point2 way = reckoned.translation();
      const Eigen::Matrix2d turn = seen.motion.rotation();
      const std::array rows{ColumnVector<4>(way.x(), -way.y(), turn(0, 0) - 1.0, turn(0, 1)),
                            ColumnVector<4>(way.y(), way.x(), turn(1, 0), turn(1, 1) - 1.0)};
      const Pose2::Matrix all = inverted(with_ridge(seen.information, 1e-3));
      Eigen::Matrix2d noise;
      noise << all(0, 0), all(0, 1), all(1, 0), all(1, 1);
      const double slip = 0.005 + 0.05 * way.norm() + 0.03 * reckoned.turn();
      const Eigen::Matrix2d weight = inverted(with_ridge(congruent<2>(turn, noise), slip * slip));
      const Point2 error = seen.motion.translation() - Point2(rows[0].dot(unknowns), rows[1].dot(unknowns));
      const double square = round == 0 ? 0.0 : square_form<2>(weight, error);
      for (int k = 0; k < 4; ++k) {
        const double say = weight(k / 2, k % 2) / (1.0 + square / 4.0);
        const ColumnVector<4>& row = rows[static_cast<std::size_t>(k / 2)];
        information += say * outer(row, rows[static_cast<std::size_t>(k % 2)]);
        gradient += say * seen.motion.translation()[k % 2] * row;
      }
      // A motion counts as far as the sweeps fix it in every direction.
      const double fixed = noise.trace() < 0.06 * 0.06 ? way.norm() : 0.0;
      measured += fixed;
      explained += square < 9.0 ? fixed : 0.0;
    }
    covariance = inverted(information);
    unknowns = times(covariance, gradient);
  }
  const Pose2 heading(0.0, 0.0, -std::atan2(unknowns[1], unknowns[0]));
  return {heading * Pose2(unknowns[2], unknowns[3], 0.0),
          std::hypot(unknowns[0], unknowns[1]),
          std::sqrt(covariance(0, 0) + covariance(1, 1)),
          std::sqrt(covariance(2, 2) + covariance(3, 3)),
          explained,
          explained / (measured + 1e-9)};
}

/// How far the seen turns are from the reckoned ones, in radians a motion, once the wheels' scale is allowed for.
[[nodiscard]] inline double turn_misfit(std::span<const ComparedMotion> motions) {
  constexpr double kMost = 0.08;  // Radians, so that a failed match counts little.
  double product = 0.01;
  double square = 0.01;
  for (const auto& [seen, reckoned] : motions) {
    product += seen.motion.yaw() * reckoned.yaw();
    square += reckoned.yaw() * reckoned.yaw();
  }
  const double scale = std::clamp(product / square, 0.6, 1.4);
  double sum = 0.0;
  for (const auto& [seen, reckoned] : motions) {
    sum += std::pow(std::min(std::abs(seen.motion.yaw() - scale * reckoned.yaw()), kMost), 2);
  }
  return std::sqrt(sum / static_cast<double>(std::max<std::size_t>(motions.size(), 1)));
}

}  // namespace sdpslam::detail
