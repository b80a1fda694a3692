#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/geometry/ray.hpp"

namespace sdpslam::detail {

/// What the hash of a cell gains from one cell to the next, along each axis. Its high bits are the good ones.
inline constexpr std::array<std::uint32_t, 3> kHashSteps{0x9E3779B1U, 0x85EBCA77U, 0xC2B2AE3DU};

[[nodiscard]] inline std::uint32_t hash_of(CellIndex cell) {
  return static_cast<std::uint32_t>(cell.x) * kHashSteps[0] + static_cast<std::uint32_t>(cell.y) * kHashSteps[1];
}

[[nodiscard]] inline std::uint32_t hash_of(VoxelIndex cube) {
  return hash_of(CellIndex{cube.x, cube.y}) + static_cast<std::uint32_t>(cube.z) * kHashSteps[2];
}

/// The cell that holds a point once that is scaled, and then shifted along every axis.
template <int Dimension>
[[nodiscard]] GridIndex<Dimension> scaled_cell(const Eigen::Matrix<float, Dimension, 1>& point, double scale,
                                               double shift = 0.0) {
  return [&]<int... Axes>(std::integer_sequence<int, Axes...> /*axes*/) {
    return GridIndex<Dimension>{floor_to_int(point.data()[Axes] * scale + shift)...};
  }
  (std::make_integer_sequence<int, Dimension>());
}

/// Numbers cells from 0, in the order in which they first come. Several times as fast as a standard hash map.
template <int Dimension>
class HashGrid {
 public:
  using Index = GridIndex<Dimension>;
  static constexpr std::uint32_t kNone = ~std::uint32_t{0};

  /// It grows only for more cells than `expected`.
  explicit HashGrid(std::size_t expected) {
    cells_.reserve(expected);
    lay_out(expected);
  }

  /// By number.
  [[nodiscard]] const std::vector<Index>& cells() const { return cells_; }

  /// kNone for a cell that was never added.
  [[nodiscard]] std::uint32_t find(Index cell) const { return slots_[slot_of(cell)]; }

  std::uint32_t add(Index cell) {
    std::uint32_t& slot = slots_[slot_of(cell)];
    if (slot != kNone) {
      return slot;
    }
    const auto number = static_cast<std::uint32_t>(cells_.size());
    slot = number;
    cells_.push_back(cell);
    if (2 * cells_.size() > slots_.size()) {
      lay_out(2 * cells_.size());
    }
    return number;
  }

 private:
  void lay_out(std::size_t room) {
    slots_.assign(std::bit_ceil(2 * room + 2), kNone);
    shift_ = 33 - static_cast<unsigned>(std::bit_width(slots_.size()));
    for (std::uint32_t number = 0; number < cells_.size(); ++number) {
      slots_[slot_of(cells_[number])] = number;
    }
  }

  [[nodiscard]] std::size_t slot_of(Index cell) const {
    std::size_t slot = hash_of(cell) >> shift_;
    while (slots_[slot] != kNone && cells_[slots_[slot]] != cell) {
      slot = (slot + 1) & (slots_.size() - 1);
    }
    return slot;
  }

  std::vector<std::uint32_t> slots_;
  unsigned shift_ = 0;
  std::vector<Index> cells_;
};

}  // namespace sdpslam::detail
