#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// Write access to voxels, as `Voxel::observe` gets it.
template <class Writer>
concept VoxelWriter = requires(Writer writer, VoxelIndex index) {
  { writer.resolution() } -> std::convertible_to<double>;
  writer.at(index);
  writer.edit(index);
};

/// The voxel of an evidence grid: the log odds that it is occupied, in one byte. A scan adds 0.85 where a beam ended,
/// and otherwise -0.4 where one passed. The sum stays from -2 to 3.5, so that well-seen space compacts.
class EvidenceVoxel {
 public:
  bool operator==(const EvidenceVoxel&) const = default;

  [[nodiscard]] bool known() const { return code_ != 0; }
  [[nodiscard]] double log_odds() const { return known() ? kUnit * (code_ - kEven) : 0.0; }

  /// The voxel's size does not matter. It is taken so that code for planar cells can read voxels too.
  [[nodiscard]] double probability(double /*resolution*/ = 0.0) const { return 1.0 / (1.0 + std::exp(-log_odds())); }
  [[nodiscard]] Occupancy occupancy(double /*resolution*/ = 0.0) const {
    if (code_ >= kEven) {
      return Occupancy::kOccupied;
    }
    return known() ? Occupancy::kFree : Occupancy::kUnknown;
  }

  /// Each voxel changes once at most. A beam clears nothing within a voxel of the surface that it hit, where its normal
  /// is known, or the beams that graze a floor would wear it away. A miss clears up to the first occupied voxel.
  template <VoxelWriter Writer>
  static void observe(Writer& map, const Pose3& map_from_robot, const Scan<Pose3>& scan) {
    const double resolution = map.resolution();
    const auto placed = [turn = Eigen::Matrix3d(map_from_robot.rotation()),
                         shift = Point3(map_from_robot.translation())](const Eigen::Vector3f& point) {
      return Point3(turn.lazyProduct(point.cast<double>()) + shift);
    };
    std::vector<EvidenceVoxel*> changed;
    const auto add = [&](VoxelIndex index, int evidence) {
      // Reading first spares a saturated region its copy.
      const int code = map.at(index).code_;
      const int next = std::clamp((code == 0 ? kEven : code) + evidence, kLeast, kMost);
      if (code < kChanged && (next != code || evidence > 0)) {
        changed.push_back(&map.edit(index));
        changed.back()->code_ = static_cast<std::uint8_t>(next + kChanged);
      }
    };
    for (const Beam<3>& beam : scan.hits) {
      add(cell_at(placed(beam.end), resolution), kHit);
    }
    for (const Beam<3>& beam : scan.hits) {
      const Eigen::Vector3f line = beam.end - beam.origin;
      const float height = std::abs(line.dot(beam.normal));
      const float spared = height > 0.0F ? std::min(static_cast<float>(resolution) / height, 1.0F) : 0.0F;
      trace_ray(placed(beam.origin), placed(beam.end - spared * line), resolution,
                [&add](VoxelIndex index, double, double) { add(index, kPass); });
    }
    for (const Beam<3>& beam : scan.misses) {
      trace_ray(placed(beam.origin), placed(beam.end), resolution, [&](VoxelIndex index, double, double) {
        const bool open = map.at(index).code_ % kChanged < kEven;
        if (open) {
          add(index, kPass);
        }
        return open;
      });
    }
    for (EvidenceVoxel* voxel : changed) {
      voxel->code_ = static_cast<std::uint8_t>(voxel->code_ - kChanged);
    }
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(code_);
    archive.require(code_ <= kMost, "a voxel's evidence is impossible");
  }

 private:
  static constexpr double kUnit = 0.05;  ///< Log odds for one step of the code.
  static constexpr int kHit = 17;
  static constexpr int kPass = -8;
  static constexpr int kLeast = 1;
  static constexpr int kEven = kLeast + 40;
  static constexpr int kMost = kEven + 70;
  static constexpr int kChanged = 128;  ///< Added during `observe` only.

  std::uint8_t code_ = 0;
};

}  // namespace sdpslam
