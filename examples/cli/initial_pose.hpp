#pragma once

#include <CLI/App.hpp>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/io/numbers.hpp"

namespace sdpslam::cli {

/// Throws ParameterError.
[[nodiscard]] inline Pose2 parse_pose(const std::string& option, const std::string& text) {
  std::vector<double> values;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    values.push_back(io::parse_number(text.substr(start, end - start)).value_or(std::nan("")));
    start = end + 1;
  }
  if (values.size() != 3 || !std::isfinite(values[0] + values[1] + values[2])) {
    throw ParameterError(option + " is \"" + text + "\", but must be X,Y,YAW in metres and radians, as in 2.5,-1,1.57");
  }
  return {values[0], values[1], values[2]};
}

/// Adds --initial.
inline CLI::Option* add_initial_option(CLI::App& command, std::optional<Pose2>& pose) {
  return command
      .add_option_function<std::string>(
          "--initial", [&pose](const std::string& text) { pose = parse_pose("--initial", text); },
          "About where in the saved map the first scan was taken, in metres and radians. Default: search all of it")
      ->type_name("X,Y,YAW");
}

}  // namespace sdpslam::cli
