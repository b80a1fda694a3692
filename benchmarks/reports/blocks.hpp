#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "sdpslam/sim/detail/floor_plan.hpp"
#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::report {

/// Blocks of offices, each driven round once, so that the route grows in step with the area.
[[nodiscard]] inline sim::Scenario blocks(std::size_t columns, std::size_t rows) {
  const auto lines = [](std::size_t count, double pitch) {
    std::vector<double> places(count + 1);
    for (std::size_t i = 0; i <= count; ++i) {
      places[i] = pitch * static_cast<double>(i);
    }
    return places;
  };
  std::vector<double> xs = lines(columns, 13.0);
  const std::vector<double> ys = lines(rows, 11.0);
  sim::Scenario scenario = sim::scenario("office");
  scenario.world = sim::detail::office_floor(xs, ys, columns * rows, Random(4));
  std::vector<sim::Waypoint>& way = scenario.route.waypoints;
  way.clear();
  for (std::size_t row = 0; row < rows; ++row) {
    const double low = ys[row];
    const double high = ys[row + 1];
    way.push_back({xs.front(), low});
    for (std::size_t i = 0; i < columns; ++i) {
      way.insert(way.end(), {{xs[i + 1], low}, {xs[i + 1], high}, {xs[i], high}, {xs[i], low}, {xs[i + 1], low}});
    }
    std::ranges::reverse(xs);
  }
  return scenario;
}

}  // namespace sdpslam::report
