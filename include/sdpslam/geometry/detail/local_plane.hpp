#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>

#include "sdpslam/geometry/detail/kd_tree.hpp"
#include "sdpslam/geometry/detail/principal_axes.hpp"

namespace sdpslam::detail {

/// The line or plane that fits some points best.
template <int Dimension>
struct LocalPlane {
  Eigen::Matrix<double, Dimension, 1> normal;  ///< Of either sign.
  double thickness = 0.0;                      ///< The points' standard deviation along it, in metres,
  double width = 0.0;                          ///< and along the next narrowest direction.
  std::size_t points = 0;
};

/// Of the points within `radius` metres of `centre`, which is one of them.
template <int Dimension>
[[nodiscard]] LocalPlane<Dimension> plane_at(const KdTree<Dimension>& tree,
                                             const typename KdTree<Dimension>::Point& centre, double radius) {
  using Point = typename KdTree<Dimension>::Point;
  using Square = Eigen::Matrix<double, Dimension, Dimension>;
  Point sum = Point::Zero();
  Square moments = Square::Zero();
  std::size_t points = 0;
  tree.within(centre, radius, [&](const Point& neighbour) {
    const Point offset = neighbour - centre;
    sum += offset;
    moments += outer(offset, offset);
    ++points;
  });
  const auto count = static_cast<double>(points);
  const PrincipalAxes<Dimension> axes = principal_axes(Square(moments - outer(sum, Point(sum / count))));
  const auto deviation = [&](int axis) { return std::sqrt(std::max(axes.values[axis], 0.0) / count); };
  return {axes.directions.col(0), deviation(0), deviation(1), points};
}

}  // namespace sdpslam::detail
