#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/hardships.hpp"

// Simulated runs whose floor, robot and faults are all drawn from a seed.
namespace sdpslam::test {

struct RandomRun {
  std::string description;
  std::size_t hardships = 0;
  HardLog log;
  Trajectory<Pose2> truth;
};

/// Corridors of any spacing, with a route that goes round the rim and then through the middle.
[[nodiscard]] inline sim::Scenario random_offices(Random& random) {
  std::vector<double> xs{0.0};
  std::vector<double> ys{0.0};
  for (int i = 0; i < 2; ++i) {
    xs.push_back(xs.back() + random.uniform(9.0, 24.0));
    ys.push_back(ys.back() + random.uniform(9.0, 16.0));
  }
  sim::Scenario scenario;
  scenario.world = sim::detail::office_floor(xs, ys, random.index(5), random.fork(1));
  scenario.route.waypoints = {{0, 0},     {xs[2], 0},     {xs[2], ys[2]}, {0, ys[2]}, {0, 0},
                              {xs[1], 0}, {xs[1], ys[1]}, {0, ys[1]},     {0, 0}};
  return scenario;
}

[[nodiscard]] inline RandomRun random_run(std::uint64_t seed) {
  constexpr std::array<std::string_view, 6> kFloors{"offices",         "offices", "thesis",
                                                    "identical-rooms", "aisle",   "outdoor"};
  Random random(seed);
  std::string description(kFloors[random.index(kFloors.size())]);
  sim::Scenario scenario = description == "offices" ? random_offices(random) : sim::scenario(description);
  scenario.route.speed *= random.uniform(1.0, 2.0);
  scenario.people = random.uniform() < 0.3 ? 1 + random.index(12) : 0;
  sim::Laser& laser = scenario.lasers.front();
  laser.last_angle = random.uniform(0.5, 0.99) * std::numbers::pi;
  laser.first_angle = -laser.last_angle;
  laser.range_max *= random.uniform(0.4, 1.0);
  laser.range_noise *= random.uniform(0.5, 3.0);
  const double wear = random.uniform(0.5, 3.0);
  scenario.odometer.distance_noise *= wear;
  scenario.odometer.side_noise *= wear;

  sim::Run run = sim::simulate(scenario, seed);
  HardLog log(run.measurements, seed);
  const std::size_t count = random.index(3);
  const std::size_t first = random.index(kHardships.size());
  for (std::size_t i = 0; i < count; ++i) {
    const Hardship& hardship = kHardships[(first + i * (1 + random.index(kHardships.size() - 1))) % kHardships.size()];
    hardship.inflict(log);
    description += " + " + std::string(hardship.name);
  }
  return {std::move(description), count, std::move(log), std::move(run.truth)};
}

}  // namespace sdpslam::test
