#pragma once

#include <Eigen/Core>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/geometry/ray.hpp"

namespace sdpslam::detail {

/// The cube that holds a point, of a grid with `scale` cubes to the metre.
[[nodiscard]] inline VoxelIndex cube_at(const Eigen::Vector3f& point, double scale, double shift = 0.0) {
  return {floor_to_int(point.x() * scale + shift), floor_to_int(point.y() * scale + shift),
          floor_to_int(point.z() * scale + shift)};
}

/// Numbers the cubes of one cloud from 0, in the order in which they are met.
class CubeTable {
 public:
  static constexpr std::uint32_t kNone = ~std::uint32_t{0};

  /// Of at most `most` cubes.
  explicit CubeTable(std::size_t most)
      : slots_(std::bit_ceil(2 * most + 2), kNone), shift_(65 - static_cast<unsigned>(std::bit_width(slots_.size()))) {}

  [[nodiscard]] const std::vector<VoxelIndex>& cubes() const { return cubes_; }
  [[nodiscard]] std::uint32_t find(VoxelIndex cube) const { return slots_[slot_of(cube)]; }

  std::uint32_t add(VoxelIndex cube) {
    std::uint32_t& number = slots_[slot_of(cube)];
    if (number == kNone) {
      number = static_cast<std::uint32_t>(cubes_.size());
      cubes_.push_back(cube);
    }
    return number;
  }

 private:
  [[nodiscard]] std::size_t slot_of(VoxelIndex cube) const {
    const auto spread = [](int value, std::uint64_t factor) { return static_cast<std::uint64_t>(value) * factor; };
    std::size_t slot = (spread(cube.x, 0x9E3779B97F4A7C15ULL) + spread(cube.y, 0xC2B2AE3D27D4EB4FULL) +
                        spread(cube.z, 0xD6E8FEB86659FD93ULL)) >>
                       shift_;
    while (slots_[slot] != kNone && cubes_[slots_[slot]] != cube) {
      slot = (slot + 1) & (slots_.size() - 1);
    }
    return slot;
  }

  std::vector<std::uint32_t> slots_;
  unsigned shift_;
  std::vector<VoxelIndex> cubes_;
};

}  // namespace sdpslam::detail
