#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/evidence_voxel.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/octree.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The map of a 3D system. Its z axis is taken to point up.
class VoxelMap {
 public:
  VoxelMap() = default;
  VoxelMap(Octree<EvidenceVoxel> voxels, std::vector<Eigen::Vector3f> points)
      : voxels_(std::move(voxels)), points_(std::move(points)) {}

  [[nodiscard]] double resolution() const { return voxels_.resolution(); }
  [[nodiscard]] const Octree<EvidenceVoxel>& voxels() const { return voxels_; }
  [[nodiscard]] Occupancy at(const Point3& point) const { return voxels_.at(cell_at(point, resolution())).occupancy(); }

  /// The surfaces: the mean of the hits in each occupied voxel.
  [[nodiscard]] const std::vector<Eigen::Vector3f>& points() const { return points_; }

  /// The map from above. A cell is occupied where a surface goes on both upward and downward, and otherwise free if any
  /// voxel above or below is known. No height is fixed, so floors, ceilings and slopes hide nothing.
  [[nodiscard]] OccupancyGrid top_view() const {
    constexpr int kFar = std::numeric_limits<int>::max();
    CellBounds box{{kFar, kFar}, {-kFar, -kFar}};
    voxels_.for_each_cell([&box](VoxelIndex index, EvidenceVoxel voxel) {
      if (voxel.known()) {
        box = {{std::min(box.min.x, index.x), std::min(box.min.y, index.y)},
               {std::max(box.max.x, index.x + 1), std::max(box.max.y, index.y + 1)}};
      }
    });
    if (box.min.x == kFar) {
      return {0, 0, resolution(), Point2::Zero()};
    }
    OccupancyGrid grid(box.max.x - box.min.x, box.max.y - box.min.y, resolution(),
                       Point2(box.min.x, box.min.y) * resolution());
    Octree<EvidenceVoxel>::Cursor cursor = voxels_.cursor();
    voxels_.for_each_cell([&](VoxelIndex index, EvidenceVoxel voxel) {
      const CellIndex cell{index.x - box.min.x, index.y - box.min.y};
      if (voxel.known() && grid.at(cell) != Occupancy::kOccupied) {
        const bool wall =
            voxel.occupancy() == Occupancy::kOccupied && goes_on(cursor, index, -1) && goes_on(cursor, index, 1);
        grid.set(cell, wall ? Occupancy::kOccupied : Occupancy::kFree);
      }
    });
    return grid;
  }

 private:
  /// Whether a surface goes on from this voxel, 0.2 to 0.8 m up (`sense` 1) or down (-1). The reach bridges the gaps
  /// between a lidar's rings, and a wall may straddle two columns.
  [[nodiscard]] static bool goes_on(Octree<EvidenceVoxel>::Cursor& voxels, VoxelIndex from, int sense) {
    const auto steps = [&voxels](double metres, int least) {
      return std::clamp(static_cast<int>(metres / voxels.resolution() + 1e-6), least, 16 * least);
    };
    const int aside = steps(0.1, 1);
    for (int dz = steps(0.2, 2), last = steps(0.8, 3); dz <= last; ++dz) {
      for (int dy = -aside; dy <= aside; ++dy) {
        for (int dx = -aside; dx <= aside; ++dx) {
          if (voxels.at({from.x + dx, from.y + dy, from.z + sense * dz}).occupancy() == Occupancy::kOccupied) {
            return true;
          }
        }
      }
    }
    return false;
  }

  Octree<EvidenceVoxel> voxels_;
  std::vector<Eigen::Vector3f> points_;
};

namespace detail {

/// The hits in one voxel.
struct HitSum {
  VoxelIndex voxel;
  Eigen::Vector3f offset = Eigen::Vector3f::Zero();  ///< From the voxel's centre.
  float count = 0.0F;
};

/// The sums of all hits at once would outweigh the map.
inline constexpr std::size_t kMapSlices = 8;

/// The mean of the hits in each occupied voxel of every kMapSlices-th slab of space, from slab `slice` on.
[[gnu::flatten]] [[nodiscard]] inline std::vector<Eigen::Vector3f> mean_hits(std::span<const PlacedScan<Pose3>> scans,
                                                                             const Octree<EvidenceVoxel>& voxels,
                                                                             std::size_t slice) {
  constexpr unsigned kSlab = 16;  // Voxels.
  const double resolution = voxels.resolution();
  std::vector<HitSum> sums;
  Octree<unsigned> slots(resolution);  // Counted from 1.
  Octree<unsigned>::Writer writer = slots.writer();
  Octree<EvidenceVoxel>::Cursor evidence = voxels.cursor();
  for (const PlacedScan<Pose3>& placed : scans) {
    const Eigen::Matrix3d turn = placed.map_from_robot.rotation();
    for (const Beam<3>& beam : placed.scan->hits) {
      const double x = turn.row(0).dot(beam.end.cast<double>()) + placed.map_from_robot.translation().x();
      if (static_cast<unsigned>(floor_to_int(x * (1.0 / resolution))) / kSlab % kMapSlices != slice) {
        continue;
      }
      Point3 point = turn.lazyProduct(beam.end.cast<double>()) + placed.map_from_robot.translation();
      point.x() = x;
      if (const VoxelIndex voxel = cell_at(point, resolution); evidence.at(voxel).occupancy() == Occupancy::kOccupied) {
        unsigned& slot = writer.edit(voxel);
        if (slot == 0) {
          sums.push_back({voxel});
          slot = static_cast<unsigned>(sums.size());
        }
        sums[slot - 1].offset += (point - cell_centre(voxel, resolution)).cast<float>();
        sums[slot - 1].count += 1.0F;
      }
    }
  }
  std::vector<Eigen::Vector3f> means;
  means.reserve(sums.size());
  for (const HitSum& sum : sums) {
    means.emplace_back(cell_centre(sum.voxel, resolution).cast<float>() + sum.offset / sum.count);
  }
  return means;
}

/// The same scan with its long beams in two parts, so that only the space around the way is cleared. All of it would
/// take many times the memory of the surfaces.
[[nodiscard]] inline Scan<Pose3> cleared_nearby(Scan<Pose3> scan) {
  constexpr float kNearby = 12.0F;  // Metres.
  for (Beam<3>& beam : scan.hits) {
    if (const float range = (beam.end - beam.origin).norm(); range > kNearby) {
      scan.misses.push_back({beam.origin, beam.origin + (kNearby - 1.0F) / range * (beam.end - beam.origin)});
      beam.origin = beam.end + 0.01F / range * (beam.origin - beam.end);
    }
  }
  return scan;
}

/// The same scan with each beam starting where it parts from those before it. Near the lidar, many go through each
/// voxel, and that changes only once.
[[nodiscard]] inline Scan<Pose3> parted(Scan<Pose3> scan, double resolution) {
  HashGrid<3> passed(scan.hits.size());
  for (std::vector<Beam<3>>* beams : {&scan.hits, &scan.misses}) {
    for (Beam<3>& beam : *beams) {
      const Eigen::Vector3f line = beam.end - beam.origin;
      const float voxels = line.norm() / static_cast<float>(resolution);
      for (const float far : {40.0F, 28.0F, 18.0F, 10.0F}) {
        if (const std::size_t known = passed.cells().size();
            far + 4.0F < voxels &&
            passed.add(scaled_cell(Eigen::Vector3f(beam.origin + far / voxels * line), 1.0 / resolution)) < known) {
          beam.origin += far / voxels * line;
          break;
        }
      }
    }
  }
  return scan;
}

/// The map of these scans, entered in order.
template <Executor Runner>
[[nodiscard]] VoxelMap draw_map(std::span<const PlacedScan<Pose3>> scans, double resolution, const Runner& executor) {
  Octree<EvidenceVoxel> voxels(resolution);
  for (const PlacedScan<Pose3>& placed : scans) {
    voxels.insert(placed.map_from_robot, parted(cleared_nearby(*placed.scan), resolution));
  }
  std::vector<std::vector<Eigen::Vector3f>> slices(kMapSlices);
  executor.for_each(slices.size(), [&](std::size_t i) { slices[i] = mean_hits(scans, voxels, i); });
  std::vector<Eigen::Vector3f> points;
  for (const std::vector<Eigen::Vector3f>& slice : slices) {
    points.insert(points.end(), slice.begin(), slice.end());
  }
  return {std::move(voxels), std::move(points)};
}

}  // namespace detail
}  // namespace sdpslam
