#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>

#include "sdpslam/scan/detail/normals.hpp"
#include "sdpslam/scan/prepare_scan.hpp"

namespace sdpslam {

namespace detail {

[[gnu::flatten]] inline void add_sweep(const LaserScan& sweep, double delay, double max_range,
                                       const Pose2::Tangent& velocity, BeamOrder order, Scan<Pose2>& scan) {
  const std::size_t count = sweep.ranges.size();
  const std::size_t stride = 1 + count / (kMostBeamsUsed + 1);
  const double steps = std::max(static_cast<double>(count) - 1.0, 1.0);
  const double duration = sweep.time_increment * steps;
  Pose2::Tangent motion = Pose2::Tangent::Zero();
  if (sweep.sweep_motion && sweep.sweep_motion->tangent().norm() < 10.0) {
    motion = sweep.sweep_motion->tangent();
  } else if (std::abs(duration) < kLongestSweep) {
    motion = velocity * duration;
  }
  const bool on_path = has_path(sweep);
  const bool moving = on_path || !motion.isZero(0.0);
  const Pose2 start = std::abs(delay) < kLongestSweep ? Pose2::from_tangent(velocity * delay) : Pose2();

  const double side = sweep.upside_down ? -1.0 : 1.0;
  const Pose2 advance(0.0, 0.0, side * sweep.angle_increment * static_cast<double>(stride));
  Point2 direction(std::cos(sweep.angle_min), side * std::sin(sweep.angle_min));
  // Drivers leave range_max at zero when they do not know it.
  const double range_max = sweep.range_max > 0.0 ? sweep.range_max : std::numeric_limits<double>::infinity();
  const auto is_return = [&sweep, limit = static_cast<float>(std::min(range_max, 1e30))](std::size_t i) {
    return i < sweep.ranges.size() && sweep.ranges[i] > 0.0F && sweep.ranges[i] < limit;
  };
  // A narrow gap between returns is lost echoes on a surface more often than an opening.
  std::size_t before = count;
  std::size_t after = 0;
  const auto miss_length = [&](std::size_t i) {
    for (after = std::max(after, i); after < count && !is_return(after); ++after) {
    }
    const bool narrow = before < count && after < count &&
                        static_cast<double>(after - before) * std::abs(sweep.angle_increment) < kNarrowGap;
    return std::min({kMissLength, 0.9 * range_max,
                     narrow ? 0.9 * std::min(sweep.ranges[before], sweep.ranges[after]) : kMissLength});
  };
  const std::size_t first_hit = scan.hits.size();
  Pose2 laser = start * sweep.robot_from_sensor;
  for (std::size_t i = 0; i < count; i += stride, direction = advance * direction) {
    const float range = sweep.ranges[i];
    if (!(range > 0.0F) || range < sweep.range_min) {
      continue;
    }
    if (moving) {
      const double listed = static_cast<double>(i) / steps;
      const double share = order == BeamOrder::kReversed ? 1.0 - listed : listed;
      laser = start * (on_path ? along(sweep.sweep_path, share) : Pose2::from_tangent(motion * share)) *
              sweep.robot_from_sensor;
    }
    const bool returned = is_return(i);
    before = returned ? i : before;
    const double length = std::min(returned ? range : miss_length(i), max_range);
    (returned && range <= max_range ? scan.hits : scan.misses)
        .push_back({laser.translation().cast<float>(), (laser * Point2(length * direction)).cast<float>(),
                    Eigen::Vector2f::Zero(), intensity_of(sweep.intensities, count, i)});
  }
  estimate_normals(std::span(scan.hits).subspan(first_hit));
}

}  // namespace detail

SDPSLAM_INLINE std::optional<Scan<Pose2>> prepare_scan(std::span<const LaserScan> sweeps, double max_range,
                                                       const Pose2::Tangent& velocity, BeamOrder order) {
  Scan<Pose2> scan;
  for (const LaserScan& sweep : sweeps) {
    if (!detail::is_well_formed(sweep)) {
      return std::nullopt;
    }
    scan.hits.reserve(scan.hits.size() + std::min(sweep.ranges.size(), detail::kMostBeamsUsed));
    detail::add_sweep(sweep, sweep.stamp - sweeps.front().stamp, max_range, velocity, order, scan);
  }
  return scan;
}

}  // namespace sdpslam
