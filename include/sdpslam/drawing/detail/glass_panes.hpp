#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/scan.hpp"

// Glass answers only where a beam meets it about squarely, and lets all others through. No count of hits and passes in
// a cell tells that from a person who has walked on. Its glint does: it slides along one straight line, abreast of the
// laser.
namespace sdpslam::detail {

/// A flat patch that faces the laser and stands in front of all that is beside it, in the map's frame.
struct Glint {
  Point2 middle;
  Point2 facing;  ///< The direction from the laser, of unit length.
  double half_width = 0.0;
};

/// A straight piece of surface, in the map's frame.
struct Pane {
  Point2 from;
  Point2 to;
};

[[nodiscard]] inline double cross(const Point2& a, const Point2& b) {
  return a.x() * b.y() - a.y() * b.x();
}

/// The glint that these neighbouring hits are, if they are one.
[[nodiscard]] inline std::optional<Glint> as_glint(std::span<const Beam<2>> patch, const Pose2& map_from_robot) {
  constexpr float kFlat = 0.04F;  // Metres.
  const Eigen::Vector2f origin = patch[patch.size() / 2].origin;
  const Eigen::Vector2f first = (patch.front().end - origin).normalized();
  const Eigen::Vector2f last = (patch.back().end - origin).normalized();
  if (first.dot(last) < 0.3F) {
    return std::nullopt;
  }
  const Eigen::Vector2f facing = (first + last).normalized();
  float depth = 0.0F;
  for (const Beam<2>& beam : patch) {
    depth += facing.dot(beam.end - origin) / static_cast<float>(patch.size());
  }
  if (std::any_of(patch.begin(), patch.end(),
                  [&](const Beam<2>& beam) { return std::abs(facing.dot(beam.end - origin) - depth) > kFlat; })) {
    return std::nullopt;
  }
  return Glint{map_from_robot * Point2((origin + depth * facing).cast<double>()),
               map_from_robot.rotation() * facing.cast<double>(), 0.5 * (patch.back().end - patch.front().end).norm()};
}

[[nodiscard]] inline std::vector<Glint> find_glints(const PlacedScan<Pose2>& placed) {
  constexpr float kNearest = 0.2F;  // Metres.
  constexpr float kFarthest = 6.0F;
  constexpr float kApart = 0.15F;
  const std::span<const Beam<2>> hits(placed.scan->hits);
  std::vector<Glint> glints;
  for (std::size_t first = 0, end = 1; first < hits.size(); first = end++) {
    while (end < hits.size() && (hits[end].end - hits[end - 1].end).squaredNorm() < kApart * kApart) {
      ++end;
    }
    const Eigen::Vector2f ray = hits[first].end - hits[first].origin;
    // A wall that shows through a gap would pass for one too.
    const auto hidden_by = [&](std::size_t other, std::size_t own) {
      if (other >= hits.size()) {
        return false;
      }
      const Eigen::Vector2f theirs = hits[other].end - hits[other].origin;
      const Eigen::Vector2f ours = hits[own].end - hits[own].origin;
      return theirs.squaredNorm() < ours.squaredNorm() && theirs.normalized().dot(ours.normalized()) > 0.99F;
    };
    if (ray.norm() > kNearest && ray.norm() < kFarthest && !hidden_by(first - 1, first) && !hidden_by(end, end - 1)) {
      if (const std::optional<Glint> glint = as_glint(hits.subspan(first, end - first), placed.map_from_robot)) {
        glints.push_back(*glint);
      }
    }
  }
  return glints;
}

/// The glints of successive scans that lie on one line and face it.
class GlintTrail {
 public:
  GlintTrail(const Glint& glint, std::size_t scan) : glints_{glint}, last_scan_(scan) {}

  /// One scan may miss the glint, as behind a frame.
  [[nodiscard]] bool ended_before(std::size_t scan) const { return scan > last_scan_ + 2; }

  /// Adds the glint if it continues the trail.
  bool extend(const Glint& glint, std::size_t scan) {
    const Glint& last = glints_.back();
    const Point2 way = glint.middle - last.middle;
    if (scan == last_scan_ || way.norm() > 1.0 || glint.facing.dot(last.facing) < 0.99 ||
        std::abs(way.dot(glint.facing + last.facing)) > 2.0 * (0.025 + 0.04 * way.norm())) {
      return false;
    }
    glints_.push_back(glint);
    last_scan_ = scan;
    return true;
  }

  /// Adds the surface from each glint to the next, if the glint has slid further than a thing at rest would allow.
  void add_to(std::vector<Pane>& panes) const {
    constexpr double kShortest = 0.6;  // Metres.
    const Point2 way = glints_.back().middle - glints_.front().middle;
    if (glints_.size() < 4 || way.norm() < kShortest) {
      return;
    }
    const auto edge = [&](const Glint& glint, double side) {
      const Point2 along(-glint.facing.y(), glint.facing.x());
      return Point2(glint.middle + std::copysign(glint.half_width, side * along.dot(way)) * along);
    };
    panes.push_back({edge(glints_.front(), -1.0), glints_.front().middle});
    for (std::size_t i = 1; i < glints_.size(); ++i) {
      // In pieces, so that the gap between two things in a row is disproved by itself.
      const Point2 step = glints_[i].middle - glints_[i - 1].middle;
      const int pieces = 1 + static_cast<int>(step.norm() / kShortest * 2.0);
      for (int piece = 0; piece < pieces; ++piece) {
        const Point2 from = glints_[i - 1].middle + step * piece / pieces;
        panes.push_back({from, from + step / pieces});
      }
    }
    panes.push_back({glints_.back().middle, edge(glints_.back(), 1.0)});
  }

 private:
  std::vector<Glint> glints_;
  std::size_t last_scan_;
};

/// Whether the robot drove through a pane, or most scans that faced it squarely from near by saw through it.
[[nodiscard]] inline bool is_disproved(const Pane& pane, std::span<const PlacedScan<Pose2>> scans) {
  constexpr double kNear = 3.0;  // Metres.
  const double length = (pane.to - pane.from).norm();
  const Point2 along = (pane.to - pane.from) / std::max(length, 1e-9);
  int passed = 0;
  for (const auto& [map_from_robot, scan] : scans) {
    const Point2 from = map_from_robot.translation() - pane.from;
    const double distance = cross(along, from);
    if (std::abs(distance) > kNear || std::abs(along.dot(from) - 0.5 * length) > 0.5 * length + 0.1) {
      continue;
    }
    if (std::abs(distance) < 0.13) {
      return true;
    }
    const Point2 toward =
        map_from_robot.rotation().transpose() * Point2(along.y(), -along.x()) * std::copysign(1.0, distance);
    bool stopped = false;
    bool through = false;
    for (const Beam<2>& beam : scan->hits) {
      const Point2 ray = (beam.end - beam.origin).cast<double>();
      const double past = toward.dot(beam.end.cast<double>()) - std::abs(distance);
      if (toward.dot(ray) > 0.997 * ray.norm()) {
        (past > 0.15 ? through : stopped) = true;
      }
    }
    passed += stopped ? -1 : through ? 1 : 0;
  }
  return passed > 0;
}

/// Follows glints from scan to scan.
class GlintWatch {
 public:
  /// Call for each of the scans in turn.
  void look(std::span<const PlacedScan<Pose2>> scans, std::size_t scan) {
    end_trails(scan);
    for (const Glint& glint : find_glints(scans[scan])) {
      if (std::ranges::none_of(trails_, [&](GlintTrail& trail) { return trail.extend(glint, scan); })) {
        trails_.emplace_back(glint, scan);
      }
    }
    if (scan + 1 == scans.size()) {
      end_trails(std::numeric_limits<std::size_t>::max());
    }
  }

  /// Some may be disproved.
  [[nodiscard]] const std::vector<Pane>& panes() const { return panes_; }

 private:
  void end_trails(std::size_t scan) {
    std::erase_if(trails_, [&](const GlintTrail& trail) {
      if (trail.ended_before(scan)) {
        trail.add_to(panes_);
      }
      return trail.ended_before(scan);
    });
  }

  std::vector<GlintTrail> trails_;
  std::vector<Pane> panes_;
};

/// The surfaces that answered only to beams that met them squarely. `scans` are in the order in which they were taken.
[[nodiscard]] inline std::vector<Pane> find_panes(std::span<const PlacedScan<Pose2>> scans) {
  GlintWatch watch;
  for (std::size_t scan = 0; scan < scans.size(); ++scan) {
    watch.look(scans, scan);
  }
  std::vector<Pane> panes = watch.panes();
  std::erase_if(panes, [&](const Pane& pane) { return is_disproved(pane, scans); });
  return panes;
}

}  // namespace sdpslam::detail
