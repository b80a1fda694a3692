#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/localisation/fixed_map_3d.hpp"

namespace sdpslam::detail {

SDPSLAM_INLINE FixedSpace::FixedSpace(std::span<const PlacedScan<Pose3>> scans) : grid_from_map_(levelling(scans)) {
  for (const auto& [pose, scan] : scans) {
    voxels_.insert(grid_from_map_ * pose, *scan);
    route_.push_back(grid_from_map_ * pose.translation());
  }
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
