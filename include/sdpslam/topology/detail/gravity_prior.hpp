#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/topology/refinement.hpp"

namespace sdpslam::detail {

/// Which way is up in a map, by the IMU of one recording.
template <SpatialPose Pose>
struct GravityPrior {
  typename Pose::Point up;  ///< In the map's frame, of unit length.
  typename Pose::Point
      bias;  ///< What each scan's `up` has too much, as from a mount that is a degree off. Turning reveals it.
};

/// The key scans of the recording that starts with the first of these.
template <SpatialPose Pose>
[[nodiscard]] std::span<const KeyScan<Pose>> first_recording(std::span<const KeyScan<Pose>> keys) {
  return {keys.begin(), std::ranges::find(keys.subspan(keys.empty() ? 0 : 1), true, &KeyScan<Pose>::starts_recording)};
}

/// Nothing if few scans have an `up`, or most of them disagree with the map.
template <SpatialPose Pose>
[[nodiscard]] std::optional<GravityPrior<Pose>> gravity_prior(std::span<const KeyScan<Pose>> keys) {
  constexpr double kSway = 0.05;  // Radians by which braking and turning feign a tilt.
  ColumnVector<Pose::kDof> both = ColumnVector<Pose::kDof>::Zero();
  double told = 0.0;
  double agreed = 0.0;
  for (int round = 0; round < 5; ++round) {
    SquareMatrix<Pose::kDof> information = SquareMatrix<Pose::kDof>::Identity() * 1e-9;
    ColumnVector<Pose::kDof> gradient = ColumnVector<Pose::kDof>::Zero();
    told = agreed = 0.0;
    for (const KeyScan<Pose>& key : keys) {
      if (key.scan->up.isZero(0.0)) {
        continue;
      }
      const SquareMatrix<Pose::kDimension> turn = key.map_from_robot.rotation();
      const typename Pose::Point felt = turn * key.scan->up;
      const double off =
          round == 0 ? 0.0 : (felt - both.template head<3>() - turn * both.template tail<3>()).norm() / kSway;
      const double weight = 1.0 / (1.0 + off * off);
      for (int axis = 0; axis < 3; ++axis) {
        ColumnVector<Pose::kDof> row;
        row << Pose::Point::Unit(axis), turn.row(axis).transpose();
        information += outer<Pose::kDof>(row, weight * row);
        gradient += weight * felt[axis] * row;
      }
      // Without turns, the bias is taken for none. Along the reading itself it would change only its length.
      information.template bottomRightCorner<3, 3>() +=
          weight * (0.02 * SquareMatrix<Pose::kDimension>::Identity() + 100.0 * outer<3>(key.scan->up, key.scan->up));
      told += 1.0;
      agreed += weight;
    }
    both = times(inverted(information), gradient);
  }
  if (told < 3.0 || agreed < 0.3 * told) {
    return std::nullopt;
  }
  return GravityPrior<Pose>{both.template head<3>().normalized(), both.template tail<3>()};
}

/// Which way is up by the ground: what faces the top of the robot, and lies along its way. Nothing if little does, or
/// if that is so close to z that it may be the slope of the land.
template <SpatialPose Pose>
[[nodiscard]] std::optional<Point3> up_from_ground(std::span<const KeyScan<Pose>> keys) {
  constexpr double kLeastTilt = 0.07;  // Radians.
  std::vector<Point3> normals;
  std::size_t oriented = 0;
  for (std::size_t i = 1; i < keys.size(); ++i) {
    const std::vector<Beam<3>>& hits = keys[i].scan->hits;
    const Point3 way = between(keys[i].map_from_robot, keys[i - 1].map_from_robot).translation().normalized();
    for (std::size_t k = 0; k < hits.size(); k += 1 + hits.size() / 100) {
      const Point3 normal = hits[k].normal.cast<double>();
      oriented += normal.isZero(0.0) ? 0U : 1U;
      if (normal.z() > 0.4 && std::abs(normal.dot(way)) < 0.25) {
        normals.push_back(keys[i].map_from_robot.orientation() * normal);
      }
    }
  }
  Point3 up = Point3::UnitZ();
  std::size_t near = 0;
  for (const double cone : {-1.0, 0.7, 0.9, 0.97, 0.99}) {
    Point3 sum = 1e-3 * up;
    near = 0;
    for (const Point3& normal : normals) {
      sum += normal.dot(up) > cone ? normal : Point3::Zero();
      near += normal.dot(up) > cone ? 1U : 0U;
    }
    up = sum.normalized();
  }
  return 20 * near > oriented && 2 * near > normals.size() && up.z() < std::cos(kLeastTilt) ? std::optional(up)
                                                                                            : std::nullopt;
}

/// Turns all key scans about the origin until z is up, by the first recording's IMU or else by its ground, and gives
/// `frame` turned alike.
template <SpatialPose Pose>
[[nodiscard]] Pose stand_upright(std::span<KeyScan<Pose>> keys, const Pose& frame) {
  const std::optional<GravityPrior<Pose>> line = gravity_prior(first_recording<Pose>(keys));
  const std::optional<Point3> up = line ? line->up : up_from_ground(first_recording<Pose>(keys));
  if (!up) {
    return frame;
  }
  for (KeyScan<Pose>& key : keys) {
    key.map_from_robot = righting(*up) * key.map_from_robot;
  }
  return righting(*up) * frame;
}

}  // namespace sdpslam::detail
