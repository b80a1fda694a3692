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
#include "sdpslam/topology/least_squares_refinement.hpp"

namespace sdpslam::detail {

/// The robot's way through each closed stretch, which all clusters share. One cluster's frames lay it in the map.
template <RigidPose Pose>
class PatchPaths {
 public:
  /// The beams of `input` have gone to the stretch's patch.
  void add(SegmentInput<Pose> input, Path<Pose> path);

  /// Aligns the key scans of the cluster's patches with each other. That holds until the next stretch is added.
  void refine(const PatchCluster<Pose>& cluster, const LeastSquaresRefinement& refinement, ExecutorRef executor);

  /// Where the next stretch starts.
  [[nodiscard]] Pose end(const PatchCluster<Pose>& cluster) const {
    const SegmentNode<Pose>& last = cluster.graph.segments.back();
    return refined_.empty() ? last.map_from_segment * last.end.mean : refined_.back();
  }

  [[nodiscard]] Trajectory<Pose> trajectory(const PatchCluster<Pose>& cluster) const;

  /// The key scans of the cluster's patches, in the map's frame (eq. 19).
  [[nodiscard]] std::vector<PlacedScan<Pose>> scans(const PatchCluster<Pose>& cluster) const;

  [[nodiscard]] std::size_t size() const { return store_.size(); }

  /// Whether each patch of the cluster has the key scans of its stretch.
  [[nodiscard]] bool fits(const PatchCluster<Pose>& cluster) const {
    return std::all_of(cluster.patches.begin(), cluster.patches.end(), [this](const auto& patch) {
      return patch->scans.size() == store_[patch->segment].input.keys.size();
    });
  }

  void persist(Archive& archive);

 private:
  using Store = SegmentStore<Pose>;

  [[nodiscard]] const Pose& frame(const PatchCluster<Pose>& cluster, std::size_t stretch) const {
    return refined_.empty() ? cluster.graph.segments[stretch].map_from_segment : refined_[stretch];
  }

  Store store_;
  std::vector<Pose> refined_;  ///< The frames of the stretches and of the next, while a refinement holds.
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/patch/patch_paths.ipp"
#endif
