#pragma once

#include <cmath>
#include <concepts>
#include <cstddef>
#include <optional>
#include <span>

#include "sdpslam/preprocessing/detail/imu_aid.hpp"
#include "sdpslam/preprocessing/detail/pose_history.hpp"
#include "sdpslam/preprocessing/detail/self_filter.hpp"

// How the robot moved while a laser swept, where its odometry is on another clock or a gyro knows better.
namespace sdpslam::detail {

/// Reads the odometry a steady lag after each stamp. What it has yet to report is taken to go on as it was.
class LaggedOdometry {
 public:
  /// Takes the `step` that is reported over so many `seconds`, and gives the one between the true times of the sweeps.
  [[nodiscard]] std::optional<Pose2> shift(const std::optional<Pose2>& step, double seconds, double lag,
                                           SweepEdits<LaserScan>& edits) {
    if (!step || edits.sweeps().empty()) {
      *this = {};
      return step;
    }
    history_.extend(seconds, *step);
    const double now = history_.end();
    history_.forget_before(now - 2.0 * kLongestSweep);
    const LaserScan& first = edits.sweeps().front();
    const bool foreseen = first.sweep_motion && first.sweep_motion->tangent().norm() < 10.0 && duration_of(first) > 0.0;
    if (foreseen) {
      history_.extend(duration_of(first), *first.sweep_motion);
    }
    for (std::size_t place = 0; place < edits.sweeps().size(); ++place) {
      const double duration = duration_of(edits.sweeps()[place]);
      if (duration != 0.0 && (foreseen || lag + 0.75 * duration < 0.0)) {
        edits.edit(place).sweep_motion = history_.motion(now + lag, now + lag + duration);
      }
    }
    const Pose2 behind = std::exchange(ahead_, history_.motion(now, now + lag));
    if (foreseen) {
      history_.retract();
    }
    return between(behind, *step * ahead_);
  }

  void persist(std::same_as<Archive> auto& archive) { archive(history_, ahead_); }

 private:
  PoseHistory history_;
  Pose2 ahead_;  ///< From the last report to the true time of its sweep.
};

/// Gives each slow sweep the path that the gyro tells, at the speed that its odometry or else `velocity` does.
inline void add_gyro_paths(const ImuAid<Pose2>& imu, const Pose2::Tangent& velocity, SweepEdits<LaserScan>& edits) {
  constexpr int kPieces = 8;
  for (std::size_t place = 0; place < edits.sweeps().size(); ++place) {
    const double duration = duration_of(edits.sweeps()[place]);
    const double delay = edits.sweeps()[place].stamp - edits.sweeps().front().stamp;
    if (duration == 0.0 || !(std::abs(delay) < kLongestSweep) || has_path(edits.sweeps()[place])) {
      continue;
    }
    LaserScan& sweep = edits.edit(place);
    const Pose2 whole = sweep.sweep_motion.value_or(Pose2::from_tangent(duration * velocity));
    const Pose2 straight = shifted<Pose2>(with_turn(whole, Point3::Zero()).translation() / kPieces);
    const double each = duration / kPieces;
    sweep.sweep_path.assign(1, Pose2());
    for (int i = 0; i < kPieces; ++i) {
      sweep.sweep_path.push_back(sweep.sweep_path.back() *
                                 with_turn(straight, imu.turn_after(delay + i * each, delay + (i + 1) * each)));
    }
  }
}

}  // namespace sdpslam::detail
