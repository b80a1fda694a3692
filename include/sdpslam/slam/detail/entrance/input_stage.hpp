#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/motion/detail/odometry_guard.hpp"
#include "sdpslam/slam/detail/entrance/deskewer.hpp"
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

  /// The faults were reported when the input came, and are left out.
  void persist(Archive& archive) { archive(stamp, scan, hint, status); }
};

/// Takes the beams out of an input that would make the map too large, and says so. `last` is the robot before it.
template <RigidPose Pose>
void keep_within(MapExtent<Pose>& extent, const Pose& last, double resolution, CheckedInput<Pose>& input) {
  if (!extent.admit(last * input.hint.step, input.scan, resolution)) {
    input.status = Status::kOutOfBounds;
    input.scan = {};
  }
}

/// The entrance of every system: all faults of the input are found and bridged here.
template <RigidPose Pose>
class InputStage {
 public:
  /// `previous` is the motion found for the last scan. `fit(scan, hint)` says how well a scan fits the map, where
  /// 1 is as usual.
  template <RawScan<Pose> Sweep, std::invocable<const Scan<Pose>&, const MotionHint<Pose>&> Fit>
  [[nodiscard]] CheckedInput<Pose> check(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps,
                                         double max_range, const Pose& previous, const Fit& fit) {
    CheckedInput<Pose> input;
    const bool stamped = !sweeps.empty() && std::isfinite(sweeps.front().stamp);
    input.stamp = stamped ? sweeps.front().stamp : stamp_.value_or(0.0);
    const double elapsed = std::max(input.stamp - stamp_.value_or(input.stamp), 0.0);
    input.faults.stamp_not_increasing = !stamped || (stamp_ && elapsed == 0.0);
    stamp_ = input.stamp;

    const typename OdometryGuard<Pose>::Reading reading = guard_.read(odometry, elapsed);
    input.hint = {reading.step.value_or(previous), previous, reading.step.has_value()};
    input.faults.odometry_missing = reading.fault == OdometryFault::kMissing;
    input.faults.odometry_invalid = reading.fault == OdometryFault::kInvalid;
    input.faults.odometry_jump = reading.fault == OdometryFault::kJump;

    // Stamps jitter far more than scanners do, so the velocity is taken over the usual period.
    if (elapsed > 0.0) {
      period_ = period_ > 0.0 ? period_ + 0.1 * (std::min(elapsed, 3.0 * period_) - period_) : elapsed;
    }
    const double rate = period_ > 1e-4 ? 1.0 / std::max(period_, elapsed / 1.5) : 0.0;
    // Deskewing by the last matched motion alone feeds each error back with the opposite sign. Two cancel that.
    const typename Pose::Tangent step = input.hint.step.tangent();
    const typename Pose::Tangent velocity = (input.hint.measured ? rate : 0.5 * rate) *
                                            (input.hint.measured ? step : typename Pose::Tangent(step + earlier_));
    earlier_ = step;
    std::optional<Scan<Pose>> scan = deskewer_.straighten(
        sweeps, max_range, velocity, [&](const Scan<Pose>& tried) { return fit(tried, input.hint); });
    if (scan) {
      input.scan = std::move(*scan);
    }
    input.status = !scan ? Status::kInvalidScan : input.scan.hits.empty() ? Status::kEmptyScan : Status::kOk;
    return input;
  }

  void persist(Archive& archive) {
    archive(deskewer_, guard_, stamp_);
    archive.position(earlier_);
    archive.unbounded(period_);
  }

 private:
  Deskewer<Pose> deskewer_;
  typename Pose::Tangent earlier_ = Pose::Tangent::Zero();
  OdometryGuard<Pose> guard_;
  std::optional<double> stamp_;
  double period_ = 0.0;  ///< Seconds.
};

}  // namespace sdpslam::detail
