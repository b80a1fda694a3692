#pragma once

#include <cstddef>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"

namespace sdpslam {

/// Splits after a fixed number of key scans (SDP-SLAM, section 3.4.1).
struct PeriodicSegmentation {
  std::size_t key_scans = 30;  ///< In each segment.

  void list_settings(Settings& settings) {
    settings.add("key_scans", key_scans, 1, 1e6, "", "key scans in each segment");
  }

  /// Without a refinement, only the choice among submaps closes loops, and short segments offer more choices.
  void choose_defaults(const Composition& composition) {
    if (!composition.matches_scans && !composition.refines && composition.dimension == 2) {
      detail::prefer(*this, &PeriodicSegmentation::key_scans, 18);
    }
  }

  template <RigidPose Pose>
  [[nodiscard]] bool should_split(const SegmentProgress<Pose>& progress) const {
    return progress.key_scans >= key_scans;
  }
};

}  // namespace sdpslam
