#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"
#include "sdpslam/topology/factor.hpp"

namespace sdpslam::detail {

/// Standard deviations, from which a reading is taken for wrong.
inline constexpr double kWrongReading = 6.0;

template <RigidPose Pose>
using ResidualJacobian = Eigen::Matrix<double, 6, Pose::kDof>;

/// By a step in the pose's own frame.
template <RigidPose Pose>
[[nodiscard]] ResidualJacobian<Pose> jacobian_of(FunctionRef<Residual(const Pose&)> residual, const Pose& pose,
                                                 const Residual& there) {
  constexpr double kStep = 1e-6;
  ResidualJacobian<Pose> jacobian;
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    jacobian.col(axis) = (residual(pose * Pose::from_tangent(kStep * Pose::Tangent::Unit(axis))) - there) / kStep;
  }
  return jacobian;
}

/// Solves a pose graph together with factors. Each is linearised into an edge, and weighed by the chance that its
/// reading is right: generously while the map may still be far off, and then ever more strictly.
template <RigidPose Pose>
class FactorSolver {
 public:
  /// The pose of the graph that a moment hangs on, and its offset from that.
  using Node = std::pair<std::size_t, Pose>;
  using NodeOf = FunctionRef<Node(const Moment<Pose>&)>;

  /// The first `fixed` poses stay. `afresh` is for poses that have not met the factors before; otherwise it takes one
  /// step.
  static void solve(std::vector<Pose>& poses, std::vector<GraphEdge<Pose>>& edges, std::size_t fixed,
                    std::vector<Pose>& frames, std::span<const Factor<Pose>> factors, NodeOf node_of, bool afresh,
                    ExecutorRef executor) {
    constexpr double kAny = 1e9;
    constexpr std::array kScales{kAny, kAny, kAny, kAny, kAny, kAny, 30.0, 10.0, kScale, kScale};
    const std::size_t count = poses.size();
    const std::size_t known = edges.size();
    poses.insert(poses.end(), frames.begin() + 1, frames.end());
    const auto frame = [&](std::size_t number) {
      return number == 0 ? Node(0, poses.front().inverse()) : Node(count + number - 1, Pose());
    };
    for (const double scale : std::span(kScales).last(afresh ? kScales.size() : 1)) {
      for (std::size_t node = count; node < poses.size(); ++node) {
        // What no factor says of a frame, such as the attitude of a point, stays as it is.
        edges.push_back({0, node, between(poses.front(), poses[node]), isotropic_covariance<Pose>(1e-2, 0.3)});
      }
      for (const Factor<Pose>& factor : factors) {
        add_edge(factor, frame(factor.from), factor.robot ? node_of(*factor.robot) : frame(factor.to), poses, scale,
                 edges);
      }
      solve_pose_graph<Pose>(poses, edges, 1, executor, fixed);
      edges.resize(known);
    }
    std::copy(poses.begin() + static_cast<std::ptrdiff_t>(count), poses.end(), frames.begin() + 1);
    poses.resize(count);
  }

 private:
  static constexpr double kScale = 0.5 * kWrongReading;  ///< Of Cauchy's loss, in standard deviations.

  static void add_edge(const Factor<Pose>& factor, const Node& from, const Node& to, std::span<const Pose> poses,
                       double scale, std::vector<GraphEdge<Pose>>& edges) {
    using Matrix = typename Pose::Matrix;
    const Pose relative = between(poses[from.first], poses[to.first]);
    const auto residual = [&](const Pose& pose) { return factor.residual(between(from.second, pose * to.second)); };
    const Residual there = residual(relative);
    const double sigmas = there.norm();
    if (!(sigmas < std::max(factor.leeway, 4.0 * kWrongReading))) {
      return;
    }
    const ResidualJacobian<Pose> jacobian = jacobian_of<Pose>(residual, relative, there);
    const Matrix information = jacobian.transpose().lazyProduct(jacobian);
    // Of the steps that would meet the reading, one that turns little.
    const Matrix ridge = 1e-9 * (1.0 + information.trace()) * isotropic_covariance<Pose>(1e-2, 30.0);
    const typename Pose::Tangent error =
        times(inverted(Matrix(information + ridge)), typename Pose::Tangent(jacobian.transpose() * there));
    if (error.allFinite()) {
      const double weight = 1.0 / (1.0 + std::pow(sigmas / std::max(kScale, std::min(factor.leeway, scale)), 2));
      edges.push_back({from.first, to.first, relative * Pose::from_tangent(error).inverse(), weight * information});
    }
  }
};

}  // namespace sdpslam::detail
