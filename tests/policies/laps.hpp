#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include "meddled.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"

// A short run in which every system splits, matches and closes loops.
namespace sdpslam::test {

inline constexpr std::uint64_t kLapsSeed = 3;

inline const sim::Run& laps() {
  static const sim::Run run = [] {
    sim::Scenario scenario = sim::scenario("room");
    scenario.route.laps = 3;
    scenario.scan_rate = 2.5;
    scenario.lasers.front().beams = 91;
    return sim::simulate(scenario);
  }();
  return run;
}

inline Changes short_segments(std::string_view preset) {
  if (preset == "sdp" || preset == "sdp-beside") {
    return {{"segmentation.key_scans", 12}};
  }
  if (preset == "sdp-classic") {
    return {{"segmentation.key_scans", 20}, {"particles", 6}, {"resolution", 0.1}, {"search.particles", 20}};
  }
  if (preset == "seg") {
    return {{"segmentation.min_key_scans", 8}, {"segmentation.max_key_scans", 12}};
  }
  return preset == "patch" ? Changes{{"patches.key_scans", 8}, {"particles", 50}}
                           : Changes{{"mapper.capacity", 4}, {"traversal.max_hypotheses", 1}};
}

inline std::unique_ptr<MeddledSystem> start_laps(std::string_view preset, const Meddling& meddling) {
  return meddled(preset, meddling, short_segments(preset), kLapsSeed);
}

inline Trajectory<Pose2> drive_laps(std::string_view preset, const Meddling& meddling = {}) {
  const std::unique_ptr<MeddledSystem> slam = start_laps(preset, meddling);
  for (const Measurement& measurement : laps().measurements) {
    slam->update(measurement);
  }
  slam->finish();
  return slam->trajectory();
}

inline double error_of(const Trajectory<Pose2>& trajectory) {
  REQUIRE(trajectory.size() == laps().truth.size());
  return eval::absolute_error(trajectory, laps().truth).rmse;
}

/// The largest difference of two trajectories, in metres and radians together. Zero only if they are the same.
inline double farthest_apart(const Trajectory<Pose2>& a, const Trajectory<Pose2>& b) {
  REQUIRE(a.size() == b.size());
  double most = 0.0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const double apart = a[i].pose.tangent() == b[i].pose.tangent() ? 0.0 : 1e-300 + gap(a[i].pose, b[i].pose);
    most = apart <= most ? most : apart;
  }
  return most;
}

}  // namespace sdpslam::test
