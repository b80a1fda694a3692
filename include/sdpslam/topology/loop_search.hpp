#pragma once

#include <concepts>
#include <cstddef>
#include <optional>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam {

/// Two segments that are worth matching.
template <RigidPose Pose>
struct LoopQuery {
  std::size_t target = 0;
  std::size_t source = 0;
  UncertainPose<Pose> target_from_source;  ///< Where to look.
  bool widened = false;                    ///< A second try, wider than the graph thinks necessary.
  std::size_t revisit = 0;                 ///< If not 0, the prior is where that undecided revisit puts the pair.
  /// The pair is known to lie apart, so a match only shows how alike places are. `judge` takes it out of the graph.
  bool decoy = false;
  bool weighs_alternatives = false;  ///< Otherwise a match that has alternatives counts as none.
};

/// Chooses which segments the MatchPolicy compares, and which of its matches become loops.
///
/// - `consider(graph, segment)` is called when a segment closes, and for every segment again at `finish()`.
/// - `next(graph)` gives one piece of work, or nothing if there is none. The filter takes two per update.
/// - `judge(graph, query, matched)` follows each query, in order. If it matched, the graph's last loop is that match,
///   still pending, and its alternatives come just before it. The policy may change the `state`, `revisit` and `doubt`
///   of any loop, and nothing else.
/// - It may have `conclude(graph)`, which `finish()` calls once no query is left, and a `hypotheses` count, which is
/// set to the
///   ChainSearch's `particles`.
/// - A policy with `persist` may also have a const `bool fits(segments)`, which says whether what it has loaded suits
///   a graph of that many segments.
template <class Policy, class Pose>
concept LoopSearch = RigidPose<Pose> && std::copyable<Policy> &&
    requires(Policy policy, SegmentGraph<Pose>& graph, std::size_t segment, const LoopQuery<Pose>& query) {
  policy.consider(graph, segment);
  { policy.next(graph) } -> std::same_as<std::optional<LoopQuery<Pose>>>;
  policy.judge(graph, query, true);
};

/// Looks for no loops.
struct NoLoops {
  template <RigidPose Pose>
  void consider(const SegmentGraph<Pose>& /*graph*/, std::size_t /*segment*/) {}

  template <RigidPose Pose>
  [[nodiscard]] std::optional<LoopQuery<Pose>> next(const SegmentGraph<Pose>& /*graph*/) {
    return std::nullopt;
  }

  template <RigidPose Pose>
  void judge(SegmentGraph<Pose>& /*graph*/, const LoopQuery<Pose>& /*query*/, bool /*matched*/) {}
};

}  // namespace sdpslam
