#pragma once

#include <cmath>
#include <cstddef>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/sim/route.hpp"

namespace sdpslam::sim {

/// Wheel odometry. Its noise is a random walk, so the error does not depend on how often it is read.
struct Odometer {
  double distance_noise = 0.02;  ///< Standard deviation along the way after one metre, in metres.
  double side_noise = 0.005;     ///< Standard deviation sideways after one metre, in metres.
  double heading_noise = 0.01;   ///< Standard deviation of the heading after one metre, in radians.
  double turn_noise = 0.02;      ///< Standard deviation of the heading after turning one radian, in radians.
  double distance_bias = 0.01;   ///< Fraction by which distances read long.
  double turn_bias = 0.02;       ///< Fraction by which turns read large.
  double heading_drift = 0.004;  ///< Radians per metre, as from unequal wheels.

  void list_settings(Settings& settings) {
    settings.add("distance_noise", distance_noise, 0.0, 1.0, "m", "noise along the way after one metre");
    settings.add("side_noise", side_noise, 0.0, 1.0, "m", "noise sideways after one metre");
    settings.add("heading_noise", heading_noise, 0.0, 1.0, "rad", "heading noise after one metre");
    settings.add("turn_noise", turn_noise, 0.0, 1.0, "rad", "heading noise after turning one radian");
    settings.add("distance_bias", distance_bias, -0.9, 1.0, "", "fraction by which distances read long");
    settings.add("turn_bias", turn_bias, -0.9, 1.0, "", "fraction by which turns read large");
    settings.add("heading_drift", heading_drift, -1.0, 1.0, "rad/m", "steady drift of the heading");
  }
};

namespace detail {

/// What the odometer reports for a short step. `unsigned_distance` counts reversing as forward.
[[nodiscard]] inline Pose2 reckon(const Odometer& odometer, const Pose2& step, bool unsigned_distance, Random& random) {
  const double distance = unsigned_distance ? std::abs(step.x()) : step.x();
  const double walk = std::sqrt(std::abs(distance));
  const double x = distance * (1.0 + odometer.distance_bias) + random.normal(odometer.distance_noise * walk);
  const double y = step.y() + random.normal(odometer.side_noise * walk);
  const double yaw_sigma = std::hypot(odometer.heading_noise * walk, odometer.turn_noise * std::sqrt(step.turn()));
  const double yaw = step.yaw() * (1.0 + odometer.turn_bias) + odometer.heading_drift * distance;
  return {x, y, yaw + random.normal(yaw_sigma)};
}

/// The same along `truth`, from the identity.
[[nodiscard]] inline Track dead_reckon(const Odometer& odometer, const Track& truth, bool unsigned_distance,
                                       Random random) {
  Track track{{Pose2()}};
  for (std::size_t i = 1; i < truth.poses.size(); ++i) {
    const Pose2 step = between(truth.poses[i - 1], truth.poses[i]);
    track.poses.push_back(track.poses.back() * reckon(odometer, step, unsigned_distance, random));
  }
  return track;
}

}  // namespace detail
}  // namespace sdpslam::sim
