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
  [[gnu::flatten]] explicit CloudPlanes(std::span<const Beam<3>> beams) {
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

  /// Gives a beam the normal of the plane that it ends on, if any. The points on one ring of a lidar lie on a line, so
  /// the neighbourhood grows until it takes in the next ring. At an edge, it moves off to the side on which the point
  /// lies.
  ///
  /// A point without a normal is matched as a post. But one that shows only the lidar's own pattern would travel along
  /// with the robot, and gets no pull; where that may be so, it gets kDoubtfulPull.
  [[gnu::flatten]] void orient(Beam<3>& beam) {
    constexpr double kNear =
        2.0 * kFinest;  // The largest cubes that show the shape of a thing, and not of the pattern.
    double side = 0.5 * kFinest;
    beam.pull = 0.0F;
    for (Level& level : levels_) {
      side *= 2.0;
      const VoxelIndex low = scaled_cell(beam.end, 1.0 / side, -0.5);
      const Shape shape = shape_of(level.patch(low, side), beam, side);
      const bool sure =
          shape.kind == Kind::kPlane || shape.kind == Kind::kVolume || (side <= kNear && shape.kind == Kind::kUpright);
      beam.pull = std::max(beam.pull, sure                                                        ? 1.0F
                                      : shape.kind == Kind::kSparse || shape.kind == Kind::kRough ? 0.0F
                                                                                                  : kDoubtfulPull);
      beam.normal = shape.normal;
      for (int k = 0; k < 6 && side <= kNear && shape.kind == Kind::kEdge; ++k) {
        const int way = k % 2 == 0 ? 1 : -1;
        if (const Shape beside = shape_of(level.patch({low.x + (k / 2 == 0 ? way : 0), low.y + (k / 2 == 1 ? way : 0),
                                                       low.z + (k / 2 == 2 ? way : 0)},
                                                      side),
                                          beam, side);
            beside.smooth) {
          beam.normal = beside.normal;
          beam.pull = kEdgePull;
          break;
        }
      }
      if (shape.kind >= Kind::kPlane) {
        return;
      }
    }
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

  /// The spread of some points, in metres of standard deviation.
  struct Patch {
    float count = 0.0F;
    float thickness = 0.0F;
    float width = 0.0F;
    Eigen::Vector3f mean = Eigen::Vector3f::Zero();
    Eigen::Vector3f axis = Eigen::Vector3f::Zero();  ///< Along them if they form a line, otherwise across.

    [[nodiscard]] bool is_line(double side) const { return width < 0.15 * side; }
  };

  struct Level {
    HashGrid<3> table;
    std::vector<Sums> sums;
    HashGrid<3> asked{1024};  ///< The cubes of `patches`, which many beams share.
    std::vector<Patch> patches{};

    void add(VoxelIndex cube, const Sums& more) {
      if (const std::uint32_t number = table.add(cube); number < sums.size()) {
        sums[number].add(more);
      } else {
        sums.push_back(more);
      }
    }

    /// Of the eight cubes of this side from `low` up.
    [[gnu::flatten, gnu::noinline]] [[nodiscard]] Patch patch(VoxelIndex low, double side) {
      if (const std::uint32_t number = asked.add(low); number < patches.size()) {
        return patches[number];
      }
      Patch& patch = patches.emplace_back();
      if (const Sums near = around(low); near.count >= 3.0) {
        const Point3 mean = near.sum / near.count;
        const Eigen::Matrix3d scatter = near.squares - outer(near.sum, mean);
        const Point3 values = principal_values(scatter);
        const auto sigma = [&](int axis) {
          return static_cast<float>(std::sqrt(std::max(values[axis], 0.0) / near.count));
        };
        patch = {static_cast<float>(near.count), sigma(0), sigma(1), mean.cast<float>()};
        patch.axis = principal_direction(scatter, values[patch.is_line(side) ? 2 : 0]).cast<float>();
      }
      return patch;
    }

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

  enum class Kind : std::uint8_t {
    kSparse,
    kUpright,  ///< A line, which no ring draws.
    kRough,    ///< Nearly a plane.
    kPlane,
    kFewPoints,  ///< A plane, which a column on a wall and a ring on the floor would also span.
    kEdge,
    kVolume,  ///< As of leaves.
  };

  struct Shape {
    Kind kind = Kind::kSparse;
    Eigen::Vector3f normal = Eigen::Vector3f::Zero();  ///< Of a plane on which the beam ends.
    bool smooth = false;                               ///< That plane is beyond doubt.
  };

  /// Of the points in eight cubes of this side.
  [[nodiscard]] static Shape shape_of(const Patch& near, const Beam<3>& beam, double side) {
    constexpr float kScatter = 0.08F;  // Metres across the plane.
    constexpr float kSmooth = 0.03F;
    constexpr float kLeastFacing = 0.03F;  // A plane along the beam is one ring with its noise, or an edge.
    if (near.is_line(side)) {
      return {std::abs(near.axis.z()) > 0.7F ? Kind::kUpright : Kind::kSparse};
    }
    const Eigen::Vector3f back = beam.origin - beam.end;
    const float facing = near.axis.dot(back) / back.norm();
    if (near.count < 6.0F || (near.thickness <= kScatter && std::abs(facing) <= kLeastFacing)) {
      return {};
    }
    if (near.thickness > kScatter) {
      return {near.thickness > 0.36 * side ? Kind::kVolume : Kind::kEdge};
    }
    const float off = std::abs(near.axis.dot(beam.end - near.mean));
    if (near.thickness > 0.2F * near.width || off > kScatter) {
      return {Kind::kRough};
    }
    const bool few = side > kFinest && std::abs(facing) > 0.5F && near.count < 14.0F;
    return {few ? Kind::kFewPoints : Kind::kPlane, std::copysign(1.0F, facing) * near.axis,
            near.count >= 12.0F && std::max(near.thickness, off) < kSmooth};
  }

  std::vector<Level> levels_;
};

}  // namespace sdpslam::detail
