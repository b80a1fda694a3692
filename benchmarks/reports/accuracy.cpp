// The default system on real logs and simulated worlds, whole and with parts taken out.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "report.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/eval/relations_file.hpp"
#include "sdpslam/io/tum.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "table.hpp"
#include "trial.hpp"

namespace sdpslam::report {
namespace {

using eval::AbsoluteError;
using eval::RelationsError;

constexpr std::size_t kSeeds = 5;

template <std::copyable Item>
std::vector<Item> every(std::size_t stride, const std::vector<Item>& items) {
  std::vector<Item> kept;
  for (std::size_t i = 0; i < items.size(); i += stride) {
    kept.push_back(items[i]);
  }
  return kept;
}

/// A real log and its reference.
struct Log {
  std::vector<Measurement> measurements;
  std::vector<eval::Relation<Pose2>> relations;

  Log(const Options& options, const std::string& name)
      : measurements(options.read_log(name)), relations(eval::read_relations(options.carmen(name + ".relations"))) {}

  /// Keeps every second scan, and the relations between those.
  void thin_scans() {
    measurements = every(2, measurements);
    const auto is_kept = [this](double stamp) {
      return std::ranges::any_of(measurements, [stamp](const Measurement& measurement) {
        return std::abs(measurement.scans.front().stamp - stamp) <= 1e-4;
      });
    };
    std::erase_if(relations, [&](const auto& pair) { return !is_kept(pair.from_stamp) || !is_kept(pair.to_stamp); });
  }

  void thin_beams() {
    for (Measurement& measurement : measurements) {
      for (LaserScan& scan : measurement.scans) {
        scan.ranges = every(4, scan.ranges);
        scan.angle_increment *= 4.0;
      }
    }
  }

  [[nodiscard]] std::vector<Outcome> map(const Trial& trial, std::size_t seeds) const {
    return for_seeds(seeds, [&](std::uint64_t seed) { return trial(measurements, seed); });
  }

  /// The median metres and degrees, and the worst relation of any run.
  [[nodiscard]] Row score(const std::vector<Outcome>& outcomes) const {
    std::vector<RelationsError> errors(outcomes.size());
    std::ranges::transform(outcomes, errors.begin(),
                           [this](const Outcome& run) { return eval::relations_error(run.trajectory, relations); });
    return {fixed(Sample(errors, &RelationsError::translation).median(), 4),
            fixed(Sample(errors, &RelationsError::rotation).median() * 180.0 / std::numbers::pi, 3),
            fixed(Sample(errors, &RelationsError::translation_max).max(), 2)};
  }
};

/// The median root mean square, and the worst pose of any run.
Row absolute_cells(const std::vector<AbsoluteError>& errors) {
  return {fixed(Sample(errors, &AbsoluteError::rmse).median(), 3), fixed(Sample(errors, &AbsoluteError::max).max(), 2)};
}

Row score_world(const sim::Scenario& scenario, const Trial& trial, std::size_t seeds) {
  return absolute_cells(for_seeds(seeds, [&](std::uint64_t seed) {
    const sim::Run run = sim::simulate(scenario, seed);
    return eval::absolute_error(trial(run.measurements, seed).trajectory, run.truth);
  }));
}

Row operator+(Row left, const Row& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

std::string titled(const std::string& title, std::size_t seeds) {
  return title + ", " + std::to_string(seeds) + " seeds";
}

void print_logs(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(kSeeds);
  const Trial trial = preset_trial(cli::make_sdp());
  const Row columns{"Log", "Relations", "Error, m", "Error, °", "Worst relation, m"};
  std::map<std::string, std::vector<Outcome>> full;
  print_head(titled("Real logs", seeds), columns);
  for (const char* name : kLogs) {
    const Log log(options, name);
    full[name] = log.map(trial, seeds);
    print_row(Row{name, std::to_string(log.relations.size())} + log.score(full[name]));
  }

  print_head(titled("Every second scan", seeds), columns + Row{"From the full run, m", "At worst, m"});
  for (const char* name : kLogs) {
    Log log(options, name);
    log.thin_scans();
    const std::vector<Outcome> thinned = log.map(trial, seeds);
    std::vector<AbsoluteError> distances(seeds);
    for (std::size_t i = 0; i < seeds; ++i) {
      distances[i] = eval::absolute_error(thinned[i].trajectory, every(2, full[name][i].trajectory));
    }
    print_row(Row{name, std::to_string(log.relations.size())} + log.score(thinned) + absolute_cells(distances));
  }
}

void print_short_range(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(kSeeds);
  print_head(titled("Range cut to 15 m", seeds), {"Log", "Error, m", "Error, °", "Worst relation, m"});
  for (const char* name : kLogs) {
    const Log log(options, name);
    print_row(Row{name} + log.score(log.map(preset_trial(cli::make_sdp(), {{"max_range", 15.0}}), seeds)));
  }
}

void print_outdoors(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(kSeeds);
  const std::vector<Measurement> measurements = options.read_log("victoria-park");
  const Trajectory<Pose2> gps = io::read_tum(options.carmen("victoria-park.gps.tum"));
  print_head(titled("Outdoors", seeds), {"Log", "Range, m", "From GPS, m", "At worst, m"});
  for (const double range : {20.0, 50.0, 80.0}) {
    const Trial trial = preset_trial(cli::make_sdp(), {{"max_range", range}});
    print_row(Row{"victoria-park", fixed(range, 0)} + absolute_cells(for_seeds(seeds, [&](std::uint64_t seed) {
                return eval::absolute_error(trial(measurements, seed).trajectory, gps);
              })));
  }
}

void print_worlds(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(kSeeds);
  print_head(titled("Simulated worlds", seeds), {"World", "What it is", "Error, m", "Worst pose, m"});
  for (const sim::NamedScenario& world : sim::kScenarios) {
    print_row(Row{std::string(world.name), std::string(world.description)} +
              score_world(world.make(), preset_trial(cli::make_sdp()), seeds));
  }
}

/// Look-alike rooms are a danger only once the drift is as large as the distance between them.
sim::Scenario rooms_with_bad_odometry() {
  sim::Scenario scenario = sim::scenario("identical-rooms");
  scenario.lasers.front().beams = 91;
  scenario.lasers.front().range_max = 3.0;
  scenario.odometer = {.distance_noise = 0.1,
                       .side_noise = 0.025,
                       .heading_noise = 0.05,
                       .turn_noise = 0.1,
                       .distance_bias = 0.05,
                       .turn_bias = 0.1,
                       .heading_drift = 0.02};
  return scenario;
}

/// Of eight runs with uprights every metre and eight with uprights every 1.3 m.
std::ptrdiff_t wrong_aisles(const Trial& trial) {
  const auto worst_pose = [&](std::uint64_t number) {
    const sim::Run run = sim::simulate(sim::detail::racks(number <= 8 ? 1.0 : 1.3), 1 + (number - 1) % 8);
    return eval::absolute_error(trial(run.measurements, number).trajectory, run.truth).max;
  };
  return std::ranges::count_if(for_seeds(16, worst_pose), [](double metres) { return metres > 0.4; });
}

void print_ablation(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(3);
  const std::vector<std::pair<std::string, Variant>> variants{
      {"Default", {}},
      {"One particle", {.changes = {{"particles", 1}}}},
      {"No PGS", {.chains = Chains::kHeaviest}},
      {"No verification", {.changes = {{"loops.verify", 0}}}},
      {"No refinement of key scans", {.changes = {{"refinement.rounds", 0}}}},
      {"No refinement", {.refine = false}},
      {"`FreeSpaceMatch`", {.points = Points::kFreeSpace}},
      {"`ObstacleMatch`", {.points = Points::kObstacles}},
      {"`CombinedMatch`", {.points = Points::kBoth}}};
  Row columns{"Variant"};
  std::vector<Log> logs;
  for (const char* name : kLogs) {
    columns.emplace_back(name);
    logs.emplace_back(options, name);
  }
  logs.emplace_back(options, "mit-killian").thin_beams();
  print_head(titled("Ablation", seeds), columns + Row{"mit-killian, every fourth beam", "thesis-3m",
                                                      "identical-rooms, bad odometry", "aisle, wrong of 16", "hills"});
  for (const auto& [name, variant] : variants) {
    const Trial trial = default_trial(variant);
    Row row{name};
    const auto add = [&row](const Row& score) { row.push_back(score.front() + " (" + score.back() + ')'); };
    for (const Log& log : logs) {
      add(log.score(log.map(trial, seeds)));
    }
    add(score_world(sim::scenario("thesis-3m"), trial, seeds));
    add(score_world(rooms_with_bad_odometry(), trial, seeds));
    row.push_back(std::to_string(wrong_aisles(trial)));
    add(score_world(sim::scenario("hills"), trial, seeds));
    print_row(row);
  }
}

}  // namespace

std::vector<Section> accuracy_sections() {
  return {{"logs", print_logs, true},
          {"range", print_short_range, true},
          {"outdoors", print_outdoors, true},
          {"worlds", print_worlds},
          {"ablation", print_ablation, true}};
}

}  // namespace sdpslam::report
