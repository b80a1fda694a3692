#pragma once

#include <algorithm>
#include <cstddef>
#include <span>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::detail {

/// A measurement as another pass takes it. A `guide`, unless empty, has a pose for each and replaces the odometry.
[[nodiscard]] inline Measurement retaken(std::span<const Measurement> recording, std::size_t index,
                                         std::span<const Pose2> guide, bool backward) {
  Measurement measurement = recording[index];
  measurement.odometry = guide.empty() ? measurement.odometry : guide[index];
  for (LaserScan& sweep : measurement.scans) {
    if (backward || !guide.empty()) {
      sweep.sweep_motion.reset();
      sweep.sweep_path.clear();
    }
  }
  if (!backward) {
    return measurement;
  }
  // Of the sweeps that a driver has repeated, the true one now comes last.
  const bool repeated = index > 0 && std::ranges::equal(measurement.scans, recording[index - 1].scans, {},
                                                        &LaserScan::ranges, &LaserScan::ranges);
  for (LaserScan& sweep : measurement.scans) {
    sweep.stamp = -sweep.stamp;
    sweep.time_increment = -sweep.time_increment;
    sweep.ranges.resize(repeated ? 0 : sweep.ranges.size());
  }
  for (GnssFix& fix : measurement.gnss) {
    fix.stamp = -fix.stamp;
  }
  for (LandmarkSighting& sighting : measurement.landmarks) {
    sighting.stamp = -sighting.stamp;
  }
  measurement.imu.clear();
  return measurement;
}

[[nodiscard]] inline bool has_returns(const Measurement& measurement) {
  return std::ranges::any_of(measurement.scans, [](const LaserScan& sweep) {
    return std::ranges::any_of(sweep.ranges,
                               [&sweep](float range) { return range > sweep.range_min && range < sweep.range_max; });
  });
}

}  // namespace sdpslam::detail
