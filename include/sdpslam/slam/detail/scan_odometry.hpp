#pragma once

#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/filter/scan_matched_proposal.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/octree_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/map/surface_voxel.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
using SurfaceMapOf = std::conditional_t<Pose::kDimension == 2, DPMap<SurfaceCell>, OctreeMap<SurfaceVoxel>>;

/// Follows the robot by its own recent scans, with the bottom level of SdpSlam, and forgets the older ones.
template <RigidPose Pose>
class ScanOdometry {
 public:
  struct Step {
    CheckedInput<Pose> input;
    UncertainPose<Pose> since_key;  ///< The motion from the key scan before this scan.
    bool key = false;
    bool broken = false;    ///< The scan does not continue those before it.
    bool seamless = false;  ///< It fits them about as well as the last did.
  };

  template <MotionModel<Pose> Motion, SensorModel<Pose, typename SurfaceMapOf<Pose>::View> Sensor>
  ScanOdometry(const FilterParameters& parameters, Motion motion, Sensor sensor, Random random)
      : bottom_(parameters,
                std::make_unique<BottomPoliciesOf<SurfaceMapOf<Pose>, Motion, Sensor, SerialExecutor,
                                                  ScanMatchedProposal, SelectiveResampling, NoSegmentation>>(
                    std::move(motion), std::move(sensor), SerialExecutor(), ScanMatchedProposal(),
                    SelectiveResampling(), NoSegmentation()),
                random) {}

  Step update(Preprocessor<Pose>& preprocessor, const RawInput<Pose>& raw, const InputRules& rules);

  /// In a frame of its own, which drifts.
  [[nodiscard]] const Pose& pose() const { return pose_; }

  [[nodiscard]] DeferredException& deferred() const { return bottom_.deferred(); }

  /// The recent key scans in that frame, oldest first, and then the `latest` scan unless it is one.
  [[nodiscard]] std::vector<PlacedScan<Pose>> trail(const Scan<Pose>& latest) const;

  /// Forgets all but the latest scan, which is `scan` and becomes a key scan.
  void start_afresh(const Scan<Pose>& scan);

 private:
  static constexpr double kFar = 30.0;       ///< Metres.
  static constexpr std::size_t kTrail = 30;  ///< Key scans.

  /// Whether more of the scan ends in space that was just seen clear than people would explain.
  [[nodiscard]] bool contradicts_trail(const Scan<Pose>& scan) const requires(Pose::kDimension == 2);

  void add_key_scan(const Scan<Pose>& scan);

  void renew_map();

  BottomLevel<Pose> bottom_;
  std::deque<std::pair<Pose, Scan<Pose>>> trail_;
  Pose origin_;  ///< Of the bottom level's map.
  Pose key_pose_;
  Pose pose_;
  bool at_key_ = false;
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/scan_odometry.ipp"
#endif
