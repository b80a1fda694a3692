#include <cmath>
#include <cstddef>
#include <string>

#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/pose_extrapolator.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"
#include "support/poses.hpp"

namespace sdpslam {

namespace {

TEST_CASE("every system tells when its pose jumps, and gives a smooth one and the velocity") {
  sim::Scenario scenario = sim::scenario("thesis-3m");
  scenario.odometer.heading_drift = 0.01;
  scenario.odometer.distance_bias = 0.06;
  const sim::Run run = sim::simulate(scenario);
  const std::string preset = GENERATE("sdp", "seg", "patch", "atlas");
  CAPTURE(preset);
  const auto slam = test::start(preset, {}, 0, {test::run_serially});
  UpdateResult<Pose2> last = slam->update(run.measurements.front());
  std::size_t jumps = 0;
  double speed_error = 0.0;
  for (std::size_t i = 1; i < run.truth.size(); ++i) {
    const UpdateResult<Pose2> result = slam->update(run.measurements[i]);
    const Pose2 step = between(run.truth[i - 1].pose, run.truth[i].pose);
    REQUIRE(test::gap(between(last.local_pose, result.local_pose), step) < 0.2);
    REQUIRE(test::gap(last.pose * between(last.local_pose, result.local_pose) * result.jump, result.pose) < 1e-9);
    speed_error += std::abs(result.velocity[0] - step.x() * scenario.scan_rate);
    jumps += result.jumped() ? 1U : 0U;
    last = result;
  }
  CHECK((jumps > 0 || preset == "seg"));  // That one re-enters old submaps before it has drifted far.
  CHECK(jumps < run.truth.size() / 20);
  CHECK(speed_error < 0.05 * static_cast<double>(run.truth.size()));
}

TEST_CASE("the covariance of the live pose is about as wide as its error") {
  double sum = 0.0;
  double count = 0.0;
  for (const char* world : {"thesis", "figure-eight", "outdoor"}) {
    const sim::Run run = sim::simulate(sim::scenario(world));
    const auto slam = test::start("sdp", {}, 0, {test::run_serially});
    for (std::size_t i = 0; i < run.truth.size(); ++i) {
      const UpdateResult<Pose2> result = slam->update(run.measurements[i]);
      if (i >= 50) {
        sum += square_mahalanobis<Pose2>({result.pose, result.covariance},
                                         between(run.truth.front().pose, run.truth[i].pose));
        count += 1.0;
      }
    }
  }
  // It would be 3 if the covariance were exact.
  CHECK(sum / count > 0.3);
  CHECK(sum / count < 9.0);
}

TEST_CASE("the pose is carried on from the last scan by odometry, by a gyro, or at the last velocity") {
  const auto arc = [](double time) {
    return Pose2(2.0 * std::sin(0.5 * time), 2.0 - 2.0 * std::cos(0.5 * time), 0.5 * time);
  };
  const Pose2 map_from_world(5.0, -3.0, 1.0);
  UpdateResult<Pose2> result;
  result.pose = map_from_world * arc(1.0);
  result.local_pose = arc(1.0);
  result.velocity = {1.0, 0.0, 0.0};  // It has only just begun to turn.
  PoseExtrapolator<Pose2> plain;
  CHECK(!plain.at(1.0));
  plain.add_result(1.0, result);
  PoseExtrapolator<Pose2> by_wheels = plain;
  PoseExtrapolator<Pose2> by_gyro = plain;
  for (double time = 0.9; time < 1.31; time += 0.02) {
    by_wheels.add_odometry(time, Pose2(9.0, 9.0, 2.0) * arc(time));
    by_gyro.add_imu({time, {0.0, 0.0, 0.5}});
  }
  by_wheels.add_odometry(1.4, Pose2(std::nan(""), 0.0, 0.0));
  for (const double time : {1.0, 1.13, 1.3, 1.5}) {
    CHECK(test::gap(plain.at(time).value().pose, result.pose * Pose2(time - 1.0, 0.0, 0.0)) < 1e-9);
    CHECK(test::gap(by_wheels.at(time).value().pose, map_from_world * arc(time)) < 0.005);
    CHECK(test::gap(by_gyro.at(time).value().local_pose, arc(time)) < 0.005);
  }
  CHECK((by_wheels.at(1.2).value().velocity - Pose2::Tangent(1.0, 0.0, 0.5)).norm() < 0.02);
  CHECK(test::gap(plain.at(0.0).value().pose, result.pose) < 1e-12);
  CHECK(plain.at(100.0).value().velocity.isZero());
  CHECK(test::gap(plain.at(100.0).value().pose, result.pose) < 1.01);
}

}  // namespace

}  // namespace sdpslam
