#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "cli/commands.hpp"
#include "cli/dimensions.hpp"
#include "cli/doubts.hpp"
#include "cli/initial_pose.hpp"
#include "cli/results.hpp"
#include "cli/saved_map.hpp"
#include "cli/scan_range.hpp"
#include "cli/site_options.hpp"
#include "cli/threads.hpp"

namespace sdpslam::cli {

namespace {

struct EditOptions {
  std::string state;
  std::string out;
  std::vector<std::string> ties;
  std::vector<std::string> loops;
  std::vector<std::string> drops;
  std::optional<std::string> origin;
  bool square = false;
  SiteOptions site;
  int threads = 0;
  bool strict = false;
  PlanOptions plan;
};

edits::Tie parse_tie(const std::string& text) {
  const std::size_t colon = text.find(':');
  const std::optional<std::uint64_t> first = parse_count(text.substr(0, colon));
  const std::optional<std::uint64_t> second = parse_count(colon == std::string::npos ? "" : text.substr(colon + 1));
  if (!first || !second) {
    throw ParameterError("--tie is \"" + text + "\", but must be SCAN:SCAN, as in 120:4800");
  }
  return {*first, *second};
}

/// What takes evidence away comes first, and the frame last.
std::vector<edits::Any> repairs_of(const EditOptions& options) {
  std::vector<edits::Any> all;
  for (const std::string& text : options.loops) {
    const std::optional<std::uint64_t> loop = parse_count(text);
    if (!loop) {
      throw ParameterError("--untie is \"" + text +
                           "\", but must be the number of a loop, as report.html and summary.json give it");
    }
    all.emplace_back(edits::Untie{*loop});
  }
  for (const std::string& text : options.drops) {
    const ScanRange range = parse_scan_range(text, "--drop");
    all.emplace_back(edits::Drop{range.first, range.end});
  }
  std::ranges::transform(options.ties, std::back_inserter(all), parse_tie);
  if (options.origin) {
    all.emplace_back(edits::Origin{parse_pose("--origin", *options.origin)});
  }
  if (options.square) {
    all.emplace_back(edits::Square());
  }
  return all;
}

template <RigidPose Pose>
void edit_map(const EditOptions& options, const std::vector<edits::Any>& repairs, const SavedMap& saved) {
  MapperOf<Pose>& mapper = *saved.of<Pose>();
  if (!mapper.abilities().joins) {
    throw FileError(options.state, "is a state of the preset " + std::string(saved.configuration.name) +
                                       ", whose maps cannot be edited");
  }
  const std::optional<edits::Survey> survey = survey_of(options.site);
  const std::optional<edits::Places> places = places_of(options.site);
  OutputFolder out(options.out);
  claim_results(out, kMapRun<Pose>, {options.site.survey});
  if constexpr (Pose::kDimension == 2) {
    take_mask(mapper, options.state, options.site.mask);
  } else if (!options.site.mask.empty()) {
    throw ParameterError("--mask applies to planar maps only");
  }
  mapper.finish();
  Summary summary;
  summary.input = options.state;
  summary.seed = saved.seed;
  summary.threads = options.threads;
  summary.strict = options.strict;
  summary.plan = options.plan;
  summary.survey_file = options.site.survey;
  if (!survey && !options.origin && !options.square) {
    summary.earlier = positions_of(mapper.trajectory());
  }
  if (survey) {
    edit_from(options.site.survey, mapper, *survey);
  }
  if (places) {
    edit_from(options.site.places, mapper, *places);
  }
  if (options.ties.size() + options.loops.size() + options.drops.size() > 0) {
    edit_from(options.state, mapper, edits::Freeze{false});
  }
  for (const edits::Any& repair : repairs) {
    edit_from(options.state, mapper, repair);
  }
  mapper.finish();
  finish_and_write(out, mapper, saved.configuration, std::move(summary), {}, saved.notes);
}

}  // namespace

void add_edit_command(CLI::App& app) {
  const auto options = std::make_shared<EditOptions>();
  CLI::App& command = *app.add_subcommand("edit", "Repair a saved map by hand, or tie it to its site");
  command.add_option("STATE", options->state, "A state.sdps, or the folder that holds it")->required()->type_name("");
  command.add_option("--out", options->out, "Folder for the results")->required()->type_name("DIR");
  const auto add_list = [&command](const char* name, std::vector<std::string>& list, const char* type,
                                   const char* help) {
    command.add_option(name, list, help)->type_name(type)->allow_extra_args(false);
  };
  add_list("--tie", options->ties, "SCAN:SCAN", "Align two scans that show one place, and tie them; may be repeated");
  add_list("--untie", options->loops, "LOOP", "Undo a false loop and all that say the same; may be repeated");
  add_list("--drop", options->drops, "FIRST:END", "Take these scans out of the map; may be repeated");
  CLI::Option* const origin =
      command.add_option("--origin", options->origin, "The pose on the map that becomes its origin")
          ->type_name("X,Y,YAW");
  CLI::Option* const square =
      command.add_flag("--square", options->square, "Turn the map until its walls run along the axes");
  add_site_options(command, options->site);
  command.get_option("--survey")->excludes(origin, square);
  add_threads_option(command, options->threads);
  add_strict_option(command, options->strict);
  add_plan_options(command, options->plan);
  command.callback([options] {
    const std::vector<edits::Any> repairs = repairs_of(*options);
    run_on_threads(options->threads, [&] {
      const SavedMap saved = open_saved_map(options->state);
      (saved.mapper ? edit_map<Pose2> : edit_map<Pose3>)(*options, repairs, saved);
    });
  });
}

}  // namespace sdpslam::cli
