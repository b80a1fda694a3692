#pragma once

#include <concepts>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/scan/imu.hpp"

namespace sdpslam {

/// What an inertial motion model is told before a scan is matched. A planar robot's poses are lifted into space.
struct InertialInput {
  std::span<const ImuSample> samples;  ///< Those that are new, finite and in order.
  double stamp = 0.0;                  ///< Of the scan, in seconds,
  double first = 0.0;                  ///< and the times of its first and last beams from that.
  double last = 0.0;
  std::optional<UncertainPose<Pose3>> wheels{};  ///< The step since the scan before, if there is odometry.
};

/// What it expects.
struct InertialStep {
  UncertainPose<Pose3> step;
  std::vector<Pose3>
      sweep;  ///< The robot at even times from the first beam to the last, seen from where it is at the stamp.
  /// If the scans have long agreed with the model closely: the metres by which one may shift the position. One that
  /// would shift it further shows things that move. Otherwise zero.
  double leeway = 0.0;
};

/// What the scan then showed.
struct InertialMatch {
  Pose3 step;  ///< As the filter has taken it.
  /// Of the scan alone, about the step's end: its information, and that times the way to its best fit. Zero if it was
  /// not matched.
  Pose3::Matrix information = Pose3::Matrix::Zero();
  Pose3::Tangent gradient = Pose3::Tangent::Zero();
};

/// What the model makes of that, in the robot's frame.
struct InertialState {
  Point3 up = Point3::Zero();  ///< Away from gravity, or zero while that is not known.
  /// What this step adds to the covariance of the position, along directions that only the IMU has carried.
  Eigen::Matrix3d drift = Eigen::Matrix3d::Zero();
};

/// A MotionModel that also goes by an IMU. `advance` gives nothing while the model cannot tell, and `correct` gives
/// nothing if there is no accelerometer. The two are called in turn, once for each scan.
template <class Model>
concept InertialModel = requires(Model model, const InertialInput& input, const InertialMatch& match) {
  { model.advance(input) } -> std::same_as<std::optional<InertialStep>>;
  { model.correct(match) } -> std::same_as<std::optional<InertialState>>;
};

}  // namespace sdpslam
