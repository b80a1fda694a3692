#pragma once

#include <cstddef>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/preprocessing/detail/map_settings.hpp"

namespace sdpslam {

/// The parameters of a TwoLevelFilter that belong to no policy.
struct FilterParameters {
  std::size_t particles = 10;  ///< At the bottom level.
  double resolution = 0.05;    ///< Cell size of the map, in metres.
  double max_range = 50.0;     ///< Longer returns only clear space, in metres.
  double key_distance = 0.25;  ///< A scan enters the map after this much travel, in metres,
  double key_angle = 0.25;     ///< or after this much turning, in radians.
  std::size_t seam_scans = 1;  ///< Key scans of the segment before that a new segment's map starts with.
  std::size_t look_ahead = 0;  ///< Key scans by which the filter runs behind the input, to see what is coming.
  double min_range = 0.0;      ///< Nearer returns are left out, in metres.
  EntranceParameters entrance{};

  void list_settings(Settings& settings) {
    settings.add("particles", particles, 1, 100'000, "", "particles at the bottom level");
    detail::list_map_settings(*this, settings);
    settings.add("seam_scans", seam_scans, 1, 1000, "", "earlier key scans that a new segment's map starts with");
    settings.add("look_ahead", look_ahead, 0, 100, "", "key scans by which the filter runs behind the input");
  }
};

}  // namespace sdpslam
