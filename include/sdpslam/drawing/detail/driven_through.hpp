#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Finds the straight surfaces through which the robot drove, in scans that are in the order taken. Those are the
/// floor, as a tilted laser sees it or a level one sees a ramp, or a door that was opened. A door that shut behind
/// the robot, or a thing that was put down on its way, is not among them.
class DrivenThrough {
 public:
  static constexpr double kLongestStep = 0.75;  ///< Metres; a longer one may cut a corner.

  explicit DrivenThrough(std::span<const PlacedScan<Pose2>> scans) : scans_(scans), hollow_(scans.size() + 1, false) {
    for (std::size_t step = 1; step < scans.size(); ++step) {
      if ((place(step) - place(step - 1)).norm() < kLongestStep) {
        trace_ray(place(step - 1), place(step), kSquare, [&](CellIndex at, double /*enter*/, double /*leave*/) {
          steps_[{at.x, at.y}].push_back(step);
        });
      }
    }
  }

  /// Call for every scan before `hollow_hits`.
  void examine(std::size_t scan) {
    constexpr std::size_t kShortly = 50;  // Key scans.
    for_each_crossing(scan, [&](std::size_t step, std::size_t /*first*/, std::size_t /*end*/) {
      // Looking back, a laser sees a ramp or the floor from it, but then it has also seen one of them ahead.
      const auto first = hollow_.begin() + static_cast<std::ptrdiff_t>(step - std::min(step, kShortly));
      const auto end = hollow_.begin() + static_cast<std::ptrdiff_t>(std::min(step + kShortly, hollow_.size()));
      if (step > scan || (step + kShortly > scan && std::find(first, end, true) != end)) {
        hollow_[step - 1] = hollow_[step] = hollow_[step + 1] = true;
      }
    });
  }

  /// Which hits of a scan are on such surfaces.
  [[nodiscard]] std::vector<bool> hollow_hits(std::size_t scan) const {
    const std::vector<Beam<2>>& hits = scans_[scan].scan->hits;
    std::vector<bool> dropped(hits.size(), false);
    for_each_crossing(scan, [&](std::size_t step, std::size_t first, std::size_t end) {
      for (std::size_t i = first; hollow_[step] && i < end; ++i) {
        dropped[i % hits.size()] = hits[i % hits.size()].pull != kNewcomerPull;
      }
    });
    return dropped;
  }

 private:
  static constexpr double kSquare = 2.0;  ///< Metres.

  [[nodiscard]] Point2 place(std::size_t scan) const { return scans_[scan].map_from_robot.translation(); }

  /// Whether `next` goes on from `last` along a surface whose normals so far add up to `normal`.
  [[nodiscard]] static bool continues(const Beam<2>& last, const Beam<2>& next, const Eigen::Vector2f& normal) {
    constexpr float kStraight = 0.1F;  // Metres.
    const Eigen::Vector2f step = next.end - last.end;
    const float gap = 0.15F + 0.03F * (std::abs(next.end.x()) + std::abs(next.end.y()));
    const float aside = normal.dot(step);
    const float facing = std::max(normal.dot(next.normal), 0.0F);
    return step.squaredNorm() < gap * gap && aside * aside < kStraight * kStraight * normal.squaredNorm() &&
           (next.normal.isZero(0.0F) || facing * facing > 0.8F * normal.squaredNorm());
  }

  /// `visit(step, first, end)` for each surface of a scan and each step that passes through it, well clear of its ends.
  /// Hits are counted on past the last, since a full sweep may begin in the middle of a surface.
  template <std::invocable<std::size_t, std::size_t, std::size_t> Visit>
  void for_each_crossing(std::size_t scan, const Visit& visit) const {
    constexpr double kShortest = 0.7;  // Metres.
    const std::vector<Beam<2>>& hits = scans_[scan].scan->hits;
    const auto hit = [&hits](std::size_t i) -> const Beam<2>& { return hits[i < hits.size() ? i : i - hits.size()]; };
    const auto end_of = [&](std::size_t i) {
      return scans_[scan].map_from_robot * Point2(hit(i).end.template cast<double>());
    };
    for (std::size_t first = 0, end = 1; first < hits.size(); first = end++) {
      Eigen::Vector2f normal = hit(first).normal;
      for (; end < first + hits.size() && continues(hit(end - 1), hit(end), normal); ++end) {
        normal += hit(end).normal;
      }
      if ((hit(end - 1).end - hit(first).end).norm() < kShortest) {
        continue;
      }
      for_each_step_between(end_of(first), end_of(end - 1), [&](std::size_t step) {
        // The chord of a curved wall may cross the way, far from the wall itself.
        bool near = false;
        for (std::size_t i = first; i < end && !near; ++i) {
          near = (end_of(i) - middle_of(step)).norm() < 0.2 + 0.5 * (place(step) - place(step - 1)).norm();
        }
        if (near) {
          visit(step, first, end);
        }
      });
    }
  }

  [[nodiscard]] Point2 middle_of(std::size_t step) const { return 0.5 * (place(step - 1) + place(step)); }

  template <std::invocable<std::size_t> Visit>
  void for_each_step_between(const Point2& from, const Point2& to, const Visit& visit) const {
    constexpr double kClear = 0.2;  // Metres.
    const double length = (to - from).norm();
    const Point2 along = (to - from) / length;
    const Point2 across(-along.y(), along.x());
    trace_ray(from, to, kSquare, [&](CellIndex at, double /*enter*/, double /*leave*/) {
      const auto square = steps_.find({at.x, at.y});
      if (square == steps_.end()) {
        return;
      }
      for (const std::size_t step : square->second) {
        const double before = across.dot(place(step - 1) - from);
        const double after = across.dot(place(step) - from);
        if ((before < 0.0) == (after < 0.0)) {
          continue;
        }
        const Point2 crossing = place(step - 1) + before / (before - after) * (place(step) - place(step - 1));
        if (std::abs(along.dot(crossing - from) - 0.5 * length) < 0.5 * length - kClear) {
          visit(step);
        }
      }
    });
  }

  std::span<const PlacedScan<Pose2>> scans_;
  /// The steps in each square of the plane, each under the number of the scan that it leads to.
  std::map<std::pair<int, int>, std::vector<std::size_t>> steps_;
  std::vector<bool> hollow_;  ///< By step: a surface was seen there before the robot passed, or shortly after.
};

}  // namespace sdpslam::detail
