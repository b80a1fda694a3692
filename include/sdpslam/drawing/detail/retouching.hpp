#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::detail {

/// Makes a grid that beams have drawn fit to plan on, in steps of about a row's work.
class Retouching {
 public:
  /// Marks, until its row is mended, an occupied cell in which only a beam or two ended.
  static constexpr auto kFaint = static_cast<Occupancy>(3);

  Retouching() = default;
  /// `cells` are those of `box`, and must outlive this.
  Retouching(std::span<Occupancy> cells, const CellBounds& box, double resolution)
      : cells_(cells), box_(box), resolution_(resolution) {}

  /// First, for each row in turn: a faint cell that stands alone is a speck, and a gap of one cell in a wall a pinhole.
  void mend(int y) {
    constexpr double kWidestPinhole = 0.11;  // Metres.
    for (int x = box_.min.x; x < box_.max.x; ++x) {
      Occupancy& cell = cells_[offset_in(box_, {x, y})];
      if (!is_solid(cell)) {
        continue;
      }
      const bool speck = cell == kFaint && alone({x, y});
      cell = speck ? Occupancy::kUnknown : Occupancy::kOccupied;
      for (std::size_t k = 0; k < kRing.size() && !speck && resolution_ < kWidestPinhole; k += 2) {
        if (const CellIndex next{x + kRing[k].x, y + kRing[k].y};
            holds(box_, next) && !is_solid(at(next)) && bridges(ring(next))) {
          pinholes_.push_back(next);
        }
      }
    }
    if (y + 1 == box_.max.y) {
      for (const CellIndex hole : std::exchange(pinholes_, {})) {
        cells_[offset_in(box_, hole)] = Occupancy::kOccupied;
      }
    }
  }

  /// Then, for each step of the robot: the ground under it is free, unless an obstacle has been seen there since.
  void tread(const Point2& from, const Point2& to) {
    const int reach = static_cast<int>(kFootprint / resolution_);
    trace_ray(from, to, resolution_, [&](CellIndex under, double /*enter*/, double /*leave*/) {
      for_each_index(CellBounds{{under.x - reach, under.y - reach}, {under.x + reach + 1, under.y + reach + 1}},
                     [&](CellIndex cell) {
                       if (holds(box_, cell) && at(cell) == Occupancy::kUnknown) {
                         cells_[offset_in(box_, cell)] = Occupancy::kFree;
                       }
                     });
      open_.push_back(under);
    });
  }

  /// The laser may be mounted beyond that.
  void look_from(const Point2& origin) { open_.push_back(cell_at(origin, resolution_)); }

  /// Then, once for each row: free space is what hangs together with the robot's way. The rest lies behind a wall,
  /// where only a stray beam can have gone.
  void flood() {
    for (int left = box_.max.x - box_.min.x; left > 0 && !open_.empty();) {
      const CellIndex seed = open_.back();
      open_.pop_back();
      if (at(seed) != Occupancy::kFree) {
        continue;
      }
      int x = seed.x;
      for (; at({x - 1, seed.y}) == Occupancy::kFree; --x) {
      }
      for (const int first = x; at({x, seed.y}) == Occupancy::kFree; ++x, --left) {
        cells_[offset_in(box_, {x, seed.y})] = kReached;
        for (const int y : {seed.y - 1, seed.y + 1}) {
          if (at({x, y}) == Occupancy::kFree && (x == first || at({x - 1, y}) != Occupancy::kFree)) {
            open_.push_back({x, y});
          }
        }
      }
    }
  }

  /// Last, for each row in turn. An unknown cell amid free ones lies between two beams.
  void settle(int y) {
    const auto open = [this](CellIndex cell, bool settled) {
      return at(cell) == (settled ? Occupancy::kFree : kReached);
    };
    for (int x = box_.min.x; x < box_.max.x; ++x) {
      Occupancy& cell = cells_[offset_in(box_, {x, y})];
      if (cell != Occupancy::kOccupied) {
        const bool amid = cell != kReached && open({x + 1, y}, false) && open({x - 1, y}, true) &&
                          open({x, y - 1}, true) && open({x, y + 1}, false);
        cell = cell == kReached || amid ? Occupancy::kFree : Occupancy::kUnknown;
      }
    }
  }

  static constexpr double kFootprint = 0.101;  ///< Metres to each side of its middle that any robot covers.

 private:
  static constexpr auto kReached = static_cast<Occupancy>(4);
  static constexpr std::array<CellIndex, 8> kRing{
      {{1, 0}, {1, 1}, {0, 1}, {-1, 1}, {-1, 0}, {-1, -1}, {0, -1}, {1, -1}}};

  [[nodiscard]] static bool is_solid(Occupancy cell) { return cell == Occupancy::kOccupied || cell == kFaint; }
  [[nodiscard]] Occupancy at(CellIndex cell) const {
    return holds(box_, cell) ? cells_[offset_in(box_, cell)] : Occupancy::kUnknown;
  }

  [[nodiscard]] bool alone(CellIndex cell) const {
    int solid = 0;
    for_each_index(CellBounds{{cell.x - 2, cell.y - 2}, {cell.x + 3, cell.y + 3}},
                   [&](CellIndex near) { solid += is_solid(at(near)) ? 1 : 0; });
    return solid == 1;
  }

  /// A bit for each solid neighbour, in the order of kRing.
  [[nodiscard]] unsigned ring(CellIndex cell) const {
    unsigned bits = 0;
    for (std::size_t k = 0; k < kRing.size(); ++k) {
      bits |= is_solid(at({cell.x + kRing[k].x, cell.y + kRing[k].y})) ? 1U << k : 0U;
    }
    return bits;
  }

  /// Whether free space passes between these neighbours, in by one side and out by another.
  [[nodiscard]] static bool bridges(unsigned ring) {
    int passages = 0;
    for (unsigned side = 0; side < 8; side += 2) {
      const auto solid = [ring](unsigned k) { return (ring >> (k % 8) & 1U) != 0; };
      passages += !solid(side) && (solid(side + 1) || solid(side + 2)) ? 1 : 0;
    }
    return passages >= 2;
  }

  std::span<Occupancy> cells_;
  CellBounds box_{};
  double resolution_ = 1.0;
  std::vector<CellIndex> pinholes_;
  std::vector<CellIndex> open_;
};

}  // namespace sdpslam::detail
