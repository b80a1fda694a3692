#pragma once

#include <span>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The grid of these scans, which are in the order taken. If matching, refinement or merging has spread them over more
/// than kMaxMapCells, its cells are larger than `resolution`.
[[nodiscard]] SDPSLAM_INLINE OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                                    ExecutorRef executor);

template <Executor Runner>
[[nodiscard]] OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                     const Runner& executor) {
  return draw_map(scans, resolution, ExecutorRef(executor));
}

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/drawing/detail/draw_map.ipp"
#endif
