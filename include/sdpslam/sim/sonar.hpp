#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <numbers>
#include <span>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/scan/sonar_scan.hpp"
#include "sdpslam/sim/detail/ray_caster.hpp"
#include "sdpslam/sim/world.hpp"

namespace sdpslam::sim {

/// A ring of wide-beam sonars, evenly spaced and facing outward. With 24 it is near the Polaroid ring of a B21.
/// Walls are mirrors to it: one answers only where it faces the sonar, while an edge or a post answers from any side.
struct Sonar {
  std::size_t transducers = 0;  ///< Zero for a robot without sonar.
  double radius = 0.25;         ///< Of the ring, in metres.
  double cone_angle = 0.42;     ///< The whole width of a beam, in radians.
  double range_max = 7.0;       ///< Metres. A sonar that hears nothing reads this.
  double edge_range = 3.0;      ///< Metres. An edge's echo is too weak from further away.
  double range_noise = 0.01;    ///< Standard deviation, in metres.
  double dropouts = 0.05;       ///< Fraction of echoes that are lost.
  double ghosts = 0.03;         ///< Fraction of readings that are random, as from crosstalk or several bounces.

  void list_settings(Settings& settings) {
    settings.add("transducers", transducers, 0, kMaxSonars, "", "sonars in the ring; 0 for none");
    settings.add("radius", radius, 0.0, 2.0, "m", "radius of the ring");
    settings.add("cone_angle", cone_angle, 0.01, 2.0, "rad", "whole width of a beam");
    settings.add("range_max", range_max, 0.1, 100.0, "m", "longest range");
    settings.add("edge_range", edge_range, 0.0, 100.0, "m", "longest range at which an edge answers");
    settings.add("range_noise", range_noise, 0.0, 1.0, "m", "range noise");
    settings.add("dropouts", dropouts, 0.0, 1.0, "", "fraction of echoes that are lost");
    settings.add("ghosts", ghosts, 0.0, 1.0, "", "fraction of readings that are random");
  }
};

namespace detail {

/// The distance to the nearest thing in the cone that sends the sound back, or kNoHit.
[[nodiscard]] inline double first_echo(const Sonar& sonar, const Pose2& transducer, const World& near,
                                       const RayCaster& world) {
  constexpr double kGrazing = 1e-3;  // Metres by which a ray to an edge may stop short.
  const Echo cone{transducer, 0.0, 0.5 * sonar.cone_angle};
  const Point2 origin = transducer.translation();
  double nearest = kNoHit;
  const auto offer = [&](const Point2& reflector, double reach) {
    const Point2 way = reflector - origin;
    const double range = way.norm();
    if (range < std::min(nearest, reach) && cone.covers(way, 0.0) &&
        world.cast(origin, way / range, range) > range - kGrazing) {
      nearest = range;
    }
  };
  for (const Wall& wall : near.walls) {
    const Point2 along = wall.to - wall.from;
    if (const double foot = along.dot(origin - wall.from); foot > 0.0 && foot < along.squaredNorm()) {
      offer(wall.from + foot / along.squaredNorm() * along, sonar.range_max);
    }
    offer(wall.from, sonar.edge_range);
    offer(wall.to, sonar.edge_range);
  }
  for (const Disc& disc : near.discs) {
    offer(disc.centre - disc.radius * (disc.centre - origin).normalized(), sonar.range_max);
  }
  return nearest;
}

/// One firing of the whole ring, with the robot at `robot`. `caster` is of `world`.
[[nodiscard]] inline SonarScan fire(const Sonar& sonar, const World& world, const RayCaster& caster,
                                    std::span<const Disc> legs, const Pose2& robot, Random random) {
  World near{{}, {legs.begin(), legs.end()}};
  const auto within = [&](const Point2& centre, double radius) {
    return (centre - robot.translation()).norm() < radius + sonar.radius + sonar.range_max;
  };
  std::copy_if(world.walls.begin(), world.walls.end(), std::back_inserter(near.walls), [&](const Wall& wall) {
    return within(0.5 * (wall.from + wall.to), 0.5 * (wall.to - wall.from).norm());
  });
  std::copy_if(world.discs.begin(), world.discs.end(), std::back_inserter(near.discs),
               [&](const Disc& disc) { return within(disc.centre, disc.radius); });
  SonarScan ring{0.0, sonar.cone_angle, {}, {}, sonar.range_max};
  for (std::size_t i = 0; i < sonar.transducers; ++i) {
    const double angle = 2.0 * std::numbers::pi * static_cast<double>(i) / static_cast<double>(sonar.transducers);
    const Pose2 mount = Pose2(0.0, 0.0, angle) * Pose2(sonar.radius, 0.0, 0.0);
    double range = first_echo(sonar, robot * mount, near, caster) + random.normal(sonar.range_noise);
    range = random.uniform() < sonar.dropouts ? kNoHit : range;
    range = random.uniform() < sonar.ghosts ? random.uniform(0.0, sonar.range_max) : range;
    ring.ranges.push_back(static_cast<float>(std::min(range, sonar.range_max)));
    ring.robot_from_sensor.push_back(mount);
  }
  return ring;
}

}  // namespace detail
}  // namespace sdpslam::sim
