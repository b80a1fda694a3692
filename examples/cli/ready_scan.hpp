#pragma once

#include <optional>

#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/prepare_scan.hpp"

namespace sdpslam::cli {

/// A sweep that was prepared beforehand, on the reading thread.
using ReadyScan = Scan<Pose2>;

/// Nothing if the result would depend on the robot's velocity, which only the system knows.
[[nodiscard]] inline std::optional<ReadyScan> prepare_early(const Measurement& measurement, double max_range) {
  if (measurement.scans.size() != 1 || measurement.scans.front().time_increment != 0.0) {
    return std::nullopt;
  }
  return prepare_scan(measurement.scans, max_range);
}

}  // namespace sdpslam::cli
