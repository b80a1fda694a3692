// The solvers of the pose graph beside Eigen's, on the normal equations of laps round one loop.

#include <benchmark/benchmark.h>

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseCholesky>
#include <algorithm>
#include <cstddef>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/topology/detail/block_solver.hpp"

namespace sdpslam {
namespace {

using Sparse = Eigen::SparseMatrix<double>;
using EigenCholesky = Eigen::SimplicialLLT<Sparse>;

constexpr int kPoses = 3000;
constexpr int kLap = 500;
constexpr double kResidual = 3e-3;  ///< The share at which the refinement stops.

/// Each pose is tied to the next. Every `stride`th is also tied, that many times as firmly, to its place a lap later.
template <int Size>
detail::BlockMatrix<Size> laps(int stride) {
  using Block = detail::SquareMatrix<Size>;
  detail::BlockMatrix<Size> matrix{std::vector<Block>(kPoses, Block::Zero()), {}};
  matrix.diagonal.front() = Block::Identity();
  const auto tie = [&matrix](int from, int to, double firmness) {
    Random random(static_cast<std::size_t>(from) * kPoses + static_cast<std::size_t>(to));
    Block root;
    std::generate_n(root.data(), root.size(), [&random] { return random.normal(0.3); });
    const Block weight = firmness * detail::with_ridge(detail::times(root, detail::transposed(root)), 1.0);
    matrix.diagonal[static_cast<std::size_t>(from)] += weight;
    matrix.diagonal[static_cast<std::size_t>(to)] += weight;
    matrix.entries.push_back({from, to, -1.0 * weight});
  };
  for (int pose = 0; pose + 1 < kPoses; ++pose) {
    tie(pose, pose + 1, 1.0);
    if (pose % stride == 0 && pose + kLap < kPoses) {
      tie(pose, pose + kLap, stride);
    }
  }
  return matrix;
}

/// The lower half, number by number. Eigen's times leave this out.
template <int Size>
Sparse scalar_form(const detail::BlockMatrix<Size>& matrix) {
  std::vector<Eigen::Triplet<double>> numbers;
  const auto add = [&numbers](int row, int column, const detail::SquareMatrix<Size>& block) {
    for (int k = 0; k < Size * Size; ++k) {
      if (row > column || k % Size >= k / Size) {
        numbers.emplace_back(row * Size + k % Size, column * Size + k / Size, block.data()[k]);
      }
    }
  };
  for (int pose = 0; pose < kPoses; ++pose) {
    add(pose, pose, matrix.diagonal[static_cast<std::size_t>(pose)]);
  }
  for (const auto& entry : matrix.entries) {
    add(entry.column, entry.row, detail::transposed(entry.block));
  }
  Sparse sparse(kPoses * Size, kPoses * Size);
  sparse.setFromTriplets(numbers.begin(), numbers.end());
  return sparse;
}

/// Lets Eigen's conjugate gradients be led by the factor of another matrix.
struct Guide {
  const EigenCholesky* factor = nullptr;

  void compute(const Eigen::Ref<const Sparse>& /*matrix*/) {}
  [[nodiscard]] Eigen::VectorXd solve(const Eigen::VectorXd& vector) const { return factor->solve(vector); }
  [[nodiscard]] static Eigen::ComputationInfo info() { return Eigen::Success; }
};

/// Times `solve(gradient)`, and checks its answer.
template <int Size, class Solve>
void time_solver(benchmark::State& state, const detail::BlockMatrix<Size>& matrix, const Solve& solve) {
  Random random(1);
  Eigen::VectorXd gradient(kPoses * Size);
  std::generate_n(gradient.data(), gradient.size(), [&random] { return random.normal(); });
  Eigen::VectorXd step;
  for ([[maybe_unused]] auto iteration : state) {
    step = solve(gradient);
  }
  if (!((matrix.times(step) - gradient).norm() < 2.0 * kResidual * gradient.norm())) {
    state.SkipWithError("the equations are not solved");
  }
}

/// Ordering, factorisation and one solution.
template <int Size>
void solver_cholesky(benchmark::State& state) {
  const detail::BlockMatrix<Size> matrix = laps<Size>(4);
  const Sparse scalar = scalar_form(matrix);
  time_solver(state, matrix, [&](const Eigen::VectorXd& gradient) -> Eigen::VectorXd {
    if (state.range(0) != 0) {
      return EigenCholesky(scalar).solve(gradient);
    }
    detail::BlockCholesky<Size> factor(matrix);
    return factor.factorise(matrix) ? factor.solve(gradient) : gradient;
  });
}

/// All ties, led by the finished factor of a quarter of them.
template <int Size>
void solver_conjugate_gradients(benchmark::State& state) {
  const detail::BlockMatrix<Size> outline = laps<Size>(4);
  const detail::BlockMatrix<Size> matrix = laps<Size>(1);
  detail::BlockCholesky<Size> factor(outline);
  benchmark::DoNotOptimize(factor.factorise(outline));
  const EigenCholesky scalar_factor(scalar_form(outline));
  const Sparse scalar = scalar_form(matrix);
  Eigen::ConjugateGradient<Sparse, Eigen::Lower, Guide> solver(scalar);
  solver.setTolerance(kResidual).preconditioner().factor = &scalar_factor;
  time_solver(state, matrix, [&](const Eigen::VectorXd& gradient) -> Eigen::VectorXd {
    if (state.range(0) != 0) {
      return solver.solve(gradient);
    }
    return detail::solve_like(factor, matrix, gradient, kResidual, 40);
  });
}

BENCHMARK_TEMPLATE(solver_cholesky, 3)->ArgName("eigen")->DenseRange(0, 1)->Unit(benchmark::kMillisecond);
BENCHMARK_TEMPLATE(solver_cholesky, 6)->ArgName("eigen")->DenseRange(0, 1)->Unit(benchmark::kMillisecond);
BENCHMARK_TEMPLATE(solver_conjugate_gradients, 3)->ArgName("eigen")->DenseRange(0, 1)->Unit(benchmark::kMillisecond);
BENCHMARK_TEMPLATE(solver_conjugate_gradients, 6)->ArgName("eigen")->DenseRange(0, 1)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace sdpslam
