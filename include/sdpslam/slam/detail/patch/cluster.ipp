#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/patch/cluster.hpp"
#include "sdpslam/topology/detail/block_solver.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
bool redraw(PatchCluster<Pose>& cluster, const Random& random, ExecutorRef executor) {
  std::vector<Pose> mean;
  std::vector<GraphEdge<Pose>> edges;
  for (const SegmentNode<Pose>& node : cluster.graph.segments) {
    edges.push_back(graph_edge(mean.size(), mean.size() + 1, node.end));
    mean.push_back(node.map_from_segment);
  }
  edges.pop_back();
  for (const Loop<Pose>& loop : cluster.graph.loops) {
    if (loop.state == LoopState::kAccepted) {
      edges.push_back(graph_edge(loop.target, loop.source, loop.target_from_source));
    }
  }
  if (edges.empty()) {
    return false;
  }
  const BlockMatrix<Pose::kDof> information = linearise<Pose>(mean, edges, false, 1).matrix;
  BlockCholesky<Pose::kDof> factor(information);
  if (!factor.factorise(information)) {
    return false;
  }
  executor.for_each(cluster.particles.size(), [&](std::size_t i) {
    Random own = random.fork(i);
    Eigen::VectorXd noise(static_cast<Eigen::Index>(information.diagonal.size()) * Pose::kDof);
    std::generate_n(noise.data(), noise.size(), [&own] { return own.normal(); });
    const Eigen::VectorXd errors = factor.solve_transposed(std::move(noise));
    const auto frame = [&](std::size_t segment) {
      return segment == 0 ? mean[0]
                          : mean[segment] *
                                Pose::from_tangent(typename Pose::Tangent(errors.data() + (segment - 1) * Pose::kDof));
    };
    PatchParticle<Pose>& particle = cluster.particles[i];
    particle.pose = frame(mean.size() - 1);
    particle.frames.resize(cluster.patches.size());
    for (std::size_t slot = 0; slot < cluster.patches.size(); ++slot) {
      particle.frames[slot] = frame(cluster.patches[slot]->segment);
    }
  });
  return true;
}

}  // namespace sdpslam::detail
