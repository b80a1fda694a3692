#include "ros/robot_node.hpp"

#include <algorithm>
#include <thread>
#include <vector>

#include "ros/node_parameters.hpp"
#include "sdpslam/sim/garage.hpp"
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

TEST_CASE("a node finds the robot again when a bag loops, carries on after a leap forward, and saves when it closes") {
  const test::TempDir folder;
  sim::Run run = sim::simulate(sim::scenario("thesis"));
  const Pose2 origin = run.truth.front().pose;
  RobotNode mapping({.state = folder / "state.sdps"});
  CHECK(drive(mapping, run, origin) < 0.1);
  sim::Run first_metres = run;
  first_metres.measurements.resize(30);
  first_metres.truth.resize(30);
  CHECK(drive(mapping, first_metres, origin) < 0.1);
  CHECK(!mapping.mapper()->placed());
  CHECK(drive(mapping, run, origin) < 0.1);
  mapping.save_map((folder / "floor").string());
  mapping.close();
  CHECK(MapperHandle::load(folder / "state.sdps").trajectory().size() == 2 * run.truth.size() + 30);

  RobotNode in_file({.mode = "localize", .map = folder / "floor.yaml", .start = Pose2()});
  CHECK(drive(in_file, run, origin) < 0.1);
  for (Measurement& measurement : std::span(run.measurements).subspan(300)) {
    measurement.scans.front().stamp += 3600.0;
  }
  CHECK(drive(in_file, run, origin) < 0.1);
  CHECK_THROWS_WITH(RobotNode({.mode = "localize", .map = folder / "none.yaml"}), ContainsSubstring("none.yaml"));

  RobotNode by_topic({.mode = "localize", .awaits_map = true});
  CHECK(!by_topic.update(Pose2(), run.measurements.front().scans.front()).believed);
  CHECK(by_topic.health().text == "no map has come yet");
  const Pose2 turned(10.0, -4.0, 0.7);
  CHECK(by_topic.set_pose(turned, 0.5, 0.26));
  by_topic.set_map(*in_file.map(), turned);
  RobotNode::Answer answer;
  for (const Measurement& measurement : run.measurements) {
    answer = by_topic.update(measurement.odometry, measurement.scans.front());
  }
  CHECK(between(answer.result.pose, turned * between(origin, run.truth.back().pose)).translation().norm() < 0.1);
}

TEST_CASE("the transform is dated ahead, is not repeated, and outlives neither its scan nor a clock that is set back") {
  example::TransformSchedule<Pose2> schedule(0.2);
  CHECK(!schedule.next(100.0));
  schedule.set(100.0, Pose2());
  CHECK(schedule.next(100.05).value().stamp == Approx(100.25));
  CHECK(!schedule.next(100.05));
  CHECK(schedule.next(104.0).value().stamp == Approx(101.2));
  CHECK(!schedule.next(105.0));
  schedule.set(105.0, Pose2());
  CHECK(schedule.next(105.0));
  CHECK(!schedule.next(3.0));
  CHECK(!schedule.next(3.1));
  schedule.set(3.1, Pose2());
  CHECK(schedule.next(3.1).value().stamp == Approx(3.3));
  schedule.set(3.2, std::nullopt);
  CHECK(!schedule.next(3.3));
}

TEST_CASE("the parameters of slam_toolbox and AMCL stand for ours, and the rest are listed") {
  using namespace std::string_literals;
  example::NodeParameters toolbox({{"mode", "mapping"s},
                                   {"map_file_name", "/maps/floor"s},
                                   {"scan_topic", "/front"s},
                                   {"max_laser_range", 12.0},
                                   {"resolution", 0.1},
                                   {"map_start_pose", std::vector{1.0, 2.0, 0.5}},
                                   {"ceres_preconditioner", "SCHUR_JACOBI"s},
                                   {"throttle_scans", 1.0},
                                   {"launch.mode", ""s}});
  CHECK(toolbox.mode() == "resume");
  CHECK(toolbox.state() == "/maps/floor.sdps");
  CHECK(toolbox.topics("scan_topic", "scan_topics", "scan") == std::vector{"/front"s});
  CHECK(toolbox.start().value().yaw() == Approx(0.5));
  const MapperHandle tuned([&](const Settings& settings) {
    toolbox.tune(settings);
    CHECK((settings.find("max_range")->number() == 12.0 && settings.find("resolution")->number() == 0.1));
  });
  CHECK(toolbox.warning().value().ends_with(": ceres_preconditioner, throttle_scans"));

  example::NodeParameters amcl({{"mode", "mapping"s},
                                {"launch.mode", "localization"s},
                                {"set_initial_pose", 1.0},
                                {"initial_pose.x", 3.0},
                                {"map_period", "soon"s},
                                {"transform_period", -1.0}});
  CHECK(amcl.mode() == "localize");
  CHECK(amcl.start().value().x() == 3.0);
  CHECK_THROWS_WITH(amcl.number({"map_period"}, 2.0), "map_period must be given as a number");
  CHECK_THROWS_WITH(amcl.number({"transform_period"}, 2.0), ContainsSubstring("transform_period must be from 0"));
}

TEST_CASE("a node joins the sweeps of two lasers") {
  sim::Scenario scenario = sim::scenario("room");
  scenario.lasers = {{.first_angle = -0.3, .last_angle = 0.3}, {.robot_from_sensor = Pose2(-0.2, 0.0, 3.14)}};
  const sim::Run run = sim::simulate(scenario);
  RobotNode node({});
  for (const Measurement& measurement : std::span(run.measurements).first(5)) {
    node.add(1, measurement.scans[1]);
    node.update(measurement.odometry, measurement.scans[0]);
  }
  const OccupancyGrid grid = node.mapper()->map();
  CHECK(grid.at(grid.index_of({-0.8, 0.0})) == Occupancy::kFree);
}

TEST_CASE("a node maps in 3D, outlines its graph, and localises in what it saved") {
  const test::TempDir folder;
  sim::CloudRun run = sim::simulate(sim::Garage());
  run.measurements.resize(100);
  for (const std::string mode : {"map", "localize"}) {
    example::RobotNode3d node({.mode = mode, .state = folder / "state.sdps", .start = Pose2()});
    example::RobotNode3d::Answer answer;
    for (const CloudMeasurement& measurement : run.measurements) {
      answer = node.update(measurement.odometry, measurement.scans.front());
    }
    const Pose3 robot = answer.map_from_odom.value() * run.measurements.back().odometry.value();
    CHECK(between(robot, between(run.truth.front().pose, run.truth[99].pose)).translation().norm() < 0.15);
    CHECK(std::ranges::count(node.map()->cells(), Occupancy::kOccupied) > 500);
    CHECK((mode != "map" || !node.mapper()->outline().segments.empty()));
    node.close();
  }
}

}  // namespace
}  // namespace sdpslam
