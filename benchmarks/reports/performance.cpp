// The time and memory of the command's default system. Every run streams a file, in a process of its own.

#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <cstddef>
#include <filesystem>
#include <numeric>
#include <optional>
#include <string>
#include <vector>

#include "blocks.hpp"
#include "child_process.hpp"
#include "report.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/open_recording.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/live_map.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/temp_dir.hpp"
#include "table.hpp"
#include "trial.hpp"

namespace sdpslam::report {
namespace {

/// CPU time of the calling thread, which other programs on the machine do not lengthen.
struct Updates {
  std::size_t count = 0;
  double median_ms = 0.0;
  double p99_ms = 0.0;
  double max_ms = 0.0;
  double first_tenth_ms = 0.0;  ///< Mean.
  double last_tenth_ms = 0.0;   ///< Mean.
  double finish_seconds = 0.0;  ///< Of finish(), map() and trajectory().
};

Updates map_file(const std::filesystem::path& path) {
  const auto recording = io::open_recording(path);
  const auto slam = cli::make_sdp()->start(1);
  std::vector<double> times;
  while (const std::optional<Measurement> measurement = recording->next()) {
    const double start = thread_seconds();
    slam->update(*measurement);
    times.push_back(1e3 * (thread_seconds() - start));
  }
  const double start = thread_seconds();
  slam->finish();
  const OccupancyGrid grid = slam->map();
  const Trajectory<Pose2> trajectory = slam->trajectory();
  const double finish_seconds = thread_seconds() - start;

  const auto tenth = static_cast<std::ptrdiff_t>((times.size() + 9) / 10);
  const Sample all(times);
  return {trajectory.size(),
          all.median(),
          all.percentile(99),
          all.max(),
          Sample(std::vector(times.begin(), times.begin() + tenth)).mean(),
          Sample(std::vector(times.end() - tenth, times.end())).mean(),
          finish_seconds};
}

Measured<Updates> measure(const std::filesystem::path& path) {
  return in_child_process([&] { return tbb::task_arena(1).execute([&] { return map_file(path); }); });
}

void print_costs(const Options& options) {
  print_head("Real logs, one thread", {"Log", "Scans", "CPU, s", "Of that at the end, s", "Peak, MB", "Median, ms",
                                       "99%, ms", "Longest, ms", "First tenth, ms", "Last tenth, ms"});
  for (const std::string name : {"intel", "aces", "mit-csail", "mit-killian", "victoria-park"}) {
    const Measured<Updates> run = measure(options.carmen(name + ".clf.gz"));
    const Updates& updates = run.result;
    print_row({name, std::to_string(updates.count), fixed(run.cpu_seconds, 1), fixed(updates.finish_seconds, 1),
               fixed(run.peak_megabytes, 0), fixed(updates.median_ms, 2), fixed(updates.p99_ms, 1),
               fixed(updates.max_ms, 0), fixed(updates.first_tenth_ms, 2), fixed(updates.last_tenth_ms, 2)});
  }
}

Measured<Updates> measure_world(const sim::Scenario& scenario) {
  const test::TempDir folder;
  const std::filesystem::path log = folder / "log.clf";
  // The simulator holds the whole run, so it gets a process too.
  static_cast<void>(in_child_process([&] {
    io::write_carmen(log, sim::simulate(scenario).measurements);
    return true;
  }));
  return measure(log);
}

void print_growth(const std::string& title, const Row& names, const sim::Scenario& small, const sim::Scenario& large) {
  print_head(title, {"Run", "Scans", "CPU, s", "Peak, MB"});
  const auto add_row = [](const std::string& name, const sim::Scenario& scenario) {
    const Measured<Updates> run = measure_world(scenario);
    print_row({name, std::to_string(run.result.count), fixed(run.cpu_seconds, 1), fixed(run.peak_megabytes, 0)});
    return run;
  };
  const Measured<Updates> less = add_row(names.front(), small);
  const Measured<Updates> more = add_row(names.back(), large);
  print_row({"Ratio", fixed(static_cast<double>(more.result.count) / static_cast<double>(less.result.count), 1),
             fixed(more.cpu_seconds / less.cpu_seconds, 1), fixed(more.peak_megabytes / less.peak_megabytes, 1)});
}

void print_laps(const Options& /*options*/) {
  sim::Scenario ten = sim::scenario("office");
  ten.route.laps = 10;
  print_growth("Ten times the laps", {"office, 1 lap", "office, 10 laps"}, sim::scenario("office"), ten);
}

void print_area(const Options& /*options*/) {
  print_growth("Ten times the area", {"4 blocks, 26 x 22 m", "40 blocks, 104 x 55 m"}, blocks(2, 2), blocks(8, 5));
}

/// The command's system, as a LiveMap reads it.
struct Drawn {
  const cli::Mapper& slam;
  [[nodiscard]] std::vector<PlacedScan<Pose2>> key_scans() const { return slam.key_scans(); }
  [[nodiscard]] static SdpSlam::Parameters parameters() { return {}; }
};

/// The time of each call in milliseconds, on the thread that takes the scans.
struct LiveCalls {
  std::vector<double> updates;
  std::vector<double> drawings;
  std::vector<double> finish;
};

/// Every run makes the same calls, so the least of three times leaves out what the machine added to one of them.
LiveCalls time_live_calls(const std::vector<Measurement>& log, Redrawing redrawing) {
  const auto time = [](std::vector<double>& least, std::size_t index, const auto& call) {
    const double start = thread_seconds();
    call();
    const double taken = 1e3 * (thread_seconds() - start);
    least.resize(std::max(least.size(), index + 1), taken);
    least[index] = std::min(least[index], taken);
  };
  LiveCalls calls;
  for (int run = 0; run < 3; ++run) {
    const auto slam = cli::make_sdp()->start(1);
    LiveMap live(100, redrawing);
    for (std::size_t i = 0; i < log.size(); ++i) {
      time(calls.updates, i, [&] { slam->update(log[i]); });
      if (i % 10 == 0) {
        time(calls.drawings, i / 10, [&] { live.update(Drawn{*slam}); });
      }
    }
    time(calls.finish, 0, [&] { slam->finish(); });
  }
  return calls;
}

void add_live_rows(const std::string& name, const std::vector<Measurement>& log) {
  const auto seconds = [](const std::vector<double>& times) { return 1e-3 * std::reduce(times.begin(), times.end()); };
  for (const Redrawing redrawing : {Redrawing::kInCalls, Redrawing::kInBackground}) {
    const LiveCalls calls = time_live_calls(log, redrawing);
    const Sample drawings(calls.drawings);
    print_row({name, redrawing == Redrawing::kInCalls ? "in calls" : "in the background",
               fixed(seconds(calls.updates) + seconds(calls.finish), 1), fixed(seconds(calls.drawings), 1),
               fixed(drawings.percentile(99), 1), fixed(drawings.max(), 1), fixed(Sample(calls.updates).max(), 1)});
  }
}

void print_live(const Options& options) {
  print_head("A live map, every ten scans", {"Run", "Redrawing", "Mapping, s", "Live map, s", "99% of its calls, ms",
                                             "Its longest, ms", "Longest update, ms"});
  tbb::task_arena(1).execute([&] {
    add_live_rows("mit-killian", options.read_log("mit-killian"));
    add_live_rows("4 blocks", sim::simulate(blocks(2, 2)).measurements);
    add_live_rows("40 blocks", sim::simulate(blocks(8, 5)).measurements);
  });
}

}  // namespace

std::vector<Section> performance_sections() {
  return {{"logs", print_costs, true}, {"laps", print_laps}, {"area", print_area}, {"live", print_live, true}};
}

}  // namespace sdpslam::report
