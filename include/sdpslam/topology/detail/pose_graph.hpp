#pragma once

#include <Eigen/Core>
#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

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

/// The normal equations of a pose graph, in all poses but the first.
struct NormalEquations {
  Eigen::SparseMatrix<double> upper;
  Eigen::VectorXd pull;
};

template <RigidPose Pose>
[[nodiscard]] NormalEquations linearise(std::span<const Pose> poses, std::span<const GraphEdge<Pose>> edges,
                                        bool outline) {
  using Matrix = typename Pose::Matrix;
  constexpr int kDof = Pose::kDof;
  const auto first_row = [](std::size_t pose) { return (static_cast<int>(pose) - 1) * kDof; };
  const int size = first_row(poses.size());
  // Room is counted first, since a list of all entries would be the peak of a run's memory.
  Eigen::VectorXi room = Eigen::VectorXi::Constant(size, kDof);
  for (const GraphEdge<Pose>& edge : edges) {
    if (edge.from > 0 && edge.to > 0 && !(outline && edge.outline == 0.0)) {
      room.segment<kDof>(first_row(std::max(edge.from, edge.to))).array() += kDof;
    }
  }
  NormalEquations equations{{size, size}, Eigen::VectorXd(size)};
  equations.upper.reserve(room);
  const auto add_block = [&](std::size_t row, std::size_t column, const Matrix& block) {
    for (int k = 0; k < kDof * kDof && row > 0 && column > 0; ++k) {
      const int i = first_row(row) + k % kDof;
      const int j = first_row(column) + k / kDof;
      if (row != column || i <= j) {
        equations.upper.coeffRef(std::min(i, j), std::max(i, j)) += block(k % kDof, k / kDof);
      }
    }
  };
  std::vector<Matrix> diagonal(poses.size(), Matrix::Zero());
  std::vector<typename Pose::Tangent> pulls(poses.size(), Pose::Tangent::Zero());
  for (const GraphEdge<Pose>& edge : edges) {
    const double count = outline ? edge.outline : 1.0;
    if (count == 0.0) {
      continue;
    }
    const typename Pose::Tangent error = edge.error(poses);
    const double sigmas = std::sqrt(std::max(square_form(edge.information, error), 0.0));
    const Matrix weight = count * kHuberKnee / std::max(sigmas, kHuberKnee) * edge.information;
    // For a small error, its derivative by `to` is the identity.
    const Matrix by_from = -1.0 * between(poses[edge.to], poses[edge.from]).adjoint();
    const Matrix mixed = times(transposed(by_from), weight);
    diagonal[edge.from] += times(mixed, by_from);
    diagonal[edge.to] += weight;
    add_block(edge.from, edge.to, mixed);
    pulls[edge.from] -= times(mixed, error);
    pulls[edge.to] -= times(weight, error);
  }
  for (std::size_t i = 1; i < poses.size(); ++i) {
    add_block(i, i, diagonal[i]);
    std::copy_n(pulls[i].data(), kDof, equations.pull.data() + first_row(i));
  }
  return equations;
}

/// Moves all poses but the first by as much of `step` as lowers the loss. False if none does. Far from the solution,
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
  const std::vector<Pose> start(poses.begin(), poses.end());
  const double before = safe ? 0.0 : loss();
  for (int halvings = 0; halvings < 8; ++halvings) {
    for (std::size_t i = 1; i < poses.size(); ++i) {
      const typename Pose::Tangent whole(&step[(i - 1) * Pose::kDof]);
      poses[i] = start[i] * Pose::from_tangent(std::ldexp(1.0, -halvings) * whole);
    }
    if (safe || loss() < before) {
      return true;
    }
  }
  std::copy(start.begin(), start.end(), poses.begin());
  return false;
}

/// Lets Eigen's conjugate gradients use the factors of another matrix than the one that they solve.
struct OutlinePreconditioner {
  Eigen::SimplicialLLT<Eigen::SparseMatrix<double>, Eigen::Upper> factors;

  template <std::destructible Matrix>
  void compute(const Matrix& /*whole*/) {}
  [[nodiscard]] Eigen::VectorXd solve(const Eigen::VectorXd& residual) const { return factors.solve(residual); }
  [[nodiscard]] Eigen::ComputationInfo info() const { return factors.info(); }
};

/// Moves all poses but the first to fit the edges, by Gauss-Newton steps (Atlas, eq. 15, weighted and robust). The
/// outline must tie every pose to the first. If it does not, nothing moves.
///
/// A Cholesky factor of all edges between key scans would grow faster than the map. That of the outline stays
/// sparse and settles the long, soft modes, so conjugate gradients need only a few steps for the rest.
template <RigidPose Pose, Executor Runner = SerialExecutor>
void solve_pose_graph(std::span<Pose> poses, std::span<const GraphEdge<Pose>> edges, int most_steps,
                      const Runner& executor = {}) {
  constexpr double kSettled = 2e-3;
  Eigen::ConjugateGradient<Eigen::SparseMatrix<double>, Eigen::Upper, OutlinePreconditioner> solver;
  solver.setTolerance(3e-3);
  solver.setMaxIterations(40);
  auto& factors = solver.preconditioner().factors;
  const bool dense = std::any_of(edges.begin(), edges.end(), [](const auto& edge) { return edge.outline != 1.0; });
  for (int iteration = 0; iteration < most_steps && poses.size() > 1; ++iteration) {
    NormalEquations whole;
    Eigen::VectorXd step;
    executor.for_each(dense ? 2 : 1, [&](std::size_t part) {
      if (part == 1) {
        NormalEquations made = linearise<Pose>(poses, edges, false);
        whole.upper.swap(made.upper);  // Eigen would copy where it is asked to move.
        whole.pull.swap(made.pull);
        return;
      }
      const NormalEquations outline = linearise<Pose>(poses, edges, true);
      if (iteration == 0) {
        factors.analyzePattern(outline.upper);
      }
      factors.factorize(outline.upper);
      if (!dense && factors.info() == Eigen::Success) {
        step = factors.solve(outline.pull);
      }
    });
    if (factors.info() != Eigen::Success) {
      return;
    }
    if (dense) {
      step = solver.compute(whole.upper).solve(whole.pull);
    }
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
