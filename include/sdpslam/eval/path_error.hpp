#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/eval/detail/path_pairs.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/io/pose_file.hpp"

namespace sdpslam::eval {

/// The relative pose error over each metre of the true way, as root mean squares.
struct RelativeError {
  double translation = 0.0;  ///< Metres.
  double rotation = 0.0;     ///< Radians.
};

struct PathError {
  AbsoluteError absolute;
  std::size_t unpaired = 0;
  std::optional<RelativeError> relative;  ///< If both paths have orientations, and the way is a metre long.
};

namespace detail {

/// How a path lies in its world.
struct PathPlane {
  int up = 2;           ///< The axis across which it is flat, or else z.
  bool flat = false;    ///< But for jitter.
  bool upright = true;  ///< The body's z points the way of the world's.

  explicit PathPlane(const Trajectory<Pose3>& path) {
    constexpr double kJitter = 0.01;  // Metres.
    const auto count = static_cast<double>(path.size());
    Point3 mean = Point3::Zero();
    Point3 squares = Point3::Zero();
    double overhead = 0.0;
    for (const StampedPose<Pose3>& entry : path) {
      mean += entry.pose.translation() / count;
      overhead += entry.pose.rotation()(2, 2);
    }
    for (const StampedPose<Pose3>& entry : path) {
      squares += (entry.pose.translation() - mean).cwiseAbs2() / count;
    }
    const int thinnest = squares.x() < squares.y() ? 0 : 1;
    up = squares.z() > kJitter * kJitter && squares[thinnest] < 0.01 * squares.z() ? thinnest : 2;
    flat = squares[up] <= kJitter * kJitter;
    upright = overhead >= 0.0;
  }

  [[nodiscard]] Trajectory<Pose2> seen_from_above(const Trajectory<Pose3>& path, double side = 1.0) const {
    Trajectory<Pose2> plan;
    for (const StampedPose<Pose3>& entry : path) {
      const Point3 at = entry.pose.translation();
      plan.push_back({entry.stamp, Pose2(at[(up + 1) % 3], side * at[(up + 2) % 3], 0.0)});
    }
    return plan;
  }
};

/// A receiver's positions are often saved with one made-up orientation. Only a path that runs straight ahead has such.
[[nodiscard]] inline bool has_headings(const io::PoseFile& file) {
  constexpr double kJitter = 0.01;  // Metres.
  bool turns = false;
  bool strays = false;
  for (const StampedPose<Pose3>& entry : file.poses) {
    const Pose3 change = between(file.poses.front().pose, entry.pose);
    turns = turns || change.turn() > 1e-6;
    strays = strays || change.translation().tail<2>().norm() > kJitter;
  }
  return file.oriented && (turns || !strays);
}

/// Over consecutive stretches, each of which ends at the first pose a metre further along the true path.
/// Files differ in which way a body's axes point. Where they plainly do, the estimate's are turned to fit.
[[nodiscard]] inline std::optional<RelativeError> relative_error(const PathPairs& pairs, bool may_turn_over) {
  std::vector<std::pair<Pose3, Pose3>> steps;
  Eigen::Matrix3d cross = 1e-6 * Eigen::Matrix3d::Identity();
  const Trajectory<Pose3>& truth = pairs.reference;
  double way = 0.0;
  for (std::size_t from = 0, to = 1; to < truth.size(); ++to) {
    way += (truth[to].pose.translation() - truth[to - 1].pose.translation()).norm();
    if (way < 1.0) {
      continue;
    }
    const Pose3 step = between(truth[from].pose, truth[to].pose);
    const Pose3 ours = between(pairs.estimate[from].pose, pairs.estimate[to].pose);
    cross += step.tangent().head<3>() * ours.tangent().head<3>().transpose() +
             step.tangent().tail<3>() * ours.tangent().tail<3>().transpose();
    steps.emplace_back(ours, step);
    from = to;
    way = 0.0;
  }
  if (steps.empty()) {
    return std::nullopt;
  }
  Pose3 axes(Point3::Zero(), Eigen::Quaterniond(best_rotation<3>(cross)));
  axes = axes.turn() < 0.5 || (axes.rotation()(2, 2) < -0.5 && !may_turn_over) ? Pose3() : axes;
  RelativeError sum;
  for (const auto& [ours, step] : steps) {
    const Pose3 error = between(step, axes * ours * axes.inverse());
    sum.translation += error.translation().squaredNorm() / static_cast<double>(steps.size());
    sum.rotation += error.turn() * error.turn() / static_cast<double>(steps.size());
  }
  return RelativeError{std::sqrt(sum.translation), std::sqrt(sum.rotation)};
}

}  // namespace detail

/// Scores a path against ground truth of any rate and with any axis up. Height counts only if both have it, and a flat
/// path is not turned over to fit its mirror image. Throws Error if under half of the poses can be paired, not
/// counting the truth before and after an estimate of a part of the run.
[[nodiscard]] inline PathError path_error(const io::PoseFile& estimate, const io::PoseFile& truth) {
  const detail::PathPairs pairs = detail::pair_paths(estimate, truth);
  if (pairs.estimate.empty() || 2 * pairs.estimate.size() < pairs.offered - pairs.cut) {
    throw Error("only " + std::to_string(pairs.estimate.size()) + " of " + std::to_string(pairs.offered) +
                " poses could be paired " + (estimate.timed && truth.timed ? "by time" : "in order") +
                ", and half must");
  }
  const detail::PathPlane ours(pairs.estimate);
  const detail::PathPlane theirs(pairs.reference);
  const bool oriented = detail::has_headings(estimate) && detail::has_headings(truth);
  const bool flat = ours.flat || theirs.flat;
  const bool may_turn_over = !flat || ours.up != theirs.up || (oriented && ours.upright != theirs.upright);
  PathError error{{},
                  pairs.offered - pairs.estimate.size(),
                  oriented ? detail::relative_error(pairs, may_turn_over) : std::nullopt};
  if (!flat) {
    error.absolute = absolute_error(pairs.estimate, pairs.reference);
    return error;
  }
  const Trajectory<Pose2> plan = theirs.seen_from_above(pairs.reference);
  error.absolute = absolute_error(ours.seen_from_above(pairs.estimate), plan);
  if (const AbsoluteError other = absolute_error(ours.seen_from_above(pairs.estimate, -1.0), plan);
      may_turn_over && other.rmse < error.absolute.rmse) {
    error.absolute = other;
  }
  return error;
}

}  // namespace sdpslam::eval
