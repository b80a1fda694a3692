#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/geometry/detail/principal_axes.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/motion/detail/inertial_filter.hpp"

namespace sdpslam::detail {

/// The matrix of the cross product with this vector.
[[nodiscard]] inline Eigen::Matrix3d skew(const Point3& v) {
  return Eigen::Matrix3d{{0.0, -v.z(), v.y()}, {v.z(), 0.0, -v.x()}, {-v.y(), v.x(), 0.0}};
}

[[nodiscard]] inline Eigen::Quaterniond turned_by(const Point3& turn) {
  return Pose3::from_tangent({0.0, 0.0, 0.0, turn.x(), turn.y(), turn.z()}).orientation();
}

/// A symmetric matrix with each eigenvalue replaced by `change(it)`.
[[nodiscard]] inline Eigen::Matrix3d with_eigenvalues(const Eigen::Matrix3d& matrix,
                                                      FunctionRef<double(double)> change) {
  PrincipalAxes<3> axes = principal_axes(matrix);
  std::ranges::transform(axes.values, axes.values.begin(), change);
  return axes.matrix();
}

SDPSLAM_INLINE Point3 InertialFilter::mean_force(double from, double seconds) const {
  constexpr int kSamples = 60;
  Point3 sum = Point3::Zero();
  for (int i = 0; i < kSamples; ++i) {
    const double time = from + delay_ + seconds * i / kSamples;
    sum += readings_.piece(time, time + 1.0).force;
  }
  return sum / kSamples;
}

SDPSLAM_INLINE void InertialFilter::start(double stamp) {
  constexpr double kSpeed = 10.0;        // Standard deviations: in m/s,
  constexpr double kAcceleration = 2.0;  // m/s²,
  constexpr double kForceBiasSigma = 0.08;
  constexpr double kGyroBiasSigma = 0.01;  // rad/s
  constexpr double kDelaySigma = 0.03;     // and seconds.
  state_ = {shifted<Pose3>(readings_.lever()), Point3::Zero(), stamp};
  last_ = readings_.piece(stamp + delay_, stamp + delay_ + 1.0);
  const Point3 felt = mean_force(stamp, 0.1);
  const Point3 up = felt.norm() > 0.0 ? Point3(felt.normalized()) : Point3::UnitZ();
  gravity_ = -ImuReadings::kGravity * up;
  gyro_bias_ = force_bias_ = Point3::Zero();
  covariance_.setZero();
  for (const auto& [part, sigma] :
       {std::pair(kVelocity, kSpeed), std::pair(kGyroBias, kGyroBiasSigma), std::pair(kForceBias, kForceBiasSigma)}) {
    covariance_.diagonal().segment<3>(part).setConstant(sigma * sigma);
  }
  covariance_.block<3, 3>(kGravity, kGravity) = kAcceleration * kAcceleration * with_ridge<3>(-outer(up, up), 1.002);
  covariance_(kDelay, kDelay) = kDelaySigma * kDelaySigma;
  reported_.setZero();
  misfit_ = 1.0;
  usual_surprise_ = 10.0;
  unfixed_ = 0.0;
  footing_ = Footing::kUnknown;
  started_ = stamp;
  running_ = true;
}

SDPSLAM_INLINE ImuReadings::Piece InertialFilter::integrate(Kinematics& state, double until) const {
  ImuReadings::Piece piece = readings_.piece(state.time + delay_, until + delay_);
  piece.rate -= gyro_bias_;
  piece.force -= force_bias_;
  const Eigen::Quaterniond half = turned_by(0.5 * piece.seconds * piece.rate);
  const Eigen::Quaterniond midway = state.pose.orientation() * half;
  const Point3 gained = piece.seconds * (midway * piece.force + gravity_);
  state = {{state.pose.translation() + piece.seconds * (state.velocity + 0.5 * gained), midway * half},
           state.velocity + gained,
           state.time + piece.seconds};
  return piece;
}

SDPSLAM_INLINE Pose3 InertialFilter::robot_at(Kinematics& state, double time) const {
  while (state.time < time - 1e-5) {
    integrate(state, time);
  }
  return state.pose * shifted<Pose3>(-readings_.lever());
}

SDPSLAM_INLINE void InertialFilter::propagate(double until) {
  constexpr double kStretch = 0.03;      // Seconds, over which the errors move as if the readings were steady.
  constexpr double kScaleError = 0.003;  // Of turn rates and accelerations, after a second.
  // What each second adds to the standard deviations, as a random walk.
  constexpr double kAngleWalk = 1e-4;
  constexpr double kSpeedWalk = 2e-3;
  constexpr double kGyroBiasWalk = 2e-5;
  constexpr double kForceBiasWalk = 3e-4;
  constexpr double kCurl = 1e-4;  // Radians by which the map tilts against gravity, after a metre.
  const Eigen::Matrix3d one = Eigen::Matrix3d::Identity();
  while (state_.time < until - 1e-5) {
    const double end = state_.time + (until - state_.time) / std::ceil((until - state_.time) / kStretch);
    const double seconds = end - state_.time;
    const Eigen::Matrix3d turn = state_.pose.rotation();
    ImuReadings::Piece mean;
    while (state_.time < end - 1e-5) {
      const ImuReadings::Piece piece = integrate(state_, end);
      const double share = piece.seconds / seconds;
      mean = {seconds, mean.rate + share * piece.rate, mean.force + share * piece.force,
              mean.rate_noise + share * piece.rate_noise, mean.force_noise + share * piece.force_noise};
    }
    // A change that is only noise says nothing about the clock.
    const auto telling = [seconds](const Point3& change, double noise) {
      return Point3(change * change.squaredNorm() / (change.squaredNorm() + 50.0 * noise / seconds + 1e-12));
    };
    Covariance step = Covariance::Identity();
    step.block<3, 3>(kAttitude, kAttitude) = turned_by(-seconds * mean.rate).toRotationMatrix();
    step.block<3, 3>(kAttitude, kGyroBias) = -seconds * one;
    step.block<3, 1>(kAttitude, kDelay) = telling(mean.rate - last_.rate, mean.rate_noise);
    step.block<3, 3>(kVelocity, kAttitude) = -seconds * times(turn, skew(mean.force));
    step.block<3, 3>(kVelocity, kForceBias) = -seconds * turn;
    step.block<3, 3>(kVelocity, kGravity) = seconds * one;
    step.block<3, 1>(kVelocity, kDelay) = times(turn, telling(mean.force - last_.force, mean.force_noise));
    step.middleRows<3>(kPosition) += 0.5 * seconds * step.middleRows<3>(kVelocity);
    step.block<3, 3>(kPosition, kVelocity) = seconds * one;
    covariance_ = congruent(step, covariance_);
    const auto shake = [&](Part part, double variance) {
      covariance_.diagonal().segment<3>(part).array() += seconds * variance;
    };
    shake(kAttitude, mean.rate_noise + kAngleWalk * kAngleWalk + kScaleError * kScaleError * mean.rate.squaredNorm());
    shake(kVelocity, mean.force_noise + kSpeedWalk * kSpeedWalk +
                         kScaleError * kScaleError * (times(turn, mean.force) + gravity_).squaredNorm());
    shake(kGyroBias, kGyroBiasWalk * kGyroBiasWalk);
    shake(kForceBias, kForceBiasWalk * kForceBiasWalk);
    covariance_.block<3, 3>(kGravity, kGravity) += seconds * state_.velocity.norm() * kCurl * kCurl *
                                                   with_ridge<3>(-outer(gravity_, gravity_), gravity_.squaredNorm());
    last_ = mean;
  }
}

SDPSLAM_INLINE std::optional<InertialStep> InertialFilter::advance(const InertialInput& input) {
  constexpr double kLongestStep = 3.0;  // Seconds.
  constexpr std::size_t kInstants = 64;
  const double seconds = input.stamp - std::exchange(stamp_, input.stamp);
  period_ = std::max(seconds, 0.0);
  readings_.add(input.samples, input.stamp - kLongestStep - 1.0);
  running_ = running_ && readings_.near(input.stamp) && seconds > -0.5 && seconds < kLongestStep &&
             covariance_.allFinite() && state_.velocity.norm() < 1e3;
  // Once it leads, it goes on however uncertain it grows: nothing else knows better.
  steers_ = running_ && misfit_ < 0.5 && (steers_ || variance(kVelocity) < 3.0 * kKnownSpeed * kKnownSpeed);
  if (!running_) {
    return std::nullopt;
  }
  // A sweep that is bent by a wrong velocity is still placed rightly at its middle.
  const double middle = input.stamp + (steers_ ? 0.5 * (input.first + input.last) : 0.0);
  const Pose3::Matrix before = covariance_.topLeftCorner<6, 6>();
  if (Kinematics state = state_; input.wheels && seconds > 0.0) {
    heed_wheels(*input.wheels, robot_at(state, input.stamp), seconds);
  }
  Kinematics state = state_;
  InertialStep expected{{robot_at(state, input.stamp)}, {}};
  const Pose3 back = expected.step.mean.inverse();
  state = state_;
  for (std::size_t i = 0; i < kInstants && steers_ && input.last > input.first; ++i) {
    const double time =
        input.stamp + input.first + (input.last - input.first) * static_cast<double>(i) / (kInstants - 1);
    const Pose3 robot = robot_at(state, time);
    expected.sweep.push_back(back * shifted<Pose3>(std::min(time - state.time, 0.0) * state.velocity) * robot);
  }
  propagate(middle);
  to_state_ = back * state_.pose;
  const Pose3::Matrix grown = covariance_.topLeftCorner<6, 6>() - before;
  const auto positive = [](double value) { return std::max(value, 1e-8); };
  expected.step.covariance.topLeftCorner<3, 3>() =
      congruent(back.rotation(), with_eigenvalues(grown.topLeftCorner<3, 3>(), positive));
  expected.step.covariance.bottomRightCorner<3, 3>() = with_eigenvalues(grown.bottomRightCorner<3, 3>(), positive);
  constexpr double kLeastLeeway = 0.025;  // Metres.
  constexpr double kMostLeeway = 1.5;
  const double leeway = kLeastLeeway + 4.0 * std::sqrt(unfixed_);
  expected.leeway = usual_surprise_ < 2.0 && leeway < kMostLeeway ? leeway : 0.0;
  return steers_ ? std::optional(std::move(expected)) : std::nullopt;
}

template <int Size>
double InertialFilter::surprise(int first, const ColumnVector<Size>& error,
                                const SquareMatrix<Size>& information) const {
  const SquareMatrix<Size> prior = covariance_.block<Size, Size>(first, first);
  return square_form(times(inverted(with_ridge(times(information, prior), 1.0)), information), error);
}

template <int Size>
void InertialFilter::update(int first, const ColumnVector<Size>& error, const SquareMatrix<Size>& information,
                            std::optional<int> less) {
  Eigen::Matrix<double, kStates, Size> across = covariance_.middleCols<Size>(first);
  if (less) {
    across -= covariance_.middleCols<Size>(*less);
  }
  SquareMatrix<Size> prior = across.template middleRows<Size>(first);
  if (less) {
    prior -= across.template middleRows<Size>(*less);
  }
  const Eigen::Matrix<double, kStates, Size> gain =
      across.lazyProduct(times(inverted(with_ridge(times(information, prior), 1.0)), information));
  const ColumnVector<kStates> change = gain.lazyProduct(error);
  covariance_ -= gain.lazyProduct(across.transpose());
  covariance_ = 0.5 * (covariance_ + transposed(covariance_));
  state_.pose = {state_.pose.translation() + change.segment<3>(kPosition),
                 state_.pose.orientation() * turned_by(change.segment<3>(kAttitude))};
  state_.velocity += change.segment<3>(kVelocity);
  gyro_bias_ += change.segment<3>(kGyroBias);
  force_bias_ += change.segment<3>(kForceBias);
  // Gravity turns and keeps its size, and its errors turn with it. A start in mid-acceleration has it far askew.
  const Eigen::Matrix3d swing =
      turned_by(gravity_.cross(change.segment<3>(kGravity)) / gravity_.squaredNorm()).toRotationMatrix();
  gravity_ = times(swing, gravity_) * (1.0 + gravity_.dot(change.segment<3>(kGravity)) / gravity_.squaredNorm());
  covariance_.middleRows<3>(kGravity) = swing.lazyProduct(covariance_.middleRows<3>(kGravity)).eval();
  covariance_.middleCols<3>(kGravity) = covariance_.middleCols<3>(kGravity).lazyProduct(swing.transpose()).eval();
  delay_ = std::clamp(delay_ + change[kDelay], -0.3, 0.3);
}

SDPSLAM_INLINE void InertialFilter::heed_wheels(const UncertainPose<Pose3>& wheels, const Pose3& expected,
                                                double seconds) {
  constexpr double kSlipped = 9.0;
  constexpr double kJitter = 0.03;  // m/s
  // What the last match moved the robot off the filter's pose is no motion.
  const Point3 moved = expected.translation() - (state_.pose * to_state_.inverse()).translation();
  const Point3 error = (wheels.mean.translation() - moved) / seconds;
  const Eigen::Matrix3d information =
      inverted(with_ridge<3>(wheels.covariance.topLeftCorner<3, 3>() / (seconds * seconds), kJitter * kJitter));
  if (surprise<3>(kVelocity, error, information) < kSlipped) {
    update<3>(kVelocity, error, information);
  }
}

SDPSLAM_INLINE void InertialFilter::heed_scan(const InertialMatch& match) {
  constexpr double kContradicted = 30.0;
  // The points of a scan err together, and more so in one that the filter has not deskewed.
  constexpr double kAlike = 9.0;  // Points that count as one.
  constexpr double kSag = 0.01;   // The share of a scan's variance in tilt that the map takes over.
  const Pose3::Matrix floor = (steers_ ? 1.0 : 9.0) * isotropic_covariance<Pose3>(0.01, 0.002);
  const Pose3 found =
      match.step * Pose3::from_tangent(solve_damped(match.information, match.gradient, 10.0)) * to_state_;
  // From errors of the state to those of the robot's pose.
  Pose3::Matrix along = Pose3::Matrix::Identity();
  along.topLeftCorner<3, 3>() = transposed(found.rotation());
  const Pose3::Matrix tempered =
      times(inverted(with_ridge(times(match.information, floor), kAlike)), match.information);
  const Pose3::Matrix information = congruent(transposed(times(to_state_.adjoint(), along)), tempered);
  Pose3::Tangent error = between(state_.pose, found).tangent();
  error.head<3>() = found.translation() - state_.pose.translation();
  const double tilt_held = principal_axes(Eigen::Matrix3d(match.information.bottomRightCorner<3, 3>())).values[1];
  covariance_.block<3, 3>(kGravity, kGravity) +=
      kSag / (tilt_held + 1e3) * with_ridge<3>(-outer(gravity_, gravity_), gravity_.squaredNorm());
  const double square = surprise<6>(kPosition, error, information);
  usual_surprise_ += 0.05 * (std::min(square, kContradicted) - usual_surprise_);
  misfit_ += 0.25 * ((square > kContradicted ? 1.0 : 0.0) - misfit_);
  if (square > kContradicted) {
    // Once, it is a match or the map that has jumped. If that goes on, the IMU has missed something.
    covariance_.topLeftCorner<6, 6>() += outer(error, error);
    for (int axis = 0; axis < 3 && misfit_ > 0.4; ++axis) {
      covariance_(kVelocity + axis, kVelocity + axis) += 25.0 * error.head<3>().squaredNorm();
      covariance_(kGravity + axis, kGravity + axis) +=
          (axis < 2 ? 1.0 : 0.01) *
          (error.head<3>().squaredNorm() + gravity_.squaredNorm() * error.tail<3>().squaredNorm());
    }
  }
  update<6>(kPosition, error, information);
}

SDPSLAM_INLINE void InertialFilter::heed_rest() {
  constexpr double kRestingSpeed = 0.02;  // m/s of standard deviation, and m/s² of acceleration.
  constexpr double kMoving = 12.0;
  const double resting = 1.0 / (kRestingSpeed * kRestingSpeed);
  if (steers_) {
    // The zero-velocity update: a robot that hardly moves is at rest, and stays so while traffic hides all that stands.
    if (state_.velocity.norm() < 2.0 * kRestingSpeed) {
      update<3>(kVelocity, -state_.velocity, resting * Eigen::Matrix3d::Identity());
    }
  } else if (footing_ == Footing::kUnknown && misfit_ < 0.5) {
    // Most recordings begin at rest, and over bare ground no scan would ever tell.
    const Eigen::Matrix3d open = with_eigenvalues(covariance_.block<3, 3>(kVelocity, kVelocity), [=](double value) {
      return value > kKnownSpeed * kKnownSpeed ? resting : 0.0;
    });
    if (!open.isZero(0.0) && surprise<3>(kVelocity, -state_.velocity, open) < kMoving) {
      const double seconds = std::min(stamp_ - started_, 1.0);
      update<3>(kVelocity, -state_.velocity, open);
      update<3>(kGravity, force_bias_ - mean_force(stamp_ - seconds, seconds) - gravity_, open, kForceBias);
      footing_ = Footing::kAssumed;
    }
  }
}

SDPSLAM_INLINE void InertialFilter::rebase(const Pose3& step) {
  const Eigen::Matrix3d back = transposed(step.rotation());
  state_ = {between(step, state_.pose), times(back, state_.velocity), state_.time};
  gravity_ = times(back, gravity_);

  reported_ = congruent(back, reported_);
  Covariance change = Covariance::Identity();
  for (const Part part : {kVelocity, kGravity, kDrift}) {
    change.block<3, 3>(part, part) = back;
  }
  // The map grows from the filter's own poses, so an error that no scan fixes becomes the map's.
  const Eigen::Matrix3d kept = times(back, with_eigenvalues(covariance_.topLeftCorner<3, 3>(), [&](double value) {
                                       return kAnchored / std::sqrt(std::max(value, kAnchored * kAnchored));
                                     }));
  change.block<3, 3>(kPosition, kPosition) = kept;
  change.block<3, 3>(kDrift, kPosition) = back - kept;
  covariance_ = congruent(change, covariance_);
}

SDPSLAM_INLINE Eigen::Matrix3d InertialFilter::total_drift() const {
  return covariance_.block<3, 3>(kPosition, kPosition) + covariance_.block<3, 3>(kPosition, kDrift) +
         covariance_.block<3, 3>(kDrift, kPosition) + covariance_.block<3, 3>(kDrift, kDrift);
}

SDPSLAM_INLINE std::optional<InertialState> InertialFilter::correct(const InertialMatch& match) {
  constexpr double kKnownTilt = 0.02;   // Radians of standard deviation.
  constexpr double kUnseenSpeed = 0.2;  // m/s of standard deviation, of a robot that was only assumed to be at rest.
  if (!running_) {
    if (!readings_.near(stamp_)) {
      return std::nullopt;
    }
    start(stamp_);
    to_state_ = state_.pose;
    return InertialState();
  }
  if (!match.information.isZero(0.0)) {
    heed_scan(match);
  }
  heed_rest();
  rebase(match.step);
  Eigen::Matrix3d grown =
      with_eigenvalues(total_drift() - reported_, [](double value) { return std::max(value, 0.0); });
  reported_ = total_drift();
  unfixed_ = variance(kPosition) < 0.5 * kAnchored * kAnchored ? 0.0 : unfixed_ + grown.trace();
  if (!steers_) {
    return InertialState();
  }
  if (const PrincipalAxes<3> held = principal_axes(Eigen::Matrix3d(match.information.topLeftCorner<3, 3>()));
      footing_ == Footing::kAssumed && held.values[0] * kAnchored * kAnchored < 1.0) {
    const Point3 weakest = held.directions.col(0);
    grown += 2.0 * kUnseenSpeed * kUnseenSpeed * std::max(stamp_ - started_, 0.0) * period_ * outer(weakest, weakest);
  } else {
    footing_ = Footing::kSeen;
  }
  return InertialState{variance(kGravity) < kKnownTilt * kKnownTilt * gravity_.squaredNorm() + 0.01
                           ? Point3(-gravity_.normalized())
                           : Point3::Zero(),
                       grown};
}

SDPSLAM_INLINE void InertialFilter::persist(Archive& archive) {
  const double limit = archive.limit_lengths(1e12);
  archive(readings_, running_, steers_, stamp_);
  if (running_) {
    archive(state_.pose, state_.velocity, state_.time, gyro_bias_, force_bias_, gravity_, delay_, covariance_,
            last_.rate, last_.force, to_state_, reported_, unfixed_, misfit_, usual_surprise_, footing_, started_);
    archive.require(std::abs(state_.time - stamp_) < 10.0 && std::abs(delay_) < 1.0 && footing_ <= Footing::kSeen,
                    "the inertial filter's clock is impossible");
  }
  archive.limit_lengths(limit);
}

}  // namespace sdpslam::detail
