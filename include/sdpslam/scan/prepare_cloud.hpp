#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <unordered_set>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/local_plane.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/scan/prepare_scan.hpp"

namespace sdpslam {
namespace detail {

/// A denser cloud is thinned evenly in space: more beams than this add time and no accuracy.
inline constexpr std::size_t kMostCloudBeams = 4000;

/// Keeps the first beam that ends in each cube, with the smallest cubes that leave few enough.
inline void thin_in_space(std::vector<Beam<3>>& beams) {
  for (double side = 0.1;;) {
    std::unordered_set<std::uint64_t> taken;
    std::erase_if(beams, [&](const Beam<3>& beam) {
      std::uint64_t key = 0;
      for (const float coordinate : beam.end) {
        key = (key << 21U) + static_cast<std::uint64_t>(floor_to_int(coordinate / side));
      }
      return !taken.insert(key).second;
    });
    if (beams.size() <= kMostCloudBeams) {
      return;
    }
    side *= std::max(1.15, std::sqrt(static_cast<double>(beams.size()) / kMostCloudBeams));
  }
}

/// Sets the normal of each beam whose neighbours lie on a plane. Those on one ring of a lidar lie on a line, so the
/// neighbourhood grows until it takes in the next ring.
inline void estimate_normals(std::span<Beam<3>> beams) {
  constexpr double kScatter = 0.04;      // Metres across the plane.
  constexpr double kLeastWidth = 0.15;   // Of the plane's narrower side, per radius.
  constexpr double kLeastFacing = 0.03;  // A plane along the beam is one ring with its noise, or an edge.
  std::vector<Point3> points;
  points.reserve(beams.size());
  for (const Beam<3>& beam : beams) {
    points.emplace_back(beam.end.cast<double>());
  }
  const KdTree<3> tree(std::move(points));
  for (Beam<3>& beam : beams) {
    const Point3 end = beam.end.cast<double>();
    const Point3 back = (beam.origin - beam.end).cast<double>().normalized();
    for (const double radius : {0.3, 0.6, 1.2, 2.4}) {
      const LocalPlane<3> plane = plane_at(tree, end, radius);
      if (plane.points < 6 || plane.width < kLeastWidth * radius) {
        continue;
      }
      const double facing = plane.normal.dot(back);
      if (plane.thickness > kScatter) {
        break;
      }
      if (plane.thickness < 0.2 * plane.width && std::abs(facing) > kLeastFacing) {
        beam.normal = (std::copysign(1.0, facing) * plane.normal).cast<float>();
        break;
      }
    }
  }
}

}  // namespace detail

/// A cloud's points carry no times.
[[nodiscard]] inline SweepTiming sweep_timing(const PointCloud& /*cloud*/) {
  return {};
}

/// Checks the clouds of one update and joins them in the robot's frame at the first one's stamp, by `velocity`. Points
/// that are not finite, at the sensor or beyond `max_range` (metres) are dropped. Gives nothing if a mount makes no
/// sense.
[[nodiscard]] inline std::optional<Scan<Pose3>> prepare_scan(std::span<const PointCloud> clouds, double max_range,
                                                             const Pose3::Tangent& velocity = Pose3::Tangent::Zero(),
                                                             BeamOrder /*order*/ = BeamOrder::kAsListed) {
  constexpr double kNearest = 0.05;  // Metres; drivers write zeros for no return.
  Scan<Pose3> scan;
  for (const PointCloud& cloud : clouds) {
    if (!(cloud.robot_from_sensor.tangent().norm() < detail::kFarthestMount)) {
      return std::nullopt;
    }
    const double delay = cloud.stamp - clouds.front().stamp;
    const Pose3 sensor = (std::abs(delay) < detail::kLongestSweep ? Pose3::from_tangent(velocity * delay) : Pose3()) *
                         cloud.robot_from_sensor;
    for (std::size_t i = 0; i < cloud.points.size(); ++i) {
      const Eigen::Vector3f& point = cloud.points[i];
      if (const double range = point.norm(); range > kNearest && range <= max_range) {
        scan.hits.push_back({sensor.translation().cast<float>(), (sensor * Point3(point.cast<double>())).cast<float>(),
                             Eigen::Vector3f::Zero(), detail::intensity_of(cloud.intensities, cloud.points.size(), i)});
      }
    }
  }
  detail::thin_in_space(scan.hits);
  detail::estimate_normals(std::span(scan.hits));
  return scan;
}

}  // namespace sdpslam
