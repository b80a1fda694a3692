#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <map>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/matching/icp.hpp"
#include "sdpslam/matching/skeleton.hpp"

namespace sdpslam::detail {

/// The mean of the points in each square of side `spacing`.
[[nodiscard]] inline std::vector<Point2> thinned(const std::vector<Point2>& points, double spacing) {
  std::map<std::pair<int, int>, Eigen::Vector3d> sums;
  for (const Point2& point : points) {
    const CellIndex cell = cell_at(point, spacing);
    sums.try_emplace({cell.x, cell.y}, 0.0, 0.0, 0.0).first->second += Eigen::Vector3d(point.x(), point.y(), 1.0);
  }
  std::vector<Point2> means;
  means.reserve(sums.size());
  for (const auto& [cell, sum] : sums) {
    means.emplace_back(sum.head<2>() / sum.z());
  }
  return means;
}

/// What the ICP policies keep of a submap.
struct SubmapOutline {
  static constexpr std::size_t kSkeleton = 0;
  static constexpr std::size_t kObstacles = 1;
  static constexpr double kSpacing = 0.1;    ///< Between points, in metres.
  static constexpr double kClearance = 0.3;  ///< From any obstacle, for space to count as open; in metres.

  std::array<IcpCloud<Pose2>, 2> layers;
  OccupancyGrid open_space;  ///< Coarse. Free where the submap is free and clear of obstacles, else unknown.
  double spacing = kSpacing;

  SubmapOutline() = default;

  SubmapOutline(const OccupancyGrid& grid, bool with_skeleton) : spacing(std::max(kSpacing, grid.resolution())) {
    const int block = std::max(1, static_cast<int>(std::lround(0.2 / grid.resolution())));
    open_space = {grid.width() / block + 1, grid.height() / block + 1, block * grid.resolution(), grid.origin()};
    const Eigen::ArrayXXi distance = obstacle_distances(grid);
    std::vector<Point2> obstacles;
    for (int y = 0; y < grid.height(); ++y) {
      for (int x = 0; x < grid.width(); ++x) {
        if (distance(x, y) == 0) {
          obstacles.push_back(grid.centre_of({x, y}));
        } else if (x % block == block / 2 && y % block == block / 2 && grid.at({x, y}) == Occupancy::kFree &&
                   (distance(x, y) - 1) * grid.resolution() >= kClearance) {
          open_space.set({x / block, y / block}, Occupancy::kFree);
        }
      }
    }
    layers[kObstacles] = {thinned(obstacles, spacing), 3.5 * spacing};
    if (with_skeleton) {
      layers[kSkeleton] = {thinned(skeleton(grid, kClearance), spacing), 5.0 * spacing};
    }
  }

  [[nodiscard]] bool is_open(const Point2& point) const {
    return open_space.at(open_space.index_of(point)) == Occupancy::kFree;
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(layers, open_space, spacing);
    archive.require(spacing >= kSpacing && spacing <= 10.0, "a submap has no cell size");
  }
};

/// How two submaps bear each other out under one alignment, in metres of wall.
struct Agreement {
  double shared = 0.0;       ///< Walls that lie on walls of the other submap.
  double conflicting = 0.0;  ///< Walls that stand in the other submap's open space.

  Agreement(const SubmapOutline& target, const SubmapOutline& source, const Pose2& target_from_source) {
    const Eigen::Matrix2d rotation = target_from_source.rotation();
    facing_ = add(target, source, target_from_source);
    facing_ += rotation * add(source, target, target_from_source.inverse()) * rotation.transpose();
  }

  /// Roughly a log likelihood. Length alone says little: it would slide two stretches of corridor onto each other.
  /// Walls that meet across the main direction say more.
  [[nodiscard]] double score() const {
    const double across = 0.5 * (facing_.trace() - std::hypot(facing_(0, 0) - facing_(1, 1), 2.0 * facing_(0, 1)));
    return 2.0 * std::log(0.1 + shared) + 3.0 * std::log1p(2.0 * across) - 3.0 * conflicting;
  }

 private:
  /// Counts the source's walls, at half weight. Returns their part of `facing_`, in the target's frame.
  Eigen::Matrix2d add(const SubmapOutline& target, const SubmapOutline& source, const Pose2& target_from_source) {
    const IcpCloud<Pose2>& walls = source.layers[SubmapOutline::kObstacles];
    const IcpCloud<Pose2>& others = target.layers[SubmapOutline::kObstacles];
    const double length = 0.5 * source.spacing;
    Eigen::Matrix2d facing = Eigen::Matrix2d::Zero();
    for (std::size_t i = 0; i < walls.size(); ++i) {
      const Point2 moved = target_from_source * walls.point(i);
      if (target.is_open(moved)) {
        conflicting += length;
      } else if (const auto other = others.tree().nearest(moved, 1.5 * target.spacing)) {
        shared += length;
        const Point2& normal = others.normal(*other);
        if (walls.normal(i).isZero() && normal.isZero()) {
          facing += 0.5 * length * Eigen::Matrix2d::Identity();  // A corner or a post on another.
        } else if (std::abs(normal.dot(target_from_source.rotation() * walls.normal(i))) > 0.9) {
          facing += length * normal * normal.transpose();
        }
      }
    }
    return facing;
  }

  Eigen::Matrix2d facing_;  ///< The second moment of the shared walls' normals.
};

/// The area, in square metres, that is open in both submaps. The two faces of one wall share none.
[[nodiscard]] inline double shared_open_area(const SubmapOutline& target, const SubmapOutline& source,
                                             const Pose2& target_from_source) {
  const OccupancyGrid& open = source.open_space;
  double area = 0.0;
  for (int y = 0; y < open.height(); ++y) {
    for (int x = 0; x < open.width(); ++x) {
      if (open.at({x, y}) == Occupancy::kFree && target.is_open(target_from_source * open.centre_of({x, y}))) {
        area += open.resolution() * open.resolution();
      }
    }
  }
  return area;
}

}  // namespace sdpslam::detail
