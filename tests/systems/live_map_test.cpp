#include "sdpslam/slam/live_map.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

struct DrawnSystem {
  const cli::Mapper& slam;
  double resolution = 0.0;

  [[nodiscard]] std::vector<PlacedScan<Pose2>> key_scans() const { return slam.key_scans(); }
  [[nodiscard]] const DrawnSystem& parameters() const { return *this; }
};

/// Updates, and checks that no cell changed outside the rectangle that is told.
void update_checked(LiveMap& live, const DrawnSystem& system) {
  const OccupancyGrid before = live.grid();
  live.update(system);
  const OccupancyGrid& after = live.grid();
  const CellBounds& told = live.changed();
  const bool moved = before.origin() != after.origin() || before.width() != after.width();
  int untold = 0;
  for (int y = 0; y < after.height(); ++y) {
    for (int x = 0; x < after.width(); ++x) {
      const bool inside = x >= told.min.x && x < told.max.x && y >= told.min.y && y < told.max.y;
      untold += !inside && (moved || before.at({x, y}) != after.at({x, y})) ? 1 : 0;
    }
  }
  REQUIRE(untold == 0);
}

double share_shown(const OccupancyGrid& live, const OccupancyGrid& map) {
  double known = 0.0;
  double agreed = 0.0;
  for (int y = 0; y < map.height(); ++y) {
    for (int x = 0; x < map.width(); ++x) {
      if (map.at({x, y}) != Occupancy::kUnknown) {
        known += 1.0;
        agreed += live.at(live.index_of(map.centre_of({x, y}))) == map.at({x, y}) ? 1.0 : 0.0;
      }
    }
  }
  return agreed / known;
}

TEST_CASE("a live map follows the run closely, and settles on the bytes of map()") {
  const std::string preset = GENERATE("sdp", "patch", "atlas");
  CAPTURE(preset);
  const auto slam = test::start(preset, {{"resolution", 0.1}});
  const DrawnSystem system{*slam, 0.1};
  LiveMap live(20);
  LiveMap beside(20, Redrawing::kInBackground);
  beside.update(system);
  live.update(system);
  CHECK((live.settled() && live.grid().cells().empty()));
  std::size_t scans = 0;
  for (const Measurement& measurement : sim::simulate(sim::scenario("thesis")).measurements) {
    slam->update(measurement);
    if (++scans % 5 == 0) {
      update_checked(live, system);
      beside.update(system);
      REQUIRE((beside.grid().cells() == live.grid().cells()));
    }
    if (scans % 200 == 0) {
      CHECK(share_shown(live.grid(), slam->map()) > 0.9);
    }
  }
  slam->finish();
  int calls = 0;
  do {
    update_checked(live, system);
  } while (!live.settled() && ++calls < 500);
  CHECK(calls > 10);
  const OccupancyGrid map = slam->map();
  CHECK((live.grid().origin() == map.origin() && live.grid().cells() == map.cells()));
  live.update(system);
  CHECK(live.changed().min == live.changed().max);
  CHECK_THROWS_AS(LiveMap(0), ParameterError);
}

struct HeldScans {
  std::vector<PlacedScan<Pose2>> scans;
  double resolution = 0.05;

  [[nodiscard]] std::vector<PlacedScan<Pose2>> key_scans() const { return scans; }
  [[nodiscard]] const HeldScans& parameters() const { return *this; }
  [[nodiscard]] OccupancyGrid map() const { return detail::draw_map(scans, resolution, SerialExecutor()); }
};

TEST_CASE("a live map follows scans that move or go, also while it draws the exact map") {
  const auto slam = test::mapped("sdp", sim::simulate(sim::scenario("thesis")).measurements);
  HeldScans held{slam->key_scans()};
  LiveMap live(100, GENERATE(Redrawing::kInCalls, Redrawing::kInBackground));
  const auto update_for = [&](int calls) {
    for (int call = 0; call < calls; ++call) {
      live.update(held);
    }
  };
  update_for(24);
  for (const Pose2& shift : {Pose2(1.03, -0.4, 0.0), Pose2(-40.0, 30.0, 0.03), Pose2(0.0, 0.0, 1.0)}) {
    for (PlacedScan<Pose2>& scan : held.scans) {
      scan.map_from_robot = shift * scan.map_from_robot;
    }
    held.scans.resize(held.scans.size() * 3 / 4);
    for (int round = 0; round < 8; ++round) {
      held.scans.pop_back();  // So that it never rests.
      update_for(10);
    }
    REQUIRE_FALSE(live.settled());
    CHECK(share_shown(live.grid(), held.map()) > 0.95);
    CHECK(share_shown(held.map(), live.grid()) > 0.95);
  }
  update_for(100);
  CHECK((live.settled() && live.grid().cells() == held.map().cells()));
  held.scans.clear();
  update_for(100);
  CHECK((live.settled() && live.grid().cells().empty()));
}

}  // namespace
}  // namespace sdpslam
