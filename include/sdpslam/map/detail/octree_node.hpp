#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "sdpslam/geometry/ray.hpp"

namespace sdpslam::detail {

/// A voxel's way from the root: bit k of each coordinate picks the half of the cube whose side is 2^(k + 1).
/// The bias alternates in its bits, so the cubes around voxel 0 grow to either side in turn and reach every index.
struct OctreeKey {
  static constexpr std::uint32_t kBias = 0xAAAA'AAA8U;

  std::uint32_t x = kBias;
  std::uint32_t y = kBias;
  std::uint32_t z = kBias;

  [[nodiscard]] static OctreeKey of(VoxelIndex index) {
    return {static_cast<std::uint32_t>(index.x) + kBias, static_cast<std::uint32_t>(index.y) + kBias,
            static_cast<std::uint32_t>(index.z) + kBias};
  }
  [[nodiscard]] VoxelIndex index() const {
    return {static_cast<int>(x - kBias), static_cast<int>(y - kBias), static_cast<int>(z - kBias)};
  }
  /// The bits in which any coordinate differs.
  [[nodiscard]] std::uint32_t difference(OctreeKey other) const {
    return (x ^ other.x) | (y ^ other.y) | (z ^ other.z);
  }

  [[nodiscard]] std::size_t octant(unsigned bit) const {
    return (x >> bit & 1U) | (y >> bit & 1U) << 1U | (z >> bit & 1U) << 2U;
  }
  /// The key whose `octant(bit)` is `octant`, with all lower bits zero.
  [[nodiscard]] OctreeKey corner(unsigned bit, std::uint32_t octant) const {
    const auto part = [bit](std::uint32_t value, std::uint32_t half) { return ((value >> bit & ~1U) | half) << bit; };
    return {part(x, octant & 1U), part(y, octant >> 1U & 1U), part(z, octant >> 2U)};
  }
};

/// A counted reference to a cube of voxels. An empty one is a cube of default voxels.
///
/// The count is deferred (Fairfield, Kantor and Wettergreen): a copy counts at the top node only, and the count moves
/// one level down when `own` clones that node. A node may change only if it and all above it have a count of one.
template <std::semiregular Voxel>
class OctreeRef {
 public:
  /// The lowest levels are one dense brick, since a pointer for each voxel would outweigh it.
  static constexpr unsigned kBrickBits = sizeof(Voxel) <= 2 ? 3 : sizeof(Voxel) <= 16 ? 2 : 1;
  static constexpr std::uint32_t kBrickSide = 1U << kBrickBits;

  enum class Kind : std::uint8_t { kBranch, kBrick, kUniform };

  struct Node {
    explicit Node(Kind its_kind) : kind(its_kind) {}

    std::atomic<std::uint32_t> references{1};
    Kind kind;
    bool changed = true;  ///< Since the last compaction.
  };
  template <Kind Tag, std::semiregular Content>
  struct Holder : Node {
    Holder() : Node(Tag), content() {}
    explicit Holder(const Content& copied) : Node(Tag), content(copied) {}  // NOLINT(*-pass-by-value)

    Content content;
  };
  using Children = std::array<OctreeRef, 8>;
  using Voxels = std::array<Voxel, std::size_t{kBrickSide} * kBrickSide * kBrickSide>;

  OctreeRef() = default;
  OctreeRef(const OctreeRef& other) noexcept : node_(other.node_) {
    if (node_ != nullptr) {
      node_->references.fetch_add(1, std::memory_order_relaxed);
    }
  }
  OctreeRef(OctreeRef&& other) noexcept : node_(std::exchange(other.node_, nullptr)) {}
  OctreeRef& operator=(OctreeRef other) noexcept {
    std::swap(node_, other.node_);
    return *this;
  }
  ~OctreeRef() {
    if (node_ != nullptr && node_->references.fetch_sub(1, std::memory_order_acq_rel) == 1) {
      destroy();
    }
  }

  [[nodiscard]] bool empty() const { return node_ == nullptr; }
  [[nodiscard]] bool is(Kind kind) const { return node_ != nullptr && node_->kind == kind; }

  [[nodiscard]] Children& children() const { return as<Kind::kBranch, Children>()->content; }
  [[nodiscard]] Voxels& voxels() const { return as<Kind::kBrick, Voxels>()->content; }
  /// The value of every voxel of an empty or uniform cube.
  [[nodiscard]] const Voxel& value() const { return empty() ? kDefault : as<Kind::kUniform, Voxel>()->content; }

  [[nodiscard]] static std::size_t offset(OctreeKey key) {
    constexpr std::uint32_t kMask = kBrickSide - 1;
    return (key.x & kMask) | (key.y & kMask) << kBrickBits | (key.z & kMask) << 2 * kBrickBits;
  }

  /// Makes this a branch or brick that nobody shares, with the same voxels.
  void own(Kind kind) {
    if (is(kind) && unique()) {
      node_->changed = true;
    } else if (is(kind)) {
      *this = kind == Kind::kBranch ? make<Kind::kBranch, Children>(children()) : make<Kind::kBrick, Voxels>(voxels());
    } else if (kind == Kind::kBranch) {
      OctreeRef branch = make<Kind::kBranch, Children>();
      branch.children().fill(*this);
      *this = std::move(branch);
    } else {
      OctreeRef brick = make<Kind::kBrick, Voxels>();
      if (!empty()) {
        brick.voxels().fill(value());
      }
      *this = std::move(brick);
    }
  }

  /// Replaces each changed cube whose voxels are all equal by one value. Shared cubes stay as they are.
  void compact() requires std::equality_comparable<Voxel> {
    if (empty() || is(Kind::kUniform) || !unique() || !std::exchange(node_->changed, false)) {
      return;
    }
    if (is(Kind::kBrick)) {
      const Voxels& all = voxels();
      if (std::equal(all.begin() + 1, all.end(), all.begin())) {
        *this = all[0] == kDefault ? OctreeRef() : make<Kind::kUniform, Voxel>(all[0]);
      }
      return;
    }
    bool uniform = true;
    for (OctreeRef& child : children()) {
      child.compact();
      uniform = uniform && (child.empty() || child.is(Kind::kUniform)) && child.value() == children()[0].value();
    }
    if (uniform) {
      *this = OctreeRef(children()[0]);
    }
  }

  [[nodiscard]] std::size_t bytes() const {
    if (is(Kind::kBranch)) {
      std::size_t sum = sizeof(Holder<Kind::kBranch, Children>);
      for (const OctreeRef& child : children()) {
        sum += child.bytes();
      }
      return sum;
    }
    if (is(Kind::kBrick)) {
      return sizeof(Holder<Kind::kBrick, Voxels>);
    }
    return empty() ? 0 : sizeof(Holder<Kind::kUniform, Voxel>);
  }

 private:
  static inline const Voxel kDefault{};

  template <Kind Tag, std::semiregular Content, std::same_as<Content>... Copied>
  [[nodiscard]] static OctreeRef make(const Copied&... content) {
    OctreeRef made;
    made.node_ = new Holder<Tag, Content>(content...);
    return made;
  }

  template <Kind Tag, std::semiregular Content>
  [[nodiscard]] Holder<Tag, Content>* as() const {
    return static_cast<Holder<Tag, Content>*>(node_);
  }

  /// Acquires, so that a thread that has just let go of the node has also finished reading it.
  [[nodiscard]] bool unique() const { return node_->references.load(std::memory_order_acquire) == 1; }

  [[gnu::noinline]] void destroy() {
    if (is(Kind::kBranch)) {
      delete as<Kind::kBranch, Children>();
    } else if (is(Kind::kBrick)) {
      delete as<Kind::kBrick, Voxels>();
    } else {
      delete as<Kind::kUniform, Voxel>();
    }
  }

  Node* node_ = nullptr;
};

}  // namespace sdpslam::detail
