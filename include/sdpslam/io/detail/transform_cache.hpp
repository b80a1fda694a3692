#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <iterator>
#include <limits>
#include <optional>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/io/detail/sweep.hpp"

namespace sdpslam::io::detail {

/// When a message was made, by its own stamp and by the recorder's clock. Both in seconds.
struct MessageTime {
  double stamp = 0.0;
  double record_time = 0.0;
  bool stamp_trusted = true;

  [[nodiscard]] MessageTime after(double seconds) const {
    return {stamp + seconds, record_time + seconds, stamp_trusted};
  }
};

/// A window of one moving transform around the scan being read.
class TransformCache {
 public:
  struct Found {
    Pose3 pose;
    bool by_record_time = false;
  };

  void add(const MessageTime& moment, const Pose3& pose) {
    if (samples_.size() == kMaxSamples) {
      samples_.pop_front();
    }
    samples_.push_back({moment, pose});
  }

  /// Whether reading on could still give a better answer for `moment`.
  [[nodiscard]] bool waits_for(const MessageTime& moment) const {
    if (samples_.empty()) {
      return true;
    }
    const MessageTime& last = samples_.back().moment;
    if (moment.stamp_trusted && last.stamp < moment.stamp) {
      // A converter may write whole topics one after the other, with record times that mean nothing.
      return last.record_time <= moment.record_time + kWindow || moment.stamp - last.stamp < kWindow;
    }
    return last.record_time < moment.record_time && samples_.size() < kMaxSamples / 2;
  }

  /// Drops what no scan from `moment` on can need.
  void forget_before(const MessageTime& moment) {
    while (samples_.size() > 2) {
      const MessageTime& next = samples_[1].moment;
      const bool recorded_long_ago = next.record_time < moment.record_time - kWindow;
      const bool stamped_long_ago = next.stamp < moment.stamp - kWindow;
      const bool on_another_clock = !moment.stamp_trusted || next.stamp > moment.stamp + kWindow;
      const bool stale = stamped_long_ago ? recorded_long_ago || samples_.size() > kAmpleSamples
                                          : recorded_long_ago && on_another_clock;
      if (!stale) {
        break;
      }
      samples_.pop_front();
    }
  }

  /// By stamps; by the recorder's clock where the stamp is not trusted or is on another clock than this track's.
  [[nodiscard]] std::optional<Found> at(const MessageTime& moment) const {
    if (moment.stamp_trusted) {
      if (const std::optional<Pose3> pose = along(&MessageTime::stamp, moment)) {
        return Found{*pose, false};
      }
      const auto near = [&](const Sample& sample) {
        return std::abs(sample.moment.stamp - moment.stamp) <= kWindow &&
               std::abs(sample.moment.record_time - moment.record_time) <= kWindow;
      };
      if (std::any_of(samples_.begin(), samples_.end(), near)) {
        return std::nullopt;
      }
    }
    const std::optional<Pose3> pose = along(&MessageTime::record_time, moment);
    return pose ? std::optional(Found{*pose, true}) : std::nullopt;
  }

  /// The latest value at `moment`, however old. A joint stays where it was last reported.
  [[nodiscard]] std::optional<Pose3> held(const MessageTime& moment) const {
    const auto found = std::find_if(samples_.rbegin(), samples_.rend(),
                                    [&](const Sample& sample) { return sample.moment.stamp <= moment.stamp; });
    return found == samples_.rend() ? std::nullopt : std::optional(found->pose);
  }

 private:
  static constexpr double kWindow = 10.0;   ///< Seconds by which a message may be late.
  static constexpr double kMaxGap = 2.0;    ///< Seconds of silence that are interpolated.
  static constexpr double kMaxHold = 0.05;  ///< Seconds for which the nearest pose stands in, outside the track.
  static constexpr std::size_t kAmpleSamples = 4096;
  static constexpr std::size_t kMaxSamples = std::size_t{1} << 18U;

  struct Sample {
    MessageTime moment;
    Pose3 pose;
  };

  /// After a clock was set back, one stamp comes twice; the one recorded nearer to the scan is meant.
  [[nodiscard]] std::optional<Pose3> along(double MessageTime::*clock, const MessageTime& moment) const {
    const double time = moment.*clock;
    std::optional<Pose3> best;
    double best_cost = std::numeric_limits<double>::infinity();
    for (auto a = samples_.begin(); a != samples_.end(); ++a) {
      const auto b = std::next(a) == samples_.end() ? a : std::next(a);
      const double since = time - a->moment.*clock;
      const double gap = b->moment.*clock - a->moment.*clock;
      const bool inside = since >= 0.0 && since < gap && (gap <= kMaxGap || stands_still(*a, *b));
      if (!inside && std::abs(since) > kMaxHold) {
        continue;
      }
      // Holding a pose costs more than interpolating, but less than taking the wrong run of the clock.
      const double cost = std::floor(std::abs(a->moment.record_time - moment.record_time) / kMaxGap) +
                          (inside || since == 0.0 ? 0.0 : 1.5 + std::abs(since));
      if (cost < best_cost) {
        best_cost = cost;
        best = inside && since > 0.0 ? blend(*a, *b, since / gap, gap) : a->pose;
      }
    }
    return best;
  }

  [[nodiscard]] static bool stands_still(const Sample& a, const Sample& b) {
    return between(a.pose, b.pose).tangent().norm() < 0.02;
  }

  /// No robot was ever half way through a reset, or half way to NaN.
  [[nodiscard]] static Pose3 blend(const Sample& a, const Sample& b, double fraction, double seconds) {
    const Pose3 step = between(a.pose, b.pose);
    if (plausible_motion(step.translation().norm(), seconds) && !std::isnan(step.turn())) {
      return interpolate(a.pose, b.pose, fraction);
    }
    return fraction < 0.5 ? a.pose : b.pose;
  }

  std::deque<Sample> samples_;
};

}  // namespace sdpslam::io::detail
