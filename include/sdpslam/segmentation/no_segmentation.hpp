#pragma once

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"

namespace sdpslam {

/// Never splits: the whole run is one segment, as in DP-SLAM.
struct NoSegmentation {
  static constexpr bool kSplits = false;

  template <RigidPose Pose>
  [[nodiscard]] static bool should_split(const SegmentProgress<Pose>& /*progress*/) {
    return false;
  }
};

}  // namespace sdpslam
