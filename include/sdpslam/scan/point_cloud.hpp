#pragma once

#include <Eigen/Core>
#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/imu.hpp"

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
};

/// What one update of a 3D system takes: the odometry at the first cloud's stamp, and one cloud of each lidar.
struct CloudMeasurement {
  std::optional<Pose3> odometry;
  std::vector<PointCloud> scans;
  std::vector<ImuSample> imu{};  ///< The same samples as in `Measurement::imu`.
};

}  // namespace sdpslam
