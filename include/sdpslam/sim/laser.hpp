#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <span>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/sim/detail/ray_caster.hpp"
#include "sdpslam/sim/route.hpp"

namespace sdpslam::sim {

/// A planar scanner. The defaults are near a SICK LMS 200's.
struct Laser {
  std::size_t beams = 361;
  std::size_t beam_spread = 0;                 ///< Each sweep has up to this many beams fewer, over the same field.
  double first_angle = -std::numbers::pi / 2;  ///< Radians.
  double last_angle = std::numbers::pi / 2;    ///< Radians; below `first_angle` for a clockwise scanner.
  double range_min = 0.05;                     ///< Metres. A nearer surface reads -inf.
  double range_max = 30.0;                     ///< Metres. A beam that meets nothing reads +inf.
  double range_noise = 0.01;                   ///< Standard deviation at no distance, in metres.
  double relative_noise = 0.001;               ///< What each metre of range adds to it, in metres.
  double dropouts = 0.002;                     ///< Fraction of beams that get no echo from the surface they meet.
  double mixed_edges = 0.05;  ///< Fraction of depth edges at which a beam reads between the two surfaces.
  double sweep_time = 0.0;    ///< Seconds from the first beam to the last, during which the robot moves on.
  Pose2 robot_from_sensor{};
  bool upside_down = false;

  void list_settings(Settings& settings) {
    constexpr double kTurn = 2.0 * std::numbers::pi;
    settings.add("beams", beams, 2, kMaxBeams, "", "beams in a sweep");
    settings.add("beam_spread", beam_spread, 0, kMaxBeams, "", "each sweep has up to this many beams fewer");
    settings.add("first_angle", first_angle, -kTurn, kTurn, "rad", "direction of the first beam");
    settings.add("last_angle", last_angle, -kTurn, kTurn, "rad", "direction of the last beam");
    settings.add("range_min", range_min, 0.0, 1000.0, "m", "shortest range");
    settings.add("range_max", range_max, 0.1, 1000.0, "m", "longest range");
    settings.add("range_noise", range_noise, 0.0, 1.0, "m", "range noise at no distance");
    settings.add("relative_noise", relative_noise, 0.0, 0.2, "", "range noise added per metre");
    settings.add("dropouts", dropouts, 0.0, 1.0, "", "fraction of beams that get no echo");
    settings.add("mixed_edges", mixed_edges, 0.0, 1.0, "", "fraction of depth edges that read between the surfaces");
    settings.add("sweep_time", sweep_time, 0.0, 2.0, "s", "time from the first beam to the last");
    settings.add("upside_down", upside_down, "the laser is rolled half a turn");
  }
};

namespace detail {

/// The reading for a surface at `range`, where the previous beam's lay at `previous`.
[[nodiscard]] inline double read_range(const Laser& laser, double range, double previous, Random& random) {
  if (range == kNoHit || random.uniform() < laser.dropouts) {
    return kNoHit;
  }
  // A pulse that straddles an edge blends its two echoes only if they are about a pulse length apart or less.
  const double gap = previous - range;
  if (std::abs(gap) > 0.2 && std::abs(gap) < 1.6 && random.uniform() < laser.mixed_edges) {
    range += random.uniform() * gap;
  }
  range += random.normal(laser.range_noise + laser.relative_noise * range);
  if (range < laser.range_min) {
    return -kNoHit;
  }
  return range < laser.range_max ? range : kNoHit;
}

/// One sweep that starts at `time` on the robot's true track.
[[nodiscard]] inline LaserScan sweep(const Laser& laser, const RayCaster& world, std::span<const Disc> legs,
                                     const Track& track, double time, Random random,
                                     std::span<const Disc> reflectors = {}) {
  const std::size_t beams = laser.beams - random.index(std::min(laser.beam_spread, laser.beams - 2) + 1);
  LaserScan scan;
  scan.angle_min = laser.first_angle;
  scan.angle_increment = (laser.last_angle - laser.first_angle) / static_cast<double>(beams - 1);
  scan.time_increment = laser.sweep_time / static_cast<double>(beams - 1);
  scan.range_min = laser.range_min;
  scan.range_max = laser.range_max;
  scan.robot_from_sensor = laser.robot_from_sensor;
  scan.upside_down = laser.upside_down;
  scan.ranges.reserve(beams);

  Pose2 world_from_laser = track.at(time) * laser.robot_from_sensor;
  double previous = kNoHit;
  for (std::size_t i = 0; i < beams; ++i) {
    if (laser.sweep_time > 0.0) {
      world_from_laser = track.at(time + static_cast<double>(i) * scan.time_increment) * laser.robot_from_sensor;
    }
    const double angle = scan.angle_min + static_cast<double>(i) * scan.angle_increment;
    const Point2 origin = world_from_laser.translation();
    const Point2 direction =
        world_from_laser.rotation() * Point2(std::cos(angle), laser.upside_down ? -std::sin(angle) : std::sin(angle));
    double range = world.cast(origin, direction, laser.range_max);
    for (const Disc& leg : legs) {
      range = std::min(range, hit_distance(leg, origin, direction));
    }
    scan.ranges.push_back(static_cast<float>(read_range(laser, range, previous, random)));
    if (!reflectors.empty()) {
      const auto struck = [&](const Disc& patch) {
        return (origin + range * direction - patch.centre).norm() < patch.radius;
      };
      scan.intensities.push_back(
          static_cast<float>((std::ranges::any_of(reflectors, struck) ? 240.0 : 40.0) * random.uniform(0.8, 1.2)));
    }
    previous = range;
  }
  return scan;
}

}  // namespace detail
}  // namespace sdpslam::sim
