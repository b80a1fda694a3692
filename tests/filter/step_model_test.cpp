#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/detail/step_posterior.hpp"

#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/filter/detail/repeated_scans.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

using detail::StepKind;

constexpr double kPeriod = 0.2;

/// Drives straight ahead at 0.3 m a scan.
struct Robot {
  [[nodiscard]] static detail::StepReport<Pose2> report(double way, double elapsed = kPeriod) {
    const Pose2 step(way, 0.0, 0.0);
    return {{step, step, true}, {{{step, isotropic_covariance<Pose2>(0.02, 0.01)}}}, elapsed};
  }

  /// The scans `found` this way, and the odometry `reported` that. Returns the posterior of the modes.
  std::vector<double> step(double reported, double found = 0.3) {
    const auto next = report(reported);
    const Pose2 motion(found, 0.0, 0.0);
    const std::vector<double> posterior = detail::mode_posterior<Pose2>(model.modes(next, belief), motion);
    model.learn(next, belief, motion, posterior);
    belief = model.updated(belief, next, motion, posterior);
    return posterior;
  }

  void drive(std::size_t steps) {
    for (std::size_t i = 0; i < steps; ++i) {
      step(0.3);
    }
  }

  [[nodiscard]] double prior(StepKind kind, double way, double elapsed = kPeriod) const {
    return std::exp(model.modes(report(way, elapsed), belief)[kind].log_probability);
  }

  detail::StepModel<Pose2> model;
  detail::MotionBelief<Pose2> belief;
};

TEST_CASE("the modes of a step add up to one, with those that the motion model offers") {
  Robot robot;
  robot.drive(30);
  auto report = Robot::report(0.3);
  report.reported.front().log_probability = std::log(0.8);
  report.reported.push_back({{Pose2(0.3, 0.1, 0.0), isotropic_covariance<Pose2>(0.02, 0.01)}, std::log(0.2)});
  const auto modes = robot.model.modes(report, robot.belief);
  REQUIRE(modes.size() == detail::kStepKinds + 1);
  double total = 0.0;
  for (const auto& mode : modes) {
    total += std::exp(mode.log_probability);
  }
  CHECK(std::abs(total - 1.0) < 1e-9);
  CHECK(std::exp(modes.back().log_probability) > 0.1);
}

TEST_CASE("each failure of the odometry is told by where the scan ends") {
  Robot robot;
  robot.drive(30);
  CHECK(robot.step(0.3)[detail::kRight] > 0.9);
  const std::vector<double> too_far = Robot(robot).step(1.2);
  CHECK(too_far[detail::kSpinning] + too_far[detail::kUseless] > 0.9);
  CHECK(Robot(robot).step(0.0)[detail::kUseless] > 0.9);
  robot.belief.pace = Pose2();
  CHECK(robot.step(0.3, -0.3)[detail::kReversed] > 0.5);
}

TEST_CASE("odometry that says backward is hardly suspected of lacking the sign") {
  const Robot robot;
  CHECK(robot.prior(detail::kReversed, -0.1) < 0.1 * robot.prior(detail::kReversed, 0.1));
}

TEST_CASE("how often the wheels spin is learnt from the run") {
  Robot sound;
  Robot worn;
  sound.drive(220);
  for (int i = 0; i < 20; ++i) {
    worn.step(1.2);
    worn.drive(10);
  }
  CHECK(worn.prior(detail::kUseless, 0.3) > 10.0 * sound.prior(detail::kUseless, 0.3));
}

TEST_CASE("odometry that is seldom renewed is found out, though the scans show no motion") {
  Robot robot;
  for (int i = 1; i <= 60; ++i) {
    robot.step(i % 6 == 0 ? 1.8 : 0.0, i % 6 == 0 ? 1.8 : 0.0);
  }
  CHECK(std::abs(robot.belief.pace.x() - 0.3) < 0.03);
  Robot sound;
  sound.drive(60);
  CHECK(robot.prior(detail::kUseless, 0.0) > sound.prior(detail::kUseless, 0.3) + 0.1);
}

TEST_CASE("a long silence breaks the track, and a usual step does not even if it fits nothing") {
  Robot robot;
  robot.drive(30);
  const auto broken = [&robot](double way, double elapsed, double fit, double hold = 0.0) {
    const auto report = Robot::report(way, elapsed);
    const auto modes = robot.model.modes(report, robot.belief);
    return detail::broken_step<Pose2>(modes, detail::mode_posterior<Pose2>(modes, {way, 0.0, 0.0}),
                                      {Pose2(), fit, hold}, robot.model.unseen_way(report, robot.belief));
  };
  CHECK_FALSE(broken(0.3, kPeriod, 0.0));
  const auto link = broken(0.0, 20.0, 0.6);
  REQUIRE(link);
  CHECK(position_sigma(*link) > 5.0);
  SECTION("a bare corridor fits a robot that was carried along it, and a corner does not") {
    CHECK(broken(0.0, 20.0, 1.0, 0.0));
    CHECK_FALSE(broken(0.0, 20.0, 1.0, 30.0));
  }
  SECTION("a robot that fits nowhere has gone on") {
    const auto carried = broken(0.0, 10.0, 0.1);
    REQUIRE(carried);
    CHECK(carried->mean.x() > 0.5 * 0.3 * 10.0 / kPeriod);
    CHECK(carried->mean.x() < 0.3 * 10.0 / kPeriod);
  }
}

TEST_CASE("a scan that repeats is stale only once the robot has moved") {
  detail::RepeatedScans scans;
  LaserScan scan;
  scan.ranges = {1.0F, 2.0F, 3.0F};
  const auto stale = [&](double way) {
    return scans.stale(std::span<const LaserScan>(&scan, 1), MotionHint<Pose2>{{way, 0.0, 0.0}, {}, true});
  };
  CHECK_FALSE(stale(0.3));
  CHECK_FALSE(stale(0.0));
  CHECK(stale(0.3));
  CHECK(stale(0.0));
  scan.ranges[1] = 2.01F;
  CHECK_FALSE(stale(0.3));
}

}  // namespace
}  // namespace sdpslam
