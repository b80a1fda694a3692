#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <numbers>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/preprocessing/detail/pose_history.hpp"
#include "sdpslam/preprocessing/detail/raw_returns.hpp"

namespace sdpslam::detail {

/// When a sweep was taken, against its time in a PoseHistory. In seconds.
struct SweepClock {
  double middle = 0.0;    ///< From that time to the middle of the sweep.
  double duration = 0.0;  ///< Negative if the beams are listed against their order in time.
};

/// How a laser moved between the middles of two sweeps, by the sweeps alone.
struct LaserMotion {
  Pose2 motion;  ///< In its frame as mounted.
  Pose2::Matrix information = Pose2::Matrix::Zero();
  double overlap = 0.0;  ///< The share of the later sweep that fits the earlier.

  void persist(std::same_as<Archive> auto& archive) { archive(motion, information, overlap); }
};

/// Two sweeps of one laser, taken a little apart.
struct SweepPair {
  std::array<double, 2> times{};
  std::array<LaserScan, 2> sweeps{};

  /// How the laser moved according to its mount and `history`, if the sweeps' middles are `middle` after their times.
  [[nodiscard]] Pose2 reckoned(const PoseHistory& history, double middle) const {
    return between(sweeps[0].robot_from_sensor,
                   history.motion(times[0] + middle, times[1] + middle) * sweeps[1].robot_from_sensor);
  }

  /// By how much more the robot turned in a second during one sweep than during the other.
  [[nodiscard]] double change_of_turn(const PoseHistory& history, const SweepClock& clock) const {
    return std::abs(during(1, history, clock).yaw() - during(0, history, clock).yaw()) / clock.duration;
  }

  /// Aligns the sweeps. If the mount is `doubted`, this starts from every way in which the laser may really face, and
  /// from its mirror image.
  [[nodiscard]] LaserMotion align(const PoseHistory& history, const SweepClock& clock, bool doubted) const {
    constexpr double kReach = 0.4;  // Metres.
    const std::vector<Surfel<2>> target = points(0, history, clock, 0.05F);
    const std::vector<Surfel<2>> source = points(1, history, clock, 0.2F);
    if (std::min(target.size(), source.size()) < 8) {
      return {};
    }
    const Pose2 stated = reckoned(history, clock.middle);
    std::vector<Pose2> starts{stated};
    for (int way = 1; doubted && way < 12; ++way) {
      const Point2 moved = Pose2(0.0, 0.0, 0.5 * std::numbers::pi * (way % 4)) * stated.translation();
      const Pose2 start(moved.x(), moved.y(), stated.yaw() * (way < 4 ? 1.0 : way < 8 ? -1.0 : 0.0));
      if (std::none_of(starts.begin(), starts.end(), [&](const Pose2& other) {
            return between(other, start).translation().norm() < 0.15 && between(other, start).turn() < 0.1;
          })) {
        starts.push_back(start);
      }
    }
    const SurfelIndex index(target, kReach);
    LaserMotion best;
    for (const Pose2& start : starts) {
      const Alignment<Pose2> aligned =
          align_surfaces<Pose2>(index, source, start, {start, isotropic_covariance<Pose2>(0.3, 0.3)});
      if (const double overlap = aligned.fit.inliers / static_cast<double>(source.size()); overlap > best.overlap) {
        best = {aligned.target_from_source.mean, aligned.fit.information, overlap};
      }
    }
    return best;
  }

 private:
  [[nodiscard]] Pose2 during(std::size_t which, const PoseHistory& history, const SweepClock& clock) const {
    const double middle = times[which] + clock.middle;
    return history.motion(middle - 0.5 * clock.duration, middle + 0.5 * clock.duration);
  }

  /// A sweep's surfaces in the laser's frame at its middle, so many metres apart.
  [[nodiscard]] std::vector<Surfel<2>> points(std::size_t which, const PoseHistory& history, const SweepClock& clock,
                                              float spacing) const {
    constexpr double kFarthest = 30.0;  // Metres.
    constexpr int kPieces = 6;
    LaserScan sweep = sweeps[which];
    sweep.time_increment = 0.0;
    sweep.sweep_motion.reset();
    sweep.sweep_path.clear();
    const double middle = times[which] + clock.middle;
    for (int i = 0; clock.duration != 0.0 && i <= kPieces; ++i) {
      sweep.sweep_path.push_back(history.motion(middle, middle + clock.duration * (i - 0.5 * kPieces) / kPieces));
    }
    std::vector<Surfel<2>> surfels =
        scan_surfels(prepare_scan({&sweep, 1}, kFarthest).value_or(Scan<Pose2>{}), spacing);
    const SurfelMover<2> mount(sweep.robot_from_sensor);
    for (Surfel<2>& surfel : surfels) {
      surfel = mount.back(surfel);
    }
    return surfels;
  }
};

}  // namespace sdpslam::detail
