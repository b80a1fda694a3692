#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <utility>
#include <vector>

#include "sdpslam/localisation/detail/place_search.hpp"

namespace sdpslam::detail {

/// What a robot without a fix saw on its way here. A place implies that way too, and a look-alike in another building
/// seldom has it where the map is.
template <RigidPose Pose>
class EarlierViews {
 public:
  /// Call it for each scan, with the motion from the one before.
  void advance(const Pose& step) {
    way_ += step.translation().norm();
    for (Earlier& earlier : views_) {
      earlier.robot_from_view = between(step, earlier.robot_from_view);
    }
  }

  /// Keeps the view from the latest scan, unless it much overlaps the last that was kept.
  void offer(const Scan<Pose>& view) {
    if (views_.empty() || way_ >= kApart) {
      views_.push_back({Pose(), view});
      way_ = 0.0;
    }
    if (views_.size() > kKept) {
      views_.pop_front();
    }
  }

  /// The log odds, 0 or more, that they give against the robot being at this pose now.
  [[nodiscard]] double against(const PlaceFinder<Pose>& finder, const Pose& grid_from_robot) const {
    constexpr double kRebuilt = 0.03;  // The chance that a view fits nowhere although it is of the map.
    double log_odds = 0.0;
    for (const Earlier& earlier : views_) {
      const std::vector start{grid_from_robot * earlier.robot_from_view};
      const double fit = finder.places(earlier.view, start).front().log_odds();
      log_odds -= std::log(kRebuilt + (1.0 - kRebuilt) * std::exp(std::min(fit, 0.0)));
    }
    return log_odds;
  }

 private:
  static constexpr double kApart = 8.0;  ///< Metres of way.
  static constexpr std::size_t kKept = 4;

  struct Earlier {
    Pose robot_from_view;
    Scan<Pose> view;
  };

  std::deque<Earlier> views_;
  double way_ = 0.0;  ///< Since the last of them.
};

}  // namespace sdpslam::detail
