#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/patch/cluster.hpp"
#include "sdpslam/topology/detail/graph_state.hpp"

namespace sdpslam::detail {

/// Saves or loads a patch. Saving changes nothing.
template <RigidPose Pose>
void persist_patch(Archive& archive, std::size_t segment, std::shared_ptr<const Patch<Pose>>& held) {
  Patch<Pose> patch = archive.loading() ? Patch<Pose>() : *held;
  archive(patch.surfaces, patch.scans, patch.poses, patch.sight);
  archive.position(patch.centre);
  archive.require_length(patch.sight);
  archive.require(patch.scans.size() == patch.poses.size(), "the scans of a patch do not each have a pose");
  if (archive.loading()) {
    patch.segment = segment;
    held = std::make_shared<const Patch<Pose>>(std::move(patch));
  }
}

/// Saves or loads a cluster. `pool` has a place for each stretch, so that a shared patch is saved once.
template <RigidPose Pose>
void persist_cluster(Archive& archive, PatchCluster<Pose>& cluster,
                     std::span<std::shared_ptr<const Patch<Pose>>> pool) {
  constexpr double kVast = 1e12;
  persist_graph(archive, cluster.graph);
  const std::vector<SegmentNode<Pose>>& nodes = cluster.graph.segments;
  archive.require(nodes.size() == pool.size(), "a cluster's graph does not fit the stretches");
  archive.require(std::none_of(cluster.graph.loops.begin(), cluster.graph.loops.end(),
                               [&nodes](const Loop<Pose>& loop) { return nodes[loop.target].absorbed; }),
                  "a loop ends in no patch");
  for (std::size_t segment = 0, slot = 0; segment < nodes.size(); ++segment) {
    if (nodes[segment].absorbed) {
      continue;
    }
    if (!pool[segment]) {
      pool[segment] = archive.loading() ? nullptr : cluster.patches[slot];
      persist_patch(archive, segment, pool[segment]);
    }
    if (archive.loading()) {
      cluster.patches.push_back(pool[segment]);
    }
    ++slot;
  }
  const auto is_weight = [](double log_weight) { return std::abs(log_weight) < kVast; };
  archive.transient_block({"cluster particles", Pose::kDimension}, [&](Archive& inner) {
    inner.list(cluster.particles, [&](PatchParticle<Pose>& particle) {
      inner(particle.pose, particle.frames);
      inner.require(particle.frames.size() == cluster.patches.size(), "a particle has not one frame for each patch");
    });
    inner(cluster.log_weights);
    inner.require(!cluster.particles.empty() && cluster.log_weights.size() == cluster.particles.size() &&
                      std::all_of(cluster.log_weights.begin(), cluster.log_weights.end(), is_weight),
                  "the particles of a cluster do not each have a weight");
  });
  archive(cluster.log_weight, cluster.situation);
  archive.require(is_weight(cluster.log_weight), "a cluster's weight is impossible");
  archive.require(cluster.situation <= Situation::kClosingLoop, "a cluster is in no known situation");
}

}  // namespace sdpslam::detail
