#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <tuple>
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
    bool broken = false;  ///< The scan does not continue those before it.
  };

  template <MotionModel<Pose> Motion, SensorModel<Pose, typename SurfaceMapOf<Pose>::View> Sensor>
  ScanOdometry(const FilterParameters& parameters, Motion motion, Sensor sensor, Random random)
      : bottom_(parameters,
                std::make_unique<BottomPoliciesOf<SurfaceMapOf<Pose>, Motion, Sensor, SerialExecutor,
                                                  ScanMatchedProposal, SelectiveResampling, NoSegmentation>>(
                    std::move(motion), std::move(sensor), SerialExecutor(), ScanMatchedProposal(),
                    SelectiveResampling(), NoSegmentation()),
                random) {}

  Step update(Preprocessor<Pose>& preprocessor, const RawInput<Pose>& raw, const InputRules& rules) {
    constexpr std::size_t kMostScans = 1000;  // A robot that stands still makes no key scans.
    Step step{preprocessor.check(
                  raw, rules, {bottom_.last_motion()},
                  [this](const Scan<Pose>& scan, const MotionHint<Pose>& hint) { return bottom_.fit(0, scan, hint); }),
              {}};
    // The map must not span a leap, or a long way without a hit.
    const bool leap = step.input.hint.measured && step.input.hint.step.translation().norm() > kFar;
    step.input.hint.step = leap ? Pose() : step.input.hint.step;
    step.key = bottom_.track(step.input) || bottom_.input().stamps.size() >= kMostScans;
    step.input.scan = bottom_.latest();
    const UncertainPose<Pose> here = bottom_.pose(origin_, Pose::Matrix::Zero(), Pose());
    pose_ = here.mean;
    at_key_ = false;
    step.since_key = {between(key_pose_, pose_), here.covariance};
    step.key = step.key || step.since_key.mean.translation().norm() > kFar;
    step.broken = leap || step.input.status == Status::kUnmatched;
    if constexpr (Pose::kDimension == 2) {
      step.broken = step.broken || contradicts_trail(step.input.scan);
    }
    if (step.key) {
      add_key_scan(step.input.scan);
    }
    return step;
  }

  /// In a frame of its own, which drifts.
  [[nodiscard]] const Pose& pose() const { return pose_; }

  [[nodiscard]] DeferredException& deferred() const { return bottom_.deferred(); }

  /// The recent key scans in that frame, oldest first, and then the `latest` scan unless it is one.
  [[nodiscard]] std::vector<PlacedScan<Pose>> trail(const Scan<Pose>& latest) const {
    std::vector<PlacedScan<Pose>> scans;
    scans.reserve(trail_.size());
    for (const auto& [pose, scan] : trail_) {
      scans.push_back({pose, &scan});
    }
    if (!at_key_) {
      scans.push_back({pose_, &latest});
    }
    return scans;
  }

  /// Forgets all but the latest scan, which is `scan` and becomes a key scan.
  void start_afresh(const Scan<Pose>& scan) {
    trail_.clear();
    add_key_scan(scan);
    renew_map();
  }

 private:
  static constexpr double kFar = 30.0;       ///< Metres.
  static constexpr std::size_t kTrail = 30;  ///< Key scans.

  /// Whether more of the scan ends in space that was just seen clear than people would explain.
  [[nodiscard]] bool contradicts_trail(const Scan<Pose>& scan) const requires(Pose::kDimension == 2) {
    const DPMap<SurfaceCell>::View map = ParticleMapsOf<DPMap<SurfaceCell>>::of(bottom_.particles().maps()).view(0);
    const SurfelMover<2> move(between(origin_, pose_));
    double agreed = 0.0;
    double conflict = 0.0;
    for (const Surfel<Pose::kDimension>& own : scan_surfels(scan, 0.1F)) {
      const Surfel<Pose::kDimension> point = move(own);
      if (SurfaceCell::nearest(map, point) != nullptr) {
        agreed += 1.0;
      } else if (map.at(cell_at(point.position.template cast<double>(), map.resolution())).clear()) {
        conflict += 1.0;
      }
    }
    return conflict > 5.0 + 0.5 * agreed;
  }

  void add_key_scan(const Scan<Pose>& scan) {
    key_pose_ = pose_;
    at_key_ = true;
    trail_.emplace_back(pose_, scan);
    while (trail_.size() > kTrail || between(trail_.front().first, pose_).translation().norm() > kFar) {
      trail_.pop_front();
    }
    if (bottom_.input().stamps.empty()) {
      return;  // The map was renewed at this very scan.
    }
    bottom_.add_key_scan();
    if (bottom_.input().keys.size() >= kTrail || between(origin_, pose_).translation().norm() > kFar) {
      renew_map();
    }
  }

  void renew_map() {
    if (!bottom_.input().keys.empty()) {
      std::ignore = bottom_.release(bottom_.input().keys.size());
    }
    bottom_.particles().anchor();
    origin_ = pose_;
    for (std::size_t i = trail_.size() - std::min(trail_.size(), bottom_.parameters().seam_scans); i < trail_.size();
         ++i) {
      bottom_.particles().seed(0, between(origin_, trail_[i].first), trail_[i].second);
    }
  }

  BottomLevel<Pose> bottom_;
  std::deque<std::pair<Pose, Scan<Pose>>> trail_;
  Pose origin_;  ///< Of the bottom level's map.
  Pose key_pose_;
  Pose pose_;
  bool at_key_ = false;
};

}  // namespace sdpslam::detail
