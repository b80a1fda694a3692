#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/map/detail/clumps.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/map/detail/wall_surfels.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam {

namespace detail {

template <class System>
concept PlanarMapSource = requires(const System& system) {
  { system.map() } -> std::convertible_to<OccupancyGrid>;
};

/// A grid with its surfaces, as a GridView and as a SurfaceLookup. Both count from the grid's origin, so that single
/// precision does for a map at any coordinates.
class FixedSurfaces {
 public:
  struct Quality {
    double accuracy = 0.015;  ///< The standard deviation of a surface, in metres.
    double slack = 0.0;       ///< How far inside their thick walls all surfaces may lie, in metres.
  };

  struct Cell {
    Occupancy state;
    double resolution;

    [[nodiscard]] bool known() const { return state != Occupancy::kUnknown; }
    [[nodiscard]] double hit_rate() const { return state == Occupancy::kOccupied ? 3.0 / resolution : 0.0; }
    [[nodiscard]] Occupancy occupancy(double /*resolution*/) const { return state; }
  };

  FixedSurfaces(OccupancyGrid grid, std::vector<Surfel<2>> surfels, Quality quality)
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
  }
  FixedSurfaces(const FixedSurfaces&) = delete;
  FixedSurfaces& operator=(const FixedSurfaces&) = delete;
  FixedSurfaces(FixedSurfaces&&) = delete;
  FixedSurfaces& operator=(FixedSurfaces&&) = delete;
  ~FixedSurfaces() = default;

  [[nodiscard]] const OccupancyGrid& grid() const { return grid_; }
  [[nodiscard]] const SurfaceSubmap& coarse() const { return coarse_; }
  [[nodiscard]] double accuracy() const { return quality_.accuracy; }
  [[nodiscard]] double slack() const { return quality_.slack; }
  [[nodiscard]] Pose2 map_from_grid() const { return shifted<Pose2>(grid_.origin()); }

  [[nodiscard]] double resolution() const { return grid_.resolution(); }
  [[nodiscard]] CellBounds bounds() const { return {{}, {grid_.width(), grid_.height()}}; }
  [[nodiscard]] Cell at(CellIndex cell) const { return {grid_.at(cell), resolution()}; }
  [[nodiscard]] const Surfel<2>* nearest(const Surfel<2>& query) const { return index_.nearest(query); }
  /// Whether a result of `nearest` could belong to a thing that can be moved.
  [[nodiscard]] bool loose(const Surfel<2>* surfel) const {
    return loose_[static_cast<std::size_t>(surfel - coarse_.surfels().data())];
  }

 private:
  OccupancyGrid grid_;
  SurfaceSubmap coarse_;
  SurfelIndex index_;
  Quality quality_;
  std::vector<bool> loose_;
};

}  // namespace detail

/// A planar map to localise in. It cannot change, and copies share it.
class FixedMap {
 public:
  /// Of a grid from any source. Its walls are smoothed to below the size of a cell.
  /// Throws ParameterError if it is over 5 km across.
  explicit FixedMap(OccupancyGrid grid) {
    constexpr double kWidest = 5000.0;
    if (std::max(grid.width(), grid.height()) * grid.resolution() > kWidest) {
      throw ParameterError("the map is over 5 km across, which is too large to localise in; check its resolution");
    }
    std::vector<Surfel<2>> surfels = detail::wall_surfels(grid);
    const detail::FixedSurfaces::Quality quality{
        std::max(0.02, 0.4 * grid.resolution()),
        std::clamp(0.5 * detail::wall_thickness(grid) - grid.resolution(), 0.0, 0.12)};
    surfaces_ = std::make_shared<const detail::FixedSurfaces>(std::move(grid), std::move(surfels), quality);
  }

  /// Of a mapping system as it stands, so best after its `finish()`. The surfaces come from its key scans and are finer
  /// than any grid; without those it is the system's `map()`.
  template <detail::PlanarMapSource System>
  explicit FixedMap(const System& system) : FixedMap(of(system)) {}

  /// For the library's own use.
  explicit FixedMap(std::span<const PlacedScan<Pose2>> scans) {
    constexpr double kResolution = 0.05;
    OccupancyGrid grid = detail::draw_map(scans, kResolution, SerialExecutor{});
    std::vector<Surfel<2>> surfels = detail::wall_surfels(grid, scans);
    surfaces_ = std::make_shared<const detail::FixedSurfaces>(std::move(grid), std::move(surfels),
                                                              detail::FixedSurfaces::Quality());
  }

  [[nodiscard]] const OccupancyGrid& grid() const { return surfaces_->grid(); }
  /// Whether it has no wall that faces free space, so that no robot can find itself in it.
  [[nodiscard]] bool empty() const { return surfaces_->coarse().surfels().empty(); }
  /// For the library's own use.
  [[nodiscard]] const detail::FixedSurfaces& surfaces() const { return *surfaces_; }

 private:
  template <detail::PlanarMapSource System>
  [[nodiscard]] static FixedMap of(const System& system) {
    if constexpr (requires { system.key_scans(); }) {
      if (const std::vector<PlacedScan<Pose2>> scans = system.key_scans(); !scans.empty()) {
        return FixedMap(scans);
      }
    }
    return FixedMap(system.map());
  }

  std::shared_ptr<const detail::FixedSurfaces> surfaces_;
};

}  // namespace sdpslam
