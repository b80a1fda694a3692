#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/scan/detail/cloud_planes.hpp"
#include "sdpslam/scan/prepare_cloud.hpp"

namespace sdpslam {

namespace detail {

/// Leaves one of the `chosen` points in each cube, in their order. The first of each would favour the start of the
/// sweep, and the edge at which a ring enters.
[[gnu::flatten, gnu::noinline]] inline void thin_to_cubes(std::span<const Eigen::Vector3f> points, double side,
                                                          std::vector<std::uint32_t>& chosen) {
  const auto lot = [](std::uint32_t index) { return index * 0x9E3779B1U; };  // No two draw the same.
  HashGrid<3> table(chosen.size());
  std::vector<std::uint32_t> cubes(chosen.size());
  std::vector<std::uint32_t> least(chosen.size(), ~std::uint32_t{0});
  const double scale = 1.0 / side;
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    cubes[i] = table.add(scaled_cell(points[chosen[i]], scale));
    least[cubes[i]] = std::min(least[cubes[i]], lot(chosen[i]));
  }
  std::size_t kept = 0;  // Who wins cannot be predicted, so nothing branches on it.
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    chosen[kept] = chosen[i];
    kept += static_cast<std::size_t>(least[cubes[i]] == lot(chosen[i]));
  }
  chosen.resize(kept);
}

/// Adds one beam for each of the finest cubes, and its time. `delay` is the cloud's stamp from the scan's.
[[gnu::flatten]] inline void add_cloud(const PointCloud& cloud, double delay, double max_range, Scan<Pose3>& scan) {
  constexpr double kNearest = 0.05;  // Metres; drivers write zeros for no return.
  constexpr double kFarthest = 1e6;
  constexpr std::size_t kInstants = 256;  // For which the sensor's pose is worked out.
  const TimeSpan span = time_span(cloud).value_or(TimeSpan{});
  const bool timed = span.last > span.first;
  // Stamps that count sweeps leave no other measure of time.
  const double unit = timed && cloud.stamp_counts_sweeps ? 1.0 / (span.last - span.first) : 1.0;
  const double pitch = timed ? (span.last - span.first) / (kInstants - 1) : 0.0;
  const auto time_of = [&](std::size_t instant) {
    return delay + unit * (span.first + pitch * static_cast<double>(instant));
  };
  std::vector<std::pair<Eigen::Matrix3f, Eigen::Vector3f>> sensors;
  sensors.reserve(kInstants);
  for (std::size_t instant = 0; instant < (timed ? kInstants : 1); ++instant) {
    const Pose3 sensor = moved_at(scan.velocity, time_of(instant)) * cloud.robot_from_sensor;
    sensors.emplace_back(sensor.rotation().cast<float>(), sensor.translation().cast<float>());
  }
  std::vector<std::uint32_t> chosen;
  chosen.reserve(cloud.points.size());
  for (std::size_t i = 0; i < cloud.points.size(); ++i) {
    if (const double range = cloud.points[i].norm(); range > kNearest && range <= std::min(max_range, kFarthest)) {
      chosen.push_back(static_cast<std::uint32_t>(i));
    }
  }
  thin_to_cubes(cloud.points, kFinestCloud, chosen);
  scan.hits.reserve(scan.hits.size() + chosen.size());
  for (const std::uint32_t i : chosen) {
    const auto instant =
        timed ? static_cast<std::size_t>(floor_to_int((cloud.times[i] - span.first) / pitch + 0.5)) : 0;
    const auto& [turn, origin] = sensors[instant];
    scan.hits.push_back({origin, times(turn, cloud.points[i]) + origin, Eigen::Vector3f::Zero(),
                         intensity_of(cloud.intensities, cloud.points.size(), i)});
    scan.times.push_back(static_cast<float>(time_of(instant)));
  }
}

/// Keeps few enough hits, one in each of the smallest cubes that do so, and gives them the normals that all show.
inline void thin_and_orient(Scan<Pose3>& scan, bool timed) {
  std::vector<Eigen::Vector3f> ends;
  ends.reserve(scan.hits.size());
  for (const Beam<3>& beam : scan.hits) {
    ends.push_back(beam.end);
  }
  std::vector<std::uint32_t> chosen(ends.size());
  std::iota(chosen.begin(), chosen.end(), 0U);
  for (double side = kFinestCloud; chosen.size() > kMostCloudBeams;) {
    side *= std::max(1.15, std::sqrt(static_cast<double>(chosen.size()) / kMostCloudBeams));
    thin_to_cubes(ends, side, chosen);
  }
  CloudPlanes planes(scan.hits);
  Scan<Pose3> kept{{}, {}, {}, scan.velocity};
  kept.hits.reserve(chosen.size());
  for (const std::uint32_t i : chosen) {
    kept.hits.push_back(scan.hits[i]);
    if (timed) {
      kept.times.push_back(scan.times[i]);
    }
  }
  planes.orient(kept.hits);
  scan = std::move(kept);
}

}  // namespace detail

SDPSLAM_INLINE std::optional<Scan<Pose3>> prepare_scan(std::span<const PointCloud> clouds, double max_range,
                                                       const Pose3::Tangent& velocity, BeamOrder /*order*/) {
  Scan<Pose3> scan{{}, {}, {}, velocity};
  bool timed = false;
  for (const PointCloud& cloud : clouds) {
    if (!(cloud.robot_from_sensor.tangent().norm() < detail::kFarthestMount)) {
      return std::nullopt;
    }
    const double delay = cloud.stamp - clouds.front().stamp;
    detail::add_cloud(cloud, std::abs(delay) < detail::kLongestSweep ? delay : 0.0, max_range, scan);
    timed = timed || detail::time_span(cloud).has_value();
  }
  detail::thin_and_orient(scan, timed);
  return scan;
}

}  // namespace sdpslam
