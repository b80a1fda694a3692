#include <map>
#include <numbers>
#include <utility>

#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"

namespace sdpslam {
namespace {

using test::gap;
using test::random_pose;

TEST_CASE("a symmetric matrix is called definite exactly if its eigenvalues are positive") {
  Random random(1);
  int definite = 0;
  for (int i = 0; i < 200; ++i) {
    const Eigen::Matrix3d half = Eigen::Matrix3d::NullaryExpr([&random] { return random.uniform(-1.0, 1.0); });
    const Eigen::Matrix3d symmetric = half + half.transpose() + 2.0 * Eigen::Matrix3d::Identity();
    CHECK(detail::is_definite(symmetric) == (detail::principal_axes(symmetric).values[0] > 0.0));
    definite += detail::is_definite(symmetric) ? 1 : 0;
  }
  CHECK((definite > 20 && definite < 180));
}

TEMPLATE_TEST_CASE("poses obey the laws of a group", "", Pose2, Pose3) {
  using Pose = TestType;
  STATIC_REQUIRE(RigidPose<Pose>);
  Random random(1);
  for (int i = 0; i < 100; ++i) {
    const auto a = random_pose<Pose>(random);
    const auto b = random_pose<Pose>(random);
    const auto c = random_pose<Pose>(random);
    CHECK(gap((a * b) * c, a * (b * c)) < 1e-12);
    CHECK(gap(a * a.inverse(), Pose()) < 1e-12);
    CHECK(gap(Pose::from_tangent(a.tangent()), a) < 1e-12);
    CHECK(gap(interpolate(a, b, 1.0), b) < 1e-12);
    CHECK((a * c.translation() - (a.rotation() * c.translation() + a.translation())).norm() < 1e-12);
    CHECK_THAT(between(a, interpolate(a, b, 0.25)).turn(), WithinAbs(0.25 * between(a, b).turn(), 1e-9));
  }
}

TEMPLATE_TEST_CASE("Jacobians match numeric differences", "", Pose2, Pose3) {
  using Pose = TestType;
  constexpr double kStep = 1e-6;
  Random random(2);
  const auto pose = random_pose<Pose>(random);
  const typename Pose::Point point = random_pose<Pose>(random).translation();
  const typename Pose::Point normal = random_pose<Pose>(random).translation().normalized();
  for (int axis = 0; axis < Pose::kDof; ++axis) {
    const Pose nudge = Pose::from_tangent(kStep * Pose::Tangent::Unit(axis));
    CHECK(((pose * nudge * pose.inverse()).tangent() / kStep - pose.adjoint().col(axis)).norm() < 1e-4);
    CHECK_THAT(normal.dot(nudge * point - point) / kStep, WithinAbs(Pose::plane_jacobian(point, normal)[axis], 1e-4));
  }
}

TEMPLATE_TEST_CASE("composed and inverted covariances match sampling", "", Pose2, Pose3) {
  using Pose = TestType;
  constexpr int kCount = 20'000;
  Random random(3);
  const UncertainPose<Pose> a{random_pose<Pose>(random), isotropic_covariance<Pose>(0.02, 0.01)};
  const UncertainPose<Pose> b{random_pose<Pose>(random), isotropic_covariance<Pose>(0.05, 0.005)};
  const UncertainPose<Pose> expected = a * b.inverse();
  typename Pose::Matrix sampled = Pose::Matrix::Zero();
  double square_distances = 0.0;
  for (int i = 0; i < kCount; ++i) {
    const Pose first = draw(a, random);
    const Pose sample = first * draw(b, random).inverse();
    const typename Pose::Tangent error = between(expected.mean, sample).tangent();
    sampled += error * error.transpose() / kCount;
    square_distances += square_mahalanobis(expected, sample) / kCount;
  }
  CHECK((sampled - expected.covariance).norm() < 0.04 * expected.covariance.norm());
  CHECK_THAT(square_distances, WithinRel(static_cast<double>(Pose::kDof), 0.03));
}

TEST_CASE("a planar pose turns counterclockwise and stays rigid over a million products") {
  CHECK((Pose2(1.0, 2.0, std::numbers::pi / 2) * Point2(3.0, 0.0) - Point2(1.0, 5.0)).norm() < 1e-12);
  CHECK_THAT(wrap_angle(7.0), WithinAbs(7.0 - 2.0 * std::numbers::pi, 1e-12));
  Pose2 pose(0.0, 0.0, 0.3);
  for (int i = 0; i < 1'000'000; ++i) {
    pose = pose * between(pose, pose * Pose2(0.0, 0.0, 0.1));
  }
  CHECK_THAT(pose.rotation().determinant(), WithinAbs(1.0, 1e-12));
}

TEST_CASE("a ray spends in each cell the length that fine sampling finds") {
  constexpr double kResolution = 0.25;
  constexpr int kSamples = 4000;
  Random random(4);
  for (int i = 0; i < 200; ++i) {
    // Every fourth ray starts on a corner, and every fifth runs along an axis.
    const Point2 from = i % 4 == 0 ? Point2(-0.5, 0.25) : random_pose<Pose2>(random, 2.0).translation();
    Point2 to = random_pose<Pose2>(random, 2.0).translation();
    to.y() = i % 5 == 0 ? from.y() : to.y();
    const double length = (to - from).norm();
    std::map<std::pair<int, int>, double> difference;
    CellIndex last;
    trace_ray(from, to, kResolution, [&](CellIndex cell, double enter, double leave) {
      difference[{cell.x, cell.y}] += leave - enter;
      last = cell;
    });
    CHECK(last == cell_at(to, kResolution));
    for (int k = 0; k < kSamples; ++k) {
      const CellIndex cell = cell_at(from + (to - from) * (k + 0.5) / kSamples, kResolution);
      difference[{cell.x, cell.y}] -= length / kSamples;
    }
    for (const auto& entry : difference) {
      REQUIRE_THAT(entry.second, WithinAbs(0.0, 1.01 * length / kSamples));
    }
  }
}

TEST_CASE("a ray from corner to corner goes by neighbours, and never past its last cell") {
  Random random(5);
  const auto corner = [&random] { return 0.1 * (static_cast<double>(random.index(15)) - 7.0); };
  const auto check = [](const auto& from, const auto& to, const auto& vector_of) {
    const auto last = vector_of(cell_at(to, 0.1));
    int left = (last - vector_of(cell_at(from, 0.1))).cwiseAbs().sum();
    auto before = vector_of(cell_at(from, 0.1));
    double reached = 0.0;
    bool sound = true;
    trace_ray(from, to, 0.1, [&](decltype(cell_at(to, 0.1)) cell, double enter, double leave) {
      sound = sound && (vector_of(cell) - before).cwiseAbs().sum() <= 1 && enter == reached && leave > enter - 1e-12 &&
              (last - vector_of(cell)).cwiseAbs().sum() == left--;
      before = vector_of(cell);
      reached = leave;
    });
    REQUIRE((sound && left == -1 && reached == (to - from).norm()));
  };
  for (int i = 0; i < 2000; ++i) {
    const Point3 from{corner(), corner(), corner()};
    const Point3 to{corner(), corner(), corner()};
    check(from, to, [](VoxelIndex at) { return Eigen::Vector3i(at.x, at.y, at.z); });
    check(Point2(from.x(), from.y()), Point2(to.x(), to.y()),
          [](CellIndex at) { return Eigen::Vector3i(at.x, at.y, 0); });
  }
}

TEST_CASE("a visitor can stop a ray") {
  int visits = 0;
  trace_ray({0.5, 0.5}, {9.5, 0.5}, 1.0, [&visits](CellIndex, double, double) { return ++visits < 3; });
  CHECK(visits == 3);
}

TEST_CASE("the quick principal values and directions are Eigen's, also for lines and planes") {
  Random random(GENERATE(range(0U, 30U)));
  const Point3 sizes =
      GENERATE(Point3(1.0, 0.5, 0.2), Point3(1.0, 1e-3, 1e-3), Point3(1.0, 1.0, 1e-4), Point3(3.0, 0.0, 0.0));
  const Eigen::Matrix3d turn = random_pose<Pose3>(random).rotation();
  const Eigen::Matrix3d matrix = turn * sizes.asDiagonal() * turn.transpose();
  const Point3 values = detail::principal_values(matrix);
  CHECK((values - sizes.reverse()).norm() < 1e-6);
  const int lone = sizes[0] > sizes[1] ? 2 : 0;
  CHECK(std::abs(detail::principal_direction(matrix, values[lone]).dot(turn.col(2 - lone))) > 1.0 - 1e-9);
}

}  // namespace
}  // namespace sdpslam
