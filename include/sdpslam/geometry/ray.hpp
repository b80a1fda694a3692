#pragma once

#include <cmath>
#include <concepts>
#include <cstdlib>
#include <limits>
#include <type_traits>
#include <utility>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// Cell (x, y) of an endless grid covers [x, x + 1) by [y, y + 1), in units of the cell size.
struct CellIndex {
  int x = 0;
  int y = 0;

  bool operator==(const CellIndex&) const = default;
};

/// The same for the cubes of space.
struct VoxelIndex {
  int x = 0;
  int y = 0;
  int z = 0;

  bool operator==(const VoxelIndex&) const = default;
};

template <int Dimension>
using GridIndex = std::conditional_t<Dimension == 2, CellIndex, VoxelIndex>;

namespace detail {

/// std::floor is a library call on baseline x86-64.
[[nodiscard]] inline int floor_to_int(double value) {
  const int truncated = static_cast<int>(value);
  return truncated - static_cast<int>(value < truncated);
}

}  // namespace detail

[[nodiscard]] inline CellIndex cell_at(const Point2& point, double resolution) {
  const double scale = 1.0 / resolution;
  return {detail::floor_to_int(point.x() * scale), detail::floor_to_int(point.y() * scale)};
}

[[nodiscard]] inline Point2 cell_centre(CellIndex cell, double resolution) {
  return {(cell.x + 0.5) * resolution, (cell.y + 0.5) * resolution};
}

/// The 3D forms are templates, so that an Eigen expression still converts to the Point2 of the planar ones.
template <std::same_as<Point3> Point>
[[nodiscard]] VoxelIndex cell_at(const Point& point, double resolution) {
  const double scale = 1.0 / resolution;
  return {detail::floor_to_int(point.x() * scale), detail::floor_to_int(point.y() * scale),
          detail::floor_to_int(point.z() * scale)};
}

template <std::same_as<VoxelIndex> Index>
[[nodiscard]] Point3 cell_centre(Index voxel, double resolution) {
  return {(voxel.x + 0.5) * resolution, (voxel.y + 0.5) * resolution, (voxel.z + 0.5) * resolution};
}

namespace detail {

/// Where a line crosses the cell borders of one axis (Amanatides and Woo).
struct RayAxis {
  static constexpr double kNever = std::numeric_limits<double>::infinity();

  int cell = 0;
  int last = 0;
  int step = 1;
  double next = kNever;  ///< Metres along the line to the next border.
  double pitch = 0.0;

  RayAxis() = default;
  /// Out of line, it would keep the axes of a walk in memory.
  [[gnu::always_inline]] RayAxis(double from, double to, double length, double resolution)
      : cell(floor_to_int(from * (1.0 / resolution))),
        last(floor_to_int(to * (1.0 / resolution))),
        step(last < cell ? -1 : 1) {
    if (last != cell) {
      next = ((cell + static_cast<int>(step > 0)) * resolution - from) * length / (to - from);
      pitch = resolution * length / std::abs(to - from);
    }
  }

  [[nodiscard]] int borders() const { return std::abs(last - cell); }

  void advance() {
    cell += step;
    next = cell == last ? kNever : next + pitch;
  }
};

template <int Dimension, std::invocable<GridIndex<Dimension>, double, double> Visit>
void walk_ray(const Eigen::Matrix<double, Dimension, 1>& from, const Eigen::Matrix<double, Dimension, 1>& to,
              double resolution, Visit visit) {
  const double length = (to - from).norm();
  RayAxis x(from.x(), to.x(), length, resolution);
  RayAxis y(from.y(), to.y(), length, resolution);
  RayAxis z;
  if constexpr (Dimension == 3) {
    z = RayAxis(from.z(), to.z(), length, resolution);
  }
  const auto cell = [&]() -> GridIndex<Dimension> {
    if constexpr (Dimension == 3) {
      return {x.cell, y.cell, z.cell};
    } else {
      return {x.cell, y.cell};
    }
  };
  double enter = 0.0;
  for (int left = x.borders() + y.borders() + z.borders(); left > 0; --left) {
    const bool along_x = x.next < y.next;
    const double in_plane = along_x ? x.next : y.next;
    const bool along_z = Dimension == 3 && z.next < in_plane;
    const double leave = along_z ? z.next : in_plane;
    if constexpr (std::same_as<std::invoke_result_t<Visit&, GridIndex<Dimension>, double, double>, bool>) {
      if (!visit(cell(), enter, leave)) {
        return;
      }
    } else {
      visit(cell(), enter, leave);
    }
    enter = leave;
    if (along_z) {
      z.advance();
    } else if (along_x) {
      x.advance();
    } else {
      y.advance();
    }
  }
  visit(cell(), enter, length);
}

}  // namespace detail

/// Calls `visit(cell, enter, leave)` for each cell on the line, in order. The two distances are metres from
/// `from`. The last cell is always `cell_at(to)`. A visitor that returns bool stops the walk with false.
template <std::invocable<CellIndex, double, double> Visit>
void trace_ray(const Point2& from, const Point2& to, double resolution, Visit visit) {
  detail::walk_ray<2>(from, to, resolution, std::move(visit));
}

template <std::same_as<Point3> Point, std::invocable<VoxelIndex, double, double> Visit>
void trace_ray(const Point& from, const Point& to, double resolution, Visit visit) {
  detail::walk_ray<3>(from, to, resolution, std::move(visit));
}

}  // namespace sdpslam
