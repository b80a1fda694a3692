#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/detail/normals.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A point, or a piece of straight wall. Either is a frame with one axis that means nothing: a point's heading, and
/// the way along a line.
struct Landmark {
  bool line = false;
  Pose2 pose;  ///< A line runs along x, with its middle at the origin and the free side towards y.
  Eigen::Vector3d sigma = Eigen::Vector3d::Zero();  ///< Along the axes of `pose`; zero on the one that means nothing.
  double half_length = 0.0;                         ///< Metres.

  [[nodiscard]] Eigen::Matrix3d information() const {
    const auto weight = [this](int axis) { return sigma[axis] > 0.0 ? 1.0 / (sigma[axis] * sigma[axis]) : 0.0; };
    return Eigen::Vector3d(weight(0), weight(1), weight(2)).asDiagonal();
  }
};

/// The line through `point` with this unit normal, from `low` to `high` metres along it.
[[nodiscard]] inline Landmark line_landmark(const Point2& point, const Point2& normal, double low, double high) {
  const Pose2 frame(point.x(), point.y(), std::atan2(-normal.x(), normal.y()));
  return {true, frame * Pose2(0.5 * (low + high), 0.0, 0.0), Eigen::Vector3d::Zero(), 0.5 * (high - low)};
}

/// Finds the walls, their ends and corners, and the posts in the hits of a laser scan.
class LandmarkFinder {
 public:
  /// Lines come first, the longest leading.
  [[nodiscard]] static std::vector<Landmark> find(std::span<const Beam<2>> beams) {
    LandmarkFinder finder(beams);
    for (std::size_t first = 0, last = 0; first < beams.size(); first = ++last) {
      while (last + 1 < beams.size() && finder.joined(last)) {
        ++last;
      }
      if (!finder.add_post(first, last)) {
        finder.add_lines(first, last);
      }
    }
    sort_by(finder.found_, [](const Landmark& landmark) { return -landmark.half_length; });
    return std::move(finder.found_);
  }

 private:
  static constexpr double kStraight = 0.06;  ///< Metres that a wall's points may lie off their chord.

  explicit LandmarkFinder(std::span<const Beam<2>> beams) : beams_(beams), fitter_(beams) {}

  [[nodiscard]] Point2 end(std::size_t i) const { return beams_[i].end.cast<double>(); }
  [[nodiscard]] Point2 ray(std::size_t i) const { return (beams_[i].end - beams_[i].origin).cast<double>(); }

  /// Whether no more than a few beams were lost between these two.
  [[nodiscard]] bool beside(std::size_t a, std::size_t b) const {
    return b < beams_.size() && ray(a).normalized().dot(ray(b).normalized()) > 0.999;
  }

  /// Whether this hit and the next may lie on one surface.
  [[nodiscard]] bool joined(std::size_t i) const {
    const bool along_wall = beams_[i].normal.dot(beams_[i + 1].normal) > 0.98F;
    return (end(i + 1) - end(i)).norm() < (along_wall ? 1.0 : 0.2 + 0.02 * ray(i).norm());
  }

  void add_point(const Pose2& pose, double sigma_x, double sigma_y) {
    constexpr double kApart = 0.2;
    if (std::none_of(found_.begin(), found_.end(), [&pose](const Landmark& other) {
          return !other.line && (other.pose.translation() - pose.translation()).norm() < kApart;
        })) {
      found_.push_back({false, pose, {sigma_x, sigma_y, 0.0}});
    }
  }

  /// A narrow thing that stands in front of all beside it.
  bool add_post(std::size_t first, std::size_t last) {
    const double range = ray(first).norm();
    const double width = (end(last) - end(first)).norm();
    const auto hidden = [this](std::size_t edge, std::size_t next) {
      return next >= beams_.size() || (beside(edge, next) && ray(next).norm() < ray(edge).norm() + 0.3);
    };
    if (first == last || width > std::min(0.3 + 0.04 * range, 1.0) || hidden(first, first - 1) ||
        hidden(last, last + 1)) {
      return false;
    }
    const Point2 middle = 0.5 * (end(first) + end(last));
    const double sigma = 0.03 + 0.15 * width + 0.004 * range;
    add_point({middle.x(), middle.y(), 0.0}, sigma, sigma);
    return true;
  }

  /// Splits a run of hits at the point farthest from its chord, until the pieces are straight.
  void add_lines(std::size_t begin, std::size_t finish) {
    constexpr std::size_t kLeastPoints = 5;
    std::vector<std::pair<std::size_t, std::size_t>> pieces{{begin, finish}};
    while (!pieces.empty()) {
      const auto [first, last] = pieces.back();
      pieces.pop_back();
      if (last + 1 < first + kLeastPoints) {
        continue;
      }
      const Point2 along = (end(last) - end(first)).normalized();
      std::size_t farthest = first;
      double most = kStraight;
      for (std::size_t i = first + 1; i < last; ++i) {
        if (const double off = std::abs(Point2(-along.y(), along.x()).dot(end(i) - end(first))); off > most) {
          most = off;
          farthest = i;
        }
      }
      if (farthest == first) {
        add_line(first, last);
      } else {
        pieces.insert(pieces.end(), {{first, farthest}, {farthest, last}});
      }
    }
  }

  void add_line(std::size_t first, std::size_t last) {
    constexpr double kShortest = 0.35;
    // The outermost points may belong to the next wall.
    const LineFitter::Line fit = fitter_.fit(first + 1, last - 1);
    const auto count = static_cast<double>(last - first - 1);
    Point2 mean = Point2::Zero();
    for (std::size_t i = first + 1; i < last; ++i) {
      mean += end(i) / count;
    }
    const Point2 normal = (fit.normal.dot(ray(first)) < 0.0 ? 1.0 : -1.0) * fit.normal.normalized();
    const Point2 along(normal.y(), -normal.x());
    const double a = along.dot(end(first) - mean);
    const double b = along.dot(end(last) - mean);
    if (std::abs(a - b) < kShortest || !(fit.spread > 0.0) || normal.squaredNorm() < 0.5) {
      return;
    }
    Landmark line = line_landmark(mean, normal, std::min(a, b), std::max(a, b));
    // No wall is quite straight, so many points do not make it certain.
    const double noise = std::sqrt((std::max(fit.scatter, 0.0) + 2e-4) / count);
    line.sigma = {0.0, 0.02 + noise, 0.004 + (0.008 + noise) / std::sqrt(fit.spread)};
    found_.push_back(line);
    add_end(line, first, first + 1, first - 1);
    add_end(line, last, last - 1, last + 1);
  }

  /// A line's end is a landmark if the wall itself ends or bends there, and not merely the view of it.
  void add_end(const Landmark& line, std::size_t edge, std::size_t inner, std::size_t outer) {
    constexpr double kWidestStep = 0.25;
    if (!beside(edge, outer)) {
      return;
    }
    const Pose2 back = line.pose.inverse();
    const Point2 at = back * end(edge);
    const Point2 next = back * end(outer);
    const double step = at.x() - (back * end(inner)).x();
    const bool recedes = next.y() < -kStraight;
    const std::size_t beyond = 2 * outer - edge;
    const bool bends = (next - at).norm() < kWidestStep && beside(outer, beyond) &&
                       std::abs((back * end(beyond)).y()) > 0.7 * (end(beyond) - end(edge)).norm();
    if (std::abs(step) < kWidestStep && (recedes || bends)) {
      add_point(line.pose * Pose2(at.x() + (recedes ? 0.5 * step : 0.0), 0.0, 0.0), 0.03 + 0.5 * std::abs(step), 0.04);
    }
  }

  std::span<const Beam<2>> beams_;
  LineFitter fitter_;
  std::vector<Landmark> found_;
};

}  // namespace sdpslam::detail
