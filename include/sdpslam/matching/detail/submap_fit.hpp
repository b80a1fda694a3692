#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam::detail {

/// One alignment of two submaps, with what speaks for and against it.
template <RigidPose Pose>
struct BasicSubmapFit {
  SubmapMatch<Pose> match;
  double agreed = 0.0;  ///< Surfels that lie on the other's, but for those of floors and ceilings.
  /// Firm surfels in the other's clear space, as the mean of the two ways. In space, where none is kept, walls that
  /// stand just beside the other's.
  double conflict = 0.0;
  /// The log of how many more firm surfels lie in the other's clear space, even at its rim, than the two submaps' own
  /// wear explains. It is mostly below 0 for one place and above 1 for look-alikes, whose cabinets differ. Always 0 in
  /// space.
  double misfit = 0.0;
  double grip = 0.0;   ///< Points' worth of information on the position in its weakest direction.
  double score = 0.0;  ///< Agreement less conflict, in which a rare direction of normal counts for more.
};

/// Aligns two submaps, which must outlive it, from any number of starts.
template <RigidPose Pose>
class BasicSubmapFitter {
  using Point = typename Pose::Point;
  using Piece = Surfel<Pose::kDimension>;
  using Submap = BasicSurfaceSubmap<Pose::kDimension>;

 public:
  BasicSubmapFitter(const Submap& target, const Submap& source)
      : target_(target), source_(source), index_(target.surfels(), kReach) {
    const std::size_t total = source.surfels().size();
    const std::size_t count = std::min<std::size_t>(total, kPlanar ? 400 : 1500);
    for (std::size_t i = 0; i < count; ++i) {
      sample_.push_back(source.surfels()[i * total / count]);
    }
    for (const Piece& surfel : source.surfels()) {
      weights_[normal_bin(surfel)] += 1.0;
    }
    for (double& weight : weights_) {
      weight = 1.0 / std::sqrt(weight + 20.0);
    }
  }

  [[nodiscard]] BasicSubmapFit<Pose> fit(const Pose& start, const UncertainPose<Pose>& prior) const {
    const Alignment<Pose> aligned = align_surfaces<Pose>(index_, sample_, at_best_height(start, prior), prior,
                                                         (kPlanar ? 2.0 : 8.0) * kFinalTolerance);
    const Pose& pose = aligned.target_from_source.mean;
    BasicSubmapFit<Pose> fit;
    Point middle = Point::Zero();
    for_each_pair<Pose>(index_, source_.surfels(), pose, [&](const Piece& own, const Piece& other) {
      const typename Piece::Vector offset = other.position - own.position;
      const float distance = other.oriented() ? std::abs(offset.dot(other.normal)) : offset.norm();
      const bool wall = normal_bin(own) != kLevelBin && normal_bin(other) != kLevelBin;
      if (distance < (kPlanar ? 0.1F : 0.15F)) {
        // The pair is the point with its own aligned image: where along the wall its neighbour lies means nothing.
        const Point point = own.position.template cast<double>();
        fit.match.pairs.add(pose * point, point);
        fit.agreed += wall ? 1.0 : 0.0;
        fit.score += weights_[normal_bin(own)];
        middle += point;
      } else if (!kPlanar && wall && own.oriented() && other.oriented() && distance > 0.3F) {
        fit.conflict += 0.5;
        fit.score -= weights_[normal_bin(own)];
      }
    });
    if constexpr (kPlanar) {
      weigh_clear_space(pose, fit);
    }

    const Matrix information =
        aligned.fit.information * (static_cast<double>(source_.surfels().size()) / static_cast<double>(sample_.size()));
    middle /= std::max(static_cast<double>(fit.match.pairs.size()), 1.0);
    fit.match.target_from_source = {pose, overlap_covariance<Pose>(information, middle)};
    fit.grip = weakest_grip(information);
    return fit;
  }

 private:
  using Matrix = typename Pose::Matrix;
  static constexpr bool kPlanar = Pose::kDimension == 2;
  static constexpr double kReach = 3.0 * kSurfelPitch<Pose::kDimension>;

  /// A search finds the place in the plane. This finds the height, as far up and down as the prior allows.
  [[nodiscard]] Pose at_best_height(const Pose& start, const UncertainPose<Pose>& prior) const {
    constexpr int kUp = Pose::kDimension - 1;
    constexpr double kLever = 10.0;  // Metres to the overlap, over which a tilt adds to the height.
    const double sigma = std::sqrt(prior.covariance(kUp, kUp)) + kLever * angle_sigma(prior);
    const int steps = kPlanar ? 0 : static_cast<int>(std::min(3.0 * sigma / kReach, 12.0));
    Pose best = start;
    double most = 0.0;
    for (int step = -steps; step <= steps && steps > 0; ++step) {
      const Pose tried = Pose::from_tangent(step * kReach * Pose::Tangent::Unit(kUp)) * start;
      double pairs = 0.0;
      for_each_pair<Pose>(index_, sample_, tried,
                          [&](const Piece& own, const Piece&) { pairs += weights_[normal_bin(own)]; });
      best = pairs > most ? tried : best;
      most = std::max(most, pairs);
    }
    return best;
  }

  void weigh_clear_space(const Pose& pose, BasicSubmapFit<Pose>& fit) const requires kPlanar {
    double astray = 0.0;
    const auto weigh = [&](const Submap& other, const Piece& in_other, const Piece& in_source) {
      const CellIndex at = cell_at(Point(in_other.position.template cast<double>()), other.cell_size());
      if (other.clear(at)) {
        // A cheap laser bends a submap enough to put a true wall at the rim.
        const bool deep = other.clear({at.x - 1, at.y}) && other.clear({at.x + 1, at.y}) &&
                          other.clear({at.x, at.y - 1}) && other.clear({at.x, at.y + 1});
        astray += 0.5;
        fit.conflict += deep ? 0.5 : 0.0;
        fit.score -= (deep ? 4.0 : 3.0) * weights_[normal_bin(in_source)];
      }
    };
    const SurfelMover<2> mover(pose);
    for (const Piece& surfel : source_.firm_surfels()) {
      weigh(target_, mover(surfel), surfel);
    }
    for (const Piece& surfel : target_.firm_surfels()) {
      const Piece back = mover.back(surfel);
      weigh(source_, back, back);
    }
    // Fitted to true matches on real and simulated floors.
    const double wear = 0.5 * (target_.wear() + source_.wear()) + 0.005;
    fit.misfit = std::log((astray + 1.5) / (2.5 * std::sqrt(wear * (fit.agreed + 30.0))));
  }

  /// With the orientation left free. Repeated squaring leaves the least certain direction.
  [[nodiscard]] static double weakest_grip(const Matrix& information) {
    Matrix position = Matrix::Zero();
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      position(axis, axis) = 1.0;
    }
    const Matrix covariance = congruent(position, inverted(with_ridge(information, 1e-6)));
    Matrix widest = covariance;
    for (int i = 0; i < 6; ++i) {
      widest /= widest.trace();
      widest = times(widest, widest);
    }
    return kPointSigma * kPointSigma * widest.trace() / times(covariance, widest).trace();
  }

  const Submap& target_;
  const Submap& source_;
  BasicSurfelIndex<Pose::kDimension> index_;
  std::vector<Piece> sample_;
  std::array<double, kNormalBins> weights_{};
};

using SubmapFit = BasicSubmapFit<Pose2>;
using SubmapFitter = BasicSubmapFitter<Pose2>;

}  // namespace sdpslam::detail
