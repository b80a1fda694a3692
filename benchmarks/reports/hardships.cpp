// The default system on real logs as worse robots would have recorded them, and on random simulated runs.

#include "support/hardships.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "report.hpp"
#include "support/placing_trials.hpp"
#include "support/random_runs.hpp"
#include "table.hpp"
#include "trial.hpp"

namespace sdpslam::report {
namespace {

struct Fate {
  double worst = 0.0;  ///< Metres.
  bool doubted = false;
  bool had_faults = true;

  [[nodiscard]] bool broken() const { return worst > 1.0; }
};

/// With hindsight, as the command maps.
Fate fate_of(const cli::Preset& preset, const test::HardLog& log, const Trajectory<Pose2>& truth, bool faults = true) {
  const auto slam = preset.start(0);
  const std::vector<Measurement> recording = log.measurements();
  for (const Measurement& measurement : recording) {
    slam->update(measurement);
  }
  slam->finish_with_hindsight(recording);
  return {log.worst_neighbour(slam->trajectory(), truth), !slam->verdict().consistent(), faults};
}

void print_hardships(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(3);
  std::vector<std::vector<Measurement>> logs;
  std::vector<Trajectory<Pose2>> references;
  Row columns{"Hardship", "What it is"};
  for (const char* name : kLogs) {
    columns.emplace_back(name);
    references.push_back(preset_trial(cli::make_sdp())(logs.emplace_back(options.read_log(name)), 0).trajectory);
  }
  print_head("Hardships, " + std::to_string(seeds) + " seeds", columns);
  std::vector<std::vector<Fate>> by_seed(seeds);
  for (const test::Hardship& hardship : test::kHardships) {
    Row row{std::string(hardship.name), std::string(hardship.description)};
    for (std::size_t i = 0; i < logs.size(); ++i) {
      const std::vector<Fate> fates = for_seeds(seeds, [&](std::uint64_t seed) {
        test::HardLog log(logs[i], seed);
        hardship.inflict(log);
        return fate_of(*cli::make_sdp(), log, references[i]);
      });
      const Fate worst = std::ranges::max(fates, {}, &Fate::worst);
      row.push_back((worst.broken() ? "**" + fixed(worst.worst, 2) + "**" : fixed(worst.worst, 2)) +
                    (worst.doubted ? " ?" : ""));
      for (std::size_t seed = 0; seed < seeds; ++seed) {
        by_seed[seed].push_back(fates[seed]);
      }
    }
    print_row(row);
  }
  print_head("Verdicts", {"Seed", "Runs", "Broken", "Broken, and called consistent", "Right, and called doubtful"});
  for (std::size_t seed = 0; seed < seeds; ++seed) {
    const auto count = [&](bool (*counts)(const Fate&)) {
      return std::to_string(std::ranges::count_if(by_seed[seed], counts));
    };
    print_row({std::to_string(seed + 1), std::to_string(by_seed[seed].size()),
               count([](const Fate& fate) { return fate.broken(); }),
               count([](const Fate& fate) { return fate.broken() && !fate.doubted; }),
               count([](const Fate& fate) { return !fate.broken() && fate.doubted; })});
  }
}

void print_random_runs(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(200);
  print_head("Random runs, " + std::to_string(seeds) + " seeds",
             {"System", "Broken", "Without a hardship", "Called consistent", "Right, and called doubtful"});
  for (const bool first_choice : {false, true}) {
    const std::vector<Fate> fates = for_seeds(seeds, [first_choice](std::uint64_t seed) {
      const test::RandomRun run = test::random_run(seed);
      const auto preset = cli::make_sdp();
      apply_changes(first_choice ? Changes{{"particles", 1}, {"search.particles", 1}} : Changes{}, *preset);
      return fate_of(*preset, run.log, run.truth, run.hardships > 0);
    });
    const auto count = [&fates](bool (*counts)(const Fate&)) {
      return std::to_string(std::ranges::count_if(fates, counts));
    };
    print_row({first_choice ? "Each first choice stands" : "Default",
               count([](const Fate& fate) { return fate.broken(); }),
               count([](const Fate& fate) { return fate.broken() && !fate.had_faults; }),
               count([](const Fate& fate) { return fate.broken() && !fate.doubted; }),
               count([](const Fate& fate) { return !fate.broken() && fate.doubted; })});
  }
}

void print_placing(const Options& options) {
  const std::size_t seeds = options.seeds.value_or(200);
  const std::vector<test::PlacingTrial> trials = for_seeds(seeds, test::placing_trial);
  print_head("Later days in random sites, " + std::to_string(seeds) + " seeds",
             {"Runs that could be placed", "Localised", "Tracked wrongly", "Joined", "Joined wrongly"});
  std::vector<std::string> row;
  for (const auto outcome :
       {&test::PlacingTrial::placeable, &test::PlacingTrial::found, &test::PlacingTrial::tracked_wrongly,
        &test::PlacingTrial::joined, &test::PlacingTrial::joined_wrongly}) {
    row.push_back(std::to_string(std::ranges::count(trials, true, outcome)));
  }
  print_row(row);
}

}  // namespace

std::vector<Section> hardship_sections() {
  return {{"hardships", print_hardships, true}, {"random", print_random_runs}, {"placing", print_placing}};
}

}  // namespace sdpslam::report
