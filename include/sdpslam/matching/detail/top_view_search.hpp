#pragma once

#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"

namespace sdpslam::detail {

/// The search in space. Drift is mostly in the plane, so the walls are searched as seen from above, and each peak keeps
/// the height and the tilt of the window's middle.
template <RigidPose Pose>
requires(Pose::kDimension == 3)
    [[nodiscard]] std::vector<BasicSearchPeak<Pose>> search_poses(const BasicSurfaceSubmap<3>& target,
                                                                  std::span<const typename Pose::Point> points,
                                                                  const BasicSearchWindow<Pose>& window,
                                                                  const SearchLimits& limits) {
  const auto from_above = [&window](const typename Pose::Point& point) {
    const typename Pose::Point placed = window.target_from_source * point;
    return Point2(placed.x(), placed.y());
  };
  std::vector<Surfel<2>> walls;
  for (const Surfel<3>& surfel : target.surfels()) {
    if (normal_bin(surfel) != kLevelBin) {
      walls.push_back({{surfel.position.x(), surfel.position.y()}});
    }
  }
  std::vector<Point2> flat;
  flat.reserve(points.size());
  for (const typename Pose::Point& point : points) {
    flat.push_back(from_above(point));
  }
  std::vector<BasicSearchPeak<Pose>> peaks;
  for (const SearchPeak& peak :
       search_poses(SurfaceSubmap(std::move(walls), kSurfelPitch<3>), flat,
                    {Pose2(), from_above(window.pivot), window.distance, window.angle}, limits)) {
    peaks.push_back({lifted(peak.target_from_source) * window.target_from_source, peak.score});
  }
  return peaks;
}

}  // namespace sdpslam::detail
