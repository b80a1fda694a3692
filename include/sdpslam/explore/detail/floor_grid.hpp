#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <optional>
#include <vector>

#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::explore::detail {

/// What a cell is to the robot's centre.
enum class Ground : std::uint8_t { kBlocked, kOpen, kUnknown, kGoal };

/// An occupancy grid as the planner sees it: coarser, and with the obstacles grown by the robot's size. A ring of
/// unknown cells and then one of blocked cells surround it, so every cell that is not blocked has all its neighbours.
class FloorGrid {
 public:
  std::vector<Ground> ground;
  std::vector<float> clearance;  ///< Metres from a cell's centre to the nearest obstacle; exact up to `keep_off`.

  FloorGrid(const OccupancyGrid& map, double cell_size, double keep_off)
      : stride_(static_cast<int>(std::clamp(std::round(cell_size / map.resolution()), 1.0, 1000.0))),
        width_((map.width() + stride_ - 1) / stride_ + 2 * kRim),
        height_((map.height() + stride_ - 1) / stride_ + 2 * kRim),
        size_(stride_ * map.resolution()),
        origin_(map.origin().array() - kRim * size_) {
    keep_off = std::max(keep_off, 0.75 * size_);  // However small the robot, no wall lies between two open cells.
    clearance.assign(offset({0, height_}), std::numeric_limits<float>::infinity());
    std::vector<int> free_cells(clearance.size(), 0);
    for (int y = 0; y < map.height(); ++y) {
      for (int x = 0; x < map.width(); ++x) {
        const Occupancy cell = map.at({x, y});
        if (cell == Occupancy::kFree) {
          ++free_cells[offset({x / stride_ + kRim, y / stride_ + kRim})];
        } else if (cell == Occupancy::kOccupied) {
          add_obstacle(map.centre_of({x, y}), 0.5 * map.resolution(), keep_off);
        }
      }
    }
    spread_clearance();
    ground.assign(clearance.size(), Ground::kBlocked);
    for (int y = 1; y + 1 < height_; ++y) {
      for (std::size_t i = offset({1, y}); i < offset({width_ - 1, y}); ++i) {
        if (clearance[i] >= keep_off) {
          ground[i] = 2 * free_cells[i] >= stride_ * stride_ ? Ground::kOpen : Ground::kUnknown;
        }
      }
    }
  }

  [[nodiscard]] double cell_size() const { return size_; }

  /// Nothing outside the grid.
  [[nodiscard]] std::optional<std::size_t> cell_of(const Point2& point) const {
    const Point2 place = (point - origin_) / size_;
    if (!(place.x() >= 0.0 && place.y() >= 0.0 && place.x() < width_ && place.y() < height_)) {
      return std::nullopt;
    }
    return offset({static_cast<int>(place.x()), static_cast<int>(place.y())});
  }

  [[nodiscard]] Point2 centre_of(std::size_t cell) const {
    return origin_ + cell_centre({static_cast<int>(cell % row()), static_cast<int>(cell / row())}, size_);
  }

  /// In turn round a cell that is not blocked.
  [[nodiscard]] std::array<std::size_t, 4> neighbours(std::size_t cell) const {
    return {cell + 1, cell + row(), cell - 1, cell - row()};
  }

  /// Visits the cells whose centres lie within `reach` metres of `point` along both axes, with their offsets from it.
  template <std::invocable<std::size_t, const Point2&> Visit>
  void for_each_near(const Point2& point, double reach, const Visit& visit) const {
    const Point2 place = point - origin_;
    const auto bound = [this](double metres, int cells) {
      return static_cast<int>(std::clamp(metres / size_ + 0.5, 0.0, static_cast<double>(cells)));
    };
    const CellIndex first{bound(place.x() - reach, width_), bound(place.y() - reach, height_)};
    const CellIndex end{bound(place.x() + reach, width_), bound(place.y() + reach, height_)};
    for (int y = first.y; y < end.y; ++y) {
      for (int x = first.x; x < end.x; ++x) {
        visit(offset({x, y}), Point2(cell_centre({x, y}, size_) - place));
      }
    }
  }

 private:
  static constexpr int kRim = 2;

  [[nodiscard]] std::size_t row() const { return static_cast<std::size_t>(width_); }
  [[nodiscard]] std::size_t offset(CellIndex cell) const {
    return static_cast<std::size_t>(cell.y) * row() + static_cast<std::size_t>(cell.x);
  }

  void add_obstacle(const Point2& centre, double half_side, double keep_off) {
    for_each_near(centre, keep_off + half_side, [&](std::size_t cell, const Point2& away) {
      const double x = std::max(std::abs(away.x()) - half_side, 0.0);
      const double y = std::max(std::abs(away.y()) - half_side, 0.0);
      clearance[cell] = std::min(clearance[cell], static_cast<float>(std::sqrt(x * x + y * y)));
    });
  }

  /// A chamfer transform, for the distances beyond those that are exact.
  void spread_clearance() {
    const auto side = static_cast<float>(size_);
    const float diagonal = std::numbers::sqrt2_v<float> * side;
    const auto sweep = [&](const auto& cells) {
      const auto before = static_cast<std::ptrdiff_t>(width_);
      for (std::ptrdiff_t y = 1; y < height_; ++y) {
        for (auto cell = cells + y * before + 1; cell != cells + (y + 1) * before - 1; ++cell) {
          *cell = std::min({*cell, std::min(cell[-1], cell[-before]) + side,
                            std::min(cell[-before - 1], cell[-before + 1]) + diagonal});
        }
      }
    };
    sweep(clearance.begin());
    sweep(clearance.rbegin());
  }

  int stride_;
  int width_;
  int height_;
  double size_;
  Point2 origin_;
};

}  // namespace sdpslam::explore::detail
