#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/slam/detail/patch/cluster.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/topology/detail/key_pairs.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"

namespace sdpslam::detail {

/// The robot's way through each closed stretch, which all clusters share. One cluster's frames lay it in the map.
template <RigidPose Pose>
class PatchPaths {
 public:
  /// The beams of `input` have gone to the stretch's patch.
  void add(SegmentInput<Pose> input, Path<Pose> path) {
    typename Store::Stored stretch{std::move(input), {}, {}};
    stretch.submaps.push_back({std::move(path), {}, 0.0, {}});
    store_.add(std::move(stretch));
    if (!refined_.empty()) {
      refined_.clear();
      store_.forget_refinement();
    }
  }

  /// Aligns the key scans of the cluster's patches with each other. That holds until the next stretch is added.
  template <Executor Runner>
  void refine(const PatchCluster<Pose>& cluster, const LeastSquaresRefinement& refinement, const Runner& executor) {
    std::vector<KeyScan<Pose>> keys;
    std::vector<std::size_t> first_key{0};
    for (std::size_t i = 0; i < store_.size(); ++i) {
      store_.append_keys(i, cluster.graph.segments[i].map_from_segment, keys);
      first_key.push_back(keys.size());
    }
    const auto keys_of = [&](std::size_t stretch) {
      return std::span(keys).subspan(first_key[stretch], first_key[stretch + 1] - first_key[stretch]);
    };
    for (const auto& patch : cluster.patches) {
      for (std::size_t i = 0; i < patch->scans.size(); ++i) {
        keys_of(patch->segment)[i].scan = &patch->scans[i];
      }
    }
    // A stretch that added no patch has no beams left, so each of its scans follows the most alike in its ties.
    for (const Loop<Pose>& loop : cluster.graph.loops) {
      if (cluster.graph.segments[loop.source].absorbed) {
        for (KeyScan<Pose>& key : keys_of(loop.source)) {
          for (const KeyScan<Pose>& other : keys_of(loop.target)) {
            if (!key.anchor || view_distance(key, other) < view_distance(key, keys[key.anchor->key])) {
              key.anchor = Anchor<Pose>{other.number, between(other.map_from_robot, key.map_from_robot)};
            }
          }
        }
      }
    }
    refinement.place_key_scans(cluster.graph, std::span(keys), executor);
    refined_ = store_.bend_through(keys);
  }

  /// Where the next stretch starts.
  [[nodiscard]] Pose end(const PatchCluster<Pose>& cluster) const {
    const SegmentNode<Pose>& last = cluster.graph.segments.back();
    return refined_.empty() ? last.map_from_segment * last.end.mean : refined_.back();
  }

  [[nodiscard]] Trajectory<Pose> trajectory(const PatchCluster<Pose>& cluster) const {
    Trajectory<Pose> all;
    for (std::size_t stretch = 0; stretch < store_.size(); ++stretch) {
      const std::vector<Pose>& poses = store_.poses(stretch);
      for (std::size_t i = 0; i < poses.size(); ++i) {
        all.push_back({store_[stretch].input.stamps[i], frame(cluster, stretch) * poses[i], stretch});
      }
    }
    return all;
  }

  /// The key scans of the cluster's patches, in the map's frame (eq. 19).
  [[nodiscard]] std::vector<PlacedScan<Pose>> scans(const PatchCluster<Pose>& cluster) const {
    std::vector<PlacedScan<Pose>> all;
    for (const auto& patch : cluster.patches) {
      const std::vector<Pose>& poses = store_.poses(patch->segment);
      const std::vector<StoredKeyScan<Pose>>& keys = store_[patch->segment].input.keys;
      for (std::size_t i = 0; i < keys.size(); ++i) {
        all.push_back({frame(cluster, patch->segment) * poses[keys[i].index], &patch->scans[i]});
      }
    }
    return all;
  }

  [[nodiscard]] std::size_t size() const { return store_.size(); }

  /// Whether each patch of the cluster has the key scans of its stretch.
  [[nodiscard]] bool fits(const PatchCluster<Pose>& cluster) const {
    return std::all_of(cluster.patches.begin(), cluster.patches.end(), [this](const auto& patch) {
      return patch->scans.size() == store_[patch->segment].input.keys.size();
    });
  }

  void persist(Archive& archive) {
    store_.persist(archive, no_features);
    archive(refined_);
    archive.require(refined_.empty() || refined_.size() == size() + 1, "the refined frames do not fit the stretches");
  }

 private:
  using Store = SegmentStore<Pose>;

  [[nodiscard]] const Pose& frame(const PatchCluster<Pose>& cluster, std::size_t stretch) const {
    return refined_.empty() ? cluster.graph.segments[stretch].map_from_segment : refined_[stretch];
  }

  Store store_;
  std::vector<Pose> refined_;  ///< The frames of the stretches and of the next, while a refinement holds.
};

}  // namespace sdpslam::detail
