#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <cstdlib>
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

/// Where a line crosses the cell borders of one axis (Amanatides and Woo). Which axis comes next cannot be predicted,
/// so shares of the line are whole numbers, among which a choice needs no branch.
struct RayAxis {
  static constexpr double kWhole = 0x1p60;
  static constexpr std::int64_t kNever = std::int64_t{1} << 62U;

  int cell = 0;
  int last = 0;
  int step = 1;
  std::int64_t next = kNever;  ///< The share of the line up to the next border.
  std::int64_t pitch = 0;

  RayAxis() = default;
  RayAxis(double from, double to, double resolution)
      : cell(floor_to_int(from * (1.0 / resolution))),
        last(floor_to_int(to * (1.0 / resolution))),
        step(last < cell ? -1 : 1) {
    if (last != cell) {
      const double scale = kWhole / (to - from);
      const double to_border = (cell + static_cast<int>(step > 0)) * resolution - from;
      next = static_cast<std::int64_t>(std::min(std::max(0.0, to_border * scale), kWhole));
      pitch = static_cast<std::int64_t>(std::min(2.0 * kWhole, resolution * std::abs(scale)));
    }
  }

  [[nodiscard]] int borders() const { return std::abs(last - cell); }

  /// `due` has all bits set, or none.
  void advance(std::int64_t due) {
    cell += step & static_cast<int>(due);
    next += pitch & due;
  }
};

template <int Dimension, std::invocable<GridIndex<Dimension>, double, double> Visit>
[[gnu::flatten]] void walk_ray(const Eigen::Matrix<double, Dimension, 1>& from,
                               const Eigen::Matrix<double, Dimension, 1>& to, double resolution, Visit visit) {
  const double length = (to - from).norm();
  RayAxis x(from.x(), to.x(), resolution);
  RayAxis y(from.y(), to.y(), resolution);
  RayAxis z;
  if constexpr (Dimension == 3) {
    z = RayAxis(from.z(), to.z(), resolution);
  }
  const auto cell = [&](int RayAxis::*index) -> GridIndex<Dimension> {
    if constexpr (Dimension == 3) {
      return {x.*index, y.*index, z.*index};
    } else {
      return {x.*index, y.*index};
    }
  };
  double enter = 0.0;
  std::int64_t lead = x.next - y.next;  // All that a planar walk needs if the visitor takes no distances.
  for (int left = x.borders() + y.borders() + z.borders(); left > 0; --left) {
    const std::int64_t along_x = lead >> 63;
    const std::int64_t in_plane = y.next + (lead & along_x);
    const std::int64_t along_z = Dimension == 3 ? (z.next - in_plane) >> 63 : 0;
    const double leave = static_cast<double>(along_z != 0 ? z.next : in_plane) * (length / RayAxis::kWhole);
    if constexpr (std::same_as<std::invoke_result_t<Visit&, GridIndex<Dimension>, double, double>, bool>) {
      if (!visit(cell(&RayAxis::cell), enter, leave)) {
        return;
      }
    } else {
      visit(cell(&RayAxis::cell), enter, leave);
    }
    enter = leave;
    x.advance(along_x & ~along_z);
    y.advance(~along_x & ~along_z);
    lead += ((x.pitch + y.pitch) & along_x) - y.pitch;
    // A line that ends in a corner could step past its last cell. In the plane that step is the last, and is not used.
    if constexpr (Dimension == 3) {
      z.advance(along_z);
      for (RayAxis* axis : {&x, &y, &z}) {
        axis->next = axis->cell == axis->last ? RayAxis::kNever : axis->next;
      }
      lead = x.next - y.next;
    }
  }
  visit(cell(&RayAxis::last), enter, length);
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
