#pragma once

#include <cstddef>
#include <span>
#include <utility>

#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"

namespace sdpslam::detail {

/// A match between a segment of one map and a segment of another.
template <RigidPose Pose>
struct Tie {
  std::size_t target = 0;
  std::size_t source = 0;
  SubmapMatch<Pose> match;
};

/// Makes one map of two.
template <RigidPose Pose>
struct MapAppender {
  using Top = TopLevel<Pose>;

  /// Takes in the chosen submaps of a later recording, after `finish()`. `ties`, of which there is at least one, lead
  /// from the segments of `map` to that one's, in the order of those. With the `same_frame`, its factors are in that of
  /// `map`.
  static void append(Top& map, const Top& later, std::span<const Tie<Pose>> ties, bool same_frame) {
    map.site_.append(later.site_, map.store_.scan_count(), same_frame);
    map.finished_ = false;
    const std::size_t first = map.store_.size();
    const std::size_t first_key = map.store_.key_count();
    for (std::size_t i = 0, nearest = 0; i < later.store_.size(); ++i) {
      nearest += nearest + 1 < ties.size() && ties[nearest + 1].source <= i ? 1U : 0U;
      const Tie<Pose>& tie = ties[nearest];
      SegmentNode<Pose> node = later.graph_.segments[i];
      node.held_by = 0;
      node.map_from_segment = map.graph_.segments[tie.target].map_from_segment * tie.match.target_from_source.mean *
                              between(later.graph_.segments[tie.source].map_from_segment, node.map_from_segment);
      Segment<Pose> segment{later.store_[i].input, {later.store_.chosen(i)}, {}, later.store_[i].entry};
      for (StoredKeyScan<Pose>& key : segment.input.keys) {
        if (key.anchor) {
          key.anchor->key += first_key;
        }
      }
      if (i == 0) {
        // Nothing was measured between the recordings, so this link is too loose to pull or to be projected along.
        segment.entry = {between(map.open_frame_.mean, node.map_from_segment), isotropic_covariance<Pose>(30.0, 1.0)};
      }
      map.policies_->add_segment(std::span(&segment.submaps.front().log_weight, 1), map.random_);
      map.store_.add(std::move(segment));
      map.graph_.segments.push_back(std::move(node));
    }
    map.link_up(first);
    map.entry_ = later.entry_;
    for (std::size_t i = 0; i < later.graph_.loops.size(); ++i) {
      Loop<Pose>& loop = map.graph_.loops.emplace_back(later.graph_.loops[i]);
      map.errors_.add_loop(0, 0, later.errors_.known_match(later.store_.chain(), i, loop));
      loop.revisit = 0;
      loop.target += first;
      loop.source += first;
    }
    for (const Tie<Pose>& tie : ties) {
      map.graph_.loops.push_back(
          {tie.target, first + tie.source, tie.match.target_from_source, tie.match.conclusive, LoopState::kAccepted});
      map.errors_.add_loop(map.store_.chain()[tie.target], 0, tie.match);
    }
    map.revisits_.start_recording(first);
    map.heed_loops();
    map.place();
    for (std::size_t segment = first; segment < map.store_.size(); ++segment) {
      map.consider(segment);
    }
  }
};

}  // namespace sdpslam::detail
