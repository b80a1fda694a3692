#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::detail {

/// A motion's turn as a vector along its axis.
template <RigidPose Pose>
[[nodiscard]] Point3 turn_of(const Pose& motion) {
  const typename Pose::Tangent tangent = motion.tangent();
  return Pose::kDimension == 2 ? Point3(0.0, 0.0, tangent[2])
                               : Point3(tangent[Pose::kDof - 3], tangent[Pose::kDof - 2], tangent[Pose::kDof - 1]);
}

/// `motion` with this turn in place of its own. Its way bends by half of the difference, as an arc's chord does.
template <RigidPose Pose>
[[nodiscard]] Pose with_turn(const Pose& motion, const Point3& turn) {
  const auto turning = [](const Point3& by) {
    typename Pose::Tangent tangent = Pose::Tangent::Zero();
    for (int axis = Pose::kDimension; axis < Pose::kDof; ++axis) {
      tangent[axis] = by[axis - Pose::kDof + 3];
    }
    return Pose::from_tangent(tangent);
  };
  return shifted<Pose>(turning(0.5 * (turn - turn_of(motion))) * motion.translation()) * turning(turn);
}

/// Which way a gyro turns when the wheels do.
enum class TurnSense : std::uint8_t { kUnknown, kSame, kOpposite };

/// The correlation of a gyro's turns with the wheels'. It needs no scans, so it can judge between them and the wheels.
class TurnCorrelation {
 public:
  void add(double gyro, double wheels) {
    product_ += gyro * wheels;
    gyro_ += gyro * gyro;
    wheels_ += wheels * wheels;
  }

  /// Unknown too for a gyro that hardly moves, whose bias may happen to follow the turns.
  [[nodiscard]] TurnSense sense() const {
    if (!(gyro_ > 0.1 * wheels_ && product_ * product_ > 0.25 * gyro_ * wheels_)) {
      return TurnSense::kUnknown;
    }
    return product_ > 0.0 ? TurnSense::kSame : TurnSense::kOpposite;
  }

  void mirror_wheels() { product_ = -product_; }

  void persist(std::same_as<Archive> auto& archive) { archive(product_, gyro_, wheels_); }

 private:
  double product_ = 0.0;
  double gyro_ = 0.0;
  double wheels_ = 0.0;
};

/// Compares a gyro with the scans: learns its bias while they agree, and sets it aside if they keep disagreeing.
class GyroCheck {
 public:
  /// The turns of a stretch of time, in radians.
  struct Turns {
    double seconds = 0.0;
    Point3 gyro = Point3::Zero();  ///< Less the bias.
    Point3 scans = Point3::Zero();
    std::optional<Point3> wheels = Point3::Zero();
    bool frozen = true;  ///< See ImuTrack::frozen.

    void persist(std::same_as<Archive> auto& archive) { archive(seconds, gyro, scans, wheels, frozen); }
  };

  /// In radians a second, in the robot's frame.
  [[nodiscard]] const Point3& bias() const { return bias_; }
  [[nodiscard]] bool set_aside() const { return strikes_ >= kStrikes; }
  /// The scans have borne out a good turn of it.
  [[nodiscard]] bool proven() const { return borne_out_ > 1.0 && strikes_ == 0; }

  /// Whether to predict a step by the gyro. Until it is proven, the wheels have the last word.
  [[nodiscard]] bool believes(const Turns& step) const {
    constexpr double kFastest = 20.0;  // Radians a second.
    return !set_aside() && !step.frozen && step.gyro.norm() < kFastest * step.seconds &&
           (proven() || !step.wheels || (step.gyro - *step.wheels).norm() < 0.02 + 0.5 * step.wheels->norm());
  }

  /// Returns what is wrong with the gyro if this step has set it aside, else nothing.
  [[nodiscard]] std::string_view add(const Turns& step) {
    constexpr double kStretch = 0.55;  // Seconds, over which a small lag hardly matters.
    sum_ = {sum_.seconds + step.seconds, sum_.gyro + step.gyro, sum_.scans + step.scans,
            sum_.wheels && step.wheels ? std::optional<Point3>(*sum_.wheels + *step.wheels) : std::nullopt,
            sum_.frozen && step.frozen};
    if (sum_.seconds < kStretch || set_aside()) {
      return {};
    }
    const Turns turns = std::exchange(sum_, {});
    if (agree(turns.gyro, turns.scans)) {
      learn(turns);
      return {};
    }
    // If the wheels side with the gyro, it is the scans that are wrong.
    if (turns.wheels && agree(turns.gyro, *turns.wheels) &&
        (turns.gyro - *turns.wheels).norm() < (turns.scans - *turns.wheels).norm()) {
      return {};
    }
    // Scans that a fast turn has bent are a poor witness, and wheels that confirm them a good one.
    strikes_ += turns.frozen || (turns.wheels && agree(turns.scans, *turns.wheels)) ? 2 : 1;
    claimed_ += turns.gyro.norm();
    seen_ += turns.wheels.value_or(turns.scans).norm();
    if (!set_aside()) {
      return {};
    }
    bias_.setZero();
    if (claimed_ < 0.1 * seen_ || turns.frozen) {
      return "is dead: its turn rate does not follow the robot's turns";
    }
    return claimed_ > 10.0 * seen_ ? "gives far too high a turn rate, as if in degrees a second and not radians"
                                   : "contradicts the scans, as it would with a wrong mount, sign or clock";
  }

  /// Back to the first scan, with what has been learnt.
  void rewind() {
    sum_ = {};
    strikes_ = set_aside() ? strikes_ : 0;
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(sum_, bias_, seconds_, borne_out_, strikes_, claimed_, seen_);
    archive.require(bias_.norm() < 1e3 && seconds_ > 0.0 && sum_.seconds >= 0.0 && strikes_ < 2 * kStrikes,
                    "what was learnt of the gyro is impossible");
  }

 private:
  static constexpr unsigned kStrikes = 6;

  [[nodiscard]] static bool agree(const Point3& a, const Point3& b) {
    return (a - b).norm() < 0.1 + 0.35 * std::max(a.norm(), b.norm());
  }

  /// In a turn, errors of scale and timing would pass for a bias, so it counts for less.
  void learn(const Turns& turns) {
    constexpr double kMemory = 60.0;  // Seconds.
    const double weight = 1.0 / (1.0 + (turns.gyro.squaredNorm() + turns.scans.squaredNorm()) / (0.1 * 0.1));
    seconds_ = std::min(seconds_ + weight * turns.seconds, kMemory);
    bias_ += weight / seconds_ * (turns.gyro - turns.scans);
    if (const double turn = std::min(turns.gyro.norm(), turns.scans.norm()); turn > 0.15) {
      borne_out_ += turn;
      strikes_ -= std::min(strikes_, 2U);
      claimed_ = seen_ = 0.0;
    }
  }

  Turns sum_;
  Point3 bias_ = Point3::Zero();
  double seconds_ = 0.5;  ///< Of evidence for the bias.
  double borne_out_ = 0.0;
  unsigned strikes_ = 0;
  double claimed_ = 0.0;  ///< The gyro's turns and the others' in the strikes, in radians.
  double seen_ = 0.0;
};

}  // namespace sdpslam::detail
