#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/random.hpp"

namespace sdpslam {

/// One member of the next generation.
struct Offspring {
  std::size_t parent = 0;
  double log_weight = 0.0;
};

/// Chooses the next generation from finite log weights, which need not be normalised.
///
/// - It returns as many offspring as there are weights, in any order, with finite log weights.
/// - Keeping everyone as they are is a valid answer. Chance comes from `random` alone.
/// - It may declare `static constexpr bool kKeepsMostParticles = true`. Each of them has a map, so a filter without
///   segments then takes fewer.
template <class Policy>
concept ResamplingPolicy = std::copyable<Policy> &&
    requires(const Policy policy, std::span<const double> log_weights, Random& random) {
  { policy.resample(log_weights, random) } -> std::same_as<std::vector<Offspring>>;
};

}  // namespace sdpslam
