#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/refinement.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Key scans closer in sequence than this belong to one visit of a place.
inline constexpr std::size_t kVisitKeys = 8;

/// How unlike two views are, in metres: by the middles of what they see, and by where they see it from.
template <RigidPose Pose>
[[nodiscard]] double view_distance(const KeyScan<Pose>& a, const KeyScan<Pose>& b) {
  return (a.map_from_robot * a.middle - b.map_from_robot * b.middle).norm() +
         0.5 * (a.map_from_robot.translation() - b.map_from_robot.translation()).norm();
}

/// The `view_distance` within which another scan sees the same as this one.
template <RigidPose Pose>
[[nodiscard]] double same_view(const KeyScan<Pose>& key) {
  return 1.5 * std::max(1.0, 0.3 * key.middle.norm());
}

/// Of the `candidates`, which index `keys`, the one most like `key` from each of up to `count` visits, best first.
template <RigidPose Pose>
[[nodiscard]] std::vector<std::size_t> best_visits(const KeyScan<Pose>& key, std::span<const KeyScan<Pose>> keys,
                                                   std::span<const std::size_t> candidates, double reach,
                                                   std::size_t count) {
  std::vector<std::pair<double, std::size_t>> ranked;
  for (const std::size_t other : candidates) {
    if (const double apart = view_distance(key, keys[other]); apart < reach) {
      ranked.emplace_back(apart, other);
    }
  }
  std::sort(ranked.begin(), ranked.end());
  std::vector<std::size_t> visits;
  for (std::size_t i = 0; i < ranked.size() && visits.size() < count; ++i) {
    const std::size_t number = keys[ranked[i].second].number;
    if (std::none_of(visits.begin(), visits.end(), [&](std::size_t taken) {
          return keys[taken].number < number + kVisitKeys && number < keys[taken].number + kVisitKeys;
        })) {
      visits.push_back(ranked[i].second);
    }
  }
  return visits;
}

/// For each key scan, the earlier ones to align it with: a few just before it, and the best placed of each earlier
/// visit. Visits count only where accepted loops tie their segments and the graph vouches for their relative place, so
/// nothing is closed that the MatchPolicy has not matched.
template <RigidPose Pose>
[[nodiscard]] std::vector<std::vector<std::size_t>> key_pairs(const SegmentGraph<Pose>& graph,
                                                              std::span<const KeyScan<Pose>> keys,
                                                              std::size_t most_visits, ExecutorRef executor) {
  constexpr double kVouched = 0.6;  // Metres of uncertainty.
  std::vector<std::vector<std::size_t>> members(graph.segments.size());
  std::vector<std::size_t> starts(graph.segments.size(), 0);  // The first key scan of each segment's recording.
  std::size_t start = 0;
  for (const KeyScan<Pose>& key : keys) {
    starts[key.segment] = start = key.starts_recording ? key.number : start;
    if (!key.anchor) {
      members[key.segment].push_back(key.number);
    }
  }
  std::vector<std::size_t> group(members.size());  // The same for all segments that loops alone join.
  std::iota(group.begin(), group.end(), std::size_t{0});
  for (const Loop<Pose>& loop : graph.loops) {
    if (loop.state == LoopState::kAccepted && group[loop.source] != group[loop.target]) {
      std::replace(group.begin(), group.end(), std::size_t{group[loop.source]}, std::size_t{group[loop.target]});
    }
  }
  const auto tied = [&group](std::size_t older, std::size_t segment) {
    // A segment's submap reaches into the one before it.
    return older + 1 >= segment || group[older] == group[segment] || group[older + 1] == group[segment] ||
           group[older] == group[segment - 1];
  };
  std::vector<std::vector<std::size_t>> pairs(keys.size());
  executor.for_each(members.size(), [&](std::size_t segment) {
    if (members[segment].empty()) {
      return;
    }
    const auto frames = graph.project(segment, kVouched);
    std::vector<std::size_t> trusted;
    for (std::size_t other = 0; other <= segment; ++other) {
      const auto& frame = frames[other];
      if (frame && tied(other, segment) &&
          (position_sigma(*frame) < kVouched || (other + 1 == segment && starts[other] == starts[segment])) &&
          may_overlap(graph.segments[segment], graph.segments[other], frame->mean, 0.0)) {
        trusted.insert(trusted.end(), members[other].begin(), members[other].end());
      }
    }
    for (const std::size_t key : members[segment]) {
      const auto recent = std::partition_point(trusted.begin(), trusted.end(),
                                               [key](std::size_t other) { return other + kVisitKeys <= key; });
      pairs[key] = best_visits<Pose>(keys[key], keys, {trusted.begin(), recent}, 1.5 * graph.segments[segment].sight,
                                     most_visits);
      for (std::size_t back = 1; back < kVisitKeys && starts[segment] + back <= key; back *= 2) {
        if (!keys[key - back].anchor) {
          pairs[key].push_back(key - back);
        }
      }
    }
  });
  return pairs;
}

}  // namespace sdpslam::detail
