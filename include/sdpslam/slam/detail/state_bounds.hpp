#pragma once

#include <algorithm>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A state starts with a bound on all its lengths, so that no single false number can make the map vast.
template <RigidPose Pose>
void persist_length_limit(Archive& archive, const MapExtent<Pose>& extent, const Trajectory<Pose>& trajectory,
                          double resolution) {
  constexpr double kLongest = 1e6;
  double span = extent.diagonal();
  for (const StampedPose<Pose>& stamped : trajectory) {
    span = std::max(span, stamped.pose.translation().norm());
  }
  span = std::min(4.0 * span + 500.0 + 200.0 * resolution, kLongest);
  archive(span);
  archive.require(span <= kLongest, "the map is larger than a map can be");
  archive.limit_lengths(span);
}

/// A state ends with the check that its key scans can be drawn.
template <RigidPose Pose>
void require_drawable(const Archive& archive, const std::vector<PlacedScan<Pose>>& keys, double resolution) {
  MapExtent<Pose> drawn;
  for (const PlacedScan<Pose>& key : keys) {
    // A refinement may have taken the map somewhat beyond the limit.
    archive.require(key.scan->hits.size() + key.scan->misses.size() == 0 ||
                        drawn.admit(key.map_from_robot, *key.scan, 1.5 * resolution),
                    "the map is larger than a map can be");
  }
}

}  // namespace sdpslam::detail
