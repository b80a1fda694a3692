#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/ray.hpp"

namespace sdpslam::detail {

/// The numbers of points, listed by hashed cell. A list may hold points of other cells too.
template <int Dimension>
class PointTable {
 public:
  using Vector = Eigen::Matrix<float, Dimension, 1>;

  PointTable(std::span<const Vector> points, double cell_size) : cell_size_(cell_size) {
    while ((std::size_t{1} << bits_) < 4 * points.size()) {
      ++bits_;
    }
    starts_.assign((std::size_t{1} << bits_) + 1, 0);
    for (const Vector& point : points) {
      ++starts_[list_at(point)];
      box_.extend(point);
    }
    box_ = {box_.min().array() - static_cast<float>(cell_size), box_.max().array() + static_cast<float>(cell_size)};
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    entries_.resize(points.size());
    for (std::uint32_t i = 0; i < points.size(); ++i) {
      entries_[--starts_[list_at(points[i])]] = i;
    }
  }

  /// At least those within half a cell.
  template <std::invocable<std::uint32_t> Visit>
  void around(const Vector& point, const Visit& visit) const {
    for (unsigned corner = 0; corner < 1U << unsigned{Dimension}; ++corner) {
      Vector moved = point;
      for (int axis = 0; axis < Dimension; ++axis) {
        moved[axis] +=
            static_cast<float>(((corner >> static_cast<unsigned>(axis) & 1U) != 0 ? 0.5 : -0.5) * cell_size_);
      }
      read(list_at(moved), visit);
    }
  }

  template <std::invocable<std::uint32_t> Visit>
  void along(const Vector& from, const Vector& to, const Visit& visit) const {
    for (int axis = 0; axis < Dimension; ++axis) {
      if (std::max(from[axis], to[axis]) < box_.min()[axis] || std::min(from[axis], to[axis]) > box_.max()[axis]) {
        return;
      }
    }
    walk_ray<Dimension>(
        from.template cast<double>(), to.template cast<double>(), cell_size_,
        [&](GridIndex<Dimension> cell, double /*enter*/, double /*leave*/) { read(list_of(cell), visit); });
  }

 private:
  [[nodiscard]] std::uint32_t list_of(GridIndex<Dimension> cell) const { return hash_of(cell) >> (32U - bits_); }
  [[nodiscard]] std::uint32_t list_at(const Vector& point) const {
    return list_of(scaled_cell(point, 1.0 / cell_size_));
  }
  template <std::invocable<std::uint32_t> Visit>
  void read(std::uint32_t list, const Visit& visit) const {
    for (std::uint32_t i = starts_[list]; i < starts_[list + 1]; ++i) {
      visit(entries_[i]);
    }
  }

  double cell_size_;
  Eigen::AlignedBox<float, Dimension> box_;  ///< Around the cells of all points.
  unsigned bits_ = 4;
  std::vector<std::uint32_t> starts_;
  std::vector<std::uint32_t> entries_;
};

}  // namespace sdpslam::detail
