#pragma once

#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/preprocessing/detail/calibrator.hpp"
#include "sdpslam/preprocessing/detail/checked_input.hpp"
#include "sdpslam/preprocessing/detail/imu_aid.hpp"
#include "sdpslam/preprocessing/detail/laser_timing.hpp"
#include "sdpslam/preprocessing/detail/odometry_unit.hpp"
#include "sdpslam/preprocessing/detail/opening.hpp"
#include "sdpslam/preprocessing/detail/self_filter.hpp"
#include "sdpslam/slam/calibration.hpp"

namespace sdpslam::detail {

/// The parameters of any system, as far as preprocessing reads them.
struct InputRules {
  double min_range;
  double max_range;
  const EntranceParameters& entrance;
};

template <std::destructible Parameters>
[[nodiscard]] InputRules input_rules(const Parameters& parameters) {
  return {parameters.min_range, parameters.max_range, parameters.entrance};
}

/// The motion that a system found last.
template <RigidPose Pose>
struct LastMatch {
  Pose motion;
  bool current = true;  ///< It led to the scan before the present one; a filter that looks ahead is further behind.
  bool odometry_failed = false;  ///< The odometry was wrong then, or has stalled.
};

/// The time from the update before to the present one, in seconds.
struct StepTimes {
  double elapsed = 0.0;  ///< By the stamps.
  double seconds = 0.0;  ///< Without their jitter; zero if unknown.
  double period = 0.0;   ///< As is usual.
  bool first = false;    ///< There is no update before.
  bool beams_reversed = false;
};

/// What has been learnt of how the robot is built, and the reading of its sensors in that light.
template <RigidPose Pose>
class RobotModel {
 public:
  using Sweep = SweepOf<Pose>;

  /// What is to be done to the odometry before `read` sees its steps.
  [[nodiscard]] OdometryCorrection odometry_correction(const InputRules& rules) const {
    return {unit_.unit().metres, calibrator_.swaps_wheels() != rules.entrance.swapped_wheels};
  }

  /// Improves the `input`'s hint, and corrects and filters the sweeps.
  void read(const RawInput<Pose>& raw, const InputRules& rules, const StepTimes& times, const LastMatch<Pose>& last,
            CheckedInput<Pose>& input, SweepEdits<Sweep>& edits);

  /// Tells the sweeps how the robot turned during them, if a gyro knows.
  void time_beams(const typename Pose::Tangent& velocity, SweepEdits<Sweep>& edits) const;

  /// Takes the floor out of the scan of a tilted laser, or tells a cloud which way is up.
  void level(std::span<const Sweep> sweeps, Scan<Pose>& scan) const;

  [[nodiscard]] Calibration calibration() const;

  /// The map also holds scans that were read with this calibration.
  void inherit(const Calibration& earlier) { mirror_in_doubt_ = mirror_in_doubt_ || earlier.mirror_in_doubt; }

  std::vector<Finding> take_findings() { return std::exchange(findings_, {}); }

  /// Whether the scans so far would now be read better, and are all at hand.
  [[nodiscard]] bool wants_replay() const { return outdated_ && opening_.whole(); }

  /// For a system that can no longer start over.
  void keep_no_opening() { opening_.close(); }

  /// Hands over the inputs since the first scan, or since the last call.
  [[nodiscard]] std::vector<MeasurementOf<Pose>> release_opening() { return opening_.release(); }

  /// Goes back to before the first scan, with what has been learnt.
  void rewind();

  void persist(Archive& archive);

 private:
  static constexpr bool kPlanar = Pose::kDimension == 2;

  void correct(const InputRules& rules, std::size_t place, SweepEdits<Sweep>& edits) const;

  /// Swapped wheels can drag the scans along, so a gyro that opposes the wheels is judged only after the calibration.
  void review_gyro(const LastMatch<Pose>& last);

  void find_unit(const std::optional<Pose>& odometry, const InputRules& rules, std::span<const Sweep> sweeps);

  void calibrate(std::span<const Sweep> sweeps, const Pose& step, const StepTimes& times);

  /// Tells the calibrator of the step before the present one, which has now been `matched`.
  void reckon(const Pose& matched);

  void predict(double stamp, const StepTimes& times, MotionHint<Pose>& hint, SweepEdits<Sweep>& edits);

  /// Some metres and a corner show what there is to see of the robot's body.
  void close_opening_after(const Pose& step);

  Opening<Pose> opening_;
  SelfFilter<Pose> bodies_;
  Calibrator calibrator_;
  OdometryUnit<Pose> unit_;
  ImuAid<Pose> imu_;
  LaggedOdometry lagged_;
  std::optional<Pose> wheels_;  ///< The last step as the odometry reported it,
  double seconds_ = 0.0;        ///< and its time.
  double way_ = 0.0;            ///< Metres and radians of the opening.
  double turn_ = 0.0;
  bool outdated_ = false;         ///< Something has been learnt that holds for the scans before too.
  bool mirror_in_doubt_ = false;  ///< For an earlier recording of the map.
  std::vector<Finding> findings_;
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/preprocessing/detail/robot_model.ipp"
#endif
