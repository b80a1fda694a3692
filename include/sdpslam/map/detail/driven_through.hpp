#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Whether the `way` of the robot, in the same frame, passes between two points and well clear of both.
[[nodiscard]] inline bool passes_between(std::span<const Eigen::Vector2f> way, const Eigen::Vector2f& from,
                                         const Eigen::Vector2f& to) {
  constexpr float kClear = 0.2F;         // Metres.
  constexpr float kLongestStep = 0.75F;  // A longer one may cut a corner.
  const float length = (to - from).norm();
  const Eigen::Vector2f along = (to - from) / length;
  const auto side = [&](const Eigen::Vector2f& at) {
    return along.x() * (at.y() - from.y()) - along.y() * (at.x() - from.x());
  };
  float before = side(way.front());
  for (std::size_t i = 1; i < way.size(); ++i) {
    const float after = side(way[i]);
    if ((before < 0.0F) != (after < 0.0F)) {
      const Eigen::Vector2f step = way[i] - way[i - 1];
      const float place = along.dot(way[i - 1] + before / (before - after) * step - from);
      if (place > kClear && place < length - kClear && step.norm() < kLongestStep) {
        return true;
      }
    }
    before = after;
  }
  return false;
}

/// The hits of one of the `scans`, less the straight surfaces through which the robot drove shortly before or after.
/// Those are the floor, as a tilted laser sees it or a level one sees a ramp, or a door that was opened.
[[nodiscard]] inline std::vector<Beam<2>> hits_off_the_way(std::span<const PlacedScan<Pose2>> scans,
                                                           std::size_t index) {
  constexpr std::size_t kNear = 50;  // Key scans, over which the poses are good to a few centimetres.
  constexpr float kStraight = 0.1F;  // Metres.
  constexpr float kShortest = 0.7F;
  const Pose2 robot_from_map = scans[index].map_from_robot.inverse();
  std::vector<Eigen::Vector2f> way;
  way.reserve(2 * kNear + 1);
  for (std::size_t i = index - std::min(index, kNear); i < std::min(index + kNear + 1, scans.size()); ++i) {
    way.emplace_back((robot_from_map * scans[i].map_from_robot.translation()).cast<float>());
  }
  const std::vector<Beam<2>>& hits = scans[index].scan->hits;
  std::vector<Beam<2>> kept;
  kept.reserve(hits.size());
  for (std::size_t first = 0, end = 1; first < hits.size(); first = end++) {
    Eigen::Vector2f normal = hits[first].normal;
    const auto continues = [&](const Beam<2>& next, const Beam<2>& last) {
      const Eigen::Vector2f step = next.end - last.end;
      const float gap = 0.15F + 0.03F * (std::abs(next.end.x()) + std::abs(next.end.y()));
      return step.squaredNorm() < gap * gap &&
             std::pow(normal.dot(step), 2.0F) < kStraight * kStraight * normal.squaredNorm() &&
             (next.normal.isZero(0.0F) ||
              std::pow(std::max(normal.dot(next.normal), 0.0F), 2.0F) > 0.8F * normal.squaredNorm());
    };
    for (; end < hits.size() && continues(hits[end], hits[end - 1]); ++end) {
      normal += hits[end].normal;
    }
    if ((hits[end - 1].end - hits[first].end).squaredNorm() < kShortest * kShortest ||
        !passes_between(way, hits[first].end, hits[end - 1].end)) {
      kept.insert(kept.end(), hits.begin() + static_cast<std::ptrdiff_t>(first),
                  hits.begin() + static_cast<std::ptrdiff_t>(end));
    }
  }
  return kept;
}

}  // namespace sdpslam::detail
