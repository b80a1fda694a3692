// A changing site, against what docs/changes.md promises.

#include <algorithm>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/catch.hpp"
#include "support/real_logs.hpp"
#include "support/states.hpp"
#include "support/warehouse.hpp"

namespace sdpslam {
namespace {

long count(const cli::Mapper& slam, ChangeKind kind) {
  return std::ranges::count(slam.changes(), kind, &SiteChange::kind);
}

/// The share of the points along a line that have an occupied cell within 5 cm, to the cell.
double drawn_share(const OccupancyGrid& grid, const Pose2& map_from_world, const Point2& from, const Point2& to) {
  int drawn = 0;
  for (int i = 0; i < 100; ++i) {
    const CellIndex at = grid.index_of(map_from_world * Point2(from + (to - from) * (i + 0.5) / 100.0));
    bool any = false;
    for (int k = 0; k < 9; ++k) {
      any = any || grid.at({at.x + k % 3 - 1, at.y + k / 3 - 1}) == Occupancy::kOccupied;
    }
    drawn += any ? 1 : 0;
  }
  return drawn / 100.0;
}

void add_recording(std::unique_ptr<cli::Mapper>& slam, const std::vector<Measurement>& log, std::size_t period = 0) {
  slam->start_recording();
  test::feed(slam, log, period);
  slam->finish();
  REQUIRE(slam->placed());
}

sim::Run staged(const std::string& name) {
  sim::Run run;
  run.measurements = test::real_log("staged/" + name + ".bag.gz");
  run.truth = io::read_tum(test::data_path("staged/" + name + ".tum"));
  return run;
}

TEST_CASE("a later run takes a crate that went out of the map and draws one that came, wherever it is saved") {
  const auto day = [](double crate, std::uint64_t seed) {
    sim::Scenario scenario;
    scenario.world.walls = test::Warehouse::walls();
    scenario.world.add_box({3.0, 2.0}, {5.0, 3.0});
    scenario.world.add_box({crate, -4.0}, {crate + 1.0, -3.65});
    scenario.route.waypoints = {{0, -2}, {14, -2}, {14, 5}, {0, 5}, {0, -2}};
    scenario.route.laps = seed;
    scenario.route.speed = 0.8;
    scenario.lasers.front().beams = 271;
    scenario.people = 2 * (seed - 1);
    return sim::simulate(scenario, seed);
  };
  const sim::Run first = day(4.0, 1);
  const Pose2 frame = first.truth.front().pose.inverse();
  std::vector<std::string> outcomes;
  for (const std::size_t period : {0U, 31U}) {
    auto slam = test::mapped("sdp", first.measurements);
    CHECK(slam->changes().empty());
    CHECK(drawn_share(slam->map(), frame, {4.1, -3.65}, {4.9, -3.65}) > 0.9);
    add_recording(slam, day(9.0, 2).measurements, period);
    const OccupancyGrid grid = slam->map();
    CHECK(drawn_share(grid, frame, {4.0, -3.65}, {5.0, -3.65}) == 0.0);
    CHECK(drawn_share(grid, frame, {4.0, -4.0}, {5.0, -4.0}) > 0.9);
    CHECK(drawn_share(grid, frame, {9.1, -3.65}, {9.9, -3.65}) > 0.9);
    REQUIRE(slam->changes().size() == 2);
    for (const SiteChange& change : slam->changes()) {
      const Point2 middle = frame.inverse() * Point2(0.5 * (change.low + change.high));
      CHECK((middle - Point2(change.kind == ChangeKind::kAppeared ? 9.5 : 4.5, -3.7)).norm() < 0.3);
    }
    CHECK(slam->verdict().consistent());
    outcomes.push_back(test::bytes_of(slam->trajectory()));
  }
  CHECK((outcomes[0] == outcomes[1]));
}

TEST_CASE("thirty days of moved pallets leave the walls, the first day's poses and the size of the state") {
  test::Warehouse site(1);
  const test::TempDir folder;
  const sim::Run first = sim::simulate(site.scenario(), 1);
  auto slam = test::mapped("sdp", first.measurements);
  const Trajectory<Pose2> before = slam->trajectory();
  std::vector<std::uintmax_t> sizes;
  for (std::uint64_t day = 2; day <= 30; ++day) {
    site.move(0.1);
    add_recording(slam, sim::simulate(site.scenario(), day).measurements);
    slam->save(folder / "state.sdps", {});
    sizes.push_back(std::filesystem::file_size(folder / "state.sdps"));
    slam = test::restored(folder / "state.sdps");
  }
  CHECK(sizes.back() < 2 * sizes.front());
  const Trajectory<Pose2> after = slam->trajectory();
  REQUIRE(after.size() == 30 * before.size());
  double moved = 0.0;
  for (std::size_t i = 0; i < before.size(); ++i) {
    moved = std::max(moved, between(before[i].pose, after[i].pose).translation().norm());
  }
  CHECK(moved < 0.03);
  const OccupancyGrid grid = slam->map();
  for (const sim::Wall& wall : test::Warehouse::walls()) {
    CHECK(drawn_share(grid, first.truth.front().pose.inverse(), wall.from, wall.to) > 0.95);
  }
}

TEST_CASE("nothing comes or goes in a world that stands still") {
  const char* world = GENERATE("figure-eight", "office", "room");
  CHECK(test::mapped("sdp", sim::simulate(sim::scenario(world)).measurements)->changes().empty());
}

TEST_CASE("boxes that move between laps are told, and another storey is doubted") {
  SKIP_WITHOUT_DATA();
  const auto boxes = test::mapped("sdp", staged("moved-boxes").measurements);
  CHECK(count(*boxes, ChangeKind::kAppeared) == 1);
  CHECK(count(*boxes, ChangeKind::kVanished) == 2);
  CHECK(boxes->verdict().consistent());
  const Verdict lift = test::mapped("sdp", staged("lift").measurements)->verdict();
  CHECK(std::ranges::count(lift.doubts, DoubtKind::kOtherStorey, &Doubt::kind) == 1);
}

TEST_CASE("a site where over a quarter of the beams differ is resumed, merged and localised in") {
  SKIP_WITHOUT_DATA();
  const sim::Run first = staged("pallets");
  const sim::Run later = staged("pallets-30");
  Trajectory<Pose2> truth = first.truth;
  truth.insert(truth.end(), later.truth.begin(), later.truth.end());

  auto resumed = test::mapped("sdp", first.measurements);
  for (const FixedMap& map : {FixedMap(*resumed), FixedMap(resumed->map())}) {
    Localiser localiser(map);
    double tracking = 0.0;
    double worst = 0.0;
    for (std::size_t i = 0; i < later.truth.size(); ++i) {
      if (const auto result = localiser.update(later.measurements[i]); result.fix == Fix::kTracking) {
        tracking += 1.0 / static_cast<double>(later.truth.size());
        const Pose2 error = between(between(first.truth.front().pose, later.truth[i].pose), result.pose);
        worst = std::max(worst, error.translation().norm());
      }
    }
    CHECK(tracking > 0.98);
    CHECK(worst < 0.25);
  }
  add_recording(resumed, later.measurements);
  const auto merged = test::mapped("sdp", first.measurements);
  REQUIRE(merged->merge(*test::mapped("sdp", later.measurements)).merged());
  merged->finish();
  for (const cli::Mapper* slam : {resumed.get(), merged.get()}) {
    CHECK(eval::absolute_error(slam->trajectory(), truth).rmse < 0.03);
    CHECK(count(*slam, ChangeKind::kAppeared) > 5);
    CHECK(count(*slam, ChangeKind::kVanished) > 5);
    CHECK(slam->verdict().consistent());
  }
}

}  // namespace
}  // namespace sdpslam
