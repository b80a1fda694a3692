#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <map>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/local_plane.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Averages the beams that end in one square and face the same way, so that each piece of wall counts once.
class BeamMeans {
 public:
  /// All its hits, or those on things that are `newcomers` to the site or that are not.
  void add(const Pose2& frame_from_robot, const Scan<Pose2>& scan, std::optional<bool> newcomers = {}) {
    const SurfelMover<2> move(frame_from_robot);
    for (const Beam<2>& beam : scan.hits) {
      if (newcomers && *newcomers != (beam.pull == kNewcomerPull)) {
        continue;
      }
      const Surfel<2> end = move(Surfel<2>{beam.end, beam.normal});
      const Beam<2> placed{move(beam.origin), end.position, end.normal};
      const CellIndex cell = cell_at(placed.end.cast<double>(), kSurfelPitch<2>);
      const auto [found, fresh] = sums_.try_emplace({cell.y, cell.x, facing(placed.normal)}, Sum{placed});
      if (Sum& sum = found->second; !fresh) {
        sum.mean.end += (placed.end - sum.mean.end) / static_cast<float>(++sum.beams);
        sum.mean.normal += placed.normal;
      }
    }
  }

  /// The means of at least `least` beams, row by row. Each starts where its first beam did.
  [[nodiscard]] std::vector<Beam<2>> means(int least) const {
    std::vector<Beam<2>> beams;
    for (const auto& [key, sum] : sums_) {
      // A point without a normal beside one with is the same wall, seen badly.
      const auto [y, x, side] = key;
      const auto first = sums_.lower_bound({y, x, 0});
      if (sum.beams >= least && (side != kNoSide || first->second.beams <= sum.beams)) {
        beams.push_back({sum.mean.origin, sum.mean.end, sum.mean.normal.normalized()});
      }
    }
    return beams;
  }

 private:
  static constexpr int kNoSide = 4;

  struct Sum {
    Beam<2> mean;
    int beams = 1;
  };

  [[nodiscard]] static int facing(const Eigen::Vector2f& normal) {
    if (normal.isZero()) {
      return kNoSide;
    }
    return std::abs(normal.x()) > std::abs(normal.y()) ? (normal.x() > 0.0F ? 0 : 1) : (normal.y() > 0.0F ? 2 : 3);
  }

  std::map<std::tuple<int, int, int>, Sum> sums_;
};

/// The surfaces of these scans that stand in or beside occupied cells, in metres from the grid's origin: those that
/// came after the site was first mapped, or the others.
[[nodiscard]] inline std::vector<Surfel<2>> wall_surfels(const OccupancyGrid& grid,
                                                         std::span<const PlacedScan<Pose2>> scans, bool newcomers) {
  BeamMeans means;
  for (const PlacedScan<Pose2>& placed : scans) {
    means.add(shifted<Pose2>(-grid.origin()) * placed.map_from_robot, *placed.scan, newcomers);
  }
  std::vector<Surfel<2>> surfels;
  for (const Beam<2>& beam : means.means(1)) {
    const CellIndex corner = cell_at(beam.end.cast<double>().array() - 0.5 * grid.resolution(), grid.resolution());
    bool stands = false;
    for (int k = 0; k < 4; ++k) {
      stands = stands || grid.at({corner.x + k % 2, corner.y + k / 2}) == Occupancy::kOccupied;
    }
    if (stands) {
      surfels.push_back({beam.end, beam.normal});
    }
  }
  return surfels;
}

inline constexpr std::array<CellIndex, 4> kCellWays{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};

/// Where a beam from the free side along `way` would end in the occupied `cell`, in cells from its middle. Noise
/// thickens a wall more behind than in front, and a wall that is drawn solid has its surface near the front.
[[nodiscard]] inline double surface_depth(const OccupancyGrid& grid, CellIndex cell, CellIndex way) {
  const auto occupied = [&](int steps) {
    return grid.at({cell.x + steps * way.x, cell.y + steps * way.y}) == Occupancy::kOccupied;
  };
  return !occupied(1) ? 0.0 : !occupied(2) ? 0.3 : !occupied(3) ? 0.2 : -0.25;
}

/// The thickness of the walls that face free space along x or y, in metres. It is that of the thinner ones, since
/// solid furniture and painted marks may outnumber the walls.
[[nodiscard]] inline double wall_thickness(const OccupancyGrid& grid) {
  constexpr int kThickest = 50;
  std::vector<int> runs{0};
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      for (const CellIndex way : kCellWays) {
        int run = 0;
        while (run < kThickest && grid.at({x + run * way.x, y + run * way.y}) == Occupancy::kOccupied &&
               grid.at({x - way.x, y - way.y}) == Occupancy::kFree) {
          ++run;
        }
        if (run > 0) {
          runs.push_back(run);
        }
      }
    }
  }
  const auto thin = runs.begin() + std::ssize(runs) / 5;
  std::nth_element(runs.begin(), thin, runs.end());
  return *thin * grid.resolution();
}

/// The faces that occupied cells turn to free space, in metres from the grid's origin. Each is moved onto the line
/// through its neighbours, which takes the steps out of a slanted wall.
[[nodiscard]] inline std::vector<Surfel<2>> wall_surfels(const OccupancyGrid& grid) {
  std::array<std::vector<Point2>, 4> faces;
  for (int y = 0; y < grid.height(); ++y) {
    for (int x = 0; x < grid.width(); ++x) {
      for (std::size_t side = 0; side < 4 && grid.at({x, y}) == Occupancy::kOccupied; ++side) {
        const CellIndex way = kCellWays[side];
        // Many maps have a seam of unknown cells before their walls.
        const Occupancy before = grid.at({x - way.x, y - way.y});
        if ((before == Occupancy::kUnknown ? grid.at({x - 2 * way.x, y - 2 * way.y}) : before) == Occupancy::kFree) {
          faces[side].emplace_back(cell_centre({x, y}, grid.resolution()) +
                                   surface_depth(grid, {x, y}, way) * grid.resolution() * Point2(way.x, way.y));
        }
      }
    }
  }
  const double radius = std::max(0.2, 2.5 * grid.resolution());
  std::vector<Surfel<2>> surfels;
  for (std::size_t side = 0; side < 4; ++side) {
    const KdTree<2> tree(std::move(faces[side]));
    const Point2 way(kCellWays[side].x, kCellWays[side].y);
    for (const Point2& face : tree.points()) {
      const LocalPlane<2> line = plane_at(tree, face, radius);
      const Point2 normal = line.normal.dot(way) > 0.0 ? Point2(-line.normal) : line.normal;
      if (line.points < 3 || line.thickness > 0.5 * line.width) {
        surfels.push_back({face.cast<float>()});
      } else if (-normal.dot(way) > 0.6) {  // A steeper wall is described better from another side.
        double offset = 0.0;
        tree.within(face, radius, [&](const Point2& other) { offset += normal.dot(other - face); });
        surfels.push_back(
            {(face + offset / static_cast<double>(line.points) * normal).cast<float>(), normal.cast<float>()});
      }
    }
  }
  return surfels;
}

}  // namespace sdpslam::detail
