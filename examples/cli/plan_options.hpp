#pragma once

#include <CLI/CLI.hpp>
#include <cstddef>
#include <string>
#include <utility>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/scan/height_band.hpp"

namespace sdpslam::cli {

/// How clouds and 3D maps become planar.
struct PlanOptions {
  HeightBand band;
  std::size_t storey = 0;
};

inline void add_plan_options(CLI::App& command, PlanOptions& options) {
  const std::string group = "Planar maps of point clouds";
  const auto read = [&options](const std::pair<double, double>& heights) {
    options.band = {heights.first, heights.second};
    sdpslam::detail::check_band(options.band);
  };
  command
      .add_option_function<std::pair<double, double>>("--band", read,
                                                      "Heights of obstacles above the ground; default 0.25,1.8")
      ->delimiter(',')
      ->type_name("LOW,HIGH")
      ->group(group);
  command.add_option("--storey", options.storey, "The storey of a 3D map, from 0 for the lowest")
      ->check(CLI::Range(0, 1000).description(""))
      ->type_name("N")
      ->group(group);
}

}  // namespace sdpslam::cli
