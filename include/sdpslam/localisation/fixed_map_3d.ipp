#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/localisation/fixed_map_3d.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/scan/detail/cloud_planes.hpp"

namespace sdpslam::detail {

SDPSLAM_INLINE FixedSpace::FixedSpace(std::span<const PlacedScan<Pose3>> scans) : grid_from_map_(levelling(scans)) {
  for (const auto& [pose, scan] : scans) {
    voxels_.insert(grid_from_map_ * pose, *scan);
    route_.push_back(grid_from_map_ * pose.translation());
  }
  look_from_above();
}

SDPSLAM_INLINE FixedSpace::FixedSpace(std::span<const Eigen::Vector3f> points) {
  constexpr double kSpacing = 0.15;  // Metres.
  constexpr double kRouteSpacing = 3.0;
  constexpr double kSensorHeight = 1.2;
  constexpr float kFarthest = 1e4F;
  Scan<Pose3> faces;
  HashGrid<3> taken(1024);
  for (const Eigen::Vector3f& point : points) {
    if (point.allFinite() && point.norm() > kFarthest) {
      throw ParameterError("the cloud reaches over 10 km from its origin; check its unit, or shift it");
    }
    if (point.allFinite() && taken.add(scaled_cell(point, 1.0 / kSpacing)) == faces.hits.size()) {
      faces.hits.push_back({point, point});
    }
  }
  CloudPlanes planes(faces.hits);
  // Nobody knows from where they were seen. No plane is edge-on to both of these.
  std::span<Beam<3>> open = faces.hits;
  for (const Eigen::Vector3f& view : {Eigen::Vector3f(0.03F, 0.02F, 0.06F), Eigen::Vector3f(0.06F, -0.03F, 0.02F)}) {
    for (Beam<3>& beam : open) {
      beam.origin = beam.end + view;
    }
    planes.orient(open);
    open = {std::partition(open.begin(), open.end(), [](const Beam<3>& beam) { return !beam.normal.isZero(0.0F); }),
            open.end()};
  }
  taken = HashGrid<3>(1024);
  for (const Beam<3>& beam : faces.hits) {
    if (beam.normal.z() > 0.9F && taken.add(scaled_cell(beam.end, 1.0 / kRouteSpacing)) == route_.size()) {
      route_.emplace_back(beam.end.cast<double>() + kSensorHeight * Point3::UnitZ());
    }
  }
  // Either side of each surface may be the one that is seen.
  for (int side = 0; side < 2; ++side) {
    voxels_.insert(Pose3(), faces);
    for (Beam<3>& beam : faces.hits) {
      beam.normal = -beam.normal;
    }
  }
  look_from_above();
}

SDPSLAM_INLINE OccupancyGrid FixedSpace::top_view() const {
  const CellIndex low = coarse_.bounds().min;
  const CellIndex high = coarse_.bounds().max;
  OccupancyGrid grid(std::max(high.x - low.x, 0), std::max(high.y - low.y, 0), coarse_.cell_size(),
                     coarse_.cell_size() * Point2(low.x, low.y));
  for_each_index(coarse_.bounds(), [&](CellIndex cell) {
    grid.set({cell.x - low.x, cell.y - low.y}, coarse_.clear(cell) ? Occupancy::kFree : Occupancy::kUnknown);
  });
  for (const Surfel<2>& wall : coarse_.surfels()) {
    if (const CellIndex cell = grid.index_of(wall.position.cast<double>()); grid.contains(cell)) {
      grid.set(cell, Occupancy::kOccupied);
    }
  }
  return grid;
}

SDPSLAM_INLINE void FixedSpace::look_from_above() {
  std::vector<Surfel<2>> walls;
  std::vector<Point2> floors;
  voxels_.for_each_cell([&](VoxelIndex /*index*/, const SurfaceVoxel& voxel) {
    if (const Surfel<3>& surfel = voxel.surfel(); voxel.solid() && is_wall(surfel)) {
      walls.push_back({surfel.position.head<2>()});
    } else if (voxel.solid() && surfel.oriented()) {
      floors.emplace_back(surfel.position.x(), surfel.position.y());
    }
  });
  coarse_ = SurfaceSubmap(std::move(walls), kSurfelPitch<3>);
  for (const Point2& floor : floors) {
    coarse_.set_clear(cell_at(floor, coarse_.cell_size()), true);
  }
  for (const Surfel<2>& wall : coarse_.surfels()) {
    const CellIndex at = cell_at(wall.position.cast<double>(), coarse_.cell_size());
    for (int k = 0; k < 9; ++k) {
      coarse_.set_clear({at.x + k % 3 - 1, at.y + k / 3 - 1}, false);
    }
  }
}

SDPSLAM_INLINE std::vector<double> FixedSpace::heights_near(const Point2& place, double reach) const {
  constexpr double kLeastStorey = 2.0;  // Metres.
  std::vector<std::pair<double, double>> near;
  for (const Point3& point : route_) {
    if (const double distance = (point.head<2>() - place).norm(); distance < reach) {
      near.emplace_back(distance, point.z());
    }
  }
  std::ranges::sort(near);
  std::vector<double> heights;
  for (const std::pair<double, double>& next : near) {
    if (std::ranges::none_of(heights, [&](double known) { return std::abs(known - next.second) < kLeastStorey; })) {
      heights.push_back(next.second);
    }
  }
  return heights;
}

}  // namespace sdpslam::detail
