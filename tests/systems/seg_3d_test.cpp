// SegSLAM on point clouds: the simulated garage and a real loop.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>
#include <vector>

#include "io/real_clouds.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/geometry/detail/kd_tree.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/map/floor_plan.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/sim/tour.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "support/mapping.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

Point3 garage_error(const sim::CloudRun& run, const Trajectory<Pose3>& path, std::size_t i) {
  return (run.truth.front().pose * path[i].pose).translation() - run.truth[i].pose.translation();
}

TEST_CASE("both forms close the garage's loop and keep its levels apart") {
  const sim::CloudRun run = sim::simulate(sim::Garage{});
  const Trajectory<Pose3> refined = test::mapped("seg3d", run.measurements)->trajectory();
  const Trajectory<Pose3> plain = test::mapped("seg3d-classic", run.measurements, {{"particles", 20.0}})->trajectory();
  CHECK(eval::absolute_error(refined, run.truth).rmse < 0.15);
  CHECK(garage_error(run, plain, plain.size() - 1).norm() < 0.6);
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    REQUIRE(std::abs(garage_error(run, refined, i).z()) < 0.5 * sim::Garage::kStorey);
    REQUIRE(std::abs(garage_error(run, plain, i).z()) < 0.5 * sim::Garage::kStorey);
  }
}

TEST_CASE("a car, a rosette and a hand-held lidar are followed without odometry") {
  for (const sim::NamedTour& named : sim::kTours) {
    CAPTURE(named.name);
    const sim::CloudRun run = sim::simulate(sim::Tour{.kind = named.kind, .share = 0.3}, 2);
    const auto slam = test::mapped("seg3d", run.measurements);
    CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.05);
    CHECK(slam->verdict().consistent());
  }
}

TEST_CASE("a lidar whose beams all point too low does not curl the street") {
  sim::CloudRun run = sim::simulate(sim::Tour{.share = 0.2});
  for (CloudMeasurement& measurement : run.measurements) {
    for (Eigen::Vector3f& point : measurement.scans.front().points) {
      point.z() -= 0.005F * point.head<2>().norm();
    }
  }
  const Trajectory<Pose3> path = test::mapped("seg3d", run.measurements)->trajectory();
  const auto way = [](const Trajectory<Pose3>& poses) { return between(poses[40].pose, poses.back().pose); };
  CHECK(std::abs(between(way(path), way(run.truth)).translation().z()) < 0.25);
}

TEST_CASE("an IMU stands the map of a tilted lidar upright") {
  const sim::Tour::Kind kind = sim::Tour::Kind::kHandHeld;
  sim::CloudRun run = sim::simulate(sim::Tour{.kind = kind, .points = 8000, .share = 0.25});
  const auto worst_tilt = [&run] {
    const Trajectory<Pose3> path = test::mapped("seg3d", run.measurements)->trajectory();
    const auto up = [](const Pose3& pose) { return Point3(pose.orientation().conjugate() * Point3::UnitZ()); };
    double worst = 0.0;
    for (std::size_t i = 0; i < path.size(); ++i) {
      worst = std::max(worst, (up(path[i].pose) - up(run.truth[i].pose)).norm());
    }
    return worst;
  };
  CHECK((run.truth.front().pose.orientation() * Point3::UnitZ() - Point3::UnitZ()).norm() > 0.2);
  const sim::detail::TourPath path(kind);
  constexpr double kStep = 0.01;
  for (std::size_t i = 0, sample = 1; i < run.measurements.size(); ++i) {
    for (; sample <= 10 * i + 26; ++sample) {
      const double time = kStep * static_cast<double>(sample);
      const Pose3 before = path.at(time - kStep);
      const Pose3 now = path.at(time);
      const Pose3 after = path.at(time + kStep);
      const Point3 push = (before.translation() - 2.0 * now.translation() + after.translation()) / (kStep * kStep);
      run.measurements[i].imu.push_back({run.truth.front().stamp + time,
                                         between(before, after).tangent().tail<3>() / (2.0 * kStep),
                                         now.orientation().conjugate() * (push + Point3(0.0, 0.0, 9.81))});
    }
  }
  CHECK(worst_tilt() < 0.03);
}

TEST_CASE("a later walk is found in a 3D map by resuming, merging and localising, and another site is not") {
  const sim::CloudRun run = sim::simulate(sim::Tour{.kind = sim::Tour::Kind::kHandHeld, .points = 8000, .share = 0.4});
  const auto from = static_cast<std::ptrdiff_t>(run.measurements.size() / 3);
  const std::vector<CloudMeasurement> early(run.measurements.begin(), run.measurements.end() - from);
  const std::vector<CloudMeasurement> late(run.measurements.begin() + from, run.measurements.end());
  const auto slam = test::mapped("seg3d", early);
  // The map's frame is only as good as the first sweep, so errors count from a scan in the middle of it.
  const Pose3 truth_from_map = run.truth[early.size() / 2].pose * slam->trajectory()[early.size() / 2].pose.inverse();
  const auto error_at = [&](std::size_t scan, const Pose3& pose) {
    return between(truth_from_map * pose, run.truth[scan].pose).tangent().norm();
  };

  Localiser3d localiser{FixedMap3d(*slam)};
  Localiser3d lost{FixedMap3d(*slam)};
  for (std::size_t i = 0; i < early.size() - static_cast<std::size_t>(from); ++i) {
    localiser.update(late[i]);
  }
  CHECK(localiser.fix() == Fix::kTracking);
  CHECK(error_at(early.size() - 1, localiser.pose()) < 0.05);

  const std::vector<CloudMeasurement> elsewhere = sim::simulate(sim::Tour{.share = 0.05}).measurements;
  for (const CloudMeasurement& measurement : elsewhere) {
    REQUIRE(lost.update(measurement).fix != Fix::kTracking);
  }
  CHECK(!slam->merge(*test::mapped("seg3d", elsewhere)).merged());
  CHECK(slam->trajectory().size() == early.size());
  REQUIRE(slam->merge(*test::mapped("seg3d", late)).merged());
  CHECK(error_at(run.truth.size() - 1, slam->trajectory().back().pose) < 0.1);

  const auto resumed = test::mapped("seg3d", early);
  resumed->start_recording();
  for (const CloudMeasurement& measurement : late) {
    resumed->update(measurement);
  }
  resumed->finish();
  CHECK(resumed->placed());
  CHECK(error_at(run.truth.size() - 1, resumed->pose()) < 0.1);
}

TEST_CASE("a floor plan has the walls, and neither the ramp nor what hangs above the robot") {
  const auto height = [](double x) { return std::clamp(0.15 * (x - 3.0), 0.0, 0.9); };
  Scan<Pose3> scan;
  const auto add = [&scan](double x, double y, double z) {
    scan.hits.push_back({{0.0F, 0.0F, 1.0F}, Point3(x, y, z).cast<float>()});
  };
  for (int across = -100; across <= 100; ++across) {
    const double y = 0.02 * across;
    for (int along = 5; along < 120; ++along) {
      add(0.1 * along, y, height(0.1 * along));
    }
    for (int up = 0; up < 20; ++up) {
      add(12.05, y, 0.9 + 0.1 * up);
    }
    add(2.0, y, 2.6);
  }
  const std::vector<PlacedScan<Pose3>> scans{{Pose3(), &scan}};
  const FloorPlans plans(scans);
  REQUIRE(plans.storeys() == 1);
  const OccupancyGrid grid = plans.grid();
  for (int along = 5; along < 119; ++along) {
    CAPTURE(along);
    REQUIRE(grid.at(grid.index_of({0.1 * along, 0.05})) == Occupancy::kFree);
  }
  CHECK(grid.at(grid.index_of({12.05, 0.05})) == Occupancy::kOccupied);
  const OccupancyGrid tall = FloorPlans(scans, {0.25, 3.0}).grid();
  CHECK(tall.at(tall.index_of({2.01, 0.05})) == Occupancy::kOccupied);
  CHECK_THROWS_AS(FloorPlans(scans, {1.0, 0.5}), ParameterError);
}

/// The share of the last scans' points above the sensor that lie on those of the first scans.
double share_on_first_scans(const std::vector<CloudMeasurement>& log, const std::vector<Pose3>& poses) {
  const auto points_of = [&](std::size_t first, std::size_t end, float range) {
    std::vector<Point3> points;
    for (std::size_t i = first; i < end; ++i) {
      for (const Eigen::Vector3f& point : log[i].scans.front().points) {
        if (point.z() > 0.0F && point.norm() < range) {
          points.push_back(poses[i] * Point3(point.cast<double>()));
        }
      }
    }
    return points;
  };
  const detail::KdTree<3> first(points_of(0, 12, 100.0F));
  const std::vector<Point3> last = points_of(log.size() - 3, log.size(), 25.0F);
  const auto near =
      std::ranges::count_if(last, [&](const Point3& point) { return first.nearest(point, 0.2).has_value(); });
  return static_cast<double>(near) / static_cast<double>(last.size());
}

TEST_CASE("vlp16-loop closes with single walls, with a degree of heading error added every 10 m") {
  SKIP_WITHOUT_DATA();
  const test::TempDir folder;
  std::vector<CloudMeasurement> log =
      test::read_all(*io::open_cloud_recording(test::unpack_clouds(test::data_dir(), "vlp16-loop", folder)));
  std::vector<Pose3> odometry{log.front().odometry.value()};
  for (std::size_t i = 1; i < log.size(); ++i) {
    const Pose3 step = between(log[i - 1].odometry.value(), log[i].odometry.value());
    const double drift = 0.1 * step.translation().norm() * std::numbers::pi / 180.0;
    odometry.push_back(odometry.back() * step * Pose3::from_tangent({0.0, 0.0, 0.0, 0.0, 0.0, drift}));
  }
  for (std::size_t i = 0; i < log.size(); ++i) {
    log[i].odometry = odometry[i];
  }
  const auto slam = test::mapped("seg3d", log);
  std::vector<Pose3> mapped;
  for (const StampedPose<Pose3>& pose : slam->trajectory()) {
    mapped.push_back(pose.pose);
  }
  CHECK(slam->loop_closures() > 0);
  CHECK(share_on_first_scans(log, odometry) < 0.1);
  CHECK(share_on_first_scans(log, mapped) > 0.7);
  std::vector<Pose3> shifted_end = mapped;
  for (Pose3& pose : std::span(shifted_end).last(3)) {
    pose = shifted<Pose3>({0.3, 0.3, 0.0}) * pose;
  }
  CHECK(share_on_first_scans(log, shifted_end) < 0.7);
}

}  // namespace
}  // namespace sdpslam
