#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "sdpslam/motion/inertial_motion.hpp"
#include "sdpslam/motion/motion_model.hpp"
#include "support/catch.hpp"
#include "support/inertial_runs.hpp"

namespace sdpslam {

namespace {

static_assert(MotionModel<InertialMotion, Pose2> && MotionModel<InertialMotion, Pose3> &&
              InertialModel<InertialMotion>);

/// The model alone, told the true poses at 10 Hz up to `blind` and nothing for the two seconds after.
struct Flight {
  double error = 0.0;  ///< Metres, at the end.
  double sigma = 0.0;  ///< As the model has it.
  double tilt = 0.0;   ///< Radians between its up and the true one.

  explicit Flight(const std::function<void(ImuSample&)>& spoil, bool wheels = false, double blind = 12.0) {
    test::InertialScenario scenario;
    scenario.path = [](double t) {
      return test::swaying({3.0 * t + std::sin(t), 2.0 * std::cos(0.7 * t), 0.3 * std::sin(1.3 * t)}, 0.5 * t, 0.3, t);
    };
    Random random(1);
    InertialMotion model;
    Pose3 pose = scenario.path(0.0);
    double imu_time = -0.4;
    for (double time = 0.0; time < (wheels ? 20.0 : 14.0); time += 0.1) {
      std::vector<ImuSample> samples;
      for (; imu_time < time + 0.35; imu_time += 0.005) {
        ImuSample sample = scenario.exact_imu(imu_time);
        sample.turn_rate += Point3(0.01 + random.normal(0.003), random.normal(0.003), -0.02 + random.normal(0.003));
        sample.acceleration += Point3(0.1 + random.normal(0.03), random.normal(0.03), -0.1 + random.normal(0.03));
        spoil(sample);
        if (std::isfinite(sample.stamp)) {
          samples.push_back(sample);
        }
      }
      const Pose3 step = between(scenario.path(std::max(time - 0.1, 0.0)), scenario.path(time));
      const auto odometry =
          wheels ? std::optional(UncertainPose<Pose3>{step, isotropic_covariance<Pose3>(0.005, 0.01)}) : std::nullopt;
      const std::optional<InertialStep> expected =
          model.advance({samples, test::InertialScenario::kFirstStamp + time, 0.0, 0.0, odometry});
      REQUIRE((expected || time < blind));
      const InertialMatch match = time < blind ? InertialMatch{step, isotropic_covariance<Pose3>(300.0, 1000.0)}
                                               : InertialMatch{expected.value().step.mean};
      pose = pose * match.step;
      const InertialState state = model.correct(match).value();
      sigma = time < blind ? 0.0 : std::sqrt(sigma * sigma + state.drift.trace());
      error = between(pose, scenario.path(time)).translation().norm();
      tilt = time < blind ? (scenario.path(time).orientation() * state.up - Point3::UnitZ()).norm() : tilt;
    }
  }
};

TEST_CASE("the inertial model starts on the move, learns its biases and gravity, and knows how far it drifts") {
  const Flight flight([](ImuSample& /*sample*/) {});
  CHECK(flight.error < 0.1);
  CHECK(flight.error < 3.0 * flight.sigma);
  CHECK(flight.sigma < 0.2);
  CHECK(flight.tilt < 0.003);
}

TEST_CASE("the inertial model bears a late clock, an accelerometer in g, a gap and a clipped axis") {
  const double gap = test::InertialScenario::kFirstStamp + 5.0;
  CHECK(Flight([](ImuSample& sample) { sample.stamp += 0.06; }).error < 0.15);
  CHECK(Flight([](ImuSample& sample) { sample.acceleration /= 9.81; }).error < 0.15);
  CHECK(Flight([gap](ImuSample& sample) {
          sample.stamp = std::abs(sample.stamp - gap) < 0.3 ? std::nan("") : sample.stamp;
        }).error < 0.15);
  CHECK(Flight([gap](ImuSample& sample) {
          sample.turn_rate.x() = std::abs(sample.stamp - gap) < 0.3 ? 2.5 : sample.turn_rate.x();
        }).error < 0.15);
}

TEST_CASE("wheels hold the inertial model where no scan does") {
  const Flight flight([](ImuSample& /*sample*/) {}, true);
  CHECK(flight.error < 0.3);
  CHECK(flight.sigma < 0.4);
}

TEST_CASE("without an accelerometer the inertial model says nothing") {
  InertialMotion model;
  for (int scan = 0; scan < 20; ++scan) {
    std::vector<ImuSample> gyro(1);
    gyro.front().stamp = 0.1 * scan;
    gyro.front().turn_rate.z() = 0.1;
    CHECK(!model.advance({gyro, 0.1 * scan}));
    CHECK(!model.correct({}));
  }
}

}  // namespace

}  // namespace sdpslam
