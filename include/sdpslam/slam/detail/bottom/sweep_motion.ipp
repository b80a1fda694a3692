#pragma once

// The part of BottomLevel that follows the robot during a sweep: by an inertial model, or by the clouds themselves.

#include <algorithm>
#include <cstddef>
#include <optional>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
void BottomLevel<Pose>::advance_inertial(CheckedInput<Pose>& input) {
  inertial_.reset();
  heard_imu_ = traits_.inertial && (heard_imu_ || !input.imu.empty());
  if (!heard_imu_) {
    return;
  }
  InertialInput known{input.imu, input.stamp};
  if (!input.scan.times.empty()) {
    const auto [first, last] = std::ranges::minmax(input.scan.times);
    known.first = first;
    known.last = last;
  }
  if (input.hint.measured && !odometry_failed()) {
    known.wheels = lifted(predict(input.hint.step));
  }
  match_ = {};
  deferred_.attempt([&] {
    // In the plane, wheels that work are the better guide.
    if (const std::optional<InertialStep> expected = policies_->advance(known);
        expected && (SpatialPose<Pose> || !known.wheels)) {
      inertial_ = projected<Pose>(expected->step);
      match_.step = expected->step.mean;
      input.hint.leeway = expected->leeway;
      if constexpr (SpatialPose<Pose>) {
        follow_sweep<Pose>(input.scan, expected->sweep, known.first, known.last);
      }
    }
  });
}

template <RigidPose Pose>
void BottomLevel<Pose>::correct_inertial([[maybe_unused]] Scan<Pose>& scan) {
  if (!heard_imu_) {
    return;
  }
  if (inertial_ || match_.step.tangent().isZero(0.0)) {  // Otherwise tracking broke, and the step is the link.
    match_.step = lifted(last_motion_);
  }
  deferred_.attempt([&] {
    if (const std::optional<InertialState> state = policies_->correct(match_)) {
      admit_drift(state->drift.topLeftCorner<Pose::kDimension, Pose::kDimension>());
      if constexpr (SpatialPose<Pose>) {
        scan.up = state->up;
      }
    }
  });
}

template <RigidPose Pose>
bool BottomLevel<Pose>::follows_first(const CheckedInput<Pose>& input) const {
  return scans_ == 1 && input_.keys.size() == 1 && particles_.stored() <= 1 && !latest_.times.empty() &&
         !input.scan.times.empty() && input.stamp > input_.stamps.front() + 1e-3;
}

template <RigidPose Pose>
void BottomLevel<Pose>::deskew([[maybe_unused]] CheckedInput<Pose>& input) {
  if constexpr (SpatialPose<Pose>) {
    settle_doubts(inertial_.has_value(), input.scan.hits);
    if (!corrects_clouds_) {
      return;
    }
    cloud_.elevation.correct(input.scan);

    if (!inertial_ && follows_first(input)) {
      set_velocity(input.scan, latest_.velocity);  // Two sweeps that are bent alike fit each other.
    } else if (!inertial_ && mapped_ && !input.scan.times.empty()) {
      const Pose step =
          cloud_.deskewer.deskew(*particles_.maps().surfaces(0), particles_.all().front().pose * pending_.mean,
                                 input.hint.step, input.stamp, input.scan);
      input.hint.step = input.hint.measured ? input.hint.step : step;
    } else {
      cloud_.deskewer.note(input.stamp, input.scan);
    }
  }
}

template <RigidPose Pose>
void BottomLevel<Pose>::deskew_first([[maybe_unused]] CheckedInput<Pose>& input) {
  if constexpr (SpatialPose<Pose>) {
    if (!corrects_clouds_) {
      return;
    }
    if (follows_first(input)) {
      for (Scan<Pose>* scan : {&latest_, &input.scan}) {
        set_velocity(*scan, velocity_over(last_motion_, input.stamp - input_.stamps.front()));
      }
      cloud_.deskewer.note(input.stamp, input.scan);
      input_.keys.front().scan = as_key_scan(parameters_, latest_);
      particles_.clear_maps();
      for (std::size_t i = 0; i < particles_.all().size(); ++i) {
        particles_.seed(i, Pose(), latest_);
      }
    }
    cloud_.elevation.learn(input.scan, last_motion_);
  }
}

}  // namespace sdpslam::detail
