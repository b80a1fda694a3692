#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// What a point scores in each cell of a submap: most on a surface, nothing in unknown space, less than nothing in
/// clear space. Level k holds the best score of the 2^k by 2^k cells that start at each cell.
class ScorePyramid {
 public:
  static constexpr int kSurface = 8;

  ScorePyramid(const SurfaceSubmap& submap, int levels) {
    const int pad = 1 << (levels - 1);
    const CellBounds& bounds = submap.bounds();
    min_ = {bounds.min.x - pad, bounds.min.y - pad};
    width_ = bounds.max.x - min_.x + 1;
    height_ = bounds.max.y - min_.y + 1;
    std::vector<std::uint8_t> base(offset(0, height_) + 1, kUnknown);  // The last stands for all that is outside.
    submap.for_each_clear(
        [this, cells = base.data(), min = min_](CellIndex cell) { cells[offset(cell.x - min.x, cell.y - min.y)] = 0; });
    for (const Surfel<2>& surfel : submap.surfels()) {
      const Point2 position = surfel.position.cast<double>();
      const CellIndex centre = cell_at(position, submap.cell_size());
      for (int k = 0; k < 9; ++k) {
        const CellIndex cell{centre.x + k % 3 - 1, centre.y + k / 3 - 1};
        const double cells = (cell_centre(cell, submap.cell_size()) - position).norm() / submap.cell_size();
        const auto score = static_cast<std::uint8_t>(kUnknown + kSurface * std::clamp(1.75 - cells, 0.0, 1.0));
        if (contains(cell.x - min_.x, cell.y - min_.y)) {
          std::uint8_t& value = base[offset(cell.x - min_.x, cell.y - min_.y)];
          value = std::max(value, score);
        }
      }
    }
    levels_.push_back(std::move(base));
    for (int level = 1; level < levels; ++level) {
      levels_.push_back(pooled(pooled(levels_.back(), offset(1 << (level - 1), 0)), offset(0, 1 << (level - 1))));
    }
  }

  /// An upper bound on the points' score for all shifts in the block of this level that starts at `shift`.
  [[nodiscard]] int score(std::span<const CellIndex> points, CellIndex shift, int level) const {
    // Whether a point falls inside cannot be predicted. So the places are found first, by a loop that vectorises.
    constexpr std::size_t kRow = 128;
    const std::uint8_t* const values = levels_[static_cast<std::size_t>(level)].data();
    const auto width = static_cast<std::uint32_t>(width_);
    const auto height = static_cast<std::uint32_t>(height_);
    const CellIndex moved{shift.x - min_.x, shift.y - min_.y};
    const std::uint32_t outside = width * height;
    std::array<std::uint32_t, kRow> places;
    int sum = 0;
    for (std::size_t first = 0; first < points.size(); first += kRow) {
      const std::size_t count = std::min(kRow, points.size() - first);
      for (std::size_t i = 0; i < count; ++i) {
        const auto x = static_cast<std::uint32_t>(points[first + i].x + moved.x);
        const auto y = static_cast<std::uint32_t>(points[first + i].y + moved.y);
        const std::uint32_t inside = -static_cast<std::uint32_t>(x < width) & -static_cast<std::uint32_t>(y < height);
        places[i] = outside ^ ((outside ^ (y * width + x)) & inside);
      }
#pragma GCC unroll 4
      for (std::size_t i = 0; i < count; ++i) {
        sum += values[places[i]];
      }
    }
    return sum - kUnknown * static_cast<int>(points.size());
  }

 private:
  /// Scores are stored above that of clear space, since every processor can take the maximum of unsigned bytes.
  static constexpr std::uint8_t kUnknown = 6;

  [[nodiscard]] bool contains(int x, int y) const {
    return static_cast<unsigned>(x) < static_cast<unsigned>(width_) &&
           static_cast<unsigned>(y) < static_cast<unsigned>(height_);
  }

  [[nodiscard]] std::size_t offset(int x, int y) const {
    return static_cast<std::size_t>(y) * static_cast<std::size_t>(width_) + static_cast<std::size_t>(x);
  }

  /// Past a row's end lies the next row's padding, which is unknown space, as it should be.
  [[nodiscard]] static std::vector<std::uint8_t> pooled(const std::vector<std::uint8_t>& values, std::size_t step) {
    constexpr std::size_t kLanes = 16;
    const std::size_t size = values.size();
    std::vector<std::uint8_t> result(size);
    const std::uint8_t* const from = values.data();
    std::uint8_t* const to = result.data();
    std::size_t i = 0;
    for (; i + step + kLanes <= size; i += kLanes) {
      std::array<std::uint8_t, kLanes> lanes;
#pragma GCC unroll 1
      for (std::size_t k = 0; k < kLanes; ++k) {
        const std::uint8_t own = from[i + k];
        const std::uint8_t other = from[i + k + step];
        lanes[k] = own > other ? own : other;
      }
      std::memcpy(to + i, lanes.data(), kLanes);
    }
    for (; i < size; ++i) {
      to[i] = std::max(from[i], i + step < size ? from[i + step] : kUnknown);
    }
    return result;
  }

  CellIndex min_;
  int width_ = 0;
  int height_ = 0;
  std::vector<std::vector<std::uint8_t>> levels_;
};

}  // namespace sdpslam::detail
