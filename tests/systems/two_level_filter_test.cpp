#include <algorithm>
#include <vector>

#include "cli/hosted.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

TEST_CASE("an invalid parameter names itself and its range") {
  CHECK_THROWS_WITH(test::start("sdp", {{"match.max_rival", 2.0}}), "match.max_rival is 2, but must be from 0.1 to 1");
}

TEST_CASE("an established place takes no more scans, and its revisits stay as exact") {
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 12;
  const sim::Run run = sim::simulate(scenario);
  const auto slam = test::mapped("sdp", run.measurements);
  const auto& segments = cli::system_in<SdpSlam>(*slam).graph().segments;
  const auto kept = std::ranges::count(segments, false, &SegmentNode<Pose2>::absorbed);
  CHECK(static_cast<std::size_t>(kept) <= segments.size() / 3);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).max < 0.03);
}

TEST_CASE("particles hold both places where a scan fits twice") {
  // Buttresses every 0.5 m; the odometry jumps back by over half of that, so the scan fits on either side.
  sim::Scenario scenario;
  scenario.world.add_box({-20.0, -1.0}, {20.0, 1.0});
  for (int i = -20; i < 30; ++i) {
    scenario.world.add_box({0.5 * i, 0.8}, {0.5 * i + 0.15, 1.0});
  }
  scenario.lasers.front().range_max = 3.0;
  scenario.route.waypoints = {{0.0, 0.0}, {4.0, 0.0}};
  sim::Run run = sim::simulate(scenario);
  const auto slam = test::start("sdp");
  const auto& filter = cli::system_in<SdpSlam>(*slam);
  std::size_t most = 0;
  for (std::size_t i = 0; i < run.measurements.size(); ++i) {
    Measurement& measurement = run.measurements[i];
    measurement.odometry = Pose2(i >= 20 ? -0.3 : 0.0, 0.0, 0.0) * measurement.odometry.value_or(Pose2());
    slam->update(measurement);
    most = std::max(most, filter.particles().size());
    CHECK((i >= 20 || filter.particles().size() == 1));
  }
  CHECK(most > 1);
}

}  // namespace
}  // namespace sdpslam
