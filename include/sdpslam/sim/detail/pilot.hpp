#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <utility>
#include <vector>

#include "sdpslam/explore/planner.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::sim::detail {

struct DriveCommand {
  double speed = 0.0;      ///< Metres per second.
  double turn_rate = 0.0;  ///< Radians per second.
};

/// Follows the first part of a plan by the estimated pose. Whatever the map says, it brakes for what the laser sees.
class Pilot {
 public:
  Pilot() = default;

  /// `period` is the time between commands, in seconds. The path is not empty.
  Pilot(std::vector<Point2> path, double radius, DriveCommand top, double period)
      : path_(std::move(path)), radius_(radius + kBumper), top_(top), period_(period), done_(false) {}

  /// It is time for a new plan.
  [[nodiscard]] bool done() const { return done_; }
  /// The robot has long been unable to get nearer to `target()`.
  [[nodiscard]] bool stuck() const { return waited_ > 2.0 * std::numbers::pi / top_.turn_rate + 1.0 / top_.speed; }
  [[nodiscard]] const Point2& target() const { return path_[next_]; }

  [[nodiscard]] DriveCommand steer(const Pose2& pose, const Scan<Pose2>& scan) {
    waited_ += period_;
    while (next_ + 1 < path_.size() && (target() - pose.translation()).norm() < kLookAhead) {
      ++next_;
      waited_ = 0.0;
    }
    const Point2 ahead = pose.inverse() * target();
    double bearing = std::atan2(ahead.y(), ahead.x());
    const bool arrived = next_ + 1 == path_.size() && ahead.norm() < 0.7 * explore::Planner::kCloseLook;
    // By then the laser has seen much of what the plan was for.
    const bool outdated = next_ > path_.size() / 2 && (target() - path_.front()).norm() > kShortestLeg;
    done_ = (arrived && std::abs(bearing) < 0.3) || outdated || stuck();
    for (const double swerve : {0.0, 0.2, -0.2, 0.4, -0.4, 0.6, -0.6, 0.9, -0.9}) {
      if (arrived || room(scan, bearing + swerve) > 0.5 * kLookAhead) {
        bearing += swerve;
        break;
      }
    }
    const double reaction = 0.3 + 1.5 * period_;  // Seconds; the drive lags too.
    const double speed = std::min(top_.speed * (1.0 - std::abs(bearing) / 0.7), room(scan, 0.0) / reaction);
    return {arrived ? 0.0 : std::max(speed, 0.0), std::clamp(bearing / reaction, -top_.turn_rate, top_.turn_rate)};
  }

 private:
  static constexpr double kBumper = 0.03;      ///< Metres, for the noise of a range.
  static constexpr double kLookAhead = 0.4;    ///< Metres.
  static constexpr double kShortestLeg = 1.5;  ///< Metres.

  /// How far the robot could drive at this bearing before it touched a return.
  [[nodiscard]] double room(const Scan<Pose2>& scan, double bearing) const {
    const Pose2 turned(0.0, 0.0, -bearing);
    double least = std::numeric_limits<double>::infinity();
    for (const Beam<2>& beam : scan.hits) {
      const Point2 hit = turned * Point2(beam.end.cast<double>());
      if (hit.x() > 0.0 && std::abs(hit.y()) < radius_) {
        least = std::min(least, hit.x() - std::sqrt(radius_ * radius_ - hit.y() * hit.y()));
      }
    }
    return least;
  }

  std::vector<Point2> path_;
  double radius_ = 0.0;
  DriveCommand top_{1.0, 1.0};
  double period_ = 0.0;
  bool done_ = true;
  std::size_t next_ = 0;
  double waited_ = 0.0;  ///< Seconds since the target last moved on.
};

}  // namespace sdpslam::sim::detail
