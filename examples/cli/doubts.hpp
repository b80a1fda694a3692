#pragma once

#include <CLI/App.hpp>
#include <cmath>
#include <cstddef>
#include <stdexcept>
#include <string>

#include "cli/summary.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/slam/verdict.hpp"

// How the command tells a verdict.
namespace sdpslam::cli {

/// Thrown under --strict, once all results are written.
class DoubtfulMap : public std::runtime_error {
 public:
  DoubtfulMap() : std::runtime_error("the map is doubtful") {}
};

inline void add_strict_option(CLI::App& command, bool& strict) {
  command.add_flag("--strict", strict, "Exit with status 3 if the map is doubtful");
}

[[nodiscard]] inline Json doubts_of(const Verdict& verdict) {
  const auto rounded = [](double metres) { return std::round(100.0 * metres) / 100.0; };
  Json doubts = Json::array();
  for (const Doubt& doubt : verdict.doubts) {
    doubts.push_back({{"kind", doubt.name()},
                      {"x", rounded(doubt.place.x())},
                      {"y", rounded(doubt.place.y())},
                      {"z", rounded(doubt.place.z())},
                      {"radius", rounded(doubt.radius)},
                      {"scans", {doubt.first_scan, doubt.second_scan}},
                      {"reason", doubt.reason()},
                      {"advice", doubt.advice()}});
    if (doubt.loop) {
      doubts.back()["loop"] = *doubt.loop;
    }
  }
  return doubts;
}

/// Prints the first few doubts, and gives the sentence for the closing line.
[[nodiscard]] inline std::string tell(const Verdict& verdict) {
  constexpr std::size_t kMostTold = 3;
  if (verdict.consistent()) {
    return "The map is consistent.";
  }
  const auto place = [](const Doubt& doubt) {
    return '(' + io::format_number(doubt.place.x(), 1) + ", " + io::format_number(doubt.place.y(), 1) + ')';
  };
  for (std::size_t i = 0; i < verdict.doubts.size() && i < kMostTold; ++i) {
    const Doubt& doubt = verdict.doubts[i];
    print_message("doubt at " + place(doubt) + ", scans " + std::to_string(doubt.first_scan) + " and " +
                  std::to_string(doubt.second_scan) + ": " + std::string(doubt.reason()) + "; " +
                  std::string(doubt.advice()));
  }
  return "The map is doubtful in " + counted(verdict.doubts.size(), "place") + ", first at " +
         place(verdict.doubts.front()) + '.';
}

}  // namespace sdpslam::cli
