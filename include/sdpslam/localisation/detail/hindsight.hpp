#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/localisation/detail/place.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A localiser's trajectory. When a fix comes, the scans before it are tracked again from there, backward.
template <RigidPose Pose>
class Hindsight {
 public:
  /// Weighs up a scan at a pose in the map's frame, and may align it first.
  using Settle = FunctionRef<Place<Pose>(const Scan<Pose>&, const UncertainPose<Pose>&, bool aligns)>;

  /// One scan.
  struct Entry {
    StampedPose<Pose> stamped;
    Pose reckoned;                    ///< By the robot's own scans.
    const Scan<Pose>* key = nullptr;  ///< If it is a key scan.
    bool tracking = false;
    bool placed = false;  ///< Its pose goes back to a fix.
    /// If not 0, the robot may have been carried off, and so many scans, this one among them, are from the new place.
    int carried = 0;
  };

  [[nodiscard]] const Trajectory<Pose>& trajectory() const { return trajectory_; }

  void add(const Entry& entry, Settle settle) {
    trajectory_.push_back(entry.stamped);
    reckoned_.push_back(entry.reckoned);
    const std::size_t now = trajectory_.size() - 1;
    if (entry.carried > 0) {
      start_ = std::max(start_, now - std::min(now, static_cast<std::size_t>(entry.carried - 1)));
      gap_ = std::max(gap_, start_);
      placed_ = false;
    }
    if (entry.tracking) {
      if (gap_ < now) {
        track_back(settle);
      }
      gap_ = now + 1;
    }
    placed_ = entry.placed;
    if (entry.key != nullptr && !entry.key->hits.empty()) {
      keys_.emplace(now, Scan<Pose>{thinned(*entry.key, kSurfelPitch<Pose::kDimension>).hits, {}});
    }
    if (keys_.size() > kKept) {
      keys_.erase(keys_.begin());
    }
  }

 private:
  static constexpr std::size_t kKept = Pose::kDimension == 2 ? 300 : 30;  ///< Key scans.

  /// A gap that also began at a fix is held at both ends, unless they disagree so much that the first was wrong. Then
  /// the scans before the gap are placed again too, as far back as they fit no worse.
  void track_back(Settle settle) {
    const std::size_t now = trajectory_.size() - 1;
    double way = 1e-9;
    for (std::size_t i = gap_; i < now; ++i) {
      way += between(reckoned_[i], reckoned_[i + 1]).tangent().norm();
    }
    const Pose jump =
        between(trajectory_[now - 1].pose * between(reckoned_[now - 1], reckoned_[now]), trajectory_[now].pose);
    const bool held = placed_ && jump.translation().norm() < 1.0 + 0.1 * way && jump.turn() < 0.5;
    Pose backward = trajectory_[now].pose;
    double left = way;
    for (std::size_t i = now;
         i-- > (held ? gap_ : std::min(gap_, std::max(start_, keys_.empty() ? now : keys_.begin()->first)));) {
      const Pose step = between(reckoned_[i + 1], reckoned_[i]);
      backward = backward * step;
      left -= step.tangent().norm();
      Pose& forward = trajectory_[i].pose;
      if (const auto key = keys_.find(i); key != keys_.end() && !held) {
        const Place<Pose> place = settle(key->second, {backward, isotropic_covariance<Pose>(0.04, 0.01)}, true);
        backward = place.overlap() > 0.5 ? place.grid_from_robot.mean : backward;
        if (i < gap_ && settle(key->second, {forward}, false).log_likelihood() > place.log_likelihood() + 2.0) {
          return;
        }
      }
      if (i < gap_ && same_place(forward, backward)) {
        return;
      }
      forward = held ? interpolate(forward, backward, std::max(left, 0.0) / way) : backward;
    }
  }

  Trajectory<Pose> trajectory_;
  std::vector<Pose> reckoned_;
  std::map<std::size_t, Scan<Pose>> keys_;  ///< The latest, by their places in the trajectory.
  std::size_t start_ = 0;                   ///< The first scan since the robot was last carried off,
  std::size_t gap_ = 0;                     ///< and the first of those that await a fix.
  bool placed_ = false;                     ///< Of the last scan.
};

}  // namespace sdpslam::detail
