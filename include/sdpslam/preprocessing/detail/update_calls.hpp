#pragma once

#include <concepts>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/scan/raw_scan.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// The calls by which every system takes its input. The system is a friend with an `enter(RawInput)`, which does one
/// update.
template <class System, RigidPose Pose, std::derived_from<UpdateResult<Pose>> Result = UpdateResult<Pose>>
requires std::is_class_v<System>
class UpdateCalls {
 public:
  /// Takes the sweeps of one or more lasers, with the odometry at the first one's stamp if there is any.
  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps) {
    return update_with(odometry, sweeps, {});
  }

  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const Sweep& sweep) {
    return update(odometry, std::span<const Sweep>(&sweep, 1));
  }

  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const std::vector<Sweep>& sweeps) {
    return update(odometry, std::span<const Sweep>(sweeps));
  }

  /// The only form that takes an IMU.
  Result update(const MeasurementOf<Pose>& measurement) { return system().enter(raw_input<Pose>(measurement)); }

  /// The same, with what `prepare_scan(measurement.scans, max_range)` gave, as on another thread. That saves its time
  /// if there is one sweep that needs no deskewing and no correction.
  Result update_prepared(const MeasurementOf<Pose>& measurement, const Scan<Pose>& prepared) {
    return system().enter(raw_input<Pose>(measurement, &prepared));
  }

 protected:
  template <RawScan<Pose> Sweep>
  Result update_with(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps,
                     std::span<const SonarScan> sonars) {
    if constexpr (std::same_as<Sweep, SweepOf<Pose>>) {
      return system().enter({odometry, sweeps, {}, sonars});
    } else {
      return with_any_sweeps<Pose>(sweeps, [&](const AnySweeps<Pose>& custom) {
        return system().enter({odometry, {}, {}, sonars, nullptr, &custom});
      });
    }
  }

 private:
  [[nodiscard]] System& system() { return static_cast<System&>(*this); }
};

}  // namespace sdpslam::detail
