#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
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
    std::vector<VoxelIndex> cubes;
    cubes.reserve(beams.size());
    for (const Beam<3>& beam : beams) {
      cubes.push_back(scaled_cell(beam.end, 1.0 / kFinest));
    }
    levels_.reserve(kLevels);
    levels_.emplace_back(kFinest, cubes, [beams](std::size_t i) { return sums_of(beams[i].end.cast<double>()); });
    while (levels_.size() < kLevels) {
      const Level& finer = levels_.back();
      cubes.clear();
      for (const VoxelIndex cube : finer.table.cells()) {
        cubes.push_back({cube.x >> 1, cube.y >> 1, cube.z >> 1});
      }
      levels_.emplace_back(2.0 * finer.side, cubes, [&finer](std::size_t i) { return finer.sums[i + 1]; });
    }
  }

  /// Gives each beam the normal of the plane that it ends on, if any. The points on one ring of a lidar lie on a line,
  /// so the neighbourhood grows until it takes in the next ring. At an edge, it moves off to the side on which the
  /// point lies.
  ///
  /// A point without a normal is matched as a post. But one that shows only the lidar's own pattern would travel along
  /// with the robot, and gets no pull; where that may be so, it gets kDoubtfulPull.
  [[gnu::flatten]] void orient(std::span<Beam<3>> beams) {
    std::vector<std::pair<Beam<3>*, std::uint32_t>> open;  // With the number of its patch.
    for (Beam<3>& beam : beams) {
      beam.pull = 0.0F;
      open.emplace_back(&beam, 0);
    }
    for (Level& level : levels_) {
      for (auto& [beam, patch] : open) {
        patch = level.asked.add(scaled_cell(beam->end, 1.0 / level.side, -0.5));
      }
      level.answer();
      std::erase_if(open, [&level](const auto& next) { return orient(*next.first, level, next.second); });
    }
  }

 private:
  static constexpr double kFinest = 0.4;  ///< Metres.
  static constexpr std::size_t kLevels = 4;

  /// Over some points, of 1, x, y, z, and the six products of two.
  using Sums = Eigen::Matrix<double, 10, 1>;

  [[nodiscard]] static Sums sums_of(const Point3& p) {
    return Sums{1.0,           p.x(),         p.y(),         p.z(),         p.x() * p.x(),
                p.x() * p.y(), p.x() * p.z(), p.y() * p.y(), p.y() * p.z(), p.z() * p.z()};
  }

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
    double side;
    HashGrid<3> table;
    std::vector<Sums> sums;  ///< Those of no points, and then of each cube.
    HashGrid<3> asked;       ///< The lowest of the eight cubes of each patch, which many beams share.
    std::vector<Patch> patches{};

    /// `part(i)` belongs to `cubes[i]`.
    template <std::invocable<std::size_t> Part>
    Level(double its_side, std::span<const VoxelIndex> cubes, const Part& part)
        : side(its_side), table(cubes.size()), asked(std::min<std::size_t>(cubes.size(), 4096)) {
      std::vector<std::uint32_t> numbers(cubes.size());
      std::ranges::transform(cubes, numbers.begin(), [this](VoxelIndex cube) { return table.add(cube); });
      sums.assign(table.cells().size() + 1, Sums::Zero());
      for (std::size_t i = 0; i < cubes.size(); ++i) {
        sums[numbers[i] + 1] += part(i);
      }
    }

    /// Works out the patches that were asked for since the last call. Each is a long chain of roots and divisions, and
    /// in loops of their own these overlap in the processor.
    [[gnu::flatten, gnu::noinline]] void answer() {
      constexpr std::size_t kRow = 32;
      std::array<std::pair<std::size_t, Sums>, kRow> row;  // Those with points enough for a shape.
      std::array<Eigen::Matrix3d, kRow> scatters;
      std::array<Point3, kRow> values;
      std::size_t next = patches.size();
      patches.resize(asked.cells().size());
      while (next < patches.size()) {
        std::size_t count = 0;
        for (; count < kRow && next < patches.size(); ++next) {
          row[count] = {next, around(asked.cells()[next])};
          count += static_cast<std::size_t>(row[count].second[0] >= 3.0);
        }
        for (std::size_t i = 0; i < count; ++i) {
          const auto& [number, near] = row[i];
          const Sums mean = near * (1.0 / near[0]);
          const Sums m = mean - sums_of(mean.segment<3>(1));
          scatters[i] << m[4], m[5], m[6], m[5], m[7], m[8], m[6], m[8], m[9];
          patches[number] = {.count = static_cast<float>(near[0]), .mean = mean.segment<3>(1).cast<float>()};
        }
        std::ranges::transform(std::span(scatters).first(count), values.begin(), principal_values);
        for (std::size_t i = 0; i < count; ++i) {
          Patch& patch = patches[row[i].first];
          patch.thickness = std::sqrt(std::abs(static_cast<float>(values[i][0])));
          patch.width = std::sqrt(std::abs(static_cast<float>(values[i][1])));
          const double value = values[i][2 * static_cast<Eigen::Index>(patch.is_line(side))];
          patch.axis = principal_direction(scatters[i], value).cast<float>();
        }
      }
    }

    [[nodiscard]] Sums around(VoxelIndex low) const {
      Sums all = Sums::Zero();
#pragma GCC unroll 8
      for (int k = 0; k < 8; ++k) {
        all += sums[table.find({low.x + k % 2, low.y + k / 2 % 2, low.z + k / 4}) + 1];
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

  /// By one patch. Returns whether a larger one could tell no more.
  [[nodiscard]] static bool orient(Beam<3>& beam, Level& level, std::uint32_t patch) {
    // The largest cubes that show the shape of a thing, and not of the pattern.
    const bool near = level.side <= 2.0 * kFinest;
    const Shape shape = shape_of(level.patches[patch], beam, level.side);
    const bool sure =
        shape.kind == Kind::kPlane || shape.kind == Kind::kVolume || (near && shape.kind == Kind::kUpright);
    const bool shapeless = shape.kind == Kind::kSparse || shape.kind == Kind::kRough;
    beam.pull = std::max(beam.pull, sure ? 1.0F : shapeless ? 0.0F : kDoubtfulPull);
    beam.normal = shape.normal;
    const VoxelIndex low = level.asked.cells()[patch];
    for (int k = 0; k < 6 && near && shape.kind == Kind::kEdge; ++k) {
      const int way = k % 2 == 0 ? 1 : -1;
      const std::uint32_t other = level.asked.add(
          {low.x + (k / 2 == 0 ? way : 0), low.y + (k / 2 == 1 ? way : 0), low.z + (k / 2 == 2 ? way : 0)});
      level.answer();
      if (const Shape beside = shape_of(level.patches[other], beam, level.side); beside.smooth) {
        beam.normal = beside.normal;
        beam.pull = kEdgePull;
        break;
      }
    }
    return shape.kind >= Kind::kPlane;
  }

  std::vector<Level> levels_;
};

}  // namespace sdpslam::detail
