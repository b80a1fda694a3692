#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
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

/// Numbers cells from 0, in the order in which they first come. Several times as fast as a standard hash map. Whether a
/// cell is new cannot be predicted, so only a collision takes a branch.
template <int Dimension>
class HashGrid {
 public:
  using Index = GridIndex<Dimension>;
  /// One more than this is 0.
  static constexpr std::uint32_t kNone = ~std::uint32_t{0};

  /// It grows only for more cells than `expected`.
  explicit HashGrid(std::size_t expected) { lay_out(expected); }

  /// By number.
  [[nodiscard]] std::span<const Index> cells() const { return std::span(cells_).subspan(1, count_); }

  /// kNone for a cell that was never added.
  [[nodiscard]] std::uint32_t find(Index cell) const { return slots_[slot_of(cell)] - 1; }

  std::uint32_t add(Index cell) {
    if (count_ + 1 == cells_.size()) [[unlikely]] {
      lay_out(count_ + count_ / 2);
    }
    std::uint32_t& slot = slots_[slot_of(cell)];
    const auto fresh = static_cast<std::uint32_t>(slot == 0);
    cells_[count_ + 1] = cell;
    count_ += fresh;
    slot += fresh * count_;
    return slot - 1;
  }

 private:
  [[gnu::noinline]] void lay_out(std::size_t room) {
    cells_.resize(room + 3);
    slots_.assign(std::bit_ceil(3 * cells_.size()), 0);
    shift_ = 33 - static_cast<unsigned>(std::bit_width(slots_.size()));
    for (std::uint32_t place = 1; place <= count_; ++place) {
      slots_[slot_of(cells_[place])] = place;
    }
  }

  [[nodiscard]] bool collides(std::uint32_t place, Index cell) const {
    const Index& held = cells_[place];
    auto difference = static_cast<std::uint32_t>((held.x ^ cell.x) | (held.y ^ cell.y));
    if constexpr (Dimension == 3) {
      difference |= static_cast<std::uint32_t>(held.z ^ cell.z);
    }
    return std::uint64_t{difference} * place != 0;
  }

  [[nodiscard]] std::size_t slot_of(Index cell) const {
    std::size_t slot = hash_of(cell) >> shift_;
    while (collides(slots_[slot], cell)) {
      slot = (slot + 1) & (slots_.size() - 1);
    }
    return slot;
  }

  std::vector<std::uint32_t> slots_;  ///< Places in `cells_`, or 0.
  unsigned shift_ = 0;
  std::uint32_t count_ = 0;
  std::vector<Index> cells_;  ///< From place 1 on.
};

}  // namespace sdpslam::detail
