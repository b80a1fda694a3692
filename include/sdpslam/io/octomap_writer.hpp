#pragma once

#include <octomap/OcTree.h>

#include <algorithm>
#include <cstddef>
#include <filesystem>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/map/voxel_map.hpp"

namespace sdpslam::io {

/// Writes the free and occupied voxels as an OctoMap .bt file, whole or not at all. Throws FileError, also for a map
/// that reaches further than the format's 32,768 voxels from the origin.
inline void write_octomap(const std::filesystem::path& path, const VoxelMap& map) {
  static constexpr int kReach = 32'768;
  octomap::OcTree tree(map.resolution());
  std::size_t added = 0;
  map.voxels().for_each_cell([&](VoxelIndex index, EvidenceVoxel voxel) {
    if (!voxel.known()) {
      return;
    }
    if (std::min({index.x, index.y, index.z}) < -kReach || std::max({index.x, index.y, index.z}) >= kReach) {
      throw FileError(path.string(), "cannot be written: an OctoMap reaches only " +
                                         format_number(kReach * map.resolution(), 0) +
                                         " m from the origin at this resolution");
    }
    const auto key = [](int value) { return static_cast<octomap::key_type>(value + kReach); };
    const bool occupied = voxel.occupancy() == Occupancy::kOccupied;
    tree.setNodeValue(octomap::OcTreeKey(key(index.x), key(index.y), key(index.z)),
                      occupied ? tree.getClampingThresMaxLog() : tree.getClampingThresMinLog(), /*lazy_eval=*/true);
    if (++added % 1'000'000 == 0) {
      tree.prune();  // Or each free voxel would take a node at once.
    }
  });
  tree.prune();
  // liboctomap's own writeBinary prints to standard error, and rounds the resolution.
  AtomicFile file(path);
  file.stream() << "# Octomap OcTree binary file\nid OcTree\nsize " << tree.size() << "\nres "
                << format_number(map.resolution()) << "\ndata\n";
  if (tree.getRoot() != nullptr) {
    tree.writeBinaryNode(file.stream(), tree.getRoot());
  }
  file.commit();
}

}  // namespace sdpslam::io
