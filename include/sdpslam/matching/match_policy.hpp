#pragma once

#include <concepts>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/point_pairs.hpp"

namespace sdpslam {

/// What a match counts for whose policy does not say, as a log likelihood ratio, and one that is conclusive.
inline constexpr double kPlainEvidence = 3.0;
inline constexpr double kConclusiveEvidence = 9.0;

/// An alignment of two submaps.
template <RigidPose Pose>
struct SubmapMatch {
  /// The covariance is positive definite, and large along a direction that the overlap does not fix.
  UncertainPose<Pose> target_from_source;
  PointPairs<Pose> pairs;  ///< The points that the alignment paired; never empty.
  /// The overlap is so large and so distinctive that the match needs no second one to confirm it.
  bool conclusive = false;
  /// The log of how much likelier the submaps' details are if this alignment is right than if it is of two places that
  /// only look alike: 0 for two bare corridors, and less where they differ. Without it, `conclusive` decides.
  std::optional<double> log_evidence{};
  /// Other alignments that fit nearly as well. Later evidence chooses one of them all, or none.
  std::vector<SubmapMatch> alternatives{};

  [[nodiscard]] double evidence() const {
    return log_evidence.value_or(conclusive ? kConclusiveEvidence : kPlainEvidence);
  }
};

namespace detail {

/// For a caller that must decide at once.
template <RigidPose Pose>
[[nodiscard]] std::optional<SubmapMatch<Pose>> unambiguous(std::optional<SubmapMatch<Pose>> match) {
  return match && match->alternatives.empty() ? std::move(match) : std::nullopt;
}

}  // namespace detail

/// Aligns two frozen submaps. `View` is the map policy's read-only view.
///
/// - `describe(map)` reduces a submap to the policy's own `Features`, once, when its segment ends. The view
///   does not outlive the call.
/// - `match(target, source, prior)` looks for the alignment near `prior.mean`; the prior's covariance says how far
///   it may be off. It gives nothing when the submaps do not overlap, do not agree, or have no features.
/// - Default `Features` stand for an empty submap.
/// - Both are const and deterministic, and may be called from several threads at once.
/// - It may declare `static constexpr bool kMatches = false`, if it never matches.
template <class Policy, class Pose, class View>
concept MatchPolicy = RigidPose<Pose> && std::copyable<Policy> &&
    std::default_initializable<typename Policy::Features> &&
    requires(const Policy policy, const View& map, const typename Policy::Features& features,
             const UncertainPose<Pose>& prior) {
  { policy.describe(map) } -> std::same_as<typename Policy::Features>;
  { policy.match(features, features, prior) } -> std::same_as<std::optional<SubmapMatch<Pose>>>;
};

/// Whether a match policy ever matches.
template <class Policy>
concept Matching = !requires {
  requires !Policy::kMatches;
};

}  // namespace sdpslam
