#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/sim/simulate.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/mapping.hpp"
#include "support/random_runs.hpp"

namespace sdpslam::test {

/// Rows of racks with pallets, between aisles that look alike. Its size, and the things along its walls, come from
/// `plan`.
class RackHall {
 public:
  explicit RackHall(Random plan)
      : aisles_(3 + plan.index(3)), pitch_(plan.uniform(3.8, 5.0)), bays_(8 + plan.index(8)) {
    for (std::size_t i = 0; i < 2 * aisles_; ++i) {
      const double x = i % 2 == 0 ? -4.0 : length() + 3.3;
      const double y = plan.uniform(-2.0, width() + 1.0);
      cupboards_.emplace_back(x, y);
    }
    for (std::size_t i = 0; i < (aisles_ - 1) * bays_; ++i) {
      pallets_.push_back(stock(plan));
    }
  }

  [[nodiscard]] double pitch() const { return pitch_; }

  /// Draws this share of the bays anew.
  void restock(double share, Random random) {
    for (std::optional<Point2>& pallet : pallets_) {
      pallet = random.uniform() < share ? stock(random) : pallet;
    }
  }

  /// Through every aisle, or from within one through two others.
  [[nodiscard]] sim::Scenario scenario(std::optional<Random> errand = {}) const {
    sim::Scenario scenario;
    scenario.world.add_box({-4.0, -2.0}, {length() + 4.0, width() + 2.0});
    for (const Point2& corner : cupboards_) {
      scenario.world.add_box(corner, corner + Point2(0.7, 1.0));
    }
    for (std::size_t i = 0; i < pallets_.size(); ++i) {
      const std::size_t row = i / bays_;
      const Point2 bay(kBay * static_cast<double>(i % bays_), pitch_ * (static_cast<double>(row) + 0.5));
      scenario.world.discs.insert(scenario.world.discs.end(),
                                  {{bay + Point2(0.0, 0.6), 0.05}, {bay - Point2(0.0, 0.6), 0.05}});
      if (const std::optional<Point2>& shift = pallets_[i]) {
        scenario.world.add_box(bay + *shift + Point2(0.3, -0.5), bay + *shift + Point2(1.5, 0.5));
      }
    }
    std::size_t aisle = errand ? errand->index(aisles_) : 0;
    const double start = errand ? errand->uniform(0.2, 0.8) * length() : -2.0;
    scenario.route.waypoints = {{start, pitch_ * static_cast<double>(aisle)}};
    for (std::size_t leg = 0; leg < (errand ? 3 : aisles_); ++leg) {
      const double x = leg % 2 == 0 ? length() + 2.0 : -2.0;
      scenario.route.waypoints.push_back({x, pitch_ * static_cast<double>(aisle)});
      aisle = (aisle + 1 + (errand ? errand->index(aisles_ - 1) : 0)) % aisles_;
      scenario.route.waypoints.push_back({x, pitch_ * static_cast<double>(aisle)});
    }
    scenario.route.speed = 1.0;
    scenario.lasers.front() = {.beams = 271, .first_angle = -2.35, .last_angle = 2.35, .range_max = 15.0};
    return scenario;
  }

 private:
  static constexpr double kBay = 1.8;  ///< Metres.

  [[nodiscard]] double length() const { return kBay * static_cast<double>(bays_); }
  [[nodiscard]] double width() const { return pitch_ * static_cast<double>(aisles_ - 1); }

  [[nodiscard]] static std::optional<Point2> stock(Random& random) {
    const Point2 shift{random.uniform(-0.15, 0.15), random.uniform(-0.1, 0.1)};
    return random.uniform() < 0.7 ? std::optional(shift) : std::nullopt;
  }

  std::size_t aisles_;
  double pitch_;
  std::size_t bays_;
  std::vector<Point2> cupboards_;
  std::vector<std::optional<Point2>> pallets_;
};

/// What became of a robot on a later day in a mapped site, which is drawn from a seed.
struct PlacingTrial {
  std::string description;
  bool placeable = true;         ///< It is in the mapped building.
  bool tracked_wrongly = false;  ///< Over 0.5 m off, and not just after it was carried off.
  bool found = false;            ///< It was tracked rightly at the end.
  bool joined_wrongly = false;
  bool joined = false;
};

[[nodiscard]] inline PlacingTrial placing_trial(std::uint64_t seed) {
  constexpr std::array<const char*, 5> kStarts{"no pose", "a good pose", "a stale pose", "carried off",
                                               "another building"};
  Random random(seed);
  const bool racks = seed % 2 == 0;
  const std::size_t start = seed / 2 % kStarts.size();
  const double changed = random.uniform() < 0.5 ? 0.0 : random.uniform(0.1, 0.6);
  PlacingTrial trial{std::string(racks ? "racks, " : "offices, ") + kStarts[start] + (changed > 0.0 ? ", changed" : ""),
                     start != 4};

  Random plan = random.fork(0);
  Random other = random.fork(trial.placeable ? 0 : 1);
  RackHall hall(other);
  hall.restock(changed, random.fork(2));
  const sim::Scenario first = racks ? RackHall(plan).scenario() : random_offices(plan);
  sim::Scenario second = racks ? hall.scenario(random.fork(3)) : random_offices(other);
  if (!racks) {
    std::ranges::reverse(second.route.waypoints);
    second.route.waypoints.resize(7);
    std::erase_if(second.world.discs, [&](const sim::Disc& /*leg*/) { return random.uniform() < changed; });
  }
  second.route.speed = 1.0;
  second.people = random.index(4);
  const sim::Run before = sim::simulate(first, seed);
  sim::Run run = sim::simulate(second, seed + 1);
  const std::size_t lifted = start == 3 ? run.truth.size() / 4 : run.truth.size();
  if (start == 3) {
    const auto [from, to] = std::pair(static_cast<std::ptrdiff_t>(lifted), static_cast<std::ptrdiff_t>(lifted * 3 / 2));
    const Pose2 shift =
        run.measurements[lifted].odometry.value() * run.measurements[lifted * 3 / 2].odometry.value().inverse();
    run.measurements.erase(run.measurements.begin() + from, run.measurements.begin() + to);
    run.truth.erase(run.truth.begin() + from, run.truth.begin() + to);
    for (Measurement& later : std::span(run.measurements).subspan(lifted)) {
      later.odometry = shift * later.odometry.value();
    }
  }

  const auto slam = mapped("sdp", before.measurements);
  const auto truth = [&](std::size_t scan) { return between(before.truth.front().pose, run.truth[scan].pose); };
  const auto right = [&](const Pose2& pose, std::size_t scan) {
    return trial.placeable && between(pose, truth(scan)).translation().norm() < 0.5;
  };
  const Pose2 stale = between(before.truth.front().pose,
                              Pose2(racks ? 0.0 : 3.0, racks ? hall.pitch() : 0.0, 0.0) * run.truth.front().pose);
  const std::optional<Pose2> given = start == 1 || start == 3 ? std::optional(truth(0))
                                     : start == 2             ? std::optional(stale)
                                                              : std::nullopt;
  Localiser localiser(seed % 3 == 0 ? FixedMap(slam->map()) : FixedMap(*slam));
  if (given) {
    localiser.set_pose(*given);
  }
  slam->start_recording(given);
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    const LocaliserResult result = localiser.update(run.measurements[i]);
    trial.found = result.fix == Fix::kTracking && right(result.pose, i);
    trial.tracked_wrongly = trial.tracked_wrongly || (result.fix == Fix::kTracking && !trial.found && i != lifted);
    slam->update(run.measurements[i]);
  }
  slam->finish();
  // A recording in which the robot was carried off may be torn in itself, so either of its ends may be what joined.
  trial.joined = slam->placed() && (right(slam->pose(), run.truth.size() - 1) ||
                                    (start == 3 && right(slam->trajectory()[before.truth.size()].pose, 0)));
  trial.joined_wrongly = slam->placed() && !trial.joined;
  return trial;
}

}  // namespace sdpslam::test
