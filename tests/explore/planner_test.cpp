#include "sdpslam/explore/planner.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

using explore::Plan;
using explore::Planner;
using explore::PlanStatus;
using explore::Strategy;

void paint(OccupancyGrid& map, const Point2& low, const Point2& high, Occupancy value) {
  const CellIndex first = map.index_of(low.array() + 0.01);
  const CellIndex last = map.index_of(high.array() - 0.01);
  for (int y = first.y; y <= last.y; ++y) {
    for (int x = first.x; x <= last.x; ++x) {
      map.set({x, y}, value);
    }
  }
}

/// Free from the origin to (length, width), with walls all round.
OccupancyGrid walled_hall(double length, double width) {
  OccupancyGrid map(static_cast<int>(20.0 * length) + 4, static_cast<int>(20.0 * width) + 4, 0.05, {-0.1, -0.1});
  paint(map, {-0.1, -0.1}, {length + 0.1, width + 0.1}, Occupancy::kOccupied);
  paint(map, {0.0, 0.0}, {length, width}, Occupancy::kFree);
  return map;
}

/// The same, with its last metre unknown.
OccupancyGrid open_ended_hall(double length, double width) {
  OccupancyGrid map = walled_hall(length, width);
  paint(map, {length - 1.0, 0.0}, {length, width}, Occupancy::kUnknown);
  return map;
}

/// By brute force, to the centres of the occupied cells.
double least_clearance(const OccupancyGrid& map, const std::vector<Point2>& path) {
  double least = std::numeric_limits<double>::infinity();
  for (int y = 0; y < map.height(); ++y) {
    for (int x = 0; x < map.width(); ++x) {
      for (std::size_t i = 0; i < path.size() && map.at({x, y}) == Occupancy::kOccupied; ++i) {
        least = std::min(least, (path[i] - map.centre_of({x, y})).norm());
      }
    }
  }
  return least;
}

TEST_CASE("the potential leads from the far end of a 100 m corridor to its frontier") {
  const double width = GENERATE(0.8, 2.0);
  const Strategy strategy = GENERATE(Strategy::kGreedy, Strategy::kIntegrated);
  const Plan plan = Planner({.strategy = strategy}).plan(open_ended_hall(101.0, width), Pose2(0.6, width / 2, 3.0));
  REQUIRE(plan.status == PlanStatus::kExploring);
  CHECK(std::abs(plan.heading) < 0.5);
  CHECK(plan.path.back().x() > 100.0);
  CHECK(plan.path.size() < 1050);
}

TEST_CASE("the potential is harmonic, and decays along a corridor as the lattice's own solution does") {
  namespace inner = explore::detail;
  inner::FloorGrid floor(open_ended_hall(101.0, 1.0), 0.1, 0.2);
  for (inner::Ground& ground : floor.ground) {
    ground = ground == inner::Ground::kUnknown ? inner::Ground::kGoal : ground;
  }
  const auto cell = [&](double x, double y) { return floor.cell_of({x, y}).value_or(0); };
  double rows = 0.0;
  for (int row = 0; row < 10; ++row) {
    rows += floor.ground[cell(50.05, 0.05 + 0.1 * row)] == inner::Ground::kOpen ? 1.0 : 0.0;
  }
  const inner::Potential potential(floor, cell(0.55, 0.55), {});
  const double per_cell = std::acosh(2.0 - std::cos(std::numbers::pi / (rows + 1.0)));
  const double near = potential.log_depth(cell(80.05, 0.55));
  CHECK_THAT(potential.log_depth(cell(90.05, 0.55)) - near, WithinRel(100.0 * per_cell, 1e-6));
  CHECK_THAT(near - potential.log_depth(cell(80.05, 0.55) - 1), WithinRel(per_cell, 1e-6));
  double mean = 0.0;
  for (const std::size_t next : floor.neighbours(cell(80.05, 0.55))) {
    mean += 0.25 * std::exp(potential.log_depth(next) - near);
  }
  CHECK_THAT(mean, WithinRel(1.0, 1e-9));
}

TEST_CASE("among random obstacles every plan ends on the frontier, and leaves the robot room") {
  int plans = 0;
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    OccupancyGrid map = open_ended_hall(10.0, 6.0);
    for (int i = 0; i < 14; ++i) {
      const double x = random.uniform(1.5, 7.0);
      const double y = random.uniform(-1.0, 6.0);
      const double length = random.uniform(0.5, 2.0);
      paint(map, {x, y}, i % 2 == 0 ? Point2(x + length, y + 0.1) : Point2(x + 0.1, y + length), Occupancy::kOccupied);
    }
    const Strategy strategy = seed % 2 == 0 ? Strategy::kGreedy : Strategy::kIntegrated;
    const Plan plan = Planner({.strategy = strategy}).plan(map, Pose2(0.7, random.uniform(0.5, 5.5), 0.0));
    if (plan.status != PlanStatus::kUnreachable) {
      REQUIRE(plan.status == PlanStatus::kExploring);
      CHECK(map.at(map.index_of(plan.path.back())) == Occupancy::kUnknown);
      CHECK(least_clearance(map, plan.path) >= 0.25);
      ++plans;
    }
  }
  CHECK(plans >= 25);
}

TEST_CASE("a door is a way only for a robot that fits through it") {
  OccupancyGrid map = open_ended_hall(8.0, 4.0);
  paint(map, {4.0, 0.0}, {4.1, 4.0}, Occupancy::kOccupied);
  paint(map, {4.0, 3.0}, {4.1, 3.7}, Occupancy::kFree);
  CHECK(Planner({.robot_radius = 0.2}).plan(map, Pose2(1, 1, 0)).status == PlanStatus::kExploring);
  CHECK(Planner({.robot_radius = 0.4}).plan(map, Pose2(1, 1, 0)).status == PlanStatus::kUnreachable);
}

TEST_CASE("the integrated strategy crosses a hall beside a wall, and the greedy one through its middle") {
  const auto off_middle = [](Strategy strategy) {
    const Plan plan = Planner({.strategy = strategy}).plan(open_ended_hall(30.0, 10.0), Pose2(1, 4, 0));
    REQUIRE(plan.status == PlanStatus::kExploring);
    return std::abs(plan.path[plan.path.size() / 2].y() - 5.0);
  };
  CHECK(off_middle(Strategy::kGreedy) < 2.0);
  CHECK(off_middle(Strategy::kIntegrated) > 3.0);
}

TEST_CASE("the integrated strategy turns back once it has grown uncertain, and then goes on") {
  const Strategy strategy = GENERATE(Strategy::kGreedy, Strategy::kIntegrated);
  const OccupancyGrid map = open_ended_hall(12.0, 2.0);
  Planner planner({.strategy = strategy});
  const auto plan_at = [&](double x, double heading_sigma) {
    return planner.plan(map, {Pose2(x, 1, 0), isotropic_covariance<Pose2>(0.1, heading_sigma)});
  };
  CHECK(plan_at(1.0, 0.01).status == PlanStatus::kExploring);
  CHECK(plan_at(3.0, 0.15).status == PlanStatus::kExploring);
  const Plan uncertain = plan_at(5.0, 0.22);
  if (strategy == Strategy::kIntegrated) {
    REQUIRE(uncertain.status == PlanStatus::kRevisiting);
    CHECK((uncertain.path.back() - Point2(1, 1)).norm() < 0.15);
  } else {
    CHECK(uncertain.status == PlanStatus::kExploring);
  }
  CHECK(plan_at(1.2, 0.23).status == PlanStatus::kExploring);
}

TEST_CASE("a planner with nowhere to go says why") {
  const auto status = [](const OccupancyGrid& map, const Pose2& robot) {
    const Plan plan = Planner().plan(map, robot);
    CHECK(plan.path.empty());
    return plan.status;
  };
  OccupancyGrid map = walled_hall(6.0, 4.0);
  CHECK(status(map, {1, 1, 0}) == PlanStatus::kComplete);
  paint(map, {2.0, 1.0}, {3.0, 2.0}, Occupancy::kOccupied);
  CHECK(status(map, {2.5, 1.5, 0}) == PlanStatus::kInObstacle);
  CHECK(status(map, {1e30, 1, 0}) == PlanStatus::kOffMap);
  CHECK(status(map, {1, std::numeric_limits<double>::quiet_NaN(), 0}) == PlanStatus::kOffMap);
  CHECK(status(OccupancyGrid(), {}) == PlanStatus::kEmptyMap);
  CHECK(status(OccupancyGrid(20, 20, 0.05, {-0.5, -0.5}), {}) == PlanStatus::kEmptyMap);
  CHECK_THROWS_WITH(Planner({.robot_radius = -1.0}), ContainsSubstring("robot_radius"));
}

}  // namespace
}  // namespace sdpslam
