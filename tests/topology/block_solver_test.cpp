#include "sdpslam/topology/detail/block_solver.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

constexpr int kBlocks = 40;

/// A chain with random further ties, some of them twice and either way round, and its dense twin.
template <int Size>
struct TwinMatrices {
  using Block = detail::SquareMatrix<Size>;

  detail::BlockMatrix<Size> sparse;
  Eigen::MatrixXd dense = Eigen::MatrixXd::Zero(kBlocks * Size, kBlocks* Size);

  TwinMatrices(std::uint64_t seed, int ties) {
    Random random(seed);
    sparse.diagonal.assign(kBlocks, 0.01 * Block::Identity());
    dense.diagonal().setConstant(0.01);
    for (int i = 0; i + 1 < kBlocks + ties; ++i) {
      const int row = i + 1 < kBlocks ? i : static_cast<int>(random.index(kBlocks));
      const int column = (row + 1 + (i + 1 < kBlocks ? 0 : static_cast<int>(random.index(kBlocks - 1)))) % kBlocks;
      Block a;
      Block b;
      std::generate_n(a.data(), a.size(), [&random] { return random.normal(); });
      std::generate_n(b.data(), b.size(), [&random] { return random.normal(); });
      sparse.diagonal[static_cast<std::size_t>(row)] += detail::times(detail::transposed(a), a);
      sparse.diagonal[static_cast<std::size_t>(column)] += detail::times(detail::transposed(b), b);
      sparse.entries.push_back({row, column, detail::times(detail::transposed(a), b)});
      Eigen::MatrixXd tie = Eigen::MatrixXd::Zero(Size, kBlocks * Size);
      tie.middleCols(row * Size, Size) = a;
      tie.middleCols(column * Size, Size) = b;
      dense += tie.transpose().lazyProduct(tie);
    }
  }

  double residual(const Eigen::VectorXd& solution, const Eigen::VectorXd& gradient) const {
    return (dense.lazyProduct(solution) - gradient).norm() / gradient.norm();
  }
};

TEMPLATE_TEST_CASE_SIG("block equations are solved as their dense twin says", "", ((int Size), Size), 3, 6) {
  const Eigen::VectorXd gradient = Eigen::VectorXd::LinSpaced(kBlocks * Size, -1.0, 2.0);
  for (const int ties : {0, 10, 200}) {
    const TwinMatrices<Size> twin(7, ties);
    CHECK(twin.residual(gradient, twin.sparse.times(gradient)) < 1e-12);
    detail::BlockCholesky<Size> factor(twin.sparse);
    REQUIRE(factor.factorise(twin.sparse));
    CHECK(twin.residual(factor.solve(gradient), gradient) < 1e-9);
    // If draws have the inverse as their covariance, the matrix measures each as long as the noise that it came from.
    const Eigen::VectorXd draw = factor.solve_transposed(gradient);
    CHECK(std::abs(draw.dot(twin.dense.lazyProduct(draw)) / gradient.squaredNorm() - 1.0) < 1e-9);

    const TwinMatrices<Size> denser(7, ties + 3);
    CHECK(denser.residual(factor.solve(gradient), gradient) > 0.01);
    CHECK(denser.residual(detail::solve_like(factor, denser.sparse, gradient, 1e-6, 60), gradient) < 2e-6);
    CHECK(detail::solve_like(factor, denser.sparse, Eigen::VectorXd::Zero(gradient.size()), 1e-6, 60).isZero(0.0));

    detail::BlockMatrix<Size> indefinite = twin.sparse;
    indefinite.entries.back().block *= 1e3;
    CHECK_FALSE(factor.factorise(indefinite));
  }
}

}  // namespace
}  // namespace sdpslam
