#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/site.hpp"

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

  /// The last `newcomers` of the surfels are known to have come after the site was first mapped.
  FixedSurfaces(OccupancyGrid grid, std::vector<Surfel<2>> surfels, std::size_t newcomers, Quality quality);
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
  /// A point deep inside a solid area has none: that was painted over the thing that the beam struck.
  [[nodiscard]] const Surfel<2>* nearest(const Surfel<2>& query) const {
    const Surfel<2>* face = index_.nearest(query);
    const bool buried = face != nullptr &&
                        face->normal.dot(face->position - query.position) > 2.0 * (resolution() + slack()) &&
                        grid_.at(cell_at(query.position.cast<double>(), resolution())) == Occupancy::kOccupied;
    return buried ? nullptr : face;
  }
  /// Whether a result of `nearest` could belong to a thing that can be moved.
  [[nodiscard]] bool loose(const Surfel<2>* surfel) const {
    return loose_[static_cast<std::size_t>(surfel - coarse_.surfels().data())];
  }

  /// Whether a point is among loose things, where others may be put.
  [[nodiscard]] bool restless(const Eigen::Vector2f& point) const {
    return restless_.find(scaled_cell(point, 1.0 / kRestlessPitch)) != HashGrid<2>::kNone;
  }

 private:
  static constexpr double kRestlessPitch = 0.7;  ///< Metres.

  /// Whether there is free space again a little behind a face, as behind a shelf or a pallet and unlike a wall.
  [[nodiscard]] bool stands_free(const Surfel<2>& face) const;

  OccupancyGrid grid_;
  SurfaceSubmap coarse_;
  SurfelIndex index_;
  Quality quality_;
  std::vector<bool> loose_;
  HashGrid<2> restless_{256};
};

}  // namespace detail

/// A planar map to localise in. It cannot change, and copies share it.
class FixedMap {
 public:
  /// Of a grid from any source. Its walls are smoothed to below the size of a cell.
  /// Throws ParameterError if it is over 5 km across.
  explicit FixedMap(OccupancyGrid grid);

  /// Of a mapping system as it stands, so best after its `finish()`. The surfaces come from its key scans and are finer
  /// than any grid; without those it is the system's `map()`.
  template <detail::PlanarMapSource System>
  explicit FixedMap(const System& system) : FixedMap(of(system)) {
    if constexpr (requires { system.site(); }) {
      site_ = std::make_shared<const Site<Pose2>>(std::optional<Site<Pose2>>(system.site()).value_or(Site<Pose2>()));
    }
  }

  /// For the library's own use.
  explicit FixedMap(std::span<const PlacedScan<Pose2>> scans);

  [[nodiscard]] const OccupancyGrid& grid() const { return surfaces_->grid(); }
  /// Its landmarks and its place on the Earth, which place a localiser at once.
  [[nodiscard]] const Site<Pose2>& site() const { return *site_; }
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
  std::shared_ptr<const Site<Pose2>> site_ = std::make_shared<const Site<Pose2>>();
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/localisation/fixed_map.ipp"
#endif
