#pragma once

#include <algorithm>
#include <concepts>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/preprocessing/entrance_parameters.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// The parameters of a mapping system, as far as all of them agree.
template <class Parameters>
concept MapSettings = requires(Parameters parameters) {
  { parameters.resolution } -> std::same_as<double&>;
  { parameters.max_range } -> std::same_as<double&>;
  { parameters.key_distance } -> std::same_as<double&>;
  { parameters.key_angle } -> std::same_as<double&>;
};

template <std::destructible Parameters>
void list_entrance_settings(Parameters& parameters, Settings& settings) {
  settings.add("min_range", parameters.min_range, 0.0, 100.0, "m", "nearer returns are left out");
  settings.group("entrance", parameters.entrance);
}

template <MapSettings Parameters>
void list_map_settings(Parameters& parameters, Settings& settings) {
  settings.add("resolution", parameters.resolution, 0.005, 2.0, "m", "cell size of the map");
  settings.add("max_range", parameters.max_range, 0.2, 200.0, "m", "longer returns only clear space");
  settings.add("key_distance", parameters.key_distance, 0.0, 100.0, "m", "travel after which a scan enters the map");
  settings.add("key_angle", parameters.key_angle, 0.0, 3.0, "rad", "turn after which a scan enters the map");
  list_entrance_settings(parameters, settings);
}

template <MapSettings Parameters, RigidPose Pose>
[[nodiscard]] bool is_key_motion(const Parameters& parameters, const Pose& motion) {
  return motion.translation().norm() >= parameters.key_distance || motion.turn() >= parameters.key_angle;
}

/// What is kept of a key scan. Beams closer together than the cells add nothing to the map or the refinement.
template <MapSettings Parameters, RigidPose Pose>
[[nodiscard]] Scan<Pose> as_key_scan(const Parameters& parameters, const Scan<Pose>& scan) {
  return thinned(scan, std::min(0.03, 0.6 * parameters.resolution));
}

}  // namespace sdpslam::detail
