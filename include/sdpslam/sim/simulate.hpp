#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/sim/faults.hpp"
#include "sdpslam/sim/laser.hpp"
#include "sdpslam/sim/odometer.hpp"
#include "sdpslam/sim/route.hpp"
#include "sdpslam/sim/sonar.hpp"
#include "sdpslam/sim/world.hpp"

namespace sdpslam::sim {

/// A world, a robot and its way. sim/scenarios.hpp has ready-made ones, to use as they are or to change.
struct Scenario {
  World world;
  Route route;
  std::vector<Laser> lasers{Laser()};
  Odometer odometer;
  Faults faults;
  double scan_rate = 5.0;  ///< Sweeps per second.
  std::size_t people = 0;  ///< They walk up and down beside the robot's route.
  Sonar sonar{};           ///< It fires with every sweep. With it, there need be no laser.
  double slope = 0.0;      ///< Of rolling ground, in radians. The lasers tilt with it, and strike it.

  void list_settings(Settings& settings) {
    settings.add("scan_rate", scan_rate, 0.1, 100.0, "Hz", "sweeps per second");
    settings.add("people", people, 0, 1000, "", "people who walk up and down beside the route");
    settings.add("slope", slope, 0.0, 0.3, "rad", "slope of rolling ground, which the lasers strike");
    settings.group("route", route);
    for (std::size_t i = 0; i < lasers.size(); ++i) {
      settings.group(i == 0 ? "laser" : "laser" + std::to_string(i + 1), lasers[i]);
    }
    settings.group("sonar", sonar);
    settings.group("odometer", odometer);
    settings.group("faults", faults);
  }
};

/// A simulated recording and what really happened.
struct Run {
  std::vector<Measurement> measurements;
  Trajectory<Pose2> truth;  ///< The robot base in the world's frame: one pose per measurement, under its stamp.
};

namespace detail {

/// What the sensors read for the scan with this index.
[[nodiscard]] SDPSLAM_INLINE Measurement measure(const Scenario& scenario, const RayCaster& world,
                                                 std::span<const Disc> legs, const Track& truth, const Track& odometry,
                                                 std::size_t index, const Random& random);

}  // namespace detail

/// Drives the route and records it. The seed sets the noise and the people; the true path does not depend on it.
/// Throws ParameterError for a setting outside its range, or a run of more than a billion beams.
[[nodiscard]] SDPSLAM_INLINE Run simulate(Scenario scenario, std::uint64_t seed = 1);

}  // namespace sdpslam::sim

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/sim/simulate.ipp"
#endif
