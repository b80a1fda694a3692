#pragma once

#include <Eigen/Eigenvalues>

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

}  // namespace sdpslam::detail
