#include "ros/robot_node.hpp"

#include <algorithm>
#include <thread>
#include <vector>

#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

using example::RobotNode;

/// Drives a run, and gives how far off the last transform puts the robot.
double drive(RobotNode& node, const sim::Run& run, const Pose2& origin) {
  RobotNode::Answer answer;
  for (const Measurement& measurement : run.measurements) {
    answer = node.update(measurement.odometry, measurement.scans.front());
  }
  CHECK(answer.believed);
  CHECK(node.health().level == RobotNode::Health::Level::kOk);
  CHECK(std::ranges::count(node.map()->cells(), Occupancy::kOccupied) > 1000);
  const Pose2 robot = answer.map_from_odom.value() * run.measurements.back().odometry.value();
  return between(between(origin, run.truth.back().pose), robot).translation().norm();
}

void save_and_wait(RobotNode& node) {
  REQUIRE(node.save());
  while (node.saving()) {
    std::this_thread::yield();
  }
}

TEST_CASE("a node maps, saves, resumes and localises") {
  const test::TempDir folder;
  const std::filesystem::path state = folder / "state.sdps";
  const sim::Run first = sim::simulate(sim::scenario("thesis"), 1);
  const sim::Run second = sim::simulate(sim::scenario("thesis"), 2);
  const Pose2 origin = first.truth.front().pose;

  RobotNode mapping(
      {.state = state, .tuning = [](const Settings& settings) { settings.find("resolution")->set(0.1); }});
  CHECK(mapping.health().level == RobotNode::Health::Level::kWarning);
  CHECK(!mapping.save());
  CHECK(drive(mapping, first, origin) < 0.1);
  CHECK(mapping.map()->resolution() == 0.1);
  CHECK(!mapping.set_pose(Pose2()));
  save_and_wait(mapping);
  MapperHandle::load(state).save(folder / "again.sdps");
  CHECK((test::read_bytes(folder / "again.sdps") == test::read_bytes(state)));

  for (const std::string mode : {"resume", "localize"}) {
    CAPTURE(mode);
    RobotNode node({mode, state});
    CHECK(!node.save());
    CHECK_THROWS_AS(node.set_pose(Pose2(1e6, 0.0, 0.0)), ParameterError);
    CHECK(node.set_pose(Pose2(0.2, -0.1, 0.1)));
    CHECK(drive(node, second, origin) < 0.1);
  }
}

TEST_CASE("a node gives no transform for a guess, and keeps the state that it replaces") {
  const test::TempDir folder;
  const std::filesystem::path state = folder / "state.sdps";
  const std::vector<Measurement> room = sim::simulate(sim::scenario("room")).measurements;
  const std::vector<Measurement> elsewhere = sim::simulate(sim::scenario("corridor")).measurements;
  const auto map_and_save = [&](std::size_t scans) {
    RobotNode node({.state = state});
    for (std::size_t i = 0; i < scans; ++i) {
      CHECK(node.update(room[i].odometry, room[i].scans.front()).map_from_odom);
    }
    save_and_wait(node);
    save_and_wait(node);
    return test::read_bytes(state);
  };
  const std::string first = map_and_save(10);
  map_and_save(100);
  CHECK((test::read_bytes(folder / "state.1.sdps") == first));
  CHECK(!std::filesystem::exists(folder / "state.2.sdps"));

  for (const std::string mode : {"resume", "localize"}) {
    for (const bool wheels : {true, false}) {
      RobotNode node({mode, state});
      for (std::size_t i = 0; i < 30; ++i) {
        const RobotNode::Answer answer =
            node.update(wheels ? elsewhere[i].odometry : std::nullopt, elsewhere[i].scans.front());
        CAPTURE(mode, wheels, i);
        REQUIRE((!answer.believed && !answer.map_from_odom && !answer.map_from_base));
      }
    }
  }
}

TEST_CASE("a node tells what is wrong, and hangs a base without odometry from the map") {
  const test::TempDir folder;
  CHECK_THROWS_AS(RobotNode({"wander"}), ParameterError);
  CHECK_THROWS_AS(RobotNode({"resume", folder / "none.sdps"}), FileError);
  RobotNode node({.state = folder / "no folder" / "state.sdps"});
  RobotNode::Answer answer;
  for (const Measurement& measurement : sim::simulate(sim::scenario("room")).measurements) {
    answer = node.update(std::nullopt, measurement.scans.front());
  }
  CHECK((answer.map_from_base && !answer.map_from_odom));
  save_and_wait(node);
  CHECK(node.health().level == RobotNode::Health::Level::kError);
  CHECK_THAT(node.health().text, ContainsSubstring("state.sdps"));
}

}  // namespace
}  // namespace sdpslam
