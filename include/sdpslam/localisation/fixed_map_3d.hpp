#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/localisation/fixed_map.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/octree.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/map/surface_voxel.hpp"

namespace sdpslam {
namespace detail {

template <class System>
concept SpatialMapSource = requires(const System& system) {
  { system.key_scans() } -> std::same_as<std::vector<PlacedScan<Pose3>>>;
};

/// A surface that is neither floor nor ceiling, in a frame that is about level.
[[nodiscard]] inline bool is_wall(const Surfel<3>& surfel) {
  return surfel.oriented() && std::abs(surfel.normal.z()) < 0.7F;
}

/// The turn that makes the floors and ceilings in these scans level, if they are within 40 degrees of that.
[[nodiscard]] inline Pose3 levelling(std::span<const PlacedScan<Pose3>> scans) {
  Point3 up = Point3::UnitZ();
  for (const double cone : {0.75, 0.95, 0.99}) {
    Point3 sum = 1e-3 * up;
    for (const auto& [pose, scan] : scans) {
      for (std::size_t i = 0; i < scan->hits.size(); i += 1 + scan->hits.size() / 500) {
        const Point3 normal = pose.orientation() * Point3(scan->hits[i].normal.cast<double>());
        sum += (std::abs(normal.dot(up)) > cone ? normal.dot(up) : 0.0) * normal;
      }
    }
    up = sum.normalized();
  }
  return righting(up);
}

/// What FixedSurfaces is in the plane. Its own frame, the grid's, is the map's turned so that the ground is level.
class FixedSpace {
 public:
  explicit FixedSpace(std::span<const PlacedScan<Pose3>> scans);
  explicit FixedSpace(std::span<const Eigen::Vector3f> points);

  [[nodiscard]] const Octree<SurfaceVoxel>& voxels() const { return voxels_; }
  /// The walls of all storeys from above. A cell is clear if it has a floor, and no wall near it.
  [[nodiscard]] const SurfaceSubmap& coarse() const { return coarse_; }
  [[nodiscard]] static double accuracy() { return 0.03; }
  [[nodiscard]] Pose3 map_from_grid() const { return grid_from_map_.inverse(); }
  [[nodiscard]] const Surfel<3>* nearest(const Surfel<3>& query) const { return SurfaceVoxel::nearest(voxels_, query); }

  /// The height of the nearest point of the mapping robot's way on each storey, within `reach` metres of this place.
  [[nodiscard]] std::vector<double> heights_near(const Point2& place, double reach) const;

  [[nodiscard]] OccupancyGrid top_view() const;

 private:
  void look_from_above();

  Pose3 grid_from_map_;
  Octree<SurfaceVoxel> voxels_;
  SurfaceSubmap coarse_;
  std::vector<Point3> route_;
};

}  // namespace detail

/// A map of space to localise in. It cannot change, and copies share it.
class FixedMap3d {
 public:
  /// Of a 3D system's `key_scans()`.
  explicit FixedMap3d(std::span<const PlacedScan<Pose3>> scans)
      : surfaces_(std::make_shared<const detail::FixedSpace>(scans)) {}

  /// Of a cloud from any source, in metres and with z up. Throws ParameterError if it reaches over 10 km from its
  /// origin.
  explicit FixedMap3d(std::span<const Eigen::Vector3f> points)
      : surfaces_(std::make_shared<const detail::FixedSpace>(points)) {}

  /// Of a 3D system as it stands, so best after its `finish()`.
  template <detail::SpatialMapSource System>
  explicit FixedMap3d(const System& system) : FixedMap3d(std::span<const PlacedScan<Pose3>>(system.key_scans())) {
    if constexpr (requires { system.site(); }) {
      site_ = std::make_shared<const Site<Pose3>>(std::optional<Site<Pose3>>(system.site()).value_or(Site<Pose3>()));
    }
  }

  /// Its landmarks and its place on the Earth, which place a localiser at once.
  [[nodiscard]] const Site<Pose3>& site() const { return *site_; }

  /// The walls of all storeys from above, for a picture.
  [[nodiscard]] OccupancyGrid top_view() const { return surfaces_->top_view(); }
  /// The pose of space that is at about a robot's height over this one, on the lowest storey.
  [[nodiscard]] Pose3 over(const Pose2& pose) const {
    const std::vector<double> heights = surfaces_->heights_near(pose.translation(), 10.0);
    return detail::lifted(pose, heights.empty() ? 0.0 : std::ranges::min(heights));
  }

  /// Whether it has no wall, so that no robot can find itself in it.
  [[nodiscard]] bool empty() const { return surfaces_->coarse().surfels().empty(); }
  /// For the library's own use.
  [[nodiscard]] const detail::FixedSpace& surfaces() const { return *surfaces_; }

 private:
  std::shared_ptr<const detail::FixedSpace> surfaces_;
  std::shared_ptr<const Site<Pose3>> site_ = std::make_shared<const Site<Pose3>>();
};

namespace detail {

template <RigidPose Pose>
using FixedMapOf = std::conditional_t<Pose::kDimension == 2, FixedMap, FixedMap3d>;

template <RigidPose Pose>
using FixedSurfacesOf = std::conditional_t<Pose::kDimension == 2, FixedSurfaces, FixedSpace>;

}  // namespace detail
}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/localisation/fixed_map_3d.ipp"
#endif
