#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <iterator>
#include <optional>

#include "sdpslam/io/detail/transform_cache.hpp"

namespace sdpslam::io::detail {

/// Odometry that has one clock only, in the order of its stamps. It is interpolated by TransformCache's rules.
class PoseTimeline {
 public:
  /// Quick where the stamps come nearly in order. `stamp` must be finite.
  void add(double stamp, const Pose3& pose) { poses_.insert(after(stamp), {stamp, pose}); }

  void keep_latest(std::size_t count) {
    while (poses_.size() > count) {
      poses_.pop_front();
    }
  }

  [[nodiscard]] std::optional<Pose3> at(double stamp) const {
    const auto next = after(stamp);
    TransformCache track;
    for (auto near = next == poses_.begin() ? next : std::prev(next); near != poses_.end() && near <= next; ++near) {
      track.add({near->stamp, near->stamp}, near->pose);
    }
    const std::optional<TransformCache::Found> found = track.at({stamp, stamp});
    return found ? std::optional(found->pose) : std::nullopt;
  }

 private:
  [[nodiscard]] std::deque<StampedPose<Pose3>>::const_iterator after(double stamp) const {
    return std::upper_bound(poses_.begin(), poses_.end(), stamp,
                            [](double time, const StampedPose<Pose3>& entry) { return time < entry.stamp; });
  }

  std::deque<StampedPose<Pose3>> poses_;
};

}  // namespace sdpslam::io::detail
