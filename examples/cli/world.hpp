#pragma once

#include <string>
#include <variant>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/sim/tour.hpp"

namespace sdpslam::cli {

using AnyWorld = std::variant<sim::Scenario, sim::Garage, sim::Tour>;

/// Throws ParameterError, listing the worlds.
[[nodiscard]] inline AnyWorld find_world(const std::string& name) {
  std::string others = ", garage";
  for (const sim::NamedTour& tour : sim::kTours) {
    if (name == tour.name) {
      return sim::Tour{tour.kind};
    }
    others += ", " + std::string(tour.name);
  }
  try {
    return name == "garage" ? AnyWorld(sim::Garage()) : AnyWorld(sim::scenario(name));
  } catch (const ParameterError& error) {
    throw ParameterError(error.what() + others);
  }
}

/// They point into `world`.
[[nodiscard]] inline Settings settings_of(AnyWorld& world) {
  Settings settings;
  std::visit([&](auto& chosen) { chosen.list_settings(settings); }, world);
  return settings;
}

}  // namespace sdpslam::cli
