#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/calibration.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/slam/verdict.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// The verdict of every system: the doubts about the whole run, which contradict nothing in its map, and then those of
/// MapCheck.
template <RigidPose Pose>
[[nodiscard]] Verdict judge_map(const Trajectory<Pose>& trajectory, std::span<const PlacedScan<Pose>> scans,
                                const SegmentGraph<Pose>& graph, const Calibration& calibration,
                                std::optional<std::size_t> upheaval = {});

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/verdict/judge_map.ipp"
#endif
