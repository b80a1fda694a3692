#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/sim/garage.hpp"
#include "sdpslam/sim/route.hpp"

namespace sdpslam::sim {

namespace detail {

inline constexpr double kRampFoot = 8.0;  ///< Its x, in metres.
inline constexpr double kRampHead = 36.0;
inline constexpr double kRampSlope = Garage::kStorey / (kRampHead - kRampFoot);

inline void add_garage_level(std::vector<Block>& blocks, double floor, Random random) {
  const auto add = [&](double x, double y, double half_width, double half_depth, double bottom, double top) {
    blocks.push_back({{x - half_width, y - half_depth, floor + bottom}, {x + half_width, y + half_depth, floor + top}});
  };
  add(22.0, 14.0, 22.0, 14.0, -0.3, 0.0);
  add(0.8, 25.5, 0.8, 2.5, 0.0, Garage::kStorey);  // A stairwell and a lift.
  add(43.2, 14.0, 0.8, 1.5, 0.0, Garage::kStorey);
  for (int bay = 0; bay <= 4; ++bay) {
    const double x = 8.0 + 7.0 * bay;
    for (const double y : {4.6, 14.0, 23.4}) {
      add(x, y, 0.3, 0.3, 0.0, Garage::kStorey);
      for (int place = 0; place < 2 && bay < 4; ++place) {
        const double car_x = x + 2.0 + 3.0 * place + random.uniform(-0.3, 0.3);
        const double car_y = 14.0 + 1.2 * (y - 14.0) + random.uniform(-0.3, 0.3);
        const double half_length = random.uniform(1.9, 2.3);
        const double height = random.uniform(1.35, 1.9);
        if (random.uniform() < 0.6) {
          add(car_x, car_y, 0.9, half_length, 0.2, 0.9);
          add(car_x, car_y, 0.8, 0.55 * half_length, 0.9, height);
        }
      }
    }
    add(x, 14.0, 0.2, 14.0, 2.35, 2.7);  // A beam under the ceiling.
  }
}

/// The planar track, set on the floors and the ramp.
[[nodiscard]] inline std::vector<Pose3> on_garage_floors(const Track& track) {
  const auto ramp = [](const Point2& point) {
    return std::clamp(kRampSlope * (point.x() - kRampFoot), 0.0, Garage::kStorey);
  };
  std::vector<Pose3> poses;
  double height = 0.0;
  for (const Pose2& pose : track.poses) {
    double pitch = 0.0;
    double roll = 0.0;
    if (pose.y() < 0.0) {  // The wheels are a metre apart both ways.
      height = ramp(pose.translation());
      pitch = std::atan(ramp(pose * Point2(-0.5, 0.0)) - ramp(pose * Point2(0.5, 0.0)));
      roll = std::atan(ramp(pose * Point2(0.0, 0.5)) - ramp(pose * Point2(0.0, -0.5)));
    }
    poses.emplace_back(Point3(pose.x(), pose.y(), height), Eigen::AngleAxisd(pose.yaw(), Point3::UnitZ()) *
                                                               Eigen::AngleAxisd(pitch, Point3::UnitY()) *
                                                               Eigen::AngleAxisd(roll, Point3::UnitX()));
  }
  return poses;
}

}  // namespace detail

SDPSLAM_INLINE std::vector<Block> Garage::blocks() {
  using detail::kRampFoot;
  using detail::kRampHead;
  constexpr double kRoof = 2.0 * kStorey - 0.3;
  const Eigen::Quaterniond incline(Eigen::AngleAxisd(-std::atan(detail::kRampSlope), Point3::UnitY()));
  std::vector<Block> blocks{
      {{-1, -7, -1}, {0, 29, kRoof}},  // The outer walls and the roof.
      {{44, -7, -1}, {45, 29, kRoof}},
      {{-1, -7, -1}, {45, -6, kRoof}},
      {{-1, 28, -1}, {45, 29, kRoof}},
      {{-1, -7, kRoof}, {45, 29, kRoof + 1}},
      {{0, -6, -0.3}, {kRampFoot, 0, 0}},  // The two landings and the ramp between them.
      {{kRampHead, -6, 0}, {44, 0, kStorey}},
      {{0, -6, -0.3}, {std::hypot(kRampHead - kRampFoot, kStorey), 0, 0}, {{kRampFoot, 0, 0}, incline}},
      {{kRampFoot, -0.3, 0}, {kRampHead, 0, kRoof}},  // The wall beside the ramp, with a door on each level.
      {{0, -0.3, kStorey - 0.3}, {kRampFoot, 0, kRoof}}};
  for (const double x : {11.0, 16.5, 23.5, 28.0, 34.0}) {
    blocks.push_back({{x, -6, 0}, {x + 0.6, -5.5, kRoof}});
  }
  detail::add_garage_level(blocks, 0.0, Random(1));
  detail::add_garage_level(blocks, kStorey, Random(2));
  return blocks;
}

SDPSLAM_INLINE CloudRun simulate(Garage garage, std::uint64_t seed) {
  constexpr double kFirstStamp = 1000.0;
  garage = validated(std::move(garage));
  Route route;
  route.waypoints = {{14, 8},  {39, 8},  {40, 9},  {40, 19}, {39, 20}, {5, 20}, {4, 19}, {4, -2}, {5, -3},
                     {39, -3}, {40, -2}, {40, 19}, {39, 20}, {5, 20},  {4, 19}, {4, 9},  {5, 8},  {39, 8},
                     {40, 7},  {40, -2}, {39, -3}, {5, -3},  {4, -2},  {4, 7},  {5, 8},  {14, 8}};
  route.speed = 1.0;
  const Random random(seed);
  const std::vector<Block> world = Garage::blocks();
  const detail::Track track = detail::Driver::drive(route);
  const detail::Track reckoned = detail::dead_reckon(garage.odometer, track, false, random.fork(0));
  const std::vector<Pose3> truth = detail::on_garage_floors(track);
  const auto stride = static_cast<std::size_t>(std::lround(garage.scan_spacing / route.speed / detail::Track::kStep));
  if (const std::size_t beams = truth.size() / stride * garage.lidar.rings * garage.lidar.columns;
      beams > 200'000'000) {
    throw ParameterError("the run would have " + std::to_string(beams) + " beams, but the limit is 200 million");
  }

  CloudRun run;
  Random noise = random.fork(1);
  Pose3 odometry;
  for (std::size_t i = 0; i < truth.size(); ++i) {
    if (i > 0) {
      const Pose2 step = between(track.poses[i - 1], track.poses[i]);
      const Pose2 slip = between(step, between(reckoned.poses[i - 1], reckoned.poses[i]));
      const double walk = std::sqrt(step.translation().norm());
      const Pose3::Tangent error{slip.x(),
                                 slip.y(),
                                 noise.normal(garage.climb_noise * walk),
                                 noise.normal(garage.tilt_noise * walk),
                                 noise.normal(garage.tilt_noise * walk),
                                 slip.yaw()};
      odometry = odometry * between(truth[i - 1], truth[i]) * Pose3::from_tangent(error);
    }
    if (i % stride == 0 || i + 1 == truth.size()) {
      PointCloud cloud = detail::sweep(garage.lidar, world, truth[i], random.fork(2).fork(i));
      cloud.stamp = kFirstStamp + detail::Track::kStep * static_cast<double>(i);
      run.truth.push_back({cloud.stamp, truth[i], 0});
      run.measurements.push_back({odometry, {std::move(cloud)}});
    }
  }
  return run;
}

}  // namespace sdpslam::sim
