#include "sdpslam/matching/icp.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <iterator>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/detail/kd_tree.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/matching/skeleton.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

template <class Pose>
std::vector<typename Pose::Point> scattered_points(std::size_t count, Random& random) {
  std::vector<typename Pose::Point> points(count);
  for (auto& point : points) {
    for (double& coordinate : point) {
      coordinate = random.uniform(-4.0, 4.0);
    }
  }
  return points;
}

template <class Pose>
std::vector<typename Pose::Point> moved_points(const Pose& pose, std::vector<typename Pose::Point> points) {
  for (auto& point : points) {
    point = pose * point;
  }
  return points;
}

TEMPLATE_TEST_CASE("the k-d tree agrees with a linear search", "", Pose2, Pose3) {
  Random random(1);
  for (const std::size_t count : {0U, 1U, 8U, 9U, 500U}) {
    auto points = scattered_points<TestType>(count, random);
    for (std::size_t i = 0; i < count; i += 2) {
      points[i] = points[i].array().round();  // Ties along every axis, and duplicates.
    }
    const detail::KdTree<TestType::kDimension> tree(points);
    for (const auto& query : scattered_points<TestType>(200, random)) {
      const double radius = random.uniform(0.0, 3.0);
      double nearest = radius;
      int inside = 0;
      for (const auto& point : points) {
        nearest = std::min(nearest, (point - query).norm());
        inside += (point - query).norm() < radius ? 1 : 0;
      }
      const auto found = tree.nearest(query, radius);
      REQUIRE((found ? (tree.points()[*found] - query).norm() : radius) == nearest);
      tree.within(query, radius, [&inside](const auto&) { --inside; });
      REQUIRE(inside == 0);
    }
  }
}

TEMPLATE_TEST_CASE("point-to-point ICP recovers a transform from half an overlap", "", Pose2, Pose3) {
  Random random(2);
  const auto world = scattered_points<TestType>(120, random);
  std::vector<typename TestType::Point> left;
  std::vector<typename TestType::Point> right;
  std::copy_if(world.begin(), world.end(), std::back_inserter(left), [](const auto& p) { return p.x() < 2.0; });
  std::copy_if(world.begin(), world.end(), std::back_inserter(right), [](const auto& p) { return p.x() > -2.0; });
  const TestType truth = TestType::from_tangent(TestType::Tangent::LinSpaced(2.0, -0.7));
  const TestType guess = truth * TestType::from_tangent(TestType::Tangent::LinSpaced(0.2, 0.03));
  const auto result = icp(IcpCloud<TestType>(left), IcpCloud<TestType>(moved_points(truth.inverse(), right)), guess,
                          {.last_gate = 0.02});
  CHECK(between(truth, result.target_from_source).tangent().norm() < 1e-6);
  CHECK(result.pairs.size() == left.size() + right.size() - world.size());
}

TEST_CASE("ICP slides along long walls to meet a short one, and stays put when nothing is near") {
  std::vector<Point2> walls;
  for (int i = 0; i < 100; ++i) {
    walls.emplace_back(0.1 * i, 0.0);
    walls.emplace_back(0.1 * i, 2.0);
    if (i > 0 && i < 20) {
      walls.emplace_back(0.0, 0.1 * i);
    }
  }
  const IcpCloud<Pose2> cloud(walls, 0.35);
  CHECK(icp(cloud, cloud, Pose2(0.6, 0.2, 0.02)).target_from_source.tangent().norm() < 1e-3);
  const auto lost = icp(cloud, cloud, Pose2(0.0, 30.0, 0.0));
  CHECK(lost.pairs.empty());
  CHECK(lost.target_from_source.y() == 30.0);
}

TEST_CASE("four passes give the exact Manhattan distance to the obstacles") {
  Random random(3);
  OccupancyGrid grid(23, 17, 0.1, Point2::Zero());
  CHECK(detail::obstacle_distances(grid).minCoeff() == detail::kNoObstacle);
  std::vector<CellIndex> obstacles;
  for (int i = 0; i < 9; ++i) {
    obstacles.push_back({static_cast<int>(random.index(23)), static_cast<int>(random.index(17))});
    grid.set(obstacles.back(), Occupancy::kOccupied);
  }
  const Eigen::ArrayXXi distance = detail::obstacle_distances(grid);
  for (int y = 0; y < 17; ++y) {
    for (int x = 0; x < 23; ++x) {
      int nearest = 1000;
      for (const CellIndex obstacle : obstacles) {
        nearest = std::min(nearest, std::abs(obstacle.x - x) + std::abs(obstacle.y - y));
      }
      REQUIRE(distance(x, y) == nearest);
    }
  }
}

TEST_CASE("the skeleton of a corridor is its middle line, at any angle") {
  const Pose2 corridor_from_grid(0.0, 0.0, GENERATE(0.0, 0.3, 0.785, 1.2));
  OccupancyGrid grid(240, 240, 0.05, {-6.0, -6.0});
  for (int y = 0; y < 240; ++y) {
    for (int x = 0; x < 240; ++x) {
      const Point2 place = (corridor_from_grid * grid.centre_of({x, y})).cwiseAbs();
      if (place.y() < 1.0 && place.x() < 3.0) {
        grid.set({x, y}, Occupancy::kFree);
      } else if (place.y() >= 1.0 && place.y() < 1.08 && place.x() < 5.0) {
        grid.set({x, y}, Occupancy::kOccupied);
      }
    }
  }
  const std::vector<Point2> points = skeleton(grid);
  // It stops short of the unknown space at each end, and has no gaps in between.
  for (int i = -15; i <= 15; ++i) {
    CHECK(detail::KdTree<2>(points).nearest(corridor_from_grid.inverse() * Point2(0.1 * i, 0.0), 0.15));
  }
  for (const Point2& point : points) {
    REQUIRE(std::abs((corridor_from_grid * point).y()) < 0.06);
    REQUIRE(std::abs((corridor_from_grid * point).x()) < 2.5);
  }
  CHECK(skeleton(grid, 1.6).empty());
  CHECK(skeleton(OccupancyGrid()).empty());
}

}  // namespace
}  // namespace sdpslam
