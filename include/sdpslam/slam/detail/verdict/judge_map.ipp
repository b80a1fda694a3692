#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/verdict/judge_map.hpp"
#include "sdpslam/slam/detail/verdict/map_check.hpp"

namespace sdpslam::detail {

/// The share of the way that passes close by a scan with enough hits to fix a pose. `trajectory` is not empty.
template <RigidPose Pose>
[[nodiscard]] double sighted_share(const Trajectory<Pose>& trajectory, std::span<const PlacedScan<Pose>> scans) {
  constexpr double kClose = 1.0;  // Metres.
  constexpr std::size_t kSamples = 200;
  double way = 0.0;
  double sighted = 0.0;
  const std::size_t stride = 1 + trajectory.size() / kSamples;
  for (std::size_t i = 0; i < trajectory.size(); i += stride) {
    const typename Pose::Point at = trajectory[i].pose.translation();
    // Standing counts for little, and a leap for no more than a brisk drive.
    const double step = std::clamp((at - trajectory[i - std::min(i, stride)].pose.translation()).norm(), 1e-6,
                                   kClose * static_cast<double>(stride));
    const auto sees = [&at](const PlacedScan<Pose>& key) {
      return std::cmp_greater(key.scan->hits.size(), Pose::kDof) &&
             (key.map_from_robot.translation() - at).norm() < kClose;
    };
    way += step;
    sighted += std::ranges::any_of(scans, sees) ? step : 0.0;
  }
  return sighted / way;
}

template <RigidPose Pose>
Verdict judge_map(const Trajectory<Pose>& trajectory, std::span<const PlacedScan<Pose>> scans,
                  const SegmentGraph<Pose>& graph, const Calibration& calibration,
                  std::optional<std::size_t> upheaval) {
  constexpr double kLeastSighted = 0.25;
  Verdict verdict = MapCheck<Pose>::of(trajectory, scans, graph, upheaval);
  if (trajectory.empty()) {
    return verdict;
  }
  const auto doubt_all = [&](DoubtKind kind) {
    verdict.doubts.insert(verdict.doubts.begin(), {kind, Point3::Zero(), 2.0, 0, trajectory.size() - 1});
  };
  if (calibration.mirror_in_doubt) {
    doubt_all(DoubtKind::kMirrorImage);
  }
  if (sighted_share(trajectory, scans) < kLeastSighted) {
    doubt_all(DoubtKind::kBlind);
  }
  return verdict;
}

}  // namespace sdpslam::detail
