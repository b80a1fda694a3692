#pragma once

#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/slam/detail/blueprint.hpp"
#include "sdpslam/slam/detail/levels.hpp"

namespace sdpslam::detail {

/// Segments as SDP-SLAM has them: all particles close their submaps at once, and start again together.
template <RigidPose Pose>
class JointSplits {
 public:
  explicit JointSplits(const Blueprint<Pose>& /*blueprint*/) {}

  void start(const Levels<Pose>& /*levels*/) {}

  /// Call after each key scan, with what it added.
  void decide(const Levels<Pose>& levels, const Mileage<Pose>& stride) {
    mileage_.add(stride);
    if (levels.should_split(mileage_, levels.bottom.particles().all(), 0)) {
      close(levels);
    }
  }

  void finish(const Levels<Pose>& levels, const Mileage<Pose>& /*stride*/) { close(levels); }

  /// Ends the segment where tracking broke. The next one starts at the end of the link, with nothing in its maps.
  void cut(const Levels<Pose>& levels, const UncertainPose<Pose>& link) {
    if (!levels.bottom.input().stamps.empty()) {
      std::ignore = levels.bottom.add_key_scan();
      close(levels);
    }
    levels.bottom.particles().anchor();
    levels.top().enter(link);
    levels.bottom.set_frame(levels.top().open_frame().mean);
  }

  /// The robot after `further` odometry, from the end of the closed segments.
  [[nodiscard]] UncertainPose<Pose> pose(const BottomLevel<Pose>& bottom, const Pose& further) const {
    return bottom.pose(Pose(), mileage_.travelled.covariance, further);
  }

  /// The bottom level's scans in the same frame, with their segments counted from zero.
  [[nodiscard]] Trajectory<Pose> open_path(const BottomLevel<Pose>& bottom) const {
    Trajectory<Pose> path;
    for (const Pose& pose : bottom.particles().path(0).poses) {
      path.push_back({bottom.input().stamps[path.size()], pose, 0});
    }
    return path;
  }

  [[nodiscard]] std::size_t open_segments(const BottomLevel<Pose>& bottom) const {
    return bottom.input().stamps.empty() ? 0 : 1;
  }

  [[nodiscard]] static std::size_t loop_closures(const BottomLevel<Pose>& /*bottom*/) { return 0; }

  /// `bottom` has been loaded already.
  void persist(Archive& archive, const BottomLevel<Pose>& bottom) {
    archive(mileage_);
    archive.require(bottom.particles().stored() == 0, "there are maps that belong to no particle");
    for (std::size_t i = 0; i < bottom.particles().all().size(); ++i) {
      archive.require(bottom.particles().path(i).spans(bottom.input().stamps.size(), bottom.input().keys.size()),
                      "a path does not fit the open segment");
    }
  }

 private:
  /// Ends the segment at its last key scan: each particle's map becomes a submap. The next segment's map starts
  /// with the last key scans of this one, or the seam would take the raw error of odometry.
  void close(const Levels<Pose>& levels) {
    ParticleSet<Pose>& particles = levels.bottom.particles();
    Segment<Pose> segment;
    for (const Particle<Pose>& particle : particles.all()) {
      Path<Pose> path = particles.path(segment.submaps.size());
      const UncertainPose<Pose> end = path_end(levels.bottom.input(), path);
      segment.submaps.push_back({std::move(path), end, total_log_weight(particle), {}});
    }
    const TopPolicies<Pose>& policies = levels.top().policies();
    levels.executor().for_each(segment.submaps.size(), [&](std::size_t i) {
      segment.submaps[i].features = policies.describe(particles.maps(), i);
    });
    const std::size_t closed = levels.top().add(std::move(segment), [&] {
      mileage_ = {};
      particles.anchor();
      return levels.bottom.release(levels.bottom.input().keys.size());
    });
    for (const PlacedScan<Pose>& seam :
         levels.top().store().last_scans(closed, levels.bottom.parameters().seam_scans)) {
      particles.seed(0, seam.map_from_robot, *seam.scan);
    }
    levels.bottom.set_frame(levels.top().open_frame().mean);
    levels.top().consider(closed);
  }

  Mileage<Pose> mileage_;
};

}  // namespace sdpslam::detail
