#pragma once

#include <algorithm>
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
struct PlumbLine {
  Point3 up;    ///< In the map's frame, of unit length.
  Point3 bias;  ///< What each scan's `up` has too much, as from a mount that is a degree off. Turning reveals it.
};

/// The key scans of the recording that starts with the first of these.
[[nodiscard]] inline std::span<const KeyScan<Pose3>> first_recording(std::span<const KeyScan<Pose3>> keys) {
  return {keys.begin(), std::ranges::find(keys.subspan(keys.empty() ? 0 : 1), true, &KeyScan<Pose3>::starts_recording)};
}

/// Nothing if few scans have an `up`, or most of them disagree with the map.
[[nodiscard]] inline std::optional<PlumbLine> plumb_line(std::span<const KeyScan<Pose3>> keys) {
  constexpr double kSway = 0.05;  // Radians by which braking and turning feign a tilt.
  ColumnVector<6> both = ColumnVector<6>::Zero();
  double told = 0.0;
  double agreed = 0.0;
  for (int round = 0; round < 5; ++round) {
    SquareMatrix<6> information = SquareMatrix<6>::Identity() * 1e-9;
    ColumnVector<6> pull = ColumnVector<6>::Zero();
    told = agreed = 0.0;
    for (const KeyScan<Pose3>& key : keys) {
      if (key.scan->up.isZero(0.0)) {
        continue;
      }
      const Eigen::Matrix3d turn = key.map_from_robot.rotation();
      const Point3 felt = turn * key.scan->up;
      const double off = round == 0 ? 0.0 : (felt - both.head<3>() - turn * both.tail<3>()).norm() / kSway;
      const double weight = 1.0 / (1.0 + off * off);
      for (int axis = 0; axis < 3; ++axis) {
        ColumnVector<6> row;
        row << Point3::Unit(axis), turn.row(axis).transpose();
        information += outer<6>(row, weight * row);
        pull += weight * felt[axis] * row;
      }
      // Without turns, the bias is taken for none. Along the reading itself it would change only its length.
      information.bottomRightCorner<3, 3>() +=
          weight * (0.02 * Eigen::Matrix3d::Identity() + 100.0 * outer<3>(key.scan->up, key.scan->up));
      told += 1.0;
      agreed += weight;
    }
    both = times(inverted(information), pull);
  }
  if (told < 3.0 || agreed < 0.3 * told) {
    return std::nullopt;
  }
  return PlumbLine{both.head<3>().normalized(), both.tail<3>()};
}

/// Turns all key scans about the origin until the first recording's IMU has z for up, and gives `frame` turned alike.
[[nodiscard]] inline Pose3 stand_upright(std::span<KeyScan<Pose3>> keys, const Pose3& frame) {
  const std::optional<PlumbLine> line = plumb_line(first_recording(keys));
  if (!line) {
    return frame;
  }
  for (KeyScan<Pose3>& key : keys) {
    key.map_from_robot = righting(line->up) * key.map_from_robot;
  }
  return righting(line->up) * frame;
}

}  // namespace sdpslam::detail
