#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/atlas/frame_visits.hpp"
#include "sdpslam/topology/detail/graph_state.hpp"

namespace sdpslam::detail {

SDPSLAM_INLINE SegmentNode<Pose2> FrameVisits::outline() {
  SegmentNode<Pose2> whole = first_.back() < nodes_.size() ? nodes_[first_.back()] : open_node();
  for (std::size_t visit = first_.back() + 1; visit < visits_.size(); ++visit) {  // Where `finish` has cut the stay.
    const SegmentNode<Pose2> part = visit < nodes_.size() ? nodes_[visit] : open_node();
    const Pose2& entry = visits_[visit].entry.mean;
    for (const Point2& point : part.route) {
      whole.route.push_back(entry * point);
    }
    for (int corner = 0; corner < 4; ++corner) {
      whole.box.extend(entry * part.box.corner(static_cast<Eigen::AlignedBox2d::CornerType>(corner)));
    }
    whole.sight = std::max(whole.sight, part.sight);
  }
  return whole;
}

SDPSLAM_INLINE void FrameVisits::move_to(std::size_t frame, const UncertainPose<Pose2>& entry,
                                         const Eigen::Matrix3d& covariance, bool by_laser) {
  if (input_.stamps.empty()) {
    return;
  }
  SegmentNode<Pose2> node = open_node();
  node.end.covariance = covariance + visits_.back().entry.covariance;
  store_.add({std::exchange(input_, {}), {{std::exchange(path_, {}), node.end, 0.0, {}}}, {}});
  nodes_.push_back(std::move(node));
  if (!by_laser || !anchor_keys()) {
    holders_[visits_.back().frame].push_back(store_.size() - 1);
  }
  enter(frame, entry);
}

SDPSLAM_INLINE void FrameVisits::refine(FrameGraph& frames, bool by_laser, ExecutorRef executor) {
  SegmentGraph<Pose2> graph{nodes_, {}};
  for (std::size_t i = 0; i < store_.size(); ++i) {
    graph.segments[i].map_from_segment = frames.placement(visits_[i].frame) * visits_[i].entry.mean;
    if (const std::size_t first = first_[visits_[i].frame]; first != i) {
      graph.loops.push_back({first, i, visits_[i].entry, false, LoopState::kAccepted});
    }
  }
  for (Loop<Pose2> loop : frames.matches()) {
    loop.target = first_[loop.target];
    loop.source = first_[loop.source];
    if (loop.source < store_.size()) {
      graph.loops.push_back(loop);
    }
  }
  refinement_.place_segments(graph);
  std::vector<KeyScan<Pose2>> keys;
  for (std::size_t i = 0; i < store_.size(); ++i) {
    store_.append_keys(i, graph.segments[i].map_from_segment, keys);
  }
  if (by_laser) {
    refinement_.place_key_scans(graph, std::span(keys), executor);
  }
  const std::vector<Pose2> origins = store_.bend_through(keys);
  for (std::size_t i = 0; i < visits_.size(); ++i) {
    if (first_[visits_[i].frame] == i) {
      frames.place(visits_[i].frame, origins[i]);
    }
    visits_[i].placed = between(frames.placement(visits_[i].frame), origins[i]);
  }
}

SDPSLAM_INLINE Trajectory<Pose2> FrameVisits::trajectory(const FrameGraph& frames) const {
  Trajectory<Pose2> trajectory;
  for (std::size_t visit = 0; visit < visits_.size(); ++visit) {
    const Pose2 start = origin(frames, visit);
    if (!trajectory.empty()) {
      trajectory.back().segment = visits_[visit].frame;  // The scan at which the robot entered.
    }
    for (std::size_t i = 0; i < poses(visit).size(); ++i) {
      trajectory.push_back({input(visit).stamps[i], start * poses(visit)[i], visits_[visit].frame});
    }
  }
  return trajectory;
}

SDPSLAM_INLINE std::vector<PlacedScan<Pose2>> FrameVisits::key_scans(const FrameGraph& frames) const {
  std::vector<PlacedScan<Pose2>> scans;
  for (std::size_t visit = 0; visit < visits_.size(); ++visit) {
    for (const StoredKeyScan<Pose2>& key : input(visit).keys) {
      scans.push_back({origin(frames, visit) * poses(visit)[key.index], &key.scan});
    }
  }
  return scans;
}

SDPSLAM_INLINE void FrameVisits::persist(Archive& archive, std::size_t frames) {
  SegmentGraph<Pose2> closed{nodes_, {}};
  persist_graph(archive, closed);
  store_.persist(archive, no_features);
  archive(holders_, input_, path_);
  archive.list(visits_, [&archive](Visit& visit) { archive(visit.frame, visit.entry, visit.placed); });
  if (archive.loading()) {
    nodes_ = std::move(closed.segments);
    first_.clear();
    for (std::size_t i = 0; i < visits_.size(); ++i) {
      archive.require(visits_[i].frame <= first_.size(), "a frame is entered before it was founded");
      first_.resize(std::max(first_.size(), visits_[i].frame + 1), i);
    }
  }
  const auto are_closed = [this](const std::vector<std::size_t>& stays) {
    return std::ranges::all_of(stays, [this](std::size_t stay) { return stay < store_.size(); });
  };
  archive.require(nodes_.size() == store_.size() && visits_.size() == store_.size() + 1 && first_.size() == frames &&
                      holders_.size() == frames && std::ranges::all_of(holders_, are_closed) &&
                      path_.spans(input_.stamps.size(), input_.keys.size()) &&
                      std::ranges::none_of(input_.keys, [](const auto& key) { return key.anchor.has_value(); }),
                  "the stays do not fit the frames");
}

SDPSLAM_INLINE bool FrameVisits::anchor_keys() {
  std::vector<KeyScan<Pose2>> established;
  for (const std::size_t visit : holders_[visits_.back().frame]) {
    store_.append_keys(visit, visits_[visit].entry.mean, established);
  }
  std::erase_if(established, [](const KeyScan<Pose2>& key) { return key.anchor.has_value(); });
  std::vector<KeyScan<Pose2>> keys;
  store_.append_keys(store_.size() - 1, visits_.back().entry.mean, keys);
  bool all = true;
  for (const KeyScan<Pose2>& key : keys) {
    const std::optional<Anchor<Pose2>> anchor = refinement_.find_anchor<Pose2>(key, established);
    if (anchor) {
      store_.anchor(key, {established[anchor->key].number, anchor->key_from_robot});
    }
    all = all && anchor;
  }
  return all;
}

}  // namespace sdpslam::detail
