#pragma once

#include <cstddef>
#include <cstdint>

#include "sdpslam/core/settings.hpp"

namespace sdpslam {

/// Bosse et al., Atlas, figure 5.
enum class HypothesisState : std::uint8_t {
  kJuvenile,  ///< On probation; it may not change its map.
  kMature,
  kDominant,  ///< The mature one that gives the pose.
  kRetired,   ///< Costs nothing until a neighbour revives it.
};

/// That the robot is in one frame's map.
struct FrameHypothesis {
  std::size_t frame = 0;
  HypothesisState state = HypothesisState::kRetired;
  double quality = 0.0;   ///< The share of the last few observations that the map explains.
  std::size_t since = 0;  ///< The key scan at which it last became a juvenile.
};

/// When Atlas moves from one frame to another (3.4).
struct TraversalParameters {
  std::size_t max_hypotheses = 5;  ///< The most that are not retired.
  std::size_t probation = 3;       ///< Key scans for which a juvenile is tried.
  double min_quality = 0.6;        ///< Below this share of what a growing map explains, a hypothesis fails.

  void list_settings(Settings& settings) {
    settings.add("max_hypotheses", max_hypotheses, 1, 100, "", "frames in which the robot is followed at once");
    settings.add("probation", probation, 1, 100, "key scans", "how long a juvenile hypothesis is tried");
    settings.add("min_quality", min_quality, 0.05, 1.0, "",
                 "share of the usual quality below which a hypothesis fails");
  }
};

}  // namespace sdpslam
