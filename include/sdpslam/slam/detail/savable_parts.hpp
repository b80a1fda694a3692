#pragma once

#include <type_traits>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/detail/bottom/bottom_policies.hpp"

namespace sdpslam::detail {

/// Saving it loses nothing.
template <class Value>
concept Kept = Persistent<Value> || std::is_empty_v<Value>;

/// Whether a TwoLevelFilter of these parts can be saved. A policy that it only makes const calls to has nothing but
/// parameters. Any other may have state, and needs a `persist`.
template <class Map, class Motion, class Sensor, class Segmentation, class Match, class Propose, class Search,
          class Loops, class Runner>
concept SavableParts = Persistent<Map> && Kept<typename Match::Features> && Kept<Search> && Kept<Loops> &&
                       (Kept<Motion> || !Learns<Motion, typename Map::Pose>)&&(
                           Kept<Segmentation> ||
                           requires(const Segmentation policy, const SegmentProgress<typename Map::Pose>& progress) {
                             policy.should_split(progress);
                           }) &&
                       (Kept<Propose> ||
                        requires(const Propose policy, const FilterStep<Map, Motion, Sensor, Runner>& step) {
                          policy.propose(step);
                        });

}  // namespace sdpslam::detail
