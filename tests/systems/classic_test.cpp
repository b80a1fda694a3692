// DP-SLAM, MDP-SLAM and the thesis's SDP-SLAM, end to end.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "cli/hosted.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/geometry/detail/kd_tree.hpp"
#include "sdpslam/io/text_log.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/mapping.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

Trajectory<Pose2> classic_trajectory(const std::string& preset, const std::vector<Measurement>& measurements,
                                     std::uint64_t seed, const test::Changes& changes = {}) {
  return test::mapped(preset, measurements, changes, seed)->trajectory();
}

Trajectory<Pose2> odometry_trajectory(const std::vector<Measurement>& measurements) {
  Trajectory<Pose2> trajectory;
  for (const Measurement& measurement : measurements) {
    trajectory.push_back({measurement.scans.front().stamp, *measurement.odometry});
  }
  return trajectory;
}

std::vector<Measurement> loop5_measurements() {
  io::TextLog log(test::data_path("dpslam/loop5.log"));
  std::vector<Measurement> measurements;
  while (const std::optional<Measurement> measurement = log.next()) {
    measurements.push_back(*measurement);
  }
  return measurements;
}

/// loop5.log has no reference, but it ends in the corridor where it began. This is the distance, in metres, within
/// which three quarters of the last scans' points have a point of the first scans.
double loop5_seam(const std::vector<Measurement>& measurements, const Trajectory<Pose2>& trajectory) {
  const auto points = [&](std::size_t first, std::size_t end) {
    std::vector<Point2> placed;
    for (std::size_t i = first; i < end; ++i) {
      const std::optional<Scan<Pose2>> scan = prepare_scan(measurements[i].scans, 8.0);
      for (const Beam<2>& beam : scan->hits) {
        placed.push_back(trajectory.at(i).pose * Point2(beam.end.cast<double>()));
      }
    }
    return placed;
  };
  const detail::KdTree<2> early(points(0, 40));
  std::vector<double> distances;
  for (const Point2& point : points(measurements.size() - 10, measurements.size())) {
    distances.push_back((early.points()[*early.nearest(point, 1e3)] - point).norm());
  }
  std::sort(distances.begin(), distances.end());
  return distances[distances.size() * 3 / 4];
}

double median_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

TEST_CASE("DP-SLAM closes the loop of loop5.log on most seeds, and the thesis's systems follow its path") {
  SKIP_WITHOUT_DATA();
  const std::vector<Measurement> log = loop5_measurements();
  REQUIRE(loop5_seam(log, odometry_trajectory(log)) > 0.5);
  Trajectory<Pose2> closed;
  int closures = 0;
  for (std::uint64_t seed = 0; seed < 5 && closures < 3; ++seed) {
    const Trajectory<Pose2> trajectory = classic_trajectory("dp", log, seed);
    if (loop5_seam(log, trajectory) < 0.15) {  // Three cells.
      closed = trajectory;
      ++closures;
    }
  }
  REQUIRE(closures == 3);

  const auto error = [&closed](const Trajectory<Pose2>& path) { return eval::absolute_error(path, closed).rmse; };
  CHECK(error(classic_trajectory("mdp", log, 1)) < 0.3);
  std::vector<double> classic;
  classic.reserve(5);
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    classic.push_back(error(classic_trajectory("sdp-classic", log, seed)));
  }
  CAPTURE(classic);
  CHECK(median_of(classic) < 0.5 * error(odometry_trajectory(log)));
}

TEST_CASE("the top level of classic SDP-SLAM halves the error on the thesis's floor") {
  const sim::Scenario scenario = sim::scenario("thesis-3m");
  std::vector<double> with;
  std::vector<double> without;
  for (std::uint64_t seed = 1; seed <= 7; ++seed) {
    const sim::Run run = sim::simulate(scenario, seed);
    const auto error = [&](const test::Changes& changes) {
      return eval::absolute_error(classic_trajectory("sdp-classic", run.measurements, seed, changes), run.truth).rmse;
    };
    with.push_back(error({}));
    without.push_back(error({{"loops.min_overlap", 1.0}}));
  }
  CAPTURE(with, without);
  CHECK(median_of(with) < 0.25);
  CHECK(median_of(with) < 0.5 * median_of(without));
}

TEST_CASE("a classic system maps a room despite poor odometry, the same way for the same seed") {
  const std::string preset = GENERATE("dp", "mdp", "sdp-classic");
  CAPTURE(preset);
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers.front().beams = 121;
  scenario.route.laps = 2;
  scenario.odometer.turn_bias = 0.05;
  scenario.odometer.heading_drift = 0.015;
  const sim::Run run = sim::simulate(scenario);
  const test::Changes changes{{"particles", 60}};
  const Trajectory<Pose2> trajectory = classic_trajectory(preset, run.measurements, 1, changes);
  REQUIRE(eval::absolute_error(odometry_trajectory(run.measurements), run.truth).rmse > 0.4);
  CHECK(eval::absolute_error(trajectory, run.truth).rmse < 0.1);
  const std::vector<Measurement> start(run.measurements.begin(), run.measurements.begin() + 40);
  const auto last = [&](std::uint64_t seed) {
    return classic_trajectory(preset, start, seed, changes).back().pose.tangent();
  };
  const Pose2::Tangent first = last(1);
  CHECK(last(1) == first);
  CHECK(last(2) != first);
}

TEST_CASE("a classic system follows a robot whose odometry reports reversing as driving forward") {
  const std::string preset = GENERATE("sdp-classic", "seg-classic");
  CAPTURE(preset);
  constexpr std::size_t kTurn = 80;
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers.front().beams = 121;
  const std::vector<Measurement> out = sim::simulate(scenario).measurements;
  std::vector<Measurement> log(out.begin(), out.begin() + kTurn + 1);
  for (std::size_t i = kTurn; i-- > 0;) {
    const Pose2 step = between(out[i + 1].odometry.value(), out[i].odometry.value());
    Measurement back = out[i];
    back.odometry = log.back().odometry.value() * Pose2(-step.x(), -step.y(), step.yaw());
    back.scans.front().stamp = 2.0 * out[kTurn].scans.front().stamp - out[i].scans.front().stamp;
    log.push_back(back);
  }
  REQUIRE(between(log.front().odometry.value(), log.back().odometry.value()).translation().norm() > 3.0);
  CHECK(classic_trajectory(preset, log, 1).back().pose.translation().norm() < 0.5);
}

TEMPLATE_TEST_CASE("weights stay finite over thousands of 1,000-beam updates", "", DpSlam, MdpSlam) {
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers.front().beams = 1000;
  scenario.route.laps = 12;
  const sim::Run run = sim::simulate(scenario);
  REQUIRE(run.measurements.size() > 2000);
  // Every update weighs the particles.
  test::Changes changes{{"particles", 4}, {"resolution", 0.2}, {"key_distance", 0.0}, {"proposal.beam_weight", 1.0}};
  constexpr bool kElitist = std::same_as<TestType, MdpSlam>;
  if (kElitist) {
    changes["resampling.threshold"] = 0.0;  // The hardest case: no resampling ever evens the weights out.
  }
  const auto slam = test::start(kElitist ? "mdp" : "dp", changes, 1);
  for (const Measurement& measurement : run.measurements) {
    REQUIRE(slam->update(measurement).pose.tangent().allFinite());
    std::size_t copies = 0;
    for (const Particle<Pose2>& particle : cli::system_in<TestType>(*slam).particles()) {
      REQUIRE(std::isfinite(particle.log_weight));
      copies += particle.copies;
    }
    REQUIRE(copies == 4);
  }
}

TEST_CASE("the classic presets map a real floor") {
  SKIP_WITHOUT_DATA();
  for (const auto& [preset, log] : {std::pair("sdp-classic", "aces"), {"seg-classic", "mit-csail"}}) {
    CAPTURE(preset);
    const auto slam = test::mapped(preset, test::real_log("carmen/" + std::string(log) + ".clf.gz"), {}, 1);
    CHECK(test::error_on(log, slam->trajectory()).translation_max < 2.0);
  }
}

}  // namespace
}  // namespace sdpslam
