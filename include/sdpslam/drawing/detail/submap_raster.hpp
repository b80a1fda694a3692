#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "sdpslam/drawing/detail/glass_panes.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A live map is kept and painted in square tiles of cells.
inline constexpr int kLiveTileBits = 5;
inline constexpr int kLiveTile = 1 << kLiveTileBits;

template <std::regular Value>
using LiveTile = std::array<Value, std::size_t{kLiveTile} * kLiveTile>;

[[nodiscard]] inline CellIndex live_tile_of(CellIndex cell) {
  return {cell.x >> kLiveTileBits, cell.y >> kLiveTileBits};
}

[[nodiscard]] inline CellBounds live_tiles_of(const CellBounds& cells) {
  return {live_tile_of(cells.min), live_tile_of({cells.max.x + kLiveTile - 1, cells.max.y + kLiveTile - 1})};
}

[[nodiscard]] inline CellBounds cells_of_live_tile(CellIndex tile) {
  return {{tile.x * kLiveTile, tile.y * kLiveTile}, {(tile.x + 1) * kLiveTile, (tile.y + 1) * kLiveTile}};
}

/// What a few scans say of each cell: for a surface if above zero, against one if below. The evidence of several
/// rasters adds up, so one that has moved need not be traced again.
class SubmapRaster {
 public:
  using Sums = LiveTile<std::int32_t>;

  explicit SubmapRaster(double resolution) : resolution_(resolution) {}

  void add(const Pose2& pose, const Scan<Pose2>& scan) {
    static const std::array<std::int8_t, 256> after_pass = passed();
    const auto place = [&pose](const Eigen::Vector2f& point) { return pose * Point2(point.cast<double>()); };
    for (const Beam<2>& beam : scan.hits) {
      const Point2 end = place(beam.end);
      trace(place(beam.origin), end, [](std::int8_t& cell) {
        cell = after_pass[static_cast<std::uint8_t>(cell)];
        return true;
      });
      trace(end, end, [](std::int8_t& cell) {
        cell = counted(cell, kHit);
        return true;
      });
    }
    // A beam without a return may have been swallowed by a wall, so it clears space only up to the first one.
    for (const Beam<2>& beam : scan.misses) {
      trace(place(beam.origin), place(beam.end), [](std::int8_t& cell) {
        cell = cell == 0 ? std::int8_t{-1} : cell;
        return cell < 0;
      });
    }
  }

  void add(const Pane& pane) {
    trace(pane.from, pane.to, [](std::int8_t& cell) {
      cell = kGlass;
      return true;
    });
  }

  /// The tiles that were drawn in since the last call.
  [[nodiscard]] std::vector<CellIndex> take_touched() {
    for (const CellIndex at : touched_) {
      (*tiles_.find(at))->touched = false;
    }
    return std::exchange(touched_, {});
  }

  [[nodiscard]] const std::vector<CellIndex>& tiles() const { return held_; }

  /// Adds the evidence in the square that starts at this cell.
  void add_to(Sums& sums, CellIndex first) const {
    // Rows of the two by two tiles under it, so that every copy and the sum have a fixed length.
    const CellIndex low = live_tile_of(first);
    const auto left = static_cast<std::size_t>(first.x & (kLiveTile - 1));
    const std::array<const Tile*, 4> under{find(low), find({low.x + 1, low.y}), find({low.x, low.y + 1}),
                                           find({low.x + 1, low.y + 1})};
    const auto bottom = static_cast<std::size_t>(first.y & (kLiveTile - 1));
    const std::size_t begin = under[0] == &kBlank && under[1] == &kBlank ? kSide - bottom : 0;
    const std::size_t end = under[2] == &kBlank && under[3] == &kBlank ? kSide - bottom : kSide;
    std::array<std::array<std::int8_t, 2 * kSide>, kSide> rows;
    for (std::size_t y = begin, from = bottom + begin; y < end; ++y, ++from) {
      for (std::size_t half = 0; half < 2; ++half) {
        std::copy_n(&under[from / kSide * 2 + half]->cells[from % kSide * kSide], kSide, &rows[y][half * kSide]);
      }
    }
    for (std::size_t y = begin; y < end; ++y) {
      for (std::size_t x = 0; x < kSide; ++x) {
        const std::int8_t cell = rows[y][left + x];
        sums[y * kSide + x] += static_cast<std::int16_t>(cell * kVote - static_cast<int>(cell != 0) +
                                                         static_cast<int>(cell == kGlass) * kCertain);
      }
    }
  }

  [[nodiscard]] static Occupancy occupancy(std::int32_t sum) {
    return sum == 0 ? Occupancy::kUnknown : sum > 0 ? Occupancy::kOccupied : Occupancy::kFree;
  }

 private:
  /// In passing beams. With the pass of the beam itself, this is about the ratio at which an OpacityCell is occupied.
  static constexpr int kHit = 5;
  static constexpr std::int8_t kGlass = 127;  ///< No count reaches it.
  /// Each raster takes a little off its vote, so that a tie does not read as unknown.
  static constexpr int kVote = 64;
  static constexpr int kCertain = 24000;
  static constexpr auto kSide = static_cast<std::size_t>(kLiveTile);

  struct Tile {
    LiveTile<std::int8_t> cells;
    bool touched;
  };
  static constexpr Tile kBlank{};

  [[nodiscard]] const Tile* find(CellIndex at) const {
    const std::unique_ptr<Tile>* tile = tiles_.find(at);
    return tile == nullptr || *tile == nullptr ? &kBlank : tile->get();
  }

  /// Zero is skipped, since it stands for unknown.
  [[nodiscard]] static constexpr std::int8_t counted(std::int8_t cell, int evidence) {
    const int sum = std::clamp(cell + evidence, 1 - kGlass, kGlass - 1);
    return cell == kGlass ? cell : static_cast<std::int8_t>(sum == 0 ? -1 : sum);
  }

  /// What a passing beam makes of each value.
  [[nodiscard]] static constexpr std::array<std::int8_t, 256> passed() {
    std::array<std::int8_t, 256> after{};
    for (std::size_t bits = 0; bits < after.size(); ++bits) {
      after[bits] = counted(static_cast<std::int8_t>(bits), -1);
    }
    return after;
  }

  [[nodiscard, gnu::noinline]] Tile& touch(CellIndex at) {
    std::unique_ptr<Tile>& tile = tiles_.edit(at);
    if (tile == nullptr) {
      tile = std::make_unique<Tile>();
      held_.push_back(at);
    }
    if (!std::exchange(tile->touched, true)) {
      touched_.push_back(at);
    }
    return *tile;
  }

  /// Visits one cell in each row or column, which is several times as fast as `trace_ray`, while `visit` is true.
  template <std::predicate<std::int8_t&> Visit>
  void trace(const Point2& from, const Point2& to, const Visit& visit) {
    constexpr int kFraction = 24;  // Bits.
    using Fixed = Eigen::Matrix<std::int64_t, 2, 1>;
    const double scale = (1 << kFraction) / resolution_;
    const int steps = static_cast<int>(std::ceil((to - from).cwiseAbs().maxCoeff() / resolution_));
    const Fixed step = ((to - from) * scale / std::max(steps, 1)).cast<std::int64_t>();
    const Fixed start = (from * scale).cast<std::int64_t>();
    const auto step_x = static_cast<std::uint64_t>(step.x());
    const auto step_y = static_cast<std::uint64_t>(step.y());
    for (int i = 0; i <= steps;) {
      constexpr unsigned kBits = kFraction + kLiveTileBits;
      constexpr std::uint64_t kSpan = std::uint64_t{1} << kBits;
      const std::int64_t at_x = start.x() + i * step.x();
      const std::int64_t at_y = start.y() + i * step.y();
      std::int8_t* const cells = touch({static_cast<int>(at_x >> kBits), static_cast<int>(at_y >> kBits)}).cells.data();
      // From the tile's corner. Before it, they wrap round to beyond it.
      std::uint64_t x = static_cast<std::uint64_t>(at_x) % kSpan;
      std::uint64_t y = static_cast<std::uint64_t>(at_y) % kSpan;
      for (; i <= steps && (x | y) < kSpan; ++i, x += step_x, y += step_y) {
        if (!visit(cells[(y >> kFraction) * kSide + (x >> kFraction)])) {
          return;
        }
      }
    }
  }

  double resolution_;
  CellTable<std::unique_ptr<Tile>> tiles_;
  std::vector<CellIndex> held_;
  std::vector<CellIndex> touched_;
};

}  // namespace sdpslam::detail
