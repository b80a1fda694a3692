#pragma once

#include <array>
#include <cstddef>
#include <span>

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

/// The grid of these scans, which are in the order taken. All hits are entered before any miss, so that no miss clears
/// space behind a wall.
template <Executor Runner>
[[nodiscard]] OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                     const Runner& executor) {
  const DrivenThrough way(scans);
  // Always two halves, so that the sums are the same on any executor. More would cost memory.
  std::array halves{DPMap<OpacityCell>(resolution), DPMap<OpacityCell>(resolution)};
  executor.for_each(halves.size(), [&](std::size_t half) {
    DPMap<OpacityCell>::Writer cells = halves[half].writer(0);
    for (std::size_t i = half * scans.size() / 2; i < (half + 1) * scans.size() / 2; ++i) {
      OpacityCell::observe_hits(cells, scans[i].map_from_robot, way.solid_hits(i));
    }
  });
  DPMap<OpacityCell>::Writer cells = halves[0].writer(0);
  halves[1].anchor().view(0).for_each_cell([&cells](CellIndex index, const OpacityCell& cell) {
    OpacityCell& sum = cells.edit(index);
    sum.distance += cell.distance;
    sum.hits += cell.hits;
  });
  for (const PlacedScan<Pose2>& placed : scans) {
    OpacityCell::observe_misses(cells, placed.map_from_robot, placed.scan->misses);
  }
  OccupancyGrid grid = occupancy_grid(halves[0].view(0));
  for (const Pane& pane : find_panes(scans)) {
    trace_ray(pane.from - grid.origin(), pane.to - grid.origin(), resolution,
              [&grid](CellIndex cell, double /*enter*/, double /*leave*/) { grid.set(cell, Occupancy::kOccupied); });
  }
  return grid;
}

}  // namespace sdpslam::detail
