#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

#include "cli/checkpoints.hpp"
#include "cli/commands.hpp"
#include "cli/configuration.hpp"
#include "cli/dimensions.hpp"
#include "cli/doubts.hpp"
#include "cli/feed.hpp"
#include "cli/initial_pose.hpp"
#include "cli/input_source.hpp"
#include "cli/results.hpp"
#include "cli/resumption.hpp"
#include "cli/saved_map.hpp"
#include "cli/second_reading.hpp"
#include "cli/setting_text.hpp"
#include "cli/site_options.hpp"
#include "cli/threads.hpp"
#include "sdpslam/io/dense_cloud.hpp"
#include "sdpslam/io/numbers.hpp"

namespace sdpslam::cli {
namespace {

/// An option that stands for --set KEY=VALUE.
struct Shorthand {
  const char* option;
  const char* key;
  const char* type;
  const char* help;
};

constexpr std::array<Shorthand, 4> kShorthands{{
    {"--particles", "particles", "N", "Particles in the bottom-level filter"},
    {"--top-particles", "search.particles", "N", "Particles in the top-level filter"},
    {"--resolution", "resolution", "M", "Cell size, in metres"},
    {"--max-range", "max_range", "M", "Longest range to use, in metres"},
}};

struct MapOptions {
  std::filesystem::path input;
  io::RecordingOptions recording;
  std::string out;
  std::string preset;
  std::uint64_t seed = 0;
  bool seed_given = false;
  int threads = 0;
  bool strict = false;
  ScanRange scans;
  std::optional<std::string> resume;
  std::optional<Pose2> initial;
  std::size_t checkpoint = 0;
  std::array<std::optional<std::string>, kShorthands.size()> shorthands;
  Overrides overrides;
  PlanOptions plan;
  SiteOptions site;
  bool freeze = false;
  bool no_hindsight = false;
  std::optional<double> dense;  ///< Metres.
};

void apply_shorthands(const MapOptions& options, const Configuration& configuration) {
  for (std::size_t i = 0; i < kShorthands.size(); ++i) {
    if (!options.shorthands[i]) {
      continue;
    }
    if (std::ranges::count(configuration.settings.entries(), kShorthands[i].key, &Setting::key) == 0) {
      throw ParameterError(kShorthands[i].option +
                           (" does not apply to the preset " + std::string(configuration.name)));
    }
    try {
      assign(configuration.settings, kShorthands[i].key, *options.shorthands[i]);
    } catch (const ParameterError& error) {
      throw ParameterError(kShorthands[i].option + std::string(": ") + error.what());
    }
  }
}

/// What a run knows of the state that it goes on from.
struct Resumed {
  std::optional<Bookmark> bookmark;
  Checkpoints::Clock::duration loading{};
  /// The positions that its results had. It loads and finishes the state once more.
  std::function<std::vector<Point3>()> positions{};
};

/// Feeds the scans that the mapper lacks, with checkpoints, and returns the notes for its state.
template <RigidPose Pose>
io::StateNotes feed_resumably(const MapOptions& options, const Resumed& resumed, MapperOf<Pose>& mapper,
                              const InputSource& source, io::BasicRecording<InputOf<Pose>>& recording,
                              OutputFolder& out, Consumer<Pose> consumer, Summary& summary) {
  Resumption<Pose> resumption(mapper, resumed.bookmark, options.scans, summary.input, options.initial);
  Checkpoints checkpoints(out, options.checkpoint, resumed.loading);
  bool sonar = false;
  bool blind = true;
  bool unused = false;
  const auto again =
      Pose::kDimension == 2 && mapper.abilities().joins && !options.no_hindsight
          ? std::make_shared<SecondReading>(source, options.recording, find_preset(summary.preset), options.plan.band)
          : nullptr;
  consumer.admit = [&](const InputOf<Pose>& measurement, std::size_t index) {
    if constexpr (Pose::kDimension == 2) {
      if (again) {
        again->see(measurement);
      }
    }
    const bool admitted = resumption.admit(measurement, index);
    if (admitted && resumed.positions && summary.earlier.empty()) {
      summary.earlier = resumption.anew() ? positions_of(mapper.trajectory()) : resumed.positions();
    }
    return admitted;
  };
  consumer.record = [&, record = consumer.record](const InputOf<Pose>& measurement, const UpdateResult<Pose>& result) {
    record(measurement, result);
    if constexpr (Pose::kDimension == 2) {
      sonar = sonar || !measurement.sonars.empty();
    }
    unused = unused || (!mapper.abilities().joins && measurement.gnss.size() + measurement.landmarks.size() > 0);
    blind = blind && result.status == Status::kEmptyScan;
    checkpoints.offer(
        mapper, [&] { return resumption.notes(); }, summary);
  };
  resumption.close(feed(source, recording, options.scans, summary, consumer));
  if (resumed.positions && summary.earlier.empty()) {
    summary.earlier = resumed.positions();
  }
  if (unused) {
    summary.warnings.emplace_back("this preset uses no GNSS fixes or landmarks; sdp, seg and seg3d do");
  }
  if (sonar && blind) {
    summary.warnings.emplace_back("the recording has only sonar, which the preset atlas-features alone maps");
  }
  if (resumption.other_odometry()) {
    summary.warnings.emplace_back("the odometry is not as when the state was saved; repeat that run's sensor options");
  }
  if (const ScanRange held = resumption.held(); again) {
    summary.read_again = [again, held, &mapper] {
      return held.end - held.first == mapper.trajectory().size() ? again->take(held) : std::vector<Measurement>();
    };
  }
  return resumption.notes();
}

/// Reads the recording once more. Of earlier ones, only the map's own points are left.
void write_dense(const MapOptions& options, const InputSource& source, double max_range,
                 const std::filesystem::path& path, const VoxelMap& map, const Trajectory<Pose3>& trajectory) {
  io::DenseCloudWriter writer(map, trajectory, *options.dense, max_range);
  const auto recording = std::get<1>(source.open(options.recording, &find_preset("seg3d")));
  std::size_t scans = 0;
  // A recording whose reading failed or was interrupted is read no further than before.
  for (std::optional<CloudMeasurement> next; scans < options.scans.end && (next = recording->next()); ++scans) {
    writer.add(*next);
    if (next->scans.front().stamp == trajectory.back().stamp) {
      break;
    }
  }
  for (std::size_t i = 0; options.resume && i < map.points().size(); ++i) {
    writer.add(map.points()[i], 0.0F);
  }
  writer.write(path);
}

template <RigidPose Pose>
void run_mapper(const MapOptions& options, const Configuration& configuration, MapperOf<Pose>& mapper,
                const InputSource& source, io::BasicRecording<InputOf<Pose>>& recording, const Resumed& resumed = {}) {
  if (options.checkpoint > 0 && !mapper.abilities().saves) {
    throw ParameterError("--checkpoint does not apply to the preset " + std::string(configuration.name) +
                         ", which cannot save its state");
  }
  if (options.dense && (Pose::kDimension == 2 || source.piped())) {
    throw ParameterError(source.piped() ? "--dense reads the input twice, so that cannot be a pipe"
                                        : "--dense applies to 3D maps only");
  }
  const std::optional<edits::Survey> survey = survey_of(options.site);
  const std::optional<edits::Places> places = places_of(options.site);
  if ((survey || places || options.freeze) && !mapper.abilities().joins) {
    throw ParameterError("--survey, --places and --freeze do not apply to the preset " +
                         std::string(configuration.name));
  }
  // Places are on the saved map if there is one and it keeps its frame, and otherwise on the result.
  const bool places_first = options.resume && !survey;
  if (options.resume && mapper.abilities().joins && (options.freeze || mapper.graph().frozen > 0)) {
    mapper.edit(edits::Freeze{options.freeze});
  }
  if (places && places_first) {
    edit_from(options.site.places, mapper, *places);
  }
  catch_interrupts();
  OutputFolder out(options.out);  // Before the run, so that a bad folder costs no time.
  claim_results(out, kMapRun<Pose>,
                {options.input, options.recording.odometry_file, options.overrides.config, options.recording.gnss_file,
                 options.recording.landmarks_file, options.site.survey});
  Trace trace;
  trace.sources = recording.description();
  std::ranges::for_each(trace.sources, print_message);
  print_message("preset: " + std::string(configuration.name));

  Summary summary;
  summary.input = options.input.string();
  summary.preset = configuration.name;
  summary.seed = mapper.seed();
  summary.threads = options.threads;
  summary.strict = options.strict;
  summary.plan = options.plan;
  summary.gnss_file = mapper.abilities().joins ? options.recording.gnss_file.string() : "";
  summary.survey_file = options.site.survey;
  if (options.dense) {
    summary.write_dense = std::bind_front(write_dense, std::cref(options), std::cref(source),
                                          configuration.settings.find("max_range")->number());
  }
  const Consumer<Pose> consumer{
      .update = [&](const auto& measurement, const auto& ready) { return mapper.update(measurement, ready); },
      .status = [&] { return mapper.placed() ? counted(mapper.loop_closures(), "loop") : "not yet found in the map"; },
      .prepare = [&](const auto& measurement) { return mapper.prepare(measurement); },
      .record = [&](const auto& measurement,
                    const auto& result) { trace.add(measurement, result.status, mapper.diagnostics()); }};
  const io::StateNotes notes = feed_resumably(options, resumed, mapper, source, recording, out, consumer, summary);
  if (options.resume) {
    summary.extra["resumed_from"] = *options.resume;
    summary.extra["new_scans"] = summary.update_ms.size();
    if (summary.update_ms.empty()) {
      summary.warnings.emplace_back("the state already holds all the chosen scans");
    }
  }
  if (survey) {
    edit_from(options.site.survey, mapper, *survey);
  }
  if (places && !places_first) {
    std::ignore = finish_map(mapper, summary);
    if (mapper.placed() && (!survey || mapper.site()->surveyed)) {
      edit_from(options.site.places, mapper, *places);
    }
  }
  finish_and_write(out, mapper, configuration, summary, trace, notes);
}

void start_map(const MapOptions& options, const Wishes& wishes) {
  const InputSource source(options.input);
  std::visit(
      [&]<std::movable Input>(const std::unique_ptr<io::BasicRecording<Input>>& recording) {
        using Pose = typename decltype(Input::odometry)::value_type;
        const Configuration configuration = wishes.configure(Pose::kDimension);
        apply_shorthands(options, configuration);
        run_mapper(options, configuration, *configuration.preset->start<Pose>(options.seed, Workers::for_replay()),
                   source, *recording);
      },
      source.open(options.recording, wishes.preset(), options.plan.band));
}

/// Options may repeat what the state has, so that the first command line serves again, but cannot change it.
void check_unchanged(const MapOptions& options, const Wishes& wishes, const SavedMap& saved) {
  const auto refuse = [&](const std::string& what, const std::string& value) {
    throw ParameterError(what + " cannot change on --resume; it is " + value + " in " + *options.resume);
  };
  const Configuration& configuration = saved.configuration;
  if (wishes.preset() != nullptr && wishes.preset()->name != configuration.name) {
    refuse("the preset", std::string(configuration.name));
  }
  if (options.seed_given && options.seed != saved.seed) {
    refuse("the seed", std::to_string(saved.seed));
  }
  const std::vector<Setting>& settings = configuration.settings.entries();
  std::vector<double> before(settings.size());
  std::ranges::transform(settings, before.begin(), &Setting::number);
  std::vector<std::pair<const ListSetting*, NumberPairs>> lists;
  for (const ListSetting& list : configuration.settings.lists()) {
    lists.emplace_back(&list, *list.value);
  }
  wishes.apply(configuration.settings);
  apply_shorthands(options, configuration);
  for (const auto& [list, pairs] : lists) {
    if (*list->value != pairs) {
      refuse(list->key, list_text(pairs));
    }
  }
  for (std::size_t i = 0; i < settings.size(); ++i) {
    if (settings[i].number() != before[i]) {
      refuse(settings[i].key, io::format_number(before[i]));
    }
  }
}

/// Of a folder's two states, the checkpoint is the newer.
std::filesystem::path state_to_resume(const std::filesystem::path& named) {
  if (std::error_code error; std::filesystem::is_regular_file(named / kCheckpointName, error)) {
    print_message("resuming: " + (named / kCheckpointName).string() + ", of a run that did not end; --resume " +
                  (named / kStateName).string() + " takes the state before that run");
    return named / kCheckpointName;
  }
  return named;
}

void resume_map(const MapOptions& options, const Wishes& wishes) {
  const Checkpoints::Clock::time_point start = Checkpoints::Clock::now();
  const std::filesystem::path state = state_to_resume(*options.resume);
  const SavedMap saved = open_saved_map(state, Workers::for_replay());
  const Checkpoints::Clock::duration loading = Checkpoints::Clock::now() - start;
  check_unchanged(options, wishes, saved);
  if (saved.mapper) {
    take_mask(*saved.mapper, state, options.site.mask);
  } else if (!options.site.mask.empty()) {
    throw ParameterError("--mask applies to planar maps only");
  }
  const auto positions = [&state] {
    const SavedMap again = open_saved_map(state, Workers::for_replay());
    const auto finished = [](auto& mapper) {
      mapper.finish();
      return positions_of(mapper.trajectory());
    };
    return again.mapper ? finished(*again.mapper) : finished(*again.cloud_mapper);
  };
  const InputSource source(options.input);
  const auto run = [&](const std::optional<Bookmark>& bookmark) {
    const AnyInput input = source.open(options.recording, &find_preset(saved.configuration.name), options.plan.band);
    if (saved.mapper) {
      run_mapper(options, saved.configuration, *saved.mapper, source, *std::get<0>(input),
                 {bookmark, loading, positions});
    } else {
      run_mapper(options, saved.configuration, *saved.cloud_mapper, source, *std::get<1>(input),
                 {bookmark, loading, positions});
    }
  };
  try {
    run(bookmark_in(saved.notes, *options.resume));
  } catch (const AnotherRecording&) {
    if (source.piped()) {
      throw;  // A pipe cannot be read again.
    }
    run(std::nullopt);
  }
}

}  // namespace

void add_map_command(CLI::App& app) {
  const auto options = std::make_shared<MapOptions>();
  CLI::App& command = *app.add_subcommand("map", "Build a map and a trajectory from a recording");
  command.add_option("--out", options->out, "Folder for the results")->required()->type_name("DIR");
  add_preset_option(command, options->preset);
  const CLI::Option* const seed = add_seed_option(command, options->seed);
  add_threads_option(command, options->threads);
  add_strict_option(command, options->strict);
  for (std::size_t i = 0; i < kShorthands.size(); ++i) {
    command.add_option(kShorthands[i].option, options->shorthands[i], kShorthands[i].help)
        ->type_name(kShorthands[i].type);
  }
  add_scans_option(command, options->scans);
  command
      .add_option("--resume", options->resume, "Go on from a state.sdps, with the rest of its recording or a new one")
      ->type_name("STATE");
  add_initial_option(command, options->initial)->needs("--resume");
  command.add_flag("--freeze", options->freeze, "Leave every pose of the saved map exactly where it is")
      ->needs("--resume");
  command.add_flag("--no-hindsight", options->no_hindsight, "Do not map a troubled recording again");
  add_site_options(command, options->site)->needs("--resume");
  const auto read_spacing = [options](const std::string& text) {
    options->dense = io::parse_number(text);
    if (!options->dense ||
        !(*options->dense >= io::DenseCloudWriter::kFinest && *options->dense <= io::DenseCloudWriter::kCoarsest)) {
      throw ParameterError("--dense is \"" + text + "\", but must be a spacing from 0.005 to 10 m");
    }
  };
  command
      .add_option_function<std::string>("--dense", read_spacing,
                                        "Make map.ply of all the points, at this spacing in metres")
      ->type_name("M");
  const auto read_period = [options](const std::string& text) {
    options->checkpoint = parse_count(text).value_or(0);
    if (options->checkpoint == 0) {
      throw ParameterError("--checkpoint is \"" + text + "\", but must be a number of scans, 1 or more");
    }
  };
  command
      .add_option_function<std::string>("--checkpoint", read_period,
                                        "Save state.sdps after every N scans, and not by the clock")
      ->type_name("N");
  add_override_options(command, options->overrides);
  add_plan_options(command, options->plan);
  add_input_options(command, options->input, options->recording);
  command.callback([options, seed] {
    options->seed_given = seed->count() > 0;
    const Wishes wishes(options->preset, options->overrides);
    run_on_threads(options->threads, [&] { (options->resume ? resume_map : start_map)(*options, wishes); });
  });
}

}  // namespace sdpslam::cli
