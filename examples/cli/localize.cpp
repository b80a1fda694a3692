#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <variant>

#include "cli/commands.hpp"
#include "cli/configuration.hpp"
#include "cli/feed.hpp"
#include "cli/fix_table.hpp"
#include "cli/initial_pose.hpp"
#include "cli/input.hpp"
#include "cli/locate.hpp"
#include "cli/output_folder.hpp"
#include "cli/saved_map.hpp"
#include "cli/threads.hpp"
#include "sdpslam/io/map_picture.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/map/floor_plan.hpp"

namespace sdpslam::cli {
namespace {

struct LocalizeOptions {
  std::filesystem::path input;
  io::RecordingOptions recording;
  std::string map;
  std::string out;
  std::optional<Pose2> initial;
  std::uint64_t seed = 0;
  int threads = 0;
  ScanRange scans;
  Overrides overrides;
  PlanOptions plan;
};

/// A state of the default preset also hands on the settings of the models that it was made with.
FixedMap saved_fixed_map(const std::filesystem::path& path, const Settings& settings, const PlanOptions& plan) {
  const SavedMap saved = open_saved_map(path);
  if (saved.cloud_mapper) {
    saved.cloud_mapper->finish();
    const FloorPlans plans(saved.cloud_mapper->key_scans(), plan.band);
    if (plan.storey >= plans.storeys()) {
      throw ParameterError("--storey is " + std::to_string(plan.storey) + ", but " + path.string() + " has " +
                           counted(plans.storeys(), "storey") + ", counted from 0");
    }
    return FixedMap(plans.grid(plan.storey));
  }
  for (const Setting& theirs : saved.configuration.settings.entries()) {
    if (saved.configuration.name == "sdp" && std::ranges::count(settings.entries(), theirs.key, &Setting::key) > 0) {
      assign(settings, theirs.key, io::format_number(theirs.number()));
    }
  }
  for (const ListSetting& theirs : saved.configuration.settings.lists()) {
    if (const ListSetting* ours = settings.find_list(theirs.key);
        ours != nullptr && saved.configuration.name == "sdp") {
      *ours->value = *theirs.value;
    }
  }
  saved.mapper->finish();
  return FixedMap(*saved.mapper);
}

FixedMap ros_fixed_map(const std::filesystem::path& path, const std::filesystem::path& out) {
  if (std::error_code error; std::filesystem::equivalent(io::ros_map_image(path), out / "map.png", error)) {
    throw ParameterError("--out " + out.string() + " holds the map's own image, map.png, which would be replaced");
  }
  try {
    return FixedMap(io::read_ros_map(path));
  } catch (const ParameterError& error) {
    throw FileError(path.string(), error.what());
  }
}

FixedMap open_fixed_map(const LocalizeOptions& options, const Settings& settings) {
  const std::filesystem::path path = options.map;
  std::error_code error;
  const bool saved =
      std::filesystem::is_directory(path, error) || path.extension() == ".sdps" || io::is_state_file(path);
  FixedMap map = saved ? saved_fixed_map(path, settings, options.plan) : ros_fixed_map(path, options.out);
  if (map.empty()) {
    throw FileError(options.map, std::string("has no wall beside open space, so no robot can find itself in it") +
                                     (saved ? "" : "; check negate and the thresholds"));
  }
  return map;
}

void localize(const LocalizeOptions& options) {
  Localiser::Parameters parameters;
  Settings settings;
  settings.group("", parameters);
  apply_overrides(options.overrides, settings);  // Before the map is loaded, so that a mistake costs no time.
  const AnyInput input = open_input(options.input, options.recording, &kPresets.front(), options.plan.band);
  const FixedMap map = open_fixed_map(options, settings);
  apply_overrides(options.overrides, settings);
  if (!parameters.keep_trajectory) {
    throw ParameterError("keep_trajectory cannot be off here, since the trajectory is a result");
  }
  Localiser localiser(map, parameters, options.seed);
  if (options.initial) {
    localiser.set_pose(*options.initial);
  }
  catch_interrupts();
  const OutputFolder out(options.out);
  std::ranges::for_each(std::get<0>(input)->description(), print_message);

  Summary summary;
  summary.input = options.input.string();
  summary.preset = "localize";
  summary.seed = options.seed;
  summary.threads = options.threads;
  summary.extra["map"] = options.map;
  FixTable table(options.scans.first);
  const auto update = [&](const Measurement& measurement, const std::optional<ReadyScan>& /*ready*/) {
    const LocaliserResult result = locate(localiser, measurement);
    table.add(result);
    return UpdateResult<Pose2>(result);
  };
  feed<Pose2>(*std::get<0>(input), options.scans, summary,
              {.update = update, .status = [&] { return table.latest(); }});
  table.summarise(summary);
  for (const std::string& warning : summary.warnings) {
    print_message("warning: " + warning);
  }

  io::write_tum(out / "trajectory.tum", localiser.trajectory());
  table.write(out / "status.csv", localiser.trajectory());
  io::write_map_picture(out / "map.png", map.grid(), table.coloured(localiser.trajectory()));
  io::write_file(out / "summary.json", to_json(summary, settings));
  out.commit();
  print_message("Localised " + counted(summary.scans, "scan") + " (" + table.tally() + "). The results are in " +
                options.out + "; see " + (out.folder() / "map.png").string());
}

}  // namespace

void add_localize_command(CLI::App& app) {
  const auto options = std::make_shared<LocalizeOptions>();
  CLI::App& command =
      *app.add_subcommand("localize", "Find and follow a recording's robot in a map, which stays as it is");
  command.add_option("--map", options->map, "A state.sdps, or the YAML file of a ROS map")
      ->required()
      ->type_name("FILE");
  command.add_option("--out", options->out, "Folder for the results")->required()->type_name("DIR");
  add_initial_option(command, options->initial);
  add_scans_option(command, options->scans);
  add_seed_option(command, options->seed);
  add_threads_option(command, options->threads);
  add_override_options(command, options->overrides);
  add_plan_options(command, options->plan);
  add_input_options(command, options->input, options->recording);
  command.callback([options] { run_on_threads(options->threads, [&] { localize(*options); }); });
}

}  // namespace sdpslam::cli
