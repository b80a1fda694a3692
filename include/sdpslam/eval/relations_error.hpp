#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/eval/detail/pose_lookup.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam::eval {

/// The true pose at one time, in the frame of the true pose at another.
template <RigidPose Pose>
struct Relation {
  double from_stamp = 0.0;  ///< Seconds.
  double to_stamp = 0.0;    ///< Seconds.
  Pose motion;
};

struct RelationsError {
  std::size_t relations = 0;
  double translation = 0.0;          ///< Mean, in metres.
  double translation_sd = 0.0;       ///< Sample standard deviation, in metres.
  double translation_max = 0.0;      ///< Metres.
  double rotation = 0.0;             ///< Mean, in radians.
  double revisit_translation = 0.0;  ///< Mean over relations that span more than a minute, in metres; else zero.
};

/// The metric of Kuemmerle et al., "On measuring the accuracy of SLAM algorithms", with absolute errors.
/// Throws Error if there are no relations, or the estimate has no pose within 0.1 ms of one of their stamps.
template <RigidPose Pose>
[[nodiscard]] RelationsError relations_error(const Trajectory<Pose>& estimate,
                                             const std::vector<Relation<Pose>>& relations) {
  constexpr double kRevisitGap = 60.0;  // Seconds.
  if (relations.empty()) {
    throw Error("the reference has no relations");
  }
  const detail::PoseLookup<Pose> poses(estimate);
  const auto count = static_cast<double>(relations.size());
  RelationsError result{.relations = relations.size()};
  double squares = 0.0;
  double revisits = 0.0;
  for (const Relation<Pose>& relation : relations) {
    const Pose error = between(relation.motion, between(poses.at(relation.from_stamp), poses.at(relation.to_stamp)));
    const double metres = error.translation().norm();
    result.translation += metres / count;
    result.translation_max = std::max(result.translation_max, metres);
    result.rotation += error.turn() / count;
    squares += metres * metres;
    if (std::abs(relation.to_stamp - relation.from_stamp) > kRevisitGap) {
      result.revisit_translation += metres;
      revisits += 1.0;
    }
  }
  const double scatter = std::max(0.0, squares - count * result.translation * result.translation);
  result.translation_sd = std::sqrt(scatter / std::max(count - 1.0, 1.0));
  result.revisit_translation /= std::max(revisits, 1.0);
  return result;
}

}  // namespace sdpslam::eval
