#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/detail/landmarks.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/scan/sonar_scan.hpp"

namespace sdpslam::detail {

/// One echo does not say where in its cone the reflector is, nor whether it is a wall or an edge. This keeps the
/// echoes of the last few metres and finds the lines and points on which many of them agree (Bosse et al., Atlas,
/// figure 14).
class EchoWindow {
 public:
  /// In the robot's frame.
  struct Findings {
    std::vector<Landmark> landmarks;
    Scan<Pose2> beams;  ///< Each echo once, as soon as it is known where it came from.
  };

  /// The robot has moved by `step` and hears `echoes`. Gives what these support.
  [[nodiscard]] Findings add(const Pose2& step, std::span<const Echo> echoes) {
    constexpr double kLength = 2.5;  // Metres of travel.
    constexpr std::size_t kMostKept = 600;
    const Pose2 back = step.inverse();
    for (Heard& heard : heard_) {
      heard.echo.sonar = back * heard.echo.sonar;
      heard.age += step.translation().norm() + 0.3 * step.turn();
    }
    std::erase_if(heard_, [](const Heard& heard) { return heard.age > kLength; });
    for (const Echo& echo : echoes) {
      heard_.push_back({echo});
    }
    heard_.erase(heard_.begin(), heard_.end() - static_cast<std::ptrdiff_t>(std::min(heard_.size(), kMostKept)));

    Findings found;
    std::vector<bool> claimed(heard_.size(), false);
    for (std::size_t i = heard_.size(); i-- > heard_.size() - std::min(heard_.size(), echoes.size());) {
      if (claimed[i]) {
        continue;
      }
      const Reflector best = refined(best_for(heard_[i].echo));
      if (const std::optional<Landmark> landmark = settle(best)) {
        found.landmarks.push_back(*landmark);
        for (const std::size_t supporter : best.support) {
          claimed[supporter] = true;
          if (!std::exchange(heard_[supporter].placed, true)) {
            found.beams.hits.push_back(best.beam(heard_[supporter].echo));
          }
        }
      }
    }
    return found;
  }

  void persist(Archive& archive) {
    archive.transient_block({"echo window", 2}, [this](Archive& inner) {
      inner.list(heard_, [&inner](Heard& heard) { inner(heard.echo, heard.age, heard.placed); });
    });
  }

 private:
  static constexpr double kTolerance = 0.03;  ///< Metres.
  static constexpr double kConeSlack = 0.04;  ///< Radians.
  static constexpr std::size_t kLeastSupport = 6;

  struct Heard {
    Echo echo;
    double age = 0.0;  ///< Metres of travel.
    bool placed = false;
  };

  struct Reflector {
    bool line = false;
    Point2 point = Point2::Zero();
    Point2 normal = Point2::Zero();  ///< Of a line, facing the sonars.
    std::vector<std::size_t> support{};

    /// From a sonar to where its sound comes back.
    [[nodiscard]] Point2 way(const Echo& echo) const {
      const Point2 offset = point - echo.sonar.translation();
      return line ? Point2(std::min(normal.dot(offset), 0.0) * normal) : offset;
    }

    [[nodiscard]] Beam<2> beam(const Echo& echo) const {
      const Point2 end = echo.sonar.translation() + way(echo);
      return {echo.sonar.translation().cast<float>(), end.cast<float>()};
    }
  };

  /// Two echoes from different places allow two common tangents and two crossings. Tries them with many partners.
  /// Gives no support unless it is clear whether the best is a wall or an edge.
  [[nodiscard]] Reflector best_for(const Echo& echo) const {
    constexpr double kLeastBaseline = 0.3;
    constexpr std::size_t kMostTried = 24;
    const Point2 origin = echo.sonar.translation();
    std::array<Reflector, 2> best;  // Of the edges, and of the walls.
    std::size_t tried = 0;
    for (std::size_t i = 0; i < heard_.size() && tried < kMostTried; ++i) {
      const Echo& other = heard_[i].echo;
      const Point2 base = other.sonar.translation() - origin;
      const double length = base.norm();
      if (length < kLeastBaseline) {
        continue;
      }
      for (const bool line : {true, false}) {
        const double cosine = line ? (echo.range - other.range) / length
                                   : (echo.range * echo.range + length * length - other.range * other.range) /
                                         (2.0 * echo.range * length);
        for (const double side : {-1.0, 1.0}) {
          const double sine = side * std::sqrt(std::max(1.0 - cosine * cosine, 0.0));
          const Point2 direction = (cosine * base + sine * Point2(-base.y(), base.x())) / length;
          Reflector reflector{line, origin + echo.range * direction, -direction};
          if (sine != 0.0 && echo.covers(direction, kConeSlack) && other.covers(reflector.way(other), kConeSlack)) {
            ++tried;
            gather(reflector);
            if (Reflector& held = best[line ? 1 : 0]; reflector.support.size() > held.support.size()) {
              held = std::move(reflector);
            }
          }
        }
      }
    }
    const std::size_t winner = best[1].support.size() > best[0].support.size() ? 1 : 0;
    const bool clear = 10 * best[winner].support.size() >= 13 * best[1 - winner].support.size();
    return clear ? std::move(best[winner]) : Reflector{};
  }

  void gather(Reflector& reflector) const {
    for (std::size_t i = 0; i < heard_.size(); ++i) {
      const Point2 way = reflector.way(heard_[i].echo);
      if (std::abs(way.norm() - heard_[i].echo.range) < kTolerance && heard_[i].echo.covers(way, kConeSlack)) {
        reflector.support.push_back(i);
      }
    }
  }

  /// Least squares over the support, for a line's offset and turn or a point's place.
  [[nodiscard]] Reflector refined(Reflector reflector) const {
    for (int round = 0; round < 2 && reflector.support.size() >= kLeastSupport; ++round) {
      const Point2 along(reflector.normal.y(), -reflector.normal.x());
      Eigen::Matrix2d information = Eigen::Matrix2d::Zero();
      Point2 gradient = Point2::Zero();
      for (const std::size_t i : reflector.support) {
        const Echo& echo = heard_[i].echo;
        const Point2 way = reflector.way(echo);
        const Point2 slope =
            reflector.line ? Point2(-1.0, along.dot(echo.sonar.translation() - reflector.point)) : way.normalized();
        information += outer(slope, slope);
        gradient += slope * (echo.range - way.norm());
      }
      const Point2 change = solve_damped(information, gradient, 1e-3);
      reflector.point += reflector.line ? Point2(change.x() * reflector.normal) : change;
      reflector.normal = (reflector.normal + (reflector.line ? change.y() : 0.0) * along).normalized();
    }
    return reflector;
  }

  /// A short stretch of wall sounds like an edge, so either counts only once it is heard from far enough apart.
  [[nodiscard]] std::optional<Landmark> settle(const Reflector& reflector) const {
    if (reflector.support.size() < kLeastSupport) {
      return std::nullopt;
    }

    const Point2 along(reflector.normal.y(), -reflector.normal.x());
    std::vector<double> places;  // Along a line, or around a point.
    for (const std::size_t i : reflector.support) {
      const Point2 offset = heard_[i].echo.sonar.translation() - reflector.point;
      places.push_back(reflector.line ? along.dot(offset)
                                      : std::atan2(along.dot(offset), reflector.normal.dot(offset)));
    }
    std::sort(places.begin(), places.end());
    // The outermost may agree by chance.
    const double span = places[places.size() - 2] - places[1];
    const Echo& latest = heard_[reflector.support.back()].echo;
    if (span < (reflector.line ? 0.8 * std::sqrt(latest.range) : 2.0 * latest.half_cone)) {
      return std::nullopt;
    }
    if (!reflector.line) {
      const Pose2 pose(reflector.point.x(), reflector.point.y(), std::atan2(along.y(), along.x()));
      return Landmark{false, pose, {0.02 + 0.02 / span, 0.03, 0.0}};
    }
    Landmark line = line_landmark(reflector.point, reflector.normal, places[1], places.back());
    line.sigma = {0.0, 0.02, 0.01 + 0.02 / span};
    return line;
  }

  std::vector<Heard> heard_;  ///< Oldest first, in the robot's present frame.
};

}  // namespace sdpslam::detail
