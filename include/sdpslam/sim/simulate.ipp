#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/sim/detail/terrain.hpp"
#include "sdpslam/sim/simulate.hpp"

namespace sdpslam::sim {

namespace detail {

/// Everybody's legs at `time`. People follow the robot's own track, which is known to be clear, half a metre aside.
[[nodiscard]] inline std::vector<Disc> legs_at(const Scenario& scenario, const Track& track, double time,
                                               const Random& crowd) {
  std::vector<Disc> legs;
  const double round_trip = 2.0 * track.duration() + Track::kStep;
  for (std::size_t i = 0; i < scenario.people; ++i) {
    Random person = crowd.fork(i);
    const double pace = person.uniform(0.6, 1.4);  // Metres per second.
    const double start = person.uniform(0.0, round_trip);
    const Pose2 body = track.at(std::abs(std::remainder(start + time * pace / scenario.route.speed, round_trip)));
    const double side = i % 2 == 0 ? 0.5 : -0.5;
    const double stride = 0.25 * std::sin(start + 5.0 * pace * time);
    // They give way to the robot rather than walk through it.
    if ((body * Point2(0.0, side) - track.at(time).translation()).norm() > 0.4) {
      legs.push_back({body * Point2(stride, side - 0.1), 0.06});
      legs.push_back({body * Point2(-stride, side + 0.1), 0.06});
    }
  }
  return legs;
}

SDPSLAM_INLINE Measurement measure(const Scenario& scenario, const RayCaster& world, std::span<const Disc> legs,
                                   const Track& truth, const Track& odometry, std::size_t index, const Random& random) {
  constexpr double kFirstStamp = 1000.0;  // Not zero, so that a stamp is never mistaken for an index.
  const double time = static_cast<double>(index) / scenario.scan_rate;
  const double odometry_time = time - scenario.faults.odometry_delay;
  Measurement measurement{odometry.at(odometry_time), {}};
  for (const Laser& laser : scenario.lasers) {
    const Random noise = random.fork(2).fork(index).fork(measurement.scans.size());
    LaserScan& scan =
        measurement.scans.emplace_back(sweep(laser, world, legs, truth, time, noise, scenario.world.reflectors));
    scan.stamp = kFirstStamp + time;
    if (scenario.slope > 0.0) {
      strike_ground(scan, truth.at(time), scenario.slope, noise.fork(0));
    }
    if (laser.sweep_time > 0.0) {
      scan.sweep_motion = between(odometry.at(odometry_time), odometry.at(odometry_time + laser.sweep_time));
    }
  }
  if (scenario.lasers.empty()) {
    measurement.scans.emplace_back().stamp = kFirstStamp + time;
  }
  if (scenario.sonar.transducers > 0) {
    measurement.sonars = {
        fire(scenario.sonar, scenario.world, world, legs, truth.at(time), random.fork(4).fork(index))};
  }
  return measurement;
}

}  // namespace detail

SDPSLAM_INLINE Run simulate(Scenario scenario, std::uint64_t seed) {
  scenario = validated(std::move(scenario));
  if (scenario.lasers.empty() && scenario.sonar.transducers == 0) {
    throw ParameterError("a scenario needs at least one laser, or sonar");
  }
  const Random random(seed);
  const detail::RayCaster world(scenario.world);
  const detail::Track truth = detail::Driver::drive(scenario.route);
  const detail::Track odometry =
      detail::dead_reckon(scenario.odometer, truth, scenario.faults.reverse_as_forward, random.fork(0));

  const std::size_t count = static_cast<std::size_t>(truth.duration() * scenario.scan_rate) + 1;
  std::size_t beams = count * scenario.sonar.transducers;
  for (const Laser& laser : scenario.lasers) {
    beams += count * laser.beams;
  }
  if (beams > 1'000'000'000) {
    throw ParameterError("the run would have " + std::to_string(beams) + " beams, but the limit is a billion");
  }

  Run run;
  for (std::size_t i = 0; i < count; ++i) {
    const double time = static_cast<double>(i) / scenario.scan_rate;
    const std::vector<Disc> legs = detail::legs_at(scenario, truth, time, random.fork(1));
    run.measurements.push_back(detail::measure(scenario, world, legs, truth, odometry, i, random));
    run.truth.push_back({0.0, truth.at(time), 0});
  }
  detail::apply_faults(scenario.faults, run.measurements, random.fork(3));
  for (std::size_t i = 0; i < count; ++i) {
    run.truth[i].stamp = run.measurements[i].scans.front().stamp;
    for (SonarScan& ring : run.measurements[i].sonars) {
      ring.stamp = run.truth[i].stamp;
    }
  }
  return run;
}

}  // namespace sdpslam::sim
