#pragma once

#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/preprocessing/detail/sweep_state.hpp"
#include "sdpslam/scan/imu.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// One update's input, checked. It is finite throughout, and a scan that cannot be used has no beams.
template <RigidPose Pose>
struct CheckedInput {
  double stamp = 0.0;
  Scan<Pose> scan;
  MotionHint<Pose> hint;
  Status status = Status::kOk;
  InputFaults faults;
  bool wants_key = false;        ///< Another sensor says that the robot has moved on, whatever the scans do.
  std::vector<ImuSample> imu{};  ///< The new samples, unless the IMU has been set aside.

  /// The faults were reported when the input came, and are left out.
  void persist(Archive& archive) {
    archive(stamp, scan, hint, status);
    if (archive.version() >= 3) {
      archive(wants_key);
      archive.list(imu, [&archive](ImuSample& sample) { persist_raw(archive, sample); });
    }
  }
};

/// Takes the beams out of an input that would make the map too large, and says so. `last` is the robot before it.
template <RigidPose Pose>
void keep_within(MapExtent<Pose>& extent, const Pose& last, double resolution, CheckedInput<Pose>& input) {
  if (!extent.admit(last * input.hint.step, input.scan, resolution)) {
    input.status = Status::kOutOfBounds;
    input.scan = {};
  }
}

}  // namespace sdpslam::detail
