#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/matching/detail/fit_sums.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The error of one point against a surface, in metres. It is above the laser's noise, since neighbouring points err
/// together.
inline constexpr double kPointSigma = 0.05;
/// At the end of an alignment, a point further than this from its surface hardly counts. In metres.
inline constexpr double kFinalTolerance = 0.08;

template <RigidPose Pose>
using Surfels = std::span<const Surfel<Pose::kDimension>>;

/// A scan's end points, at least `spacing` metres apart along the sweep so that a wall close by does not outvote the
/// rest, and of those as many as their pulls allow.
template <RigidPose Pose>
[[gnu::flatten]] [[nodiscard]] std::vector<Surfel<Pose::kDimension>> scan_surfels(const Scan<Pose>& scan,
                                                                                  float spacing) {
  std::vector<Surfel<Pose::kDimension>> surfels;
  surfels.reserve(scan.hits.size());
  Pulling pulls;
  for_each_spaced(scan.hits, spacing, [&](const Beam<Pose::kDimension>& beam) {
    if (pulls(beam)) {
      surfels.push_back({beam.end, beam.normal});
    }
  });
  return surfels;
}

template <RigidPose Pose>
[[nodiscard]] Surfel<Pose::kDimension> transformed(const Pose& pose, const Surfel<Pose::kDimension>& surfel) {
  return SurfelMover<Pose::kDimension>(pose)(surfel);
}

/// Calls `visit(source surfel, nearest target surfel)` for each source surfel that has one, both in the source's frame.
template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target,
          std::invocable<const Surfel<Pose::kDimension>&, const Surfel<Pose::kDimension>&> Visit>
void for_each_pair(const Target& target, Surfels<Pose> source, const Pose& target_from_source, Visit visit) {
  using Piece = Surfel<Pose::kDimension>;
  const SurfelMover<Pose::kDimension> mover(target_from_source);
  for (const Piece& surfel : source) {
    if (const Piece* near = target.nearest(mover(surfel))) {
      visit(surfel, mover.back(*near));
    }
  }
}

/// Noisy normals make a bare corridor seem to fix the position along it. `agreed` is the information formed from
/// the target's normals on one side and the source's on the other, in which their independent noise cancels. Each
/// direction keeps only the share of its information on which the two agree.
template <RigidPose Pose>
void discount_noise(SurfaceFit<Pose>& fit, const typename Pose::Matrix& agreed) {
  using Matrix = typename Pose::Matrix;
  const Matrix root = lower_root(with_ridge(fit.information, 1e-6));
  const Matrix whiten = inverted(root);
  PrincipalAxes<Pose::kDof> shares = principal_axes(congruent(whiten, agreed));
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    shares.values[axis] = std::clamp((shares.values[axis] - 0.3) / 0.4, 0.0, 1.0);
  }
  const Matrix filter = times(root, shares.matrix());
  fit.information = times(filter, transposed(root));
  fit.pull = times(filter, times(whiten, fit.pull));
}

/// Pairs each source surfel with the nearest of the target's, if there is one.
template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target>
[[gnu::flatten]] void find_partners(const Target& target, Surfels<Pose> source, const Pose& target_from_source,
                                    FitSums<Pose>& partners) {
  const SurfelMover<Pose::kDimension> mover(target_from_source);
  partners.clear(source.size());
  // A row of searches overlap in the processor as long as nothing branches on what they find.
  constexpr std::size_t kRow = 64;
  std::array<std::pair<std::size_t, const Surfel<Pose::kDimension>*>, kRow> found;
  for (std::size_t first = 0; first < source.size(); first += kRow) {
    std::size_t count = 0;
    for (std::size_t i = first; i < std::min(first + kRow, source.size()); ++i) {
      found[count] = {i, target.nearest(mover(source[i]))};
      count += static_cast<std::size_t>(found[count].second != nullptr);
    }
    for (const auto& [i, other] : std::span(found).first(count)) {
      partners.add(source[i], *other);
    }
  }
}

/// Linearises the distances between partners. A distance well over `tolerance` metres has almost no say.
template <RigidPose Pose>
[[nodiscard]] SurfaceFit<Pose> fit_partners(const FitSums<Pose>& partners, const Pose& target_from_source,
                                            double tolerance, RobustLoss loss) {
  typename Pose::Matrix noise;
  SurfaceFit<Pose> fit = partners.total(target_from_source, tolerance, loss, noise);
  // The sums are along the target's axes, which spares turning each pair back.
  const typename Pose::Matrix turn =
      between(target_from_source, shifted<Pose>(target_from_source.translation())).adjoint();
  fit.information = congruent(turn, fit.information);
  fit.pull = times(turn, fit.pull);
  discount_noise<Pose>(fit, fit.information - congruent(turn, noise));
  fit.information /= kPointSigma * kPointSigma;
  fit.pull /= kPointSigma * kPointSigma;
  return fit;
}

template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target>
[[nodiscard]] SurfaceFit<Pose> fit_surfaces(const Target& target, Surfels<Pose> source, const Pose& target_from_source,
                                            double tolerance, RobustLoss loss = RobustLoss::kGemanMcClure) {
  FitSums<Pose> partners;
  find_partners(target, source, target_from_source, partners);
  return fit_partners(partners, target_from_source, tolerance, loss);
}

/// The covariance of an alignment of two submaps. They are slightly bent, so no number of points fixes the `middle` of
/// their overlap better than `bend`.
template <RigidPose Pose>
[[nodiscard]] typename Pose::Matrix overlap_covariance(const typename Pose::Matrix& information,
                                                       const typename Pose::Point& middle) {
  using Matrix = typename Pose::Matrix;
  const UncertainPose<Pose> bend{shifted<Pose>(middle), isotropic_covariance<Pose>(0.03, 0.004)};
  const Matrix least_information = isotropic_covariance<Pose>(std::sqrt(0.1), std::sqrt(10.0));
  return Matrix(4.0 * inverted(Matrix(information + least_information))) + bend.inverse().covariance;
}

/// Where few of `count` points fit, many of those do so by chance, on leaves or on the ground, and err together. Below
/// `sound`, a share of the points, the fit therefore counts for much less than its points would say.
template <RigidPose Pose>
void discount_chance(SurfaceFit<Pose>& fit, std::size_t count, double sound) {
  if (const double enough = sound * static_cast<double>(count); fit.inliers < enough) {
    const double worth = std::pow(fit.inliers / enough, 6);
    fit.information *= worth;
    fit.pull *= worth;
  }
}

/// Two poses so close that a descent from one ends at the other.
template <RigidPose Pose>
[[nodiscard]] bool same_basin(const Pose& a, const Pose& b) {
  const Pose difference = between(a, b);
  return difference.translation().norm() < 0.08 && difference.turn() < 0.025;
}

template <RigidPose Pose>
struct Alignment {
  UncertainPose<Pose> target_from_source;  ///< The prior and the surfaces together.
  SurfaceFit<Pose> fit;                    ///< The surfaces alone.
};

/// Descends from `start` to the nearest good fit. The prior has heavy tails on each axis: it holds the directions
/// that the surfaces leave open, and gives way where they contradict it. A small `tolerance` keeps the descent close to
/// its start. `sound` is as for `discount_chance`.
template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target>
[[nodiscard]] Alignment<Pose> align_surfaces(const Target& target, Surfels<Pose> source, const Pose& start,
                                             const UncertainPose<Pose>& prior, double tolerance = 4.0 * kFinalTolerance,
                                             RobustLoss loss = RobustLoss::kGemanMcClure, double sound = 0.0) {
  using Matrix = typename Pose::Matrix;
  constexpr int kMostSteps = 25;
  constexpr double kSamePartners = 0.012;  // Metres of motion, after which they are looked for again.
  FitSums<Pose> partners;
  double since_search = kSamePartners;
  Alignment<Pose> result{{start}, {}};
  Pose& pose = result.target_from_source.mean;

  for (int i = 0; i < kMostSteps; ++i) {
    if (since_search >= kSamePartners) {
      find_partners(target, source, pose, partners);
      since_search = 0.0;
    }
    result.fit = fit_partners(partners, pose, tolerance, loss);
    discount_chance(result.fit, source.size(), sound);
    const typename Pose::Tangent error = between(pose, prior.mean).tangent();
    Matrix loosened = prior.covariance;
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      loosened(axis, axis) += error[axis] * error[axis] / 9.0;
    }
    const Matrix held = inverted(loosened);
    result.target_from_source.covariance = inverted(Matrix(result.fit.information + held));
    const Pose step = Pose::from_tangent(
        times(result.target_from_source.covariance, typename Pose::Tangent(result.fit.pull + times(held, error))));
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
