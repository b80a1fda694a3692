#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <type_traits>
#include <utility>
#include <variant>

#include "cli/claims.hpp"
#include "cli/commands.hpp"
#include "cli/configuration.hpp"
#include "cli/dimensions.hpp"
#include "cli/doubts.hpp"
#include "cli/feed.hpp"
#include "cli/fix_table.hpp"
#include "cli/initial_pose.hpp"
#include "cli/input_source.hpp"
#include "cli/output_folder.hpp"
#include "cli/planar_clouds.hpp"
#include "cli/saved_map.hpp"
#include "cli/threads.hpp"
#include "sdpslam/io/map_picture.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/map/floor_plan.hpp"
#include "sdpslam/slam/localiser.hpp"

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
  bool strict = false;
  ScanRange scans;
  Overrides overrides;
  PlanOptions plan;
};

OccupancyGrid floor_plan_of(const CloudMapper& mapper, const LocalizeOptions& options) {
  const FloorPlans plans(mapper.key_scans(), options.plan.band);
  if (options.plan.storey >= plans.storeys()) {
    throw ParameterError("--storey is " + std::to_string(options.plan.storey) + ", but " + options.map + " has " +
                         counted(plans.storeys(), "storey") + ", counted from 0");
  }
  return plans.grid(options.plan.storey);
}

/// A state of the default preset also hands on the settings of the models that it was made with.
FixedMap saved_fixed_map(const SavedMap& saved, const Settings& settings) {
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

FixedMap ros_fixed_map(const std::filesystem::path& path) {
  try {
    return FixedMap(io::read_ros_map(path));
  } catch (const ParameterError& error) {
    throw FileError(path.string(), error.what());
  }
}

bool is_saved(const std::filesystem::path& path) {
  std::error_code error;
  return std::filesystem::is_directory(path, error) || path.extension() == ".sdps" || io::is_state_file(path);
}

template <RigidPose Pose>
using LocaliserOf = std::conditional_t<Pose::kDimension == 2, Localiser, Localiser3d>;

/// Where a run's scans come from, and where its results go.
struct Ends {
  const InputSource& source;
  OutputFolder& out;
};

/// `grid` is for the picture. `settings` are those of `parameters`.
template <RigidPose Pose>
void follow(const LocalizeOptions& options, const Ends& ends, const typename LocaliserOf<Pose>::Map& map,
            const OccupancyGrid& grid, const typename LocaliserOf<Pose>::Parameters& parameters,
            const Settings& settings, const std::optional<Pose>& initial,
            io::BasicRecording<InputOf<Pose>>& recording) {
  if (map.empty()) {
    throw FileError(options.map,
                    std::string("has no wall beside open space, so no robot can find itself in it") +
                        (is_saved(options.map) || Pose::kDimension == 3 ? "" : "; check negate and the thresholds"));
  }
  if (!parameters.keep_trajectory) {
    throw ParameterError("keep_trajectory cannot be off here, since the trajectory is a result");
  }
  LocaliserOf<Pose> localiser(map, parameters, options.seed);
  if (initial) {
    localiser.set_pose(*initial);
  }
  catch_interrupts();
  OutputFolder& out = ends.out;
  std::ranges::for_each(recording.description(), print_message);

  Summary summary;
  summary.input = options.input.string();
  summary.preset = "localize";
  summary.seed = options.seed;
  summary.threads = options.threads;
  summary.extra["map"] = options.map;
  if (options.initial && !grid.contains(grid.index_of(options.initial->translation()))) {
    summary.warnings.push_back("the initial pose (" + io::format_number(options.initial->x(), 2) + ", " +
                               io::format_number(options.initial->y(), 2) +
                               ") is outside the map, all of which was searched");
  }
  FixTable table(options.scans.first);
  const auto update = [&](const InputOf<Pose>& measurement, const std::optional<ReadyScan>& /*ready*/) {
    const BasicLocaliserResult<Pose> result = localiser.update(measurement);
    table.add(result);
    return UpdateResult<Pose>(result);
  };
  feed<Pose>(ends.source, recording, options.scans, summary,
             {.update = update, .status = [&] { return table.latest(); }});
  table.summarise(summary);
  for (const std::string& warning : summary.warnings) {
    print_message("warning: " + warning);
  }

  io::write_tum(out / "trajectory.tum", localiser.trajectory());
  const Trajectory<Pose2> flat = from_above(localiser.trajectory());
  table.write(out / "status.csv", flat);
  io::write_map_picture(out / "map.png", grid, table.coloured(flat));
  io::write_file(out / "summary.json", to_json(summary, settings));
  out.commit();
  print_message("Localised " + counted(summary.scans, "scan") + " (" + table.tally() + "). The results are in " +
                options.out + "; see " + (out.folder() / "map.png").string());
  raise_failure(summary);
  if (options.strict && !table.found()) {
    throw DoubtfulMap();
  }
}

/// Clouds are followed in a 3D map in six degrees of freedom.
void localize_in_space(const LocalizeOptions& options, const Ends& ends, const FixedMap3d& map,
                       const OccupancyGrid& grid, const std::optional<Pose3>& initial, io::CloudRecording& recording) {
  Localiser3d::Parameters parameters;
  Settings settings;
  settings.group("", parameters);
  apply_overrides(options.overrides, settings);
  follow<Pose3>(options, ends, map, grid, parameters, settings, initial, recording);
}

void localize_in_cloud(const LocalizeOptions& options, const Ends& ends, const AnyInput& input) {
  if (input.index() == 0) {
    throw ParameterError("--map " + options.map + " is a point cloud, which needs a recording of clouds");
  }
  const FixedMap3d map = [&options] {
    try {
      return FixedMap3d(io::read_cloud(options.map));
    } catch (const ParameterError& error) {
      throw FileError(options.map, error.what());
    }
  }();
  localize_in_space(options, ends, map, map.top_view(),
                    options.initial ? std::optional(map.over(*options.initial)) : std::nullopt, *std::get<1>(input));
}

void localize(const LocalizeOptions& options) {
  Localiser::Parameters parameters;
  Settings settings;
  settings.group("", parameters);
  apply_overrides(options.overrides, settings);  // Before the map is loaded, so that a mistake costs no time.
  OutputFolder out(options.out);
  claim_results(out, RunKind::kLocalisation,
                {options.input, options.recording.odometry_file, options.overrides.config, options.map,
                 is_saved(options.map) || io::is_cloud_file(options.map) ? std::filesystem::path()
                                                                         : io::ros_map_image(options.map)});
  const InputSource source(options.input);
  AnyInput input = source.open(options.recording, nullptr);
  if (io::is_cloud_file(options.map)) {
    localize_in_cloud(options, {source, out}, input);
    return;
  }
  std::optional<FixedMap> map;
  if (!is_saved(options.map)) {
    map = ros_fixed_map(options.map);
  } else if (const SavedMap saved = open_saved_map(options.map); saved.mapper) {
    map = saved_fixed_map(saved, settings);
    apply_overrides(options.overrides, settings);
  } else {
    saved.cloud_mapper->finish();
    if (input.index() == 1) {
      const CloudMapper& mapper = *saved.cloud_mapper;
      localize_in_space(options, {source, out}, FixedMap3d(mapper), floor_plan_of(mapper, options),
                        options.initial ? std::optional(beside(mapper.trajectory(), *options.initial)) : std::nullopt,
                        *std::get<1>(input));
      return;
    }
    map = FixedMap(floor_plan_of(*saved.cloud_mapper, options));
  }
  if (input.index() == 1) {
    input = std::make_unique<PlanarClouds>(std::move(std::get<1>(input)), options.plan.band);
  }
  follow<Pose2>(options, {source, out}, *map, map->grid(), parameters, settings, options.initial, *std::get<0>(input));
}

}  // namespace

void add_localize_command(CLI::App& app) {
  const auto options = std::make_shared<LocalizeOptions>();
  CLI::App& command =
      *app.add_subcommand("localize", "Find and follow a recording's robot in a map, which stays as it is");
  command.add_option("--map", options->map, "A state.sdps, the YAML file of a ROS map, or a PCD or PLY cloud")
      ->required()
      ->type_name("FILE");
  command.add_option("--out", options->out, "Folder for the results")->required()->type_name("DIR");
  add_initial_option(command, options->initial);
  add_scans_option(command, options->scans);
  add_seed_option(command, options->seed);
  add_threads_option(command, options->threads);
  command.add_flag("--strict", options->strict, "Exit with status 3 if the robot is never found");
  add_override_options(command, options->overrides);
  add_plan_options(command, options->plan);
  add_input_options(command, options->input, options->recording);
  command.callback([options] { run_on_threads(options->threads, [&] { localize(*options); }); });
}

}  // namespace sdpslam::cli
