#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/filter/weights.hpp"

namespace sdpslam {
namespace detail {

[[nodiscard]] inline std::vector<Offspring> keep_everyone(std::span<const double> log_weights) {
  std::vector<Offspring> offspring(log_weights.size());
  for (std::size_t i = 0; i < offspring.size(); ++i) {
    offspring[i] = {i, log_weights[i]};
  }
  return offspring;
}

}  // namespace detail

/// Draws a whole new generation of equal weight at every step, as DP-SLAM does.
struct PlainResampling {
  [[nodiscard]] static std::vector<Offspring> resample(std::span<const double> log_weights, Random& random) {
    std::vector<Offspring> offspring;
    offspring.reserve(log_weights.size());
    for (const std::size_t parent : systematic_draws(normalised_weights(log_weights), log_weights.size(), random)) {
      offspring.push_back({parent, 0.0});
    }
    return offspring;
  }
};

/// Draws a whole new generation only when the weights have grown uneven (Grisetti, Stachniss and Burgard).
struct SelectiveResampling {
  double threshold = 0.5;  ///< Resample when the effective count falls below this share of the particles.

  void list_settings(Settings& settings) {
    settings.add("threshold", threshold, 0.0, 1.0, "", "resample when the effective share of particles is below this");
  }

  /// A proposal that matches scans drops what is hopeless by itself. Drawing anew would lose the rivals that it keeps.
  void choose_defaults(const Composition& composition) {
    if (composition.matches_scans && !composition.reenters) {
      detail::prefer(*this, &SelectiveResampling::threshold, 0.0);
    }
  }

  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random& random) const {
    const bool uneven =
        effective_count(normalised_weights(log_weights)) < threshold * static_cast<double>(log_weights.size());
    return uneven ? PlainResampling::resample(log_weights, random) : detail::keep_everyone(log_weights);
  }
};

/// Replaces only the worst particles, and only when the weights have grown uneven (SDP-SLAM, algorithm 3.1).
///
/// The effective count is never below 1, so N/8 could not trigger with 8 particles or fewer: a threshold above zero
/// is at least 2 particles. At least one particle is replaced, and the best never is.
struct ElitistResampling {
  static constexpr bool kKeepsMostParticles = true;

  double threshold = 0.125;  ///< Resample when the effective count falls below this share of the particles.
  double replaced = 0.25;    ///< The share of the particles that is replaced.

  void list_settings(Settings& settings) {
    settings.add("threshold", threshold, 0.0, 1.0, "", "resample when the effective share of particles is below this");
    settings.add("replaced", replaced, 0.0, 1.0, "", "share of the particles, the worst, that resampling replaces");
  }

  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random& random) const {
    std::vector<Offspring> offspring = detail::keep_everyone(log_weights);
    const auto count = static_cast<double>(offspring.size());
    const double trigger = threshold > 0.0 ? std::max(threshold * count, std::min(2.0, 0.75 * count)) : 0.0;
    const std::vector<double> weights = normalised_weights(log_weights);
    if (offspring.size() < 2 || effective_count(weights) >= trigger) {
      return offspring;
    }
    const auto newcomers = static_cast<std::size_t>(std::clamp(std::round(replaced * count), 1.0, count - 1.0));
    detail::sort_by(offspring, [](const Offspring& child) { return -child.log_weight; });
    offspring.resize(offspring.size() - newcomers);

    std::vector<double> surviving(offspring.size());
    std::transform(offspring.begin(), offspring.end(), surviving.begin(),
                   [&weights](const Offspring& survivor) { return weights[survivor.parent]; });
    std::vector<double> family(weights.size(), 1.0);
    for (const std::size_t drawn : systematic_draws(surviving, newcomers, random)) {
      const Offspring copy = offspring[drawn];
      offspring.push_back(copy);
      family[copy.parent] += 1.0;
    }
    // A parent shares its weight with its copies, or being drawn would count its evidence twice.
    for (Offspring& member : offspring) {
      member.log_weight -= std::log(family[member.parent]);
    }
    return offspring;
  }
};

}  // namespace sdpslam
