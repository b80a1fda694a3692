#pragma once

#include "sdpslam/io/detail/handle_code.ipp"
#include "sdpslam/slam/live_map.hpp"
#include "sdpslam/slam/sdp_slam.hpp"

namespace sdpslam {

// The code of the planar handles of slam/handles.hpp. Include it in exactly one unit of a program. It needs Eigen
// alone.

template <>
struct detail::Handled<Pose2> {
  using Slam = SdpSlam;
  using Locator = Localiser;

  [[nodiscard]] static OccupancyGrid whole(const Slam& slam) { return slam.map(); }

  [[nodiscard]] const OccupancyGrid& live(const Slam& slam) {
    drawn.update(slam);
    return drawn.grid();
  }

  LiveMap drawn{100, Redrawing::kInBackground};
};

template class BasicMapperHandle<Pose2>;
template class BasicLocaliserHandle<Pose2>;

}  // namespace sdpslam
