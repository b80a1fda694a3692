#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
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
                                            double tolerance, RobustLoss loss);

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
    fit.gradient *= worth;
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

/// Fills in the partners that the source has at a pose.
template <RigidPose Pose>
using PartnerSearch = FunctionRef<void(const Pose&, FitSums<Pose>&)>;

/// Gauss-Newton descent from `start` to the nearest good fit of `count` points. The prior has heavy tails on each axis:
/// it holds the directions that the surfaces leave open, and gives way where they contradict it. A small `tolerance`
/// keeps the descent close to its start. `sound` is as for `discount_chance`.
template <RigidPose Pose>
[[nodiscard]] Alignment<Pose> descend(PartnerSearch<Pose> search, std::size_t count, const Pose& start,
                                      const UncertainPose<Pose>& prior, double tolerance, RobustLoss loss,
                                      double sound);

/// The same, of `source` to the nearest surfels of `target`.
template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target>
[[nodiscard]] Alignment<Pose> align_surfaces(const Target& target, Surfels<Pose> source, const Pose& start,
                                             const UncertainPose<Pose>& prior, double tolerance = 4.0 * kFinalTolerance,
                                             RobustLoss loss = RobustLoss::kGemanMcClure) {
  const auto search = [&](const Pose& pose, FitSums<Pose>& partners) { find_partners(target, source, pose, partners); };
  return descend<Pose>(search, source.size(), start, prior, tolerance, loss, 0.0);
}

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/matching/detail/surface_alignment.ipp"
#endif
