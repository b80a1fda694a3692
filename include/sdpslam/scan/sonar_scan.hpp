#pragma once

#include <cmath>
#include <cstddef>
#include <limits>
#include <numbers>
#include <optional>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam {

/// The most transducers that one ring may have.
inline constexpr std::size_t kMaxSonars = 256;

/// One firing of a ring of wide-beam sonars. A range that is not between zero and `range_max` is no echo.
struct SonarScan {
  double stamp = 0.0;                                          ///< Seconds.
  double cone_angle = 0.0;                                     ///< The whole width of each beam, in radians.
  std::vector<float> ranges;                                   ///< Metres.
  std::vector<Pose2> robot_from_sensor;                        ///< One mount per range, looking along its x axis.
  double range_max = std::numeric_limits<double>::infinity();  ///< Metres.

  /// Drivers leave `range_max` at zero when they do not know it, and round it to a float when they report it.
  [[nodiscard]] bool is_echo(double range) const {
    return range > 0.0 && std::isfinite(range) && !(range_max > 0.0 && range >= (1.0 - 1e-6) * range_max);
  }
};

/// One checked sonar return: something lies at this range, somewhere in the cone.
struct Echo {
  Pose2 sonar;             ///< The transducer, looking along its x axis.
  double range = 0.0;      ///< Metres.
  double half_cone = 0.0;  ///< Radians.

  /// Whether the cone, `slack` radians wider on each side, holds this direction.
  [[nodiscard]] bool covers(const Point2& direction, double slack) const {
    return direction.dot(sonar.rotation().col(0)) > std::cos(half_cone + slack) * direction.norm();
  }

  void persist(Archive& archive) {
    archive(sonar, range, half_cone);
    archive.require_length(range);
  }
};

namespace detail {

/// The echoes within `max_range` metres, in the robot's frame. Gives nothing if the ring's geometry makes no sense.
[[nodiscard]] inline std::optional<std::vector<Echo>> prepare_echoes(const SonarScan& ring, double max_range) {
  constexpr double kFarthest = 100.0;  // Metres from the robot to a mount.
  if (ring.ranges.size() > kMaxSonars || ring.ranges.size() != ring.robot_from_sensor.size() ||
      !(ring.cone_angle > 0.0 && ring.cone_angle <= std::numbers::pi)) {
    return std::nullopt;
  }
  std::vector<Echo> echoes;
  for (std::size_t i = 0; i < ring.ranges.size(); ++i) {
    if (!(ring.robot_from_sensor[i].tangent().norm() < kFarthest)) {
      return std::nullopt;
    }
    const double range = ring.ranges[i];
    if (ring.is_echo(range) && range <= max_range) {
      echoes.push_back({ring.robot_from_sensor[i], range, 0.5 * ring.cone_angle});
    }
  }
  return echoes;
}

}  // namespace detail

}  // namespace sdpslam
