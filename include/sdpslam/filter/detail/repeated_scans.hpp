#pragma once

#include <bit>
#include <concepts>
#include <cstdint>
#include <span>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::detail {

/// Tells the mode of a step in which the scan is stale. No sensor gives the very same readings from another place, so
/// that mode needs no weighing.
class RepeatedScans {
 public:
  /// Whether these are the sweeps of the update before again, though the robot has moved since they first came.
  template <RigidPose Pose, std::copyable Sweep>
  [[nodiscard]] bool stale(std::span<const Sweep> sweeps, const MotionHint<Pose>& hint) {
    std::uint64_t print = 0;
    for (const Sweep& sweep : sweeps) {
      print = 31 * print + fingerprint(sweep);
    }
    const bool repeated = std::exchange(print_, print) == print && print != 0;
    way_ = repeated ? way_ + hint.step.translation().norm() + hint.step.turn() : 0.0;
    return way_ > kLeastWay;
  }

  void persist(Archive& archive) { archive(print_, way_); }

 private:
  static constexpr double kLeastWay = 0.02;  ///< Metres and radians.

  [[nodiscard]] static std::uint64_t fingerprint(std::span<const float> values) {
    std::uint64_t print = 0;
    for (const float value : values) {
      print = (print + std::bit_cast<std::uint32_t>(value)) * 0x9E3779B97F4A7C15U;
    }
    return print;
  }

  [[nodiscard]] static std::uint64_t fingerprint(const LaserScan& sweep) { return fingerprint(sweep.ranges); }

  [[nodiscard]] static std::uint64_t fingerprint(const PointCloud& cloud) {
    return cloud.points.empty() ? 0 : fingerprint({cloud.points.front().data(), 3 * cloud.points.size()});
  }

  std::uint64_t print_ = 0;
  double way_ = 0.0;  ///< Since those sweeps first came.
};

}  // namespace sdpslam::detail
