#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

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

/// A query for the nearest surfel, and what it found.
template <int Dimension>
struct Answer {
  Surfel<Dimension> query{Surfel<Dimension>::Vector::Constant(std::numeric_limits<float>::infinity())};
  const Surfel<Dimension>* partner = nullptr;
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
  mutable std::vector<Answer<Pose::kDimension>> answers_;
};

/// A SurfaceLookup in space. With a `reach` above zero, it looks so many metres along the query's normal.
template <SpatialPose Pose, AnySurfaceView View>
struct CachedSurfaces {
  using Piece = Surfel<Pose::kDimension>;

  typename View::Cache& voxels;
  double reach;
  /// One for each query to come, in turn. A descent asks about the same points again and again, and moves them by far
  /// less than a voxel.
  mutable Answer<Pose::kDimension>* answers;

  [[nodiscard]] const Piece* nearest(const Piece& query) const {
    if (reach <= 0.0) {
      constexpr float kSameSpot = 0.04F;  // Metres, and radians.
      Answer<Pose::kDimension>& last = *answers++;
      if ((last.query.position - query.position).squaredNorm() + (last.query.normal - query.normal).squaredNorm() >=
          kSameSpot * kSameSpot) {
        last = {query, CellOf<View>::nearest_in(voxels, query)};
      }
      return last.partner;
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
    answers_.resize(std::max(answers_.size(), source.size()));
    detail::find_partners(
        CachedSurfaces<Pose, View>{cache_ ? *cache_ : cache_.emplace(surfaces_.view), reach, answers_.data()}, source,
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
