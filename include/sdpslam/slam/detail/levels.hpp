#pragma once

#include <cstddef>
#include <span>

#include "sdpslam/core/detail/task_queue.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/bottom/look_ahead.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"

namespace sdpslam::detail {

/// The parts of a filter between which its segments pass.
template <RigidPose Pose>
struct Levels {
  BottomLevel<Pose>& bottom;
  TaskQueue<TopLevel<Pose>>& queue;
  const LookAhead<Pose>& ahead;

  /// Waits for the top level's work, so call it only where it is needed.
  [[nodiscard]] TopLevel<Pose>& top() const { return queue.visit(); }
  [[nodiscard]] ExecutorRef executor() const { return bottom.policies().executor(); }

  /// Asks the SegmentationPolicy about the submap of `particle`, which has come this far together with `peers`.
  [[nodiscard]] bool should_split(const Mileage<Pose>& mileage, std::span<const Particle<Pose>> peers,
                                  std::size_t particle) const {
    const auto score = [this, particle] { return bottom.predictive_score(particle, ahead.key_scans()); };
    return bottom.policies().should_split({mileage.key_scans, mileage.distance, peers, mileage.reckoned, score});
  }
};

}  // namespace sdpslam::detail
