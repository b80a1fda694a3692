#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>

#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/sensor_model.hpp"

namespace sdpslam::detail {

/// The mean log likelihood of a beam, over about `beams` of them, taken evenly from scans that lie in one `frame`.
template <RigidPose Pose, std::destructible View, SensorModel<Pose, View> Sensor>
[[nodiscard]] double mean_log_likelihood(const Sensor& sensor, const View& map, const Pose& frame,
                                         std::span<const PlacedScan<Pose>> scans, std::size_t beams) {
  double sum = 0.0;
  double count = 0.0;
  for (const PlacedScan<Pose>& placed : scans) {
    const Pose pose = frame * placed.map_from_robot;
    const std::size_t stride = 1 + placed.scan->hits.size() * scans.size() / beams;
    for (std::size_t i = 0; i < placed.scan->hits.size(); i += stride) {
      sum += sensor.log_likelihood(map, pose, placed.scan->hits[i]);
      count += 1.0;
    }
  }
  return sum / std::max(count, 1.0);
}

/// Puts any sensor model's log likelihoods on one scale, from 0 for an empty map to 1 for a map of the scans
/// themselves.
struct ScoreScale {
  double blind = 0.0;
  double perfect = 0.0;

  [[nodiscard]] double operator()(double log_likelihood) const {
    return perfect > blind ? std::clamp((log_likelihood - blind) / (perfect - blind), 0.0, 1.0) : 1.0;
  }
};

}  // namespace sdpslam::detail
