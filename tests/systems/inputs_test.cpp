// The default system, with its default settings, on every kind of laser, mount and fault that recordings bring.

#include <algorithm>
#include <cstddef>
#include <numbers>
#include <vector>

#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

constexpr double kHalfTurn = std::numbers::pi;

/// How many updates reported each thing.
struct Reports {
  int stamps = 0;
  int missing = 0;
  int invalid = 0;
  int jumps = 0;
  int empty = 0;

  bool operator==(const Reports&) const = default;
};

/// Maps the run and checks every pose against the truth. Only the first poses are aligned, so drift counts in full.
Reports check_follows_truth(const sim::Run& run, cli::Mapper& slam) {
  Reports reports;
  for (const Measurement& measurement : run.measurements) {
    const UpdateResult<Pose2> result = slam.update(measurement);
    REQUIRE((result.pose.tangent().allFinite() && result.covariance.allFinite()));
    reports.stamps += result.faults.stamp_not_increasing ? 1 : 0;
    reports.missing += result.faults.odometry_missing ? 1 : 0;
    reports.invalid += result.faults.odometry_invalid ? 1 : 0;
    reports.jumps += result.faults.odometry_jump ? 1 : 0;
    reports.empty += result.status == Status::kEmptyScan ? 1 : 0;
  }
  slam.finish();
  const Trajectory<Pose2> estimate = slam.trajectory();
  REQUIRE(std::ranges::equal(estimate, run.truth, {}, &StampedPose<Pose2>::stamp, &StampedPose<Pose2>::stamp));
  double metres = 0.0;
  double radians = 0.0;
  for (std::size_t i = 0; i < estimate.size(); ++i) {
    const Pose2 error = between(between(run.truth.front().pose, run.truth[i].pose), estimate[i].pose);
    metres = std::max(metres, error.translation().norm());
    radians = std::max(radians, error.turn());
  }
  CHECK(metres < 0.08);
  CHECK(radians < 0.1);
  return reports;
}

Reports check_follows_truth(const sim::Run& run) {
  return check_follows_truth(run, *test::start("sdp"));
}

/// The small room, with odometry far too poor to pass by itself.
sim::Scenario input_room() {
  sim::Scenario room = sim::scenario("room");
  room.odometer.heading_drift = 0.02;
  return room;
}

sim::Run room_with(const sim::Faults& faults) {
  sim::Scenario room = input_room();
  room.faults = faults;
  return sim::simulate(room);
}

sim::Run room_seen_by(const std::vector<sim::Laser>& lasers) {
  sim::Scenario room = input_room();
  room.lasers = lasers;
  return sim::simulate(room);
}

void check_clean(const sim::Run& run) {
  CHECK(check_follows_truth(run) == Reports());
}

TEST_CASE("any scan geometry is mapped") {
  SECTION("a half circle") {
    check_clean(room_seen_by({{}}));
  }
  SECTION("0 to 2 pi") {
    check_clean(room_seen_by({{.first_angle = 0.0, .last_angle = 2 * kHalfTurn}}));
  }
  SECTION("lopsided") {
    check_clean(room_seen_by({{.first_angle = -0.7, .last_angle = 2.8}}));
  }
  SECTION("clockwise") {
    check_clean(room_seen_by({{.first_angle = 2.0, .last_angle = -2.0}}));
  }
  SECTION("sparse") {
    check_clean(room_seen_by({{.beams = 36, .first_angle = 0.0, .last_angle = 6.1}}));
  }
  SECTION("a count that changes") {
    check_clean(room_seen_by({{.beam_spread = 325, .first_angle = 0.0, .last_angle = 6.27}}));
  }
  SECTION("100,000 beams") {
    sim::Scenario room = input_room();
    room.lasers.front().beams = kMaxBeams;
    room.route.waypoints = {{0, 0}, {4, 0}, {4, 2}};
    room.scan_rate = 2.0;
    check_clean(sim::simulate(room));
  }
  SECTION("REP 117 values") {
    CHECK(check_follows_truth(room_with({.invalid_ranges = true})) == Reports{.empty = 1});
  }
}

TEST_CASE("any mount is mapped") {
  SECTION("offset") {
    check_clean(room_seen_by({{.robot_from_sensor = {0.35, -0.2, 0.4}}}));
  }
  SECTION("rear-facing") {
    check_clean(room_seen_by({{.robot_from_sensor = {-0.3, 0.0, kHalfTurn}}}));
  }
  SECTION("upside down") {
    check_clean(room_seen_by(
        {{.first_angle = -1.0, .last_angle = 2.2, .robot_from_sensor = {0.2, 0.1, -0.3}, .upside_down = true}}));
  }
  SECTION("two lasers") {
    sim::Run run = room_seen_by(
        {{.robot_from_sensor = {0.25, 0.0, 0.0}}, {.beams = 181, .robot_from_sensor = {-0.25, 0.0, kHalfTurn}}});
    // The front one is blind for a third of the way, so the rear one must really be used.
    for (std::size_t i = run.truth.size() / 3; i < 2 * run.truth.size() / 3; ++i) {
      std::ranges::fill(run.measurements[i].scans.front().ranges, 0.0F);
    }
    check_clean(run);
  }
}

TEST_CASE("sweeps whose beams carry times are deskewed") {
  sim::Scenario room = input_room();
  room.lasers = {{.first_angle = 0.0, .last_angle = 6.27, .sweep_time = 0.199}};
  room.route.speed = 1.0;
  room.route.turn_rate = 1.5;
  sim::Run run = sim::simulate(room);
  SECTION("with the motion from odometry") {
    check_clean(run);
  }
  SECTION("with the beams listed against the order of their times") {
    for (Measurement& measurement : run.measurements) {
      LaserScan& scan = measurement.scans.front();
      std::ranges::reverse(scan.ranges);
      scan.angle_min += scan.angle_increment * static_cast<double>(scan.ranges.size() - 1);
      scan.angle_increment = -scan.angle_increment;
    }
    check_clean(run);
  }
  SECTION("with the latest velocity") {
    for (Measurement& measurement : run.measurements) {
      measurement.scans.front().sweep_motion.reset();
    }
    check_clean(run);
  }
}

TEST_CASE("faults of stamps and odometry are bridged and reported") {
  const auto scans = static_cast<int>(room_with({}).truth.size());
  SECTION("repeated stamps") {
    CHECK(check_follows_truth(room_with({.repeated_stamps = true})) == Reports{.stamps = scans / 10});
  }
  SECTION("backward stamps") {
    CHECK(check_follows_truth(room_with({.backward_stamps = true})) == Reports{.stamps = scans / 17});
  }
  SECTION("a reset") {
    CHECK(check_follows_truth(room_with({.odometry_reset = true})) == Reports{.jumps = 1});
  }
  SECTION("a 1 km jump") {
    CHECK(check_follows_truth(room_with({.odometry_jump = true})) == Reports{.jumps = 1});
  }
  SECTION("NaN") {
    CHECK(check_follows_truth(room_with({.odometry_nan = true})) == Reports{.invalid = 9});
  }
  SECTION("none at all") {
    CHECK(check_follows_truth(room_with({.no_odometry = true})) == Reports{.missing = scans});
  }
}

TEST_CASE("odometry is only a hint") {
  SECTION("it stalls, then jumps by 1.5 rad") {
    check_follows_truth(room_with({.odometry_stall = true}));
  }
  SECTION("it lags the laser") {
    check_follows_truth(room_with({.odometry_delay = 0.5}));
  }
  SECTION("it leads the laser") {
    check_follows_truth(room_with({.odometry_delay = -0.5}));
  }
  SECTION("it reports reversing as forward") {
    check_follows_truth(room_with({.reverse_as_forward = true}));
  }
  SECTION("it has a steady bias") {
    sim::Scenario room = input_room();
    room.odometer = {.distance_bias = 0.15, .turn_bias = -0.15, .heading_drift = 0.08};
    check_follows_truth(sim::simulate(room));
  }
}

TEST_CASE("a 5 Hz scanner is followed through turns on the spot at 2 rad per second") {
  sim::Scenario room = input_room();
  room.route = {.waypoints = {{0, 0}, {1, 0, 4 * kHalfTurn}, {2, 0, -4 * kHalfTurn}}, .turn_rate = 2.0};
  room.faults.no_odometry = GENERATE(false, true);
  const bool spinning_scanner = GENERATE(false, true);
  CAPTURE(room.faults.no_odometry, spinning_scanner);
  if (spinning_scanner) {
    room.lasers = {{.first_angle = 0.0, .last_angle = 6.27, .sweep_time = 0.199}};
  }
  check_follows_truth(sim::simulate(room));
}

TEST_CASE("walking people leave no walls") {
  sim::Scenario room = input_room();
  room.people = 4;
  const sim::Run run = sim::simulate(room);
  const auto slam = test::start("sdp");
  check_follows_truth(run, *slam);
  const OccupancyGrid grid = slam->map();
  // They walk within 0.7 m of the rectangle that the robot drives. Its upper left is that far from all furniture.
  const Pose2 map_from_world = run.truth.front().pose.inverse();
  int free = 0;
  int occupied = 0;
  for (int i = 0; i < 50; ++i) {
    for (int k = -13; k <= 12; ++k) {
      for (const Point2& place : {Point2(0.05 * i, 3.0 + 0.05 * k), Point2(0.05 * k, 0.05 * i)}) {
        const Occupancy cell = grid.at(grid.index_of(map_from_world * place));
        free += cell == Occupancy::kFree ? 1 : 0;
        occupied += cell == Occupancy::kOccupied ? 1 : 0;
      }
    }
  }
  CHECK(free > 2500);
  CHECK(occupied == 0);
}

}  // namespace
}  // namespace sdpslam
