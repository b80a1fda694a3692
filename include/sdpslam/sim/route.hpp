#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam::sim {

struct Waypoint {
  double x = 0.0;        ///< Metres.
  double y = 0.0;        ///< Metres.
  double spin = 0.0;     ///< Radians to turn on the spot on arrival; negative is clockwise.
  bool reverse = false;  ///< The robot backs up to this point.
};

/// Where a differential-drive robot goes. It starts on the first waypoint, roughly facing the second.
struct Route {
  std::vector<Waypoint> waypoints;
  std::size_t laps = 1;    ///< Each further lap drives on from the last waypoint to the first.
  double speed = 0.5;      ///< Metres per second.
  double turn_rate = 0.8;  ///< Radians per second.

  void list_settings(Settings& settings) {
    settings.add("laps", laps, 1, 1000, "", "times round the route");
    settings.add("speed", speed, 0.05, 10.0, "m/s", "top speed");
    settings.add("turn_rate", turn_rate, 0.05, 10.0, "rad/s", "top rate of turn");
  }
};

namespace detail {

/// Poses at even steps of time, from time zero.
struct Track {
  static constexpr double kStep = 0.02;  ///< Seconds.

  std::vector<Pose2> poses;

  [[nodiscard]] double duration() const { return kStep * static_cast<double>(poses.size() - 1); }

  /// The robot stands still before the start and after the end.
  [[nodiscard]] Pose2 at(double time) const {
    const double steps = std::max(time, 0.0) / kStep;
    const auto before = static_cast<std::size_t>(steps);
    if (before + 1 >= poses.size()) {
      return poses.back();
    }
    return interpolate(poses[before], poses[before + 1], steps - static_cast<double>(before));
  }
};

/// Steers as a person with a joystick does: corners are cut, speeds change smoothly and the heading wanders.
class Driver {
 public:
  [[nodiscard]] static Track drive(const Route& route) {
    Driver driver(route);
    for (std::size_t lap = 0; lap < route.laps; ++lap) {
      for (const Waypoint& waypoint : route.waypoints) {
        driver.go_to(waypoint);
        driver.spin(waypoint.spin);
      }
    }
    driver.stop();
    return driver.track_;
  }

  /// At the start of the route.
  explicit Driver(const Route& route) : top_speed_(route.speed), top_turn_rate_(route.turn_rate) {
    if (route.waypoints.empty()) {
      throw ParameterError("a route needs at least one waypoint");
    }
    constexpr double kAskew = 0.04;  // No robot is parked square to the walls, so no map's cells are either.
    const Waypoint& start = route.waypoints.front();
    const Waypoint& next = route.waypoints[std::min<std::size_t>(1, route.waypoints.size() - 1)];
    track_.poses.emplace_back(start.x, start.y, std::atan2(next.y - start.y, next.x - start.x) + kAskew);
  }

  /// Drives for `Track::kStep`.
  void step(double speed, double turn_rate) {
    constexpr double kResponse = Track::kStep / 0.15;  // The drive follows its command with a lag of 0.15 s.
    if (track_.duration() > kMaxDuration) {
      throw ParameterError("the route takes more than 24 hours to drive");
    }
    speed_ += kResponse * (speed - speed_);
    turn_rate_ += kResponse * (turn_rate - turn_rate_);
    const double distance = speed_ * Track::kStep;
    const double turn = turn_rate_ * Track::kStep;
    track_.poses.push_back(track_.poses.back() * Pose2(distance, 0.5 * distance * turn, turn));
  }

  [[nodiscard]] const Track& track() const { return track_; }

 private:
  static constexpr double kMaxDuration = 86'400.0;  // Seconds.

  void go_to(const Waypoint& waypoint) {
    constexpr double kArrived = 0.15;  // Metres.
    const double sign = waypoint.reverse ? -1.0 : 1.0;
    for (;;) {
      const Point2 ahead = sign * (track_.poses.back().inverse() * Point2(waypoint.x, waypoint.y));
      if (!ahead.allFinite() || !std::isfinite(waypoint.spin)) {
        throw ParameterError("a waypoint is not finite");
      }
      if (ahead.norm() < kArrived) {
        return;
      }
      const double bearing = std::atan2(ahead.y(), ahead.x()) + 0.04 * std::sin(0.9 * track_.duration());
      // Slow enough that the turning circle reaches the waypoint.
      const double speed = std::min(top_speed_, 0.2 + ahead.norm()) * std::max(0.0, 1.0 - std::abs(bearing) / 0.5);
      step(sign * speed, std::clamp(2.0 * bearing, -top_turn_rate_, top_turn_rate_));
    }
  }

  void spin(double angle) {
    const double sign = std::copysign(1.0, angle);
    double left = std::abs(angle);
    while (left > 0.0) {
      step(0.0, sign * top_turn_rate_);
      left -= sign * turn_rate_ * Track::kStep;
    }
  }

  void stop() {
    while (std::abs(speed_) + std::abs(turn_rate_) > 0.01) {
      step(0.0, 0.0);
    }
  }

  double top_speed_;
  double top_turn_rate_;
  double speed_ = 0.0;
  double turn_rate_ = 0.0;
  Track track_;
};

}  // namespace detail
}  // namespace sdpslam::sim
