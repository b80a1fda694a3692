#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <utility>

#include "sdpslam/core/config.hpp"

// Each shape of Eigen expression costs the compiler up to half a second. These take and give plain matrices, so that
// all callers share one. They index the raw numbers, since each of Eigen's accessors is a dozen calls in a debug build.
namespace sdpslam::detail {

template <int Size>
using SquareMatrix = Eigen::Matrix<double, Size, Size>;
template <int Size>
using ColumnVector = Eigen::Matrix<double, Size, 1>;

template <std::floating_point Scalar, int Size, int Columns>
[[gnu::flatten]] [[nodiscard]] inline Eigen::Matrix<Scalar, Size, Columns> times(
    const Eigen::Matrix<Scalar, Size, Size>& a, const Eigen::Matrix<Scalar, Size, Columns>& b) {
  Eigen::Matrix<Scalar, Size, Columns> product;
  const Scalar* const left = a.data();
  const Scalar* const right = b.data();
  Scalar* const result = product.data();
#pragma GCC unroll 3
  for (int column = 0; column < Columns; ++column) {
#pragma GCC unroll 6
    for (int row = 0; row < Size; ++row) {
      Scalar sum = left[row] * right[column * Size];
#pragma GCC unroll 6
      for (int k = 1; k < Size; ++k) {
        sum += left[k * Size + row] * right[column * Size + k];
      }
      result[column * Size + row] = sum;
    }
  }
  return product;
}

template <std::floating_point Scalar, int Size>
[[nodiscard]] inline Eigen::Matrix<Scalar, Size, Size> transposed(Eigen::Matrix<Scalar, Size, Size> matrix) {
  Scalar* const numbers = matrix.data();
  for (int column = 1; column < Size; ++column) {
    for (int row = 0; row < column; ++row) {
      std::swap(numbers[column * Size + row], numbers[row * Size + column]);
    }
  }
  return matrix;
}

/// `a` times the transpose of `b`.
template <int Size>
[[nodiscard]] inline SquareMatrix<Size> outer(const ColumnVector<Size>& a, const ColumnVector<Size>& b) {
  SquareMatrix<Size> product;
#pragma GCC unroll 6
  for (int column = 0; column < Size; ++column) {
#pragma GCC unroll 6
    for (int row = 0; row < Size; ++row) {
      product.data()[column * Size + row] = a.data()[row] * b.data()[column];
    }
  }
  return product;
}

template <int Size>
[[nodiscard]] SquareMatrix<Size> inverted(const SquareMatrix<Size>& matrix) {
  return matrix.inverse();
}

/// Carries a covariance through a linear map.
template <int Size>
[[gnu::flatten]] [[nodiscard]] SquareMatrix<Size> congruent(const SquareMatrix<Size>& map,
                                                            const SquareMatrix<Size>& covariance) {
  return times(times(map, covariance), transposed(map));
}

template <int Size>
[[nodiscard]] double square_form(const SquareMatrix<Size>& matrix, const ColumnVector<Size>& vector) {
  return vector.dot(times(matrix, vector));
}

/// `matrix` with `amount` added along its diagonal.
template <int Size>
[[nodiscard]] SquareMatrix<Size> with_ridge(SquareMatrix<Size> matrix, double amount) {
  for (int i = 0; i < Size; ++i) {
    matrix(i, i) += amount;
  }
  return matrix;
}

/// The Gauss-Newton step of these normal equations, with `damping` added along their diagonal.
template <int Size>
[[nodiscard]] ColumnVector<Size> solve_damped(const SquareMatrix<Size>& information, const ColumnVector<Size>& gradient,
                                              double damping) {
  return times(inverted(with_ridge(information, damping)), gradient);
}

/// The lower triangular root of a covariance: times its transpose, it gives the covariance back. A direction without
/// variance keeps a trace of it, so the root can be inverted.
template <int Size>
[[nodiscard]] SquareMatrix<Size> lower_root(const SquareMatrix<Size>& covariance) {
  SquareMatrix<Size> root = SquareMatrix<Size>::Zero();
  for (int row = 0; row < Size; ++row) {
    for (int column = 0; column <= row; ++column) {
      double rest = covariance(row, column);
      for (int k = 0; k < column; ++k) {
        rest -= root(row, k) * root(column, k);
      }
      root(row, column) =
          column < row ? rest / root(column, column) : std::sqrt(std::max(rest, 1e-15 * covariance(row, row) + 1e-60));
    }
  }
  return root;
}

/// Whether a symmetric matrix is positive definite, by more than rounding.
template <int Size>
[[nodiscard]] bool is_definite(const SquareMatrix<Size>& symmetric) {
  return (lower_root(symmetric).diagonal().array().square() > 1e-12 * symmetric.diagonal().array().abs() + 1e-50).all();
}

/// Of the normals in the plane whose outer products add up to `spread`, as many as constrain the weaker direction, and
/// as many again for the other.
[[nodiscard]] inline double balanced_count(const Eigen::Matrix2d& spread) {
  return spread.trace() - std::hypot(spread(0, 0) - spread(1, 1), 2.0 * spread(0, 1));
}

}  // namespace sdpslam::detail
