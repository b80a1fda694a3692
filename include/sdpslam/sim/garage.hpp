#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/sim/block.hpp"
#include "sdpslam/sim/lidar.hpp"
#include "sdpslam/sim/odometer.hpp"

namespace sdpslam::sim {

/// A car park of two levels, 44 m by 28 m, with a ramp along one side. The levels differ only in their cars. The robot
/// drives round the lower one, up, round the upper one in the same sense, and down to where it began: 300 m.
struct Garage {
  static constexpr double kStorey = 3.0;  ///< From floor to floor, in metres.

  Lidar lidar;
  Odometer odometer{.distance_noise = 0.01,
                    .side_noise = 0.005,
                    .heading_noise = 0.002,
                    .turn_noise = 0.005,
                    .distance_bias = 0.005,
                    .turn_bias = 0.0,
                    .heading_drift = 0.001};
  double tilt_noise = 0.0005;  ///< Standard deviation of odometry's roll and pitch after one metre, in radians.
  double climb_noise = 0.002;  ///< Standard deviation of odometry's height after one metre, in metres.
  double scan_spacing = 0.5;   ///< Metres between scans on a straight. The robot slows down in corners.

  void list_settings(Settings& settings) {
    settings.add("scan_spacing", scan_spacing, 0.05, 10.0, "m", "distance between scans on a straight");
    settings.group("lidar", lidar);
    settings.group("odometer", odometer);
    settings.add("odometer.tilt_noise", tilt_noise, 0.0, 1.0, "rad", "roll and pitch noise after one metre");
    settings.add("odometer.climb_noise", climb_noise, 0.0, 1.0, "m", "height noise after one metre");
  }

  /// The building and its cars. The ramp lies at y < 0.
  [[nodiscard]] static std::vector<Block> blocks();
};

/// A simulated 3D recording and what really happened.
struct CloudRun {
  std::vector<CloudMeasurement> measurements;
  Trajectory<Pose3> truth;  ///< The robot base in the world's frame: one pose per measurement, under its stamp.
};

/// Drives the garage and records it. The seed sets the noise; the world and the true path do not depend on it.
/// Throws ParameterError for a setting outside its range, or a run of more than 200 million beams.
[[nodiscard]] SDPSLAM_INLINE CloudRun simulate(Garage garage, std::uint64_t seed = 1);

}  // namespace sdpslam::sim

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/sim/garage.ipp"
#endif
