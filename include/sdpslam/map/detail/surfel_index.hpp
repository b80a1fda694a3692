#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// A SurfaceLookup over a list of surfels, which must outlive it. It is quick to build, since a refinement builds
/// one per key scan: each surfel is listed in the four or eight hashed cells around it, and a query reads one list.
///
/// Neighbours in a sweep are neighbours in space, so the lists name blocks of four surfels, which are compared at once.
template <int Dimension>
class BasicSurfelIndex {
 public:
  /// Finds surfels up to `reach` metres away.
  BasicSurfelIndex(std::span<const Surfel<Dimension>> surfels, double reach)
      : surfels_(surfels),
        scale_(0.5 / reach),
        square_reach_(static_cast<float>(reach * reach)),
        blocks_((surfels.size() + kLanes - 1) / kLanes) {
    while ((std::size_t{1} << bits_) < kCorners * surfels.size()) {
      ++bits_;
    }
    starts_.assign((std::size_t{1} << bits_) + 1, 0);
    std::vector<std::uint32_t> latest(starts_.size(), 0);  // One more than the last block of each list.
    std::vector<std::pair<std::uint32_t, std::uint32_t>> listed;
    listed.reserve(kCorners * surfels.size());
    for (std::size_t i = 0; i < kLanes * blocks_.size(); ++i) {
      // Spare lanes repeat the last surfel, and lose every tie.
      const Surfel<Dimension>& surfel = surfels[std::min(i, surfels.size() - 1)];
      const auto block = static_cast<std::uint32_t>(i / kLanes);
      blocks_[block].set(i % kLanes, surfel);
      const std::uint32_t corner = hash_of(scaled_cell(surfel.position, scale_, -0.5));
      for (std::uint32_t k = 0; k < kCorners; ++k) {
        const std::uint32_t list =
            bucket(corner + (k & 1U) * kHashSteps[0] + (k >> 1U & 1U) * kHashSteps[1] + (k >> 2U) * kHashSteps[2]);
        if (std::exchange(latest[list], block + 1) != block + 1) {
          listed.emplace_back(list, block);
          ++starts_[list];
        }
      }
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    entries_.resize(listed.size());
    for (const auto& [list, block] : listed) {
      entries_[--starts_[list]] = block;
    }
  }

  [[nodiscard]] const Surfel<Dimension>* nearest(const Surfel<Dimension>& query) const {
    const std::uint32_t list = bucket(hash_of(scaled_cell(query.position, scale_)));
    // Squares that are not negative are ordered as their bits are, and whole numbers can be chosen without a branch.
    const auto reach = std::bit_cast<std::int32_t>(square_reach_);
    const float least_facing = query.oriented() ? Surfel<Dimension>::kAlike : -kAnyWay;
    std::array<std::int32_t, kLanes> least{reach, reach, reach, reach};
    std::array<std::uint32_t, kLanes> best{};
    for (std::uint32_t i = starts_[list]; i < starts_[list + 1]; ++i) {
      const std::uint32_t number = entries_[i];
      const Block& block = blocks_[number];
#pragma GCC unroll 1
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        float square = 0.0F;
        float facing = block.leeway[lane];
#pragma GCC unroll 3
        for (std::size_t axis = 0; axis < kAxes; ++axis) {
          const float offset = block.position[axis][lane] - query.position.data()[axis];
          square += offset * offset;
          facing += block.normal[axis][lane] * query.normal.data()[axis];
        }
        const auto distance = std::bit_cast<std::int32_t>(square);
        const std::int32_t take =
            -static_cast<std::int32_t>(facing > least_facing) & -static_cast<std::int32_t>(distance < least[lane]);
        least[lane] ^= (least[lane] ^ distance) & take;
        best[lane] ^= (best[lane] ^ number) & static_cast<std::uint32_t>(take);
      }
    }
    std::uint64_t winner = std::numeric_limits<std::uint64_t>::max();
#pragma GCC unroll 4
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      winner = std::min(winner,
                        std::uint64_t{static_cast<std::uint32_t>(least[lane])} << 32U | (best[lane] * kLanes + lane));
    }
    return static_cast<std::int32_t>(winner >> 32U) < reach ? &surfels_[static_cast<std::uint32_t>(winner)] : nullptr;
  }

 private:
  static constexpr std::size_t kAxes = Dimension;
  static constexpr std::size_t kCorners = std::size_t{1} << kAxes;
  static constexpr std::size_t kLanes = 4;
  static constexpr float kAnyWay = 4.0F;  ///< More than any product of normals can lack.

  struct Block {
    using Lanes = std::array<float, kLanes>;

    std::array<Lanes, kAxes> position;
    std::array<Lanes, kAxes> normal;
    Lanes leeway;  ///< Lets a surfel without a normal face like any other.

    void set(std::size_t lane, const Surfel<Dimension>& surfel) {
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        position[axis][lane] = surfel.position.data()[axis];
        normal[axis][lane] = surfel.normal.data()[axis];
      }
      leeway[lane] = surfel.oriented() ? 0.0F : kAnyWay;
    }
  };

  [[nodiscard]] std::uint32_t bucket(std::uint32_t hash) const {
    return hash >> (32U - bits_);
  }

  std::span<const Surfel<Dimension>> surfels_;
  double scale_;  ///< Cells per metre.
  float square_reach_;
  std::vector<Block> blocks_;
  unsigned bits_ = 4;
  std::vector<std::uint32_t> starts_;
  std::vector<std::uint32_t> entries_;
};

using SurfelIndex = BasicSurfelIndex<2>;

}  // namespace sdpslam::detail
