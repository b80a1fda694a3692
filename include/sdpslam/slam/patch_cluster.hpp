#pragma once

#include <cstdint>

#include "sdpslam/core/config.hpp"

namespace sdpslam {

/// Where the robot is, as a cluster of a PatchFilter has it (Grisetti et al., IV-A).
enum class Situation : std::uint8_t {
  kUnknownGround,  ///< It sees no patch but those that it has just made.
  kKnownGround,    ///< It is located in older patches, whose places were known.
  kClosingLoop,    ///< It has found an older patch whose place was uncertain.
};

}  // namespace sdpslam
