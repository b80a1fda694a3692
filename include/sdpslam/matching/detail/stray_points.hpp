#pragma once

#include <algorithm>
#include <cmath>

#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/detail/fit_sums.hpp"

namespace sdpslam::detail {

/// A point or two fit by chance along any direction. One that has no more than those is left open. The information is
/// of points with the standard deviation `sigma`.
template <RigidPose Pose>
void discount_stray(SurfaceFit<Pose>& fit, double sigma = 1.0) {
  using Matrix = typename Pose::Matrix;
  constexpr double kStray = 4.0;  // Points,
  constexpr double kLever = 3.0;  // at so many metres.
  const Matrix scale = sigma * isotropic_covariance<Pose>(1.0, std::sqrt(1.0 / kLever));
  PrincipalAxes<Pose::kDof> shares = principal_axes(congruent(scale, fit.information));
  if (shares.values[0] < 2.0 * kStray) {
    for (double& value : shares.values) {
      value = std::clamp(value / kStray - 1.0, 0.0, 1.0);
    }
    const Matrix filter = times(inverted(scale), times(shares.matrix(), scale));
    fit.information = times(filter, fit.information);
    fit.information = 0.5 * (fit.information + transposed(fit.information));
    fit.gradient = times(filter, fit.gradient);
  }
}

}  // namespace sdpslam::detail
