#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "support/catch.hpp"
#include "support/placing_trials.hpp"
#include "support/poses.hpp"

namespace sdpslam {

namespace {

TEST_CASE("in a sample of random sites, a robot is placed rightly or not at all") {
  std::size_t placeable = 0;
  std::size_t found = 0;
  std::size_t joined = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const test::PlacingTrial trial = test::placing_trial(seed);
    CAPTURE(seed, trial.description);
    CHECK(!trial.tracked_wrongly);
    CHECK(!trial.joined_wrongly);
    placeable += trial.placeable ? 1U : 0U;
    found += trial.found ? 1U : 0U;
    joined += trial.joined ? 1U : 0U;
  }
  CHECK(found + 1 >= placeable);
  CHECK(joined + 1 >= placeable);
}

TEST_CASE("an office that another building has too is not tracked, since the way there differs") {
  const test::PlacingTrial trial = test::placing_trial(GENERATE(579U, 589U));
  REQUIRE(!trial.placeable);
  CHECK(!trial.tracked_wrongly);
}

TEST_CASE("an initial pose in the wrong aisle is never tracked, and is mended in hindsight") {
  const test::RackHall hall(Random(3));
  const sim::Run first = sim::simulate(hall.scenario());
  const sim::Run second = sim::simulate(hall.scenario(Random(1)), 2);
  const Pose2 origin = first.truth.front().pose;
  Localiser localiser{FixedMap(*test::mapped("sdp", first.measurements))};
  const Pose2 start = second.truth.front().pose;
  localiser.set_pose(between(origin, Pose2(0.0, start.y() > 1.0 ? -hall.pitch() : hall.pitch(), 0.0) * start));
  for (std::size_t i = 0; i < second.truth.size(); ++i) {
    const LocaliserResult result = localiser.update(second.measurements[i]);
    REQUIRE((result.fix != Fix::kTracking || test::gap(origin * result.pose, second.truth[i].pose) < 0.2));
  }
  CHECK(localiser.fix() == Fix::kTracking);
  CHECK(test::gap(origin * localiser.trajectory().front().pose, start) < 0.1);
}

TEST_CASE("marks that were painted round the furniture do not trouble the localiser") {
  const test::RackHall hall(Random(5));
  const sim::Run first = sim::simulate(hall.scenario());
  const sim::Run second = sim::simulate(hall.scenario(Random(2)), 2);
  const Pose2 origin = first.truth.front().pose;
  OccupancyGrid grid = test::mapped("sdp", first.measurements)->map();
  const std::vector<sim::Wall> walls = hall.scenario().world.walls;
  for (std::size_t i = 4; i < walls.size(); i += 12) {  // Every third box.
    for (double x = walls[i].from.x() - 0.25; x < walls[i + 2].from.x() + 0.25; x += 0.02) {
      for (double y = walls[i].from.y() - 0.25; y < walls[i + 2].from.y() + 0.25; y += 0.02) {
        if (const CellIndex cell = grid.index_of(origin.inverse() * Point2(x, y)); grid.contains(cell)) {
          grid.set(cell, Occupancy::kOccupied);
        }
      }
    }
  }
  Localiser localiser{FixedMap(grid)};
  localiser.set_pose(between(origin, second.truth.front().pose));
  std::size_t tracked = 0;
  for (std::size_t i = 0; i < second.truth.size(); ++i) {
    const LocaliserResult result = localiser.update(second.measurements[i]);
    tracked += result.fix == Fix::kTracking ? 1U : 0U;
    REQUIRE(test::gap(origin * result.pose, second.truth[i].pose) < 0.15);
  }
  CHECK(tracked > second.truth.size() * 3 / 4);
}

sim::Scenario workroom(double length) {
  sim::Scenario scenario;
  scenario.world.add_box({-2.0, -3.0}, {length + 2.0, 9.0});
  scenario.route.waypoints = {{0, 0}, {length, 0}, {length, 6}, {0, 6}, {0, 0}};
  scenario.route.speed = 1.0;
  scenario.lasers.front() = {.beams = 361, .first_angle = -2.35, .last_angle = 2.35, .range_max = 10.0};
  return scenario;
}

std::unique_ptr<cli::Mapper> after_two_days(const sim::Scenario& first, const sim::Scenario& second) {
  auto slam = test::mapped("sdp", sim::simulate(first).measurements);
  slam->start_recording();
  for (const Measurement& measurement : sim::simulate(second, 2).measurements) {
    slam->update(measurement);
  }
  slam->finish();
  return slam;
}

bool drawn(const OccupancyGrid& grid, const Point2& world) {
  const Pose2 origin = sim::simulate(workroom(1.0)).truth.front().pose;
  bool any = false;
  for (int k = 0; k < 9; ++k) {
    const CellIndex cell = grid.index_of(origin.inverse() * world);
    any = any || grid.at({cell.x + k % 3 - 1, cell.y + k / 3 - 1}) == Occupancy::kOccupied;
  }
  return any;
}

TEST_CASE("a room is joined though a shelf has moved or partitions have come, with a table, and the map shows them") {
  sim::Scenario first = workroom(20.0);
  for (const Point2& corner :
       {Point2(1.0, -3.0), Point2(6.5, -3.0), Point2(15.0, 8.2), Point2(21.2, 2.0), Point2(4.0, 8.2)}) {
    first.world.add_box(corner, corner + Point2(0.8, 0.8));
  }
  sim::Scenario second = first;
  first.world.add_box({8.0, 1.0}, {12.0, 2.0});
  const bool partitions = GENERATE(false, true);
  CAPTURE(partitions);
  const double shelf = partitions ? 1.0 : 0.8;
  second.world.add_box({8.0, shelf}, {12.0, shelf + 1.0});
  if (partitions) {
    second.world.walls.insert(second.world.walls.end(), {{{4.0, 1.5}, {4.0, 4.5}}, {{13.0, 4.0}, {17.0, 4.0}}});
  }
  second.world.discs = {{{16.0, 1.0}, 0.025}, {{17.2, 1.0}, 0.025}};
  second.route.laps = 2;
  const auto slam = after_two_days(first, second);
  REQUIRE(slam->placed());
  const OccupancyGrid grid = slam->map();
  for (const Point2& place :
       {partitions ? Point2(4.0, 3.0) : Point2(10.0, 0.8), Point2(16.0, 1.0), Point2(17.2, 1.0)}) {
    CAPTURE(place.x());
    CHECK(drawn(grid, place));
  }
}

TEST_CASE("a longer building that shares only the shape of its corners is not joined") {
  CHECK(!after_two_days(workroom(12.0), workroom(30.0))->placed());
}

TEST_CASE("a door that shuts behind the robot is drawn whole, and the ground under the robot is free") {
  sim::Scenario open = workroom(20.0);
  open.world.walls.insert(open.world.walls.end(), {{{10.0, -3.0}, {10.0, -0.5}}, {{10.0, 0.5}, {10.0, 9.0}}});
  open.route.waypoints = {{0, 0}, {12, 0}, {12, 6}, {20, 6}, {20, 0}, {12, 0}, {12, 6}, {20, 6}, {20, 0}, {12, 0}};
  sim::Scenario shut = open;
  shut.world.walls.push_back({{10.0, -0.5}, {10.0, 0.5}});
  sim::Run run = sim::simulate(open);
  const sim::Run later = sim::simulate(shut);
  const auto through =
      std::ranges::find_if(run.truth, [](const StampedPose<Pose2>& at) { return at.pose.x() > 11.4; }) -
      run.truth.begin();
  std::copy(later.measurements.begin() + through, later.measurements.end(), run.measurements.begin() + through);
  const auto slam = test::mapped("sdp", run.measurements);
  const OccupancyGrid grid = slam->map();
  for (double y = -0.4; y < 0.45; y += 0.1) {
    CHECK(drawn(grid, {10.0, y}));
  }
  for (const StampedPose<Pose2>& at : slam->trajectory()) {
    REQUIRE(grid.at(grid.index_of(at.pose.translation())) != Occupancy::kUnknown);
  }
}

}  // namespace

}  // namespace sdpslam
