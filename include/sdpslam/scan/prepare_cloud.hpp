#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "sdpslam/scan/detail/steady_motion.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/scan/prepare_scan.hpp"

namespace sdpslam {
namespace detail {

/// A denser cloud is thinned evenly in space: more beams than this add time and no accuracy.
inline constexpr std::size_t kMostCloudBeams = 3000;
inline constexpr double kFinestCloud = 0.1;  ///< The side of the smallest cubes that are thinned to, in metres.

}  // namespace detail

[[nodiscard]] inline SweepTiming sweep_timing(const PointCloud& cloud) {
  const detail::TimeSpan span = detail::time_span(cloud).value_or(detail::TimeSpan{});
  return {span.last - span.first, false};
}

/// Checks the clouds of one update and joins them in the robot's frame at the first one's stamp. `velocity`, per second
/// in the robot's frame, also deskews those whose points carry times. Points that are not finite, at the sensor or
/// beyond `max_range` (metres) are dropped. Gives nothing if a mount makes no sense.
[[nodiscard]] SDPSLAM_INLINE std::optional<Scan<Pose3>> prepare_scan(
    std::span<const PointCloud> clouds, double max_range, const Pose3::Tangent& velocity = Pose3::Tangent::Zero(),
    BeamOrder order = BeamOrder::kAsListed);

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/scan/prepare_cloud.ipp"
#endif
