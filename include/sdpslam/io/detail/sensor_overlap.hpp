#pragma once

// What two topics of a bag have to do with each other, by what they show at the same moments.

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "sdpslam/io/detail/sensor_stream.hpp"

namespace sdpslam::io::detail {

/// Calls `visit` with the first few pairs of a sweep of `a` and a cloud of `b` that are at most `seconds` apart,
/// and with how far apart they are.
template <std::movable Data, std::invocable<const Data&, const CloudFile&, double> Visit>
void visit_simultaneous(const BagSummary& summary, const Sensor& a, const Sensor& b, double seconds,
                        const Visit& visit) {
  constexpr int kPairs = 6;
  constexpr int kMostSteps = 2'000;
  SensorStream<Data> ours(summary.bag, {MountedSensor(a)});
  SensorStream<CloudFile> theirs(summary.bag, {MountedSensor(b)});
  auto one = ours.next();
  auto two = theirs.next();
  for (int pairs = 0, steps = 0; one && two && pairs < kPairs && steps < kMostSteps; ++steps) {
    const double lead = seconds_between(one->moment, two->moment);
    if (std::abs(lead) <= seconds) {
      visit(one->data, two->data, std::abs(lead));
      ++pairs;
    }
    if (lead > 0.0) {
      one = ours.next();
    } else {
      two = theirs.next();
    }
  }
}

/// The share of the points of `part` that `whole` has too. Two lidars hit the same walls, but not with the same rays.
[[nodiscard]] inline double shared_points(const PointCloud& part, const PointCloud& whole) {
  constexpr float kSameRay = 2e-4F;    // Radians.
  constexpr float kSameRange = 0.05F;  // Metres.
  const auto is_origin = [](const Eigen::Vector3f& point) {
    return !(point.norm() > 0.0F) || std::isinf(point.norm());
  };
  std::vector<std::array<float, 4>> rays;  // A direction and a range.
  for (const Eigen::Vector3f& point : whole.points) {
    if (const float range = point.norm(); !is_origin(point)) {
      rays.push_back({point.x() / range, point.y() / range, point.z() / range, range});
    }
  }
  std::ranges::sort(rays);
  std::vector<Eigen::Vector3f> points = thinned(part, 503).points;
  std::erase_if(points, is_origin);
  const auto shared = std::ranges::count_if(points, [&](const Eigen::Vector3f& point) {
    const Eigen::Vector3f direction = point.normalized();
    const auto from = [&rays](float x) { return std::ranges::lower_bound(rays, std::array{x, 0.0F, 0.0F, 0.0F}); };
    return std::any_of(from(direction.x() - kSameRay), from(direction.x() + kSameRay), [&](const auto& ray) {
      return (Eigen::Vector3f(ray.data()) - direction).norm() < kSameRay &&
             std::abs(ray[3] - point.norm()) < kSameRange;
    });
  });
  return static_cast<double>(shared) / static_cast<double>(std::max<std::size_t>(points.size(), 1));
}

/// Whether `part` adds nothing to `whole`, or cannot be used beside it.
[[nodiscard]] inline bool is_covered(const BagSummary& summary, const Sensor& part, const Sensor& whole) {
  const auto same_ranges = [&whole](std::size_t hash) { return whole.range_hashes.contains(hash); };
  if (std::ranges::count_if(part.range_hashes, same_ranges) >= 8) {
    return true;
  }
  if (part.frame != whole.frame || !lies_within(part.coverage.view(), whole.coverage.view(), 0.9)) {
    return false;
  }
  // Beams start at their frame's origin. Points may have been brought there from any lidar.
  if (part.kind == MessageKind::kLaserScan || part.coverage.segmented() || part.coverage.view().none()) {
    return true;
  }
  bool copy = false;
  std::optional<double> overlap;
  visit_simultaneous<CloudFile>(summary, part, whole, 0.15,
                                [&](const CloudFile& ours, const CloudFile& theirs, double) {
                                  copy = copy || shared_points(ours.cloud, theirs.cloud) > 0.1;
                                  if (const Footprint a(ours.cloud), b(theirs.cloud); a.telling() && b.telling()) {
                                    overlap = std::max(overlap.value_or(0.0), a.overlap(b));
                                  }
                                });
  // Lidars that look the same way and see other walls share a frame in name only.
  return copy || overlap.value_or(1.0) < 0.4;
}

/// Whether a scan's beams miss where a cloud, taken `seconds` apart, has surfaces in the scan's plane. A beam may also
/// end right under a point, as in a scan that was made by projecting the cloud. Nothing if too few can be checked.
[[nodiscard]] inline std::optional<bool> leaves_plane(const LaserScan& scan, const PointCloud& cloud,
                                                      const Pose3& scan_from_cloud, double seconds) {
  constexpr double kLevel = 0.05;  // The slope up to which a point lies in the plane.
  std::vector<bool> in_plane(scan.ranges.size());
  std::vector<bool> fits(scan.ranges.size());
  for (const Eigen::Vector3f& raw : cloud.points) {
    const Point3 point = scan_from_cloud * Point3(raw.cast<double>());
    const double range = point.head<2>().norm();
    const double beam = beam_at(scan, std::atan2(point.y(), point.x()));
    if (!(beam + 1.0 < static_cast<double>(scan.ranges.size())) || range <= scan.range_min || range >= scan.range_max) {
      continue;
    }
    const auto i = static_cast<std::size_t>(beam);
    const double one = scan.ranges[i] - range;
    const double two = scan.ranges[i + 1] - range;
    const bool level = std::abs(point.z()) < kLevel * range;
    const double motion = seconds * (1.0 + 0.3 * range);  // At a walking pace, and turning.
    const double tolerance = level ? 0.02 + 0.003 * range + motion : 0.001;
    const bool between_beams = level && one * two < 0.0 && std::abs(one - two) < 0.1 * range;
    in_plane[i] = in_plane[i] || level;
    fits[i] = fits[i] || between_beams || std::abs(one) < tolerance || std::abs(two) < tolerance;
  }
  std::size_t checked = 0;
  std::size_t right = 0;
  for (std::size_t i = 0; i < fits.size(); ++i) {
    checked += in_plane[i] ? 1U : 0U;
    right += in_plane[i] && fits[i] ? 1U : 0U;
  }
  return checked >= 20 ? std::optional(10 * right < 7 * checked) : std::nullopt;
}

/// The lidar of which `scan` is a ring that is not level, or null. A LaserScan cannot say that its beams lie on a cone,
/// but the cloud that was taken from the same spot shows it.
[[nodiscard]] inline const Sensor* lidar_of_tilted_ring(const BagSummary& summary, const Sensor& scan) {
  constexpr double kSameSpot = 0.1;  // Metres.
  if (scan.kind != MessageKind::kLaserScan || summary.sensors.size() > BagSummary::kMaxExamined) {
    return nullptr;
  }
  std::vector<const Link*> links;
  links.reserve(summary.links.size());
  for (const auto& entry : summary.links) {
    links.push_back(&entry.second);
  }
  const FrameTree tree(links);
  for (const auto& entry : summary.sensors) {
    const Sensor& lidar = entry.second;
    const std::optional<FramePath> path = tree.path(scan.frame, lidar.frame);
    if (lidar.kind != MessageKind::kCloud || lidar.in_world_frame() || !path || moves(*path) ||
        first_value(*path).translation().norm() > kSameSpot) {
      continue;
    }
    double closest = 0.11;  // Seconds: half of a slow lidar's sweep. The pair that is closest in time decides.
    bool tilted = false;
    visit_simultaneous<LaserScan>(
        summary, scan, lidar, closest, [&](const LaserScan& ring, const CloudFile& file, double seconds) {
          if (const auto leaves =
                  seconds <= closest ? leaves_plane(ring, file.cloud, first_value(*path), seconds) : std::nullopt) {
            closest = seconds;
            tilted = *leaves;
          }
        });
    if (tilted) {
      return &lidar;
    }
  }
  return nullptr;
}

}  // namespace sdpslam::io::detail
