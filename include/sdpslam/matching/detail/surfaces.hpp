#pragma once

#include <cmath>
#include <optional>
#include <utility>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// One particle's map of surfels, whatever its type. Whole scans are looked up in one call, so that loop stays inlined.
template <RigidPose Pose>
class Surfaces {
 public:
  using Piece = Surfel<Pose::kDimension>;

  virtual ~Surfaces() = default;

  [[nodiscard]] virtual const Piece* nearest(const Piece& query) const = 0;
  /// In space, a `reach` above zero looks that many metres along each normal, and not for the nearest.
  virtual void find_partners(Surfels<Pose> source, const Pose& pose, double reach, FitSums<Pose>& partners) const = 0;
  [[nodiscard]] virtual BasicSurfaceSubmap<Pose::kDimension> submap() const = 0;
};

/// What speeds up repeated lookups in a view, if anything does.
template <AnySurfaceView View>
struct CacheOf {
  using Type = bool;
};

template <AnySurfaceView View>
requires requires {
  typename View::Cache;
}
struct CacheOf<View> {
  using Type = typename View::Cache;
};

/// It serves one thread.
template <RigidPose Pose, AnySurfaceView View>
class SurfacesOf final : public Surfaces<Pose> {
 public:
  using Piece = Surfel<Pose::kDimension>;

  explicit SurfacesOf(View view) : surfaces_{std::move(view)} {}

  [[nodiscard]] const Piece* nearest(const Piece& query) const override;
  void find_partners(Surfels<Pose> source, const Pose& pose, double reach, FitSums<Pose>& partners) const override;
  [[nodiscard]] BasicSurfaceSubmap<Pose::kDimension> submap() const override;

 private:
  ViewSurfaces<View> surfaces_;
  mutable std::optional<typename CacheOf<View>::Type> cache_;
};

/// A SurfaceLookup in space. With a `reach` above zero, it looks so many metres along the query's normal.
template <SpatialPose Pose, AnySurfaceView View>
struct CachedSurfaces {
  using Piece = Surfel<Pose::kDimension>;

  typename View::Cache& voxels;
  double reach;

  [[nodiscard]] const Piece* nearest(const Piece& query) const {
    if (reach <= 0.0) {
      return CellOf<View>::nearest_in(voxels, query);
    }
    const double pitch = voxels.resolution();
    for (int k = 0; k <= 2 * static_cast<int>(std::lround(reach / pitch)); ++k) {
      const auto along = static_cast<float>(pitch * (k % 2 == 0 ? -k / 2 : (k + 1) / 2));
      const auto& voxel = voxels.at(
          cell_at(typename Pose::Point((query.position + along * query.normal).template cast<double>()), pitch));
      if (voxel.solid() && voxel.surfel().normal.dot(query.normal) > Piece::kAlike) {
        return &voxel.surfel();
      }
    }
    return nullptr;
  }
};

// Outside the class, or `extern template` would not spare a unit their compilation.

template <RigidPose Pose, AnySurfaceView View>
const Surfel<Pose::kDimension>* SurfacesOf<Pose, View>::nearest(const Piece& query) const {
  return surfaces_.nearest(query);
}

template <RigidPose Pose, AnySurfaceView View>
void SurfacesOf<Pose, View>::find_partners(Surfels<Pose> source, const Pose& pose, [[maybe_unused]] double reach,
                                           FitSums<Pose>& partners) const {
  if constexpr (SpatialPose<Pose>) {
    detail::find_partners(CachedSurfaces<Pose, View>{cache_ ? *cache_ : cache_.emplace(surfaces_.view), reach}, source,
                          pose, partners);
  } else {
    detail::find_partners(surfaces_, source, pose, partners);
  }
}

template <RigidPose Pose, AnySurfaceView View>
BasicSurfaceSubmap<Pose::kDimension> SurfacesOf<Pose, View>::submap() const {
  return BasicSurfaceSubmap<Pose::kDimension>(surfaces_.view);
}

}  // namespace sdpslam::detail
