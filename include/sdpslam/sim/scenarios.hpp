#pragma once

#include <array>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/sim/detail/floor_plan.hpp"
#include "sdpslam/sim/simulate.hpp"

namespace sdpslam::sim {
namespace detail {

[[nodiscard]] SDPSLAM_INLINE Scenario room();
[[nodiscard]] SDPSLAM_INLINE Scenario thesis();
[[nodiscard]] SDPSLAM_INLINE Scenario thesis_short_range();
[[nodiscard]] SDPSLAM_INLINE Scenario office();
[[nodiscard]] SDPSLAM_INLINE Scenario figure_eight();
[[nodiscard]] SDPSLAM_INLINE Scenario large();
[[nodiscard]] SDPSLAM_INLINE Scenario corridor();
[[nodiscard]] SDPSLAM_INLINE Scenario identical_rooms();
[[nodiscard]] SDPSLAM_INLINE Scenario outdoor();
[[nodiscard]] SDPSLAM_INLINE Scenario hills();
[[nodiscard]] SDPSLAM_INLINE Scenario racks(double pitch);
[[nodiscard]] SDPSLAM_INLINE Scenario aisle();

}  // namespace detail

struct NamedScenario {
  std::string_view name;
  std::string_view description;
  Scenario (*make)();
};

inline constexpr std::array<NamedScenario, 11> kScenarios{{
    {"room", "one lap of a small room, with a metre in reverse", detail::room},
    {"thesis", "corridors in nested loops of 28 m and 80 m, as in the SDP-SLAM thesis", detail::thesis},
    {"thesis-3m", "the same with the thesis's 3 m range", detail::thesis_short_range},
    {"office", "a furnished floor of nested loops, 38 x 24 m", detail::office},
    {"figure-eight", "a figure eight of 88 m on the same floor", detail::figure_eight},
    {"large", "a furnished floor of 130 x 50 m", detail::large},
    {"corridor", "down a bare 60 m corridor and back, with a 10 m range", detail::corridor},
    {"identical-rooms", "in and out of twelve rooms that look the same", detail::identical_rooms},
    {"outdoor", "a 280 m loop among trees and three buildings", detail::outdoor},
    {"hills", "a 640 m loop over ground that the laser strikes, with a good gyro in the odometry", detail::hills},
    {"aisle", "round two aisles of racks, where the wheels once slip by the pitch of the uprights", detail::aisle},
}};

/// One of kScenarios. Throws ParameterError, listing them, for any other name.
[[nodiscard]] inline Scenario scenario(std::string_view name) {
  std::string names;
  for (const NamedScenario& known : kScenarios) {
    if (known.name == name) {
      return known.make();
    }
    names += (names.empty() ? "" : ", ") + std::string(known.name);
  }
  throw ParameterError("unknown world \"" + std::string(name) + "\"; the worlds are " + names);
}

}  // namespace sdpslam::sim

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/sim/scenarios.ipp"
#endif
