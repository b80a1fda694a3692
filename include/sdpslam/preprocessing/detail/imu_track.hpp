#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/preprocessing/detail/attitude.hpp"
#include "sdpslam/scan/imu.hpp"

namespace sdpslam::detail {

[[nodiscard]] inline bool is_finite(const ImuSample& sample) {
  constexpr double kLargest = 1e6;  // Also keeps every sum finite.
  return std::isfinite(sample.stamp) && sample.turn_rate.norm() < kLargest && sample.acceleration.norm() < kLargest &&
         (!sample.orientation || sample.orientation->norm() < kLargest) &&
         sample.robot_from_sensor.tangent().norm() < kLargest && sample.robot_from_sensor.orientation().norm() > 0.5;
}

/// The last seconds of an IMU, which say how the robot turned between any two times and how it leant.
/// Turns are vectors along their axis, in radians in the robot's frame.
template <RigidPose Pose>
class ImuTrack {
 public:
  /// Takes the samples of an update at `stamp`, and returns how many of them are not finite. Those that are new go to
  /// `fresh`.
  std::size_t add(std::span<const ImuSample> samples, double stamp, std::vector<ImuSample>& fresh) {
    constexpr double kMemory = 3.0;  // Seconds.
    constexpr std::size_t kMostKept = 20'000;
    std::size_t invalid = 0;
    for (const ImuSample& sample : samples) {
      if (!is_finite(sample)) {
        ++invalid;
        continue;
      }
      if (!readings_.empty() && sample.stamp < readings_.back().stamp - kMemory) {
        readings_.clear();  // The clock was set back.
      }
      if (readings_.empty() || sample.stamp > readings_.back().stamp) {
        attitude_.add(sample, readings_.empty() ? 0.0 : std::min(sample.stamp - readings_.back().stamp, kLongestGap));
        ++count_;
        if (!readings_.empty() && sample.turn_rate != readings_.back().rate) {
          changed_at_ = sample.stamp;
          noisy_ = 10 * ++changes_ > 9 * count_;
        }
        readings_.push_back({sample.stamp, sample.turn_rate, attitude_.up()});
        stated_ = sample.robot_from_sensor;
        fresh.push_back(sample);
        fresh.back().robot_from_sensor = {stated_.translation(), robot_from_imu()};
      }
    }
    while (!readings_.empty() && (readings_.front().stamp < stamp - kMemory || readings_.size() > kMostKept)) {
      readings_.pop_front();
    }
    return invalid;
  }

  /// Whether there are readings throughout these times, in seconds.
  [[nodiscard]] bool covers(double from, double to) const {
    double reached = from;
    for (std::size_t i = first_after(from);
         i < readings_.size() && readings_[i].stamp - reached < kLongestGap && reached < to; ++i) {
      reached = readings_[i].stamp;
    }
    return to > from && reached > from && to - reached < 0.5 * kLongestGap;
  }

  /// Whether the turn rate has lost its noise since this time. A simulated gyro never has any.
  [[nodiscard]] bool stuck(double since) const { return noisy_ && changed_at_ < since; }
  /// The same, or it has never changed.
  [[nodiscard]] bool frozen(double since) const { return changes_ == 0 || (noisy_ && changed_at_ <= since); }

  /// The turn between two times, if the gyro reads `bias` too much. Past the readings, the nearest one holds.
  [[nodiscard]] Point3 turn(double from, double to, const Point3& bias) const {
    const Eigen::Quaterniond mount = robot_from_imu();
    Point3 turn = Point3::Zero();
    for (std::size_t next = first_after(from); from < to && !readings_.empty(); ++next) {
      const Reading& before = readings_[std::max<std::size_t>(next, 1) - 1];
      const Reading& after = readings_[std::min(next, readings_.size() - 1)];
      const double end = next < readings_.size() ? std::min(after.stamp, to) : to;
      const double share = &before == &after ? 0.0 : (0.5 * (from + end) - before.stamp) / (after.stamp - before.stamp);
      const Point3 piece = (end - from) * (mount * Point3(before.rate + share * (after.rate - before.rate)) - bias);
      // Turns about different axes do not simply add up.
      turn += Pose::kDimension == 2 ? Point3(0.0, 0.0, piece.z()) : Point3(piece + 0.5 * turn.cross(piece));
      from = end;
    }
    return turn;
  }

  /// Which way is up at this time, in the robot's frame. Nothing unless the IMU tells and, on a planar robot, is
  /// mounted as stated.
  [[nodiscard]] std::optional<Point3> up(double time) const {
    const std::size_t next = first_after(time - 0.5 * kLongestGap);
    if (!attitude_.settled() || next == readings_.size() || readings_[next].stamp > time + kLongestGap ||
        (Pose::kDimension == 2 ? (stated_.orientation() * attitude_.level()).z() < 0.9 : attitude_.up().isZero(0.0))) {
      return std::nullopt;
    }
    return robot_from_imu() * readings_[std::min(first_after(time), readings_.size() - 1)].up;
  }

  void persist(Archive& archive) {
    const double limit = archive.limit_lengths(1e12);
    archive(readings_, attitude_, stated_, count_, changes_, changed_at_, noisy_);
    archive.limit_lengths(limit);
    for (std::size_t i = 0; i < readings_.size(); ++i) {
      archive.require((i == 0 || readings_[i].stamp > readings_[i - 1].stamp) && readings_[i].rate.norm() < 1e7,
                      "the IMU's readings are impossible");
    }
  }

 private:
  static constexpr double kLongestGap = 0.25;  ///< Seconds.

  struct Reading {
    double stamp = 0.0;
    Point3 rate = Point3::Zero();
    Point3 up = Point3::Zero();

    void persist(Archive& archive) { archive(stamp, rate, up); }
  };

  [[nodiscard]] std::size_t first_after(double time) const {
    const auto later = [](double other, const Reading& reading) { return other < reading.stamp; };
    return static_cast<std::size_t>(std::upper_bound(readings_.begin(), readings_.end(), time, later) -
                                    readings_.begin());
  }

  /// A robot in the plane turns about the vertical, so there gravity overrules the stated mount.
  [[nodiscard]] Eigen::Quaterniond robot_from_imu() const {
    const Point3 up = stated_.orientation() * attitude_.level();
    if (Pose::kDimension == 3 || up.isZero(0.0)) {
      return stated_.orientation();
    }
    return righting(up).orientation() * stated_.orientation();
  }

  std::deque<Reading> readings_;
  Attitude attitude_;
  Pose3 stated_;
  std::size_t count_ = 0;    ///< Of all readings so far,
  std::size_t changes_ = 0;  ///< and of those whose turn rate differs from the one before.
  double changed_at_ = 0.0;
  bool noisy_ = false;  ///< Up to then, nearly all did.
};

}  // namespace sdpslam::detail
