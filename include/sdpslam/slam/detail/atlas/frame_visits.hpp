#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/topology/frame_graph.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"

namespace sdpslam::detail {

/// The robot's way through Atlas's frames. Each stay in a frame is a segment, so the stays form a chain that is
/// refined like any other system's.
class FrameVisits {
 public:
  explicit FrameVisits(const LeastSquaresRefinement& refinement) : refinement_(refinement) { enter(0, {}); }

  [[nodiscard]] bool empty() const { return store_.size() == 0 && input_.stamps.empty(); }

  /// The robot in the map's frame, given its pose in the frame that it is in now.
  [[nodiscard]] Pose2 locate(const FrameGraph& frames, const Pose2& robot) const {
    return origin(frames, store_.size()) * between(visits_.back().entry.mean, robot);
  }

  void add_scan(double stamp, const Pose2& robot) {
    input_.stamps.push_back(stamp);
    path_.poses.push_back(between(visits_.back().entry.mean, robot));
  }

  /// Makes the latest scan a key scan, unless it is one. `covariance` is of the motion since the one before.
  void add_key(Scan<Pose2> scan, const Eigen::Matrix3d& covariance) {
    if (input_.stamps.size() > (input_.keys.empty() ? 0 : input_.keys.back().index + 1)) {
      input_.keys.push_back({input_.stamps.size() - 1, std::move(scan), Point2::Zero(), {}});
      path_.covariances.push_back(covariance);
    }
  }

  /// The ground that the robot has covered in the newest frame, which it has not left yet.
  [[nodiscard]] SegmentNode<Pose2> outline();

  /// Ends the present stay, whose last scan is a key scan with this `covariance` in its frame, and begins the next.
  /// If `by_laser`, the scans of a place that is well mapped already are freed.
  void move_to(std::size_t frame, const UncertainPose<Pose2>& entry, const Eigen::Matrix3d& covariance, bool by_laser);

  /// Aligns all closed stays, by their order, their frames and the frames' matches, then their key scans if
  /// `by_laser`, and moves the frames with them.
  void refine(FrameGraph& frames, bool by_laser, ExecutorRef executor);

  [[nodiscard]] Trajectory<Pose2> trajectory(const FrameGraph& frames) const;

  [[nodiscard]] std::vector<PlacedScan<Pose2>> key_scans(const FrameGraph& frames) const;

  void persist(Archive& archive, std::size_t frames);

 private:
  struct Visit {
    std::size_t frame = 0;
    UncertainPose<Pose2> entry;  ///< The robot in the frame, at the last scan of the stay before.
    Pose2 placed;                ///< The same, as refined.
  };

  [[nodiscard]] SegmentNode<Pose2> open_node() { return summarise(Pose2(), input_, path_); }

  [[nodiscard]] Pose2 origin(const FrameGraph& frames, std::size_t visit) const {
    return frames.placement(visits_[visit].frame) * visits_[visit].placed;
  }
  [[nodiscard]] const SegmentInput<Pose2>& input(std::size_t visit) const {
    return visit < store_.size() ? store_[visit].input : input_;
  }
  [[nodiscard]] const std::vector<Pose2>& poses(std::size_t visit) const {
    return visit < store_.size() ? store_.poses(visit) : path_.poses;
  }

  void enter(std::size_t frame, const UncertainPose<Pose2>& entry) {
    if (frame == first_.size()) {
      first_.push_back(visits_.size());
      holders_.emplace_back();
    }
    visits_.push_back({frame, entry, entry.mean});
  }

  /// Offers the key scans of the stay just closed to the earlier stays in its frame. Gives whether all were taken.
  bool anchor_keys();

  LeastSquaresRefinement refinement_;
  SegmentStore<Pose2> store_;
  std::vector<SegmentNode<Pose2>> nodes_;          ///< Of the closed stays.
  std::vector<Visit> visits_;                      ///< The last is open.
  std::vector<std::size_t> first_;                 ///< Each frame's first stay, which starts at its origin,
  std::vector<std::vector<std::size_t>> holders_;  ///< and those that still hold scans.
  SegmentInput<Pose2> input_;
  Path<Pose2> path_;
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/atlas/frame_visits.ipp"
#endif
