#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

#include "sdpslam/sim/scenarios.hpp"

// Simulated runs, changed to what robots record as they are really built.
namespace sdpslam::test {

/// A figure eight through an office, with a lidar that turns once in each sweep of 0.2 s.
inline sim::Scenario spinning_lidar() {
  sim::Scenario scenario = sim::scenario("figure-eight");
  scenario.lasers = {{.beams = 360,
                      .first_angle = -std::numbers::pi,
                      .last_angle = std::numbers::pi * 179.0 / 180.0,
                      .range_max = 12.0,
                      .sweep_time = 0.199,
                      .robot_from_sensor = {0.1, 0.0, 0.0}}};
  return scenario;
}

/// Shortens each beam to `distance(its direction in the laser's frame)`, if that is less.
template <class Distance>
void obstruct(LaserScan& scan, Random& random, const Distance& distance) {
  for (std::size_t i = 0; i < scan.ranges.size(); ++i) {
    const double angle = scan.angle_min + static_cast<double>(i) * scan.angle_increment;
    if (const double range = distance(Point2(std::cos(angle), std::sin(angle))); range < scan.ranges[i]) {
      scan.ranges[i] = static_cast<float>(range + random.normal(0.01));
    }
  }
}

/// Puts a sim::Wall or a sim::Disc before the laser, in its own frame.
template <class Thing>
void hold_before(LaserScan& scan, const Thing& thing, Random& random) {
  obstruct(scan, random, [&](const Point2& way) { return sim::detail::hit_distance(thing, Point2::Zero(), way); });
}

/// Two posts and a pushed load.
inline void add_posts_and_load(LaserScan& scan, Random& random) {
  for (const sim::Disc& part :
       {sim::Disc{{0.3, 0.3}, 0.03}, sim::Disc{{0.3, -0.3}, 0.03}, sim::Disc{{1.0, 0.0}, 0.4}}) {
    hold_before(scan, part, random);
  }
}

/// Five people who walk along, in front of the laser and beside it.
inline void add_escort(std::vector<Measurement>& log, Random random) {
  for (const double angle : {-1.2, -0.6, 0.0, 0.6, 1.2}) {
    const Point2 home = random.uniform(0.9, 1.6) * Point2(std::cos(angle), std::sin(angle));
    Point2 place = home;
    for (Measurement& measurement : log) {
      place += 0.05 * (home - place) + Point2{random.normal(0.03), random.normal(0.03)};
      hold_before(measurement.scans.front(), sim::Disc{place, 0.22}, random);
    }
  }
}

/// A cart 0.6 m wide, whose front is 0.7 m behind a hitch at the laser, and which swings out in every turn.
inline void add_trailer(sim::Run& run, Random random) {
  Point2 axle = run.truth.front().pose * Point2(-1.0, 0.0);
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    LaserScan& scan = run.measurements[i].scans.front();
    const Pose2 laser = run.truth[i].pose * scan.robot_from_sensor;
    const Point2 back = (laser.inverse() * axle).normalized();
    const Point2 side(-back.y(), back.x());
    axle = laser * back;
    hold_before(scan, sim::Wall{0.7 * back - 0.3 * side, 0.7 * back + 0.3 * side}, random);
  }
}

/// A pane in the world that answers only within 5 degrees of head-on, for sweeps that take no time.
inline void add_glass(sim::Run& run, const sim::Wall& pane, Random random) {
  const Point2 along = (pane.to - pane.from).normalized();
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    LaserScan& scan = run.measurements[i].scans.front();
    const Pose2 laser = run.truth[i].pose * scan.robot_from_sensor;
    obstruct(scan, random, [&](const Point2& own) {
      const Point2 way = laser.rotation() * own;
      return std::abs(way.dot(along)) < 0.087 ? sim::detail::hit_distance(pane, laser.translation(), way)
                                              : sim::detail::kNoHit;
    });
  }
}

/// A hump in the corridor along y = 0: up at 5 degrees for 2.5 m, level for 2 m, and down again.
struct Hump {
  static constexpr double kLaserHeight = 0.18;  ///< Metres.

  double start = 0.0;  ///< Its least x.

  [[nodiscard]] double height(const Point2& at) const {
    return std::abs(at.y()) < 1.5 ? 0.0875 * std::clamp(3.25 - std::abs(at.x() - start - 3.25), 0.0, 2.5) : 0.0;
  }

  /// The rise for each metre along x, under a robot with a wheelbase of 0.4 m.
  [[nodiscard]] double slope(const Point2& at) const {
    return (height(at + Point2(0.2, 0.0)) - height(at - Point2(0.2, 0.0))) / 0.4;
  }

  /// For sweeps that take no time.
  void add_to(sim::Run& run, Random random) const {
    for (std::size_t i = 0; i < run.truth.size(); ++i) {
      LaserScan& scan = run.measurements[i].scans.front();
      const Pose2 laser = run.truth[i].pose * scan.robot_from_sensor;
      const Point2& from = laser.translation();
      scan.height = kLaserHeight;
      obstruct(scan, random, [&](const Point2& own) {
        const Point2 way = laser.rotation() * own;
        for (int step = 1; std::abs(from.y()) < 1.5 && step < 600; ++step) {
          const double range = 0.02 * step;
          if (height(from) + kLaserHeight + slope(from) * way.x() * range < height(from + range * way)) {
            return range;
          }
        }
        return sim::detail::kNoHit;
      });
    }
  }
};

struct SimulatedImu {
  Eigen::Quaterniond robot_from_sensor = Eigen::Quaterniond::Identity();
  bool mount_stated = true;
  double bias = 0.02;  ///< Radians a second, about the robot's vertical.
  double gain = 1.0;
  double noise = 0.003;  ///< Radians a second; a hundred times as much in m/s².
  const Hump* hump = nullptr;

  /// Samples at 50 Hz for a run of this `route`.
  void add_to(sim::Run& run, const sim::Route& route, Random random) const {
    constexpr double kStep = sim::detail::Track::kStep;
    const sim::detail::Track track = sim::detail::Driver::drive(route);
    const auto attitude = [&](double time) {
      const Pose2 pose = track.at(time);
      const double pitch = hump != nullptr ? -std::atan(hump->slope(pose.translation())) : 0.0;
      return Eigen::AngleAxisd(pitch, Point3::UnitY()) * Eigen::AngleAxisd(pose.yaw(), Point3::UnitZ());
    };
    const auto shake = [&] { return Point3{random.normal(noise), random.normal(noise), random.normal(noise)}; };
    const double first = run.truth.front().stamp;
    double time = -11.5 * kStep;
    for (Measurement& measurement : run.measurements) {
      for (; first + time < measurement.scans.front().stamp + kImuLookAhead; time += kStep) {
        const Eigen::AngleAxisd turn(attitude(time - 0.5 * kStep).conjugate() * attitude(time + 0.5 * kStep));
        const Point2 push = (track.at(time - kStep).translation() - 2.0 * track.at(time).translation() +
                             track.at(time + kStep).translation()) /
                            (kStep * kStep);
        const Point3 rate = turn.angle() / kStep * turn.axis() + bias * Point3::UnitZ() + shake();
        const Point3 force = attitude(time).conjugate() * Point3(push.x(), push.y(), 9.81) + 100.0 * shake();
        measurement.imu.push_back({first + time, robot_from_sensor.conjugate() * (gain * rate),
                                   robot_from_sensor.conjugate() * force, std::nullopt,
                                   mount_stated ? Pose3(Point3::Zero(), robot_from_sensor) : Pose3()});
      }
    }
  }
};

/// As from a driver that leaves `time_increment` at zero.
inline void forget_beam_times(sim::Run& run) {
  for (Measurement& measurement : run.measurements) {
    measurement.scans.front().time_increment = 0.0;
    measurement.scans.front().sweep_motion.reset();
  }
}

}  // namespace sdpslam::test
