#include "sdpslam/filter/detail/joint_poses.hpp"

#include <cmath>

#include "support/catch.hpp"
#include "support/poses.hpp"

namespace sdpslam {
namespace {

TEST_CASE("a sighting's Jacobians match numeric differences") {
  constexpr double kNudge = 1e-6;
  Random random(1);
  for (int trial = 0; trial < 50; ++trial) {
    const auto robot = test::random_pose<Pose2>(random, 5.0, 1.0);
    const auto item = test::random_pose<Pose2>(random, 5.0, 1.0);
    const detail::Sighting sighting{0, test::random_pose<Pose2>(random, 5.0, 1.0)};
    const detail::Innovation at(robot, item, sighting);
    for (int k = 0; k < 9; ++k) {
      const int row = k / 3;
      const int axis = k % 3;
      const Pose2 nudge = Pose2::from_tangent(kNudge * Pose2::Tangent::Unit(axis));
      const auto slope = [&](const detail::Innovation& moved) { return (at.value[row] - moved.value[row]) / kNudge; };
      CHECK_THAT(slope({robot * nudge, item, sighting}), WithinAbs(at.by_robot(row, axis), 1e-4));
      CHECK_THAT(slope({robot, item * nudge, sighting}), WithinAbs(at.by_item(row, axis), 1e-4));
    }
  }
}

// Along a line the filter is linear: the item has variance 1, the robot 1 + 2, and the sighting of their distance 2.
TEST_CASE("a sighting takes away the error since the item was saved, and none that they share") {
  const bool whole = GENERATE(true, false);
  detail::JointPoses poses;
  poses.move({Pose2(1.0, 0.0, 0.0), isotropic_covariance<Pose2>(1.0, 0.0)});
  poses.add({});
  poses.move({Pose2(1.0, 0.0, 0.0), isotropic_covariance<Pose2>(std::sqrt(2.0), 0.0)});
  const detail::Sighting sighting{0, Pose2(), {3.0, 9.0, 0.0}, Eigen::Vector3d(0.5, 0.0, 0.0).asDiagonal()};
  CHECK_THAT(poses.square_mahalanobis(sighting), WithinAbs(1.0, 1e-9));
  poses.update(sighting, whole);
  CHECK(test::gap(poses.robot().mean, Pose2(3.0, 0.0, 0.0)) < 1e-9);
  CHECK_THAT(poses.robot().covariance(0, 0), WithinAbs(2.0, 1e-9));
  CHECK_THAT(poses.robot().covariance(1, 1), WithinAbs(3.0, 1e-9));
  CHECK(test::gap(poses.item(0), Pose2(1.0, 0.0, 0.0)) < 1e-9);

  poses.place({Pose2(2.0, 0.0, 0.0), isotropic_covariance<Pose2>(1.0, 0.0)});
  poses.update(sighting, whole);
  CHECK_THAT(poses.robot().mean.x(), WithinAbs(2.5, 1e-9));
  CHECK_THAT(poses.item(0).x(), WithinAbs(whole ? 0.5 : 1.0, 1e-9));
}

}  // namespace
}  // namespace sdpslam
