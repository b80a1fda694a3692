#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "sdpslam/map/detail/point_table.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// Points that hang together.
template <int Dimension>
struct Clump {
  std::vector<std::uint32_t> members;
  Eigen::AlignedBox<float, Dimension> box;

  [[nodiscard]] float size() const { return box.diagonal().norm(); }
};

/// Sorts points into clumps. Two belong to one if steps of under `reach` metres lead from one to the other, and
/// `joins(first of the clump, a member, the next)` holds for each step.
template <int Dimension, std::predicate<std::uint32_t, std::uint32_t, std::uint32_t> Joins>
[[nodiscard]] std::vector<Clump<Dimension>> clumps_of(std::span<const Eigen::Matrix<float, Dimension, 1>> points,
                                                      float reach, const Joins& joins) {
  const PointTable<Dimension> table(points, 2.0 * reach);
  std::vector<bool> taken(points.size(), false);
  std::vector<Clump<Dimension>> clumps;
  for (std::uint32_t first = 0; first < points.size(); ++first) {
    if (taken[first]) {
      continue;
    }
    taken[first] = true;
    Clump<Dimension>& clump = clumps.emplace_back();
    clump.members.push_back(first);
    for (std::size_t next = 0; next < clump.members.size(); ++next) {
      const std::uint32_t member = clump.members[next];
      const auto& point = points[member];
      clump.box.extend(point);
      table.around(point, [&](std::uint32_t other) {
        if (!taken[other] && (points[other] - point).squaredNorm() < reach * reach && joins(first, member, other)) {
          taken[other] = true;
          clump.members.push_back(other);
        }
      });
    }
  }
  return clumps;
}

template <int Dimension>
[[nodiscard]] std::vector<Clump<Dimension>> clumps_of(std::span<const Eigen::Matrix<float, Dimension, 1>> points,
                                                      float reach) {
  return clumps_of<Dimension>(points, reach, [](auto... /*points*/) { return true; });
}

/// For each surfel, whether it could belong to a loose thing. Furniture and pallets have short faces, whether they
/// stand free or against a wall, and a building has long ones.
[[nodiscard]] inline std::vector<bool> loose_among(std::span<const Surfel<2>> surfels, float reach) {
  constexpr float kLongestFace = 2.0F;  // Metres.
  std::vector<Eigen::Vector2f> positions;
  for (const Surfel<2>& surfel : surfels) {
    positions.push_back(surfel.position);
  }
  const auto in_line = [&](std::uint32_t first, std::uint32_t member, std::uint32_t next) {
    return surfels[first].normal.dot(surfels[next].normal) > 0.85F &&
           std::abs((positions[next] - positions[member]).dot(surfels[member].normal)) < 0.3F * reach;
  };
  std::vector<Clump<2>> faces = clumps_of<2>(positions, reach, in_line);
  const auto shorter =
      std::partition(faces.begin(), faces.end(), [](const Clump<2>& face) { return face.size() >= kLongestFace; });
  std::vector<Surfel<2>> walls;
  std::vector<Eigen::Vector2f> places;
  for (const Clump<2>& face : std::span(faces.begin(), shorter)) {
    for (std::size_t i = 0; i < face.members.size(); i += 4) {
      walls.push_back(surfels[face.members[i]]);
      places.push_back(walls.back().position);
    }
  }
  const PointTable<2> table(places, 3.0 * kLongestFace);
  std::vector<bool> loose(surfels.size(), false);
  for (const Clump<2>& face : std::span(shorter, faces.end())) {
    const Surfel<2>& own = surfels[face.members[face.members.size() / 2]];
    int in_wall = 0;  // What shows of a wall between two cupboards is short too.
    table.around(own.position, [&](std::uint32_t wall) {
      const Eigen::Vector2f offset = own.position - places[wall];
      in_wall += own.normal.dot(walls[wall].normal) > 0.85F && std::abs(offset.dot(walls[wall].normal)) < 0.06F ? 1 : 0;
    });
    for (const std::uint32_t member : face.members) {
      loose[member] = in_wall < 2;
    }
  }
  return loose;
}

}  // namespace sdpslam::detail
