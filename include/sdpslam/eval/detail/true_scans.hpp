#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/sim/simulate.hpp"

namespace sdpslam::eval::detail {

/// A simulated scan and where it was really taken.
struct TrueScan {
  Pose2 world_from_robot;
  Scan<Pose2> scan;
};

/// The run's scans, one for each 0.25 m or 0.25 rad.
[[nodiscard]] inline std::vector<TrueScan> true_key_scans(const sim::Run& run, double max_range = 10.0) {
  std::vector<TrueScan> scans;
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    const Pose2& pose = run.truth[i].pose;
    if (scans.empty() || between(scans.back().world_from_robot, pose).tangent().norm() > 0.25) {
      scans.push_back({pose, prepare_scan(run.measurements[i].scans, max_range).value()});
    }
  }
  return scans;
}

/// A map of one particle, in the frame of the first scan.
template <ParticleMap Map>
[[nodiscard]] Map map_of(std::span<const TrueScan> scans, double resolution = 0.05) {
  Map map(resolution);
  for (const TrueScan& each : scans) {
    map.insert(0, between(scans.front().world_from_robot, each.world_from_robot), each.scan);
  }
  return map;
}

}  // namespace sdpslam::eval::detail
