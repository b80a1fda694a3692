#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/checked_index.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/octree.hpp"
#include "sdpslam/map/voxel_map.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The ParticleMap of space: one Octree for each particle. Branching copies no voxel.
template <std::semiregular Voxel>
class OctreeMap {
 public:
  using Pose = Pose3;
  /// A frozen copy of a particle's tree. It stays valid whatever becomes of the map.
  using View = Octree<Voxel>;
  using Writer = typename Octree<Voxel>::Writer;

  /// One particle with an empty map. `resolution` is the voxel size in metres, unless `Voxel::kResolution` fixes it.
  explicit OctreeMap(double resolution) : OctreeMap(Octree<Voxel>(resolution)) {}
  /// One particle that continues from `tree`.
  explicit OctreeMap(Octree<Voxel> tree) : trees_{std::move(tree)} {}

  [[nodiscard]] std::size_t particle_count() const { return trees_.size(); }
  [[nodiscard]] View view(std::size_t particle) const { return trees_[particle]; }
  /// Valid until the next `view`, `insert` or `assign` for this particle, or the next `branch` or `anchor`.
  [[nodiscard]] Writer writer(std::size_t particle) { return trees_[particle].writer(); }

  /// The particle continues from `tree`.
  void assign(std::size_t particle, Octree<Voxel> tree) { trees_[particle] = std::move(tree); }

  void insert(std::size_t particle, const Pose3& map_from_robot, const Scan<Pose3>& scan) {
    trees_[particle].insert(map_from_robot, scan);
  }

  /// Particle k of the next generation inherits the map of particle `parents[k]`.
  void branch(std::span<const std::size_t> parents) {
    detail::check_parents(parents, trees_.size());
    std::vector<Octree<Voxel>> trees;
    trees.reserve(parents.size());
    for (const std::size_t parent : parents) {
      trees.push_back(trees_[parent]);
    }
    trees_ = std::move(trees);
  }

  /// Hands the maps out. This one starts again with one empty particle.
  [[nodiscard]] OctreeMap anchor() { return std::exchange(*this, OctreeMap(trees_.front().resolution())); }

  /// Each tree is stored as what differs from the one before, and so shares the rest with it again when loaded.
  void persist(Archive& archive) requires Persistent<Voxel> && std::equality_comparable<Voxel> {
    Octree<Voxel> before(trees_.front().resolution());
    archive.list(trees_, [&](Octree<Voxel>& tree) {
      Changes changes = archive.loading() ? Changes() : differences(before, tree);
      std::array<std::int64_t, 3> last{};
      archive.list(changes, [&](std::pair<VoxelIndex, Voxel>& change) {
        const std::array<int*, 3> index{&change.first.x, &change.first.y, &change.first.z};
        for (std::size_t axis = 0; axis < 3; ++axis) {
          auto step = static_cast<int>(*index[axis] - last[axis]);
          archive(step);
          last[axis] += step;
          archive.require_length(static_cast<double>(last[axis]) * before.resolution());
          *index[axis] = static_cast<int>(last[axis]);
        }
        archive(change.second);
      });
      if (archive.loading()) {
        tree = before;
        Writer voxels = tree.writer();
        for (const auto& [index, voxel] : changes) {
          voxels.edit(index) = voxel;
        }
        tree.compact();
      }
      before = tree;
    });
    archive.require(!trees_.empty(), "a map has no particle");
  }

 private:
  using Changes = std::vector<std::pair<VoxelIndex, Voxel>>;

  [[nodiscard]] static Changes differences(const Octree<Voxel>& before, const Octree<Voxel>& after) {
    Changes changes;
    auto old = before.cursor();
    after.for_each_cell([&](VoxelIndex index, const Voxel& voxel) {
      if (!(voxel == Voxel()) && !(voxel == old.at(index))) {
        changes.emplace_back(index, voxel);
      }
    });
    auto now = after.cursor();
    before.for_each_cell([&](VoxelIndex index, const Voxel& voxel) {
      if (!(voxel == Voxel()) && now.at(index) == Voxel()) {
        changes.emplace_back(index, Voxel());
      }
    });
    return changes;
  }

  std::vector<Octree<Voxel>> trees_;
};

}  // namespace sdpslam
