#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <utility>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/driven_through.hpp"
#include "sdpslam/map/detail/glass_panes.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Draws scans, which are in the order taken and must outlive it, in steps: `add_hits` of each scan in turn,
/// `join_halves`, `add_misses` of each, and `grid`. All hits come before any miss, so that none clears space behind a
/// wall.
class MapDrawing {
 public:
  MapDrawing(std::span<const PlacedScan<Pose2>> scans, double resolution)
      : scans_(scans), way_(scans), halves_{DPMap<OpacityCell>(resolution), DPMap<OpacityCell>(resolution)} {}

  /// The scans before this one and the rest may be drawn at the same time. There are always two halves, so that the
  /// sums are the same on any executor. More would cost memory.
  [[nodiscard]] std::size_t middle() const { return scans_.size() / 2; }

  void add_hits(std::size_t scan) {
    DPMap<OpacityCell>::Writer cells = halves_[scan < middle() ? 0 : 1].writer(0);
    OpacityCell::observe_hits(cells, scans_[scan].map_from_robot, way_.solid_hits(scan));
  }

  void join_halves() {
    DPMap<OpacityCell>::Writer cells = halves_[0].writer(0);
    halves_[1].anchor().view(0).for_each_cell([&cells](CellIndex index, const OpacityCell& cell) {
      OpacityCell& sum = cells.edit(index);
      sum.distance += cell.distance;
      sum.hits += cell.hits;
    });
  }

  void add_misses(std::size_t scan) {
    DPMap<OpacityCell>::Writer cells = halves_[0].writer(0);
    OpacityCell::observe_misses(cells, scans_[scan].map_from_robot, scans_[scan].scan->misses);
  }

  [[nodiscard]] OccupancyGrid grid() const { return occupancy_grid(halves_[0].view(0)); }

  /// The last step, on the result of `grid`.
  void add_panes(OccupancyGrid& grid) const {
    for (const Pane& pane : find_panes(scans_)) {
      trace_ray(pane.from - grid.origin(), pane.to - grid.origin(), grid.resolution(),
                [&grid](CellIndex cell, double /*enter*/, double /*leave*/) { grid.set(cell, Occupancy::kOccupied); });
    }
  }

  [[nodiscard]] DPMap<OpacityCell> release_cells() { return std::move(halves_[0]); }

 private:
  std::span<const PlacedScan<Pose2>> scans_;
  DrivenThrough way_;
  std::array<DPMap<OpacityCell>, 2> halves_;
};

/// The grid of these scans, which are in the order taken.
template <Executor Runner>
[[nodiscard]] OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                     const Runner& executor) {
  MapDrawing drawing(scans, resolution);
  const std::array<std::size_t, 3> ends{0, drawing.middle(), scans.size()};
  executor.for_each(2, [&](std::size_t half) {
    for (std::size_t i = ends[half]; i < ends[half + 1]; ++i) {
      drawing.add_hits(i);
    }
  });
  drawing.join_halves();
  for (std::size_t i = 0; i < scans.size(); ++i) {
    drawing.add_misses(i);
  }
  OccupancyGrid grid = drawing.grid();
  drawing.add_panes(grid);
  return grid;
}

}  // namespace sdpslam::detail
