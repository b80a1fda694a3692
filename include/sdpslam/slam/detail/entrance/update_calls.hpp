#pragma once

#include <concepts>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/scan/raw_scan.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// The other ways to call a system that has `update(odometry, span of sweeps)`.
template <class System, RigidPose Pose, std::derived_from<UpdateResult<Pose>> Result = UpdateResult<Pose>>
requires std::is_class_v<System>
class UpdateCalls {
 public:
  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const Sweep& sweep) {
    return system().update(odometry, std::span<const Sweep>(&sweep, 1));
  }

  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const std::vector<Sweep>& sweeps) {
    return system().update(odometry, std::span<const Sweep>(sweeps));
  }

  Result update(const std::conditional_t<Pose::kDimension == 2, Measurement, CloudMeasurement>& measurement) {
    return update(measurement.odometry, measurement.scans);
  }

 private:
  [[nodiscard]] System& system() { return static_cast<System&>(*this); }
};

}  // namespace sdpslam::detail
