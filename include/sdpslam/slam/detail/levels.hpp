#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>

#include "sdpslam/core/detail/workplace.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/bottom/look_ahead.hpp"

namespace sdpslam::detail {

/// Any BottomLevel.
template <class Bottom>
concept AnyBottomLevel = RigidPose<typename Bottom::Pose> && requires(const Bottom bottom) {
  bottom.particles().all();
  bottom.input().keys;
};

/// The parts of a filter between which its segments pass.
template <AnyBottomLevel Bottom, std::movable Top, Executor Runner>
struct Levels {
  using Pose = typename Bottom::Pose;

  Bottom& bottom;
  Workplace<Top>& workplace;
  const LookAhead<Pose>& ahead;
  const Runner& executor;

  /// Waits for the top level's work, so call it only where it is needed.
  [[nodiscard]] Top& top() const { return workplace.visit(); }

  /// Of the submap of `particle`, which has come this far together with `peers`.
  [[nodiscard]] SegmentProgress<Pose> progress(const Mileage<Pose>& mileage, std::span<const Particle<Pose>> peers,
                                               std::size_t particle) const {
    return {mileage.key_scans, mileage.distance, peers, mileage.reckoned,
            [this, particle] { return bottom.predictive_score(particle, ahead.key_scans(), executor); }};
  }
};

/// Any Levels.
template <class Parts>
concept AnyLevels = RigidPose<typename Parts::Pose> && requires(const Parts parts) {
  parts.bottom.input();
  parts.top().graph();
};

}  // namespace sdpslam::detail
