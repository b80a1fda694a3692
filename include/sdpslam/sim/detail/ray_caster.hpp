#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/sim/world.hpp"

namespace sdpslam::sim::detail {

inline constexpr double kNoHit = std::numeric_limits<double>::infinity();

[[nodiscard]] inline double cross(const Point2& a, const Point2& b) {
  return a.x() * b.y() - a.y() * b.x();
}

/// Metres along the unit vector `direction` to the wall, or kNoHit.
[[nodiscard]] inline double hit_distance(const Wall& wall, const Point2& origin, const Point2& direction) {
  constexpr double kOverlap = 1e-9;  // Or rounding lets a beam slip between two walls at their corner.
  const Point2 along = wall.to - wall.from;
  const Point2 offset = wall.from - origin;
  const double slant = cross(direction, along);
  if (slant == 0.0) {
    return kNoHit;
  }
  const double distance = cross(offset, along) / slant;
  const double fraction = cross(offset, direction) / slant;
  return distance > 0.0 && fraction >= -kOverlap && fraction <= 1.0 + kOverlap ? distance : kNoHit;
}

/// The same for a disc, which cannot be seen from inside.
[[nodiscard]] inline double hit_distance(const Disc& disc, const Point2& origin, const Point2& direction) {
  const Point2 offset = disc.centre - origin;
  const double aside = cross(offset, direction);
  if (std::abs(aside) > disc.radius) {
    return kNoHit;
  }
  const double distance = offset.dot(direction) - std::sqrt(disc.radius * disc.radius - aside * aside);
  return distance > 0.0 ? distance : kNoHit;
}

/// Finds the first surface on a ray exactly. A coarse grid keeps the cost independent of the world's size.
class RayCaster {
 public:
  explicit RayCaster(const World& world) {
    for (const Wall& wall : world.walls) {
      extend(wall.from);
      extend(wall.to);
    }
    for (const Disc& disc : world.discs) {
      extend(disc.centre.array() - disc.radius);
      extend(disc.centre.array() + disc.radius);
    }
    cell_size_ = std::max(1.0, (high_ - low_).maxCoeff() / 512.0);
    last_ = cell_at(high_ - low_, cell_size_);
    cells_.resize(offset(last_) + 1);
    for (const Wall& wall : world.walls) {
      for (World* cell : cells_in(wall.from.cwiseMin(wall.to), wall.from.cwiseMax(wall.to))) {
        cell->walls.push_back(wall);
      }
    }
    for (const Disc& disc : world.discs) {
      for (World* cell : cells_in(disc.centre.array() - disc.radius, disc.centre.array() + disc.radius)) {
        cell->discs.push_back(disc);
      }
    }
  }

  /// Metres along the unit vector `direction`, or kNoHit if nothing lies within `reach`.
  [[nodiscard]] double cast(const Point2& origin, const Point2& direction, double reach) const {
    double nearest = kNoHit;
    const Point2 from = origin - low_;
    trace_ray(from, from + reach * direction, cell_size_, [&](CellIndex cell, double /*enter*/, double leave) {
      if (cell.x >= 0 && cell.y >= 0 && cell.x <= last_.x && cell.y <= last_.y) {
        for (const Wall& wall : cells_[offset(cell)].walls) {
          nearest = std::min(nearest, hit_distance(wall, origin, direction));
        }
        for (const Disc& disc : cells_[offset(cell)].discs) {
          nearest = std::min(nearest, hit_distance(disc, origin, direction));
        }
      }
      return nearest > leave;
    });
    return nearest <= reach ? nearest : kNoHit;
  }

 private:
  void extend(const Point2& point) {
    if (!(std::abs(point.x()) <= 1e6 && std::abs(point.y()) <= 1e6)) {
      throw ParameterError("a simulated world must lie within 1000 km of the origin");
    }
    low_ = low_.cwiseMin(point);
    high_ = high_.cwiseMax(point);
  }

  [[nodiscard]] std::size_t offset(CellIndex cell) const {
    return static_cast<std::size_t>(cell.y) * (static_cast<std::size_t>(last_.x) + 1) +
           static_cast<std::size_t>(cell.x);
  }

  [[nodiscard]] std::vector<World*> cells_in(const Point2& low, const Point2& high) {
    const CellIndex first = cell_at(low - low_, cell_size_);
    const CellIndex last = cell_at(high - low_, cell_size_);
    std::vector<World*> cells;
    for (int y = first.y; y <= last.y; ++y) {
      for (int x = first.x; x <= last.x; ++x) {
        cells.push_back(&cells_[offset({x, y})]);
      }
    }
    return cells;
  }

  Point2 low_ = Point2::Zero();
  Point2 high_ = Point2::Zero();
  double cell_size_ = 1.0;
  CellIndex last_;
  std::vector<World> cells_;
};

}  // namespace sdpslam::sim::detail
