#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/slam/localiser_result.hpp"

namespace sdpslam::detail {

/// A localiser's trajectory. The scans that had no fix are placed again when the next one comes.
template <RigidPose Pose>
class Hindsight {
 public:
  [[nodiscard]] const Trajectory<Pose>& trajectory() const { return trajectory_; }

  /// `reckoned` is the pose by the robot's own scans. `placed` says whether `entry` goes back to a fix. If `carried` is
  /// not 0, the robot may have been carried off, and that many scans, this one among them, are from the new place.
  void add(const StampedPose<Pose>& entry, const Pose& reckoned, Fix fix, bool placed, int carried) {
    if (carried > 0) {
      gap_.erase(gap_.begin(), gap_.end() - std::min<std::ptrdiff_t>(carried - 1, std::ssize(gap_)));
      placed_ = false;
    }
    if (fix == Fix::kTracking) {
      close_gap(entry.pose, reckoned);
    } else {
      gap_.push_back(reckoned);
    }
    placed_ = placed;
    trajectory_.push_back(entry);
  }

 private:
  /// Backward from the fix. A gap that also began at one is held at both ends, unless they disagree so much that the
  /// first was wrong.
  void close_gap(const Pose& pose, const Pose& reckoned) {
    if (gap_.empty()) {
      return;
    }
    const std::size_t first = trajectory_.size() - gap_.size();
    std::vector<double> travel{0.0};
    for (std::size_t i = 1; i < gap_.size(); ++i) {
      travel.push_back(travel.back() + between(gap_[i - 1], gap_[i]).tangent().norm());
    }
    const Pose jump = between(trajectory_.back().pose * between(gap_.back(), reckoned), pose);
    const bool held = placed_ && jump.translation().norm() < 1.0 + 0.1 * travel.back() && jump.turn() < 0.5;
    for (std::size_t i = 0; i < gap_.size(); ++i) {
      Pose& forward = trajectory_[first + i].pose;
      const Pose backward = pose * between(reckoned, gap_[i]);
      forward = held ? interpolate(forward, backward, travel[i] / (travel.back() + 1e-9)) : backward;
    }
    gap_.clear();
  }

  Trajectory<Pose> trajectory_;
  std::vector<Pose> gap_;  ///< The last scans, which await a fix, as reckoned.
  bool placed_ = false;    ///< Of the last scan.
};

}  // namespace sdpslam::detail
