#include "cli/results.hpp"

#include <oneapi/tbb/parallel_invoke.h>

#include <exception>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "cli/changes.hpp"
#include "cli/dimensions.hpp"
#include "cli/doubts.hpp"
#include "cli/heap.hpp"
#include "cli/report.hpp"
#include "cli/site_results.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/io/cloud_writer.hpp"
#include "sdpslam/io/map_picture.hpp"
#include "sdpslam/io/octomap_writer.hpp"
#include "sdpslam/io/ros_map.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/map/floor_plan.hpp"

namespace sdpslam::cli {
namespace {

/// Why the state could not be saved, or nothing.
template <RigidPose Pose>
std::optional<std::string> try_saving(OutputFolder& out, const MapperOf<Pose>& mapper, const io::StateNotes& notes) {
  try {
    out.check_free(kStateName);
    mapper.save(out / kStateName, notes);
    if (mapper.placed()) {
      out.renew_checkpoint();  // Finishing and drawing take the most memory.
    }
    return std::nullopt;
  } catch (const std::exception& error) {
    return out.in_public_names(error.what());
  }
}

Backdrop write_map(const OutputFolder& out, const OccupancyGrid& grid, const Trajectory<Pose2>& trajectory,
                   std::span<const std::size_t> fresh_starts, Summary& /*summary*/) {
  Backdrop backdrop;
  tbb::parallel_invoke([&] { io::write_map_picture(out / "map.png", grid, trajectory, fresh_starts); },
                       [&] { io::write_ros_map(out / "map.yaml", grid); },
                       [&] { backdrop = backdrop_of(grid, out / "backdrop.png"); });
  return backdrop;
}

Backdrop write_map(const OutputFolder& out, const VoxelMap& map, const Trajectory<Pose3>& trajectory,
                   std::span<const std::size_t> fresh_starts, Summary& summary) {
  tbb::parallel_invoke(
      [&] { io::write_map_picture(out / "map.png", map.top_view(), from_above(trajectory), fresh_starts); },
      [&] {
        if (summary.write_dense) {
          summary.write_dense(out / "map.ply", map, trajectory);
        } else {
          io::write_ply(out / "map.ply", map.points());
        }
        try {
          io::write_octomap(out / "map.bt", map);
        } catch (const FileError& error) {
          summary.warnings.push_back(out.in_public_names(error.what()));
        }
      });
  return backdrop_of(map);
}

/// The planar map of a 3D run. Returns what there is to warn of.
std::optional<std::string> write_floor_plan(const OutputFolder& out, const CloudMapper& mapper, Summary& summary) {
  const FloorPlans plans(mapper.key_scans(), summary.plan.band);
  const std::size_t storey = summary.plan.storey < plans.storeys() ? summary.plan.storey : 0;
  summary.extra["storeys"] = plans.storeys();
  summary.extra["storey"] = storey;
  io::write_ros_map(out / "map.yaml", plans.grid(storey));
  if (storey != summary.plan.storey) {
    return "the map has " + counted(plans.storeys(), "storey") + ", counted from 0, so map.pgm shows storey 0";
  }
  return std::nullopt;
}

/// A recording that was not found in the saved map becomes a map of its own, and the run fails.
template <RigidPose Pose>
// NOLINTNEXTLINE(misc-no-recursion): a detached map is placed.
[[noreturn]] void write_apart(OutputFolder& out, MapperOf<Pose>& mapper, const Configuration& configuration,
                              Summary summary, const Trace& trace, const io::StateNotes& notes) {
  const std::string input = summary.input;
  const std::string cause = "could not be found in the saved map, with which it must share some of its route";
  mapper.edit(edits::Detach());
  std::error_code error;
  const bool taken = std::filesystem::exists(out.folder() / kStateName, error) ||
                     std::filesystem::exists(out.folder() / "map.yaml", error);
  std::filesystem::remove(out / kStateName, error);
  const std::filesystem::path folder = taken ? out.folder() / "unplaced" : out.folder();
  summary.warnings.push_back("the recording " + cause + ", so this is a map of its own");
  summary.extra["placed"] = false;
  summary.strict = false;
  summary.earlier.clear();
  summary.survey_file.clear();
  const auto write = [&](OutputFolder& to) {
    finish_and_write(to, mapper, configuration, std::move(summary), trace, notes);
  };
  if (taken) {
    OutputFolder apart(folder);
    write(apart);
  } else {
    write(out);
  }
  throw FileError(input, cause + ". It was written to " + folder.string() +
                             " as a map of its own, which merge can join to others later");
}

/// Docks and stations are stored as coordinates, so their owners must hear of it.
void note_movement(const Trajectory<Pose3>& path, Summary& summary) {
  constexpr double kNoticed = 0.1;  // Metres.
  double moved = 0.0;
  for (std::size_t i = 0; i < std::min(summary.earlier.size(), path.size()); ++i) {
    moved = std::max(moved, (path[i].pose.translation() - summary.earlier[i]).norm());
  }
  summary.extra["moved_m"] = std::round(1e4 * moved) / 1e4;
  if (moved > kNoticed) {
    summary.warnings.push_back("earlier poses moved by up to " + io::format_number(moved, 2) +
                               " m, and so should coordinates that were taken from the map; --places moves them along, "
                               "and --freeze keeps the map still");
  }
}

}  // namespace

template <RigidPose Pose>
std::optional<Verdict> finish_map(MapperOf<Pose>& mapper, Summary& summary) {
  mapper.finish();
  release_free_memory();
  const auto read_again = std::exchange(summary.read_again, {});
  if (!read_again || !mapper.placed() || summary.interrupted) {
    return std::nullopt;
  }
  Verdict verdict = mapper.verdict();
  std::vector<Measurement> recording;
  try {
    recording = mapper.wants_hindsight(verdict) ? read_again() : std::vector<Measurement>();
  } catch (const Error& error) {
    summary.warnings.push_back("the recording was not mapped again with hindsight: " + std::string(error.what()));
  }
  if (recording.empty()) {
    return verdict;
  }
  const ProgressBar progress;
  progress.show("Mapping again, backward and forward");
  if (!mapper.finish_with_hindsight(recording)) {
    return verdict;
  }
  summary.extra["hindsight"] = true;
  return std::nullopt;
}

template <RigidPose Pose>
// NOLINTNEXTLINE(misc-no-recursion): see write_apart.
void finish_and_write(OutputFolder& out, MapperOf<Pose>& mapper, const Configuration& configuration, Summary summary,
                      const Trace& trace, const io::StateNotes& notes) {
  const ProgressBar progress;
  progress.show("Finishing the map");
  const bool saves = mapper.abilities().saves;
  std::optional<std::string> unsaved = saves ? try_saving(out, mapper, notes) : std::nullopt;
  release_free_memory();
  const std::optional<Verdict> known = finish_map(mapper, summary);
  if (saves && summary.extra.contains("hindsight")) {
    unsaved = try_saving(out, mapper, notes);
  }
  if (unsaved) {
    summary.warnings.push_back("the state was not saved: " + *unsaved);
  }
  if (!mapper.placed()) {
    write_apart(out, mapper, configuration, std::move(summary), trace, notes);
  }

  const Trajectory<Pose> trajectory = mapper.trajectory();
  if (trajectory.empty()) {
    throw FileError(summary.input, "holds no scans");
  }
  summary.preset = configuration.name;
  summary.scans = trajectory.size();
  summary.extra["segments"] = mapper.segments();
  summary.extra["loop_closures"] = mapper.loop_closures();
  Trajectory<Pose3> path;
  path.reserve(trajectory.size());
  for (const StampedPose<Pose>& entry : trajectory) {
    path.push_back({entry.stamp, in_space(entry.pose), entry.segment});
  }
  write_site(out, mapper, path, summary);
  if (!summary.earlier.empty()) {
    note_movement(path, summary);
  }
  Backdrop backdrop;
  Verdict verdict;
  const Topology topology = mapper.topology();
  const auto draw = [&] {
    const MapOf<Pose> map = mapper.map();
    if (map.resolution() > configuration.settings.find("resolution")->number()) {
      summary.warnings.push_back("the map is past its largest extent, so it was drawn with cells of " +
                                 io::format_number(map.resolution()) + " m");
    }
    backdrop = write_map(out, map, trajectory, topology.fresh_starts, summary);
  };
  tbb::parallel_invoke(
      draw, [&] { io::write_tum(out / "trajectory.tum", trajectory); },
      [&] { verdict = known ? *known : mapper.verdict(); });
  if constexpr (Pose::kDimension == 3) {
    if (const std::optional<std::string> warning = write_floor_plan(out, mapper, summary)) {
      summary.warnings.push_back(*warning);
    }
  }
  summary.extra["verdict"] = verdict.name();
  summary.extra["doubts"] = doubts_of(verdict);
  if (const auto storey = std::ranges::find(verdict.doubts, DoubtKind::kOtherStorey, &Doubt::kind);
      storey != verdict.doubts.end()) {
    summary.warnings.push_back("from scan " + std::to_string(storey->first_scan) + " on, " +
                               std::string(storey->reason()));
  }
  const std::vector<SiteChange> changes = mapper.changes();
  summary.extra["changes"] = changes_of(changes);
  release_free_memory();
  summary.extra["editable"] = mapper.abilities().joins && saves;
  summary.extra["map_checksum"] = checksum_of(out / "map.pgm");
  write_report(out / "report.html", {summary, configuration.settings, backdrop, path, trace, topology, changes});
  io::write_file(out / "summary.json", to_json(summary, configuration.settings));
  out.commit();

  progress.show("");
  for (const std::string& warning : summary.warnings) {
    print_message("warning: " + warning);
  }
  if (std::error_code error; !saves) {
    const bool stale = std::filesystem::exists(out.folder() / kStateName, error);
    print_message("The preset " + summary.preset + " cannot save its state" +
                  (stale ? ", so the state.sdps beside the results is an earlier run's." : "."));
  }
  print_message("Mapped " + counted(summary.scans, "scan") + " (" + counted(mapper.segments(), "segment") + ", " +
                counted(mapper.loop_closures(), "loop closure") + "). " + tell(changes) + tell(verdict) +
                " The results are in " + out.folder().string() + "; see " + (out.folder() / "map.png").string() +
                " or report.html." + out.kept_states());
  if (unsaved) {
    throw Error(*unsaved + "; all other results were written");
  }
  raise_failure(summary);
  if (summary.strict && !verdict.consistent()) {
    throw DoubtfulMap();
  }
}

template std::optional<Verdict> finish_map(Mapper&, Summary&);
template std::optional<Verdict> finish_map(CloudMapper&, Summary&);
template void finish_and_write(OutputFolder&, Mapper&, const Configuration&, Summary, const Trace&,
                               const io::StateNotes&);
template void finish_and_write(OutputFolder&, CloudMapper&, const Configuration&, Summary, const Trace&,
                               const io::StateNotes&);

}  // namespace sdpslam::cli
