#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/matching/detail/submap_outline.hpp"
#include "sdpslam/matching/icp.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam {
namespace detail {

/// Scales a tangent so that its angle reads as metres, at a lever as long as a submap is wide.
[[nodiscard]] inline Eigen::Matrix3d lever_scale() {
  return isotropic_covariance<Pose2>(1.0, 2.0);
}

/// Where ICP starts: the prior's mean first, then a lattice along the prior's axes, about a metre apart.
[[nodiscard]] inline std::vector<Pose2> icp_starts(const UncertainPose<Pose2>& prior) {
  const PrincipalAxes<3> axes = principal_axes(congruent(lever_scale(), prior.covariance));
  const Eigen::Matrix3d tangent_from_axes = times(inverted(lever_scale()), axes.directions);
  std::vector<Pose2> starts{prior.mean};
  for (int i = -2; i <= 2; ++i) {
    for (int j = -2; j <= 2; ++j) {
      for (int k = -2; k <= 2; ++k) {
        Eigen::Vector3d offset(i, j, k);
        double square_sigmas = 0.0;
        for (int axis = 0; axis < 3; ++axis) {
          const double variance = std::max(axes.values[axis], 1e-12);
          offset[axis] *= std::clamp(std::sqrt(variance), 0.8, 1.3);
          square_sigmas += offset[axis] * offset[axis] / variance;
        }
        if (square_sigmas > 0.0 && square_sigmas <= 2.5 * 2.5) {
          starts.push_back(prior.mean * Pose2::from_tangent(times(tangent_from_axes, offset)));
        }
      }
    }
  }
  return starts;
}

/// The covariance of one ICP result. Only offsets across a line count, since points slide freely along it.
[[nodiscard]] inline Eigen::Matrix3d icp_covariance(std::span<const IcpCloud<Pose2>> targets,
                                                    std::span<const IcpCloud<Pose2>> sources,
                                                    const IcpResult<Pose2>& fit, double spacing) {
  const Pose2 source_from_target = fit.target_from_source.inverse();
  Point2 centre = Point2::Zero();
  for (const IcpPair& pair : fit.pairs) {
    centre += sources[pair.layer].point(pair.source) / static_cast<double>(fit.pairs.size());
  }
  Eigen::Matrix3d support = Eigen::Matrix3d::Zero();  // Metres of line that hold each direction, about the centre.
  double squares = 0.0;
  double lines = 0.0;
  for (const IcpPair& pair : fit.pairs) {
    const Point2& point = sources[pair.layer].point(pair.source);
    const Point2& own = sources[pair.layer].normal(pair.source);
    const Point2 other = times(source_from_target.rotation(), targets[pair.layer].normal(pair.target));
    if (const double cosine = own.dot(other); std::abs(cosine) > 0.9) {
      // The two normals' errors are independent, so their product invents no hold along a rough wall.
      const Eigen::Matrix3d product =
          outer(Pose2::plane_jacobian(point - centre, own), Pose2::plane_jacobian(point - centre, other));
      support += std::copysign(0.5 * spacing, cosine) * Eigen::Matrix3d(product + transposed(product));
      squares += std::pow(other.dot(source_from_target * targets[pair.layer].point(pair.target) - point), 2);
      lines += 1.0;
    }
  }
  // A submap's errors are shared by about two metres of line, and by rounding to cells none is under half a spacing.
  const double variance = 2.0 * (squares / std::max(lines, 1.0) + 0.25 * spacing * spacing);
  const double chance = 2.0 * spacing + 0.005 * lines * spacing;
  PrincipalAxes<3> held = principal_axes(support);
  for (int axis = 0; axis < 3; ++axis) {
    held.values[axis] = std::max(held.values[axis] - chance, 0.0) / variance;
  }
  const Eigen::Matrix3d information = held.matrix() + inverted(isotropic_covariance<Pose2>(10.0, 1.0));
  return congruent(Pose2(centre.x(), centre.y(), 0.0).adjoint(), inverted(information));
}

}  // namespace detail

/// The points that an IcpMatch aligns.
enum class MatchPoints : std::uint8_t { kFreeSpace, kObstacles, kBoth };

/// Aligns two submaps by ICP (SDP-SLAM, section 3.4.2), from several starts within the prior. Whatever points it
/// aligns, it judges the results by the walls: these should meet, and should not stand in the other's free space.
template <MatchPoints Points>
struct IcpMatch {
  using Features = detail::SubmapOutline;

  double min_shared_wall = 3.0;  ///< Metres.
  double min_shared_area = 1.0;  ///< Square metres of open space.
  double max_conflict = 0.1;     ///< Wall that stands in the other's open space, as a share of the shared wall.

  void list_settings(Settings& settings) {
    settings.add("min_shared_wall", min_shared_wall, 0.0, 1e3, "m", "length of wall that two submaps must share");
    settings.add("min_shared_area", min_shared_area, 0.0, 1e3, "m2", "open space that two submaps must share");
    settings.add("max_conflict", max_conflict, 0.0, 10.0, "", "wall in the other's open space, over the shared wall");
  }

  template <GridView View>
  [[nodiscard]] static Features describe(const View& map) {
    return {occupancy_grid(map), Points != MatchPoints::kObstacles};
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    const std::vector<Candidate> candidates = search(target, source, prior);
    if (candidates.empty()) {
      return std::nullopt;
    }
    const Candidate& best = *std::max_element(candidates.begin(), candidates.end(),
                                              [](const Candidate& a, const Candidate& b) { return a.score < b.score; });
    SubmapMatch<Pose2> result;
    const Pose2& pose = best.fit.target_from_source;
    result.target_from_source = {pose,
                                 detail::icp_covariance(layers(target), layers(source), best.fit, source.spacing)};
    // Other alignments that do nearly as well, such as the next door along a corridor, widen the covariance.
    for (const Candidate& rival : candidates) {
      const Eigen::Vector3d offset = between(pose, rival.fit.target_from_source).tangent();
      const double doubt = std::exp(rival.score - best.score);
      result.target_from_source.covariance += doubt / (1.0 + doubt) * offset * offset.transpose();
    }
    for (const IcpPair& pair : best.fit.pairs) {
      result.pairs.add(layers(target)[pair.layer].point(pair.target), layers(source)[pair.layer].point(pair.source));
    }
    return result;
  }

 private:
  struct Candidate {
    IcpResult<Pose2> fit;
    double score = 0.0;  ///< The agreement's score plus the prior's log density.
  };

  static constexpr std::size_t kMinPairs = 8;
  static constexpr std::size_t kRefined = 6;

  [[nodiscard]] static std::span<const IcpCloud<Pose2>> layers(const Features& features) {
    return std::span(features.layers)
        .subspan(Points == MatchPoints::kObstacles ? Features::kObstacles : Features::kSkeleton,
                 Points == MatchPoints::kBoth ? 2 : 1);
  }

  /// The distinct alignments that pass: a rough ICP from every start, then a full one for the most promising.
  [[nodiscard]] std::vector<Candidate> search(const Features& target, const Features& source,
                                              const UncertainPose<Pose2>& prior) const {
    const Eigen::Matrix3d information =
        detail::inverted(Eigen::Matrix3d(prior.covariance + isotropic_covariance<Pose2>(0.2, 0.05)));
    const auto surprise = [&](const Pose2& pose) {
      return 0.5 * detail::square_form(information, between(prior.mean, pose).tangent());
    };
    const auto is_new = [](const std::vector<Candidate>& known, const Pose2& pose) {
      return std::none_of(known.begin(), known.end(), [&pose](const Candidate& other) {
        return detail::times(detail::lever_scale(), between(other.fit.target_from_source, pose).tangent()).norm() <
               0.15;
      });
    };
    const double gate = 2.0 * source.spacing;

    std::vector<Candidate> rough;
    for (const Pose2& start : detail::icp_starts(prior)) {
      IcpResult<Pose2> fit = icp(layers(target), layers(source), start, {1.0, 1.5 * gate, 15, 100});
      if (!fit.pairs.empty() && is_new(rough, fit.target_from_source)) {
        const double score =
            detail::Agreement(target, source, fit.target_from_source).score() - surprise(fit.target_from_source);
        rough.push_back({std::move(fit), score});
      }
    }
    detail::sort_by(rough, [](const Candidate& candidate) { return -candidate.score; });
    rough.resize(std::min(rough.size(), kRefined));

    std::vector<Candidate> passed;
    for (const Candidate& candidate : rough) {
      IcpResult<Pose2> fit = icp(layers(target), layers(source), candidate.fit.target_from_source, {2.0 * gate, gate});
      const Pose2 pose = fit.target_from_source;
      const detail::Agreement agreement(target, source, pose);
      if (fit.pairs.size() >= kMinPairs && is_new(passed, pose) && surprise(pose) < 12.5 &&  // Five sigma.
          agreement.shared >= min_shared_wall && agreement.conflicting <= max_conflict * agreement.shared &&
          detail::shared_open_area(target, source, pose) >= min_shared_area) {
        passed.push_back({std::move(fit), agreement.score() - surprise(pose)});
      }
    }
    return passed;
  }
};

/// Aligns the skeletons of the free space, as SDP-SLAM does.
using FreeSpaceMatch = IcpMatch<MatchPoints::kFreeSpace>;
/// Aligns the obstacles, as SegSLAM does.
using ObstacleMatch = IcpMatch<MatchPoints::kObstacles>;
/// Aligns skeleton to skeleton and obstacles to obstacles at once, as the thesis proposes for future work.
using CombinedMatch = IcpMatch<MatchPoints::kBoth>;

}  // namespace sdpslam
