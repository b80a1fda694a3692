#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/checked_index.hpp"

namespace sdpslam {

/// What one ancestor added. `absorb` takes over the additions of its only child, which are the newer ones.
template <class Payload>
concept AncestryPayload = std::default_initializable<Payload> && requires(Payload parent, Payload& child) {
  parent.absorb(child);
};

/// The family tree of a particle filter (Eliazar and Parr, "DP-SLAM 2.0", III). The leaves are the particles.
/// The tree is always minimal, so P leaves have at most 2P - 1 nodes. A payload never moves in memory.
/// Naming a particle that is not there throws ParameterError, and changes nothing.
template <AncestryPayload Payload>
class AncestryTree {
 public:
  /// One particle with an empty payload.
  AncestryTree() {
    leaves_.push_back(make_node(kNone));
    nodes_.front().particle = 0;
  }
  AncestryTree(const AncestryTree&) = delete;
  AncestryTree& operator=(const AncestryTree&) = delete;
  AncestryTree(AncestryTree&&) noexcept = default;
  AncestryTree& operator=(AncestryTree&&) noexcept = default;
  ~AncestryTree() = default;

  [[nodiscard]] std::size_t leaf_count() const { return leaves_.size(); }
  [[nodiscard]] std::size_t node_count() const { return nodes_.size() - unused_.size(); }

  /// The payload that this particle shares with no other.
  [[nodiscard]] Payload& leaf(std::size_t particle) { return *nodes_[node_of(particle)].payload; }
  [[nodiscard]] const Payload& leaf(std::size_t particle) const { return *nodes_[node_of(particle)].payload; }

  /// The payloads that a particle inherits and owns, oldest first.
  [[nodiscard]] std::vector<const Payload*> lineage(std::size_t particle) const {
    std::vector<const Payload*> payloads;
    for (std::size_t node = node_of(particle); node != kNone; node = nodes_[node].parent) {
      payloads.push_back(nodes_[node].payload.get());
    }
    std::reverse(payloads.begin(), payloads.end());
    return payloads;
  }

  /// Starts a generation in which particle k descends from particle `parents[k]`, then prunes the childless and
  /// merges only children into their parents. Throws ParameterError if `parents` is empty.
  void branch(std::span<const std::size_t> parents) {
    detail::check_parents(parents, leaves_.size());
    const std::vector<std::size_t> old_leaves = std::exchange(leaves_, {});
    std::vector<std::size_t> children(old_leaves.size(), 0);
    for (const std::size_t parent : parents) {
      ++children[parent];
    }
    for (const std::size_t parent : parents) {
      // An only child would be merged at once, so it carries on in its parent's node.
      const std::size_t node = children[parent] == 1 ? old_leaves[parent] : make_node(old_leaves[parent]);
      nodes_[node].particle = leaves_.size();
      leaves_.push_back(node);
    }
    for (std::size_t particle = 0; particle < old_leaves.size(); ++particle) {
      if (children[particle] > 1) {
        nodes_[old_leaves[particle]].particle = kNone;
      }
    }
    // Prune everything before merging, so that no payload is merged only to be dropped.
    std::vector<std::size_t> bereaved;
    for (std::size_t particle = 0; particle < old_leaves.size(); ++particle) {
      if (children[particle] == 0) {
        bereaved.push_back(prune(old_leaves[particle]));
      }
    }
    for (const std::size_t node : bereaved) {
      while (nodes_[node].children.size() == 1) {
        merge_only_child(node);
      }
    }
  }

  void branch(std::initializer_list<std::size_t> parents) { branch(std::span(parents)); }

  /// Saves or loads the nodes, each before its descendants. `each(payload, ancestors)` does so for one payload, given
  /// those above it, oldest first.
  template <class Each>
  requires std::invocable<const Each&, Payload&, std::span<const Payload* const>>
  void persist(Archive& archive, const Each& each) {
    struct Open {
      std::size_t node, children, done;
    };
    const std::size_t leaves = archive.count(leaves_.size());
    if (archive.loading()) {
      *this = {};
      leaves_.assign(leaves, kNone);
    }
    std::vector<Open> open;
    std::vector<const Payload*> ancestors;
    std::size_t found = 0;
    for (std::size_t node = 0; node != kNone;) {
      open.push_back({node, archive.count(nodes_[node].children.size()), 0});
      archive.require(open.back().children != 1, "an ancestor has an only child");
      if (open.back().children == 0) {
        persist_leaf(archive, node);
        ++found;
      }
      each(*nodes_[node].payload, ancestors);
      ancestors.push_back(nodes_[node].payload.get());
      for (; !open.empty() && open.back().done == open.back().children; open.pop_back()) {
        ancestors.pop_back();
      }
      node = kNone;
      if (!open.empty()) {
        const std::size_t rank = open.back().done++;
        node = archive.loading() ? make_node(open.back().node) : nodes_[open.back().node].children[rank];
      }
    }
    archive.require(found == leaves, "a particle has no ancestry");
  }

 private:
  static constexpr std::size_t kNone = static_cast<std::size_t>(-1);

  struct Node {
    std::unique_ptr<Payload> payload;
    std::size_t parent = kNone;
    std::size_t rank = 0;          ///< Its place among the parent's children.
    std::size_t particle = kNone;  ///< Set on leaves.
    std::vector<std::size_t> children;
  };

  [[nodiscard]] std::size_t node_of(std::size_t particle) const {
    return leaves_[detail::checked_index(particle, leaves_.size(), "particle")];
  }

  std::size_t make_node(std::size_t parent) {
    if (unused_.empty()) {
      unused_.push_back(nodes_.size());
      nodes_.emplace_back();
    }
    const std::size_t node = unused_.back();
    unused_.pop_back();
    nodes_[node].payload = std::make_unique<Payload>();
    nodes_[node].parent = parent;
    if (parent != kNone) {
      nodes_[node].rank = nodes_[parent].children.size();
      nodes_[parent].children.push_back(node);
    }
    return node;
  }

  void persist_leaf(Archive& archive, std::size_t node) {
    archive(nodes_[node].particle);
    const std::size_t particle = nodes_[node].particle;
    archive.require(particle < leaves_.size() && leaves_[particle] == (archive.loading() ? kNone : node),
                    "an ancestry ends in no particle of its own");
    if (archive.loading()) {
      leaves_[particle] = node;
    }
  }

  void release(std::size_t node) {
    nodes_[node] = Node{};
    unused_.push_back(node);
  }

  /// Removes a childless node and the ancestors that it leaves childless. Returns the first that remains.
  std::size_t prune(std::size_t node) {
    while (nodes_[node].children.empty()) {
      const std::size_t parent = nodes_[node].parent;
      std::vector<std::size_t>& siblings = nodes_[parent].children;
      siblings[nodes_[node].rank] = siblings.back();
      nodes_[siblings.back()].rank = nodes_[node].rank;
      siblings.pop_back();
      release(node);
      node = parent;
    }
    return node;
  }

  void merge_only_child(std::size_t node) {
    Node& parent = nodes_[node];
    const std::size_t child = parent.children.front();
    parent.payload->absorb(*nodes_[child].payload);
    parent.children = std::move(nodes_[child].children);
    parent.particle = nodes_[child].particle;
    for (const std::size_t grandchild : parent.children) {
      nodes_[grandchild].parent = node;
    }
    if (parent.particle != kNone) {
      leaves_[parent.particle] = node;
    }
    release(child);
  }

  std::vector<Node> nodes_;
  std::vector<std::size_t> unused_;
  std::vector<std::size_t> leaves_;
};

}  // namespace sdpslam
