#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The planes in a cloud. It sums the points in cubes of several sizes, so a normal costs the same however many points
/// speak for it.
class CloudPlanes {
 public:
  explicit CloudPlanes(std::span<const Beam<3>> beams) {
    levels_.reserve(kLevels);
    Level& finest = levels_.emplace_back(Level{HashGrid<3>(beams.size()), {}});
    for (const Beam<3>& beam : beams) {
      const Point3 end = beam.end.cast<double>();
      finest.add(scaled_cell(beam.end, 1.0 / kFinest), {1.0, end, outer(end, end)});
    }
    while (levels_.size() < kLevels) {
      const Level& finer = levels_.back();
      Level coarser{HashGrid<3>(finer.sums.size()), {}};
      for (std::size_t i = 0; i < finer.sums.size(); ++i) {
        const VoxelIndex cube = finer.table.cells()[i];
        coarser.add({cube.x >> 1, cube.y >> 1, cube.z >> 1}, finer.sums[i]);
      }
      levels_.push_back(std::move(coarser));
    }
  }

  /// The normal at a beam's end, or zero unless its neighbours lie on a plane. Those on one ring of a lidar lie on a
  /// line, so the neighbourhood grows until it takes in the next ring.
  [[nodiscard]] Eigen::Vector3f normal(const Beam<3>& beam) const {
    constexpr double kScatter = 0.08;      // Metres across the plane.
    constexpr double kLeastWidth = 0.15;   // Of the plane's narrower side, per side of a cube.
    constexpr double kLeastFacing = 0.03;  // A plane along the beam is one ring with its noise, or an edge.
    const Point3 back = (beam.origin - beam.end).cast<double>().normalized();
    double side = 0.5 * kFinest;
    for (const Level& level : levels_) {
      side *= 2.0;
      const Sums near = level.around(scaled_cell(beam.end, 1.0 / side, -0.5));
      if (near.count < 6.0) {
        continue;
      }
      const PrincipalAxes<3> axes =
          principal_axes(Eigen::Matrix3d(near.squares - outer(near.sum, Point3(near.sum / near.count))));
      const double thickness = std::sqrt(std::max(axes.values[0], 0.0) / near.count);
      const double width = std::sqrt(std::max(axes.values[1], 0.0) / near.count);
      if (width < kLeastWidth * side) {
        continue;
      }
      if (thickness > kScatter) {
        break;
      }
      const Point3 normal = axes.directions.col(0);
      if (const double facing = normal.dot(back); thickness < 0.2 * width && std::abs(facing) > kLeastFacing) {
        return (std::copysign(1.0, facing) * normal).cast<float>();
      }
    }
    return Eigen::Vector3f::Zero();
  }

 private:
  static constexpr double kFinest = 0.4;  ///< Metres.
  static constexpr std::size_t kLevels = 4;

  struct Sums {
    double count = 0.0;
    Point3 sum = Point3::Zero();
    Eigen::Matrix3d squares = Eigen::Matrix3d::Zero();

    void add(const Sums& more) {
      count += more.count;
      sum += more.sum;
      squares += more.squares;
    }
  };

  struct Level {
    HashGrid<3> table;
    std::vector<Sums> sums;

    void add(VoxelIndex cube, const Sums& more) {
      if (const std::uint32_t number = table.add(cube); number < sums.size()) {
        sums[number].add(more);
      } else {
        sums.push_back(more);
      }
    }

    /// Of the eight cubes from `low` up.
    [[nodiscard]] Sums around(VoxelIndex low) const {
      Sums all;
      for (int k = 0; k < 8; ++k) {
        const std::uint32_t number = table.find({low.x + k % 2, low.y + k / 2 % 2, low.z + k / 4});
        if (number != HashGrid<3>::kNone) {
          all.add(sums[number]);
        }
      }
      return all;
    }
  };

  std::vector<Level> levels_;
};

}  // namespace sdpslam::detail
