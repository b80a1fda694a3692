#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/preprocessing/detail/finding_text.hpp"
#include "sdpslam/preprocessing/detail/gyro_check.hpp"
#include "sdpslam/preprocessing/detail/laser_calibration.hpp"
#include "sdpslam/slam/calibration.hpp"

namespace sdpslam::detail {

/// Calibrates every laser over the robot's first metres and turns, and corrects its sweeps by what that has found. A
/// calibration sees the corrected sweeps, and starts afresh after each find.
class Calibrator {
 public:
  [[nodiscard]] bool done() const { return done_; }
  [[nodiscard]] const std::vector<LaserCorrection>& corrections() const { return corrections_; }
  [[nodiscard]] double lag() const { return lag_; }
  /// The lag against a gyro. If the odometry is late, that says nothing of it.
  [[nodiscard]] double gyro_lag() const { return lag_by_wheels_ ? std::min(lag_, 0.0) : lag_; }
  [[nodiscard]] bool swaps_wheels() const { return swaps_wheels_; }
  /// Every laser turns against the wheels, and no gyro has told which is right.
  [[nodiscard]] bool mirror_in_doubt() const {
    return mirror_guessed_ && std::ranges::all_of(corrections_, &LaserCorrection::mirrored);
  }
  [[nodiscard]] bool corrects(std::size_t sensor) const {
    return sensor < corrections_.size() && corrections_[sensor].any();
  }

  void correct(std::size_t sensor, LaserScan& sweep) const {
    const LaserCorrection& correction = corrections_[sensor];
    sweep.robot_from_sensor = sweep.robot_from_sensor * correction.stated_from_true;
    sweep.upside_down = sweep.upside_down != correction.mirrored;
    const double steps = static_cast<double>(sweep.ranges.size()) - 1.0;
    if (correction.sweep_time == 0.0 || sweep.time_increment != 0.0 || steps < 1.0) {
      return;
    }
    sweep.time_increment = std::abs(correction.sweep_time) / steps;
    if (correction.sweep_time < 0.0) {
      std::reverse(sweep.ranges.begin(), sweep.ranges.end());
      std::reverse(sweep.intensities.begin(), sweep.intensities.end());
      sweep.angle_min += steps * sweep.angle_increment;
      sweep.angle_increment = -sweep.angle_increment;
    }
  }

  /// The step before the present one took `seconds`, and went by these `pieces` in even times.
  void reckon(std::span<const Pose2> pieces, double seconds, bool wheels, bool gyro) {
    for (const Pose2& piece : pieces) {
      reckoning_.history.extend(seconds / static_cast<double>(pieces.size()), piece);
    }
    reckoning_.wheels_since = wheels ? reckoning_.wheels_since : reckoning_.history.end();
    reckoning_.sensed_since = wheels || gyro ? reckoning_.sensed_since : reckoning_.history.end();
  }

  /// Takes the corrected sweeps of an update, about `step` and `seconds` after the last. Returns the fault if it has
  /// corrected one, and then adds to the `findings`. Where a laser turns against the wheels, the `gyro` decides.
  std::optional<LaserFault> calibrate(std::span<const LaserScan> sweeps, const Pose2& step, double seconds,
                                      CalibrationTimes times, TurnSense gyro, std::vector<Finding>& findings) {
    constexpr std::size_t kMostUpdates = 30'000;
    constexpr std::size_t kMostFinds = 8;
    times.lag = lag_;
    for (LaserCalibration& calibration : calibrations_) {
      calibration.move(step);
    }
    std::optional<LaserFault> found;
    for (std::size_t place = 0; place < sweeps.size() && !found; ++place) {
      const LaserScan& sweep = sweeps[place];
      const std::size_t sensor = sensor_of(sweep, place);
      if (sensor >= kMostSensors || sweep.ranges.size() < 2 || !is_well_formed(sweep)) {
        continue;
      }
      calibrations_.resize(std::max(calibrations_.size(), sensor + 1));
      corrections_.resize(calibrations_.size());
      const double delay = sweep.stamp - sweeps.front().stamp;
      calibrations_[sensor].offer(sweep,
                                  reckoning_.history.end() + seconds + (std::abs(delay) < kLongestSweep ? delay : 0.0));
      const std::optional<LaserFault> fault = calibrations_[sensor].work(reckoning_, times);
      found = fault && adopt(*fault, sensor, sweep, gyro, findings) ? fault : std::nullopt;
    }
    finds_ += found ? 1U : 0U;
    const bool calibrated =
        std::all_of(calibrations_.begin(), calibrations_.end(), [](const LaserCalibration& one) { return one.done(); });
    if ((calibrated && !calibrations_.empty()) || ++updates_ > kMostUpdates || finds_ >= kMostFinds) {
      stop();
    }
    return found;
  }

  /// Back to the first scan, with what has been found.
  void rewind() {
    reckoning_ = {};
    calibrations_.assign(calibrations_.size(), {});
    updates_ = 0;
  }

  void stop() {
    reckoning_ = {};
    calibrations_ = std::vector<LaserCalibration>();
    done_ = true;
  }

  void persist(std::same_as<Archive> auto& archive) {
    const bool under_way = archive.transient({"laser calibration", 2}, reckoning_, calibrations_);
    archive(lag_, lag_by_wheels_, updates_, finds_, done_);
    archive.list(corrections_,
                 [&archive](LaserCorrection& one) { archive(one.stated_from_true, one.mirrored, one.sweep_time); });
    if (archive.version() >= 3) {
      archive(swaps_wheels_, mirror_guessed_);
    }
    if (!under_way && !done_) {
      calibrations_.resize(std::min(corrections_.size(), kMostSensors));
    }
    archive.require(
        std::abs(lag_) < 2.0 && calibrations_.size() <= corrections_.size() && corrections_.size() <= kMostSensors,
        "a calibration is impossible");
  }

 private:
  bool adopt(const LaserFault& fault, std::size_t sensor, LaserScan sweep, TurnSense gyro,
             std::vector<Finding>& findings) {
    LaserCorrection& correction = corrections_[sensor];
    if (fault.lag && sensor > 0) {
      calibrations_[sensor].stop();  // The first laser's stamp is the update's, and there is one lag.
      return false;
    }
    calibrations_[sensor] = {};
    if (fault.lag) {
      lag_by_wheels_ = reckoning_.wheels_since < reckoning_.history.end();
      if (lag_ == 0.0) {
        findings.push_back(lag_finding(*fault.lag, lag_by_wheels_));
      }
      lag_ = std::clamp(*fault.lag, -1.0, 1.0);
    } else if (fault.sweep_time) {
      correction.sweep_time = *fault.sweep_time;
      findings.push_back(sweep_time_finding(sensor, *fault.sweep_time, sweep.ranges.size()));
    } else if (fault.mirrored && gyro == TurnSense::kOpposite) {
      swaps_wheels_ = !swaps_wheels_;
      rewind();
      findings.push_back(swapped_wheels_finding());
    } else {
      const Pose2 change = fault.stated_from_true.value_or(Pose2());
      correction.stated_from_true = correction.stated_from_true * change;
      correction.mirrored = correction.mirrored != fault.mirrored;
      sweep.robot_from_sensor = sweep.robot_from_sensor * change;
      sweep.upside_down = sweep.upside_down != fault.mirrored;
      const bool guess = fault.mirrored && gyro == TurnSense::kUnknown;
      mirror_guessed_ = fault.mirrored ? guess : mirror_guessed_;
      findings.push_back(guess ? undecided_mirror_finding(sensor, sweep)
                               : mount_finding(sensor, sweep, fault.mirrored, change));
    }
    return true;
  }

  Reckoning reckoning_;
  std::vector<LaserCalibration> calibrations_;
  std::vector<LaserCorrection> corrections_;
  double lag_ = 0.0;
  bool lag_by_wheels_ = false;
  bool swaps_wheels_ = false;
  bool mirror_guessed_ = false;
  std::size_t updates_ = 0;
  std::size_t finds_ = 0;
  bool done_ = false;
};

}  // namespace sdpslam::detail
