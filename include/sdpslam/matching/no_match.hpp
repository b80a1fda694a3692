#pragma once

#include <concepts>
#include <optional>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam {

/// Never matches, and keeps nothing of a submap.
struct NoMatch {
  static constexpr bool kMatches = false;

  struct Features {};

  template <std::destructible View>
  [[nodiscard]] Features describe(const View& /*map*/) const {
    return {};
  }

  template <RigidPose Pose>
  [[nodiscard]] std::optional<SubmapMatch<Pose>> match(const Features& /*target*/, const Features& /*source*/,
                                                       const UncertainPose<Pose>& /*prior*/) const {
    return std::nullopt;
  }
};

}  // namespace sdpslam
