#pragma once

#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <type_traits>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/scan/raw_scan.hpp"

namespace sdpslam::detail {

/// The library's own kinds of raw data for these poses.
template <RigidPose Pose>
using SweepOf = std::conditional_t<Pose::kDimension == 2, LaserScan, PointCloud>;

template <RigidPose Pose>
using MeasurementOf = std::conditional_t<Pose::kDimension == 2, Measurement, CloudMeasurement>;

/// Sweeps of any type, as far as deskewing needs them.
template <RigidPose Pose>
struct AnySweeps {
  double stamp = 0.0;
  SweepTiming timing;
  FunctionRef<std::optional<Scan<Pose>>(double max_range, const typename Pose::Tangent& velocity, BeamOrder order)>
      prepare;
};

/// Gives `use(AnySweeps)`.
template <RigidPose Pose, RawScan<Pose> Sweep, std::invocable<const AnySweeps<Pose>&> Use>
auto with_any_sweeps(std::span<const Sweep> sweeps, const Use& use) {
  const auto prepare = [sweeps](double max_range, const typename Pose::Tangent& velocity, BeamOrder order) {
    return prepare_scan(sweeps, max_range, velocity, order);
  };
  return use(sweeps.empty()
                 ? AnySweeps<Pose>{std::nan(""), {}, prepare}
                 : AnySweeps<Pose>{static_cast<double>(sweeps.front().stamp), sweep_timing(sweeps.front()), prepare});
}

/// All that one call of `update` was given.
template <RigidPose Pose>
struct RawInput {
  std::optional<Pose> odometry;
  std::span<const SweepOf<Pose>> sweeps;
  std::span<const ImuSample> imu{};
  std::span<const SonarScan> sonars{};
  const Scan<Pose>* prepared = nullptr;     ///< What `prepare_scan` makes of the sweeps at rest, if that is at hand.
  const AnySweeps<Pose>* custom = nullptr;  ///< In place of `sweeps`: a user's own kind.
  std::span<const GnssFix> gnss{};
  std::span<const LandmarkSighting> landmarks{};
};

template <RigidPose Pose>
[[nodiscard]] RawInput<Pose> raw_input(const MeasurementOf<Pose>& measurement, const Scan<Pose>* prepared = nullptr) {
  RawInput<Pose> raw{measurement.odometry, measurement.scans,    measurement.imu, {}, prepared, nullptr,
                     measurement.gnss,     measurement.landmarks};
  if constexpr (requires { measurement.sonars; }) {
    raw.sonars = measurement.sonars;
  }
  return raw;
}

}  // namespace sdpslam::detail
