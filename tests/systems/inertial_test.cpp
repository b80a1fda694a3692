#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <filesystem>
#include <numbers>
#include <optional>
#include <set>
#include <vector>

#include "io/real_clouds.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/io/dense_cloud.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/map/floor_plan.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/catch.hpp"
#include "support/data.hpp"
#include "support/inertial_runs.hpp"
#include "support/mapping.hpp"
#include "support/poses.hpp"
#include "support/real_robots.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {

namespace {

using test::eased;
using test::InertialScenario;
using test::swaying;

double error_of(const cli::CloudMapper& slam, const sim::CloudRun& run) {
  return eval::absolute_error(slam.trajectory(), run.truth).rmse;
}

/// The speed changes inside it.
InertialScenario tunnel(double length, double seconds, Random random) {
  InertialScenario scenario{.seconds = seconds, .rings = 32, .columns = 250, .elevation = 0.39, .range = 30.0};
  const double width = random.uniform(3.5, 4.5);
  scenario.add(length / 2, width + 0.25, {length, 0.5, 5.0});
  scenario.add(length / 2, -width - 0.25, {length, 0.5, 5.0});
  scenario.add(length / 2, 0.0, {length, 2.0 * width + 1.0, 0.5}, 5.0);
  scenario.add_houses(-40.0, -5.0, random.fork(0));
  scenario.path = [=](double t) {
    return swaying({-15.0 + (length + 10.0) * t / seconds + 3.0 * std::sin(0.4 * t), 0.5 * std::sin(0.3 * t), 1.5}, 0.0,
                   0.005, t);
  };
  return scenario;
}

TEST_CASE("a few cabinets hold a run through a tunnel") {
  Random random(GENERATE(1U, 2U));
  InertialScenario scenario = tunnel(110.0, 25.0, random);
  const double wall = scenario.blocks[1].low.y();
  for (double x = 4.0; x < 110.0; x += random.uniform(4.0, 8.0)) {
    scenario.add(x, (random.uniform() < 0.5 ? 1.0 : -1.0) * (wall - 0.3), {1.0, 0.6, random.uniform(1.5, 2.5)});
  }
  const sim::CloudRun run = scenario.record(random);
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(error_of(*slam, run) < 0.2);
  CHECK(slam->verdict().consistent());
}

TEST_CASE("the IMU carries the robot through a short smooth tunnel, and a long one is doubted") {
  const sim::CloudRun brief = tunnel(70.0, 14.0, Random(3)).record(Random(3));
  CHECK(error_of(*test::mapped("seg3d", brief.measurements), brief) < 0.3);
  const sim::CloudRun lasting = tunnel(300.0, 50.0, Random(4)).record(Random(4));
  CHECK(std::ranges::count(test::mapped("seg3d", lasting.measurements)->verdict().doubts, DoubtKind::kAdrift,
                           &Doubt::kind) == 1);
}

TEST_CASE("a drone that looks straight down is held by the roofs, and doubted over bare ground") {
  const bool roofs = GENERATE(true, false);
  const Random random(5);
  InertialScenario scenario{.seconds = 20.0, .rings = 32, .columns = 300, .elevation = 0.6, .range = 60.0};
  if (roofs) {
    scenario.add_houses(-30.0, 90.0, random.fork(0));
  }
  const Pose3 looking_down = Pose3::from_tangent({0.0, 0.0, 0.0, 0.0, 0.5 * std::numbers::pi, 0.0});
  scenario.path = [=](double t) {
    return swaying({60.0 * eased(t, 2.0, 20.0), 0.0, 25.0}, 0.0, 0.02, t) * looking_down;
  };
  const sim::CloudRun run = scenario.record(random);
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(slam->verdict().consistent() == roofs);
  CHECK((!roofs || error_of(*slam, run) < 0.2));
}

TEST_CASE("buses that pull away beside a waiting car neither move it nor stay in the map, which stays level") {
  const Random random(GENERATE(1U, 2U));
  const int count = GENERATE(2, 4);  // Four hide all that stands.
  InertialScenario scenario{.seconds = 30.0, .columns = 400, .elevation = 0.26, .range = 80.0};
  scenario.add_houses(-60.0, -10.0, random.fork(0));
  scenario.add_houses(25.0, 70.0, random.fork(1));
  scenario.path = [](double t) {
    return swaying({-40.0 + 34.0 * eased(t, 0.5, 8.0) + 36.0 * eased(t, 22.0, 30.0), 0.0, 1.9}, 0.0, 0.0, t);
  };
  scenario.moving = [count](double t) {
    const double gone = 0.4 * std::pow(std::max(t - 10.0, 0.0), 2);
    std::vector<sim::Block> buses;
    for (int i = 0; i < count; ++i) {
      const Point2 at(i < 2 ? -13.0 : -28.0, i % 2 == 0 ? 2.0 : -4.5);
      buses.push_back({{at.x() + gone, at.y(), 0.3}, {at.x() + gone + 12.0, at.y() + 2.5, 3.3}});
    }
    return buses;
  };
  const sim::CloudRun run = scenario.record(random);
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(error_of(*slam, run) < 0.1);
  CHECK(std::abs(slam->pose().translation().z()) < 0.6);
  const VoxelMap map = slam->map();
  CHECK(std::ranges::count_if(map.points(), [](const Eigen::Vector3f& point) {
          return std::abs(point.y()) < 5.0F && point.z() > -1.1F;
        }) < 100 * count);
}

/// A hall with crates, and an oval in it.
InertialScenario hall(double height, Random random) {
  InertialScenario scenario{.seconds = 16.0, .elevation = 0.26};
  for (const double side : {-1.0, 1.0}) {
    scenario.add(side * 12.0, 0.0, {0.2, 16.0, 3.5});
    scenario.add(0.0, side * 8.0, {24.0, 0.2, 3.5});
    for (int crate = 0; crate < 5; ++crate) {
      const double x = random.uniform(-10.0, 10.0);
      scenario.add(x, side * 6.5, {random.uniform(0.8, 2.0), 1.0, random.uniform(0.8, 2.5)});
    }
  }
  scenario.add(0.0, 0.0, {24.0, 16.0, 0.2}, 3.5);
  scenario.path = [height](double t) {
    return swaying({7.0 * std::sin(0.4 * t), -3.5 * std::cos(0.4 * t), height}, 0.4 * t, 0.01, t);
  };
  return scenario;
}

TEST_CASE("a wet floor makes no storey") {
  InertialScenario scenario = hall(0.7, Random(1));
  scenario.mirrored = 0.7;
  const auto slam = test::mapped("seg3d", scenario.record(Random(1)).measurements);
  const FloorPlans plans(slam->key_scans());
  CHECK(plans.storeys() == 1);
  CHECK(std::ranges::count(plans.grid().cells(), Occupancy::kFree) > 28'000);
  const VoxelMap map = slam->map();
  CHECK(50 * std::ranges::count_if(map.points(), [](const Eigen::Vector3f& point) { return point.z() < -1.3F; }) <
        std::ssize(map.points()));
}

TEST_CASE("an IMU that is flipped, late or dead does the map no harm") {
  sim::CloudRun run = hall(1.2, Random(2)).record(Random(2));
  const int fault = GENERATE(0, 1, 2);
  for (CloudMeasurement& measurement : run.measurements) {
    for (ImuSample& sample : measurement.imu) {
      const Point3 axes = fault == 0 ? Point3(1.0, -1.0, -1.0) : Point3::Constant(fault == 1 ? 1.0 : 0.0);
      sample = {sample.stamp + (fault == 1 ? 0.08 : 0.0), axes.cwiseProduct(sample.turn_rate),
                axes.cwiseProduct(sample.acceleration), std::nullopt, sample.robot_from_sensor};
    }
  }
  CAPTURE(fault);
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(error_of(*slam, run) < 0.05);
  CHECK(slam->pose().rotation()(2, 2) > 0.99);
}

TEST_CASE("without an IMU, the map of a tilted lidar stands upright by its ground") {
  InertialScenario scenario = hall(1.2, Random(3));
  scenario.path = [level = scenario.path](double t) {
    return level(t) * Pose3::from_tangent({0.0, 0.0, 0.0, 0.1, 0.4, 0.0});
  };
  sim::CloudRun run = scenario.record(Random(3));
  std::ranges::for_each(run.measurements, [](CloudMeasurement& measurement) { measurement.imu.clear(); });
  for (const StampedPose<Pose3>& at : test::mapped("seg3d", run.measurements)->trajectory()) {
    REQUIRE(std::abs(at.pose.translation().z()) < 0.15);
  }
}

TEST_CASE("a map of clouds follows a site in which a crate goes and another comes") {
  InertialScenario scenario = hall(1.2, Random(4));
  scenario.seconds = 47.0;
  scenario.moving = [](double t) {
    return std::vector<sim::Block>{{{t < 20.0 ? -3.0 : 1.5, -0.8, 0.0}, {t < 20.0 ? -1.5 : 3.0, 0.8, 1.8}}};
  };
  const VoxelMap map = test::mapped("seg3d", scenario.record(Random(4)).measurements)->map();
  const auto near = [&map](float x) {
    return std::ranges::count_if(map.points(), [x](const Eigen::Vector3f& point) {
      return (point - Eigen::Vector3f(x, 3.5F, 0.0F)).cwiseAbs().maxCoeff() < 0.95F;
    });
  };
  CHECK(near(2.25F) > 150);
  CHECK(near(-2.25F) < 10);
}

TEST_CASE("the dense cloud is deskewed and keeps its intensities, and another run is localised in it") {
  InertialScenario scenario = hall(1.2, Random(5));
  scenario.moving = [](double t) {
    return std::vector<sim::Block>{{{-5.0 + 0.7 * t, -0.3, 0.0}, {-4.5 + 0.7 * t, 0.3, 1.8}}};
  };
  const sim::CloudRun run = scenario.record(Random(5));
  const auto slam = test::mapped("seg3d", run.measurements);
  const VoxelMap map = slam->map();
  const Trajectory<Pose3> path = slam->trajectory();
  CHECK_THROWS_AS(io::DenseCloudWriter(map, path, 0.0, 50.0), ParameterError);
  io::DenseCloudWriter writer(map, path, 0.03, 50.0);
  std::ranges::for_each(run.measurements, [&writer](const CloudMeasurement& measurement) { writer.add(measurement); });
  const test::TempDir dir;
  const std::size_t count = writer.write(dir / "dense.ply");
  const std::vector<Eigen::Vector3f> points = io::read_cloud(dir / "dense.ply");
  CHECK(count == points.size());
  CHECK(count > 10 * map.points().size());
  const std::string bytes = test::read_bytes(dir / "dense.ply");
  float intensity = 0.0F;
  std::memcpy(&intensity, &bytes[bytes.size() - sizeof(float)], sizeof(float));
  CHECK(intensity >= 1.0F);
  const Pose3 world_from_map = run.truth.front().pose * path.front().pose.inverse();
  std::set<std::array<int, 3>> cubes;
  double wall = 0.0;
  double squares = 0.0;
  std::size_t moved = 0;
  for (const Eigen::Vector3f& point : points) {
    const VoxelIndex cube = cell_at(Point3(point.cast<double>()), 0.03);
    cubes.insert({cube.x, cube.y, cube.z});
    const Point3 at = world_from_map * Point3(point.cast<double>());
    const bool upright = at.z() > 0.4 && at.z() < 3.0;
    wall += upright && at.x() > 11.5 && std::abs(at.y()) < 5.0 ? 1.0 : 0.0;
    squares += upright && at.x() > 11.5 && std::abs(at.y()) < 5.0 ? std::pow(at.x() - 11.9, 2) : 0.0;
    moved += upright && std::abs(at.y()) < 1.0 && std::abs(at.x()) < 4.0 ? 1U : 0U;
  }
  CHECK(cubes.size() > count * 999 / 1000);
  CHECK(std::sqrt(squares / wall) < 0.03);
  CHECK(moved < count / 200);

  Localiser3d localiser{FixedMap3d(points)};
  scenario.path = [earlier = scenario.path](double t) { return earlier(t + 5.0); };
  scenario.seconds = 8.0;
  const sim::CloudRun later = scenario.record(Random(6));
  std::ranges::for_each(later.measurements,
                        [&localiser](const CloudMeasurement& measurement) { localiser.update(measurement); });
  CHECK(localiser.fix() == Fix::kTracking);
  CHECK(test::gap(world_from_map * localiser.pose(), later.truth.back().pose) < 0.1);
}

TEST_CASE("fixes hold a run over a bare field") {
  InertialScenario scenario{.seconds = 30.0, .columns = 200, .range = 30.0};
  scenario.add_houses(-25.0, 0.0, Random(1));
  scenario.path = [](double t) {
    return swaying({-10.0 + 110.0 * eased(t, 0.0, 32.0), 3.0 * std::sin(0.2 * t), 2.0}, 0.0, 0.02, t);
  };
  sim::CloudRun run = scenario.record(Random(7));
  Random random(7);
  for (std::size_t i = 0; i < run.truth.size(); i += 2) {
    const Point3 noise{random.normal(0.03), random.normal(0.03), random.normal(0.03)};
    run.measurements[i].gnss.push_back({.stamp = run.truth[i].stamp,
                                        .position = run.truth[i].pose.translation() + noise,
                                        .covariance = 0.0009 * Eigen::Matrix3d::Identity()});
  }
  const auto slam = test::mapped("seg3d", run.measurements);
  CHECK(error_of(*slam, run) < 0.1);
  CHECK(slam->verdict().consistent());
}

TEST_CASE("a planar robot without wheels is carried along a bare stretch of corridor by its IMU") {
  sim::Scenario scenario;
  scenario.world.add_box({-3.0, -1.5}, {40.0, 1.5});
  for (const double x : {-1.0, 1.5, 3.0, 5.5, 8.0, 10.0, 28.0, 30.5, 33.0, 36.0}) {
    scenario.world.add_box({x, 1.1}, {x + 0.5, 1.5});
  }
  scenario.route.waypoints = {{0, 0}, {18.5, 0}, {19, 0}, {37, 0}};  // It slows down where it sees nothing pass.
  scenario.route.speed = 1.5;
  scenario.scan_rate = 10.0;
  scenario.lasers.front() = {.first_angle = -3.0, .last_angle = 3.0, .range_max = 6.0};
  sim::Run run = sim::simulate(scenario);
  std::ranges::for_each(run.measurements, [](Measurement& measurement) { measurement.odometry.reset(); });
  CHECK(eval::absolute_error(test::mapped("sdp", run.measurements)->trajectory(), run.truth).rmse > 0.5);
  test::SimulatedImu{.noise = 0.0003}.add_to(run, scenario.route, Random(1));
  run.measurements.erase(run.measurements.begin(), run.measurements.begin() + 8);  // It starts at full speed.
  run.truth.erase(run.truth.begin(), run.truth.begin() + 8);
  CHECK(eval::absolute_error(test::mapped("sdp", run.measurements)->trajectory(), run.truth).rmse < 0.2);
}

/// Of a real recording of clouds that is unpacked in `folder`.
double error_in(const std::filesystem::path& folder, const io::RecordingOptions& options = {}) {
  const auto slam = test::start<Pose3>("seg3d", {}, 0, {test::run_serially});
  for (const auto recording = io::open_cloud_recording(folder, options); const auto measurement = recording->next();) {
    slam->update(*measurement);
  }
  slam->finish();
  return eval::absolute_error(slam->trajectory(), io::read_tum<Pose3>(folder / "truth.tum")).rmse;
}

TEST_CASE("a drive through streets is followed to the accuracy of its reference") {
  SKIP_WITHOUT_DATA();
  const test::TempDir dir;
  test::unpack_clouds(test::data_dir(), "kitti-drive", dir);
  CHECK(error_in(dir / "kitti-drive") < 0.62);
}

TEST_CASE("a walk among trees is followed without an IMU, and is no worse for fixes that are up to 65 m off") {
  SKIP_WITHOUT_DATA();
  const test::TempDir dir;
  test::unpack_clouds(test::data_dir(), "nclt-walk", dir);
  io::RecordingOptions fixes;
  fixes.gnss_file = dir / "nclt-walk" / "gnss.csv";
  const double without = error_in(dir / "nclt-walk");
  CHECK(without < 2.0);
  CHECK(error_in(dir / "nclt-walk", fixes) < without);
}

}  // namespace

}  // namespace sdpslam
