#pragma once

#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/localisation/fixed_map.hpp"
#include "sdpslam/map/detail/clumps.hpp"
#include "sdpslam/map/detail/wall_surfels.hpp"

namespace sdpslam {

SDPSLAM_INLINE detail::FixedSurfaces::FixedSurfaces(OccupancyGrid grid, std::vector<Surfel<2>> surfels,
                                                    std::size_t newcomers, Quality quality)
    : grid_(std::move(grid)),
      coarse_(std::move(surfels), 2.0 * kSurfelPitch<2>),
      index_(coarse_.surfels(), std::max(0.3, 1.5 * resolution())),
      quality_(quality) {
  coarse_.mark_clear([this](CellIndex cell) {
    const Point2 corner = coarse_.cell_size() * Point2(cell.x, cell.y);
    const CellIndex low = cell_at(corner.array() + 1e-6, resolution());
    const CellIndex high = cell_at(corner.array() + (coarse_.cell_size() - 1e-6), resolution());
    bool free = true;
    for (int y = low.y; y <= high.y && free; ++y) {
      for (int x = low.x; x <= high.x && free; ++x) {
        free = grid_.at({x, y}) == Occupancy::kFree;
      }
    }
    return free;
  });
  loose_ = loose_among(coarse_.surfels(), static_cast<float>(std::max(0.25, 2.5 * resolution())));
  for (std::size_t i = 0; i < loose_.size(); ++i) {
    const Surfel<2>& surfel = coarse_.surfels()[i];
    loose_[i] = loose_[i] || i + newcomers >= loose_.size() || stands_free(surfel);
    for (int k = 0; k < 9 && loose_[i] && i % 3 == 0; ++k) {
      const Eigen::Vector2f around =
          static_cast<float>(kRestlessPitch) * Eigen::Vector2i(k % 3 - 1, k / 3 - 1).cast<float>();
      restless_.add(scaled_cell(Eigen::Vector2f(surfel.position + around), 1.0 / kRestlessPitch));
    }
  }
}

SDPSLAM_INLINE bool detail::FixedSurfaces::stands_free(const Surfel<2>& face) const {
  constexpr double kThickestWall = 0.55;  // Metres.
  constexpr double kDeepestRack = 2.6;
  const Point2 back = -face.normal.cast<double>();
  const double start = 0.1 + resolution();
  double depth = 0.0;
  const Point2 from = face.position.cast<double>() + start * back;
  trace_ray(from, from + (kDeepestRack - start) * back, resolution(),
            [&](CellIndex cell, double enter, double /*leave*/) {
              depth = grid_.at(cell) == Occupancy::kFree ? start + enter : 0.0;
              return depth == 0.0;
            });
  return depth > kThickestWall;
}

SDPSLAM_INLINE FixedMap::FixedMap(OccupancyGrid grid) {
  constexpr double kWidest = 5000.0;
  if (std::max(grid.width(), grid.height()) * grid.resolution() > kWidest) {
    throw ParameterError("the map is over 5 km across, which is too large to localise in; check its resolution");
  }
  std::vector<Surfel<2>> surfels = detail::wall_surfels(grid);
  const detail::FixedSurfaces::Quality quality{
      std::max(0.02, 0.4 * grid.resolution()),
      std::clamp(0.5 * detail::wall_thickness(grid) - grid.resolution(), 0.0, 0.12)};
  surfaces_ = std::make_shared<const detail::FixedSurfaces>(std::move(grid), std::move(surfels), 0, quality);
}

SDPSLAM_INLINE FixedMap::FixedMap(std::span<const PlacedScan<Pose2>> scans) {
  constexpr double kResolution = 0.05;
  OccupancyGrid grid = detail::draw_map(scans, kResolution, SerialExecutor{});
  std::vector<Surfel<2>> surfels = detail::wall_surfels(grid, scans, false);
  const std::vector<Surfel<2>> newcomers = detail::wall_surfels(grid, scans, true);
  surfels.insert(surfels.end(), newcomers.begin(), newcomers.end());
  surfaces_ = std::make_shared<const detail::FixedSurfaces>(std::move(grid), std::move(surfels), newcomers.size(),
                                                            detail::FixedSurfaces::Quality());
}

}  // namespace sdpslam
