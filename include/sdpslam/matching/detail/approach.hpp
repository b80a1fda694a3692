#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"

namespace sdpslam::detail {

/// Brings a cloud from up to `reach` metres off to where `align_surfaces` can take over, in any attitude. Only planes
/// have a say: the rings that a lidar draws on the ground would hold it where it was.
template <SpatialPose Pose>
[[nodiscard]] Pose approach(const Surfaces<Pose>& map, Surfels<Pose> points, Pose pose, double reach = 1.6) {
  constexpr int kMostSteps = 6;  // At each reach.
  FitSums<Pose> partners;
  std::vector<Surfel<Pose::kDimension>> planes;
  std::ranges::copy_if(points, std::back_inserter(planes), &Surfel<Pose::kDimension>::oriented);
  for (; reach > 1.5 * kSurfelPitch<3>; reach *= 0.5) {
    for (int i = 0; i < kMostSteps; ++i) {
      map.find_partners(planes, pose, reach, partners);
      const SurfaceFit<Pose> fit = fit_partners(partners, pose, 0.5 * reach, RobustLoss::kGemanMcClure);
      // A direction that only a point or two speak for stays as it is.
      const typename Pose::Matrix damping = isotropic_covariance<Pose>(1.0 / kPointSigma, 5.0 / kPointSigma);
      const Pose step =
          Pose::from_tangent(solve_damped(typename Pose::Matrix(fit.information + damping), fit.gradient, 0.0));
      pose = pose * step;
      if (step.translation().norm() + 10.0 * step.turn() < 0.05 * reach) {
        break;
      }
    }
  }
  return pose;
}

}  // namespace sdpslam::detail
