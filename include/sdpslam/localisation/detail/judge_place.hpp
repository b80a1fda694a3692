#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/localisation/detail/place.hpp"
#include "sdpslam/localisation/fixed_map.hpp"
#include "sdpslam/localisation/fixed_map_3d.hpp"
#include "sdpslam/map/detail/clumps.hpp"

namespace sdpslam::detail {

/// The surface through which a beam in the grid's frame goes squarely, well before its end, or null. One that lasts
/// comes before one that is loose.
[[nodiscard]] inline const Surfel<2>* pierced_wall(const FixedSurfaces& map, const Point2& from, const Point2& to) {
  constexpr double kDepth = 0.4;
  const Eigen::Vector2f back = (from - to).normalized().cast<float>();
  const double length = (to - from).norm();
  const Surfel<2>* pierced = nullptr;
  trace_ray(from, to, map.resolution(), [&](CellIndex cell, double enter, double /*leave*/) {
    if (enter < length - kDepth && map.grid().at(cell) == Occupancy::kOccupied) {
      const Eigen::Vector2f here = cell_centre(cell, map.resolution()).cast<float>();
      const Surfel<2>* wall = map.nearest({here, back});
      if (wall != nullptr && wall->oriented() &&
          (wall->position - here).norm() < std::max(1.5 * map.resolution(), 0.7 * kSurfelPitch<2>)) {
        pierced = wall;
      }
    }
    return pierced == nullptr || map.loose(pierced);
  });
  return pierced;
}

/// Weighs up a scan at a pose.
[[nodiscard]] inline Place<Pose2> judge_place(const FixedSurfaces& map, const Scan<Pose2>& scan,
                                              const UncertainPose<Pose2>& pose) {
  constexpr double kComes = 0.4;  // People and things turn up far more often than mapped ones go.
  const double near = std::max(0.1, map.resolution());
  Place<Pose2> place{pose, static_cast<double>(scan.hits.size())};
  const SurfelMover<2> move(pose.mean);
  Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
  std::vector<Surfel<2>> new_ones;
  for (const Beam<2>& beam : scan.hits) {
    const Surfel<2> point = move(Surfel<2>{beam.end, beam.normal});
    const Point2 end = point.position.cast<double>();
    const Surfel<2>* wall = map.nearest(point);

    const Eigen::Vector2f offset =
        wall != nullptr ? Eigen::Vector2f(point.position - wall->position) : Eigen::Vector2f::Zero();
    if (wall != nullptr && (wall->oriented() ? std::abs(offset.dot(wall->normal)) : offset.norm()) < near) {
      (map.loose(wall) ? place.stayed : place.lasting) += 1.0;
      spread += (map.loose(wall) ? 0.0 : 1.0) * outer<2>(wall->normal.cast<double>(), wall->normal.cast<double>());
    } else if (map.grid().at(cell_at(end, map.resolution())) == Occupancy::kOccupied) {
      place.beams -= 1.0;  // It ends inside what was painted over the thing that it struck.
    } else if (wall != nullptr) {
      if (wall->oriented() && point.oriented() && offset.dot(wall->normal) > 0.0F && !map.loose(wall)) {
        new_ones.push_back(point);
      } else if (wall->oriented() && point.oriented()) {
        (map.loose(wall) ? place.changed : place.breached) += 1.0;
      }
    } else if (const Surfel<2>* pierced = pierced_wall(map, move(beam.origin).cast<double>(), end)) {
      (map.loose(pierced) ? place.changed : place.breached) += 1.0;
    } else if (map.coarse().clear(cell_at(end, map.coarse().cell_size()))) {
      new_ones.push_back(point);
    }
  }
  place.across = balanced_count(spread);
  const std::vector<bool> loose = loose_among(new_ones, 0.3F);
  for (std::size_t i = 0; i < new_ones.size(); ++i) {
    (loose[i] || map.restless(new_ones[i].position) ? place.changed : place.breached) +=
        new_ones[i].oriented() && !loose[i] ? 0.6 : kComes;
  }
  return place;
}

/// The same in space. The beam must strike the very piece of plane, since a voxel also holds the gap beside an edge.
[[nodiscard]] inline const Surfel<3>* pierced_wall(const FixedSpace& map, const Point3& from, const Point3& to) {
  constexpr double kDepth = 1.0;
  const Point3 way = (to - from).normalized();
  const double length = (to - from).norm();
  const Surfel<3>* pierced = nullptr;
  auto voxels = map.voxels().cursor();
  trace_ray(from, to, kSurfelPitch<3>, [&](VoxelIndex at, double enter, double /*leave*/) {
    const SurfaceVoxel& voxel = voxels.at(at);
    if (const double facing = way.dot(voxel.surfel().normal.cast<double>());
        enter < length - kDepth && voxel.firm() && facing < -0.5) {
      const Point3 offset = voxel.surfel().position.cast<double>() - from;
      const Point3 miss = offset.dot(voxel.surfel().normal.cast<double>()) / facing * way - offset;
      pierced = miss.norm() < 0.15 ? &voxel.surfel() : nullptr;
    }
    return pierced == nullptr;
  });
  return pierced;
}

/// Whether a point stands over open floor that is mapped, and not on a storey above or below that.
[[nodiscard]] inline bool over_open_floor(const FixedSpace& map, const Point3& point) {
  constexpr int kHeadroom = 6;  // Voxels.
  if (!map.coarse().clear(cell_at(Point2(point.x(), point.y()), map.coarse().cell_size()))) {
    return false;
  }
  const VoxelIndex at = cell_at(point, kSurfelPitch<3>);
  for (int down = 0; down <= kHeadroom; ++down) {
    if (const SurfaceVoxel& voxel = map.voxels().at({at.x, at.y, at.z - down}); voxel.solid()) {
      return voxel.surfel().normal.z() > 0.7F;
    }
  }
  return false;
}

/// The same in space, by planes alone. A floor fits nearly anywhere, so it may speak against a pose but never for it.
[[nodiscard]] inline Place<Pose3> judge_place(const FixedSpace& map, const Scan<Pose3>& scan,
                                              const UncertainPose<Pose3>& pose) {
  Place<Pose3> place{pose};
  Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
  const SurfelMover<3> move(pose.mean);
  for (const Beam<3>& beam : scan.hits) {
    const Surfel<3> point = move(Surfel<3>{beam.end, beam.normal});
    if (!point.oriented()) {
      continue;
    }
    const Point3 end = point.position.cast<double>();
    const double wall = is_wall(point) ? 1.0 : 0.0;
    place.beams += wall;
    if (const Surfel<3>* near = map.nearest(point)) {
      const Eigen::Vector3f offset = near->position - point.position;
      const float distance = std::abs(offset.dot(near->oriented() ? near->normal : point.normal));
      const Point2 level = (distance < 0.2F ? wall : 0.0) * point.normal.head<2>().cast<double>().normalized();
      place.lasting += distance < 0.2F ? wall : 0.0;
      spread += outer<2>(level, level);
      place.breached += distance > 0.3F && near->normal.dot(point.normal) > 0.9F ? 1.0 : 0.0;
    } else if (pierced_wall(map, move(beam.origin).cast<double>(), end) != nullptr) {
      place.breached += 1.0;
    } else if (over_open_floor(map, end)) {
      place.changed += wall;
    }
  }
  // In space nothing tells furniture from walls, and half of what fits is taken for each.
  place.stayed = place.lasting /= 2.0;
  place.across = 0.5 * balanced_count(spread);
  return place;
}

}  // namespace sdpslam::detail
