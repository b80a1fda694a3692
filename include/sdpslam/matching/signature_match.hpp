#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <numbers>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/matching/detail/signature.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam {

namespace detail {

/// One alignment of two maps of landmarks: pairs each with its nearest neighbour and solves by weighted least squares.
class LandmarkFit {
 public:
  SubmapMatch<Pose2> match;
  std::size_t pairs = 0;
  double grip = 0.0;  ///< How many pairs hold the position in its weakest direction.

  LandmarkFit(std::span<const Landmark> target, std::span<const Landmark> source, const Pose2& start) {
    Pose2 pose = start;
    for (const double gate : {2.5 * kGate, 1.5 * kGate, kGate}) {
      pair_up(target, source, pose, gate);
      pose = pose * Pose2::from_tangent(solve_damped(information_, gradient_, 1.0));
    }
    grip = 0.5 * (facing_.trace() - std::hypot(facing_(0, 0) - facing_(1, 1), 2.0 * facing_(0, 1)));
    match.target_from_source = {pose, overlap_covariance<Pose2>(information_, middle_)};
  }

  /// The walls of a corridor agree wherever it is slid, so they count for little.
  [[nodiscard]] double score() const { return grip + 0.25 * static_cast<double>(pairs); }

 private:
  static constexpr double kGate = 0.15;  ///< Metres.

  /// How far `seen`, which is in the frame of `other`, lies from it. Nothing if two lines cannot be one wall.
  [[nodiscard]] static std::optional<double> gap(const Landmark& own, const Landmark& other, const Pose2& seen) {
    if (!own.line) {
      return seen.translation().norm();
    }
    const Point2 along = seen.rotation().col(0);
    const double shorter = std::min(own.half_length, other.half_length);
    if (along.x() < 0.97 || std::abs(seen.x()) > own.half_length + other.half_length - shorter) {
      return std::nullopt;
    }
    return std::hypot((seen * Point2(shared_middle(own, other, seen), 0.0)).y(), shorter * along.y());
  }

  /// The middle of the stretch that two lines share, along the first.
  [[nodiscard]] static double shared_middle(const Landmark& own, const Landmark& other, const Pose2& seen) {
    return 0.5 * (std::max(-own.half_length, -other.half_length - seen.x()) +
                  std::min(own.half_length, other.half_length - seen.x()));
  }

  void pair_up(std::span<const Landmark> target, std::span<const Landmark> source, const Pose2& pose, double gate) {
    information_.setZero();
    gradient_.setZero();
    facing_.setZero();
    middle_.setZero();
    match.pairs = {};
    pairs = 0;
    std::vector<bool> taken(target.size(), false);
    for (const Landmark& own : source) {
      const Pose2 placed = pose * own.pose;
      std::size_t nearest = target.size();
      double least = gate;
      for (std::size_t i = 0; i < target.size(); ++i) {
        const double reach = own.half_length + target[i].half_length + gate;
        if (!taken[i] && target[i].line == own.line &&
            (target[i].pose.translation() - placed.translation()).squaredNorm() < reach * reach) {
          if (const double apart = gap(own, target[i], between(target[i].pose, placed)).value_or(gate); apart < least) {
            least = apart;
            nearest = i;
          }
        }
      }
      if (nearest < target.size()) {
        taken[nearest] = true;
        add_pair(own, target[nearest], pose);
      }
    }
    middle_ /= std::max(static_cast<double>(pairs), 1.0);
  }

  void add_pair(const Landmark& own, const Landmark& other, const Pose2& pose) {
    const Pose2 partner = between(pose, other.pose);
    const Pose2 seen = between(partner, own.pose);
    const Point2 point = own.pose * Point2(own.line ? shared_middle(own, other, seen) : 0.0, 0.0);
    const auto add = [this](const Eigen::Vector3d& jacobian, double distance, double variance) {
      information_ += outer<3>(jacobian, jacobian / variance);
      gradient_ += jacobian * distance / variance;
    };
    const Eigen::Vector3d variances = own.sigma.cwiseAbs2() + other.sigma.cwiseAbs2();
    for (int axis = own.line ? 1 : 0; axis < 2; ++axis) {
      const Point2 normal = partner.rotation().col(axis);
      add(Pose2::plane_jacobian(point, normal), normal.dot(partner.translation() - point), variances[axis]);
      facing_ += outer(normal, normal);
    }
    if (own.line) {
      add(Eigen::Vector3d::UnitZ(), -seen.yaw(), variances.z());
    }
    match.pairs.add(pose * point, point);
    middle_ += point;
    ++pairs;
  }

  Eigen::Matrix3d information_;
  Eigen::Vector3d gradient_;
  Eigen::Matrix2d facing_;  ///< The second moment of the directions that the pairs hold.
  Point2 middle_;
};

}  // namespace detail

/// Aligns two maps of landmarks by their signatures (Bosse et al., Atlas, 3.3.1).
struct SignatureMatch {
  struct Features {
    std::vector<detail::Landmark> landmarks;
    std::vector<detail::SignatureElement> signature;

    void persist(Archive& archive) {
      archive.list(landmarks, [&archive](detail::Landmark& landmark) {
        archive(landmark.line, landmark.pose, landmark.sigma, landmark.half_length);
        archive.require_length(landmark.half_length);
      });
      archive.require(landmarks.size() <= 1000, "a map has more landmarks than it can");
      if (archive.loading()) {
        signature = detail::signature_of(landmarks);
      }
    }
  };

  std::size_t min_pairs = 5;  ///< Landmarks that two maps must share.
  double max_rival = 0.8;     ///< Score of the next best place, per score of the best.

  void list_settings(Settings& settings) {
    settings.add("min_pairs", min_pairs, 2, 1000, "", "features on which two maps must agree");
    settings.add("max_rival", max_rival, 0.1, 1.0, "", "score of the next best place, per score of the best");
  }

  [[nodiscard]] static Features describe(std::vector<detail::Landmark> landmarks) {
    std::vector<detail::SignatureElement> signature = detail::signature_of(landmarks);
    return {std::move(landmarks), std::move(signature)};
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    const UncertainPose<Pose2> loose{prior.mean, prior.covariance + isotropic_covariance<Pose2>(0.1, 0.015)};
    std::vector<detail::LandmarkFit> fits;
    for (const Pose2& start : starts(target, source, loose)) {
      if (detail::LandmarkFit fit(target.landmarks, source.landmarks, start);
          square_mahalanobis(loose, fit.match.target_from_source.mean) < kRuledOut) {
        fits.push_back(std::move(fit));
      }
    }
    const auto best =
        std::max_element(fits.begin(), fits.end(), [](const auto& a, const auto& b) { return a.score() < b.score(); });
    // The wider the search, the more that agrees by chance.
    const double least_grip = position_sigma(prior) < 0.5 ? 1.5 : 2.5;
    if (best == fits.end() || best->pairs < min_pairs || best->grip < least_grip) {
      return std::nullopt;
    }
    double rival = 0.0;
    for (const detail::LandmarkFit& other : fits) {
      if (square_mahalanobis(best->match.target_from_source, other.match.target_from_source.mean) > 25.0) {
        rival = std::max(rival, other.score() / best->score());
      }
    }
    best->match.conclusive = best->pairs >= 2 * min_pairs && best->grip > 2.0 * least_grip && rival < 0.6 * max_rival;
    return rival > max_rival ? std::nullopt : std::optional(best->match);
  }

 private:
  static constexpr double kRuledOut = 20.0;  ///< Square Mahalanobis distance.

  /// Each two like elements vote for an alignment. Gives the prior's own, and those with the most votes.
  [[nodiscard]] static std::vector<Pose2> starts(const Features& target, const Features& source,
                                                 const UncertainPose<Pose2>& prior) {
    using Pairing = detail::SignatureElement::Pairing;
    constexpr std::size_t kMostStarts = 40;
    const Eigen::Matrix3d information = detail::inverted(prior.covariance);
    Point2 middle = Point2::Zero();
    for (const detail::Landmark& landmark : source.landmarks) {
      middle += landmark.pose.translation() / static_cast<double>(source.landmarks.size());
    }
    std::map<std::array<int, 3>, std::size_t> places;
    std::vector<std::pair<std::size_t, Pose2>> voted;
    const auto vote = [&](const Pose2& pose) {
      const Eigen::Vector3d off = between(prior.mean, pose).tangent();
      if (detail::square_form(information, off) < kRuledOut) {
        const CellIndex cell = cell_at(pose * middle, 0.4);
        const auto place = places.try_emplace({cell.x, cell.y, detail::floor_to_int(off.z() / 0.06)}, voted.size());
        if (place.second) {
          voted.emplace_back(0, pose);
        }
        ++voted[place.first->second].first;
      }
    };
    const Pose2 half_turn(0.0, 0.0, std::numbers::pi);
    for (const detail::SignatureElement& own : source.signature) {
      const Pose2 back = own.frame.inverse();
      const double tolerance = own.pairing == Pairing::kLineLine ? 0.06 : 0.08 + 0.005 * std::abs(own.value);
      for (const detail::SignatureElement& other : detail::like_elements(target.signature, own, tolerance)) {
        if (own.overlaps(other)) {
          vote(other.frame * back);
        }
        if (own.pairing == Pairing::kPointPoint) {
          vote(other.frame * half_turn * back);
        }
      }
    }
    detail::sort_by(voted, [](const auto& place) { return -static_cast<double>(place.first); });
    std::vector<Pose2> poses{prior.mean};
    for (std::size_t i = 0; i < std::min(voted.size(), kMostStarts); ++i) {
      poses.push_back(voted[i].second);
    }
    return poses;
  }
};

}  // namespace sdpslam
