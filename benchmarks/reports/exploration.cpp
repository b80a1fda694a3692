// The thesis's figure 4.3: what a filter makes of a floor that it explores by its own map.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "report.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/explorer.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "table.hpp"
#include "trial.hpp"

namespace sdpslam::report {
namespace {

struct Expedition {
  double error = 0.0;     ///< Metres.
  double explored = 0.0;  ///< A share.
  double distance = 0.0;  ///< Metres.
  bool complete = false;
};

Expedition explore_once(const std::string& preset_name, explore::Strategy strategy, std::uint64_t seed) {
  const std::unique_ptr<cli::Preset> preset = cli::find_preset(preset_name).make();
  if (preset_name != "sdp") {
    apply_changes({{"particles", 400}}, *preset);
  }
  const auto slam = preset->start(seed);
  sim::Explorer robot(sim::scenario("thesis-3m"), {.planner = {.strategy = strategy}, .max_steps = 4000}, seed);
  while (robot.running()) {
    robot.act(slam->update(robot.measurement()), [&] { return slam->map(); });
  }
  slam->finish();
  return {eval::absolute_error(slam->trajectory(), robot.result().run.truth).rmse, robot.explored(slam->map()),
          robot.result().distance, robot.result().complete()};
}

void print_exploration(const Options& options) {
  using explore::Strategy;
  const std::size_t seeds = options.seeds.value_or(10);
  print_head("Exploration, " + std::to_string(seeds) + " seeds",
             {"Preset", "Strategy", "Error, m", "At worst, m", "Explored, %", "Way, m", "Complete"});
  for (const auto& [preset, strategy] :
       {std::pair{"dp", Strategy::kGreedy}, std::pair{"mdp", Strategy::kGreedy},
        std::pair{"mdp", Strategy::kIntegrated}, std::pair{"sdp", Strategy::kIntegrated}}) {
    const std::vector<Expedition> runs =
        for_seeds(seeds, [name = preset, way = strategy](std::uint64_t seed) { return explore_once(name, way, seed); });
    const Sample errors(runs, &Expedition::error);
    print_row({preset, strategy == Strategy::kGreedy ? "greedy" : "integrated", fixed(errors.median(), 3),
               fixed(errors.max(), 2), fixed(100.0 * Sample(runs, &Expedition::explored).median(), 1),
               fixed(Sample(runs, &Expedition::distance).median(), 0),
               std::to_string(std::ranges::count(runs, true, &Expedition::complete))});
  }
}

}  // namespace

std::vector<Section> exploration_sections() {
  return {{"exploration", print_exploration}};
}

}  // namespace sdpslam::report
