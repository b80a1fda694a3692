#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <span>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam {

/// The heights above the local ground, in metres, at which something is in a robot's way.
struct HeightBand {
  double low = 0.25;
  double high = 1.8;
};

namespace detail {

inline constexpr std::size_t kSectors = 720;

/// Throws ParameterError.
inline void check_band(const HeightBand& band) {
  if (!(band.low > 0.0 && band.high > band.low && std::isfinite(band.high))) {
    throw ParameterError("a band of heights must start above 0 m, and end above its start");
  }
}

/// What lies in one direction from a lidar.
struct SectorView {
  Eigen::Vector3f end = Eigen::Vector3f::Zero();  ///< The nearest obstacle, or else the farthest ground.
  bool blocked = false;
};

/// A cloud as a ground robot meets it.
struct GroundView {
  std::vector<SectorView> sectors;  ///< Counter-clockwise from behind.
  float floor = 0.0F;               ///< The height of the ground nearby.
};

/// `points` are seen from the lidar, with z up. The ground is followed outward in each direction, so a ramp is no
/// obstacle, and nor is what hangs above the band.
[[nodiscard]] inline GroundView view_ground(std::span<const Eigen::Vector3f> points, const HeightBand& band) {
  constexpr float kSteepest = 0.25F;
  constexpr float kLongestGap = 2.0F;  // Metres of unseen ground that may slope.
  constexpr float kNearby = 15.0F;
  const auto range_of = [](const Eigen::Vector3f& point) { return point.head<2>().norm(); };
  std::vector<std::vector<Eigen::Vector3f>> sorted(kSectors);
  for (const Eigen::Vector3f& point : points) {
    if (point.allFinite() && range_of(point) > 0.05F) {
      const double turn = 0.5 + std::atan2(point.y(), point.x()) / (2.0 * std::numbers::pi);
      sorted[static_cast<std::size_t>(std::lround(turn * kSectors)) % kSectors].push_back(point);
    }
  }
  std::vector<float> lowest;  // Of each wide sector, the height of the point that is most steeply below the lidar.
  for (std::size_t first = 0; first < kSectors; first += 10) {
    Eigen::Vector3f steepest(1.0F, 0.0F, 0.0F);
    for (const std::vector<Eigen::Vector3f>& sector : std::span(sorted).subspan(first, 10)) {
      for (const Eigen::Vector3f& point : sector) {
        const bool lower = point.z() * range_of(steepest) < steepest.z() * range_of(point);
        steepest = lower && range_of(point) < kNearby ? point : steepest;
      }
    }
    if (steepest.z() < 0.0F) {
      lowest.push_back(steepest.z());
    }
  }
  std::ranges::sort(lowest);
  GroundView view{std::vector<SectorView>(kSectors), lowest.empty() ? -0.5F : lowest[lowest.size() / 4]};
  for (std::size_t i = 0; i < kSectors; ++i) {
    std::ranges::stable_sort(sorted[i], {}, range_of);
    float ground = view.floor;
    SectorView& sector = view.sectors[i];
    for (const Eigen::Vector3f& point : sorted[i]) {
      const float rise = kSteepest * std::min(range_of(point) - range_of(sector.end), kLongestGap);
      const float height = point.z() - ground;
      if (height > band.high + rise) {
        continue;
      }
      // The foot of a wall passes for a slope at first, and the points above it then tell.
      sector = {point, height > band.low + rise};
      if (sector.blocked) {
        break;
      }
      ground += std::clamp(height, -rise, rise);
    }
  }
  return view;
}

}  // namespace detail

/// What a planar laser would see if it could tell obstacles from the ground: the nearest point within the band, every
/// half degree. The robot is taken to stand level on its ground. Throws ParameterError for an empty band.
[[nodiscard]] inline LaserScan to_laser_scan(const PointCloud& cloud, const HeightBand& band = {}) {
  detail::check_band(band);
  const Eigen::Matrix3f level = cloud.robot_from_sensor.rotation().cast<float>();
  std::vector<Eigen::Vector3f> points(cloud.points.size());
  std::ranges::transform(cloud.points, points.begin(),
                         [&level](const Eigen::Vector3f& point) { return Eigen::Vector3f(level * point); });
  LaserScan scan;
  scan.stamp = cloud.stamp;
  scan.angle_min = -std::numbers::pi;
  scan.angle_increment = 2.0 * std::numbers::pi / detail::kSectors;
  scan.robot_from_sensor = {cloud.robot_from_sensor.translation().x(), cloud.robot_from_sensor.translation().y(), 0.0};
  scan.sensor = cloud.sensor;
  for (const detail::SectorView& sector : detail::view_ground(points, band).sectors) {
    scan.ranges.push_back(sector.blocked ? sector.end.head<2>().norm() : std::numeric_limits<float>::quiet_NaN());
  }
  return scan;
}

/// The same for all clouds of an update, with its odometry as seen from above.
[[nodiscard]] inline Measurement to_planar(const CloudMeasurement& measurement, const HeightBand& band = {}) {
  Measurement planar;
  if (measurement.odometry) {
    planar.odometry = detail::flatten(*measurement.odometry);
  }
  for (const PointCloud& cloud : measurement.scans) {
    planar.scans.push_back(to_laser_scan(cloud, band));
  }
  planar.imu = measurement.imu;
  planar.gnss = measurement.gnss;
  planar.landmarks = measurement.landmarks;
  return planar;
}

}  // namespace sdpslam
