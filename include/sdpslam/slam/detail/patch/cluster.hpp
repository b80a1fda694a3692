#pragma once

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/detail/top/segment.hpp"
#include "sdpslam/slam/patch_cluster.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// The map of one stretch of the way, in the frame of its start. It never changes, and lives while a cluster holds it.
template <RigidPose Pose>
struct Patch {
  std::size_t segment = 0;  ///< The stretch's number.
  BasicSurfaceSubmap<Pose::kDimension> surfaces;
  std::vector<Scan<Pose>> scans;                      ///< The key scans,
  std::vector<Pose> poses;                            ///< and where they were taken.
  typename Pose::Point centre = Pose::Point::Zero();  ///< Of what they see nearby.
  double sight = 0.0;                                 ///< How far they typically reach, in metres.

  /// The key scans in the patch's frame.
  [[nodiscard]] std::vector<PlacedScan<Pose>> placed() const {
    std::vector<PlacedScan<Pose>> all;
    all.reserve(scans.size());
    for (std::size_t i = 0; i < scans.size(); ++i) {
      all.push_back({poses[i], &scans[i]});
    }
    return all;
  }
};

/// Takes the beams out of `input`, which has been through `summarise`. That gave `node`.
template <RigidPose Pose>
[[nodiscard]] std::shared_ptr<const Patch<Pose>> make_patch(std::size_t segment,
                                                            BasicSurfaceSubmap<Pose::kDimension> surfaces,
                                                            SegmentInput<Pose>& input, const Path<Pose>& path,
                                                            const SegmentNode<Pose>& node) {
  Patch<Pose> patch{segment, std::move(surfaces), {}, {}, Pose::Point::Zero(), node.sight};
  for (StoredKeyScan<Pose>& key : input.keys) {
    patch.scans.push_back(std::exchange(key.scan, {}));
    patch.poses.push_back(path.poses[key.index]);
    patch.centre += patch.poses.back() * key.middle / static_cast<double>(input.keys.size());
  }
  return std::make_shared<const Patch<Pose>>(std::move(patch));
}

/// All that a particle has of its own (eq. 20).
template <RigidPose Pose>
struct PatchParticle {
  Pose pose;                 ///< The frame of the latest stretch.
  std::vector<Pose> frames;  ///< One for each patch of its cluster.
};

/// Particles that agree on the topology, and so share patches and edges (eq. 21).
template <RigidPose Pose>
struct PatchCluster {
  std::vector<std::shared_ptr<const Patch<Pose>>> patches;
  SegmentGraph<Pose> graph;  ///< A node for each stretch. One that added no patch is absorbed.
  std::vector<PatchParticle<Pose>> particles;
  std::vector<double> log_weights;  ///< The particles' shares of the cluster.
  double log_weight = 0.0;          ///< Of the whole cluster.
  Situation situation = Situation::kUnknownGround;
};

/// Unknown ground (eq. 5): the motion to the next stretch was computed once, and each particle draws from it in its
/// own frame.
template <RigidPose Pose>
void extend(PatchCluster<Pose>& cluster, SegmentNode<Pose> stretch, Random random) {
  if (!cluster.graph.segments.empty()) {
    const SegmentNode<Pose>& last = cluster.graph.segments.back();
    const UncertainPose<Pose> proposal{last.end.mean, last.end.covariance + isotropic_covariance<Pose>(1e-3, 1e-4)};
    stretch.map_from_segment = last.map_from_segment * proposal.mean;
    for (PatchParticle<Pose>& particle : cluster.particles) {
      particle.pose = particle.pose * draw(proposal, random);
    }
  }
  cluster.graph.segments.push_back(std::move(stretch));
}

/// Replaces the particles by draws from the Gaussian that the cluster's edges give the frames, whose mean the graph
/// must hold. One factorisation serves them all. Returns false, and changes nothing, if there is none.
template <RigidPose Pose>
bool redraw(PatchCluster<Pose>& cluster, const Random& random, ExecutorRef executor);

/// Gives a cluster without particles `count` of them, spread as its graph says.
template <RigidPose Pose>
void scatter(PatchCluster<Pose>& cluster, std::size_t count, const Random& random) {
  const std::vector<SegmentNode<Pose>>& nodes = cluster.graph.segments;
  PatchParticle<Pose> mean{nodes.empty() ? Pose() : nodes.back().map_from_segment, {}};
  for (const auto& patch : cluster.patches) {
    mean.frames.push_back(nodes[patch->segment].map_from_segment);
  }
  cluster.particles.assign(count, mean);
  cluster.log_weights.assign(count, -std::log(static_cast<double>(count)));
  if (!nodes.empty()) {
    redraw(cluster, random, ExecutorRef(SerialExecutor()));
  }
}

/// Places the graph as one particle has it (eq. 19). A stretch without a patch hangs on the first that it matched.
template <RigidPose Pose>
void place_as(PatchCluster<Pose>& cluster, const PatchParticle<Pose>& particle) {
  std::vector<SegmentNode<Pose>>& nodes = cluster.graph.segments;
  for (std::size_t slot = 0; slot < cluster.patches.size(); ++slot) {
    nodes[cluster.patches[slot]->segment].map_from_segment = particle.frames[slot];
  }
  std::size_t placed = 0;
  for (const Loop<Pose>& loop : cluster.graph.loops) {
    if (loop.source != placed && loop.state == LoopState::kAccepted && nodes[loop.source].absorbed) {
      placed = loop.source;
      nodes[placed].map_from_segment = nodes[loop.target].map_from_segment * loop.target_from_source.mean;
    }
  }
}

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/patch/cluster.ipp"
#endif
