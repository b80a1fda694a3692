#pragma once

#include <string_view>

#include "sdpslam/core/config.hpp"

// The one source of the version: CMake reads these three lines.
#define SDPSLAM_VERSION_MAJOR 0
#define SDPSLAM_VERSION_MINOR 1
#define SDPSLAM_VERSION_PATCH 0

#define SDPSLAM_DETAIL_QUOTE(major, minor, patch) #major "." #minor "." #patch
#define SDPSLAM_DETAIL_DOTTED(major, minor, patch) SDPSLAM_DETAIL_QUOTE(major, minor, patch)

namespace sdpslam {

/// This release, as "major.minor.patch". For the preprocessor there are SDPSLAM_VERSION_MAJOR, _MINOR and _PATCH.
inline constexpr std::string_view kVersion =
    SDPSLAM_DETAIL_DOTTED(SDPSLAM_VERSION_MAJOR, SDPSLAM_VERSION_MINOR, SDPSLAM_VERSION_PATCH);

}  // namespace sdpslam

#undef SDPSLAM_DETAIL_DOTTED
#undef SDPSLAM_DETAIL_QUOTE
