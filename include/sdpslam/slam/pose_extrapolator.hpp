#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <iterator>
#include <optional>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/imu.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam {

/// The robot at some time.
template <RigidPose Pose>
struct Extrapolation {
  Pose pose;                                                ///< In the map's frame.
  Pose local_pose;                                          ///< See UpdateResult.
  typename Pose::Tangent velocity = Pose::Tangent::Zero();  ///< In the robot's frame, per second.
};

/// Carries the pose of the last scan on to any later time, for a control loop that runs faster than the laser: by
/// odometry as far as that reaches, and beyond it at the last velocity, turning as a gyro says. It shares nothing with
/// a system, so it may live on the loop's own thread. All times are in seconds on the lasers' clock, and what is not
/// finite is ignored.
template <RigidPose Pose>
class PoseExtrapolator {
 public:
  /// What a system made of the scan with this stamp.
  void add_result(double stamp, const UpdateResult<Pose>& result) {
    if (std::isfinite(stamp)) {
      scan_ = {result.pose, result.local_pose, result.velocity};
      stamp_ = stamp;
    }
  }

  void add_odometry(double stamp, const Pose& odometry) {
    if (odometry.tangent().allFinite()) {
      append(wheels_, {stamp, odometry});
    }
  }

  void add_imu(const ImuSample& sample) {
    if (const Point3 rate = sample.robot_from_sensor.orientation() * sample.turn_rate; rate.allFinite()) {
      const double seconds = gyro_.empty() ? 0.0 : std::clamp(sample.stamp - gyro_.back().stamp, 0.0, kHorizon);
      const Pose turn = detail::projected<Pose>(
          Pose3::from_tangent(seconds * Pose3::Tangent{0.0, 0.0, 0.0, rate.x(), rate.y(), rate.z()}));
      append(gyro_, {sample.stamp, (gyro_.empty() ? Pose() : gyro_.back().pose) * turn});
    }
  }

  /// Nothing before the first result. A time before the last scan gives that scan's pose, and the robot is taken to
  /// stop a second after the last that was heard of it.
  [[nodiscard]] std::optional<Extrapolation<Pose>> at(double stamp) const {
    if (!stamp_) {
      return std::nullopt;
    }
    Pose motion;
    double known = *stamp_;
    typename Pose::Tangent velocity = scan_.velocity;
    if (stamp > known && covers(wheels_, known)) {
      known = std::min(stamp, wheels_.back().stamp);
      motion = between(pose_at(wheels_, *stamp_), pose_at(wheels_, known));
      velocity = velocity_at(wheels_, known);
    }
    const double seconds = stamp > known ? std::min(stamp - known, kHorizon) : 0.0;
    typename Pose::Tangent rest = seconds * velocity;
    if (constexpr int kTurns = Pose::kDof - Pose::kDimension; seconds > 0.0 && covers(gyro_, known)) {
      const double heard = std::min(known + seconds, gyro_.back().stamp);
      velocity.template tail<kTurns>() = velocity_at(gyro_, heard).template tail<kTurns>();
      rest.template tail<kTurns>() =
          (between(pose_at(gyro_, known), pose_at(gyro_, heard)).tangent() + (known + seconds - heard) * velocity)
              .template tail<kTurns>();
    }
    // The way is an arc, whose chord leads by half the turn.
    const Pose half = Pose::from_tangent(0.5 * rest);
    motion = motion * shifted<Pose>(half.rotation() * (2.0 * half.translation()) - 2.0 * half.translation()) *
             Pose::from_tangent(rest);
    return Extrapolation<Pose>{scan_.pose * motion, scan_.local_pose * motion,
                               (stamp - known > kHorizon ? 0.0 : 1.0) * velocity};
  }

 private:
  using Track = std::deque<StampedPose<Pose>>;

  static constexpr double kHorizon = 1.0;  ///< Seconds.

  static void append(Track& track, const StampedPose<Pose>& next) {
    constexpr double kMemory = 10.0;  // Seconds.
    if (!std::isfinite(next.stamp) ||
        (!track.empty() && next.stamp <= track.back().stamp && next.stamp > track.back().stamp - kHorizon)) {
      return;
    }
    while (!track.empty() && (track.back().stamp > next.stamp || track.front().stamp < next.stamp - kMemory)) {
      track.pop_front();
    }
    track.push_back(next);
  }

  [[nodiscard]] static bool covers(const Track& track, double stamp) {
    return track.size() > 1 && track.front().stamp <= stamp && track.back().stamp > stamp;
  }

  [[nodiscard]] static Pose pose_at(const Track& track, double stamp) {
    const auto next =
        std::ranges::lower_bound(track.begin() + 1, track.end() - 1, stamp, {}, &StampedPose<Pose>::stamp);
    const StampedPose<Pose>& before = *std::prev(next);
    return interpolate(before.pose, next->pose, (stamp - before.stamp) / (next->stamp - before.stamp));
  }

  [[nodiscard]] static typename Pose::Tangent velocity_at(const Track& track, double stamp) {
    const double from = std::max(stamp - 0.05, track.front().stamp);
    return between(pose_at(track, from), pose_at(track, stamp)).tangent() / std::max(stamp - from, 1e-6);
  }

  Extrapolation<Pose> scan_;
  std::optional<double> stamp_;
  Track wheels_;
  Track gyro_;
};

}  // namespace sdpslam
