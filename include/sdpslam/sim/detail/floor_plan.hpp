#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/sim/world.hpp"

// The parts that the ready-made indoor worlds are built from. Corridors are 2 m wide.
namespace sdpslam::sim::detail {

/// A closed wall with shut doors set back into it at uneven distances. The solid side is on the left.
inline void add_wall_with_doors(World& world, const std::vector<Point2>& corners, Random random) {
  constexpr double kWidth = 0.9;
  constexpr double kDepth = 0.15;
  for (std::size_t i = 0; i < corners.size(); ++i) {
    const Point2 side = corners[(i + 1) % corners.size()] - corners[i];
    const Pose2 world_from_side(corners[i].x(), corners[i].y(), std::atan2(side.y(), side.x()));
    std::vector<Point2> outline{{0.0, 0.0}};
    double x = random.uniform(1.0, 5.0);
    while (x + kWidth + 0.5 < side.norm()) {
      outline.insert(outline.end(), {{x, 0.0}, {x, kDepth}, {x + kWidth, kDepth}, {x + kWidth, 0.0}});
      x += random.uniform(4.0, 9.0);
    }
    outline.emplace_back(side.norm(), 0.0);
    for (std::size_t k = 1; k < outline.size(); ++k) {
      world.walls.push_back({world_from_side * outline[k - 1], world_from_side * outline[k]});
    }
  }
}

/// A table, which a laser sees as four thin legs, or a cabinet, at any angle within 0.6 m of `place`.
inline void add_furniture(World& world, const Point2& place, Random& random) {
  const Pose2 world_from_piece(place.x(), place.y(), random.uniform(0.0, std::numbers::pi));
  const double x = random.uniform(0.25, 0.5);
  const double y = random.uniform(0.2, 0.3);
  if (random.uniform() < 0.5) {
    world.add_box({-x, -y}, {x, y}, world_from_piece);
    return;
  }
  for (const Point2& leg : {Point2(x, y), Point2(-x, y), Point2(-x, -y), Point2(x, -y)}) {
    world.discs.push_back({world_from_piece * leg, 0.025});
  }
}

/// The middle of a room's doorway, in metres along its corridor wall.
inline constexpr double kDoorway = 1.2;

/// A furnished room. Its frame has x along the corridor wall and y inward, and the way in from the door is clear.
inline void add_room(World& world, const Pose2& world_from_room, double width, double depth, bool door_open,
                     Random random) {
  constexpr double kThickness = 0.12;
  world.add_box({0.0, 0.0}, {kDoorway - 0.5, kThickness}, world_from_room);
  world.add_box({kDoorway + 0.5, 0.0}, {width, kThickness}, world_from_room);
  if (!door_open) {
    world.add_box({kDoorway - 0.5, kThickness - 0.04}, {kDoorway + 0.5, kThickness}, world_from_room);
  }
  world.add_box({0.0, 0.0}, {kThickness / 2, depth}, world_from_room);
  world.add_box({width - kThickness / 2, 0.0}, {width, depth}, world_from_room);
  world.add_box({0.0, depth - kThickness / 2}, {width, depth}, world_from_room);
  for (int row = 0; 1.6 * (row + 1) < depth; ++row) {
    const double x = random.uniform(kDoorway + 1.2, width - 0.7);
    add_furniture(world, world_from_room * Point2(x, 0.8 + 1.6 * row), random);
  }
}

/// Fills the rectangle with offices of uneven widths along its lower and upper sides, and clutters the corridors.
inline void add_offices(World& world, const Point2& low, const Point2& high, Random random) {
  const Point2 size = high - low;
  const double depth = std::min(size.y() / 2, 6.0);
  if (2 * depth < size.y()) {
    world.add_box({low.x(), low.y() + depth}, {high.x(), high.y() - depth});
  }
  for (const Pose2& world_from_row : {Pose2(low.x(), low.y(), 0.0), Pose2(high.x(), high.y(), std::numbers::pi)}) {
    double left = size.x();
    while (left > 0.0) {
      const double width = left < 7.0 ? left : random.uniform(3.3, std::min(6.0, left - 3.3));
      const Pose2 world_from_room = world_from_row * Pose2(size.x() - left, 0.0, 0.0);
      const bool door_open = random.uniform() < 0.6;
      add_room(world, world_from_room, width, depth, door_open, Random(random.bits()));
      if (random.uniform() < 0.3) {
        world.add_box({2.2, -0.3}, {random.uniform(2.6, 3.2), 0.0}, world_from_room);
      }
      left -= width;
    }
  }
}

/// Fills the rectangle with an open hall: a pillar at each corner, and tables and cabinets between them.
inline void add_hall(World& world, const Point2& low, const Point2& high, Random random) {
  for (const Point2& corner : {low, high, Point2(low.x(), high.y()), Point2(high.x(), low.y())}) {
    world.discs.push_back({corner, 0.25});
  }
  for (int i = 0; i < (high - low).prod() / 8.0; ++i) {
    const double x = random.uniform(low.x() + 0.6, high.x() - 0.6);
    const double y = random.uniform(low.y() + 0.6, high.y() - 0.6);
    add_furniture(world, {x, y}, random);
  }
}

/// A floor whose corridors run along the lines x = `xs` and y = `ys`. Blocks are counted by rows from the lower
/// left; the one numbered `hall` is open and the others are offices.
[[nodiscard]] inline World office_floor(const std::vector<double>& xs, const std::vector<double>& ys, std::size_t hall,
                                        const Random& random) {
  World world;
  const Point2 low(xs.front() - 1.0, ys.front() - 1.0);
  const Point2 high(xs.back() + 1.0, ys.back() + 1.0);
  add_wall_with_doors(world, {low, {low.x(), high.y()}, high, {high.x(), low.y()}}, random);
  std::size_t block = 0;
  for (std::size_t row = 1; row < ys.size(); ++row) {
    for (std::size_t column = 1; column < xs.size(); ++column, ++block) {
      const auto fill = block == hall ? add_hall : add_offices;
      fill(world, {xs[column - 1] + 1.0, ys[row - 1] + 1.0}, {xs[column] - 1.0, ys[row] - 1.0}, random.fork(block));
    }
  }
  return world;
}

}  // namespace sdpslam::sim::detail
