#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/sim/world.hpp"

namespace sdpslam::sim {
namespace detail {

/// Calls `visit(from, to, thickness)` for each wall and disc, as a line that is grown by so many metres.
template <std::invocable<const Point2&, const Point2&, double> Visit>
void for_each_obstacle(const World& world, const Visit& visit) {
  for (const Wall& wall : world.walls) {
    visit(wall.from, wall.to, 0.0);
  }
  for (const Disc& disc : world.discs) {
    visit(disc.centre, disc.centre, disc.radius);
  }
}

[[nodiscard]] inline double distance_to_line(const Point2& point, const Point2& from, const Point2& to) {
  const Point2 along = to - from;
  const double share = std::clamp((point - from).dot(along) / std::max(along.squaredNorm(), 1e-18), 0.0, 1.0);
  return (point - from - share * along).norm();
}

}  // namespace detail

/// Metres from a point to the nearest wall or disc.
[[nodiscard]] inline double clearance(const World& world, const Point2& point) {
  double least = std::numeric_limits<double>::infinity();
  detail::for_each_obstacle(world, [&](const Point2& from, const Point2& to, double thickness) {
    least = std::min(least, detail::distance_to_line(point, from, to) - thickness);
  });
  return least;
}

/// The share of the reachable floor that `map` knows. That floor is all that a round robot can cover from `start`,
/// which is the origin of the map's frame, within the bounding box of the world. Zero if the robot has no room there.
/// Throws ParameterError for a radius outside 0 to 100 m, or a world of over a square kilometre.
[[nodiscard]] inline double explored_share(const World& world, const Pose2& start, double radius,
                                           const OccupancyGrid& map) {
  constexpr double kCell = 0.05;
  Eigen::AlignedBox2d box(start.translation());
  detail::for_each_obstacle(world,
                            [&box](const Point2& from, const Point2& to, double) { box.extend(from).extend(to); });
  const Point2 cells = box.sizes().array() / kCell + 1.0;
  if (!(radius >= 0.0 && radius <= 100.0 && cells.prod() * kCell * kCell <= 1e6)) {
    throw ParameterError("coverage needs a radius from 0 to 100 m, and a world of at most a square kilometre");
  }
  // Occupied where the robot's centre cannot be, and free once it is counted.
  OccupancyGrid floor(static_cast<int>(cells.x()), static_cast<int>(cells.y()), kCell, box.min());
  detail::for_each_obstacle(world, [&](const Point2& from, const Point2& to, double thickness) {
    const double reach = thickness + std::max(radius, kCell);
    const CellIndex low = floor.index_of(from.cwiseMin(to).array() - reach);
    const CellIndex high = floor.index_of(from.cwiseMax(to).array() + reach);
    for (int y = low.y; y <= high.y; ++y) {
      for (int x = low.x; x <= high.x; ++x) {
        if (detail::distance_to_line(floor.centre_of({x, y}), from, to) < reach) {
          floor.set({x, y}, Occupancy::kOccupied);
        }
      }
    }
  });

  std::vector<CellIndex> reached;
  const auto reach = [&](CellIndex cell, Occupancy through) {
    if (floor.contains(cell) && floor.at(cell) == through) {
      floor.set(cell, Occupancy::kFree);
      reached.push_back(cell);
    }
  };
  const auto spread = [&](CellIndex cell, Occupancy through) {
    for (const auto& [x, y] : {std::pair(1, 0), std::pair(-1, 0), std::pair(0, 1), std::pair(0, -1)}) {
      reach({cell.x + x, cell.y + y}, through);
    }
  };
  reach(floor.index_of(start.translation()), Occupancy::kUnknown);
  for (std::size_t done = 0; done < reached.size();) {
    spread(reached[done++], Occupancy::kUnknown);
  }
  // Then what lies under the robot's body.
  for (std::size_t ring = 1, done = 0; static_cast<double>(ring) * kCell <= radius; ++ring) {
    for (const std::size_t end = reached.size(); done < end;) {
      spread(reached[done++], Occupancy::kOccupied);
    }
  }
  const Pose2 map_from_world = start.inverse();
  const auto known = std::ranges::count_if(reached, [&](CellIndex cell) {
    return map.at(map.index_of(map_from_world * floor.centre_of(cell))) != Occupancy::kUnknown;
  });
  return reached.empty() ? 0.0 : static_cast<double>(known) / static_cast<double>(reached.size());
}

}  // namespace sdpslam::sim
