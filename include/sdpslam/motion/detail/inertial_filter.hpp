#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/config.hpp"
#include "sdpslam/motion/detail/imu_readings.hpp"
#include "sdpslam/motion/inertial_step.hpp"

namespace sdpslam::detail {

/// An error-state Kalman filter of an IMU's pose, velocity and biases, of gravity, and of the offset of its clock
/// (Solà, "Quaternion kinematics for the error-state Kalman filter"; Li and Mourikis, "Online temporal calibration for
/// camera-IMU systems"). All is in the frame of the robot at the last scan's stamp, so that no frame of the map's is
/// needed.
class InertialFilter {
 public:
  [[nodiscard]] std::optional<InertialStep> advance(const InertialInput& input);
  [[nodiscard]] std::optional<InertialState> correct(const InertialMatch& match);

  void persist(Archive& archive);

 private:
  /// Where each error stands in the state. The position's is against the map close by, which is made of the filter's
  /// own poses; the drift is that of this part of the map.
  enum Part : std::uint8_t {
    kPosition = 0,
    kAttitude = 3,
    kVelocity = 6,
    kGyroBias = 9,
    kForceBias = 12,
    kGravity = 15,
    kDrift = 18,
    kDelay = 21,
    kStates = 22
  };
  static constexpr double kAnchored = 0.03;    ///< The largest standard deviation of that position, in metres.
  static constexpr double kKnownSpeed = 0.15;  ///< m/s of standard deviation.
  /// What the velocity at the start rests on.
  enum class Footing : std::uint8_t { kUnknown, kAssumed, kSeen };
  using Covariance = Eigen::Matrix<double, kStates, kStates>;

  struct Kinematics {
    Pose3 pose;  ///< Of the robot's axes at the IMU.
    Point3 velocity = Point3::Zero();
    double time = 0.0;  ///< On the lasers' clock.
  };

  [[nodiscard]] Point3 mean_force(double from, double seconds) const;
  /// The robot is at the origin now, at a speed that nobody knows.
  void start(double stamp);
  /// Moves on by at most one reading, and gives that, less the biases.
  ImuReadings::Piece integrate(Kinematics& state, double until) const;
  /// Moves the state and its covariance on to this time.
  void propagate(double until);
  /// The robot at this time, which is not before the state's.
  [[nodiscard]] Pose3 robot_at(Kinematics& state, double time) const;

  /// The square Mahalanobis length of an error of the `Size` states from `first` on, measured with this information.
  template <int Size>
  [[nodiscard]] double surprise(int first, const Eigen::Matrix<double, Size, 1>& error,
                                const Eigen::Matrix<double, Size, Size>& information) const;
  /// With `less`, what is measured is their difference to the states from there on.
  template <int Size>
  void update(int first, const Eigen::Matrix<double, Size, 1>& error,
              const Eigen::Matrix<double, Size, Size>& information, std::optional<int> less = {});

  void heed_wheels(const UncertainPose<Pose3>& wheels, const Pose3& expected, double seconds);
  void heed_scan(const InertialMatch& match);
  void heed_rest();
  /// The robot has made this step, and its frame becomes the filter's.
  void rebase(const Pose3& step);
  /// Gives the covariance of the position against where the map began.
  [[nodiscard]] Eigen::Matrix3d total_drift() const;
  [[nodiscard]] double variance(Part part) const { return covariance_.block<3, 3>(part, part).trace(); }

  ImuReadings readings_;
  bool running_ = false;
  bool steers_ = false;  ///< The present scan is deskewed by the filter.
  Footing footing_ = Footing::kUnknown;
  double started_ = 0.0;  ///< The stamp of that start.
  double period_ = 0.0;   ///< Seconds since the scan before.
  Kinematics state_;
  Point3 gyro_bias_ = Point3::Zero();
  Point3 force_bias_ = Point3::Zero();
  Point3 gravity_ = Point3::Zero();
  double delay_ = 0.0;  ///< By which the IMU's stamps are late, in seconds.
  Covariance covariance_ = Covariance::Zero();
  ImuReadings::Piece last_;                             ///< The mean over the last stretch that was propagated.
  double stamp_ = 0.0;                                  ///< Of the present scan,
  Pose3 to_state_;                                      ///< and the state's pose, seen from the robot then.
  Eigen::Matrix3d reported_ = Eigen::Matrix3d::Zero();  ///< The drift so far.
  double unfixed_ = 0.0;         ///< The variance of the drift since scans last fixed the position.
  double misfit_ = 1.0;          ///< The share of the last scans that contradicted the filter,
  double usual_surprise_ = 0.0;  ///< and the mean square Mahalanobis distance of many.
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/motion/detail/inertial_filter.ipp"
#endif
