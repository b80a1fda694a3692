#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The order in which a sweep's beams were taken.
enum class BeamOrder : std::uint8_t { kAsListed, kReversed };

struct SweepTiming {
  double duration = 0.0;  ///< Seconds; zero if the beams carry no times.
  bool measured = false;  ///< Odometry or a gyro tells how the robot moved meanwhile.
};

namespace detail {

/// A denser sweep is thinned evenly: more beams than this add time and no accuracy.
inline constexpr std::size_t kMostBeamsUsed = 1100;
/// Glass and black surfaces give no return either, so such a beam is trusted to be free only this far, in metres.
inline constexpr double kMissLength = 4.0;
inline constexpr double kNarrowGap = 0.35;  ///< Radians.
/// A sweep that takes longer, or lies further from the update's stamp, has wrong times. In seconds.
inline constexpr double kLongestSweep = 1.0;
inline constexpr double kSlowSweep = 0.04;       ///< Seconds; a quicker sweep is hardly bent.
inline constexpr double kFarthestMount = 100.0;  ///< Metres.

[[nodiscard]] inline bool is_well_formed(const LaserScan& sweep) {
  return sweep.ranges.size() <= kMaxBeams && std::isfinite(sweep.angle_min) && std::isfinite(sweep.angle_increment) &&
         (sweep.angle_increment != 0.0 || sweep.ranges.size() < 2) &&
         sweep.robot_from_sensor.tangent().norm() < kFarthestMount;
}

/// Whether a sweep's own path can be used.
[[nodiscard]] inline bool has_path(const LaserScan& sweep) {
  return sweep.sweep_path.size() > 1 && std::all_of(sweep.sweep_path.begin(), sweep.sweep_path.end(),
                                                    [](const Pose2& pose) { return pose.tangent().norm() < 10.0; });
}

/// The pose at this `share`, from 0 to 1, of a path of two poses or more.
[[nodiscard]] inline Pose2 along(std::span<const Pose2> path, double share) {
  const double place = share * static_cast<double>(path.size() - 1);
  const std::size_t before = std::min(static_cast<std::size_t>(place), path.size() - 2);
  return interpolate(path[before], path[before + 1], place - static_cast<double>(before));
}

}  // namespace detail

[[nodiscard]] inline SweepTiming sweep_timing(const LaserScan& sweep) {
  const double duration = std::abs(sweep.time_increment) * static_cast<double>(sweep.ranges.size());
  return {duration < detail::kLongestSweep ? duration : 0.0, sweep.sweep_motion || detail::has_path(sweep)};
}

/// Checks the sweeps of one update and joins them in the robot's frame at the first one's stamp. Returns beyond
/// `max_range` (metres) become misses. `velocity`, per second in the robot's frame, deskews sweeps that carry
/// beam times and no motion of their own. Gives nothing if a sweep's geometry makes no sense.
[[nodiscard]] SDPSLAM_INLINE std::optional<Scan<Pose2>> prepare_scan(
    std::span<const LaserScan> sweeps, double max_range, const Pose2::Tangent& velocity = Pose2::Tangent::Zero(),
    BeamOrder order = BeamOrder::kAsListed);

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/scan/prepare_scan.ipp"
#endif
