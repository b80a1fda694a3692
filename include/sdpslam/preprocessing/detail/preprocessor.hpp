#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/detail/repeated_scans.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/motion/detail/odometry_guard.hpp"
#include "sdpslam/preprocessing/detail/checked_input.hpp"
#include "sdpslam/preprocessing/detail/continuity.hpp"
#include "sdpslam/preprocessing/detail/deskewer.hpp"
#include "sdpslam/preprocessing/detail/replay.hpp"
#include "sdpslam/preprocessing/detail/robot_model.hpp"
#include "sdpslam/preprocessing/detail/update_calls.hpp"

namespace sdpslam::detail {

/// The way into every system: all faults of the input are found and bridged here.
template <RigidPose Pose>
class Preprocessor {
 public:
  /// `last` is the motion found for the last scan. `fit(scan, hint)` says how well a scan fits the map, where 1 is as
  /// usual.
  [[nodiscard]] CheckedInput<Pose> check(const RawInput<Pose>& raw, const InputRules& rules,
                                         const LastMatch<Pose>& last,
                                         FunctionRef<double(const Scan<Pose>&, const MotionHint<Pose>&)> fit) {
    CheckedInput<Pose> input;
    const double stamp = raw.sweeps.empty() ? std::nan("") : raw.sweeps.front().stamp;
    const StepTimes times = read_stamp(raw.custom != nullptr ? raw.custom->stamp : stamp, input);
    continuity_.note_time(times.seconds);
    const OdometryCorrection correction = robot_.odometry_correction(rules);
    read_odometry(raw.odometry && correction != OdometryCorrection() ? correction(*raw.odometry) : raw.odometry,
                  times.elapsed, last.motion, input);
    const auto fits = [&](const Scan<Pose>& tried) { return fit(tried, input.hint); };
    std::optional<Scan<Pose>> scan;
    const bool stale = repeats_.stale(raw.sweeps, input.hint);
    if (raw.custom == nullptr) {
      SweepEdits<SweepOf<Pose>> edits(raw.sweeps);
      robot_.read(raw, rules, times, last, input, edits);
      if (robot_.odometry_correction(rules) != correction) {
        guard_ = {};
      }
      const typename Pose::Tangent velocity =
          velocity_of(last.odometry_failed ? MotionHint<Pose>{last.motion, last.motion} : input.hint, times);
      robot_.time_beams(velocity, edits);
      if (raw.prepared != nullptr && !edits.changed() && raw.sweeps.size() == 1 && !moves(raw.sweeps.front())) {
        scan = *raw.prepared;
      } else {
        scan = with_any_sweeps<Pose>(edits.sweeps(), [&](const AnySweeps<Pose>& sweeps) {
          return deskewer_.deskew(sweeps, rules.max_range, velocity, fits);
        });
      }
      if (scan) {
        robot_.level(edits.sweeps(), *scan);
      }
    } else {  // A user's own kind of sweep, of which only the finished beams are known.
      robot_.keep_no_opening();
      scan = deskewer_.deskew(*raw.custom, rules.max_range, velocity_of(input.hint, times), fits);
      if (scan) {
        apply_limits(rules.min_range, rules.entrance, *scan);
      }
    }
    if (scan && !stale) {
      input.scan = std::move(*scan);
    }
    input.status = stale && scan && !scan->hits.empty() ? Status::kStaleScan
                   : !scan                              ? Status::kInvalidScan
                   : input.scan.hits.empty()            ? Status::kEmptyScan
                                                        : Status::kOk;
    return input;
  }

  [[nodiscard]] const RobotModel<Pose>& robot() const { return robot_; }
  [[nodiscard]] RobotModel<Pose>& robot() { return robot_; }
  [[nodiscard]] Continuity<Pose>& continuity() { return continuity_; }

  /// Whether the map is no longer what these inputs alone made of it, but the outcome of hindsight.
  [[nodiscard]] bool retaken() const { return retaken_; }
  void mark_retaken() {
    retaken_ = true;
    robot_.keep_no_opening();
  }

  /// As before the first scan, with what has been learnt of the robot.
  [[nodiscard]] Preprocessor rewound() const {
    Preprocessor fresh;
    fresh.robot_ = robot_;
    fresh.robot_.rewind();
    return fresh;
  }

  void persist(Archive& archive) {
    persist(archive, [](Archive& /*inner*/) {});
  }

  /// With a `replay` that may be under way.
  void persist(Archive& archive, FunctionRef<void(Archive&)> replay) {
    archive(deskewer_, guard_, stamp_);
    archive.position(earlier_);
    archive.unbounded(period_);
    archive(robot_);
    archive.transient_block({"repeats"}, [&](Archive& inner) {
      inner(repeats_, continuity_, retaken_);
      replay(inner);
    });
  }

 private:
  [[nodiscard]] StepTimes read_stamp(double stamp, CheckedInput<Pose>& input) {
    const bool first = !stamp_;
    input.stamp = std::isfinite(stamp) ? stamp : stamp_.value_or(0.0);
    const double elapsed = std::max(input.stamp - stamp_.value_or(input.stamp), 0.0);
    input.faults.stamp_not_increasing = !std::isfinite(stamp) || (!first && elapsed == 0.0);
    stamp_ = input.stamp;
    // Stamps jitter far more than scanners do, so the velocity is taken over the usual period.
    if (elapsed > 0.0) {
      period_ = period_ > 0.0 ? period_ + 0.1 * (std::min(elapsed, 3.0 * period_) - period_) : elapsed;
    }
    return {elapsed, period_ > 1e-4 ? std::max(period_, elapsed / 1.5) : 0.0, period_, first,
            deskewer_.order() == BeamOrder::kReversed};
  }

  void read_odometry(const std::optional<Pose>& odometry, double elapsed, const Pose& previous,
                     CheckedInput<Pose>& input) {
    const typename OdometryGuard<Pose>::Reading reading = guard_.read(odometry, elapsed);
    input.hint = {reading.step.value_or(previous), previous, reading.step.has_value()};
    input.faults.odometry_missing = reading.fault == OdometryFault::kMissing;
    input.faults.odometry_invalid = reading.fault == OdometryFault::kInvalid;
    input.faults.odometry_jump = reading.fault == OdometryFault::kJump;
  }

  /// Deskewing by the last matched motion alone feeds each error back with the opposite sign. Two cancel that.
  [[nodiscard]] typename Pose::Tangent velocity_of(const MotionHint<Pose>& hint, const StepTimes& times) {
    const double rate = times.seconds > 0.0 ? 1.0 / times.seconds : 0.0;
    const typename Pose::Tangent step = hint.step.tangent();
    const typename Pose::Tangent earlier = std::exchange(earlier_, step);
    return (hint.measured ? rate : 0.5 * rate) * (hint.measured ? step : typename Pose::Tangent(step + earlier));
  }

  Deskewer<Pose> deskewer_;
  typename Pose::Tangent earlier_ = Pose::Tangent::Zero();
  OdometryGuard<Pose> guard_;
  std::optional<double> stamp_;
  double period_ = 0.0;  ///< Seconds.
  RobotModel<Pose> robot_;
  RepeatedScans repeats_;
  Continuity<Pose> continuity_;
  bool retaken_ = false;
};

/// UpdateCalls for a system that is a friend, with a Preprocessor `input_` and a `take(RawInput)`, which does one
/// update.
template <class System, RigidPose Pose, std::derived_from<UpdateResult<Pose>> Result = UpdateResult<Pose>>
requires std::is_class_v<System>
class StagedCalls : public UpdateCalls<StagedCalls<System, Pose, Result>, Pose, Result> {
 public:
  /// What has been learnt of the sensors so far.
  [[nodiscard]] Calibration calibration() const {
    return static_cast<const System&>(*this).input_.robot().calibration();
  }

 protected:
  friend UpdateCalls<StagedCalls, Pose, Result>;

  struct Access {
    static Preprocessor<Pose>& input(System& system) { return system.input_; }
    static Result take(System& system, const RawInput<Pose>& raw) { return system.take(raw); }
    static System blank(const System& system) { return system.blank(); }
    static void succeed([[maybe_unused]] System& system, [[maybe_unused]] System& successor) {
      if constexpr (std::is_move_assignable_v<System>) {
        system = std::move(successor);
      }
    }
  };

  /// A system that has a `replay_` spreads that over its updates.
  Result enter(const RawInput<Pose>& raw) {
    auto& system = static_cast<System&>(*this);
    if constexpr (!std::is_move_assignable_v<System>) {
      system.input_.robot().keep_no_opening();
    }
    if constexpr (requires { system.replay_; }) {
      return update_with_replay<Access>(system, system.replay_, raw, kReplayedPerUpdate);
    } else {
      Replay<System, Pose> replay;
      return update_with_replay<Access>(system, replay, raw, kWholeReplay);
    }
  }

  /// The system before its first scan. One that has more to keep hides this.
  [[nodiscard]] System blank() const {
    const auto& system = static_cast<const System&>(*this);
    return System(system.parameters(), system.seed());
  }
};

}  // namespace sdpslam::detail
