#pragma once

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/slam/scan_mapper.hpp"

namespace sdpslam {

SDPSLAM_INLINE double ScanMapper::track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen,
                                        bool mature) {
  map.poses_.move(step);
  map.best_overlap_ = 0.0;
  if (seen.hits.empty()) {
    return 0.0;
  }
  const std::vector<Surfel<2>> points = detail::scan_surfels(seen, 0.0F);
  const detail::SurfelIndex index(points, kReach);
  std::vector<Surfel<2>> mapped;
  for (const std::size_t item : nearest_first(map)) {
    const std::vector<Surfel<2>> saved = detail::scan_surfels(map.scans_[item], 0.0F);
    const double overlap = measure(map, item, index, saved, mature);
    map.best_overlap_ = std::max(map.best_overlap_, overlap / static_cast<double>(points.size()));
    for (const Surfel<2>& surfel : saved) {
      mapped.push_back(detail::transformed(map.poses_.item(item), surfel));
    }
  }
  return detail::fit_surfaces<Pose2>(detail::SurfelIndex(mapped, kReach), points, map.poses_.robot().mean, 0.1)
             .inliers /
         static_cast<double>(points.size());
}

SDPSLAM_INLINE auto ScanMapper::describe(const Map& map) const -> Features {
  DPMap<SurfaceCell> grid(SurfaceCell::kResolution);
  for (std::size_t i = 0; i < map.scans_.size(); ++i) {
    grid.insert(0, map.poses_.item(i), map.scans_[i]);
  }
  return matcher.describe(grid.view(0));
}

SDPSLAM_INLINE std::vector<std::size_t> ScanMapper::nearest_first(const Map& map) {
  std::vector<std::size_t> items(map.scans_.size());
  std::iota(items.begin(), items.end(), std::size_t{0});
  detail::sort_by(items, [&map](std::size_t item) {
    return distance_to(map, item) + 2.0 * between(map.poses_.item(item), map.poses_.robot().mean).turn();
  });
  return items;
}

SDPSLAM_INLINE double ScanMapper::measure(Map& map, std::size_t item, const detail::SurfelIndex& index,
                                          detail::Surfels<Pose2> saved, bool mature) {
  constexpr auto kLoss = detail::RobustLoss::kLorentzian;
  constexpr double kLeastOverlap = 0.2;
  constexpr double kGate = 16.0;
  const double least = std::max(kLeastOverlap * static_cast<double>(saved.size()), 5.0);
  const UncertainPose<Pose2> prior = map.poses_.robot().inverse() * UncertainPose<Pose2>{map.poses_.item(item)};
  const double tolerance = std::clamp(position_sigma(prior), detail::kFinalTolerance, kReach);
  if (detail::fit_surfaces<Pose2>(index, saved, prior.mean, 2.0 * tolerance).inliers < least) {
    return 0.0;
  }
  const detail::Alignment<Pose2> aligned = detail::align_surfaces<Pose2>(
      index, saved, prior.mean, {prior.mean, prior.covariance + isotropic_covariance<Pose2>(0.02, 0.01)}, tolerance,
      kLoss);
  // The matches of one scan share its noise, so each counts for a part.
  const detail::Sighting sighting{item, aligned.target_from_source.mean, Eigen::Vector3d::Zero(),
                                  0.25 * aligned.fit.information};
  if (aligned.fit.inliers >= least && map.poses_.square_mahalanobis(sighting) < kGate) {
    map.poses_.update(sighting, mature);
  }
  return aligned.fit.inliers;
}

}  // namespace sdpslam
