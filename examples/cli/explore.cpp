#include <CLI/CLI.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <string>

#include "cli/checkpoints.hpp"
#include "cli/commands.hpp"
#include "cli/configuration.hpp"
#include "cli/fault_tally.hpp"
#include "cli/interrupt.hpp"
#include "cli/results.hpp"
#include "cli/threads.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/explorer.hpp"
#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::cli {
namespace {

struct ExploreOptions {
  std::string world;
  std::string out;
  std::string preset;
  std::string strategy = "integrated";
  std::uint64_t seed = 1;
  int threads = 0;
  Overrides overrides;
};

double milliseconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now() - start).count();
}

/// Runs the loop until it ends or an interrupt comes. Returns the mean wall time of a plan, in milliseconds.
double drive_robot(sim::Explorer& robot, Mapper& mapper, OutputFolder& out, Summary& summary, Trace& trace) {
  ProgressBar progress;
  FaultTally faults;
  Checkpoints checkpoints(out);
  double planning = 0.0;
  while (robot.running()) {
    const auto start = std::chrono::steady_clock::now();
    const UpdateResult<Pose2> result = mapper.update(robot.measurement());
    summary.update_ms.push_back(milliseconds_since(start));
    faults.add({result.status, result.faults}, summary.update_ms.size() - 1);
    trace.add(robot.measurement(), result.status, mapper.diagnostics());
    checkpoints.offer(
        mapper, [] { return io::StateNotes(); }, summary);
    if (interrupt_signal() != 0) {
      summary.interrupted = true;
      break;
    }
    std::optional<std::chrono::steady_clock::time_point> drawn;
    robot.act(result, [&] {
      progress.show("Exploring: " + counted(summary.update_ms.size(), "scan"));
      OccupancyGrid map = mapper.map();
      drawn = std::chrono::steady_clock::now();
      return map;
    });
    planning += drawn ? milliseconds_since(*drawn) : 0.0;
  }
  std::ranges::copy(faults.warnings(), std::back_inserter(summary.warnings));
  return planning / std::max(static_cast<double>(robot.result().plans), 1.0);
}

std::string ending_of(const sim::Exploration& result) {
  switch (result.ending) {
    case sim::Ending::kNoPlan:
      return std::string(to_string(result.status));
    case sim::Ending::kStepLimit:
      return "step limit";
    case sim::Ending::kCollision:
      return "collision";
    case sim::Ending::kNotYet:
      break;
  }
  return "interrupted";
}

void explore_world(const ExploreOptions& options) {
  const Wishes wishes(options.preset, options.overrides);
  const NamedPreset& preset = wishes.preset() != nullptr ? *wishes.preset() : kPresets.front();
  if (preset.dimension != 2) {
    throw ParameterError("exploration is planar, and the preset " + std::string(preset.name) + " maps point clouds");
  }
  sim::Scenario scenario = sim::scenario(options.world);
  sim::ExplorerParameters parameters;
  parameters.planner.strategy =
      options.strategy == "greedy" ? explore::Strategy::kGreedy : explore::Strategy::kIntegrated;
  Configuration configuration = default_configuration(preset);
  configuration.settings.group("explore", parameters);
  configuration.settings.group("world", scenario);
  wishes.apply(configuration.settings);
  sim::Explorer robot(scenario, parameters, options.seed);
  const std::unique_ptr<Mapper> mapper = configuration.preset->start(options.seed);

  catch_interrupts();
  OutputFolder out(options.out);
  claim_results(out, RunKind::kPlanarMap, {options.overrides.config});
  const RecordingClaim recording(out, "explore");
  recording.check("log.clf");  // Before the run, so that a refusal costs no time.
  recording.check("truth.tum");
  Summary summary;
  summary.input = options.world;
  summary.seed = options.seed;
  summary.threads = options.threads;
  Trace trace;
  trace.sources = {"simulated world: " + options.world, "strategy: " + options.strategy};
  const double plan_ms = drive_robot(robot, *mapper, out, summary, trace);

  const sim::Exploration& result = robot.result();
  const double explored = robot.explored(mapper->map());
  summary.extra["exploration"] = {{"strategy", options.strategy},
                                  {"complete", result.complete()},
                                  {"ending", ending_of(result)},
                                  {"collisions", result.ending == sim::Ending::kCollision ? 1 : 0},
                                  {"explored", explored},
                                  {"distance", result.distance},
                                  {"plans", result.plans},
                                  {"revisits", result.revisits},
                                  {"plan_ms", plan_ms}};
  if (!result.complete()) {
    summary.warnings.push_back("the exploration is not complete: it stopped after " +
                               counted(result.run.truth.size(), "scan") + " (" + ending_of(result) + ")" +
                               (result.ending == sim::Ending::kStepLimit ? "; raise explore.max_steps" : ""));
  }
  print_message("Explored " + std::to_string(static_cast<int>(100.0 * explored)) + "% of the reachable floor in " +
                std::to_string(std::lround(result.distance)) + " m (" + ending_of(result) + ").");
  io::write_carmen(out / "log.clf", result.run.measurements);
  io::write_tum(out / "truth.tum", result.run.truth);
  recording.seal();
  finish_and_write(out, *mapper, configuration, summary, trace);
}

}  // namespace

void add_explore_command(CLI::App& app) {
  const auto options = std::make_shared<ExploreOptions>();
  CLI::App& command = *app.add_subcommand("explore", "Let a simulated robot explore a floor by its own map");
  command.add_option("WORLD", options->world, "A planar world of sdpslam simulate")->required()->type_name("");
  command.add_option("--out", options->out, "Folder for the results, log.clf and truth.tum")
      ->required()
      ->type_name("DIR");
  add_preset_option(command, options->preset);
  command.add_option("--strategy", options->strategy, "The default, integrated, keeps near walls and revisits places")
      ->check(CLI::IsMember({"greedy", "integrated"}));
  add_seed_option(command, options->seed);
  add_threads_option(command, options->threads);
  add_override_options(command, options->overrides);
  command.footer(
      "--set takes the preset's settings, the world's as world.KEY, and explore.max_steps, explore.robot_radius,\n"
      "explore.margin, explore.cell_size, explore.wall_distance, explore.revisit_doubt and explore.revisit_range.");
  command.callback([options] { run_on_threads(options->threads, [&] { explore_world(*options); }); });
}

}  // namespace sdpslam::cli
