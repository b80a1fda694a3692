#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam::explore {

enum class PlanStatus : std::uint8_t {
  kExploring,    ///< The plan leads to a frontier.
  kRevisiting,   ///< The plan leads to a place where the robot was surer of its pose.
  kComplete,     ///< No frontier is left.
  kUnreachable,  ///< Frontiers are left, but the robot fits through to none. This too ends an exploration.
  kInObstacle,   ///< The robot is inside an obstacle, or wedged where it has no room.
  kOffMap,       ///< The robot's pose is not finite, or not on or beside known floor.
  kEmptyMap,     ///< The map has no free cell.
};

/// In lower case, for a log.
[[nodiscard]] constexpr std::string_view to_string(PlanStatus status) {
  switch (status) {
    case PlanStatus::kExploring:
      return "exploring";
    case PlanStatus::kRevisiting:
      return "revisiting";
    case PlanStatus::kComplete:
      return "complete";
    case PlanStatus::kUnreachable:
      return "no reachable frontier";
    case PlanStatus::kInObstacle:
      return "in an obstacle";
    case PlanStatus::kOffMap:
      return "off the map";
    case PlanStatus::kEmptyMap:
      return "empty map";
  }
  return "unknown";
}

/// Where to drive, in the map's frame.
struct Plan {
  PlanStatus status = PlanStatus::kEmptyMap;
  double heading = 0.0;        ///< Radians: the direction in which to set off.
  std::vector<Point2> path{};  ///< From beside the robot to the goal, a cell apart. Empty if there is nowhere to go.
};

}  // namespace sdpslam::explore
