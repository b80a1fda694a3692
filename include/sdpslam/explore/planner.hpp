#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/explore/detail/floor_grid.hpp"
#include "sdpslam/explore/detail/potential.hpp"
#include "sdpslam/explore/plan.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::explore {

enum class Strategy : std::uint8_t {
  kGreedy,      ///< Heads for the frontier that pulls hardest.
  kIntegrated,  ///< Also keeps near walls, and revisits known places when it grows uncertain (SDP-SLAM, 3.1).
};

struct PlannerParameters {
  Strategy strategy = Strategy::kIntegrated;
  double robot_radius = 0.2;   ///< Metres.
  double margin = 0.05;        ///< Room to leave round the robot, in metres.
  double cell_size = 0.1;      ///< Of the potential, in metres. It is rounded to whole cells of the map.
  double wall_distance = 1.5;  ///< Integrated: ground further from all obstacles is shunned, in metres.
  double revisit_doubt =
      0.2;  ///< Integrated: the growth of the heading's uncertainty that calls for a revisit, in rad.
  double revisit_range = 5.0;  ///< Integrated: how far it then goes for one, in metres. It grows with the variance.

  void list_settings(Settings& settings) {
    settings.add("robot_radius", robot_radius, 0.01, 5.0, "m", "radius of the robot");
    settings.add("margin", margin, 0.0, 5.0, "m", "room to leave round the robot");
    settings.add("cell_size", cell_size, 0.01, 0.5, "m", "cell size of the potential");
    settings.add("wall_distance", wall_distance, 0.1, 1000.0, "m", "ground further from all obstacles is shunned");
    settings.add("revisit_doubt", revisit_doubt, 1e-3, 100.0, "rad",
                 "new heading uncertainty that calls for a revisit");
    settings.add("revisit_range", revisit_range, 0.0, 1000.0, "m", "how far the robot then goes for one");
  }
};

/// Says where to drive next, from any system's map: down a harmonic potential that is high on obstacles and low on
/// frontiers, and so has no local minimum. It remembers the poses that it was asked from, so one serves one run.
class Planner {
 public:
  /// A frontier that is still unknown when the robot faces it from this near, in metres, is given up.
  static constexpr double kCloseLook = 0.6;

  Planner() = default;
  /// Throws ParameterError if a parameter is outside its range.
  explicit Planner(const PlannerParameters& parameters) : parameters_(validated(parameters)) {}

  /// The covariance is that of an UpdateResult. Only revisits need it.
  [[nodiscard]] Plan plan(const OccupancyGrid& map, const UncertainPose<Pose2>& robot) {
    if (std::ranges::find(map.cells(), Occupancy::kFree) == map.cells().end() || !map.origin().allFinite()) {
      return {PlanStatus::kEmptyMap};
    }
    detail::FloorGrid floor(map, parameters_.cell_size, keep_off());
    const Point2 position = robot.mean.translation();
    const std::optional<std::size_t> own = floor.cell_of(position);
    if (!own || !robot.mean.tangent().allFinite()) {
      return {PlanStatus::kOffMap};
    }
    const Occupancy below = map.at(map.index_of(position));
    const std::optional<std::size_t> start = nearest_open(floor, position, *own);
    if (below == Occupancy::kOccupied || !start) {
      return {below == Occupancy::kUnknown && floor.clearance[*own] >= keep_off() ? PlanStatus::kOffMap
                                                                                  : PlanStatus::kInObstacle};
    }
    remember(robot);

    detail::Potential::Limits limits;
    if (parameters_.strategy == Strategy::kIntegrated) {
      if (Plan back = revisit(floor, *start, position); !back.path.empty()) {
        return back;
      }
      limits.wall_distance = parameters_.wall_distance;
    }
    if (!mark_frontiers(floor)) {
      return {PlanStatus::kComplete};
    }
    return follow(floor, *start, position, limits, PlanStatus::kExploring);
  }

  [[nodiscard]] Plan plan(const OccupancyGrid& map, const Pose2& robot) {
    return plan(map, UncertainPose<Pose2>{robot});
  }

  [[nodiscard]] const PlannerParameters& parameters() const { return parameters_; }

 private:
  struct Visit {
    Pose2 pose;
    double doubt = 0.0;  ///< `doubt_` at the time.
  };

  [[nodiscard]] double keep_off() const { return parameters_.robot_radius + parameters_.margin; }
  [[nodiscard]] double doubt_since(double doubt) const {
    return (doubt_ - doubt) / std::pow(parameters_.revisit_doubt, 2);
  }

  /// The nearest open cell that the robot can drive straight to without getting nearer to an obstacle.
  [[nodiscard]] std::optional<std::size_t> nearest_open(const detail::FloorGrid& floor, const Point2& position,
                                                        std::size_t own) const {
    const double size = floor.cell_size();
    const double least = std::max(std::min<double>(floor.clearance[own], keep_off()) - size, 0.5 * size);
    std::optional<std::size_t> nearest;
    double distance = std::numeric_limits<double>::infinity();
    floor.for_each_near(position, 2.0 * (keep_off() + size), [&](std::size_t cell, const Point2& away) {
      bool clear = floor.ground[cell] == detail::Ground::kOpen && away.norm() < distance;
      for (int i = 1; clear && i * 0.5 * size < away.norm(); ++i) {
        const std::size_t passed = *floor.cell_of(position + i * 0.5 * size * away.normalized());
        clear = passed == own || floor.clearance[passed] >= least;
      }
      if (clear) {
        nearest = cell;
        distance = away.norm();
      }
    });
    return nearest;
  }

  void remember(const UncertainPose<Pose2>& robot) {
    if (const double variance = robot.covariance(2, 2); std::isfinite(variance)) {
      doubt_ += visits_.empty() ? 0.0 : std::max(variance - variance_, 0.0);
      variance_ = variance;
    }
    for (const Visit& visit : visits_) {
      if (doubt_since(visit.doubt) > 1.0 && (visit.pose.translation() - robot.mean.translation()).norm() < kCloseLook) {
        doubt_at_revisit_ = doubt_;
      }
    }
    if (visits_.empty() || between(visits_.back().pose, robot.mean).tangent().norm() > 0.01) {
      visits_.push_back({robot.mean, doubt_});
    }
  }

  /// The way to a place that the robot left when it was much surer, if a revisit is due and one is near.
  [[nodiscard]] Plan revisit(const detail::FloorGrid& floor, std::size_t start, const Point2& position) const {
    const double due = doubt_since(doubt_at_revisit_);
    if (due <= 1.0) {
      return {};
    }
    detail::FloorGrid marked = floor;
    for (const Visit& visit : visits_) {
      const std::optional<std::size_t> cell = floor.cell_of(visit.pose.translation());
      if (doubt_since(visit.doubt) > 1.0 && cell && *cell != start && floor.ground[*cell] == detail::Ground::kOpen) {
        marked.ground[*cell] = detail::Ground::kGoal;
      }
    }
    return follow(marked, start, position, {.range = due * parameters_.revisit_range}, PlanStatus::kRevisiting);
  }

  /// Makes goals of the unknown cells beside open ones, and says whether there are any. Those that a close look did
  /// not clear, as behind glass, would hold the robot for ever.
  bool mark_frontiers(detail::FloorGrid& floor) const {
    for (const Visit& visit : visits_) {
      const Point2 ahead = visit.pose.rotation().col(0);
      floor.for_each_near(visit.pose.translation(), kCloseLook, [&](std::size_t cell, const Point2& away) {
        if (floor.ground[cell] == detail::Ground::kUnknown && away.dot(ahead) >= 0.8 * away.norm()) {
          floor.ground[cell] = detail::Ground::kBlocked;
        }
      });
    }
    bool any = false;
    for (std::size_t cell = 0; cell < floor.ground.size(); ++cell) {
      if (floor.ground[cell] == detail::Ground::kUnknown &&
          std::ranges::any_of(floor.neighbours(cell),
                              [&floor](std::size_t next) { return floor.ground[next] == detail::Ground::kOpen; })) {
        floor.ground[cell] = detail::Ground::kGoal;
        any = true;
      }
    }
    return any;
  }

  [[nodiscard]] static Plan follow(const detail::FloorGrid& floor, std::size_t start, const Point2& position,
                                   const detail::Potential::Limits& limits, PlanStatus status) {
    Plan plan{status};
    for (const std::size_t cell : detail::Potential(floor, start, limits).descend()) {
      plan.path.push_back(floor.centre_of(cell));
    }
    if (plan.path.empty()) {
      return {PlanStatus::kUnreachable};
    }
    const Point2 aim = plan.path[std::min<std::size_t>(2, plan.path.size() - 1)] - position;
    plan.heading = std::atan2(aim.y(), aim.x());
    return plan;
  }

  PlannerParameters parameters_;
  std::vector<Visit> visits_;
  double variance_ = 0.0;  ///< Of the heading, at the last call.
  double doubt_ = 0.0;     ///< All that this variance has grown by.
  double doubt_at_revisit_ = 0.0;
};

}  // namespace sdpslam::explore
