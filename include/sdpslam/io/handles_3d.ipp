#pragma once

#include "sdpslam/io/detail/handle_code.ipp"
#include "sdpslam/map/floor_plan.hpp"
#include "sdpslam/slam/seg_slam_3d.hpp"

namespace sdpslam {

// The code of the 3D handles of slam/handles.hpp. Include it in exactly one unit of a program. It needs Eigen alone.

template <>
struct detail::Handled<Pose3> {
  using Slam = SegSlam3d;
  using Locator = Localiser3d;

  [[nodiscard]] static OccupancyGrid whole(const Slam& slam) { return FloorPlans(slam.key_scans()).grid(); }
  [[nodiscard]] const OccupancyGrid& live(const Slam& slam) { return drawn = whole(slam); }

  OccupancyGrid drawn;
};

template class BasicMapperHandle<Pose3>;
template class BasicLocaliserHandle<Pose3>;

}  // namespace sdpslam
