#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/detail/block_solver.hpp"

namespace sdpslam::detail {

/// A measurement of pose `to` in the frame of pose `from`.
template <RigidPose Pose>
struct GraphEdge {
  std::size_t from = 0;
  std::size_t to = 0;
  Pose measured;
  typename Pose::Matrix information = Pose::Matrix::Identity();  ///< May be singular.
  /// How many edges like it this one stands for in the outline of the graph, which alone is factorised. A dense
  /// graph sets most to zero. It changes the time that a solution takes, not the solution.
  double outline = 1.0;

  [[nodiscard]] typename Pose::Tangent error(std::span<const Pose> poses) const {
    return between(measured, between(poses[from], poses[to])).tangent();
  }

  [[nodiscard]] double square_error(std::span<const Pose> poses) const {
    return square_form(information, error(poses));
  }
};

/// Huber's loss turns linear at this many standard deviations.
inline constexpr double kHuberKnee = 2.5;

template <RigidPose Pose>
[[nodiscard]] GraphEdge<Pose> graph_edge(std::size_t from, std::size_t to, const UncertainPose<Pose>& step) {
  return {from, to, step.mean,
          inverted(typename Pose::Matrix(step.covariance + isotropic_covariance<Pose>(1e-3, 1e-4)))};
}

/// The normal equations of a pose graph, in all poses but the first few.
template <RigidPose Pose>
struct NormalEquations {
  BlockMatrix<Pose::kDof> matrix;
  Eigen::VectorXd gradient;
};

template <RigidPose Pose>
[[nodiscard]] NormalEquations<Pose> linearise(std::span<const Pose> poses, std::span<const GraphEdge<Pose>> edges,
                                              bool outline, std::size_t fixed) {
  using Matrix = typename Pose::Matrix;
  NormalEquations<Pose> equations{{std::vector<Matrix>(poses.size() - fixed, Matrix::Zero()), {}},
                                  Eigen::VectorXd::Zero(static_cast<int>(poses.size() - fixed) * Pose::kDof)};
  equations.matrix.entries.reserve(static_cast<std::size_t>(std::ranges::count_if(
      edges, [outline](const GraphEdge<Pose>& edge) { return !outline || edge.outline != 0.0; })));
  const auto unknown = [fixed](std::size_t pose) { return static_cast<int>(pose - fixed); };
  const auto add = [&](std::size_t pose, const Matrix& block, const typename Pose::Tangent& push) {
    if (pose >= fixed) {
      equations.matrix.diagonal[pose - fixed] += block;
      part_of<Pose::kDof>(equations.gradient, unknown(pose)) -= push;
    }
  };
  for (const GraphEdge<Pose>& edge : edges) {
    const double count = outline ? edge.outline : 1.0;
    if (count == 0.0 || edge.from == edge.to) {
      continue;
    }
    const typename Pose::Tangent error = edge.error(poses);
    const double sigmas = std::sqrt(std::max(square_form(edge.information, error), 0.0));
    const Matrix weight = count * kHuberKnee / std::max(sigmas, kHuberKnee) * edge.information;
    // For a small error, its derivative by `to` is the identity.
    const Matrix by_from = -1.0 * between(poses[edge.to], poses[edge.from]).adjoint();
    const Matrix mixed = times(transposed(by_from), weight);
    add(edge.from, times(mixed, by_from), times(mixed, error));
    add(edge.to, weight, times(weight, error));
    if (edge.from >= fixed && edge.to >= fixed) {
      equations.matrix.entries.push_back({unknown(edge.from), unknown(edge.to), mixed});
    }
  }
  return equations;
}

/// Moves the last poses by as much of `step` as lowers the loss. False if none does. Far from the solution,
/// whole steps can lead ever further away.
template <RigidPose Pose>
bool step_downhill(std::span<Pose> poses, std::span<const GraphEdge<Pose>> edges, std::span<const double> step) {
  constexpr double kSafe = 0.1;  // Metres and radians, over which the edges are linear.
  const auto loss = [&] {
    double sum = 0.0;
    for (const GraphEdge<Pose>& edge : edges) {
      const double sigmas = std::sqrt(std::max(edge.square_error(poses), 0.0));
      sum += sigmas < kHuberKnee ? sigmas * sigmas : kHuberKnee * (2.0 * sigmas - kHuberKnee);
    }
    return sum;
  };
  const bool safe = std::ranges::all_of(step, [](double part) { return std::abs(part) < kSafe; });
  const std::size_t fixed = poses.size() - step.size() / Pose::kDof;
  const std::vector<Pose> start(poses.begin(), poses.end());
  const double before = safe ? 0.0 : loss();
  for (int halvings = 0; halvings < 8; ++halvings) {
    for (std::size_t i = fixed; i < poses.size(); ++i) {
      const typename Pose::Tangent whole(&step[(i - fixed) * Pose::kDof]);
      poses[i] = start[i] * Pose::from_tangent(std::ldexp(1.0, -halvings) * whole);
    }
    if (safe || loss() < before) {
      return true;
    }
  }
  std::copy(start.begin(), start.end(), poses.begin());
  return false;
}

/// Moves all poses but the first `fixed` to fit the edges, by Gauss-Newton steps (Atlas, eq. 15, weighted and robust).
/// The outline must tie every pose to those. If it does not, nothing moves.
///
/// A Cholesky factor of all edges between key scans would grow faster than the map. That of the outline stays
/// sparse and settles the long, soft modes, so conjugate gradients need only a few steps for the rest.
template <RigidPose Pose>
void solve_pose_graph(std::span<Pose> poses, std::span<const GraphEdge<Pose>> edges, int most_steps,
                      ExecutorRef executor = ExecutorRef(SerialExecutor()), std::size_t fixed = 1) {
  constexpr double kSettled = 2e-3;
  std::optional<BlockCholesky<Pose::kDof>> factor;
  const bool dense = std::any_of(edges.begin(), edges.end(), [](const auto& edge) { return edge.outline != 1.0; });
  for (int iteration = 0; iteration < most_steps && poses.size() > fixed; ++iteration) {
    NormalEquations<Pose> whole;
    bool tied = false;
    executor.for_each(dense ? 2 : 1, [&](std::size_t part) {
      NormalEquations<Pose> equations = linearise<Pose>(poses, edges, part == 0, fixed);
      if (part == 0) {
        tied = (factor ? *factor : factor.emplace(equations.matrix)).factorise(equations.matrix);
      }
      if (part == 1 || !dense) {
        whole = std::move(equations);
      }
    });
    if (!tied) {
      return;
    }
    const Eigen::VectorXd step =
        dense ? solve_like(*factor, whole.matrix, whole.gradient, 3e-3, 40) : factor->solve(whole.gradient);
    const std::span<const double> parts(step.data(), static_cast<std::size_t>(step.size()));
    if (!std::all_of(parts.begin(), parts.end(), [](double part) { return std::isfinite(part); })) {
      return;
    }
    if (!step_downhill(poses, edges, parts)) {
      return;
    }
    if (std::all_of(parts.begin(), parts.end(), [](double part) { return std::abs(part) < kSettled; })) {
      return;
    }
  }
}

}  // namespace sdpslam::detail
