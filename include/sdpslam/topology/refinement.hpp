#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <optional>
#include <span>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam {

/// Ties a scan to an older key scan, which stands for it in the map.
template <RigidPose Pose>
struct Anchor {
  std::size_t key = 0;
  Pose key_from_robot;

  void persist(Archive& archive) { archive(key, key_from_robot); }
};

/// A key scan in the map's frame.
template <RigidPose Pose>
struct KeyScan {
  Pose map_from_robot;
  UncertainPose<Pose> step;  ///< From the key scan before, as the bottom level found it.
  std::size_t number = 0;    ///< Among all key scans.
  std::size_t segment = 0;
  typename Pose::Point middle;       ///< Of what the scan sees nearby, in the robot's frame.
  const Scan<Pose>* scan = nullptr;  ///< Has no beams if the key scan is anchored.
  std::optional<Anchor<Pose>> anchor;
  /// It is the first of a later recording or after a break, and its segment's frame. Its `step` is then loose.
  bool starts_recording = false;
};

/// Spreads the error that loops reveal over the map.
///
/// - `place_segments(graph)` sets each `map_from_segment`, keeping the first. It is called during the run, after the
///   links or the accepted loops have changed, and may drop a loop.
/// - `find_anchor(key, established)` is asked once for each key scan of a segment with loops, given the key scans
///   at their other ends, in order. An anchor, whose `key` is an index into those, says that the place is well
///   mapped already: the scan then follows its anchor and its beams are freed. Calls may run in parallel.
/// - `place_key_scans(graph, keys, executor)` may move each `map_from_robot` but the first. It is called at
///   `finish()`, with the key scans in order.
/// - Both may heed the graph's `factors`, and must keep what belongs to its `frozen` segments.
/// - It may declare `static constexpr bool kRefines = false`, if loops move nothing.
template <class Policy, class Pose>
concept Refinement = RigidPose<Pose> && std::copyable<Policy> &&
    requires(const Policy policy, SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys) {
  policy.place_segments(graph);
  {
    policy.find_anchor(keys.front(), std::span<const KeyScan<Pose>>(keys))
    } -> std::same_as<std::optional<Anchor<Pose>>>;
  policy.place_key_scans(graph, keys, SerialExecutor{});
};

/// Submaps stay rigid and are laid end to end, as in the thesis.
struct NoRefinement {
  template <RigidPose Pose>
  void place_segments(SegmentGraph<Pose>& graph) const {
    for (std::size_t i = std::max<std::size_t>(graph.frozen, 1); i < graph.segments.size(); ++i) {
      graph.segments[i].map_from_segment = graph.segments[i - 1].map_from_segment * graph.segments[i - 1].end.mean;
    }
  }

  template <RigidPose Pose>
  [[nodiscard]] std::optional<Anchor<Pose>> find_anchor(const KeyScan<Pose>& /*key*/,
                                                        std::span<const KeyScan<Pose>> /*established*/) const {
    return std::nullopt;
  }

  template <RigidPose Pose, Executor Runner>
  void place_key_scans(const SegmentGraph<Pose>& /*graph*/, std::span<KeyScan<Pose>> /*keys*/,
                       const Runner& /*executor*/) const {}
};

namespace detail {

/// NoRefinement is also the base of policies that replace one member, so it cannot declare `kRefines` for them.
template <class Policy, class Pose>
concept InheritsNoPlacement = requires {
  { &Policy::template place_segments<Pose> } -> std::same_as<void (NoRefinement::*)(SegmentGraph<Pose>&) const>;
  {
    &Policy::template place_key_scans<Pose, SerialExecutor>
    } -> std::same_as<decltype(&NoRefinement::place_key_scans<Pose, SerialExecutor>)>;
};

}  // namespace detail

/// Whether a refinement lets loops move anything. Only then can maps be joined.
template <class Policy, class Pose>
concept Refining = !detail::InheritsNoPlacement<Policy, Pose> && !requires {
  requires !Policy::kRefines;
};

}  // namespace sdpslam
