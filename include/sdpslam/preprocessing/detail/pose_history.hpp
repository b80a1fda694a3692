#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <deque>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam::detail {

/// Where dead reckoning had the robot at any time. It starts at the origin, at time zero.
class PoseHistory {
 public:
  [[nodiscard]] double end() const { return knots_.back().first; }

  /// The robot moved on by `step` in so many `seconds`.
  void extend(double seconds, const Pose2& step) {
    knots_.emplace_back(end() + std::max(seconds, kShortest), knots_.back().second * step);
  }

  /// Takes back the last `extend`.
  void retract() { knots_.pop_back(); }

  /// The motion between two times. Past the end, the last step goes on once more.
  [[nodiscard]] Pose2 motion(double from, double to) const { return between(at(from), at(to)); }

  void forget_before(double time) {
    while (knots_.size() > 2 && knots_[1].first < time) {
      knots_.pop_front();
    }
  }

  void persist(std::same_as<Archive> auto& archive) {
    const double limit = archive.limit_lengths(1e12);
    archive(knots_);
    archive.limit_lengths(limit);
    archive.require(!knots_.empty() && std::is_sorted(knots_.begin(), knots_.end(),
                                                      [](const Knot& a, const Knot& b) { return a.first < b.first; }),
                    "a history of poses is out of order");
  }

 private:
  using Knot = std::pair<double, Pose2>;

  static constexpr double kShortest = 1e-4;  ///< Seconds.

  [[nodiscard]] Pose2 at(double time) const {
    if (knots_.size() < 2) {
      return knots_.front().second;
    }
    const auto after = std::upper_bound(knots_.begin() + 1, knots_.end() - 1, time,
                                        [](double other, const Knot& knot) { return other < knot.first; });
    const Knot& before = *(after - 1);
    const double share = (time - before.first) / std::max(after->first - before.first, kShortest);
    return interpolate(before.second, after->second, std::clamp(share, 0.0, 2.0));
  }

  std::deque<Knot> knots_{{0.0, Pose2()}};
};

}  // namespace sdpslam::detail
