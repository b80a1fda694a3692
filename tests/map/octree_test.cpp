#include "sdpslam/map/octree.hpp"

#include <algorithm>
#include <climits>
#include <cmath>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/tbb_executor.hpp"
#include "sdpslam/map/cast_ray.hpp"
#include "sdpslam/map/octree_map.hpp"
#include "sdpslam/map/voxel_map.hpp"
#include "sdpslam/sensor/ray_cast_model.hpp"
#include "sdpslam/sensor/sensor_model.hpp"
#include "sdpslam/sim/garage.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

/// A plain array of the voxels within 24 of the origin.
template <class Voxel>
struct DenseVoxels {
  static constexpr int kReach = 24;
  static constexpr int kSide = 2 * kReach;
  std::vector<Voxel> all = std::vector<Voxel>(kSide * kSide * kSide);

  static double resolution() { return 0.25; }
  static std::size_t offset(VoxelIndex i) {
    const int place = i.x + kReach + kSide * (i.y + kReach + kSide * (i.z + kReach));
    return static_cast<std::size_t>(place);
  }
  [[nodiscard]] const Voxel& at(VoxelIndex index) const { return all.at(offset(index)); }
  Voxel& edit(VoxelIndex index) { return all.at(offset(index)); }

  [[nodiscard]] bool equals(const Octree<Voxel>& tree) const {
    DenseVoxels listed;
    tree.for_each_cell([&listed](VoxelIndex index, const Voxel& voxel) {
      if (voxel != Voxel()) {
        listed.edit(index) = voxel;
      }
    });
    bool same = listed.all == all;
    auto cursor = tree.cursor();
    for (int k = 0; k < kSide * kSide * kSide; ++k) {
      const VoxelIndex index{k % kSide - kReach, k / kSide % kSide - kReach, k / (kSide * kSide) - kReach};
      same = same && cursor.at(index) == at(index);
    }
    return same;
  }
};

Point3 point_within(double reach, Random& random) {
  return {random.uniform(-reach, reach), random.uniform(-reach, reach), random.uniform(-reach, reach)};
}

TEST_CASE("a ray through voxels visits face neighbours, each for the stretch that lies in it") {
  Random random(1);
  for (int i = 0; i < 300; ++i) {
    const Point3 from = point_within(3.0, random);
    Point3 to = point_within(3.0, random);
    to[i % 3] = i % 2 == 0 ? from[i % 3] : to[i % 3];
    VoxelIndex last = cell_at(from, 0.3);
    double reached = 0.0;
    trace_ray(from, to, 0.3, [&](VoxelIndex voxel, double enter, double leave) {
      REQUIRE(std::abs(voxel.x - last.x) + std::abs(voxel.y - last.y) + std::abs(voxel.z - last.z) ==
              (enter > 0.0 ? 1 : 0));
      REQUIRE(enter == reached);
      REQUIRE(cell_at(Point3(from + (to - from).normalized() * 0.5 * (enter + leave)), 0.3) == voxel);
      last = voxel;
      reached = leave;
    });
    REQUIRE(last == cell_at(to, 0.3));
    REQUIRE(reached == Approx((to - from).norm()));
  }
}

TEST_CASE("an octree and its copies equal dense arrays through fills and compactions") {
  Random random(GENERATE(1U, 2U, 3U));
  std::vector<Octree<int>> trees(3);
  std::vector<DenseVoxels<int>> twins(3);
  for (int step = 0; step < 60; ++step) {
    const std::size_t k = random.index(3);
    const VoxelIndex low = cell_at(point_within(24.0, random), 1.0);
    const int side = 1 + static_cast<int>(random.index(30));
    const int value = static_cast<int>(random.index(3));
    auto writer = trees[k].writer();
    bool read_right = true;
    for (int i = 0; i < side * side * side; ++i) {
      const VoxelIndex index{std::min(low.x + i % side, 23), std::min(low.y + i / side % side, 23),
                             std::min(low.z + i / (side * side), 23)};
      const VoxelIndex other = i % 7 == 0 ? cell_at(point_within(24.0, random), 1.0) : index;
      read_right = read_right && writer.at(other) == twins[k].at(other);
      writer.edit(index) = twins[k].edit(index) = value;
    }
    REQUIRE(read_right);
    if (step % 4 == 0) {
      trees[(k + 1) % 3] = trees[k];
      twins[(k + 1) % 3] = twins[k];
    }
    trees[random.index(3)].compact();
    for (std::size_t i = 0; i < 3; ++i) {
      REQUIRE(twins[i].equals(trees[i]));
    }
  }
}

TEST_CASE("an octree compacts equal voxels, forgets default ones and reaches every index") {
  Octree<int> tree;
  const auto fill = [&tree](int value) {
    auto writer = tree.writer();
    for (int i = 0; i < 64 * 64 * 64; ++i) {
      writer.edit({i % 64, i / 64 % 64, i / 4096}) = value;
    }
    const std::size_t before = tree.bytes();
    tree.compact();
    CHECK(tree.bytes() < before / 50);
    CHECK(tree.at({63, 0, 31}) == value);
    CHECK(tree.at({64, 0, 31}) == 0);
  };
  fill(7);
  fill(0);
  CHECK(tree.bytes() == 0);
  tree.writer().edit({INT_MAX, INT_MIN, 0}) = 1;
  tree.writer().edit({INT_MIN, -1, INT_MAX}) = 2;
  CHECK(tree.at({INT_MAX, INT_MIN, 0}) == 1);
  CHECK(tree.at({INT_MIN, -1, INT_MAX}) == 2);
  CHECK(tree.at({INT_MAX, -1, INT_MAX}) == 0);
  CHECK_THROWS_AS(Octree<int>(0.0), ParameterError);
}

TEST_CASE("evidence changes once a scan, hits win, and a miss stops at a wall") {
  Octree<EvidenceVoxel> tree(1.0);
  const Pose3 pose({0.5, 0.5, 0.5}, Eigen::Quaterniond::Identity());
  Scan<Pose3> scan;
  scan.hits = {{{0, 0, 0}, {2, 0, 0}}, {{0, 0, 0}, {4, 0, 0}}, {{0, 0, 0}, {4, 0, 0}}};
  scan.misses = {{{0, 0, 0}, {9, 0, 0}}, {{0, 0, 0}, {0, 0, 2}}};
  tree.insert(pose, scan);
  const std::vector expected{-0.4, -0.4, 0.85, -0.4, 0.85, 0.0};
  for (std::size_t x = 0; x < expected.size(); ++x) {
    CHECK_THAT(tree.at({static_cast<int>(x), 0, 0}).log_odds(), WithinAbs(expected[x], 1e-9));
  }
  CHECK(tree.at({0, 0, 2}).occupancy() == Occupancy::kFree);
  CHECK(tree.at({5, 0, 0}).occupancy() == Occupancy::kUnknown);
  CHECK_THAT(tree.at({2, 0, 0}).probability(), WithinAbs(0.7, 1e-3));
  for (int i = 0; i < 10; ++i) {
    tree.insert(pose, scan);
  }
  CHECK(tree.at({1, 0, 0}).log_odds() == Approx(-2.0));
  CHECK(tree.at({2, 0, 0}).log_odds() == Approx(3.5));
  CHECK(cast_ray(tree, Point3(0.5, 0.5, 0.5), Point3(9.0, 0.5, 0.5)).value() == Approx(2.0));
  CHECK_FALSE(cast_ray(tree, Point3(0.5, 0.5, 0.5), Point3(0.5, 0.5, 9.0)));
}

TEST_CASE("a beam that grazes a surface clears nothing beside it") {
  Scan<Pose3> scan;
  scan.hits = {{{0.0F, 0.5F, 2.5F}, {20.0F, 0.5F, 0.5F}, {0, 0, 1}}};
  Octree<EvidenceVoxel> tree(1.0);
  tree.insert({}, scan);
  CHECK(tree.at({8, 0, 1}).known());
  CHECK_FALSE(tree.at({18, 0, 0}).known());
}

TEST_CASE("particles that insert and cast rays on several threads equal dense arrays") {
  Random random(5);
  OctreeMap<EvidenceVoxel> map(0.25);
  std::vector<DenseVoxels<EvidenceVoxel>> twins(1);
  for (int step = 0; step < 12; ++step) {
    std::vector<std::size_t> parents;
    std::vector<DenseVoxels<EvidenceVoxel>> next;
    std::vector<Pose3> poses;
    for (int i = 0; i < 6; ++i) {
      parents.push_back(random.index(twins.size()));
      next.push_back(twins[parents.back()]);
      poses.emplace_back(point_within(0.5, random), Eigen::Quaterniond(1.0, random.normal(), random.normal(), 0.0));
    }
    map.branch(parents);
    twins = std::move(next);
    Scan<Pose3> scan;
    for (int i = 0; i < 1500; ++i) {
      (i % 5 == 0 ? scan.misses : scan.hits)
          .push_back({{0, 0, 0}, (4.0 * point_within(1.0, random).normalized()).cast<float>()});
    }
    TbbExecutor{}.for_each(poses.size(), [&](std::size_t i) { map.insert(i, poses[i], scan); });
    for (std::size_t i = 0; i < poses.size(); ++i) {
      EvidenceVoxel::observe(twins[i], poses[i], scan);
      REQUIRE(twins[i].equals(map.view(i)));
      const Point3 from = point_within(2.0, random);
      const Point3 to = point_within(5.9, random);
      REQUIRE(cast_ray(map.view(i), from, to) == cast_ray(twins[i], from, to));
    }
  }
}

struct GarageScans {
  sim::CloudRun run = sim::simulate(sim::Garage{.lidar = {}, .scan_spacing = 1.5});
  std::vector<Scan<Pose3>> scans;
  VoxelMap map;

  GarageScans() {
    std::vector<PlacedScan<Pose3>> placed;
    scans.resize(run.truth.size());
    for (std::size_t i = 0; i < scans.size(); ++i) {
      const PointCloud& cloud = run.measurements[i].scans.front();
      const Eigen::Vector3f origin = cloud.robot_from_sensor.translation().cast<float>();
      for (const Eigen::Vector3f& point : cloud.points) {
        scans[i].hits.push_back({origin, origin + point});
      }
      if (i % 10 != 5) {
        placed.push_back({run.truth[i].pose, &scans[i]});
      }
    }
    map = detail::draw_map(placed, 0.2, SerialExecutor());
  }
};

TEST_CASE("beams that start where they part clear the space that whole ones do") {
  const sim::CloudRun run = sim::simulate(sim::Garage{.lidar = {}, .scan_spacing = 10.0}, 1);
  const PointCloud& cloud = run.measurements.front().scans.front();
  Scan<Pose3> scan;
  for (const Eigen::Vector3f& point : cloud.points) {
    scan.hits.push_back({Eigen::Vector3f::Zero(), point});
  }
  const Scan<Pose3> parted = detail::parted(scan, 0.2);
  const auto shortened = [](const Beam<3>& beam) { return !beam.origin.isZero(0.0F); };
  CHECK(std::ranges::count_if(parted.hits, shortened) > std::ssize(scan.hits) / 2);
  Octree<EvidenceVoxel> whole(0.2);
  Octree<EvidenceVoxel> quick(0.2);
  whole.insert(Pose3(), scan);
  quick.insert(Pose3(), parted);
  double free = 0.0;
  double missed = 0.0;
  whole.for_each_cell([&](VoxelIndex index, EvidenceVoxel voxel) {
    REQUIRE((quick.at(index) == voxel || (voxel.occupancy() == Occupancy::kFree && !quick.at(index).known())));
    free += voxel.occupancy() == Occupancy::kFree ? 1.0 : 0.0;
    missed += quick.at(index) == voxel ? 0.0 : 1.0;
  });
  CHECK(missed < 0.1 * free);
}

TEST_CASE("the garage: a closed loop over two levels, with odometry that drifts") {
  const sim::Garage garage{.lidar = {.rings = 2, .columns = 8}};
  const sim::CloudRun run = sim::simulate(garage, 1);
  double length = 0.0;
  double top = 0.0;
  for (std::size_t i = 1; i < run.truth.size(); ++i) {
    const Pose3 step = between(run.truth[i - 1].pose, run.truth[i].pose);
    const Pose3 reported = between(*run.measurements[i - 1].odometry, *run.measurements[i].odometry);
    REQUIRE(std::abs(step.translation().z()) < 0.03);  // The robot drives along its own x axis, also on the ramp.
    REQUIRE(between(step, reported).tangent().norm() < 0.05);
    length += step.translation().norm();
    top = std::max(top, run.truth[i].pose.translation().z());
  }
  CHECK_THAT(length, WithinAbs(300.0, 5.0));
  CHECK(top == sim::Garage::kStorey);
  const Pose3 loop = between(run.truth.front().pose, run.truth.back().pose);
  CHECK(loop.translation().norm() < 0.2);
  CHECK_THAT(between(loop, *run.measurements.back().odometry).tangent()[5], WithinAbs(0.3, 0.12));
  CHECK(sim::simulate(garage, 1).measurements[9].scans[0].points == run.measurements[9].scans[0].points);
  CHECK(sim::simulate(garage, 2).measurements[9].scans[0].points != run.measurements[9].scans[0].points);
  CHECK_THROWS_AS(sim::simulate(sim::Garage{.lidar = {}, .scan_spacing = 0.0}), ParameterError);
}

TEST_CASE("the garage's map has its surfaces, shows walls from above and locates a scan") {
  const GarageScans garage;
  const std::vector<sim::Block> blocks = sim::Garage::blocks();
  const std::vector<Eigen::Vector3f>& points = garage.map.points();
  REQUIRE(points.size() > 30'000);
  for (std::size_t i = 0; i < points.size(); i += 97) {
    double nearest = 1e9;
    for (const sim::Block& block : blocks) {
      const Point3 local = block.world_from_block.inverse() * Point3(points[i].cast<double>());
      nearest = std::min(nearest, std::abs((block.low - local).cwiseMax(local - block.high).maxCoeff()));
    }
    REQUIRE(nearest < 0.09);
  }
  CHECK(garage.map.at({20.0, 8.0, 1.2}) == Occupancy::kFree);
  CHECK(garage.map.at({20.0, 8.0, -2.0}) == Occupancy::kUnknown);

  const OccupancyGrid top = garage.map.top_view();
  const auto seen = [&top](double x, double y) { return top.at(top.index_of({x, y})); };
  for (int x = 3; x < 42; ++x) {
    CAPTURE(x);
    CHECK(seen(x + 0.5, -3.0) == Occupancy::kFree);  // Along the ramp.
    CHECK((seen(x + 0.5, 27.9) == Occupancy::kOccupied || seen(x + 0.5, 28.1) == Occupancy::kOccupied));
  }
  for (int y = 1; y < 22; ++y) {
    CHECK(seen(4.0, y) == Occupancy::kFree);  // Under two floors and the roof.
  }
  CHECK(VoxelMap().top_view().cells().empty());

  static_assert(SensorModel<RayCastModel, Pose3, OctreeMap<EvidenceVoxel>::View>);
  for (std::size_t i = 5; i < garage.scans.size(); i += 40) {
    const auto score = [&](const Pose3::Tangent& error) {
      const Pose3 pose = garage.run.truth[i].pose * Pose3::from_tangent(error);
      double sum = 0.0;
      for (const Beam<3>& beam : garage.scans[i].hits) {
        sum += RayCastModel().log_likelihood(garage.map.voxels(), pose, beam);
      }
      return sum;
    };
    const double at_truth = score(Pose3::Tangent::Zero());
    for (int k = 0; k < 12; ++k) {
      CAPTURE(i, k);
      CHECK(score(Pose3::Tangent::Unit(k / 2) * (k < 6 ? 0.4 : 0.08) * (k % 2 == 0 ? 1.0 : -1.0)) < at_truth);
    }
  }
}

}  // namespace
}  // namespace sdpslam
