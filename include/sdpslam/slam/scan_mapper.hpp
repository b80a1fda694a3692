#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/joint_poses.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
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

  [[nodiscard]] static double track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen, bool mature);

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
  [[nodiscard]] Features describe(const Map& map) const;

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
  [[nodiscard]] static std::vector<std::size_t> nearest_first(const Map& map);

  /// Aligns one saved scan with the new one and, if they overlap, updates the filter. Gives the points that fit.
  static double measure(Map& map, std::size_t item, const detail::SurfelIndex& index, detail::Surfels<Pose2> saved,
                        bool mature);
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/scan_mapper.ipp"
#endif
