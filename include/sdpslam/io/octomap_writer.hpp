#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/map/voxel_map.hpp"

namespace sdpslam::io {
namespace detail {

/// The nodes of a .bt file: depth first, two bytes for each that has children, with two bits for each child. An
/// octomap::OcTree of the same voxels would take more memory than all the rest of a run.
class OctomapNodes {
 public:
  static constexpr int kReach = 1 << 15;  ///< Voxels from the origin: keys have 16 bits.
  static constexpr int kBlock = 8;        ///< Voxels along a side.

  /// `blocks` has the lowest corner of each block with a known voxel.
  OctomapNodes(const Octree<EvidenceVoxel>& voxels, std::vector<VoxelIndex> blocks) : voxels_(voxels.cursor()) {
    count_ = blocks.empty() ? 0 : 1;
    add({-kReach, -kReach, -kReach}, 2 * kReach, blocks);
  }

  [[nodiscard]] const std::string& bytes() const { return bytes_; }
  [[nodiscard]] std::size_t count() const { return count_; }

 private:
  enum Node : std::uint8_t { kUnknown, kFree, kOccupied, kBranch };

  [[nodiscard]] Node leaf(VoxelIndex voxel) {
    const Occupancy seen = voxels_.at(voxel).occupancy();
    return seen == Occupancy::kOccupied ? kOccupied : seen == Occupancy::kFree ? kFree : kUnknown;
  }

  /// `blocks` are those that meet this cube.
  Node add(VoxelIndex corner, int side, std::span<VoxelIndex> blocks) {  // NOLINT(misc-no-recursion): 16 deep.
    if (blocks.empty()) {
      return kUnknown;
    }

    const int half = side / 2;
    const std::size_t start = bytes_.size();
    bytes_.append(2, '\0');
    unsigned children = 0;
    std::size_t known = 0;
    for (int k = 0; k < 8; ++k) {
      const VoxelIndex low{corner.x + k % 2 * half, corner.y + k / 2 % 2 * half, corner.z + k / 4 * half};
      std::span<VoxelIndex> inside = blocks;
      if (side > kBlock) {
        const auto end = std::partition(blocks.begin(), blocks.end(), [&](VoxelIndex block) {
          return block.x < low.x + half && block.y < low.y + half && block.z < low.z + half;
        });
        inside = {blocks.begin(), end};
        blocks = {end, blocks.end()};
      }
      const Node child = half == 1 ? leaf(low) : add(low, half, inside);
      children |= unsigned{child} << static_cast<unsigned>(2 * k);
      known += child == kUnknown ? 0 : 1;
    }
    if (children == 0 || children == 0x5555U || children == 0xAAAAU) {  // Eight leaves that are alike make one.
      bytes_.resize(start);
      return static_cast<Node>(children % 4);
    }
    bytes_[start] = static_cast<char>(children % 256);
    bytes_[start + 1] = static_cast<char>(children / 256);
    count_ += known;
    return kBranch;
  }

  Octree<EvidenceVoxel>::Cursor voxels_;
  std::string bytes_;
  std::size_t count_ = 0;
};

}  // namespace detail

/// Writes the free and occupied voxels as an OctoMap .bt file, whole or not at all. Throws FileError, also for a map
/// that reaches further than the format's 32,768 voxels from the origin.
inline void write_octomap(const std::filesystem::path& path, const VoxelMap& map) {
  using Nodes = detail::OctomapNodes;
  std::vector<VoxelIndex> blocks;
  map.voxels().for_each_cell([&](VoxelIndex index, EvidenceVoxel voxel) {
    if (!voxel.known()) {
      return;
    }
    if (std::min({index.x, index.y, index.z}) < -Nodes::kReach ||
        std::max({index.x, index.y, index.z}) >= Nodes::kReach) {
      throw FileError(path.string(), "cannot be written: an OctoMap reaches only " +
                                         format_number(Nodes::kReach * map.resolution(), 0) +
                                         " m from the origin at this resolution");
    }
    const VoxelIndex block{index.x & -Nodes::kBlock, index.y & -Nodes::kBlock, index.z & -Nodes::kBlock};
    if (blocks.empty() || blocks.back() != block) {
      blocks.push_back(block);
    }
  });
  const Nodes nodes(map.voxels(), std::move(blocks));
  AtomicFile file(path);
  file.stream() << "# Octomap OcTree binary file\nid OcTree\nsize " << nodes.count() << "\nres "
                << format_number(map.resolution()) << "\ndata\n"
                << nodes.bytes();
  file.commit();
}

}  // namespace sdpslam::io
