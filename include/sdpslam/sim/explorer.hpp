#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include "sdpslam/explore/planner.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/sim/coverage.hpp"
#include "sdpslam/sim/detail/pilot.hpp"
#include "sdpslam/sim/simulate.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::sim {

struct ExplorerParameters {
  explore::PlannerParameters planner{};
  std::size_t max_steps = 20'000;  ///< Scans.

  void list_settings(Settings& settings) {
    planner.list_settings(settings);
    settings.add("max_steps", max_steps, 1, 400'000, "", "scans after which the run stops");
  }
};

enum class Ending : std::uint8_t {
  kNotYet,
  kNoPlan,     ///< The planner had nowhere to go, even after a look round. Its status says why.
  kStepLimit,  ///< `max_steps` was met.
  kCollision,  ///< The robot touched an obstacle.
};

/// What an Explorer has done so far.
struct Exploration {
  Run run;
  Ending ending = Ending::kNotYet;
  explore::PlanStatus status = explore::PlanStatus::kEmptyMap;  ///< Of the last plan.
  double distance = 0.0;                                        ///< Metres driven.
  std::size_t plans = 0;
  std::size_t revisits = 0;

  /// The robot stopped because it could reach no more frontiers.
  [[nodiscard]] bool complete() const {
    return ending == Ending::kNoPlan &&
           (status == explore::PlanStatus::kComplete || status == explore::PlanStatus::kUnreachable);
  }
};

/// A simulated robot that explores by a system's own pose and map. The truth serves only to sense and to collide.
///
///     while (robot.running()) {
///       robot.act(slam.update(robot.measurement()), [&] { return slam.map(); });
///     }
class Explorer {
 public:
  /// The robot starts where the scenario's route does, and has its speeds. Throws ParameterError for a setting outside
  /// its range, and for a scenario with people, with faults or without a laser.
  explicit Explorer(Scenario scenario, const ExplorerParameters& parameters = {}, std::uint64_t seed = 1)
      : scenario_(checked(std::move(scenario))),
        max_steps_(validated(parameters).max_steps),
        planner_(parameters.planner),
        random_(seed),
        wheel_noise_(random_.fork(0)),
        world_(scenario_.world),
        driver_(scenario_.route) {
    sense({});
  }

  [[nodiscard]] bool running() const { return result_.ending == Ending::kNotYet; }
  /// The latest. Valid until `act`.
  [[nodiscard]] const Measurement& measurement() const { return result_.run.measurements.back(); }
  [[nodiscard]] const Exploration& result() const { return result_; }

  /// The share of the reachable floor that this map of the run knows; see explored_share.
  [[nodiscard]] double explored(const OccupancyGrid& map) const {
    return explored_share(scenario_.world, result_.run.truth.front().pose, radius(), map);
  }

  /// Takes the system's answer to `measurement()`, and drives on to the next one unless the run ends. `map()` is called
  /// only when a plan is due.
  template <std::invocable DrawMap>
  void act(const UpdateResult<Pose2>& estimate, const DrawMap& map) {
    if (!running()) {
      return;
    }
    // A loop that closes moves the pose and the map, but not the path.
    const double moved = (estimate.pose.translation() - std::exchange(position_, estimate.pose.translation())).norm();
    const bool jumped = moved > scenario_.route.speed * period() + radius();
    if (!collided_ && to_turn_ <= 0.0 && (pilot_.done() || jumped)) {
      plan(map(), {estimate.pose, estimate.covariance});
    }
    if (collided_ || (running() && result_.run.truth.size() >= max_steps_)) {
      result_.ending = collided_ ? Ending::kCollision : Ending::kStepLimit;
    } else if (to_turn_ > 0.0) {
      to_turn_ -= scenario_.route.turn_rate * period();
      sense({0.0, scenario_.route.turn_rate});
    } else if (running()) {
      sense(pilot_.steer(estimate.pose, prepare_scan(measurement().scans, 1e3).value_or(Scan<Pose2>())));
    }
  }

 private:
  [[nodiscard]] static Scenario checked(Scenario scenario) {
    Settings faults;
    scenario.faults.list_settings(faults);
    if (scenario.people > 0 || scenario.lasers.empty() ||
        std::ranges::any_of(faults.entries(), [](const Setting& fault) { return fault.number() != 0.0; })) {
      throw ParameterError("exploration needs a scenario with a laser, and without people or faults");
    }
    return validated(std::move(scenario));
  }

  [[nodiscard]] double period() const { return 1.0 / scenario_.scan_rate; }
  [[nodiscard]] double radius() const { return planner_.parameters().robot_radius; }

  void plan(OccupancyGrid map, const UncertainPose<Pose2>& robot) {
    if (pilot_.stuck()) {
      impasses_.push_back(pilot_.target());
    }
    for (const Point2& impasse : impasses_) {
      map.set(map.index_of(impasse), Occupancy::kOccupied);
    }
    explore::Plan plan = planner_.plan(map, robot);
    ++result_.plans;
    result_.revisits += plan.status == explore::PlanStatus::kRevisiting && plan.status != result_.status ? 1U : 0U;
    result_.status = plan.status;
    const bool looked_round = std::exchange(planless_, plan.path.empty());
    pilot_ = planless_ ? detail::Pilot()
                       : detail::Pilot(std::move(plan.path), radius(),
                                       {scenario_.route.speed, scenario_.route.turn_rate}, period());
    if (planless_ && looked_round) {
      result_.ending = Ending::kNoPlan;
    } else if (planless_) {
      to_turn_ = 2.0 * std::numbers::pi;  // The map may lag behind the laser, or be wrong just here.
    }
  }

  /// Drives until the next sweep is complete, and records it.
  void sense(const detail::DriveCommand& command) {
    const std::size_t index = result_.run.truth.size();
    const double time = static_cast<double>(index) * period();
    const detail::Track& truth = driver_.track();
    while (truth.duration() + 1e-9 < time + std::ranges::max(scenario_.lasers, {}, &Laser::sweep_time).sweep_time) {
      const Pose2 before = truth.poses.back();
      driver_.step(command.speed, command.turn_rate);
      const Pose2 step = between(before, truth.poses.back());
      odometry_.poses.push_back(odometry_.poses.back() * detail::reckon(scenario_.odometer, step, false, wheel_noise_));
      result_.distance += step.translation().norm();
      feel();
    }
    feel();
    result_.run.measurements.push_back(detail::measure(scenario_, world_, {}, truth, odometry_, index, random_));
    result_.run.truth.push_back({measurement().scans.front().stamp, truth.at(time), 0});
  }

  void feel() {
    if (result_.distance >= safe_distance_) {
      const double room = clearance(scenario_.world, driver_.track().poses.back().translation()) - radius();
      collided_ = collided_ || room < 0.0;
      safe_distance_ = result_.distance + room;
    }
  }

  Scenario scenario_;
  std::size_t max_steps_;
  explore::Planner planner_;
  Random random_;
  Random wheel_noise_;
  detail::RayCaster world_;
  detail::Driver driver_;
  detail::Track odometry_{{Pose2()}};
  detail::Pilot pilot_;
  Exploration result_;
  std::vector<Point2> impasses_;      ///< Where the map showed a way and the laser did not.
  Point2 position_ = Point2::Zero();  ///< As last estimated.
  double to_turn_ = 0.0;              ///< Radians left of a look round.
  double safe_distance_ = 0.0;        ///< Nothing can be touched before the robot has driven this far.
  bool planless_ = false;
  bool collided_ = false;
};

}  // namespace sdpslam::sim
