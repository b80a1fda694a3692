// Robots as they are really built, mapped with no options.

#include "support/real_robots.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <string>

#include "sdpslam/eval/absolute_error.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

double path_error_of(const sim::Run& run, const test::Changes& changes = {}) {
  return eval::absolute_error(test::mapped("sdp", run.measurements, changes)->trajectory(), run.truth).rmse;
}

/// The occupied cells of a run's map for whose place in the world `counts` holds.
template <class Counts>
int occupied_where(const sim::Run& run, const Counts& counts) {
  const OccupancyGrid grid = test::mapped("sdp", run.measurements)->map();
  int occupied = 0;
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      const Point2 place =
          run.truth.front().pose * Point2(grid.origin() + cell_centre(CellIndex{x, y}, grid.resolution()));
      occupied += grid.at({x, y}) == Occupancy::kOccupied && counts(place) ? 1 : 0;
    }
  }
  return occupied;
}

sim::Run plain_run() {
  return sim::simulate(test::spinning_lidar());
}

sim::Scenario instant_lidar() {
  sim::Scenario scenario = test::spinning_lidar();
  scenario.lasers.front().sweep_time = 0.0;
  return scenario;
}

TEST_CASE("what moves with the robot does not pull the match") {
  const std::string kind = GENERATE("load", "load half way", "trailer", "escort");
  CAPTURE(kind);
  sim::Run run = plain_run();
  Random random(1);
  if (kind == "trailer") {
    test::add_trailer(run, random);
  } else if (kind == "escort") {
    test::add_escort(run.measurements, random);
  } else {
    for (std::size_t i = kind == "load" ? 0 : run.truth.size() / 2; i < run.truth.size(); ++i) {
      test::add_posts_and_load(run.measurements[i].scans.front(), random);
    }
  }
  CHECK(path_error_of(run) < 0.03);
}

TEST_CASE("a wrong mount and mirrored beams are mended, and a right mount is left") {
  const int quarters = GENERATE(0, 1, 2);
  const bool mirrored = quarters == 0 && GENERATE(false, true);
  CAPTURE(quarters, mirrored);
  sim::Run run = plain_run();
  for (Measurement& measurement : run.measurements) {
    LaserScan& scan = measurement.scans.front();
    scan.robot_from_sensor = scan.robot_from_sensor * Pose2(0.0, 0.0, 0.5 * std::numbers::pi * quarters);
    scan.upside_down = mirrored;
  }
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
  CHECK(std::ranges::any_of(slam->calibration().lasers, &LaserCorrection::any) == (quarters != 0 || mirrored));
}

TEST_CASE("the time of a sweep is learnt where the driver gives none") {
  sim::Run run = plain_run();
  test::forget_beam_times(run);
  CHECK(path_error_of(run) < 0.025);
}

TEST_CASE("a gyro carries fast turns without wheels, and a false one is set aside") {
  sim::Scenario scenario = test::spinning_lidar();
  const double gain = GENERATE(1.0, 57.3, 0.0);
  CAPTURE(gain);
  scenario.route.turn_rate = gain == 1.0 ? 5.0 : scenario.route.turn_rate;
  sim::Run run = sim::simulate(scenario);
  const Eigen::Quaterniond on_its_side(Eigen::AngleAxisd(0.5 * std::numbers::pi, Point3::UnitX()));
  test::SimulatedImu{.robot_from_sensor = on_its_side, .gain = gain}.add_to(run, scenario.route, Random(1));
  for (Measurement& measurement : run.measurements) {
    measurement.odometry.reset();
    measurement.scans.front().sweep_motion.reset();
  }
  run.measurements[40].imu.front().turn_rate.x() = std::numeric_limits<double>::quiet_NaN();
  CHECK(path_error_of(run) < 0.05);
}

TEST_CASE("a view of 58 degrees is enough") {
  sim::Scenario scenario = instant_lidar();
  scenario.lasers.front() = {.beams = 160, .first_angle = -0.506, .last_angle = 0.506, .range_max = 8.0};
  CHECK(path_error_of(sim::simulate(scenario)) < 0.10);
}

TEST_CASE("a pane of glass is drawn, and a ramp is not") {
  sim::Run glass = sim::simulate(instant_lidar());
  sim::Run ramp = glass;
  test::add_glass(glass, {{4.0, 0.6}, {8.0, 0.6}}, Random(1));
  CHECK(occupied_where(glass, [](const Point2& at) {
          return std::abs(at.x() - 6.0) < 2.0 && std::abs(at.y() - 0.6) < 0.08;
        }) > 60);
  test::Hump{3.0}.add_to(ramp, Random(1));
  CHECK(occupied_where(ramp, [](const Point2& at) { return std::abs(at.x() - 6.0) < 6.0 && std::abs(at.y()) < 0.5; }) ==
        0);
}

TEST_CASE("a footprint that is no polygon names its setting") {
  const auto preset = cli::find_preset("sdp").make();
  Settings settings;
  preset->list_settings(settings);
  const auto list =
      std::ranges::find_if(settings.lists(), [](const ListSetting& next) { return next.key.ends_with("footprint"); });
  REQUIRE(list != settings.lists().end());
  *list->value = {{0.0, 0.0}, {1.0, 1.0}};
  CHECK_THROWS_WITH(preset->start(0), ContainsSubstring("footprint") && ContainsSubstring("three corners"));
}

}  // namespace
}  // namespace sdpslam
