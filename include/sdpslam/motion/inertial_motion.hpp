#pragma once

#include <concepts>
#include <optional>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/motion/detail/inertial_filter.hpp"
#include "sdpslam/motion/inertial_step.hpp"
#include "sdpslam/motion/odometry_motion.hpp"

namespace sdpslam {

/// Adds an IMU to a model of the wheels, whose settings it keeps. It estimates the velocity, both biases, gravity and
/// the offset of the IMU's clock, and from those predicts each step and the motion during each sweep. It needs no start
/// at rest and no wheels. Without an accelerometer, or while the scans contradict it, it is just the model of the
/// wheels.
template <std::copyable Wheels>
class WithImu : public Wheels {
 public:
  WithImu() = default;
  WithImu(const Wheels& wheels) : Wheels(wheels) {}  // NOLINT(*-explicit-*): it stands wherever those do.

  [[nodiscard]] std::optional<InertialStep> advance(const InertialInput& input) { return filter_.advance(input); }
  [[nodiscard]] std::optional<InertialState> correct(const InertialMatch& match) { return filter_.correct(match); }

  void persist(std::same_as<Archive> auto& archive) {
    if constexpr (Persistent<Wheels>) {
      Wheels::persist(archive);
    }
    if (archive.version() >= 3) {
      archive.transient({"inertial"}, filter_);
    }
  }

 private:
  detail::InertialFilter filter_;
};

using InertialMotion = WithImu<OdometryMotion>;

}  // namespace sdpslam
