#pragma once

#include <algorithm>
#include <cstddef>

#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/matching/detail/stray_points.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// Noisy normals make a bare corridor seem to fix the position along it. `agreed` is the information formed from
/// the target's normals on one side and the source's on the other, in which their independent noise cancels. Each
/// direction keeps only the share of its information on which the two agree.
template <RigidPose Pose>
void discount_noise(SurfaceFit<Pose>& fit, const typename Pose::Matrix& agreed) {
  using Matrix = typename Pose::Matrix;
  constexpr double kSound = 0.7;  // The share from which all is kept.
  if (is_definite(Matrix(agreed - kSound * fit.information))) {
    return;
  }
  const Matrix root = lower_root(with_ridge(fit.information, 1e-6));
  const Matrix whiten = inverted(root);
  PrincipalAxes<Pose::kDof> shares = principal_axes(congruent(whiten, agreed));
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    shares.values[axis] = std::clamp((shares.values[axis] - 0.3) / (kSound - 0.3), 0.0, 1.0);
  }
  const Matrix filter = times(root, shares.matrix());
  fit.information = times(filter, transposed(root));
  fit.gradient = times(filter, times(whiten, fit.gradient));
}

template <RigidPose Pose>
SurfaceFit<Pose> fit_partners(const FitSums<Pose>& partners, const Pose& target_from_source, double tolerance,
                              RobustLoss loss) {
  typename Pose::Matrix noise;
  SurfaceFit<Pose> fit = partners.total(target_from_source, tolerance, loss, noise);
  // The sums are along the target's axes, which spares turning each pair back.
  const typename Pose::Matrix turn =
      between(target_from_source, shifted<Pose>(target_from_source.translation())).adjoint();
  fit.information = congruent(turn, fit.information);
  fit.gradient = times(turn, fit.gradient);
  discount_noise<Pose>(fit, fit.information - congruent(turn, noise));
  if constexpr (Pose::kDimension == 3) {
    discount_stray(fit);
  }
  fit.information /= kPointSigma * kPointSigma;
  fit.gradient /= kPointSigma * kPointSigma;
  return fit;
}

template <RigidPose Pose>
Alignment<Pose> descend(PartnerSearch<Pose> search, std::size_t count, const Pose& start,
                        const UncertainPose<Pose>& prior, double tolerance, RobustLoss loss, double sound) {
  using Matrix = typename Pose::Matrix;
  constexpr int kMostSteps = 25;
  // Metres of motion, after which the partners are looked for again.
  constexpr double kSamePartners = Pose::kDimension == 2 ? 0.012 : 0.024;
  FitSums<Pose> partners;
  double since_search = kSamePartners;
  Alignment<Pose> result{{start}, {}};
  Pose& pose = result.target_from_source.mean;

  for (int i = 0; i < kMostSteps; ++i) {
    if (since_search >= kSamePartners) {
      search(pose, partners);
      since_search = 0.0;
    }
    result.fit = fit_partners(partners, pose, tolerance, loss);
    discount_chance(result.fit, count, sound);
    const typename Pose::Tangent error = between(pose, prior.mean).tangent();
    Matrix loosened = prior.covariance;
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      loosened(axis, axis) += error[axis] * error[axis] / 9.0;
    }
    const Matrix held = inverted(loosened);
    result.target_from_source.covariance = inverted(Matrix(result.fit.information + held));
    const Pose step = Pose::from_tangent(
        times(result.target_from_source.covariance, typename Pose::Tangent(result.fit.gradient + times(held, error))));
    pose = pose * step;
    const double moved = step.translation().norm() + 4.0 * step.turn();
    since_search += moved;
    if (tolerance <= kFinalTolerance && moved < 2e-3) {
      break;
    }
    if (moved < 0.1 * tolerance || i >= kMostSteps / 2) {
      tolerance = std::clamp(4.0 * moved, kFinalTolerance, std::max(0.5 * tolerance, kFinalTolerance));
    }
  }
  return result;
}

}  // namespace sdpslam::detail
