#pragma once

#include <algorithm>
#include <cstddef>
#include <numbers>
#include <vector>

#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::sim::detail {

SDPSLAM_INLINE Scenario room() {
  Scenario scenario;
  scenario.world.add_box({-1.2, -1.1}, {5.6, 4.2});
  scenario.world.add_box({-0.8, -0.4}, {0.8, 0.4}, {2.0, 1.5, 0.2});
  scenario.world.add_box({-1.2, 3.7}, {0.1, 4.2});
  scenario.world.add_box({2.3, -1.1}, {3.1, -0.75});
  scenario.world.add_box({5.1, 1.2}, {5.6, 2.7});
  scenario.world.discs = {{{-0.9, 1.3}, 0.15}, {{3.2, 3.85}, 0.2}};
  scenario.route.waypoints = {{0, 0}, {5, 0}, {3.9, 0, 0, true}, {4, 3}, {0, 3}, {0, 0}};
  return scenario;
}

/// Maffei, "Segmented DP-SLAM", figures 4.4a and 4.5. The text gives the loops' lengths and the route only.
SDPSLAM_INLINE Scenario thesis() {
  Scenario scenario;
  add_wall_with_doors(scenario.world, {{-1, -1}, {-1, 16}, {26, 16}, {26, -1}}, Random(1));
  add_wall_with_doors(scenario.world, {{1, 1}, {7, 1}, {7, 5}, {1, 5}}, Random(2));
  add_wall_with_doors(scenario.world, {{9, 1}, {24, 1}, {24, 14}, {1, 14}, {1, 7}, {9, 7}}, Random(3));
  scenario.route.waypoints = {{0, 0}, {8, 0}, {8, 6}, {0, 6}, {0, 0}, {25, 0}, {25, 15}, {0, 15}, {0, 0}};
  return scenario;
}

SDPSLAM_INLINE Scenario thesis_short_range() {
  Scenario scenario = thesis();
  scenario.lasers.front().range_max = 3.0;
  return scenario;
}

SDPSLAM_INLINE Scenario office() {
  Scenario scenario;
  scenario.world = office_floor({0, 13, 22, 36}, {0, 11, 22}, 4, Random(4));
  scenario.route.waypoints = {{0, 0},   {13, 0},  {13, 11}, {0, 11}, {0, 0},  {22, 0},  {22, 22}, {13, 22}, {13, 11},
                              {36, 11}, {36, 22}, {0, 22},  {0, 0},  {36, 0}, {36, 11}, {0, 11},  {0, 0}};
  scenario.route.speed = 0.7;
  return scenario;
}

/// Bosse et al., Atlas, 5.1.
SDPSLAM_INLINE Scenario figure_eight() {
  Scenario scenario = office();
  scenario.route.waypoints = {{13, 11}, {13, 0}, {0, 0}, {0, 11}, {22, 11}, {22, 22}, {13, 22}, {13, 11}};
  return scenario;
}

SDPSLAM_INLINE Scenario large() {
  Scenario scenario;
  scenario.world = office_floor({0, 30, 62, 97, 128}, {0, 23, 48}, 6, Random(5));
  // The rim comes first, so the first loop to close is the longest: 352 m.
  scenario.route.waypoints = {{0, 0},  {128, 0}, {128, 48}, {0, 48},   {0, 0},    {30, 0}, {30, 48}, {62, 48},
                              {62, 0}, {97, 0},  {97, 48},  {128, 48}, {128, 23}, {0, 23}, {0, 0}};
  scenario.route.speed = 1.0;
  return scenario;
}

SDPSLAM_INLINE Scenario corridor() {
  Scenario scenario;
  scenario.world.add_box({-1, -1}, {59, 1});
  scenario.route.waypoints = {{0, 0}, {58, 0}, {0, 0}};
  scenario.lasers.front().range_max = 10.0;  // For most of the way, neither end is in sight.
  return scenario;
}

/// The floor repeats every 4 m, and looks the same after half a turn.
SDPSLAM_INLINE Scenario identical_rooms() {
  Scenario scenario;
  scenario.world.add_box({-1, -1}, {27, 13});
  scenario.route.waypoints = {{0, 0}};
  const auto visit = [&](const Pose2& world_from_frame, double x, double y) {
    const Point2 place = world_from_frame * Point2(x, y);
    scenario.route.waypoints.push_back({place.x(), place.y()});
  };
  for (const Pose2& world_from_row : {Pose2(1, 1, 0), Pose2(25, 11, std::numbers::pi)}) {
    for (int i = 0; i < 6; ++i) {
      const Pose2 world_from_room = world_from_row * Pose2(4.0 * i, 0, 0);
      add_room(scenario.world, world_from_room, 4.0, 5.0, true, Random(6));
      for (const double y : {-1.0, 2.5, -1.0}) {
        visit(world_from_room, kDoorway, y);
      }
    }
    visit(world_from_row, 25, -1);
    visit(world_from_row, 25, 11);
  }
  scenario.lasers.front().range_max = 8.0;
  return scenario;
}

/// Adds buildings, and `trees` trees within 25 m of the rectangle from the origin to `corner`, clear of the route.
inline void add_park(Scenario& scenario, const std::vector<Pose2>& buildings, std::size_t trees, const Point2& corner) {
  for (const Pose2& building : buildings) {
    scenario.world.add_box({-7, -4}, {7, 4}, building);
  }
  const auto is_clear = [&](const Point2& place) {
    const std::vector<Waypoint>& way = scenario.route.waypoints;
    for (std::size_t i = 1; i < way.size(); ++i) {
      const Point2 along(way[i].x - way[i - 1].x, way[i].y - way[i - 1].y);
      const Point2 offset = place - Point2(way[i - 1].x, way[i - 1].y);
      if ((offset - std::clamp(offset.dot(along) / along.squaredNorm(), 0.0, 1.0) * along).norm() < 3.0) {
        return false;
      }
    }
    return std::ranges::all_of(buildings, [&](const Pose2& at) { return (at.translation() - place).norm() > 9.0; });
  };
  Random random(7);
  while (scenario.world.discs.size() < trees) {
    const double x = random.uniform(-25.0, corner.x() + 25.0);
    const double y = random.uniform(-25.0, corner.y() + 25.0);
    if (is_clear({x, y})) {
      scenario.world.discs.push_back({{x, y}, random.uniform(0.12, 0.45)});
    }
  }
}

SDPSLAM_INLINE Scenario outdoor() {
  Scenario scenario;
  scenario.route.waypoints = {{0, 0}, {45, -4}, {90, 3}, {104, 28}, {82, 52}, {36, 47}, {-4, 34}, {0, 0}};
  add_park(scenario, {{12, -14, -0.1}, {84, 27, 0.9}, {20, 58, 0.3}}, 160, {100, 50});
  scenario.route.speed = 1.5;
  scenario.lasers.front().range_max = 40.0;
  scenario.lasers.front().range_noise = 0.02;  // Bark, and a scan plane that pitches.
  scenario.odometer.distance_noise = 0.04;     // Wheels slip on grass.
  scenario.odometer.side_noise = 0.02;
  return scenario;
}

SDPSLAM_INLINE Scenario hills() {
  Scenario scenario;
  scenario.route.waypoints = {{0, 0},    {45, -4},  {130, 3}, {205, 10}, {214, 70}, {190, 122},
                              {96, 117}, {-4, 104}, {0, 0},   {45, -4},  {0, 0}};
  add_park(scenario, {{12, -14, -0.1}, {36, 8, 0.1}, {140, -9, 0.2}, {196, 60, 1.4}, {60, 126, 0.1}, {10, 40, 1.5}},
           130, {210, 120});
  scenario.route.speed = 2.0;
  scenario.slope = 0.05;
  scenario.lasers.front().range_max = 50.0;
  scenario.lasers.front().range_noise = 0.03;
  scenario.odometer = {0.02, 0.005, 0.0005, 0.002, 0.005, 0.0005, 0.0};
  return scenario;
}

/// Two aisles between racks whose uprights stand every `pitch` metres. Most of the way, nothing else is in sight.
SDPSLAM_INLINE Scenario racks(double pitch) {
  constexpr double kLength = 44.0;
  Scenario scenario;
  scenario.world.add_box({-4, -2.4}, {kLength + 4.0, 10.4});
  scenario.world.add_box({2, 2.4}, {kLength - 2.0, 5.6});
  for (const double y : {-1.4, 1.4, 6.6, 9.4}) {
    for (int i = 0; 2.0 + i * pitch < kLength - 2.0; ++i) {
      scenario.world.add_box({-0.05, -0.05}, {0.05, 0.05}, {2.0 + i * pitch, y, 0.0});
    }
  }
  scenario.world.add_box({-4, 2}, {-2.8, 4.5});
  scenario.world.add_box({-0.6, -0.4}, {0.6, 0.4}, {-2.5, 8.5, 0.5});
  scenario.world.add_box({kLength + 2.5, 5}, {kLength + 4.0, 6.2});
  scenario.route.waypoints = {{0, 0}, {kLength, 0}, {kLength, 8}, {0, 8}, {0, 0}, {10, 0}, {0, 0}};
  scenario.route.speed = 1.0;
  scenario.lasers.front().range_max = 8.0;
  scenario.faults.odometry_slip = pitch;
  return scenario;
}

SDPSLAM_INLINE Scenario aisle() {
  return racks(1.0);
}

}  // namespace sdpslam::sim::detail
