#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// A SurfaceLookup that reaches `reach` metres, by looking only along the query's normal.
template <AnySurfaceView View>
struct SurfacesAlongNormal {
  const View& view;
  double reach;

  [[nodiscard]] const Surfel<3>* nearest(const Surfel<3>& query) const {
    const double pitch = view.resolution();
    auto voxels = view.cursor();
    for (int k = 0; k <= 2 * static_cast<int>(std::lround(reach / pitch)); ++k) {
      const auto along = static_cast<float>(pitch * (k % 2 == 0 ? -k / 2 : (k + 1) / 2));
      const auto& voxel = voxels.at(cell_at(Point3((query.position + along * query.normal).cast<double>()), pitch));
      if (voxel.solid() && voxel.surfel().normal.dot(query.normal) > Surfel<3>::kAlike) {
        return &voxel.surfel();
      }
    }
    return nullptr;
  }
};

/// Brings a cloud from up to `reach` metres off to where `align_surfaces` can take over, in any attitude. Only planes
/// have a say: the rings that a lidar draws on the ground would hold it where it was.
template <AnySurfaceView View>
[[nodiscard]] Pose3 approach(const View& map, Surfels<Pose3> points, Pose3 pose, double reach = 1.6) {
  constexpr int kMostSteps = 6;  // At each reach.
  std::vector<Surfel<3>> planes;
  std::ranges::copy_if(points, std::back_inserter(planes), &Surfel<3>::oriented);
  for (; reach > 1.5 * kSurfelPitch<3>; reach *= 0.5) {
    const SurfacesAlongNormal<View> surfaces{map, reach};
    for (int i = 0; i < kMostSteps; ++i) {
      const SurfaceFit<Pose3> fit = fit_surfaces<Pose3>(surfaces, planes, pose, 0.5 * reach);
      // A direction that only a point or two speak for stays as it is.
      const Pose3::Matrix damping = isotropic_covariance<Pose3>(1.0 / kPointSigma, 5.0 / kPointSigma);
      const Pose3 step = Pose3::from_tangent(times(inverted(Pose3::Matrix(fit.information + damping)), fit.pull));
      pose = pose * step;
      if (step.translation().norm() + 10.0 * step.turn() < 0.05 * reach) {
        break;
      }
    }
  }
  return pose;
}

}  // namespace sdpslam::detail
