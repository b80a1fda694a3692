#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/drawing/detail/submap_raster.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::detail {

/// A grid that is painted a few tiles at a time, and grows a few rows at a time. Tiles are those of the whole plane.
class Canvas {
 public:
  /// Shows this grid, whose origin is the corner of a cell of the plane.
  explicit Canvas(OccupancyGrid grid = {}) : grid_(std::move(grid)) {
    const CellIndex first = cell_at(grid_.centre_of({0, 0}), grid_.resolution());
    box_ = grid_.cells().empty() ? kNoCells : CellBounds{first, {first.x + grid_.width(), first.y + grid_.height()}};
    changed_ = box_;
  }

  [[nodiscard]] const OccupancyGrid& grid() const { return grid_; }

  /// The cells of `grid()` that may have changed since the last call.
  [[nodiscard]] CellBounds take_changed() {
    const CellBounds box = std::exchange(changed_, kNoCells);
    return is_empty(box) ? CellBounds{} : CellBounds{local(box.min), local(box.max)};
  }

  /// Notes that a tile has to be painted.
  void soil(CellIndex tile) {
    if (std::exchange(is_soiled_.edit(tile), 1) == 0) {
      soiled_.push_back(tile);
      widen(needed_, cells_of_live_tile(tile));
    }
  }

  /// Paints so many soiled tiles, those `near` a tile first. `sum(tile, sums)` adds up the evidence.
  template <std::invocable<CellIndex, SubmapRaster::Sums&> Sum>
  void paint(std::size_t count, CellIndex near, const Sum& sum) {
    grow();
    const auto outside =  // Clang 14 cannot instantiate the subrange that ranges::partition gives.
        std::partition(soiled_.begin(), soiled_.end(),
                       [this](CellIndex tile) { return holds(box_, cells_of_live_tile(tile)); });
    const auto end = soiled_.begin() + std::min(static_cast<std::ptrdiff_t>(count), outside - soiled_.begin());
    std::ranges::nth_element(soiled_.begin(), end, outside, {}, [near](CellIndex tile) {
      return std::tuple(std::max(std::abs(tile.x - near.x), std::abs(tile.y - near.y)), tile.x, tile.y);
    });
    for (auto tile = soiled_.begin(); tile != end; ++tile) {
      SubmapRaster::Sums sums{};
      sum(*tile, sums);
      show(cells_of_live_tile(*tile), sums);
      is_soiled_.edit(*tile) = 0;
    }
    soiled_.erase(soiled_.begin(), end);
  }

 private:
  [[nodiscard]] CellIndex local(CellIndex cell) const { return {cell.x - box_.min.x, cell.y - box_.min.y}; }

  void show(const CellBounds& tile, const SubmapRaster::Sums& sums) {
    LiveTile<Occupancy> cells{};
    std::ranges::transform(sums, cells.begin(), SubmapRaster::occupancy);
    for (CellIndex row = tile.min; row.y < tile.max.y; ++row.y) {
      const Occupancy* from = &cells[offset_in(tile, row)];
      std::copy_n(from, kLiveTile, GridCells::at(grid_, local(row)));
      if (!larger_.empty() && offset_in(larger_box_, row) < larger_.size()) {
        std::copy_n(from, kLiveTile, &larger_[offset_in(larger_box_, row)]);
      }
    }
    widen(changed_, tile);
  }

  /// Starts well before the room is needed, so that it is there in time.
  void grow() {
    constexpr int kAhead = 4 * kLiveTile;
    constexpr std::size_t kCellsPerCall = std::size_t{1} << 21U;
    constexpr std::size_t kKeptCalls = 150;
    if (larger_.empty()) {
      if (is_empty(needed_) || holds(box_, with_rim(needed_, kAhead))) {
        if (++calls_since_growth_ == kKeptCalls) {
          larger_.shrink_to_fit();
        }
        return;
      }
      calls_since_growth_ = 0;
      larger_box_ = box_;
      widen(larger_box_, with_rim(needed_, 3 * kAhead));
      if (larger_.capacity() < cells_in(larger_box_)) {
        larger_ = std::vector<Occupancy>();
        larger_.reserve(2 * cells_in(larger_box_));
      }
    }
    const auto width = static_cast<std::size_t>(larger_box_.max.x - larger_box_.min.x);
    const std::size_t end = std::min(cells_in(larger_box_), larger_.size() + kCellsPerCall);
    while (larger_.size() < end) {
      const CellIndex row{box_.min.x, larger_box_.min.y + static_cast<int>(larger_.size() / width)};
      larger_.resize(larger_.size() + width, Occupancy::kUnknown);
      if (holds(box_, row)) {
        std::copy_n(GridCells::at(grid_, local(row)), grid_.width(), &larger_[offset_in(larger_box_, row)]);
      }
    }
    if (larger_.size() == cells_in(larger_box_)) {
      changed_ = box_ = larger_box_;
      OccupancyGrid grid(box_.max.x - box_.min.x, box_.max.y - box_.min.y, grid_.resolution(),
                         Point2(box_.min.x, box_.min.y) * grid_.resolution(), std::move(larger_));
      // The old cells serve again if the grid soon grows on, since fresh memory costs several times the copying.
      larger_ = GridCells::release(std::exchange(grid_, std::move(grid)));
      larger_.clear();
    }
  }

  OccupancyGrid grid_;
  CellBounds box_;  ///< Of the grid, in the plane.
  CellBounds changed_;
  CellBounds needed_ = kNoCells;
  CellBounds larger_box_ = kNoCells;
  std::vector<Occupancy> larger_;  ///< The first rows of the next grid, while it is made.
  std::size_t calls_since_growth_ = 0;
  std::vector<CellIndex> soiled_;
  CellTable<std::uint8_t> is_soiled_;
};

}  // namespace sdpslam::detail
