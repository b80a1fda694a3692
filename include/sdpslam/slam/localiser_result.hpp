#pragma once

#include <cstdint>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam {

/// How far a localiser's pose can be believed.
enum class Fix : std::uint8_t {
  kTracking,   ///< The robot is at the pose, within the covariance.
  kAmbiguous,  ///< Several places fit. The pose is one of them, and the covariance spans them all.
  kLost,       ///< The map does not confirm any place. The pose is a guess.
};

/// What a localiser makes of a scan. `pose` is in the fixed map's frame.
template <RigidPose Pose>
struct BasicLocaliserResult : UpdateResult<Pose> {
  Fix fix = Fix::kLost;
  double match_quality = 0.0;  ///< The share of the scan that lies on the map's surfaces at `pose`.
};

using LocaliserResult = BasicLocaliserResult<Pose2>;

}  // namespace sdpslam
