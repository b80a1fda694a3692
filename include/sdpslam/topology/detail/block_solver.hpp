#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/small_matrix.hpp"

// Sparse linear equations whose unknowns come a pose at a time. Eigen's solvers order and factorise them number by
// number, which takes several times the time and memory.
namespace sdpslam::detail {

template <int Size>
[[nodiscard]] Eigen::Map<ColumnVector<Size>> part_of(Eigen::VectorXd& vector, int block) {
  return Eigen::Map<ColumnVector<Size>>(vector.data() + std::ptrdiff_t{block} * Size);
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

  [[nodiscard, gnu::flatten]] Eigen::VectorXd times(Eigen::VectorXd vector) const {
    Eigen::VectorXd product(vector.size());
    for (int i = 0; const SquareMatrix<Size>& block : diagonal) {
      part_of<Size>(product, i) = block * part_of<Size>(vector, i);
      ++i;
    }
    for (const auto& [row, column, block] : entries) {
      part_of<Size>(product, row) += block * part_of<Size>(vector, column);
      part_of<Size>(product, column) += block.transpose() * part_of<Size>(vector, row);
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
  [[nodiscard, gnu::flatten]] bool factorise(const BlockMatrix<Size>& matrix) {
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
      const Eigen::LLT<SquareMatrix<Size>> root(pivots_[column]);
      if (root.info() != Eigen::Success) {
        return false;
      }
      pivots_[column] = inverted(SquareMatrix<Size>(root.matrixL()));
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
  [[nodiscard, gnu::flatten]] Eigen::VectorXd solve(Eigen::VectorXd vector) const {
    const auto part = [&](std::size_t place) { return part_of<Size>(vector, order_[place]); };
    for (std::size_t column = 0; column < order_.size(); ++column) {
      const ColumnVector<Size> own = pivots_[column] * part(column);
      part(column) = own;
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        part(rows_[i]) -= blocks_[i] * own;
      }
    }
    return solve_transposed(std::move(vector));
  }

  /// The second half of `solve`. It turns standard normal numbers into a draw whose covariance is the matrix's inverse.
  [[nodiscard, gnu::flatten]] Eigen::VectorXd solve_transposed(Eigen::VectorXd vector) const {
    const auto part = [&](std::size_t place) { return part_of<Size>(vector, order_[place]); };
    for (std::size_t column = order_.size(); column-- > 0;) {
      ColumnVector<Size> own = part(column);
      for (std::size_t i = starts_[column]; i < starts_[column + 1]; ++i) {
        own -= blocks_[i].transpose() * part(rows_[i]);
      }
      part(column) = pivots_[column].transpose() * own;
    }
    return vector;
  }

 private:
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
