#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::eval::detail {

/// Two paths with a pose for each of the same moments.
struct PathPairs {
  Trajectory<Pose3> estimate;
  Trajectory<Pose3> reference;
  std::size_t offered = 0;  ///< The poses that were to be paired.

  void add(const Pose3& ours, const Pose3& theirs) {
    const auto number = static_cast<double>(estimate.size());
    estimate.push_back({number, ours});
    reference.push_back({number, theirs});
  }
};

[[nodiscard]] inline PathPairs pair_in_order(const Trajectory<Pose3>& estimate, const Trajectory<Pose3>& reference) {
  PathPairs pairs{{}, {}, std::max(estimate.size(), reference.size())};
  for (std::size_t i = 0; i < std::min(estimate.size(), reference.size()); ++i) {
    pairs.add(estimate[i].pose, reference[i].pose);
  }
  return pairs;
}

/// The median time between the poses of a sorted path.
[[nodiscard]] inline double usual_period(const Trajectory<Pose3>& path) {
  std::vector<double> periods;
  for (std::size_t i = 1; i < path.size(); ++i) {
    periods.push_back(path[i].stamp - path[i - 1].stamp);
  }
  std::ranges::sort(periods);
  return periods.empty() ? 0.0 : periods[periods.size() / 2];
}

/// Nothing outside the sorted path, or in a gap of over `longest` seconds.
[[nodiscard]] inline std::optional<Pose3> pose_at(const Trajectory<Pose3>& path, double stamp, double longest) {
  constexpr double kSameTime = 1e-4;
  const auto after = std::ranges::lower_bound(path, stamp - kSameTime, {}, &StampedPose<Pose3>::stamp);
  if (after != path.end() && after->stamp <= stamp + kSameTime) {
    return after->pose;
  }
  if (after == path.end() || after == path.begin() || after->stamp - (after - 1)->stamp > longest) {
    return std::nullopt;
  }
  return interpolate((after - 1)->pose, after->pose,
                     (stamp - (after - 1)->stamp) / (after->stamp - (after - 1)->stamp));
}

/// Each pose of the slower path, with the faster one interpolated there. Stamps may repeat if both have the same.
[[nodiscard]] inline PathPairs pair_by_time(Trajectory<Pose3> estimate, Trajectory<Pose3> reference) {
  if (std::ranges::equal(estimate, reference, {}, &StampedPose<Pose3>::stamp, &StampedPose<Pose3>::stamp)) {
    return pair_in_order(estimate, reference);
  }
  std::ranges::stable_sort(estimate, {}, &StampedPose<Pose3>::stamp);
  std::ranges::stable_sort(reference, {}, &StampedPose<Pose3>::stamp);
  const bool by_estimate = usual_period(estimate) > 1.2 * usual_period(reference) && reference.size() > 1;
  const Trajectory<Pose3>& slow = by_estimate ? estimate : reference;
  const Trajectory<Pose3>& fast = by_estimate ? reference : estimate;
  const double longest = std::max(2.5 * usual_period(fast), 0.2);
  PathPairs pairs{{}, {}, slow.size()};
  for (const StampedPose<Pose3>& entry : slow) {
    if (const std::optional<Pose3> other = pose_at(fast, entry.stamp, longest)) {
      pairs.add(by_estimate ? entry.pose : *other, by_estimate ? *other : entry.pose);
    }
  }
  return pairs;
}

}  // namespace sdpslam::eval::detail
