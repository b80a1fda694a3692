#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/localisation/fixed_map_3d.hpp"
#include "sdpslam/map/detail/wall_surfels.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"

namespace sdpslam::detail {

/// Adds at most so many beams to a scan, taken evenly.
template <RigidPose Pose>
void add_sample(const std::vector<Beam<Pose::kDimension>>& all, std::size_t most, Scan<Pose>& scan) {
  const std::size_t count = std::min(all.size(), most);
  for (std::size_t i = 0; i < count; ++i) {
    scan.hits.push_back(all[i * all.size() / count]);
  }
}

/// All that some scans saw, as one scan in the frame of the last, with one beam for each piece of surface.
[[nodiscard]] inline Scan<Pose2> joint_scan(std::span<const PlacedScan<Pose2>> scans) {
  constexpr std::size_t kMostBeams = 600;
  BeamMeans means;
  DPMap<SurfaceCell> seen(kSurfelPitch<2>);
  for (const PlacedScan<Pose2>& placed : scans) {
    const Pose2 pose = between(scans.back().map_from_robot, placed.map_from_robot);
    means.add(pose, *placed.scan);
    seen.insert(0, pose, thinned(*placed.scan, 0.05));
  }
  // What other beams went through was moving, and so, among many scans, was most of what they hit only once.
  std::vector<Beam<2>> all = means.means(scans.size() < 8 ? 1 : 2);
  std::erase_if(all, [view = seen.view(0)](const Beam<2>& beam) {
    const Surfel<2>* surfel = SurfaceCell::nearest(view, {beam.end, beam.normal});
    return surfel == nullptr || (surfel->position - beam.end).norm() > kSurfelPitch<2>;
  });
  Scan<Pose2> joint;
  add_sample(all, kMostBeams, joint);
  return joint;
}

/// The same in space, of planes alone. Floors and ceilings have a share of their own, or they would crowd out the
/// walls.
[[nodiscard]] inline Scan<Pose3> joint_scan(std::span<const PlacedScan<Pose3>> scans) {
  constexpr float kFarthest = 40.0F;  // Metres, beyond which a small tilt moves a point off its surface.
  std::map<std::array<int, 3>, std::pair<Beam<3>, int>> voxels;
  for (const PlacedScan<Pose3>& placed : scans) {
    const SurfelMover<3> move(between(scans.back().map_from_robot, placed.map_from_robot));
    for (const Beam<3>& beam : placed.scan->hits) {
      if (const Surfel<3> end = move(Surfel<3>{beam.end, beam.normal}); end.oriented() && beam.end.norm() < kFarthest) {
        const VoxelIndex at = cell_at(Point3(end.position.cast<double>()), kSurfelPitch<3>);
        const Beam<3> moved{move(beam.origin), end.position, end.normal};
        ++voxels.try_emplace({at.x, at.y, at.z}, moved, 0).first->second.second;
      }
    }
  }
  std::vector<Beam<3>> walls;
  std::vector<Beam<3>> floors;
  for (const auto& [at, voxel] : voxels) {
    if (const auto& [beam, count] = voxel; count >= (scans.size() < 8 ? 1 : 2)) {
      (is_wall({beam.end, beam.normal}) ? walls : floors).push_back(beam);
    }
  }
  Scan<Pose3> joint;
  add_sample(walls, 600, joint);
  add_sample(floors, 200, joint);
  return joint;
}

}  // namespace sdpslam::detail
