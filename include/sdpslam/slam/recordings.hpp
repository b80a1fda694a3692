#pragma once

#include <algorithm>
#include <concepts>
#include <optional>

#include "sdpslam/slam/detail/engine.hpp"
#include "sdpslam/slam/merge_result.hpp"

namespace sdpslam {
namespace detail {

/// A TwoLevelFilter's friend, by which the functions below reach its engine.
struct EngineAccess {
  template <std::destructible System>
  [[nodiscard]] static auto& of(System& system) {
    return system.engine_;
  }

  template <std::destructible System>
  static constexpr bool kJoins = System::kJoins;
};

}  // namespace detail

/// A system that can take in later recordings and other maps: a TwoLevelFilter with segments, a match policy and a
/// refinement, such as SdpSlam, SegSlam and SegSlam3d.
template <class System>
concept Mergeable = requires(const System system) {
  system.placed();
  system.chain();
}
&&detail::EngineAccess::kJoins<System>;

/// Finishes the map, and takes the next updates for a new recording, whose odometry and stamps may start anywhere. It
/// is joined to the map once it has been found there; until then `placed()` is false. An earlier recording that was
/// never found is dropped.
///
/// `start` is the robot at the next scan, in the map's frame, to about a metre and half a radian. It decides among
/// places that look alike, and is given up if the scans do not fit there. Throws ParameterError if it is far off the
/// map.
template <Mergeable System>
void start_recording(System& system, const std::optional<typename System::Pose>& start = {}) {
  detail::EngineAccess::of(system).start_recording(start);
}

/// Finishes both maps and finds how they overlap, with no initial guess. If that is verified, `into` takes in `other`,
/// whose scans follow its own in the trajectory, and the next `finish()` refines them together. Otherwise it stays
/// as it is. Call `start_recording` before any further update. Throws ParameterError unless both are `placed()`.
template <Mergeable System>
[[nodiscard]] MergeResult merge_maps(System& into, System& other) {
  return detail::EngineAccess::of(into).merge(detail::EngineAccess::of(other));
}

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/engine_recordings.ipp"
#endif
