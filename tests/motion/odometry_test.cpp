#include <limits>
#include <optional>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/motion/detail/odometry_guard.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

using detail::OdometryFault;

TEST_CASE("the systematic shift moves the mean, and the variance does not depend on the step size") {
  OdometryMotion motion;
  motion.distance_scale = 1.1;
  motion.turn_scale = 0.9;
  motion.heading_drift = 0.02;
  CHECK((motion.predict(Pose2(2.0, 0.0, 0.5)).mean.tangent() - Eigen::Vector3d(2.2, 0.0, 0.49)).norm() < 1e-12);
  const double whole = motion.predict(Pose2(1.0, 0.0, 0.0)).covariance(2, 2);
  CHECK_THAT(10.0 * motion.predict(Pose2(0.1, 0.0, 0.0)).covariance(2, 2), WithinRel(whole, 0.01));
}

TEST_CASE("a steady bias is learned through noise and stalls, and a corridor teaches nothing") {
  OdometryMotion truth;
  truth.distance_scale = 0.95;
  truth.turn_scale = 1.08;
  truth.heading_drift = -0.03;
  OdometryMotion learner;
  OdometryMotion in_corridor;
  Random random(1);
  for (int i = 0; i < 3000; ++i) {
    const Pose2 step = i % 3 == 0 ? Pose2(0.02, 0.0, i % 2 == 0 ? 0.25 : -0.25) : Pose2(0.25, 0.0, 0.0);
    const UncertainPose<Pose2> matched{i % 50 == 0 ? Pose2(0.0, 0.0, 1.5) : truth.sample(step, random),
                                       isotropic_covariance<Pose2>(0.005, 0.002)};
    learner.learn(step, matched);
    in_corridor.learn(step, UncertainPose<Pose2>{matched.mean, in_corridor.predict(step).covariance});
  }
  CHECK_THAT(learner.distance_scale, WithinAbs(0.95, 0.01));
  CHECK_THAT(learner.turn_scale, WithinAbs(1.08, 0.015));
  CHECK_THAT(learner.heading_drift, WithinAbs(-0.03, 0.008));
  CHECK(in_corridor.distance_scale == 1.0);
}

TEST_CASE("a laser that sits askew and ahead of the turning centre is learnt, and not taken for a drift") {
  const Pose2 mount(0.15, 0.0, -0.03);
  OdometryMotion learner;
  for (int i = 0; i < 2000; ++i) {
    const Pose2 step = i % 3 == 0 ? Pose2(0.0, 0.0, i % 2 == 0 ? 0.2 : -0.2) : Pose2(0.25, 0.0, 0.0);
    learner.learn(step, UncertainPose<Pose2>{between(mount, step * mount), isotropic_covariance<Pose2>(2e-4, 2e-4)});
  }
  const Pose2 step(0.5, 0.0, 0.1);
  const Pose2 error = between(learner.predict(step).mean, between(mount, step * mount));
  CHECK(error.translation().norm() < 0.1 * between(step, between(mount, step * mount)).translation().norm());
  CHECK_THAT(learner.heading_drift, WithinAbs(0.0, 1e-4));
}

TEST_CASE("the guard withholds exactly the steps that no robot made") {
  detail::OdometryGuard<Pose2> guard;
  const auto read = [&guard](double x, double elapsed = 0.2) { return guard.read(Pose2(x, 0.0, 0.0), elapsed); };
  CHECK_FALSE(read(3.0).step);
  CHECK_THAT(read(3.1).step.value_or(Pose2()).x(), WithinAbs(0.1, 1e-12));
  CHECK(read(0.0).fault == OdometryFault::kJump);
  CHECK(read(0.1).step);
  CHECK(read(1000.0).fault == OdometryFault::kJump);
  CHECK(read(1020.0, 30.0).step);  // The recording paused while the robot drove on.
  CHECK(read(std::numeric_limits<double>::quiet_NaN()).fault == OdometryFault::kInvalid);
  CHECK_FALSE(read(1020.2).step);
  CHECK(read(1020.3).step);
  CHECK(guard.read(std::nullopt, 0.2).fault == OdometryFault::kMissing);
}

TEST_CASE("the guard comes to believe a recording whose every step is long") {
  detail::OdometryGuard<Pose2> guard;
  int believed = 0;
  for (int i = 1; i <= 20; ++i) {
    believed += guard.read(Pose2(6.0 * i, 0.0, 0.0), 0.1).step ? 1 : 0;
  }
  CHECK(believed >= 18);
}

}  // namespace
}  // namespace sdpslam
