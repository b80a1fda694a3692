#pragma once

#include <cmath>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam::detail {

/// The filter's own covariances are wide, so that its searches cover errors with heavy tails. Against simulated truth,
/// a planar pose is usually off by a third of what they say. Metres come of a break in tracking, and mean what they
/// say.
template <RigidPose Pose>
[[nodiscard]] typename Pose::Matrix calibrated(const UncertainPose<Pose>& pose) {
  constexpr double kUsualShare = 0.35;
  constexpr double kBroken = 4.0;  // Metres.
  const double broken = 1.0 - 1.0 / (1.0 + std::pow(position_sigma(pose) / kBroken, 2));
  return std::pow(kUsualShare + (1.0 - kUsualShare) * broken, 2) * pose.covariance;
}

/// The robot in the top level's frame. That level may be at work elsewhere, so it is asked for the open segment's place
/// only now and then, and the pose moves on by the bottom level's steps in between.
template <RigidPose Pose>
class ReportedPose {
 public:
  /// The open segment lies at `frame`, and the robot at `local` in it.
  UncertainPose<Pose> place(const UncertainPose<Pose>& frame, const UncertainPose<Pose>& local) {
    frame_ = frame;
    local_ = local.mean;
    const UncertainPose<Pose> robot = frame * local;
    mean_ = robot.mean;
    return robot;
  }

  /// The robot has moved to `local` in the same segment. This goes by the step, since a state holds only the mean.
  UncertainPose<Pose> move(const UncertainPose<Pose>& local) {
    mean_ = mean_ * between(local_, local.mean);
    local_ = local.mean;
    return {mean_, (frame_ * local).covariance};
  }

  [[nodiscard]] const Pose& mean() const { return mean_; }
  void set_mean(const Pose& mean) { mean_ = mean; }

  void persist(Archive& archive) { archive(mean_); }

 private:
  Pose mean_;
  Pose local_;
  UncertainPose<Pose> frame_;
};

}  // namespace sdpslam::detail
