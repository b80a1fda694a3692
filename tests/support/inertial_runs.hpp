#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <functional>
#include <numbers>
#include <optional>
#include <vector>

#include "sdpslam/sim/garage.hpp"

namespace sdpslam::test {

/// A lidar and an IMU on any path through a world of blocks, over ground at z = 0. There are no wheels.
struct InertialScenario {
  std::vector<sim::Block> blocks{{{-500, -500, -1}, {500, 500, 0}}};
  std::function<Pose3(double seconds)> path{};
  std::function<std::vector<sim::Block>(double seconds)> moving{};
  double seconds = 10.0;
  std::size_t rings = 16;
  std::size_t columns = 300;
  double elevation = 0.3;  ///< Radians up and down.
  double range = 50.0;
  double mirrored = 0.0;  ///< The share of the beams on the ground that go on as from a mirror.
  Pose3 robot_from_imu{{0.1, -0.05, 0.08}, Eigen::Quaterniond(Eigen::AngleAxisd(1.2, Point3::UnitZ()))};

  void add(double x, double y, const Point3& size, double base = 0.0) {
    blocks.push_back(
        {{x - size.x() / 2, y - size.y() / 2, base}, {x + size.x() / 2, y + size.y() / 2, base + size.z()}});
  }

  /// Turned at random, on both sides of the x axis.
  void add_houses(double from, double to, Random random) {
    for (double x = from; x < to; x += random.uniform(13.0, 18.0)) {
      for (const double side : {-1.0, 1.0}) {
        const Point3 half{random.uniform(3.0, 5.5), random.uniform(3.0, 4.5), random.uniform(5.0, 10.0)};
        blocks.push_back(
            {{-half.x(), -half.y(), 0.0},
             half,
             Pose3::from_tangent({x, side * random.uniform(13.0, 16.0), 0.0, 0.0, 0.0, random.uniform(-0.3, 0.3)})});
      }
    }
  }

  [[nodiscard]] ImuSample exact_imu(double time) const {
    constexpr double kStep = 0.005;
    const std::array poses{path(time - kStep) * robot_from_imu, path(time) * robot_from_imu,
                           path(time + kStep) * robot_from_imu};
    const Point3 push =
        (poses[0].translation() - 2.0 * poses[1].translation() + poses[2].translation()) / (kStep * kStep);
    return {kFirstStamp + time, between(poses[0], poses[2]).tangent().tail<3>() / (2.0 * kStep),
            poses[1].orientation().conjugate() * Point3(push + 9.81 * Point3::UnitZ()), std::nullopt, robot_from_imu};
  }

  /// Sweeps at 10 Hz, and a cheap IMU at 200 Hz.
  [[nodiscard]] sim::CloudRun record(Random random) const {
    const auto shake = [&random](double sigma) {
      return Point3{random.normal(sigma), random.normal(sigma), random.normal(sigma)};
    };
    const Point3 gyro_bias = shake(0.003);
    const Point3 force_bias = shake(0.02);
    sim::CloudRun run;
    double imu_time = -0.1;
    for (double time = 0.0; time < seconds; time += 0.1) {
      run.truth.push_back({kFirstStamp + time, path(time), 0});
      run.measurements.push_back({std::nullopt, {sweep(time, random)}});
      for (; imu_time < time + kImuLookAhead; imu_time += 0.005) {
        ImuSample& sample = run.measurements.back().imu.emplace_back(exact_imu(imu_time));
        sample.turn_rate += gyro_bias + shake(0.003);
        sample.acceleration += force_bias + shake(0.03);
      }
    }
    return run;
  }

  static constexpr double kFirstStamp = 1000.0;

 private:
  [[nodiscard]] PointCloud sweep(double time, Random& random) const {
    std::vector<sim::Block> scene = moving ? moving(time) : std::vector<sim::Block>();
    scene.insert(scene.end(), blocks.begin(), blocks.end());
    const sim::detail::BlockCaster caster(scene, path(time).translation());
    PointCloud cloud{kFirstStamp + time, {}, {}};
    const double phase = random.uniform();
    for (std::size_t column = 0; column < columns; ++column) {
      const double turns = (static_cast<double>(column) + phase) / static_cast<double>(columns);
      const Pose3 sensor = path(time + 0.1 * turns);
      for (std::size_t ring = 0; ring < rings; ++ring) {
        const double up = elevation * (2.0 * static_cast<double>(ring) / static_cast<double>(rings - 1) - 1.0);
        const Point3 beam(std::cos(up) * std::cos(2.0 * std::numbers::pi * turns),
                          std::cos(up) * std::sin(2.0 * std::numbers::pi * turns), std::sin(up));
        const Point3 ray = sensor.orientation() * beam;
        double reach = caster.range(ray, sensor.translation(), range);
        if (const Point3 end = sensor.translation() + reach * ray;
            std::abs(end.z()) < 1e-6 && random.uniform() < mirrored) {
          reach += caster.range({ray.x(), ray.y(), -ray.z()}, end + 1e-4 * Point3::UnitZ(), range);
        }
        if (reach < range) {
          cloud.points.emplace_back(((reach + random.normal(0.02)) * beam).cast<float>());
          cloud.times.push_back(static_cast<float>(0.1 * turns));
          cloud.intensities.push_back(static_cast<float>(1 + ring));
        }
      }
    }
    return cloud;
  }
};

/// Goes from 0 to 1 between two times, with no jolt.
[[nodiscard]] inline double eased(double time, double from, double to) {
  const double share = std::clamp((time - from) / (to - from), 0.0, 1.0);
  return share * share * share * (10.0 + share * (6.0 * share - 15.0));
}

/// The robot here, swaying by so many radians.
[[nodiscard]] inline Pose3 swaying(const Point3& place, double yaw, double sway, double time) {
  return Pose3::from_tangent({place.x(), place.y(), place.z(), 0.0, 0.0, yaw}) *
         Pose3::from_tangent(
             {0.0, 0.0, 0.0, sway * std::sin(2.3 * time), sway * std::sin(1.7 * time), sway * std::sin(2.9 * time)});
}

}  // namespace sdpslam::test
