#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"

namespace sdpslam {

enum class Occupancy : std::uint8_t { kUnknown, kFree, kOccupied };

namespace detail {
struct GridCells;
}  // namespace detail

/// A dense, axis-aligned map. Cell (0, 0) is the lower left one, and y grows upward.
class OccupancyGrid {
 public:
  OccupancyGrid() = default;

  /// All unknown. `origin` is the outer lower-left corner, in metres.
  OccupancyGrid(int width, int height, double resolution, Point2 origin)
      : width_(width), height_(height), resolution_(resolution), origin_(std::move(origin)) {
    if (width < 0 || height < 0 || !(resolution > 0.0)) {
      throw ParameterError("an occupancy grid needs a size of at least 0 and a resolution above 0");
    }
    cells_.resize(static_cast<std::size_t>(width) * static_cast<std::size_t>(height), Occupancy::kUnknown);
  }

  /// With these cells, row by row from the bottom. Throws ParameterError if their number does not fit.
  OccupancyGrid(int width, int height, double resolution, Point2 origin, std::vector<Occupancy> cells)
      : width_(width), height_(height), resolution_(resolution), origin_(std::move(origin)), cells_(std::move(cells)) {
    if (width < 0 || height < 0 || !(resolution > 0.0) || cells_.size() != offset({0, height})) {
      throw ParameterError("an occupancy grid needs width times height cells and a resolution above 0");
    }
  }

  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] double resolution() const { return resolution_; }
  [[nodiscard]] const Point2& origin() const { return origin_; }

  [[nodiscard]] bool contains(CellIndex cell) const {
    return cell.x >= 0 && cell.y >= 0 && cell.x < width_ && cell.y < height_;
  }
  [[nodiscard]] CellIndex index_of(const Point2& point) const { return cell_at(point - origin_, resolution_); }
  [[nodiscard]] Point2 centre_of(CellIndex cell) const { return origin_ + cell_centre(cell, resolution_); }

  /// Unknown outside the grid.
  [[nodiscard]] Occupancy at(CellIndex cell) const {
    return contains(cell) ? cells_[offset(cell)] : Occupancy::kUnknown;
  }

  /// Does nothing outside the grid.
  void set(CellIndex cell, Occupancy value) {
    if (contains(cell)) {
      cells_[offset(cell)] = value;
    }
  }

  /// Row by row, from the bottom.
  [[nodiscard]] const std::vector<Occupancy>& cells() const { return cells_; }

  void persist(std::same_as<Archive> auto& archive) {
    archive(width_, height_, resolution_);
    archive.position(origin_);
    archive.list(cells_, [&archive](Occupancy& cell) {
      archive(cell);
      archive.require(cell <= Occupancy::kOccupied, "a cell is neither unknown, free nor occupied");
    });
    archive.require(width_ >= 0 && height_ >= 0 && resolution_ >= 1e-3 && cells_.size() == offset({0, height_}),
                    "a grid does not fit its size");
    archive.require_length(resolution_ * std::max(width_, height_));
  }

 private:
  friend struct detail::GridCells;

  [[nodiscard]] std::size_t offset(CellIndex cell) const {
    return static_cast<std::size_t>(cell.y) * static_cast<std::size_t>(width_) + static_cast<std::size_t>(cell.x);
  }

  int width_ = 0;
  int height_ = 0;
  double resolution_ = 0.05;
  Point2 origin_ = Point2::Zero();
  std::vector<Occupancy> cells_;
};

/// For writing whole rows.
struct detail::GridCells {
  [[nodiscard]] static std::vector<Occupancy> release(OccupancyGrid grid) { return std::move(grid.cells_); }

  [[nodiscard]] static Occupancy* at(OccupancyGrid& grid, CellIndex cell) { return &grid.cells_[grid.offset(cell)]; }
};

}  // namespace sdpslam
