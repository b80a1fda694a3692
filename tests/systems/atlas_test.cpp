// ScanAtlas and FeatureAtlas on simulated floors and real logs.

#include <algorithm>
#include <string>
#include <vector>

#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

sim::Scenario with_sonar(const std::string& world, std::size_t lasers) {
  sim::Scenario scenario = sim::scenario(world);
  scenario.lasers.resize(lasers);
  scenario.sonar.transducers = 24;
  return scenario;
}

TEST_CASE("Atlas closes the nested loops of mit-killian") {
  SKIP_WITHOUT_DATA();
  const auto [preset, most] = GENERATE(table<std::string, double>({{"atlas", 0.10}, {"atlas-features", 0.30}}));
  const auto slam = test::start(preset, {}, 0, {test::run_serially});
  std::size_t most_hypotheses = 0;
  for (const Measurement& measurement : test::real_log("carmen/mit-killian.clf.gz")) {
    slam->update(measurement);
    most_hypotheses = std::max(most_hypotheses, slam->diagnostics().hypotheses.value());
  }
  slam->finish();
  const eval::RelationsError error = test::error_on("mit-killian", slam->trajectory());
  CAPTURE(preset);
  CHECK(error.translation <= most);
  CHECK(error.translation_max <= 1.0);
  CHECK(most_hypotheses <= 5);
}

TEST_CASE("ScanAtlas maps victoria-park within 3 m of its GPS") {
  SKIP_WITHOUT_DATA();
  const auto slam = test::mapped("atlas", test::real_log("carmen/victoria-park.clf.gz"));
  const Trajectory<Pose2> gps = io::read_tum(test::data_path("carmen/victoria-park.gps.tum"));
  CHECK(eval::absolute_error(slam->trajectory(), gps).rmse < 3.0);
}

TEST_CASE("Atlas closes a real loop that ends just where it began") {
  SKIP_WITHOUT_DATA();
  const std::string preset = GENERATE("atlas", "atlas-features");
  CAPTURE(preset);
  CHECK(test::mapped(preset, test::real_log("ros/tb3_loop_zstd.mcap"))->loop_closures() > 0);
}

TEST_CASE("on ten laps of a figure eight, Atlas's frames stop growing") {
  sim::Scenario scenario = sim::scenario("figure-eight");
  scenario.route.laps = 10;
  scenario.lasers.front().beams = 181;
  const sim::Run run = sim::simulate(scenario);
  for (const std::string preset : {"atlas", "atlas-features"}) {
    CAPTURE(preset);
    const Trajectory<Pose2> trajectory = test::mapped(preset, run.measurements)->trajectory();
    const auto newest = std::ranges::max_element(trajectory, {}, &StampedPose<Pose2>::segment);
    CHECK(newest - trajectory.begin() < std::ssize(trajectory) * 3 / 10);
    CHECK(eval::absolute_error(trajectory, run.truth).rmse < 0.05);
  }
}

TEST_CASE("sonar alone closes a loop") {
  sim::Scenario scenario = with_sonar("thesis", 0);
  scenario.route.laps = 2;
  const sim::Run run = sim::simulate(scenario, GENERATE(1U, 2U, 3U));
  const auto slam = test::mapped("atlas-features", run.measurements);
  CHECK(slam->loop_closures() > 0);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.2);
  const OccupancyGrid map = slam->map();
  CHECK(std::ranges::count(map.cells(), Occupancy::kOccupied) > 1000);
}

TEST_CASE("FeatureAtlas takes laser and sonar together, and sonar carries it where the laser fails") {
  sim::Run run = sim::simulate(with_sonar("thesis", 1));
  CHECK(eval::absolute_error(test::mapped("atlas-features", run.measurements)->trajectory(), run.truth).rmse < 0.05);
  const auto slam = test::start("atlas-features");
  for (std::size_t i = 0; i < 300; ++i) {
    Measurement& measurement = run.measurements[i];
    if (i >= 100) {
      measurement.scans.front().ranges.clear();
    }
    if (i == 200) {
      measurement.sonars.front().robot_from_sensor.pop_back();
    }
    REQUIRE(slam->update(measurement).status == (i == 200 ? Status::kInvalidScan : Status::kOk));
  }
  run.truth.resize(300);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.2);
}

TEST_CASE("Atlas maps a run without odometry") {
  sim::Run run = sim::simulate(sim::scenario("office"));
  for (Measurement& measurement : run.measurements) {
    measurement.odometry.reset();
  }
  const auto slam = test::mapped(GENERATE("atlas", "atlas-features"), run.measurements);
  CHECK(slam->loop_closures() > 0);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
}

TEST_CASE("Atlas closes no false loop among identical rooms") {
  sim::Scenario scenario = sim::scenario("identical-rooms");
  scenario.lasers.front().range_max = 3.0;
  scenario.odometer.distance_noise = 0.05;
  scenario.odometer.heading_noise = 0.03;
  const sim::Run run = sim::simulate(scenario);
  const auto slam = test::mapped(GENERATE("atlas", "atlas-features"), run.measurements);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.3);
}

}  // namespace
}  // namespace sdpslam
