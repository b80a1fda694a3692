#pragma once

#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/preprocessing/detail/checked_input.hpp"
#include "sdpslam/slam/filter_parameters.hpp"

namespace sdpslam::detail {

/// Holds the newest scans back from the filter, which can then see a little of its future (SegSLAM, 4.1). Only
/// odometry can place them, so a scan without it lets them all through.
template <RigidPose Pose>
class LookAhead {
 public:
  struct Waiting {
    CheckedInput<Pose> input;
    bool key = false;  ///< By odometry alone.
  };

  void push(CheckedInput<Pose> input, const FilterParameters& parameters) {
    since_key_ = since_key_ * input.hint.step;
    const bool key = is_key_motion(parameters, since_key_);
    since_key_ = key ? Pose() : since_key_;
    keys_ += key ? 1 : 0;
    queue_.push_back({std::move(input), key});
  }

  /// The oldest scan, if `window` key scans wait behind it.
  [[nodiscard]] std::optional<CheckedInput<Pose>> pop(std::size_t window) {
    constexpr std::size_t kMostPerKey = 10;  // A robot that stands still makes no key scans.
    if (queue_.empty()) {
      return std::nullopt;
    }
    const std::size_t behind = keys_ - (queue_.front().key ? 1 : 0);
    if (behind < window && queue_.size() <= kMostPerKey * window && queue_.back().input.hint.measured) {
      return std::nullopt;
    }
    keys_ = behind;
    std::optional<CheckedInput<Pose>> input = std::move(queue_.front().input);
    queue_.pop_front();
    return input;
  }

  [[nodiscard]] const std::deque<Waiting>& waiting() const { return queue_; }

  /// What odometry reports over all that waits.
  [[nodiscard]] Pose motion() const {
    Pose motion;
    for (const Waiting& next : queue_) {
      motion = motion * next.input.hint.step;
    }
    return motion;
  }

  /// The waiting key scans that hit something, each where odometry puts it from the last scan that was let through.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const {
    std::vector<PlacedScan<Pose>> scans;
    Pose motion;
    for (const Waiting& next : queue_) {
      motion = motion * next.input.hint.step;
      if (next.key && !next.input.scan.hits.empty()) {
        scans.push_back({motion, &next.input.scan});
      }
    }
    return scans;
  }

  void persist(Archive& archive) {
    std::size_t keys = 0;
    archive.list(queue_, [&](Waiting& next) {
      archive(next.input, next.key);
      keys += next.key ? 1 : 0;
    });
    archive(since_key_);
    if (archive.loading()) {
      keys_ = keys;
    }
  }

 private:
  std::deque<Waiting> queue_;
  std::size_t keys_ = 0;
  Pose since_key_;
};

}  // namespace sdpslam::detail
