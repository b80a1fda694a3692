#include <CLI/CLI.hpp>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <variant>

#include "cli/claims.hpp"
#include "cli/commands.hpp"
#include "cli/configuration.hpp"
#include "cli/output_folder.hpp"
#include "cli/terminal.hpp"
#include "cli/world.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::cli {
namespace {

struct SimulateOptions {
  std::string world;
  std::string out;
  std::uint64_t seed = 1;
  Overrides overrides;
};

/// Returns the input to give to `map`.
std::filesystem::path write_recording(const OutputFolder& out, const RecordingClaim& /*claim*/, const sim::Run& run) {
  io::write_carmen(out / "log.clf", run.measurements);
  return out.folder() / "log.clf";
}

std::filesystem::path write_recording(const OutputFolder& out, const RecordingClaim& claim, const sim::CloudRun& run) {
  io::write_cloud_folder(out / "", run.measurements);
  // The folder is the recording, so another's scans, poses or times would mix with these.
  for (const std::filesystem::directory_entry& entry : std::filesystem::directory_iterator(out.folder())) {
    const std::filesystem::path name = entry.path().filename();
    if (name.extension() == ".pcd" || name == "odometry.tum" || name == "times.txt") {
      claim.check(name.string());
    }
  }
  return out.folder();
}

void simulate_world(const SimulateOptions& options) {
  AnyWorld world = find_world(options.world);
  apply_overrides(options.overrides, settings_of(world));
  std::visit(
      [&](const auto& chosen) {
        const auto run = sim::simulate(chosen, options.seed);
        OutputFolder out(options.out);
        const RecordingClaim claim(out, "simulate");
        const std::filesystem::path recording = write_recording(out, claim, run);
        io::write_tum(out / "truth.tum", run.truth);
        claim.seal();
        out.commit();
        print_message("Simulated " + counted(run.truth.size(), "scan") + ". The recording is " + recording.string() +
                      " and the true path " + (out.folder() / "truth.tum").string());
      },
      world);
}

}  // namespace

void add_simulate_command(CLI::App& app) {
  const auto options = std::make_shared<SimulateOptions>();
  CLI::App& command = *app.add_subcommand("simulate", "Record a simulated run, with its ground truth");
  std::string help = "One of:";
  for (const sim::NamedScenario& known : sim::kScenarios) {
    help += "\n  " + std::string(known.name) + ": " + std::string(known.description);
  }
  help += "\n  garage: two levels and a ramp, in 3D";
  for (const sim::NamedTour& tour : sim::kTours) {
    help += "\n  " + std::string(tour.name) + ": " + std::string(tour.description);
  }
  command.add_option("WORLD", options->world, help)->required()->type_name("");
  command.add_option("--out", options->out, "Folder for the recording and truth.tum")->required()->type_name("DIR");
  add_seed_option(command, options->seed);
  add_override_options(command, options->overrides);
  command.footer("sdpslam config --world WORLD lists the settings: laps, people, the laser, noise and faults.");
  command.callback([options] { simulate_world(*options); });
}

}  // namespace sdpslam::cli
