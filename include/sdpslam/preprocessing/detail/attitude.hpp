#pragma once

#include <Eigen/Core>
#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <concepts>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/scan/imu.hpp"

namespace sdpslam::detail {

/// Which way is up, in an IMU's own frame: now, and on the whole.
class Attitude {
 public:
  /// `elapsed` is the time since the last sample, in seconds.
  void add(const ImuSample& sample, double elapsed) {
    const double force = sample.acceleration.norm();
    // Drivers that have no attitude leave it at zero or at the identity.
    const bool oriented =
        sample.orientation && sample.orientation->norm() > 0.5 && sample.orientation->vec().norm() > 0.0;
    const Point3 told =
        oriented ? Point3(sample.orientation->normalized().conjugate() * Point3::UnitZ()) : Point3::Zero();
    // Gravity is about 1 from a driver that counts in g.
    const Point3 felt = force > 0.5 && force < 20.0 ? Point3(sample.acceleration / force) : Point3::Zero();
    if (up_.isZero(0.0)) {
      up_ = level_ = felt.isZero(0.0) ? told : felt;
      return;
    }
    if (oriented && (felt.isZero(0.0) || told.dot(up_) > 0.9)) {
      up_ = told;
    } else {
      follow(sample.turn_rate, felt, elapsed);
    }
    // A robot is level most of the time. Once that is known, a slope counts for little.
    constexpr double kMemory = 60.0;  // Seconds.
    const double weight = elapsed * (settled() && (up_ - level_).norm() > 0.03 ? 0.1 : 1.0);
    age_ = std::min(age_ + weight, kMemory);
    level_ = (level_ + weight / (age_ + 1e-9) * (up_ - level_)).normalized();
  }

  /// Of unit length, or zero if the IMU does not tell.
  [[nodiscard]] const Point3& up() const { return up_; }
  /// The same while the robot is level.
  [[nodiscard]] const Point3& level() const { return level_; }
  /// Whether the difference of the two means anything yet.
  [[nodiscard]] bool settled() const { return age_ > 3.0; }

  void persist(std::same_as<Archive> auto& archive) {
    archive(up_, level_, drift_, age_, tilt_variance_, covariance_, drift_variance_);
    archive.require(up_.norm() < 1.01 && level_.norm() < 1.01 && drift_.norm() < 1e3 && age_ >= 0.0 &&
                        tilt_variance_ > 0.0 && tilt_variance_ < 1e3 && std::abs(covariance_) < 1e3 &&
                        std::abs(drift_variance_) < 1e3,
                    "an attitude is impossible");
  }

 private:
  /// A Kalman filter of the tilt and its drift, alike about both level axes. The gyro carries it from moment to moment,
  /// so that braking is not taken for a slope, and gravity holds it in the long run.
  void follow(const Point3& turn_rate, const Point3& felt, double elapsed) {
    constexpr double kTiltNoise = 0.003;    // Radians after a second.
    constexpr double kDriftNoise = 0.0002;  // Radians a second, after a second.
    constexpr double kShaking = 0.04;       // Radians, of gravity's direction averaged over a second.
    up_ = (Pose3::from_tangent(turning(-elapsed * (turn_rate - drift_))) * up_).normalized();
    tilt_variance_ += elapsed * (2.0 * covariance_ + elapsed * drift_variance_ + kTiltNoise * kTiltNoise);
    covariance_ += elapsed * drift_variance_;
    drift_variance_ += elapsed * kDriftNoise * kDriftNoise;
    if (felt.isZero(0.0)) {
      return;
    }
    const double total = tilt_variance_ + kShaking * kShaking / std::max(elapsed, 1e-6);
    drift_ += covariance_ / total * up_.cross(felt);
    up_ = (up_ + tilt_variance_ / total * (felt - up_)).normalized();
    drift_variance_ -= covariance_ * covariance_ / total;
    covariance_ *= 1.0 - tilt_variance_ / total;
    tilt_variance_ *= 1.0 - tilt_variance_ / total;
  }

  [[nodiscard]] static Pose3::Tangent turning(const Point3& turn) {
    return {0.0, 0.0, 0.0, turn.x(), turn.y(), turn.z()};
  }

  Point3 up_ = Point3::Zero();
  Point3 level_ = Point3::Zero();
  Point3 drift_ = Point3::Zero();  ///< The gyro's bias about the level axes, in radians a second.
  double age_ = 0.0;               ///< Seconds.
  double tilt_variance_ = 0.1 * 0.1;
  double covariance_ = 0.0;
  double drift_variance_ = 0.02 * 0.02;
};

}  // namespace sdpslam::detail
