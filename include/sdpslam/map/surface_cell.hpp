#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <limits>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/surfel_mean.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// A cell for matching below cell size. It holds at most one surfel, and the way to the nearest cell that holds one.
class SurfaceCell : public detail::SurfelMean<2> {
 public:
  [[nodiscard]] bool known() const { return beams_ > 0; }
  [[nodiscard]] double hit_rate() const { return solid() ? 3.0 / kResolution * hits_ / (hits_ + passes_) : 0.0; }

  [[nodiscard]] Occupancy occupancy(double /*resolution*/) const {
    if (!known()) {
      return Occupancy::kUnknown;
    }
    return solid() ? Occupancy::kOccupied : Occupancy::kFree;
  }

  /// Several beams have passed here, and none has ended within two cells.
  [[nodiscard]] bool clear() const { return beams_ >= 2 && way_x_ * way_x_ + way_y_ * way_y_ > 5; }

  /// The solid surfel nearest to `query` that faces like it, or null.
  template <GridView View>
  [[nodiscard]] static const Surfel<2>* nearest(const View& map, const Surfel<2>& query) {
    // Most queries lie right on a surfel.
    if (const SurfaceCell& own = map.at(cell_at(query.position.cast<double>(), kResolution));
        own.solid() && (own.surfel_.position - query.position).squaredNorm() < kOnSurfel * kOnSurfel &&
        own.surfel_.faces_like(query)) {
      return &own.surfel_;
    }
    const CellIndex corner =
        cell_at(Point2(query.position.x() - 0.5 * kResolution, query.position.y() - 0.5 * kResolution), kResolution);
    const Surfel<2>* best = nullptr;
    float least = std::numeric_limits<float>::max();
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
      const CellIndex index{corner.x + k % 2, corner.y + k / 2};
      const SurfaceCell& cell = map.at(index);
      if (cell.way_x_ == kNoWay) {
        continue;
      }
      const SurfaceCell& holder = map.at({index.x + cell.way_x_, index.y + cell.way_y_});
      const float distance = (holder.surfel_.position - query.position).squaredNorm();
      if (distance < least && holder.solid() && holder.surfel_.faces_like(query)) {
        least = distance;
        best = &holder.surfel_;
      }
    }
    return best;
  }

  template <GridWriter Writer>
  [[gnu::flatten]] static void observe(Writer& map, const Pose2& map_from_robot, const Scan<Pose2>& scan) {
    const detail::SurfelMover<2> to_map(map_from_robot);
    for (detail::Pulling pulls; const Beam<2>& beam : scan.hits) {
      if (pulls(beam)) {
        pass(map, to_map(beam.origin), to_map(beam.end));
      }
    }
    for (detail::Pulling pulls; const Beam<2>& beam : scan.hits) {
      if (pulls(beam)) {
        hit(map, to_map(Surfel<2>{beam.end, beam.normal}));
      }
    }
  }

  bool operator==(const SurfaceCell&) const = default;

  void persist(std::same_as<Archive> auto& archive) {
    SurfelMean::persist(archive);
    archive(way_x_, way_y_, beams_);
  }

 private:
  static constexpr int kReach = 4;  ///< How many cells away a surfel can be found.
  static constexpr std::int8_t kNoWay = 100;

  static constexpr int kWellSeen = 6;         ///< Beams.
  static constexpr std::uint16_t kDoubt = 5;  ///< Passes, which it takes three hits to outweigh.
  static constexpr float kOnSurfel = 0.06F;   ///< Metres.

  template <GridWriter Writer>
  static void pass(Writer& map, const Eigen::Vector2f& from, const Eigen::Vector2f& to) {
    trace_ray(from.cast<double>(), to.cast<double>(), map.resolution(), [&](CellIndex index, double, double) {
      SurfaceCell& cell = map.edit(index);
      cell.beams_ = static_cast<std::uint8_t>(cell.beams_ + (cell.beams_ < 255 ? 1 : 0));
      if (cell.can_wear() && cell.worn_by(from, to, static_cast<float>(kResolution) * Vector(index.x, index.y))) {
        ++cell.passes_;
      }
    });
  }

  template <GridWriter Writer>
  static void hit(Writer& map, const Surfel<2>& point) {
    const double resolution = map.resolution();
    const CellIndex own = cell_at(point.position.cast<double>(), resolution);
    // Joining a neighbour's surfel keeps a wall that runs along a cell border from splitting into two.
    CellIndex holder = own;
    bool joins = false;
    auto least = static_cast<float>(0.5 * resolution * resolution);
#pragma GCC unroll 9
    for (int k = 0; k < 9; ++k) {
      const CellIndex index{own.x + k % 3 - 1, own.y + k / 3 - 1};
      const SurfaceCell& cell = map.at(index);
      const float distance = (cell.surfel_.position - point.position).squaredNorm();
      if (cell.hits_ > 0 && distance < least && cell.surfel_.faces_like(point)) {
        least = distance;
        holder = index;
        joins = true;
      }
    }
    SurfaceCell& cell = map.edit(holder);
    const bool was_solid = cell.solid();
    if (joins || was_solid) {
      cell.join(point);
    } else {
      // What turns up in space that was well seen to be free must be hit again before it is believed.
      cell.begin(point, cell.clear() && cell.beams_ > kWellSeen ? kDoubt : 0);
    }
    if (!was_solid && cell.solid()) {
      show_way(map, holder);
    }
  }

  template <GridWriter Writer>
  static void show_way(Writer& map, CellIndex holder) {
    for (int y = -kReach; y <= kReach; ++y) {
      for (int x = -kReach; x <= kReach; ++x) {
        const int distance = x * x + y * y;
        if (distance > kReach * kReach + 1) {
          continue;
        }
        SurfaceCell& cell = map.edit({holder.x - x, holder.y - y});
        if (distance < cell.way_x_ * cell.way_x_ + cell.way_y_ * cell.way_y_ ||
            !map.at({holder.x - x + cell.way_x_, holder.y - y + cell.way_y_}).solid()) {
          cell.way_x_ = static_cast<std::int8_t>(x);
          cell.way_y_ = static_cast<std::int8_t>(y);
        }
      }
    }
  }

  std::int8_t way_x_ = kNoWay;
  std::int8_t way_y_ = kNoWay;
  std::uint8_t beams_ = 0;
};

}  // namespace sdpslam
