#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <span>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The cell of DP-SLAM 2.0 (IV-B): how far beams travelled inside it, and how many stopped there.
struct OpacityCell {
  float distance = 0.0F;  ///< Metres.
  float hits = 0.0F;

  [[nodiscard]] bool known() const { return distance > 0.0F; }

  /// Stops per metre: the inverse of the paper's opacity, so that a cell without hits is 0.
  [[nodiscard]] double hit_rate() const { return hits > 0.0F ? hits / distance : 0.0; }

  /// That a beam stops within the cell's width.
  [[nodiscard]] double probability(double resolution) const { return -std::expm1(-hit_rate() * resolution); }

  /// Occupied if about one beam in five stops within the cell's width. A wall fills only part of its cell, and
  /// beams along the wall pass through the rest.
  [[nodiscard]] Occupancy occupancy(double resolution) const {
    if (!known()) {
      return Occupancy::kUnknown;
    }
    return hits * resolution > 0.22 * distance ? Occupancy::kOccupied : Occupancy::kFree;
  }

  template <GridWriter Writer>
  static void observe(Writer& map, const Pose2& map_from_robot, const Scan<Pose2>& scan) {
    observe_hits(map, map_from_robot, scan.hits);
    observe_misses(map, map_from_robot, scan.misses);
  }

  template <GridWriter Writer>
  static void observe_hits(Writer& map, const Pose2& map_from_robot, std::span<const Beam<2>> hits) {
    const double resolution = map.resolution();
    for (const Beam<2>& beam : hits) {
      const Point2 end = map_from_robot * Point2(beam.end.cast<double>());
      trace_ray(map_from_robot * Point2(beam.origin.cast<double>()), end, resolution,
                [&map](CellIndex cell, double enter, double leave) { map.edit(cell).travel(leave - enter); });
      map.edit(cell_at(end, resolution)).stop(resolution);
    }
  }

  /// A beam without a return may have been swallowed by a wall, so it clears space only up to the first one.
  template <GridWriter Writer>
  static void observe_misses(Writer& map, const Pose2& map_from_robot, std::span<const Beam<2>> misses) {
    const double resolution = map.resolution();
    for (const Beam<2>& beam : misses) {
      trace_ray(map_from_robot * Point2(beam.origin.cast<double>()), map_from_robot * Point2(beam.end.cast<double>()),
                resolution, [&](CellIndex index, double enter, double leave) {
                  OpacityCell& cell = map.edit(index);
                  const bool open = cell.occupancy(resolution) != Occupancy::kOccupied;
                  cell.travel(open ? leave - enter : 0.0);
                  return open;
                });
    }
  }

  void travel(double metres) { distance += static_cast<float>(std::max(metres, 0.0)); }

  /// Counts a hit. A beam that stops right at the border must still leave the cell known, with a finite rate.
  void stop(double resolution) {
    hits += 1.0F;
    distance = std::max(distance, static_cast<float>(1e-3 * resolution));
  }

  bool operator==(const OpacityCell&) const = default;

  void persist(std::same_as<Archive> auto& archive) {
    archive(distance, hits);
    archive.require(distance >= 0.0F && hits >= 0.0F && (known() || hits == 0.0F), "a cell's counts are impossible");
  }
};

}  // namespace sdpslam
