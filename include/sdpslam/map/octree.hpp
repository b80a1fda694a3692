#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/octree_node.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// An endless grid of voxels: the deferred reference count octree (Fairfield, Wettergreen and Kantor, "Segmented SLAM
/// in three-dimensional environments", 2.1).
///
/// It is a value. A copy takes constant time and shares all nodes until one side changes them, and different copies
/// may be used on different threads. A default `Voxel` is unknown, and `Voxel::observe(writer, map_from_robot, scan)`
/// says how a scan changes the voxels. Voxels that have `==` are compacted, unless `Voxel::kCompacts` is false.
template <std::semiregular Voxel>
class Octree {
  using Key = detail::OctreeKey;
  using Ref = detail::OctreeRef<Voxel>;
  using Kind = typename Ref::Kind;
  static constexpr unsigned kBrickBits = Ref::kBrickBits;

 public:
  class Cursor;
  class Writer;
  class Cache;

  /// `resolution` is the voxel size in metres, unless `Voxel::kResolution` fixes it.
  explicit Octree(double resolution = 0.2) : resolution_(resolution) {
    if (!(resolution > 0.0)) {
      throw ParameterError("a map's resolution must be above 0 m");
    }
    if constexpr (requires { Voxel::kResolution; }) {
      resolution_ = Voxel::kResolution;
    }
  }

  [[nodiscard]] double resolution() const { return resolution_; }

  /// Searches from the root. The reference is valid until this tree next changes.
  [[nodiscard]] const Voxel& at(VoxelIndex index) const { return cursor().at(index); }

  /// For many lookups near each other. Valid until this tree next changes or moves.
  [[nodiscard]] Cursor cursor() const { return Cursor(*this); }
  /// Valid until this tree is next copied, moved, compacted or changed by another writer.
  [[nodiscard]] Writer writer() { return Writer(*this); }

  void insert(const Pose3& map_from_robot, const Scan<Pose3>& scan) {
    Writer voxels = writer();
    Voxel::observe(voxels, map_from_robot, scan);
    compact();
  }

  /// Stores each cube of equal voxels as one. It visits only what was edited, and changes no answer.
  void compact() {
    if constexpr (std::equality_comparable<Voxel> && !requires { requires !Voxel::kCompacts; }) {
      root_.compact();
    }
  }

  /// Calls `visit(index, voxel)` for at least every voxel that differs from the default, in a fixed order.
  template <std::invocable<VoxelIndex, const Voxel&> Visit>
  void for_each_cell(Visit visit) const {
    visit_cube(root_, height_, Key(), visit);
  }

  /// The size of all nodes, as if none were shared.
  [[nodiscard]] std::size_t bytes() const { return root_.bytes(); }

 private:
  /// A cube of height h has a side of 2^h voxels. `key` is any voxel in it.
  template <std::invocable<VoxelIndex, const Voxel&> Visit>
  static void visit_cube(const Ref& cube, unsigned height, Key key, Visit& visit) {
    if (cube.empty()) {
      return;
    }
    if (height > kBrickBits) {
      for (std::uint32_t octant = 0; octant < 8; ++octant) {
        visit_cube(cube.is(Kind::kBranch) ? cube.children()[octant] : cube, height - 1, key.corner(height - 1, octant),
                   visit);
      }
      return;
    }
    constexpr std::uint32_t kSide = Ref::kBrickSide;
    const Key corner = key.corner(kBrickBits - 1, 0);
    const bool dense = cube.is(Kind::kBrick);
    for (std::uint32_t k = 0; k < kSide * kSide * kSide; ++k) {
      const Key voxel{corner.x + k % kSide, corner.y + k / kSide % kSide, corner.z + k / (kSide * kSide)};
      visit(voxel.index(), dense ? std::as_const(cube.voxels()[k]) : cube.value());
    }
  }

  double resolution_;
  Ref root_;
  unsigned height_ = kBrickBits;  ///< Of the root, which is the cube of that height around voxel 0.
};

/// Reads a tree and remembers the way to the last voxel, so that a lookup climbs only as far as the two differ. Each
/// thread needs its own.
template <std::semiregular Voxel>
class Octree<Voxel>::Cursor {
 public:
  [[nodiscard]] double resolution() const { return tree_->resolution_; }

  [[nodiscard]] const Voxel& at(VoxelIndex index) {
    const Key key = Key::of(index);
    if (key.difference(key_) >= reach_) {
      seek(key);
    }
    return voxels_[Ref::offset(key) & mask_];
  }

  /// `visit(voxel)` for this one and the 26 around it.
  template <std::invocable<const Voxel&> Visit>
  void around(VoxelIndex middle, const Visit& visit) {
    for (int k = 0; k < 27; ++k) {
      visit(at({middle.x + k % 3 - 1, middle.y + k / 3 % 3 - 1, middle.z + k / 9 - 1}));
    }
  }

 private:
  friend Octree;
  friend Writer;
  friend Cache;
  explicit Cursor(const Octree& tree) : tree_(&tree), lowest_(tree.height_), owned_(tree.height_ + 1) {
    path_[lowest_] = &tree.root_;
  }

  [[nodiscard]] static unsigned height_of(std::uint32_t difference) {
    return static_cast<unsigned>(std::bit_width(difference));
  }

  /// Kept out of line, or `at` grows too large to be inlined into the walk along a ray.
  [[gnu::noinline]] void seek(Key key) {
    if (height_of(key.difference(Key())) > tree_->height_) {
      rest_on(Ref(), 0);
      return;
    }
    unsigned height = std::max(lowest_, height_of(key.difference(key_)));
    owned_ = std::max(owned_, height);
    const Ref* cube = path_[height];
    while (cube->is(Kind::kBranch)) {
      --height;
      cube = path_[height] = &cube->children()[key.octant(height)];
    }
    key_ = key;
    lowest_ = height;
    rest_on(*cube, std::uint64_t{1} << height);
  }

  void rest_on(const Ref& cube, std::uint64_t reach) {
    const bool dense = cube.is(Kind::kBrick);
    voxels_ = dense ? cube.voxels().data() : &cube.value();
    mask_ = dense ? ~std::size_t{0} : 0;
    reach_ = reach;
  }

  const Octree* tree_;
  Key key_;
  std::uint64_t reach_ = 0;  ///< A key that differs less from `key_` is answered from `voxels_`.
  const Voxel* voxels_ = nullptr;
  std::size_t mask_ = 0;
  unsigned lowest_;                  ///< `path_` holds the cubes around `key_` from this height up.
  unsigned owned_;                   ///< A writer has made them its own from this height up.
  std::array<const Ref*, 33> path_;  // NOLINT(*-member-init)
};

/// For lookups all over a tree that are made again and again, as in aligning a scan: it remembers the way to many
/// bricks. Valid until the tree next changes or moves. Each thread needs its own.
template <std::semiregular Voxel>
class Octree<Voxel>::Cache {
 public:
  explicit Cache(const Octree& tree) : cursor_(tree.cursor()), entries_(std::size_t{1} << kBits) {}

  [[nodiscard]] double resolution() const { return cursor_.resolution(); }

  [[nodiscard]] const Voxel& at(VoxelIndex index) {
    const Entry& entry = entry_of(index);
    return entry.voxels[Ref::offset(Key::of(index)) & entry.mask];
  }

  /// `visit(voxel)` for this one and the 26 around it, but only once for a brick whose voxels are all alike.
  template <std::invocable<const Voxel&> Visit>
  void around(VoxelIndex middle, const Visit& visit) {
    // Along each axis, the three lie in two bricks at most, of which the second begins here.
    const auto split = [](int own) {
      return std::min(((own - 1) | static_cast<int>(Ref::kBrickSide - 1)) + 1, own + 2);
    };
    const std::array<std::array<int, 3>, 3> ends{{{middle.x - 1, split(middle.x), middle.x + 2},
                                                  {middle.y - 1, split(middle.y), middle.y + 2},
                                                  {middle.z - 1, split(middle.z), middle.z + 2}}};
    for (std::size_t k = 0; k < 8; ++k) {
      const VoxelIndex low{ends[0][k % 2], ends[1][k / 2 % 2], ends[2][k / 4]};
      const VoxelIndex high{ends[0][k % 2 + 1], ends[1][k / 2 % 2 + 1], ends[2][k / 4 + 1]};
      const Entry& entry = entry_of(low);
      if (entry.mask == 0 && low.x < high.x && low.y < high.y && low.z < high.z) {
        visit(*entry.voxels);
      }
      for (int z = low.z; z < high.z && entry.mask != 0; ++z) {
        for (int y = low.y; y < high.y; ++y) {
          for (int x = low.x; x < high.x; ++x) {
            visit(entry.voxels[Ref::offset(Key::of({x, y, z}))]);
          }
        }
      }
    }
  }

 private:
  static constexpr unsigned kBits = 13;

  struct Entry {
    std::array<std::uint32_t, 3> brick{~0U, ~0U, ~0U};
    std::uint32_t mask = 0;
    const Voxel* voxels = nullptr;
  };

  [[nodiscard]] const Entry& entry_of(VoxelIndex index) {
    const Key key = Key::of(index);
    const std::array brick{key.x >> kBrickBits, key.y >> kBrickBits, key.z >> kBrickBits};
    Entry& entry = entries_[(brick[0] * 0x9E3779B1U + brick[1] * 0x85EBCA77U + brick[2] * 0xC2B2AE3DU) >> (32 - kBits)];
    if (((entry.brick[0] ^ brick[0]) | (entry.brick[1] ^ brick[1]) | (entry.brick[2] ^ brick[2])) != 0) {
      static_cast<void>(cursor_.at(index));
      entry = {brick, static_cast<std::uint32_t>(cursor_.mask_), cursor_.voxels_};
    }
    return entry;
  }

  Cursor cursor_;
  std::vector<Entry> entries_;
};

/// A cursor that also changes the tree. The first change below a shared node copies the nodes on the way there.
template <std::semiregular Voxel>
class Octree<Voxel>::Writer : public Cursor {
 public:
  /// The reference is valid as long as the writer is. One from `at` is valid only until the next edit.
  [[nodiscard]] Voxel& edit(VoxelIndex index) {
    const Key key = Key::of(index);
    if (key.difference(this->key_) >= this->reach_ || this->owned_ > kBrickBits) {
      open(key);
    }
    return const_cast<Voxel&>(this->voxels_[Ref::offset(key)]);  // The brick is this tree's own.
  }

 private:
  friend Octree;
  explicit Writer(Octree& tree) : Cursor(tree), edited_(&tree) {}

  [[gnu::noinline]] void open(Key key) {
    grow(Cursor::height_of(key.difference(Key())));
    this->seek(key);
    for (unsigned height = this->owned_ - 1; height >= kBrickBits; --height) {
      Ref& cube = height == edited_->height_ ? edited_->root_ : this->path_[height + 1]->children()[key.octant(height)];
      cube.own(height == kBrickBits ? Kind::kBrick : Kind::kBranch);
      this->path_[height] = &cube;
    }
    this->owned_ = this->lowest_ = kBrickBits;
    this->rest_on(*this->path_[kBrickBits], Ref::kBrickSide);
  }

  void grow(unsigned height) {
    while (edited_->height_ < height) {
      Ref parent;
      parent.own(Kind::kBranch);
      parent.children()[Key().octant(edited_->height_)] = std::move(edited_->root_);
      edited_->root_ = std::move(parent);
      this->lowest_ = ++edited_->height_;
      this->owned_ = this->lowest_ + 1;
      this->path_[this->lowest_] = &edited_->root_;
    }
  }

  Octree* edited_;
};

}  // namespace sdpslam
