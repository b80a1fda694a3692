#include "cli/info.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <iostream>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <vector>

#include "cli/input.hpp"
#include "cli/preset.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/io/inspect.hpp"

namespace sdpslam::cli {
namespace {

struct InfoOptions {
  std::filesystem::path input;
  io::RecordingOptions recording;
};

void print_section(const std::string& title, const std::vector<std::string>& lines) {
  std::cout << '\n' << title << (lines.empty() ? ": none\n" : ":\n");
  for (const std::string& line : lines) {
    std::cout << "  " << line << '\n';
  }
}

/// What the default system finds out about the robot, from as much of the recording as that takes.
void print_calibration(const InfoOptions& options) {
  constexpr double kLeastWay = 20.0;  // Metres, over which the robot's own body shows.
  constexpr std::size_t kMostScans = 10'000;
  if (std::error_code error; std::filesystem::is_other(options.input, error)) {
    std::cout << "\ncalibration: not checked, since a pipe cannot be read twice\n";
    return;
  }
  const std::unique_ptr<Mapper> mapper = make_sdp()->start(0);
  std::vector<std::string> lines;
  std::size_t scans = 0;
  double way = 0.0;
  try {
    const AnyInput input = open_input(options.input, options.recording, nullptr);
    while (input.index() == 0 && scans < kMostScans && (way < kLeastWay || !mapper->calibration().settled)) {
      const std::optional<Measurement> measurement = std::get<0>(input)->next();
      if (!measurement) {
        break;
      }
      const Pose2 before = mapper->pose();
      const UpdateResult<Pose2> result = mapper->update(*measurement);
      way += result.findings.empty() ? between(before, result.pose).translation().norm() : 0.0;
      std::ranges::transform(result.findings, std::back_inserter(lines), &Finding::text);
      ++scans;
    }
  } catch (const Error&) {
    return;  // It is among the problems.
  }
  if (scans == 0) {
    return;
  }
  if (!mapper->calibration().settled) {
    lines.emplace_back("the robot drives and turns too little for a full check");
  } else if (lines.empty()) {
    lines.emplace_back("nothing to correct");
  }
  print_section("calibration, from the first " + counted(scans, "scan"), lines);
}

void print_info(const InfoOptions& options) {
  const io::Inspection inspection = io::inspect(options.input, options.recording);
  for (const std::string& line : inspection.description) {
    std::cout << line << '\n';
  }
  print_section("contents", inspection.contents);
  print_calibration(options);
  print_section("problems", inspection.problems);
  if (inspection.malformed) {
    throw Error(inspection.problems.back());
  }
}

}  // namespace

void add_info_command(CLI::App& app) {
  const auto options = std::make_shared<InfoOptions>();
  CLI::App& command = *app.add_subcommand("info", "Say what a recording holds and what is wrong with it");
  add_input_options(command, options->input, options->recording);
  command.callback([options] { print_info(*options); });
}

}  // namespace sdpslam::cli
