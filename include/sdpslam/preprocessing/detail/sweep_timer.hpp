#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/preprocessing/detail/sweep_pair.hpp"

namespace sdpslam::detail {

/// The duration of sweeps whose beams carry no times, if it is clearly more than none: the one under which these
/// `pairs` fit best. In each, the robot turned faster during one sweep than during the other. `longest` is the most
/// that a sweep can take, and `middle` where the turns put its middle. All in seconds.
[[nodiscard]] inline std::optional<double> find_sweep_time(std::span<const SweepPair* const> pairs,
                                                           const PoseHistory& history, double longest, double middle) {
  constexpr double kClearGain = 0.06;  // Of the overlap.
  struct Trial {
    SweepClock clock;
    std::vector<double> overlaps{};
    double mean = 0.0;
  };
  const auto attempt = [&](const SweepClock& clock) {
    Trial trial{clock};
    for (const SweepPair* pair : pairs) {
      trial.overlaps.push_back(pair->align(history, clock, false).overlap);
      trial.mean += trial.overlaps.back() / static_cast<double>(pairs.size());
    }
    return trial;
  };
  const Trial instant = attempt({middle, 0.0});
  Trial best = instant;
  const auto consider = [&](const SweepClock& clock) {
    if (Trial trial = attempt(clock); trial.mean > best.mean) {
      best = std::move(trial);
    }
  };
  for (const double share : {1.0, 0.5, -0.5, -1.0}) {
    consider({middle, share * longest});
    if (const double as_stamped = 0.5 * std::abs(share) * longest; std::abs(as_stamped - middle) > 0.2 * longest) {
      consider({as_stamped, share * longest});
    }
  }
  if (best.mean < instant.mean + 0.5 * kClearGain) {
    return std::nullopt;
  }
  for (const double share : {0.25, 0.12, 0.06, 0.03, 0.015}) {
    for (const double stride : {-share * longest, share * longest}) {
      consider({best.clock.middle, std::clamp(best.clock.duration + stride, -longest, longest)});
      consider({best.clock.middle + 0.5 * stride, best.clock.duration});
    }
  }
  std::size_t better = 0;
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    better += best.overlaps[i] > instant.overlaps[i] ? 1U : 0U;
  }
  const bool clear = best.mean > instant.mean + kClearGain && 4 * better >= 3 * pairs.size();
  return clear && std::abs(best.clock.duration) > kSlowSweep ? std::optional(best.clock.duration) : std::nullopt;
}

}  // namespace sdpslam::detail
