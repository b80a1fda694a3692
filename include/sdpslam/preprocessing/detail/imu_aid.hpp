#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/preprocessing/detail/gyro_check.hpp"
#include "sdpslam/preprocessing/detail/imu_track.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// What an IMU adds to an update: the turn since the last one, the turn during its sweeps, and the tilt.
template <RigidPose Pose>
class ImuAid {
 public:
  [[nodiscard]] const GyroCheck& check() const { return check_; }
  /// Whether an IMU is in use that the scans have yet to bear out.
  [[nodiscard]] bool on_trial() const { return heard_ && !check_.set_aside() && !check_.proven(); }
  /// Whether the present step goes by the gyro.
  [[nodiscard]] bool steers() const { return steers_; }

  [[nodiscard]] TurnSense sense() const { return correlation_.sense(); }

  /// The wheels are read the other way round from now on. The scans that they misled were no fair witness.
  void mirror_wheels() {
    correlation_.mirror_wheels();
    last_.reset();
    if (!check_.set_aside()) {
      check_ = {};
    }
  }

  /// Returns how many samples are not finite. Those that are new go to `fresh`, unless the IMU is of no use.
  std::size_t add(std::span<const ImuSample> samples, double stamp, std::vector<ImuSample>& fresh) {
    heard_ = heard_ || !samples.empty();
    const std::size_t invalid = heard_ ? track_.add(samples, stamp, fresh) : 0;
    if (!fresh.empty() && (check_.set_aside() || track_.stuck(fresh.front().stamp))) {
      fresh.clear();
    }
    return invalid;
  }

  /// Compares the last step with the `matched` one. Returns what is wrong if that sets the IMU aside, else nothing.
  [[nodiscard]] std::string_view review(const Pose& matched) {
    if (!last_) {
      return {};
    }
    last_->scans = turn_of(matched);
    return check_.add(*last_);
  }

  /// Turns to the step between these times of the IMU's clock, for which the odometry reports `wheels`. Gives the
  /// gyro's turn if it is to be believed.
  [[nodiscard]] std::optional<Point3> advance(double from, double to, const std::optional<Pose>& wheels) {
    last_.reset();
    from_ = from;
    to_ = to;
    if (heard_ && !check_.set_aside() && track_.covers(from, to)) {
      last_ = {to - from, turn(from, to), Point3::Zero(), wheels ? std::optional(turn_of(*wheels)) : std::nullopt,
               track_.frozen(from)};
      if (last_->wheels && !last_->frozen) {
        correlation_.add(last_->gyro.z(), last_->wheels->z());
      }
    }
    steers_ = last_ && check_.believes(*last_);
    return steers_ ? std::optional(last_->gyro) : std::nullopt;
  }

  /// The gyro's turn between two times, counted in seconds from the present update's.
  [[nodiscard]] Point3 turn_after(double start, double end) const {
    return start <= end ? turn(to_ + start, to_ + end) : Point3(-turn(to_ + end, to_ + start));
  }

  /// The present step in so many pieces of even time. It goes as far as `step`, and turns as the gyro does
  /// `delay` seconds later.
  [[nodiscard]] std::vector<Pose> pieces(const Pose& step, int count, double delay) const {
    std::vector<Pose> all;
    all.reserve(static_cast<std::size_t>(count));
    const double each = (to_ - from_) / count;
    const Pose straight = shifted<Pose>(with_turn(step, Point3::Zero()).translation() / count);
    for (int i = 0; i < count; ++i) {
      all.push_back(with_turn(straight, turn(from_ + delay + i * each, from_ + delay + (i + 1) * each)));
    }
    return all;
  }

  /// Which way is up so many seconds after the present update's time, in the robot's frame.
  [[nodiscard]] std::optional<Point3> up_after(double seconds) const {
    return heard_ && !check_.set_aside() && last_ && !last_->frozen ? track_.up(to_ + seconds) : std::nullopt;
  }

  /// Back to the first scan, with what has been learnt.
  void rewind() {
    check_.rewind();
    track_ = {};
    last_.reset();
    steers_ = false;
  }

  void persist(Archive& archive) {
    archive.transient({"IMU readings"}, track_);
    archive(check_);
    archive.transient({"IMU step"}, last_, from_, to_, heard_, steers_, correlation_);
  }

 private:
  [[nodiscard]] Point3 turn(double from, double to) const { return track_.turn(from, to, check_.bias()); }

  ImuTrack<Pose> track_;
  GyroCheck check_;
  TurnCorrelation correlation_;
  std::optional<GyroCheck::Turns> last_;  ///< Of the present step, if the IMU covers it.
  double from_ = 0.0;                     ///< Its times.
  double to_ = 0.0;
  bool heard_ = false;
  bool steers_ = false;
};

/// Drops the hits that may lie on the floor, for a laser at least `height` metres above it that leans so that `up` is
/// no longer its z axis. The floor draws a line across the way that it leans; walls along that way stay.
inline void drop_floor(const Point3& up, double height, Scan<Pose2>& scan) {
  constexpr double kLeastTilt = 0.03;   // Radians, which is about what braking feigns.
  constexpr double kLowestLaser = 0.1;  // Metres.
  const Eigen::Vector2f uphill(static_cast<float>(up.x()), static_cast<float>(up.y()));
  if (uphill.norm() < kLeastTilt) {
    return;
  }
  const double depth = std::max(kLowestLaser, height < 10.0 ? 0.7 * height : 0.0);
  std::erase_if(scan.hits, [&](const Beam<2>& beam) {
    return uphill.dot(beam.origin - beam.end) > depth &&
           (beam.normal.isZero(0.0F) || beam.normal.dot(uphill) > 0.8F * uphill.norm());
  });
}

}  // namespace sdpslam::detail
