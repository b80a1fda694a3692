#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/scan/imu.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"

// Saves and loads raw input. Poses must be finite. All else may hold anything, and is checked when it is used.
namespace sdpslam::detail {

inline void persist_raw(Archive& archive, float& number) {
  auto bits = std::bit_cast<std::uint32_t>(number);
  archive(bits);
  number = archive.loading() ? std::bit_cast<float>(bits) : number;
}

inline void persist_raw(Archive& archive, std::vector<float>& numbers) {
  archive.list(numbers, [&archive](float& number) { persist_raw(archive, number); });
}

inline void persist_raw(Archive& archive, LaserScan& sweep) {
  for (double* number : {&sweep.stamp, &sweep.angle_min, &sweep.angle_increment, &sweep.range_min, &sweep.range_max,
                         &sweep.time_increment, &sweep.height}) {
    archive.unbounded(*number);
  }
  persist_raw(archive, sweep.ranges);
  persist_raw(archive, sweep.intensities);
  archive(sweep.robot_from_sensor, sweep.upside_down, sweep.sweep_motion, sweep.sensor, sweep.sweep_path);
}

inline void persist_raw(Archive& archive, PointCloud& cloud) {
  archive.unbounded(cloud.stamp);
  archive.list(cloud.points, [&archive](Eigen::Vector3f& point) {
    for (float& coordinate : point) {
      persist_raw(archive, coordinate);
    }
  });
  persist_raw(archive, cloud.intensities);
  persist_raw(archive, cloud.times);
  archive(cloud.robot_from_sensor, cloud.sensor);
}

/// For a finite sample.
inline void persist_raw(Archive& archive, ImuSample& sample) {
  std::optional<Eigen::Vector4d> orientation;
  if (sample.orientation) {
    orientation = sample.orientation->coeffs();
  }
  archive(sample.stamp, sample.turn_rate, sample.acceleration, orientation, sample.robot_from_sensor);
  if (archive.loading() && orientation) {
    sample.orientation.emplace(*orientation);
  }
}

}  // namespace sdpslam::detail
