#pragma once

#include <cstddef>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"

namespace sdpslam {

/// Splits where the submap no longer predicts the scans ahead, as at a door (SegSLAM, 4.3.2). In open space no such
/// place comes, and the largest size makes it periodic.
struct PredictiveSegmentation {
  static constexpr bool kLooksAhead = true;

  double min_score = 0.7;          ///< The predictive score below which a segment ends.
  std::size_t min_key_scans = 20;  ///< In each segment.
  std::size_t max_key_scans = 40;  ///< In each segment.

  void list_settings(Settings& settings) {
    settings.add("min_score", min_score, 0.0, 1.0, "", "predictive score below which a segment ends");
    settings.add("min_key_scans", min_key_scans, 1, 1e6, "", "least key scans in a segment");
    settings.add("max_key_scans", max_key_scans, 1, 1e6, "", "most key scans in a segment");
  }

  /// A lidar's key scans lie further apart.
  void choose_defaults(const Composition& composition) {
    if (composition.dimension == 3) {
      detail::prefer(*this, &PredictiveSegmentation::min_key_scans, 8);
      detail::prefer(*this, &PredictiveSegmentation::max_key_scans, 16);
    }
  }

  template <RigidPose Pose>
  [[nodiscard]] bool should_split(const SegmentProgress<Pose>& progress) const {
    return progress.key_scans >= min_key_scans &&
           (progress.key_scans >= max_key_scans || progress.predictive_score() < min_score);
  }
};

}  // namespace sdpslam
