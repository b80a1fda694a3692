#pragma once

#include <Eigen/Eigenvalues>
#include <Eigen/Geometry>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>

#include "sdpslam/geometry/detail/small_matrix.hpp"

namespace sdpslam::detail {

template <int Size>
struct PrincipalAxes {
  ColumnVector<Size> values;      ///< Ascending.
  SquareMatrix<Size> directions;  ///< One in each column.

  /// The symmetric matrix with these axes.
  [[nodiscard]] SquareMatrix<Size> matrix() const {
    return congruent(directions, SquareMatrix<Size>(values.asDiagonal()));
  }
};

/// The eigenvalues and eigenvectors of a symmetric matrix.
template <int Size>
[[nodiscard]] PrincipalAxes<Size> principal_axes(const SquareMatrix<Size>& symmetric) {
  Eigen::SelfAdjointEigenSolver<SquareMatrix<Size>> solver;
  solver.computeDirect(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

/// The eigenvalues, ascending, of a symmetric matrix of size 3. Where they are all that most of many small matrices are
/// asked for, this is several times as fast as `principal_axes`, since it trisects the angle by Newton's method.
[[nodiscard]] inline ColumnVector<3> principal_values(const SquareMatrix<3>& m) {
  const double mean = (m(0, 0) + m(1, 1) + m(2, 2)) / 3.0;
  const double a = m(0, 0) - mean;
  const double b = m(1, 1) - mean;
  const double c = m(2, 2) - mean;
  const double spread =
      std::sqrt((a * a + b * b + c * c) / 6.0 + (m(1, 0) * m(1, 0) + m(2, 0) * m(2, 0) + m(2, 1) * m(2, 1)) / 3.0);
  const double determinant = a * (b * c - m(2, 1) * m(2, 1)) - m(1, 0) * (m(1, 0) * c - m(2, 1) * m(2, 0)) +
                             m(2, 0) * (m(1, 0) * m(2, 1) - b * m(2, 0));
  const double cosine = std::min(std::abs(determinant) / (2.0 * spread * spread * spread + 1e-300), 1.0);
  // The cosine of a third of that angle is the root of 4x³ - 3x that lies furthest from the other two.
  double x = 0.866 + cosine * (0.161 - 0.027 * cosine);
  for (int step = 0; step < 2; ++step) {
    x = (8.0 * x * x * x + cosine) / (12.0 * x * x - 3.0);
  }
  const double apart = spread * std::sqrt(3.0 * std::max(1.0 - x * x, 0.0));
  const double shift = spread * x;
  const double sign = std::copysign(1.0, determinant);
  const double lone = mean + 2.0 * sign * shift;
  const double pair = mean - sign * shift;
  return {std::min(lone, pair - apart), pair + sign * apart, std::max(lone, pair + apart)};
}

/// The eigenvector for one of those values, unless another is the same.
[[nodiscard]] inline ColumnVector<3> principal_direction(const SquareMatrix<3>& m, double value) {
  const SquareMatrix<3> singular = with_ridge(m, -value);
  const std::array<ColumnVector<3>, 3> across{singular.col(1).cross(singular.col(2)),
                                              singular.col(2).cross(singular.col(0)),
                                              singular.col(0).cross(singular.col(1))};
  // These are the vector times each of its own parts, so the diagonal tells the longest. No branch could predict that.
  const std::array size{std::abs(across[0][0]), std::abs(across[1][1]), std::abs(across[2][2])};
  const auto first = static_cast<std::size_t>(size[1] > size[0]);
  const auto last = static_cast<std::size_t>(size[2] > size[first]);
  const ColumnVector<3>& longest = across[first + last * (2 - first)];
  return longest * (1.0 / std::sqrt(longest.squaredNorm() + 1e-300));
}

}  // namespace sdpslam::detail
