#pragma once

#include <concepts>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/mishap.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/raw_scan.hpp"
#include "sdpslam/slam/calibration.hpp"
#include "sdpslam/slam/detail/entrance/input_stage.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// The calls by which every system takes its input. The system is a friend with an InputStage `input_` and a
/// `take(RawInput)`, which does one update.
template <class System, RigidPose Pose, std::derived_from<UpdateResult<Pose>> Result = UpdateResult<Pose>>
requires std::is_class_v<System>
class UpdateCalls {
 public:
  /// Takes the sweeps of one or more lasers, with the odometry at the first one's stamp if there is any.
  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps) {
    return enter(RawInput<Pose, Sweep>{odometry, sweeps});
  }

  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const Sweep& sweep) {
    return update(odometry, std::span<const Sweep>(&sweep, 1));
  }

  template <RawScan<Pose> Sweep>
  Result update(const std::optional<Pose>& odometry, const std::vector<Sweep>& sweeps) {
    return update(odometry, std::span<const Sweep>(sweeps));
  }

  /// The only form that takes an IMU.
  Result update(const MeasurementOf<Pose>& measurement) { return enter(raw_input(measurement)); }

  /// The same, with what `prepare_scan(measurement.scans, max_range)` gave, as on another thread. That saves its time
  /// if there is one sweep that needs no deskewing and no correction.
  Result update_prepared(const MeasurementOf<Pose>& measurement, const Scan<Pose>& prepared) {
    return enter(raw_input(measurement, &prepared));
  }

  /// What has been learnt of the sensors so far.
  [[nodiscard]] Calibration calibration() const {
    return static_cast<const System&>(*this).input_.robot().calibration();
  }

 protected:
  /// One update. If it shows that the first scans were misread, the system starts over and takes them all again.
  template <RawScan<Pose> Sweep>
  Result enter(const RawInput<Pose, Sweep>& raw) {
    InputStage<Pose>& input = system().input_;
    Result result = system().take(raw);
    if constexpr (std::is_move_assignable_v<System>) {
      const InputFaults faults = result.faults;
      Mishap mishap;
      while (input.robot().wants_replay()) {
        InputStage<Pose> learnt = std::move(input);
        system().start_over();
        input = std::move(learnt);
        for (const MeasurementOf<Pose>& kept : input.rewind()) {
          mishap.attempt([&] { result = system().take(raw_input(kept)); });
        }
      }
      result.faults = faults;
      mishap.rethrow();
    } else {
      input.robot().keep_no_opening();
    }
    result.findings = input.robot().take_findings();
    return result;
  }

  /// Forgets every scan. A system that has more to keep hides this.
  void start_over() { system() = System(system().parameters(), system().seed()); }

 private:
  [[nodiscard]] System& system() { return static_cast<System&>(*this); }
};

}  // namespace sdpslam::detail
