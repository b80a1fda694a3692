#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

/// What became of a scan. Every scan gets a pose in the trajectory, whatever its status.
enum class Status : std::uint8_t {
  kOk,           ///< The scan was used.
  kUnmatched,    ///< The scan did not fit the map, so the pose rests on the predicted motion.
  kEmptyScan,    ///< No beam hit anything; the pose is the prediction.
  kInvalidScan,  ///< The angles or the mount are not finite, or there are too many beams; the pose is the prediction.
  kOutOfBounds,  ///< The map would pass its largest extent; the scan was not added to it.
  kStaleScan,    ///< It repeats the one before, though the robot moves; the pose is the prediction.
};

/// In lower case, for a log.
[[nodiscard]] constexpr std::string_view to_string(Status status) {
  switch (status) {
    case Status::kOk:
      return "ok";
    case Status::kUnmatched:
      return "unmatched";
    case Status::kEmptyScan:
      return "empty scan";
    case Status::kInvalidScan:
      return "invalid scan";
    case Status::kOutOfBounds:
      return "out of bounds";
    case Status::kStaleScan:
      return "stale scan";
  }
  return "unknown";
}

/// Faults of the input that were bridged in this update.
struct InputFaults {
  bool stamp_not_increasing = false;  ///< The stamp repeats, runs backward or is not finite. Input order is kept.
  bool odometry_missing = false;      ///< No odometry was given.
  bool odometry_invalid = false;      ///< The odometry is not finite.
  bool odometry_jump = false;         ///< The odometry was reset, or moved further than a robot can.
  std::size_t imu_invalid = 0;        ///< IMU samples that are not finite, and were dropped.
  std::size_t readings_invalid = 0;   ///< GNSS fixes and sightings of landmarks that are impossible, and were dropped.
};

/// Something that was learnt of how the robot is built, and that its owner should hear of.
struct Finding {
  enum class Kind : std::uint8_t {
    kOwnBody,        ///< A laser sees something that moves with the robot.
    kMount,          ///< A laser's heading or place is not as stated.
    kMirrored,       ///< Its beams run the other way round than stated.
    kSweepTime,      ///< Its sweep takes time, though its beams carry none.
    kLag,            ///< Its stamps and those of the odometry or the gyro disagree.
    kImuSetAside,    ///< The IMU is dead, in degrees, or contradicts the scans.
    kSwappedWheels,  ///< The odometry has left for right.
    kOdometryUnit,   ///< Its lengths are not in metres.
  };

  Kind kind = Kind::kOwnBody;
  std::string text;  ///< One line for a log: what was found, what was done about it, and what to change.
};

template <RigidPose Pose>
struct UpdateResult {
  Status status = Status::kOk;
  Pose pose;  ///< The robot base in the map frame, whose origin is the first pose.
  typename Pose::Matrix covariance = Pose::Matrix::Zero();  ///< Of `pose`, in the robot's frame.
  InputFaults faults;
  /// What this update found out; each is said once. A correction also mends the scans before, so `pose` may jump.
  std::vector<Finding> findings{};

  /// The robot by its steps alone, in a frame that starts as the map's. It drifts, but never jumps.
  Pose local_pose{};
  /// What `pose` has moved beyond this scan's step, in the robot's frame, because the map or the robot's place in it
  /// was corrected.
  Pose jump{};
  /// In the robot's frame, per second, over the step to this scan.
  typename Pose::Tangent velocity = Pose::Tangent::Zero();

  /// Whether `jump` is enough for a controller to notice.
  [[nodiscard]] bool jumped() const { return jump.translation().norm() > 0.1 || jump.turn() > 0.05; }
};

}  // namespace sdpslam
