#pragma once

// Tables rarely say whether their angles are degrees, or whether a heading is a compass's. The path shows it, since a
// robot keeps one side to the direction that it travels in.

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <complex>
#include <cstddef>
#include <numbers>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::io::detail {

/// How a table's roll, pitch and yaw become a rotation.
struct AngleConvention {
  double scale = 1.0;    ///< To radians.
  bool compass = false;  ///< The yaw is clockwise from y, and the pitch positive with the nose up.

  [[nodiscard]] double yaw(const Point3& angles) const {
    return compass ? std::numbers::pi / 2 - scale * angles.z() : scale * angles.z();
  }

  /// About the fixed x, y and z axes, in that order, as in ROS.
  [[nodiscard]] Eigen::Quaterniond rotation(const Point3& angles) const {
    return Eigen::AngleAxisd(yaw(angles), Point3::UnitZ()) *
           Eigen::AngleAxisd((compass ? -scale : scale) * angles.y(), Point3::UnitY()) *
           Eigen::AngleAxisd(scale * angles.x(), Point3::UnitX());
  }

  /// The mean direction of travel as the body sees it, with angles doubled so that reversing counts as driving ahead.
  /// It is 1 for a robot that travels along its x axis, and of length 1 for any other fixed axis.
  [[nodiscard]] std::complex<double> fit(const Trajectory<Pose3>& path, const std::vector<Point3>& angles) const {
    constexpr double kStep = 0.1;  // Metres, below which a direction is noise.
    std::complex<double> sum;
    double steps = 0.0;
    for (std::size_t from = 0, to = 1; to < path.size(); ++to) {
      const Point3 step = path[to].pose.translation() - path[from].pose.translation();
      if (step.head<2>().norm() >= kStep) {
        sum += std::polar(1.0, 2.0 * (std::atan2(step.y(), step.x()) - yaw(angles[to])));
        steps += 1.0;
        from = to;
      }
    }
    return sum / std::max(steps, 1.0);
  }
};

/// Radians counter-clockwise from x, unless the path fits another convention clearly better. Nothing if the angles
/// pass a whole turn and the path does not tell degrees from radians that were never wrapped.
[[nodiscard]] inline std::optional<AngleConvention> angle_convention(const Trajectory<Pose3>& path,
                                                                     const std::vector<Point3>& angles, bool unitless,
                                                                     bool may_be_compass) {
  constexpr double kClearly = 0.25;
  const auto best_in = [&](double scale) {
    const AngleConvention usual{scale, false};
    const AngleConvention compass{scale, true};
    const double fit = may_be_compass ? compass.fit(path, angles).real() : -1.0;
    return fit > 0.5 && fit > usual.fit(path, angles).real() + kClearly ? compass : usual;
  };
  const AngleConvention radians = best_in(1.0);
  const auto past_a_turn = [](const Point3& three) {
    return three.cwiseAbs().maxCoeff() > 2.0 * std::numbers::pi + 0.01;
  };
  if (!unitless || std::ranges::none_of(angles, past_a_turn)) {
    return radians;
  }
  const AngleConvention degrees = best_in(std::numbers::pi / 180.0);
  const double in_radians = std::abs(radians.fit(path, angles));
  const double in_degrees = std::abs(degrees.fit(path, angles));
  if (std::max(in_radians, in_degrees) < 0.5) {
    return std::nullopt;
  }
  return in_radians > in_degrees + kClearly ? radians : degrees;
}

}  // namespace sdpslam::io::detail
