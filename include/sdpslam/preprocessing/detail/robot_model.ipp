#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "sdpslam/preprocessing/detail/robot_model.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
void RobotModel<Pose>::read(const RawInput<Pose>& raw, const InputRules& rules, const StepTimes& times,
                            const LastMatch<Pose>& last, CheckedInput<Pose>& input, SweepEdits<Sweep>& edits) {
  if (opening_.whole()) {
    opening_.record(raw, last.motion);
  }
  input.faults.imu_invalid = imu_.add(raw.imu, input.stamp, input.imu);
  review_gyro(last);
  for (std::size_t place = 0; place < raw.sweeps.size(); ++place) {
    correct(rules, place, edits);
  }
  reckon(last.motion);
  wheels_ = input.hint.measured ? std::optional(input.hint.step) : std::nullopt;
  seconds_ = times.first ? 0.0 : std::clamp(times.seconds, 1e-3, 1e3);
  predict(input.stamp, times, input.hint, edits);

  if (rules.entrance.own_body) {
    outdated_ = bodies_.filter(input.hint.step, edits, findings_) || outdated_;
  }
  if (rules.entrance.calibrate) {
    find_unit(raw.odometry, rules, edits.sweeps());
    calibrate(edits.sweeps(), input.hint.step, times);
  } else {
    unit_.stop();
    calibrator_.stop();
  }
  close_opening_after(input.hint.step);
}

template <RigidPose Pose>
void RobotModel<Pose>::time_beams([[maybe_unused]] const typename Pose::Tangent& velocity,
                                  [[maybe_unused]] SweepEdits<Sweep>& edits) const {
  if constexpr (kPlanar) {
    if (imu_.steers()) {
      add_gyro_paths(imu_, velocity, edits);
    }
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::level([[maybe_unused]] std::span<const Sweep> sweeps, Scan<Pose>& scan) const {
  if constexpr (kPlanar) {
    if (const auto up = sweeps.empty() ? std::nullopt : imu_.up_after(0.5 * duration_of(sweeps.front()))) {
      drop_floor(*up, std::ranges::min(sweeps, {}, &LaserScan::height).height, scan);
    }
  } else {
    scan.up = imu_.up_after(0.0).value_or(Point3::Zero());
  }
}

template <RigidPose Pose>
Calibration RobotModel<Pose>::calibration() const {
  return {calibrator_.corrections(),
          calibrator_.lag(),
          imu_.check().bias(),
          imu_.check().set_aside(),
          calibrator_.done(),
          {unit_.unit().metres, calibrator_.swaps_wheels()},
          calibrator_.mirror_in_doubt() || mirror_in_doubt_};
}

template <RigidPose Pose>
void RobotModel<Pose>::rewind() {
  bodies_.rewind();
  calibrator_.rewind();
  unit_.rewind();
  imu_.rewind();
  lagged_ = {};
  wheels_.reset();
  seconds_ = way_ = turn_ = 0.0;
  outdated_ = false;
}

template <RigidPose Pose>
void RobotModel<Pose>::persist(Archive& archive) {
  if (archive.version() < 2) {  // That map was begun with the sweeps as they are given.
    opening_.close();
    calibrator_.stop();
    unit_.stop();
    return;
  }
  const double limit = archive.limit_lengths(1e12);  // None of this is a place in the map.
  if (!archive.transient({"opening", Pose::kDimension}, opening_)) {
    opening_.close();
  }
  archive(bodies_, calibrator_, imu_);
  archive.transient({"reckoning", Pose::kDimension}, lagged_, wheels_, seconds_, way_, turn_, outdated_);
  if (archive.version() >= 3) {
    archive(unit_, mirror_in_doubt_);
  } else {
    unit_.stop();
  }
  archive.limit_lengths(limit);
}

template <RigidPose Pose>
void RobotModel<Pose>::correct(const InputRules& rules, std::size_t place, SweepEdits<Sweep>& edits) const {
  const std::size_t sensor = sensor_of(edits.sweeps()[place], place);
  if (!is_well_formed(edits.sweeps()[place])) {
    return;
  }
  if constexpr (kPlanar) {
    if (calibrator_.corrects(sensor)) {
      calibrator_.correct(sensor, edits.edit(place));
    }
    if (rules.entrance.mirrored_laser) {
      LaserScan& sweep = edits.edit(place);
      sweep.upside_down = !sweep.upside_down;
    }
    if (const OdometryCorrection odometry = odometry_correction(rules); odometry != OdometryCorrection()) {
      LaserScan& sweep = edits.edit(place);
      sweep.sweep_motion = sweep.sweep_motion ? std::optional(odometry(*sweep.sweep_motion)) : std::nullopt;
      std::ranges::transform(sweep.sweep_path, sweep.sweep_path.begin(), odometry);
    }
  }
  if (rules.min_range > 0.0 || !rules.entrance.footprint.empty() || sensor < rules.entrance.angle_limits.size()) {
    apply_limits(rules.min_range, rules.entrance, sensor, edits.edit(place));
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::review_gyro(const LastMatch<Pose>& last) {
  if (!calibrator_.done() && imu_.sense() == TurnSense::kOpposite) {
    return;
  }
  if (const std::string_view fault = imu_.review(last.current ? last.motion : wheels_.value_or(last.motion));
      !fault.empty()) {
    findings_.push_back(imu_finding(fault));
    bodies_.forget();
    outdated_ = true;
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::find_unit(const std::optional<Pose>& odometry, const InputRules& rules,
                                 std::span<const Sweep> sweeps) {
  if (!unit_.settled() && odometry && odometry->tangent().norm() < 1e11 &&
      unit_.add(odometry_correction(rules)(*odometry), sweeps)) {
    findings_.push_back(unit_finding(unit_.unit().name));
    calibrator_.rewind();
    bodies_.forget();
    outdated_ = true;
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::calibrate([[maybe_unused]] std::span<const Sweep> sweeps, [[maybe_unused]] const Pose& step,
                                 [[maybe_unused]] const StepTimes& times) {
  if constexpr (!kPlanar) {
    calibrator_.stop();
  } else if (!calibrator_.done()) {
    const bool swapped = calibrator_.swaps_wheels();
    const CalibrationTimes clocks{.period = times.period, .reversed = times.beams_reversed};
    const auto found = calibrator_.calibrate(sweeps, step, seconds_, clocks, imu_.sense(), findings_);
    // A lag has only misled the first guess of each match, unless sweeps were deskewed by it.
    const bool timed = std::ranges::any_of(sweeps, [](const Sweep& one) { return one.time_increment != 0.0; });
    outdated_ = outdated_ || (found && (!found->lag || timed));
    if (found && (found->mirrored || found->stated_from_true)) {
      bodies_.forget();
    }
    if (calibrator_.swaps_wheels() != swapped) {
      imu_.mirror_wheels();
    }
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::reckon([[maybe_unused]] const Pose& matched) {
  if constexpr (kPlanar) {
    if (!calibrator_.done() && seconds_ > 0.0) {
      calibrator_.reckon(!wheels_ && imu_.steers() ? imu_.pieces(matched, 6, -calibrator_.gyro_lag())
                                                   : std::vector{wheels_.value_or(matched)},
                         seconds_, wheels_.has_value(), imu_.steers());
    }
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::predict(double stamp, const StepTimes& times, MotionHint<Pose>& hint,
                               [[maybe_unused]] SweepEdits<Sweep>& edits) {
  if constexpr (kPlanar) {
    if (calibrator_.lag() != 0.0) {
      hint.step = lagged_.shift(wheels_, seconds_, calibrator_.lag(), edits).value_or(hint.step);
    }
  }
  const double now = stamp + calibrator_.gyro_lag();
  if (const auto turn = imu_.advance(now - times.elapsed, now, wheels_ ? std::optional(hint.step) : std::nullopt)) {
    hint.step = with_turn(hint.step, *turn);
    hint.by_gyro = true;
  }
}

template <RigidPose Pose>
void RobotModel<Pose>::close_opening_after(const Pose& step) {
  if (!opening_.whole()) {
    return;
  }
  way_ += step.translation().norm();
  turn_ += step.turn();
  if (!outdated_ && calibrator_.done() && !imu_.on_trial() && (unit_.settled() || !wheels_) && way_ > 6.0 &&
      turn_ > 4.0) {
    opening_.close();
  }
}

}  // namespace sdpslam::detail
