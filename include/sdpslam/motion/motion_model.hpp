#pragma once

#include <concepts>

#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam {

/// One way in which a step may have gone.
template <RigidPose Pose>
struct MotionMode {
  UncertainPose<Pose> prior;  ///< Of the motion. The covariance is positive definite.
  double log_probability = 0.0;
};

/// Says how the robot really moved, given the `step` that odometry reports between two poses. Steps are in the
/// frame of the earlier pose.
///
/// - `predict(step)` gives the expected motion and a positive definite covariance, for a zero step too.
/// - `sample(step, random)` draws a motion with that mean and covariance, using `random` alone for chance.
/// - Both are const and may be called from several threads at once.
/// - A model may also have a const `std::vector<MotionMode<Pose>> modes(const Pose& step, double elapsed)`:
///   what the robot may have done in those seconds if its odometry works, with probabilities that add up to 1. The
///   first takes the place of `predict` in following the robot. The filter adds the modes in which a sensor has failed.
/// - A model may also have `void learn(const Pose& step, const UncertainPose<Pose>& matched)`. A proposal that
///   measures the motion then reports it there, once per key scan, from one thread.
template <class Model, class Pose>
concept MotionModel = RigidPose<Pose> && std::copyable<Model> &&
    requires(const Model model, const Pose& step, Random& random) {
  { model.predict(step) } -> std::same_as<UncertainPose<Pose>>;
  { model.sample(step, random) } -> std::same_as<Pose>;
};

}  // namespace sdpslam
