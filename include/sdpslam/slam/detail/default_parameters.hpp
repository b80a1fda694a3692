#pragma once

#include <concepts>
#include <cstddef>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/slam/filter_parameters.hpp"

namespace sdpslam::detail {

/// Lets each policy that cares choose the defaults that suit the composition.
template <std::destructible... Policies>
void offer_composition(const Composition& composition, Policies&... policies) {
  const auto offer = [&composition]<std::destructible Policy>(Policy& policy) {
    if constexpr (requires { policy.choose_defaults(composition); }) {
      policy.choose_defaults(composition);
    }
  };
  (offer(policies), ...);
}

/// The filter's own defaults, so that any composition works untuned. `whole_map_particles` are what it takes to last
/// through a map without segments.
inline void choose_filter_defaults(const Composition& composition, bool looks_ahead, std::size_t whole_map_particles,
                                   FilterParameters& parameters) {
  const bool planar = composition.dimension == 2;
  parameters.look_ahead = looks_ahead || composition.reenters ? (planar ? 4 : 2) : 0;
  if (composition.matches_scans) {
    parameters.seam_scans = 10;  // A matcher needs more than one scan to match with.
  } else if (composition.splits) {
    parameters.key_angle = 0.1;  // A few particles can follow only small steps,
    parameters.seam_scans = 20;  // and nothing holds them in a map of one scan.
  } else {
    parameters.particles = whole_map_particles;
  }
  if (!planar) {
    // A lidar sees further and more coarsely than a planar laser.
    parameters.resolution = 0.2;
    parameters.key_distance = 1.0;
    parameters.key_angle = 0.25;
    parameters.seam_scans = composition.matches_scans ? 5 : 3;
  }
}

}  // namespace sdpslam::detail
