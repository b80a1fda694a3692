#pragma once

#include <cstddef>
#include <span>

#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/drawing/detail/map_drawing.hpp"
#include "sdpslam/map/map_extent.hpp"

namespace sdpslam::detail {

SDPSLAM_INLINE OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                      ExecutorRef executor) {
  MapExtent<Pose2> extent(scans.empty() ? Pose2() : scans.front().map_from_robot);
  for (const PlacedScan<Pose2>& placed : scans) {
    if (!placed.scan->hits.empty() || !placed.scan->misses.empty()) {
      extent.cover(placed.map_from_robot, *placed.scan);
    }
  }
  MapDrawing drawing(scans, extent.fitting(resolution), 1);
  for (std::size_t piece = 0; piece < drawing.pieces(); ++piece) {
    drawing.draw(piece, executor);
  }
  return drawing.release();
}

}  // namespace sdpslam::detail
