#include <CLI/CLI.hpp>
#include <cmath>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "cli/commands.hpp"
#include "cli/doubts.hpp"
#include "cli/output_folder.hpp"
#include "cli/results.hpp"
#include "cli/saved_map.hpp"
#include "cli/site_options.hpp"
#include "cli/summary.hpp"
#include "cli/terminal.hpp"
#include "cli/threads.hpp"

namespace sdpslam::cli {
namespace {

struct MergeOptions {
  std::vector<std::string> states;
  std::string out;
  int threads = 0;
  bool strict = false;
};

struct NamedMap {
  std::string name;
  SavedMap saved;
  MergeResult result{};  ///< Of the last try.
};

template <RigidPose Pose>
void check_mergeable(const std::vector<NamedMap>& maps) {
  for (const NamedMap& map : maps) {
    const std::string preset(map.saved.configuration.name);
    std::string cause = "is a state of the preset " + preset;
    MapperOf<Pose>* const mapper = map.saved.of<Pose>();
    if (mapper != nullptr && !mapper->abilities().joins) {
      throw FileError(map.name, cause.append(", which cannot merge maps"));
    }
    if (const std::string first(maps.front().saved.configuration.name); mapper == nullptr || preset != first) {
      throw FileError(map.name, cause.append(", and cannot be merged with one of ").append(first));
    }
    if (!mapper->placed()) {
      mapper->finish();
    }
    if (!mapper->placed()) {
      throw FileError(map.name, "ends in a recording that has not been found in its map");
    }
  }
}

std::string refusal(const MergeResult& result, const std::string& others) {
  switch (result.status) {
    case MergeStatus::kContradicted:
      return "has no overlap with " + others + ": they look alike in places, but for every 100 m of wall that agree, " +
             std::to_string(std::lround(100.0 * result.conflict)) + " m do not";
    case MergeStatus::kAmbiguous:
      return "has no certain overlap with " + others + ": they fit together in more than one way";
    default:
      return "has no overlap with " + others;
  }
}

Json entry_for(const NamedMap& map, std::size_t first_scan) {
  const Pose2& origin = map.result.map_from_other;
  return {{"state", map.name},
          {"first_scan", first_scan},
          {"origin", {origin.x(), origin.y(), origin.yaw()}},
          {"origin_height", map.result.map_from_other_3d.translation().z()},
          {"shared_segments", map.result.segments},
          {"conflict", map.result.conflict}};
}

/// A map that overlaps only a later one has to wait for it.
template <RigidPose Pose>
void merge_all(const MergeOptions& options, std::vector<NamedMap> waiting) {
  check_mergeable<Pose>(waiting);
  OutputFolder out(options.out);
  claim_results(out, kMapRun<Pose>, {options.states.begin(), options.states.end()});
  const NamedMap whole = std::move(waiting.front());
  waiting.erase(waiting.begin());
  MapperOf<Pose>& mapper = *whole.saved.of<Pose>();

  Summary summary;
  summary.input = whole.name;
  summary.seed = whole.saved.seed;
  summary.threads = options.threads;
  summary.strict = options.strict;
  summary.extra["merged"].push_back(entry_for(whole, 0));
  const ProgressBar progress;
  for (auto next = waiting.begin(); next != waiting.end();) {
    progress.show("Looking for the overlap");
    const std::size_t scans = mapper.trajectory().size();
    next->result = mapper.merge(*next->saved.template of<Pose>());
    if (!next->result.merged()) {
      ++next;
      continue;
    }
    if (next != waiting.begin()) {
      summary.warnings.push_back(next->name + " comes before " + waiting.front().name +
                                 " in the trajectory, since that overlaps none of the maps named before it");
    }
    summary.input += ", " + next->name;
    summary.extra["merged"].push_back(entry_for(*next, scans));
    waiting.erase(next);
    next = waiting.begin();
  }
  if (!waiting.empty()) {
    throw FileError(waiting.front().name, refusal(waiting.front().result, summary.input) + "; nothing was written");
  }
  finish_and_write(out, mapper, whole.saved.configuration, std::move(summary));
}

void merge_states(const MergeOptions& options) {
  std::vector<NamedMap> maps;
  maps.reserve(options.states.size());
  for (const std::string& name : options.states) {
    maps.push_back({name, open_saved_map(name)});
    if (maps.back().saved.mapper) {
      take_mask(*maps.back().saved.mapper, name, {});
    }
  }
  const auto merge = maps.front().saved.mapper ? merge_all<Pose2> : merge_all<Pose3>;
  merge(options, std::move(maps));
}

}  // namespace

void add_merge_command(CLI::App& app) {
  const auto options = std::make_shared<MergeOptions>();
  CLI::App& command = *app.add_subcommand("merge", "Join saved maps that overlap, and refine them together");
  command.add_option("STATE", options->states, "Two or more state files. The first gives the frame and the settings")
      ->required()
      ->expected(2, -1);
  command.add_option("--out", options->out, "Folder for the results")->required()->type_name("DIR");
  add_threads_option(command, options->threads);
  add_strict_option(command, options->strict);
  command.callback([options] { run_on_threads(options->threads, [&] { merge_states(*options); }); });
}

}  // namespace sdpslam::cli
