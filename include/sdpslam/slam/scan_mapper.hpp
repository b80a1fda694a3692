#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/joint_poses.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/slam/local_mapper.hpp"

namespace sdpslam {

/// A LocalMapper whose map is a few saved scans, their poses in one Gaussian with the robot's. Each ICP of a new scan
/// with a saved one measures their relative pose (Bosse et al., Atlas, appendix C).
class ScanMapper {
 public:
  using Observation = Scan<Pose2>;
  using Features = SurfaceMatch::Features;

  class Map {
   public:
    void persist(Archive& archive) {
      archive(poses_, scans_, best_overlap_);
      archive.require(scans_.size() == poses_.size(), "a frame's scans are not as many as their poses");
    }

   private:
    friend ScanMapper;
    detail::JointPoses poses_;
    std::vector<Scan<Pose2>> scans_;
    double best_overlap_ = 0.0;  ///< Of the latest scan with any one saved scan.
  };

  std::size_t capacity = 15;  ///< Saved scans in a map.
  double spacing = 0.6;       ///< Travel after which a scan is saved, in metres.
  SurfaceMatch matcher{};

  void list_settings(Settings& settings) {
    settings.add("capacity", capacity, 1, 200, "", "saved scans in a frame's map");
    settings.add("spacing", spacing, 0.0, 100.0, "m", "travel after which a scan is saved");
    settings.group("match", matcher);
  }

  [[nodiscard]] static Observation observe(const KeyReading& reading) {
    return {detail::thinned(reading.scan, kPointSpacing).hits, {}};
  }

  [[nodiscard]] static double track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen, bool mature) {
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

  /// Saves the scan after `spacing` metres, or if no saved scan covers half of it.
  void extend(Map& map, const Observation& seen) const {
    const bool moved = map.scans_.empty() || distance_to(map, map.scans_.size() - 1) >= spacing;
    if (!seen.hits.empty() && (moved || map.best_overlap_ < 0.5)) {
      map.poses_.add({});
      map.scans_.push_back(seen);
    }
  }

  [[nodiscard]] bool full(const Map& map) const { return map.scans_.size() >= capacity; }
  static void enter(Map& map, const UncertainPose<Pose2>& pose) { map.poses_.place(pose); }
  [[nodiscard]] static UncertainPose<Pose2> pose(const Map& map) { return map.poses_.robot(); }

  /// All saved scans, averaged over a grid.
  [[nodiscard]] Features describe(const Map& map) const {
    DPMap<SurfaceCell> grid(SurfaceCell::kResolution);
    for (std::size_t i = 0; i < map.scans_.size(); ++i) {
      grid.insert(0, map.poses_.item(i), map.scans_[i]);
    }
    return matcher.describe(grid.view(0));
  }

  /// A search on the coarse grid, then ICP from its best places.
  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    return matcher.match(target, source, prior);
  }

 private:
  static constexpr double kPointSpacing = 0.05;  ///< Metres.
  static constexpr double kReach = 0.4;          ///< Between paired points, in metres.

  [[nodiscard]] static double distance_to(const Map& map, std::size_t item) {
    return (map.poses_.item(item).translation() - map.poses_.robot().mean.translation()).norm();
  }

  /// The first match corrects the start of all the others, so it should be the surest.
  [[nodiscard]] static std::vector<std::size_t> nearest_first(const Map& map) {
    std::vector<std::size_t> items(map.scans_.size());
    std::iota(items.begin(), items.end(), std::size_t{0});
    detail::sort_by(items, [&map](std::size_t item) {
      return distance_to(map, item) + 2.0 * between(map.poses_.item(item), map.poses_.robot().mean).turn();
    });
    return items;
  }

  /// Aligns one saved scan with the new one and, if they overlap, updates the filter. Gives the points that fit.
  static double measure(Map& map, std::size_t item, const detail::SurfelIndex& index, detail::Surfels<Pose2> saved,
                        bool mature) {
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
};

}  // namespace sdpslam
