#pragma once

#include <algorithm>
#include <cmath>
#include <iterator>
#include <string>
#include <tuple>
#include <utility>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam::eval::detail {

/// Finds a trajectory's poses by their stamps. A missing pose is an error, since skipping it would flatter a score.
template <RigidPose Pose>
class PoseLookup {
 public:
  explicit PoseLookup(Trajectory<Pose> trajectory) : sorted_(std::move(trajectory)) {
    for (const StampedPose<Pose>& entry : sorted_) {
      if (!std::isfinite(entry.stamp) || !entry.pose.tangent().allFinite()) {
        throw Error("a trajectory holds a value that is not finite");
      }
    }
    // Position breaks ties, so that the order of the input never changes a score.
    std::ranges::sort(sorted_, {}, [](const StampedPose<Pose>& entry) {
      return std::tuple(entry.stamp, entry.pose.translation().x(), entry.pose.translation().y());
    });
  }

  [[nodiscard]] const Pose& at(double stamp) const {
    constexpr double kTolerance = 1e-4;  // Seconds. Some reference files round their stamps to 10 microseconds.
    auto nearest = std::ranges::lower_bound(sorted_, stamp, {}, &StampedPose<Pose>::stamp);
    if (nearest != sorted_.begin() &&
        (nearest == sorted_.end() || stamp - std::prev(nearest)->stamp <= nearest->stamp - stamp)) {
      --nearest;
    }
    if (nearest == sorted_.end() || !(std::abs(nearest->stamp - stamp) <= kTolerance)) {
      throw Error("the trajectory has no pose at time " + std::to_string(stamp));
    }
    return nearest->pose;
  }

 private:
  Trajectory<Pose> sorted_;
};

}  // namespace sdpslam::eval::detail
