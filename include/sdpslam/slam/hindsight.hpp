#pragma once

#include <span>

#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/slam/recordings.hpp"
#include "sdpslam/slam/verdict.hpp"

namespace sdpslam {

/// Whether `finish_with_hindsight` has work to do on a finished map with this verdict, so that it pays to read the
/// recording again: the map is doubted, or its odometry often failed. Never with one particle, or after an edit.
template <Mergeable System>
[[nodiscard]] bool wants_hindsight(const System& system, const Verdict& verdict) {
  return detail::EngineAccess::of(system).wants_hindsight(verdict);
}

/// Finishes the map. If it wants hindsight, the `recording` is mapped again up to four times, backward and forward, and
/// the map on which the passes best agree is kept. Where they leave the choice open, it has the doubt `disputed`.
/// Returns whether anything changed. Updates may follow. Throws ParameterError unless `recording` has one measurement
/// for each scan of the map.
template <Mergeable System>
requires(System::Pose::kDimension == 2) bool finish_with_hindsight(System& system,
                                                                   std::span<const Measurement> recording) {
  return detail::EngineAccess::of(system).reconsider(recording);
}

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/engine_hindsight.ipp"
#endif
