#pragma once

#include <Eigen/Core>
#include <cmath>
#include <optional>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam {

/// Matches the surfaces of two maps of surfels: a search over all that the prior allows, then alignment below
/// cell size. It refuses a match that puts surfaces in the other's free space. In a wide search, other places that
/// fit nearly as well are its alternatives.
template <RigidPose Pose>
struct BasicSurfaceMatch {
  using Features = detail::BasicSurfaceSubmap<Pose::kDimension>;

  double min_shared_wall = Pose::kDimension == 2 ? 5.0 : 40.0;  ///< Wall that must agree, in metres or square metres.
  double max_conflict = 0.12;  ///< Surface in the other's free space, per surface that agrees.
  double max_rival = 0.85;     ///< Score of the next best place, per score of the best.

  void list_settings(Settings& settings) {
    settings.add("min_shared_wall", min_shared_wall, 0.5, 1000.0, Pose::kDimension == 2 ? "m" : "m2",
                 "wall on which two submaps must agree");
    settings.add("max_conflict", max_conflict, 0.0, 10.0, "", "surface in free space, per surface that agrees");
    settings.add("max_rival", max_rival, 0.1, 1.0, "", "score of the next best place, per score of the best");
  }

  template <detail::AnySurfaceView View>
  [[nodiscard]] Features describe(const View& map) const {
    return detail::SurfacesOf<Pose, View>(map).submap();
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose>> match(const Features& target, const Features& source,
                                                       const UncertainPose<Pose>& prior) const;
};

/// For maps of SurfaceCell.
using SurfaceMatch = BasicSurfaceMatch<Pose2>;

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/matching/surface_match.ipp"
#endif
