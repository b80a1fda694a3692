#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <type_traits>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"

namespace sdpslam::detail {

/// A finished map, set aside while a later recording is mapped by itself and looked for in it.
template <RigidPose Pose>
struct EarlierMap {
  TopLevel<Pose> top;
  std::optional<Pose> start{};       ///< Where the recording is said to start.
  UncertainPose<Pose> guess{};       ///< The recording's frame in the map's.
  std::size_t sought = 0;            ///< The recording's segments that have been looked for.
  std::optional<Scan<Pose>> view{};  ///< Of the last of those, while the map is being searched for it,
  std::size_t squares = 0;           ///< and how far that has got.
  /// Does a bounded piece of the search for `later`, or at `last` all of it. Once they are found, `later` becomes the
  /// whole map, and the result is true. It is set where a recording starts, so that no other program compiles the
  /// search.
  std::function<bool(TopLevel<Pose>& later, bool last)> join{};

  [[nodiscard]] Trajectory<Pose> followed_by(const Trajectory<Pose>& later) const {
    Trajectory<Pose> all = top.trajectory();
    for (const StampedPose<Pose>& stamped : later) {
      all.push_back({stamped.stamp, guess.mean * stamped.pose, top.store().size() + stamped.segment});
    }
    return all;
  }

  void persist(Archive& archive, const TopCodec<Pose>& codec) {
    top.persist(archive, codec);
    archive(start, guess, sought);
    if (archive.version() >= 3) {
      archive(view, squares);
    }
    archive.require(top.store().size() > 0, "the earlier map is empty");
  }
};

}  // namespace sdpslam::detail
