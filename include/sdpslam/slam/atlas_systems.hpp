#pragma once

#include "sdpslam/slam/atlas.hpp"
#include "sdpslam/slam/feature_mapper.hpp"
#include "sdpslam/slam/preset_name.hpp"
#include "sdpslam/slam/scan_mapper.hpp"

namespace sdpslam {

/// Atlas with maps of saved laser scans.
using ScanAtlas = Atlas<ScanMapper>;

/// Atlas with maps of lines and points, from a laser, a sonar ring or both.
using FeatureAtlas = Atlas<FeatureMapper>;

template <>
inline constexpr std::string_view kPresetName<ScanAtlas> = "atlas";
template <>
inline constexpr std::string_view kPresetName<FeatureAtlas> = "atlas-features";

}  // namespace sdpslam
