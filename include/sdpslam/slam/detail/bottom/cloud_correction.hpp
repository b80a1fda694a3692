#pragma once

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/bottom/cloud_deskewer.hpp"
#include "sdpslam/slam/detail/bottom/elevation_bias.hpp"

namespace sdpslam::detail {

/// What a filter that matches clouds corrects in them by its map. Planar sweeps need none of it.
template <RigidPose Pose>
struct CloudCorrection {};

template <RigidPose Pose>
requires SpatialPose<Pose>
struct CloudCorrection<Pose> {
  CloudDeskewer<Pose> deskewer;
  ElevationBias<Pose> elevation;

  void persist(Archive& archive) { archive(deskewer, elevation); }
};

}  // namespace sdpslam::detail
