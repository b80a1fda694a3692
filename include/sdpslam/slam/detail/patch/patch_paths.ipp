#pragma once

#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/patch/patch_paths.hpp"
#include "sdpslam/topology/detail/key_pairs.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
void PatchPaths<Pose>::add(SegmentInput<Pose> input, Path<Pose> path) {
  typename Store::Stored stretch{std::move(input), {}, {}};
  stretch.submaps.push_back({std::move(path), {}, 0.0, {}});
  store_.add(std::move(stretch));
  if (!refined_.empty()) {
    refined_.clear();
    store_.forget_refinement(0);
  }
}

template <RigidPose Pose>
void PatchPaths<Pose>::refine(const PatchCluster<Pose>& cluster, const LeastSquaresRefinement& refinement,
                              ExecutorRef executor) {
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

template <RigidPose Pose>
Trajectory<Pose> PatchPaths<Pose>::trajectory(const PatchCluster<Pose>& cluster) const {
  Trajectory<Pose> all;
  for (std::size_t stretch = 0; stretch < store_.size(); ++stretch) {
    const std::vector<Pose>& poses = store_.poses(stretch);
    for (std::size_t i = 0; i < poses.size(); ++i) {
      all.push_back({store_[stretch].input.stamps[i], frame(cluster, stretch) * poses[i], stretch});
    }
  }
  return all;
}

template <RigidPose Pose>
std::vector<PlacedScan<Pose>> PatchPaths<Pose>::scans(const PatchCluster<Pose>& cluster) const {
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

template <RigidPose Pose>
void PatchPaths<Pose>::persist(Archive& archive) {
  store_.persist(archive, no_features);
  archive(refined_);
  archive.require(refined_.empty() || refined_.size() == size() + 1, "the refined frames do not fit the stretches");
}

}  // namespace sdpslam::detail
