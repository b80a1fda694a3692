#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/io/pose_file.hpp"

namespace sdpslam::eval::detail {

inline constexpr double kSameTime = 1e-4;  ///< Seconds.

/// Two paths with a pose for each of the same moments.
struct PathPairs {
  Trajectory<Pose3> estimate;
  Trajectory<Pose3> reference;
  std::size_t offered = 0;  ///< The poses that were to be paired.
  /// Those of them that lie outside an estimate of only a part of the run. They are unpaired, but no sign of a mistake.
  std::size_t cut = 0;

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

/// Whether a path's stamps are no times but the numbers of its scans.
[[nodiscard]] inline bool counts_scans(const Trajectory<Pose3>& path) {
  constexpr double kMostScans = 1e8;  // A clock since 1970 is beyond it.
  const auto skips = [](const auto& a, const auto& b) { return b.stamp != a.stamp + 1.0; };
  return !path.empty() && path.front().stamp == std::floor(path.front().stamp) && path.front().stamp < kMostScans &&
         std::ranges::adjacent_find(path, skips) == path.end();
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
  if (!by_estimate && !pairs.estimate.empty()) {
    const double first = estimate.front().stamp;
    const double last = estimate.back().stamp;
    const double shared = std::min(last, reference.back().stamp) - std::max(first, reference.front().stamp);
    const auto outside = [&](const auto& entry) {
      return entry.stamp < first - kSameTime || entry.stamp > last + kSameTime;
    };
    pairs.cut = 2.0 * shared >= last - first ? static_cast<std::size_t>(std::ranges::count_if(reference, outside)) : 0;
  }
  return pairs;
}

/// By time, or else by the scans' numbers, or else in order. Throws Error if nothing tells where a part belongs.
[[nodiscard]] inline PathPairs pair_paths(const io::PoseFile& estimate, const io::PoseFile& truth) {
  const std::size_t ours = estimate.poses.size();
  const std::size_t theirs = truth.poses.size();
  if (estimate.timed && (truth.timed || (ours != theirs && counts_scans(estimate.poses)))) {
    return pair_by_time(estimate.poses, truth.poses);
  }
  PathPairs pairs = pair_in_order(estimate.poses, truth.poses);
  if (!truth.timed && ours > 0 && ours + 1 + theirs / 100 < theirs) {
    if (estimate.poses.front().stamp != 0.0) {
      throw Error("the reference has no times, so nothing tells which " + std::to_string(ours) + " of its " +
                  std::to_string(theirs) + " poses are meant; put its times.txt beside it, or cut it alike");
    }
    pairs.cut = estimate.timed ? theirs - ours : 0;
  }
  return pairs;
}

}  // namespace sdpslam::eval::detail
