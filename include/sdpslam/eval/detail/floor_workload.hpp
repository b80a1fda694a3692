#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/eval/detail/true_scans.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/sim/scenarios.hpp"

// What the benchmarks run on.
namespace sdpslam::eval::detail {

/// A drive round the thesis's floor, with a 181-beam laser that reaches 8 m, like the one of DP-SLAM's logs.
[[nodiscard]] inline const sim::Run& floor_run() {
  static const sim::Run run = [] {
    sim::Scenario scenario = sim::scenario("thesis");
    scenario.lasers.front().beams = 181;
    scenario.lasers.front().range_max = 8.0;
    return sim::simulate(scenario);
  }();
  return run;
}

/// Its key scans, at their true poses.
[[nodiscard]] inline std::span<const TrueScan> floor_scans() {
  static const std::vector<TrueScan> scans = true_key_scans(floor_run());
  return scans;
}

/// Where key scan `i` lies in a map of `floor_scans()`.
[[nodiscard]] inline Pose2 floor_pose(std::size_t i) {
  return between(floor_scans().front().world_from_robot, floor_scans()[i].world_from_robot);
}

/// Two submaps of 30 key scans that share the first corner of the floor.
template <ParticleMap Map>
struct FloorCorner {
  static constexpr std::size_t kTargetStart = 10;
  static constexpr std::size_t kSourceStart = 20;

  Map target = map_of<Map>(floor_scans().subspan(kTargetStart, 30));
  Map source = map_of<Map>(floor_scans().subspan(kSourceStart, 30));
  /// Half a metre off the truth, and a metre wide.
  UncertainPose<Pose2> prior{between(floor_pose(kTargetStart), floor_pose(kSourceStart)) * Pose2(0.4, -0.3, 0.05),
                             isotropic_covariance<Pose2>(1.0, 0.1)};
};

}  // namespace sdpslam::eval::detail
