#pragma once

#include <cstdint>
#include <memory>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/slam/detail/bottom/bottom_policies.hpp"
#include "sdpslam/slam/detail/top/top_policies.hpp"
#include "sdpslam/slam/filter_parameters.hpp"
#include "sdpslam/topology/seg_map_search.hpp"

namespace sdpslam::detail {

/// All that an Engine is built from, and built from again for a new recording.
template <RigidPose Pose>
struct Blueprint {
  FilterParameters parameters;
  std::uint64_t seed = 0;
  Composition composition;
  bool joins = false;  ///< Loops can join parts of a map, later recordings and other maps.
  SegMapSearch reentry;
  std::shared_ptr<const BottomPolicies<Pose>> bottom;  ///< Unused, to be cloned.
  std::shared_ptr<const TopPolicies<Pose>> top;
};

}  // namespace sdpslam::detail
