#pragma once

#include <optional>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// Follows a system's steps, to tell the robot's motion from corrections of its pose.
template <RigidPose Pose>
class Continuity {
 public:
  /// The present scan is so many seconds after the one before, or zero if that is unknown,
  void note_time(double seconds) { seconds_ = seconds; }
  /// and the robot has made this step.
  void note_step(const Pose& step) { step_ = step; }

  /// Call once for each scan, however often it was taken.
  void complete(UpdateResult<Pose>& result) {
    local_ = last_ ? local_ * step_ : result.pose;
    result.local_pose = local_;
    result.jump = last_ ? between(*last_ * step_, result.pose) : Pose();
    result.velocity = (last_ && seconds_ > 0.0 ? 1.0 / seconds_ : 0.0) * step_.tangent();
    last_ = result.pose;
  }

  /// Takes the place of one that has completed the scans so far.
  void go_on_from(const Continuity& other) {
    last_ = other.last_;
    local_ = other.local_;
  }

  void persist(Archive& archive) {
    const double limit = archive.limit_lengths(1e12);
    archive(last_, local_);
    archive.limit_lengths(limit);
  }

 private:
  std::optional<Pose> last_;
  Pose local_;
  Pose step_;
  double seconds_ = 0.0;
};

}  // namespace sdpslam::detail
