// The closed loop of exploration.

#include "sdpslam/sim/explorer.hpp"

#include <algorithm>
#include <memory>
#include <string>

#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

std::unique_ptr<cli::Mapper> explore_with(sim::Explorer& robot, const std::string& preset = "sdp",
                                          const test::Changes& changes = {}) {
  std::unique_ptr<cli::Mapper> slam = test::start(preset, changes, 1, {test::run_serially});
  while (robot.running()) {
    robot.act(slam->update(robot.measurement()), [&] { return slam->map(); });
  }
  slam->finish();
  return slam;
}

TEST_CASE("the default system explores a whole floor without touching it") {
  const sim::Scenario scenario = sim::scenario(GENERATE("thesis", "office"));
  sim::Explorer robot(scenario);
  const auto slam = explore_with(robot);
  const Trajectory<Pose2>& truth = robot.result().run.truth;
  CHECK(robot.result().complete());
  CHECK(robot.explored(slam->map()) > 0.98);
  CHECK(eval::absolute_error(slam->trajectory(), truth).rmse < 0.05);
  CHECK(std::ranges::all_of(truth, [&](const StampedPose<Pose2>& at) {
    return sim::clearance(scenario.world, at.pose.translation()) > 0.2;
  }));
}

TEST_CASE("an exploration stops at its limit of steps, with part of the floor unknown") {
  sim::Explorer robot(sim::scenario("thesis"), {.max_steps = 30});
  const auto slam = explore_with(robot, "dp", {{"particles", 20}});
  CHECK(robot.result().ending == sim::Ending::kStepLimit);
  CHECK(!robot.result().complete());
  CHECK(robot.result().run.truth.size() == 30);
  CHECK(robot.explored(slam->map()) < 0.6);
}

TEST_CASE("a robot that is too wide for its start has collided") {
  sim::Explorer robot(sim::scenario("thesis"), {.planner = {.robot_radius = 1.5}});
  explore_with(robot);
  CHECK(robot.result().ending == sim::Ending::kCollision);
}

TEST_CASE("the explored share counts the floor that can be reached") {
  sim::World world;
  world.add_box({-2, -2}, {2, 2});
  world.add_box({2, -2}, {10, 2});  // A room without a door.
  OccupancyGrid half(40, 80, 0.05, {-2, -2});
  for (int i = 0; i < 40 * 80; ++i) {
    half.set({i % 40, i / 40}, Occupancy::kFree);
  }
  CHECK_THAT(sim::explored_share(world, {}, 0.2, half), WithinAbs(0.5, 0.02));
}

}  // namespace
}  // namespace sdpslam
