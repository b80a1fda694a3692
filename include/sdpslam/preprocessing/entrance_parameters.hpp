#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <string_view>

#include "sdpslam/core/settings.hpp"

namespace sdpslam {
namespace detail {

[[nodiscard]] inline std::string_view footprint_fault(const NumberPairs& corners) {
  if (corners.empty()) {
    return {};
  }
  if (corners.size() < 3) {
    return "needs three corners or more, as in [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]";
  }
  if (!std::all_of(corners.begin(), corners.end(), [](const auto& at) { return std::hypot(at[0], at[1]) <= 100.0; })) {
    return "must have its corners within 100 m of the robot's base";
  }
  // Twice the area of a triangle of corners, which is negative if they run clockwise.
  const auto area = [&corners](std::size_t i, std::size_t j, std::size_t k) {
    const auto& [a, b, c] = std::array{corners[i], corners[j % corners.size()], corners[k % corners.size()]};
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  };
  double whole = 0.0;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    whole += area(0, i, i + 1);
    for (std::size_t k = 0; k < i; ++k) {
      if (area(i, i + 1, k) * area(i, i + 1, k + 1) < 0.0 && area(k, k + 1, i) * area(k, k + 1, i + 1) < 0.0) {
        return "has sides that cross; list its corners in order round the robot";
      }
    }
  }
  return std::abs(whole) > 1e-9 ? "" : "encloses no area";
}

[[nodiscard]] inline std::string_view angle_limits_fault(const NumberPairs& limits) {
  constexpr double kTurn = 2.0 * std::numbers::pi + 0.02;  // With room for 6.3.
  for (const auto& [from, to] : limits) {
    if (!(std::abs(from) <= kTurn && std::abs(to) <= kTurn)) {
      return "is in radians, and each limit must be from -6.3 to 6.3";
    }
    if (from >= to) {
      return "needs [from, to] for each laser, with from below to; [1.57, 4.71] keeps the rear half";
    }
  }
  return {};
}

}  // namespace detail

/// How every system treats the sensors of a robot as it is really built.
struct EntranceParameters {
  /// The corners of a polygon, in metres in the robot's frame. Returns inside it are left out, at any height.
  NumberPairs footprint{};
  /// For each laser in turn, the directions [from, to] that are used, in radians as its driver gives them.
  NumberPairs angle_limits{};
  bool own_body = true;         ///< Learn what moves with the robot, and leave it out.
  bool calibrate = true;        ///< Correct the mounts, mirroring, times and units that the motion proves wrong.
  bool swapped_wheels = false;  ///< The odometry is known to have left for right.
  bool mirrored_laser = false;  ///< Every planar laser is known to have left for right.

  void list_settings(Settings& settings) {
    settings.add("own_body", own_body, "learn what moves with the robot, and leave it out");
    settings.add("calibrate", calibrate, "correct mounts, mirroring, times and the odometry's unit on clear evidence");
    settings.add("swapped_wheels", swapped_wheels, "the odometry has left for right, and is to be mirrored");
    settings.add("mirrored_laser", mirrored_laser, "the planar scans have left for right, and are to be mirrored");
    settings.add("footprint", footprint, detail::footprint_fault,
                 "returns inside this polygon are left out ([[x, y], ...] in m, in the robot's frame)");
    settings.add("angle_limits", angle_limits, detail::angle_limits_fault,
                 "directions that are used ([[from, to], ...] in rad, a pair for each laser)");
  }
};

}  // namespace sdpslam
