#pragma once

#include <concepts>
#include <optional>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/point_pairs.hpp"

namespace sdpslam {

/// An alignment of two submaps.
template <RigidPose Pose>
struct SubmapMatch {
  /// The covariance is positive definite, and large along a direction that the overlap does not fix.
  UncertainPose<Pose> target_from_source;
  PointPairs<Pose> pairs;  ///< The points that the alignment paired; never empty.
  /// The overlap is so large and so distinctive that the match needs no second one to confirm it.
  bool conclusive = false;
};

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
