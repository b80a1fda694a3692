#pragma once

#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/bottom/break_watch.hpp"
#include "sdpslam/slam/detail/levels.hpp"
#include "sdpslam/topology/chain_search.hpp"

namespace sdpslam::detail {

/// Segments as SDP-SLAM has them: all particles close their submaps at once, and start again together.
template <RigidPose Pose, SegmentationPolicy<Pose> Segmentation>
class JointSplits {
 public:
  template <ChainSearch Search>
  JointSplits(Segmentation segmentation, const Search& /*search*/, Random /*random*/)
      : segmentation_(std::move(segmentation)) {}

  template <AnyLevels Parts>
  void start(const Parts& /*levels*/) {}

  /// Call after each key scan, with what it added.
  template <AnyLevels Parts>
  void decide(const Parts& levels, const Mileage<Pose>& stride) {
    mileage_.add(stride);
    if (segmentation_.should_split(levels.progress(mileage_, levels.bottom.particles().all(), 0))) {
      close(levels);
    }
  }

  template <AnyLevels Parts>
  void finish(const Parts& levels, const Mileage<Pose>& /*stride*/) {
    close(levels);
  }

  /// Ends the segment where tracking broke. The next one starts at the end of the link, with nothing in its maps.
  template <AnyLevels Parts>
  void cut(const Parts& levels, const Break<Pose>& gap) {
    if (gap.explains_last) {
      levels.top().explain_entry(gap.link);
      return;
    }
    if (!levels.bottom.input().stamps.empty()) {
      std::ignore = levels.bottom.add_key_scan(levels.executor);
      close(levels);
    }
    std::ignore = levels.bottom.particles().anchor();
    levels.top().enter(gap.link);
  }

  /// The robot after `further` odometry, from the end of the closed segments.
  template <AnyBottomLevel Bottom>
  [[nodiscard]] UncertainPose<Pose> pose(const Bottom& bottom, const Pose& further) const {
    return bottom.pose(Pose(), mileage_.travelled.covariance, further);
  }

  /// The bottom level's scans in the same frame, with their segments counted from zero.
  template <AnyBottomLevel Bottom>
  [[nodiscard]] Trajectory<Pose> open_path(const Bottom& bottom) const {
    Trajectory<Pose> path;
    for (const Pose& pose : bottom.particles().path(0).poses) {
      path.push_back({bottom.input().stamps[path.size()], pose, 0});
    }
    return path;
  }

  template <AnyBottomLevel Bottom>
  [[nodiscard]] std::size_t open_segments(const Bottom& bottom) const {
    return bottom.input().stamps.empty() ? 0 : 1;
  }

  template <AnyBottomLevel Bottom>
  [[nodiscard]] static std::size_t loop_closures(const Bottom& /*bottom*/) {
    return 0;
  }

  /// `bottom` has been loaded already.
  template <AnyBottomLevel Bottom>
  void persist(Archive& archive, const Bottom& bottom) {
    archive.part("segmentation", segmentation_);
    archive(mileage_);
    archive.require(bottom.particles().shelved() == 0, "there are maps that belong to no particle");
    for (std::size_t i = 0; i < bottom.particles().all().size(); ++i) {
      archive.require(bottom.particles().path(i).spans(bottom.input().stamps.size(), bottom.input().keys.size()),
                      "a path does not fit the open segment");
    }
  }

 private:
  /// Ends the segment at its last key scan: each particle's map becomes a submap. The next segment's map starts
  /// with the last key scans of this one, or the seam would take the raw error of odometry.
  template <AnyLevels Parts>
  void close(const Parts& levels) {
    auto& particles = levels.bottom.particles();
    typename std::remove_cvref_t<decltype(levels.top().store())>::Stored segment;
    for (const Particle<Pose>& particle : particles.all()) {
      Path<Pose> path = particles.path(segment.submaps.size());
      const UncertainPose<Pose> end = path_end(levels.bottom.input(), path);
      segment.submaps.push_back({std::move(path), end, total_log_weight(particle), {}});
    }
    const auto& match = levels.top().match_policy();
    levels.executor.for_each(segment.submaps.size(), [&](std::size_t i) {
      segment.submaps[i].features = match.describe(particles.map().view(i));
    });
    const std::size_t closed = levels.top().add(std::move(segment), [&] {
      mileage_ = {};
      std::ignore = particles.anchor();
      return levels.bottom.release(levels.bottom.input().keys.size());
    });
    for (const PlacedScan<Pose>& seam :
         levels.top().store().last_scans(closed, levels.bottom.parameters().seam_scans)) {
      particles.seed(0, seam.map_from_robot, *seam.scan);
    }
    levels.top().consider(closed);
  }

  Segmentation segmentation_;
  Mileage<Pose> mileage_;
};

}  // namespace sdpslam::detail
