#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <functional>
#include <iterator>
#include <span>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/imu.hpp"

namespace sdpslam::detail {

/// The last seconds of an IMU along the robot's axes, with how far they can be trusted.
class ImuReadings {
 public:
  static constexpr double kGravity = 9.80665;

  /// The mean over a short time.
  struct Piece {
    double seconds = 0.0;
    Point3 rate = Point3::Zero();
    Point3 force = Point3::Zero();
    double rate_noise = 0.0;   ///< The variance that each second of it adds to an angle,
    double force_noise = 0.0;  ///< and to a speed.
  };

  /// Those before `oldest` are forgotten.
  void add(std::span<const ImuSample> samples, double oldest) {
    constexpr std::size_t kMost = 20'000;
    for (const ImuSample& sample : samples) {
      if (!readings_.empty() && sample.stamp <= readings_.back().stamp) {
        readings_.clear();  // The clock was set back.
      }
      const Eigen::Quaterniond mount = sample.robot_from_sensor.orientation();
      Reading next{sample.stamp, mount * sample.turn_rate, mount * sample.acceleration};
      const double share = std::max(0.005, 1.0 / static_cast<double>(++count_));
      felt_ += share * (next.force.norm() - felt_);
      if (!readings_.empty()) {
        const Reading& last = readings_.back();
        next.clipped = at_limit(sample.turn_rate, raw_rate_, 2.0) ||
                       at_limit(unit() * sample.acceleration, unit() * raw_force_, 15.0);
        // What differs from one sample to the next is noise or shaking.
        const double period = std::min(next.stamp - last.stamp, 0.02);
        rate_noise_ += share * (period * (next.rate - last.rate).squaredNorm() / 6.0 - rate_noise_);
        force_noise_ += share * (period * (next.force - last.force).squaredNorm() / 6.0 - force_noise_);
      }
      raw_rate_ = sample.turn_rate;
      raw_force_ = sample.acceleration;
      lever_ = sample.robot_from_sensor.translation();
      readings_.push_back(next);
    }
    while (readings_.size() > kMost || (readings_.size() > 1 && readings_[1].stamp < oldest)) {
      readings_.pop_front();
    }
  }

  /// Whether there is an accelerometer that feels gravity, and readings near this time.
  [[nodiscard]] bool near(double time) const {
    constexpr double kLongestGap = 1.0;  // Seconds.
    const double felt = unit() * felt_;
    return !readings_.empty() && felt > 0.7 * kGravity && felt < 1.5 * kGravity &&
           time > readings_.front().stamp - kLongestGap && time < readings_.back().stamp + kLongestGap;
  }

  /// The IMU's place on the robot.
  [[nodiscard]] const Point3& lever() const { return lever_; }

  /// From this time to the next reading, or up to `until`. Past the readings, the nearest one holds.
  [[nodiscard]] Piece piece(double from, double until) const {
    constexpr double kJerk = 10.0;   // m/s³, and
    constexpr double kSwerve = 2.0;  // rad/s², which may hide between readings.
    constexpr double kLongest = 0.02;
    const auto next = std::ranges::upper_bound(readings_, from + 1e-6, {}, &Reading::stamp);
    const Reading& before = next == readings_.begin() ? *next : *std::prev(next);
    const Reading& after = next == readings_.end() ? before : *next;
    const double seconds = std::min({until - from, kLongest, next == readings_.end() ? kLongest : after.stamp - from});
    const double middle = from + 0.5 * seconds;
    const double share = &before == &after ? 0.0 : (middle - before.stamp) / (after.stamp - before.stamp);
    const double unseen = before.clipped || after.clipped
                              ? 0.5
                              : std::max(0.5 * (after.stamp - before.stamp), std::abs(middle - before.stamp));
    const double hidden = 2.0 * std::pow(unseen, 3);
    return {seconds, before.rate + share * (after.rate - before.rate),
            unit() * (before.force + share * (after.force - before.force)), rate_noise_ + kSwerve * kSwerve * hidden,
            unit() * unit() * force_noise_ + kJerk * kJerk * hidden};
  }

  void persist(Archive& archive) {
    archive(readings_, lever_, raw_rate_, raw_force_, count_, felt_, rate_noise_, force_noise_);
    archive.require(std::ranges::adjacent_find(readings_, std::greater_equal(), &Reading::stamp) == readings_.end() &&
                        rate_noise_ >= 0.0 && force_noise_ >= 0.0,
                    "the IMU's readings are impossible");
  }

 private:
  struct Reading {
    double stamp = 0.0;
    Point3 rate = Point3::Zero();
    Point3 force = Point3::Zero();
    bool clipped = false;

    void persist(Archive& archive) { archive(stamp, rate, force, clipped); }
  };

  /// Some drivers count in g.
  [[nodiscard]] double unit() const { return felt_ < 3.0 ? kGravity : 1.0; }

  /// An axis that has reached the end of its range repeats a large value exactly, while the others go on changing.
  [[nodiscard]] static bool at_limit(const Point3& now, const Point3& before, double least) {
    return now != before && ((now.array() == before.array()) && (now.array().abs() > least)).any();
  }

  std::deque<Reading> readings_;
  Point3 lever_ = Point3::Zero();
  Point3 raw_rate_ = Point3::Zero();  ///< Of the last sample, along its own axes.
  Point3 raw_force_ = Point3::Zero();
  std::size_t count_ = 0;
  double felt_ = 0.0;  ///< The mean length of the force, in the driver's unit.
  double rate_noise_ = 0.0;
  double force_noise_ = 0.0;
};

}  // namespace sdpslam::detail
