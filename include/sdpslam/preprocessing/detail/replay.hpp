#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <deque>
#include <iterator>
#include <limits>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::detail {

/// A system that finds that it has misread its first scans goes on as it is, while a successor takes them all again, a
/// few in each update. Once that has caught up, it takes the system's place.
template <class System, RigidPose Pose>
requires std::is_class_v<System>
struct Replay {
  std::unique_ptr<System> successor;
  std::deque<MeasurementOf<Pose>> backlog;
};

inline constexpr std::size_t kReplayedPerUpdate = 5;
inline constexpr std::size_t kWholeReplay = std::numeric_limits<std::size_t>::max();

/// How a replay reaches a system: its Preprocessor, one update, a system that has had no scans, and the handover.
template <class Access, class System, class Pose>
concept ReplayAccess = requires(System& system, const RawInput<Pose>& raw) {
  Access::input(system).robot();
  Access::take(system, raw);
  { Access::blank(system) } -> std::same_as<System>;
  Access::succeed(system, system);
};

/// Replays up to `count` inputs. Gives the result of the latest if the successor has now taken over.
template <class Access, class System, RigidPose Pose>
requires ReplayAccess<Access, System, Pose>
auto catch_up(System& system, Replay<System, Pose>& replay, std::size_t count, DeferredException& deferred) {
  std::optional<decltype(Access::take(system, std::declval<RawInput<Pose>>()))> result;
  const auto begin_after = [&replay](System& earlier) {
    auto& input = Access::input(earlier);
    std::vector<MeasurementOf<Pose>> inputs = input.robot().release_opening();
    replay.backlog.insert(replay.backlog.begin(), std::make_move_iterator(inputs.begin()),
                          std::make_move_iterator(inputs.end()));
    auto successor = std::make_unique<System>(Access::blank(earlier));
    Access::input(*successor) = input.rewound();
    replay.successor = std::move(successor);
  };
  while (count > 0 && Access::input(system).robot().wants_replay()) {
    auto& robot = Access::input(system).robot();
    if (replay.successor) {
      std::ranges::move(robot.release_opening(), std::back_inserter(replay.backlog));
    } else {
      begin_after(system);
    }
    if (replay.backlog.empty()) {  // A state can be so damaged.
      robot.keep_no_opening();
      break;
    }
    robot.take_findings();  // The successor has them, or finds them for itself.
    const MeasurementOf<Pose> next = std::move(replay.backlog.front());
    replay.backlog.pop_front();
    if (replay.backlog.empty()) {
      const std::unique_ptr<System> successor = std::move(replay.successor);
      Access::input(*successor).continuity().go_on_from(Access::input(system).continuity());
      Access::succeed(system, *successor);
      deferred.attempt([&] { result = Access::take(system, raw_input<Pose>(next)); });
    } else {
      deferred.attempt([&] { Access::take(*replay.successor, raw_input<Pose>(next)); });
      if (Access::input(*replay.successor).robot().wants_replay()) {
        begin_after(*replay.successor);
      }
      result.reset();
    }
    --count;
  }
  if (!Access::input(system).robot().wants_replay()) {
    replay = {};  // The inputs are no longer all at hand.
  }
  return result;
}

/// Ends the replay, if there is one, before something is done that could not be done again.
template <class Access, class System, RigidPose Pose>
requires ReplayAccess<Access, System, Pose>
void end_replay(System& system, Replay<System, Pose>& replay) {
  DeferredException deferred;
  catch_up<Access>(system, replay, kWholeReplay, deferred);
  deferred.rethrow();
}

/// One update, and up to `count` inputs of a replay.
template <class Access, class System, RigidPose Pose>
requires ReplayAccess<Access, System, Pose>
auto update_with_replay(System& system, Replay<System, Pose>& replay, const RawInput<Pose>& raw, std::size_t count) {
  auto result = Access::take(system, raw);
  const InputFaults faults = result.faults;
  DeferredException deferred;
  result = catch_up<Access>(system, replay, count, deferred).value_or(result);
  result.faults = faults;
  Access::input(system).continuity().complete(result);
  deferred.rethrow();
  result.findings = Access::input(replay.successor ? *replay.successor : system).robot().take_findings();
  return result;
}

}  // namespace sdpslam::detail
