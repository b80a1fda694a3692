#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/imu.hpp"
#include "sdpslam/scan/site_readings.hpp"

namespace sdpslam {

/// One sweep of a 3D lidar.
struct PointCloud {
  double stamp = 0.0;                   ///< In seconds.
  std::vector<Eigen::Vector3f> points;  ///< In the sensor's frame, in metres.
  Pose3 robot_from_sensor;
  /// The strength of each echo, in the driver's own unit. Ignored unless there is one for each point.
  std::vector<float> intensities{};
  /// Which of the robot's lidars this is, counted from 0. Without it, the cloud's place in its update tells.
  std::optional<std::size_t> sensor{};
  /// When each point was taken, in seconds from the stamp. Ignored unless there is one for each point, all are within a
  /// second of the stamp and of each other, and some differ.
  std::vector<float> times{};
  /// The stamp is no time but the number of the sweep, and each sweep begins as the one before ends.
  bool stamp_counts_sweeps = false;
};

namespace detail {

struct TimeSpan {
  double first = 0.0;
  double last = 0.0;
};

/// Of a cloud's points, if their times can be used.
[[nodiscard]] inline std::optional<TimeSpan> time_span(const PointCloud& cloud) {
  if (cloud.times.empty() || cloud.times.size() != cloud.points.size() ||
      !std::ranges::all_of(cloud.times, [](float time) { return std::abs(time) < 1.0F; })) {
    return std::nullopt;
  }
  const auto [first, last] = std::ranges::minmax(cloud.times);
  return last - first > 1e-4F && last - first < 1.0F ? std::optional(TimeSpan{first, last}) : std::nullopt;
}

}  // namespace detail

/// What one update of a 3D system takes: the odometry at the first cloud's stamp, and one cloud of each lidar.
struct CloudMeasurement {
  std::optional<Pose3> odometry;
  std::vector<PointCloud> scans;
  /// These three are as in `Measurement`.
  std::vector<ImuSample> imu{};
  std::vector<GnssFix> gnss{};
  std::vector<LandmarkSighting> landmarks{};
};

}  // namespace sdpslam
