#pragma once

#include "sdpslam/core/archive.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Saves or loads a graph.
template <RigidPose Pose>
void persist_graph(Archive& archive, SegmentGraph<Pose>& graph, bool may_be_blank = false) {
  archive.list(graph.segments, [&](SegmentNode<Pose>& node) {
    archive(node.map_from_segment, node.end, node.sight, node.absorbed);
    archive.list(node.route, [&archive](typename Pose::Point& point) { archive.position(point); });
    if (archive.version() >= 3) {
      archive(node.faults.odometry, node.faults.laser, node.faults.blind, node.held_by, node.held_within);
    }
    if (may_be_blank && node.route.empty()) {
      return;
    }
    archive.position(node.box.min());
    archive.position(node.box.max());
    archive.require_length(node.sight);
    archive.require(!node.route.empty() && node.sight > 0.0, "a segment covers no ground");
  });
  archive.list(graph.loops, [&](Loop<Pose>& loop) {
    archive(loop.target, loop.source, loop.target_from_source, loop.conclusive, loop.state);
    if (archive.version() >= 3) {
      archive(loop.evidence, loop.revisit, loop.doubt, loop.pinned);
    }
    archive.require(loop.target < loop.source && loop.source < graph.segments.size(),
                    "a loop does not join two segments");
    archive.require(loop.state <= LoopState::kDropped, "a loop is in no known state");
  });
}

}  // namespace sdpslam::detail
