#pragma once

#include <Eigen/Core>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/small_matrix.hpp"

// Sparse linear equations whose unknowns come a pose at a time. Eigen's solvers order and factorise them number by
// number, which takes several times as long; see benchmarks/solver_benchmark.cpp.
namespace sdpslam::detail {

template <int Size>
[[nodiscard]] Eigen::Map<ColumnVector<Size>> part_of(Eigen::VectorXd& vector, int block) {
  return Eigen::Map<ColumnVector<Size>>(vector.data() + std::ptrdiff_t{block} * Size);
}

/// Adds `factor` times the product of a block, or of its transpose, and the numbers at `from` to those at `to`. Eigen's
/// products of mapped vectors are no faster, and take a second to compile.
template <bool Transposed, int Size>
void add_product(double factor, const SquareMatrix<Size>& block, const double* from, double* to) {
  std::array<double, std::size_t{Size}> product{};
#pragma GCC unroll 6
  for (int k = 0; k < Size; ++k) {
#pragma GCC unroll 6
    for (int i = 0; i < Size; ++i) {
      product.data()[i] += block.data()[Transposed ? i * Size + k : k * Size + i] * from[k];
    }
  }
#pragma GCC unroll 6
  for (int i = 0; i < Size; ++i) {
    to[i] += factor * product.data()[i];
  }
}

/// A symmetric matrix of square blocks.
template <int Size>
struct BlockMatrix {
  /// Off the diagonal, on either side of it. Its transpose stands on the other, and entries at one place add up.
  struct Entry {
    int row = 0;
    int column = 0;
    SquareMatrix<Size> block;
  };

  std::vector<SquareMatrix<Size>> diagonal;
  std::vector<Entry> entries;

  [[nodiscard]] Eigen::VectorXd times(const Eigen::VectorXd& vector) const {
    Eigen::VectorXd product = Eigen::VectorXd::Zero(vector.size());
    const auto from = [&vector](std::ptrdiff_t block) { return vector.data() + block * Size; };
    const auto to = [&product](std::ptrdiff_t block) { return product.data() + block * Size; };
    for (int i = 0; const SquareMatrix<Size>& block : diagonal) {
      add_product<false>(1.0, block, from(i), to(i));
      ++i;
    }
    for (const auto& [row, column, block] : entries) {
      add_product<false>(1.0, block, from(column), to(row));
      add_product<true>(1.0, block, from(row), to(column));
    }
    return product;
  }
};

/// The Cholesky factor of a BlockMatrix, in an order that keeps it sparse.
template <int Size>
class BlockCholesky {
 public:
  /// Lays the factor out for matrices with the same entries as this one.
  explicit BlockCholesky(const BlockMatrix<Size>& pattern) : order_(sparse_order(pattern)), place_(order_.size()) {
    for (std::size_t i = 0; i < order_.size(); ++i) {
      place_[static_cast<std::size_t>(order_[i])] = i;
    }
    std::vector<std::vector<std::size_t>> below(order_.size());
    for (const auto& entry : pattern.entries) {
      const auto [column, row] = places_of(entry);
      below[column].push_back(row);
    }
    // Eliminating an unknown ties all its rows to each other. Handing them to the first does that in the end.
    for (std::vector<std::size_t>& column : below) {
      std::vector<std::size_t> rows = std::move(column);
      std::sort(rows.begin(), rows.end());
      rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
      rows_.insert(rows_.end(), rows.begin(), rows.end());
      starts_.push_back(rows_.size());
      if (!rows.empty()) {
        below[rows.front()].insert(below[rows.front()].end(), rows.begin() + 1, rows.end());
      }
    }
  }

  /// False unless the matrix is positive definite.
  [[nodiscard]] bool factorise(const BlockMatrix<Size>& matrix) {
    pivots_.resize(order_.size());
    for (std::size_t i = 0; i < order_.size(); ++i) {
      pivots_[place_[i]] = matrix.diagonal[i];
    }
    blocks_.assign(rows_.size(), SquareMatrix<Size>::Zero());
    for (const auto& entry : matrix.entries) {
      const auto [column, row] = places_of(entry);
      blocks_[find(starts_[column], row)] += order_[row] == entry.row ? entry.block : transposed(entry.block);
    }
    for (std::size_t column = 0; column < order_.size(); ++column) {
      if (!invert_root(pivots_[column])) {
        return false;
      }
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        blocks_[i] = times(blocks_[i], transposed(pivots_[column]));
      }
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        const SquareMatrix<Size> across = transposed(blocks_[i]);
        pivots_[rows_[i]] -= times(blocks_[i], across);
        for (std::size_t k = i + 1, at = starts_[rows_[i]]; k < starts_[column + 1]; ++k) {
          at = find(at, rows_[k]);
          blocks_[at] -= times(blocks_[k], across);
        }
      }
    }
    return true;
  }

  /// The vector that the matrix takes to this one.
  [[nodiscard]] Eigen::VectorXd solve(Eigen::VectorXd vector) const {
    for (std::size_t column = 0; column < order_.size(); ++column) {
      divide<false>(vector, column);
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        add_product<false>(-1.0, blocks_[i], part(vector, column), part(vector, rows_[i]));
      }
    }
    return solve_transposed(std::move(vector));
  }

  /// The second half of `solve`. It turns standard normal numbers into a draw whose covariance is the matrix's inverse.
  [[nodiscard]] Eigen::VectorXd solve_transposed(Eigen::VectorXd vector) const {
    for (std::size_t column = order_.size(); column-- > 0;) {
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        add_product<true>(-1.0, blocks_[i], part(vector, rows_[i]), part(vector, column));
      }
      divide<true>(vector, column);
    }
    return vector;
  }

 private:
  /// Replaces a block by the inverse of its lower triangular root. False unless it is positive definite.
  [[nodiscard]] static bool invert_root(SquareMatrix<Size>& block) {
    SquareMatrix<Size> inverse = SquareMatrix<Size>::Identity();
    for (int column = 0; column < Size; ++column) {
      const double pivot = block(column, column);
      if (!(pivot > 0.0)) {
        return false;
      }
      for (int row = column + 1; row < Size; ++row) {
        const double factor = block(row, column) / pivot;
        for (int k = 0; k <= row; ++k) {
          if (k <= column) {
            inverse(row, k) -= factor * inverse(column, k);
          } else {
            block(row, k) -= factor * block(k, column);
          }
        }
      }
      const double scale = 1.0 / std::sqrt(pivot);
      for (int k = 0; k <= column; ++k) {
        inverse(column, k) *= scale;
      }
    }
    block = inverse;
    return true;
  }

  [[nodiscard]] double* part(Eigen::VectorXd& vector, std::size_t place) const {
    return vector.data() + std::ptrdiff_t{order_[place]} * Size;
  }

  /// Divides one part of a vector by the factor's block on the diagonal, or by its transpose.
  template <bool Transposed>
  void divide(Eigen::VectorXd& vector, std::size_t place) const {
    std::array<double, std::size_t{Size}> quotient{};
    add_product<Transposed>(1.0, pivots_[place], part(vector, place), quotient.data());
    std::copy(quotient.begin(), quotient.end(), part(vector, place));
  }

  /// By approximate minimum degree (Amestoy, Davis and Duff).
  [[nodiscard]] static std::vector<int> sparse_order(const BlockMatrix<Size>& matrix) {
    const auto size = static_cast<int>(matrix.diagonal.size());
    std::vector<Eigen::Triplet<double>> ties;
    ties.reserve(matrix.diagonal.size() + matrix.entries.size());
    for (int i = 0; i < size; ++i) {
      ties.emplace_back(i, i, 1.0);
    }
    for (const auto& entry : matrix.entries) {
      ties.emplace_back(entry.row, entry.column, 1.0);
    }
    Eigen::SparseMatrix<double> pattern(size, size);
    pattern.setFromTriplets(ties.begin(), ties.end());
    Eigen::AMDOrdering<int>::PermutationType order;
    Eigen::AMDOrdering<int>()(pattern, order);
    return {order.indices().data(), order.indices().data() + size};
  }

  /// The column and the row of an entry in the factor.
  [[nodiscard]] std::pair<std::size_t, std::size_t> places_of(const typename BlockMatrix<Size>::Entry& entry) const {
    return std::minmax(place_[static_cast<std::size_t>(entry.row)], place_[static_cast<std::size_t>(entry.column)]);
  }

  /// The block of a row that the column has, from block `at` on.
  [[nodiscard]] std::size_t find(std::size_t at, std::size_t row) const {
    while (rows_[at] != row) {
      ++at;
    }
    return at;
  }

  std::vector<int> order_;                  ///< The unknowns, as they are eliminated,
  std::vector<std::size_t> place_;          ///< and each one's place among them.
  std::vector<std::size_t> starts_{0};      ///< Of each column, in `rows_` and `blocks_`.
  std::vector<std::size_t> rows_;           ///< Ascending in each column.
  std::vector<SquareMatrix<Size>> blocks_;  ///< Below the diagonal.
  std::vector<SquareMatrix<Size>> pivots_;  ///< The inverses of those on it.
};

/// Conjugate gradients, led by the factor of a `similar` matrix, until the residual is a `share` of `gradient`.
template <int Size>
[[nodiscard]] Eigen::VectorXd solve_like(const BlockCholesky<Size>& similar, const BlockMatrix<Size>& matrix,
                                         Eigen::VectorXd gradient, double share, int most_steps) {
  const double enough = share * share * gradient.squaredNorm();
  Eigen::VectorXd solution = Eigen::VectorXd::Zero(gradient.size());
  Eigen::VectorXd direction = solution;
  double energy = 1.0;
  for (int step = 0; step < most_steps && gradient.squaredNorm() > enough; ++step) {
    const Eigen::VectorXd led = similar.solve(gradient);
    const double before = std::exchange(energy, gradient.dot(led));
    direction = led + energy / before * direction;
    const Eigen::VectorXd effect = matrix.times(direction);
    const double length = energy / direction.dot(effect);
    solution += length * direction;
    gradient -= length * effect;
  }
  return solution;
}

}  // namespace sdpslam::detail
