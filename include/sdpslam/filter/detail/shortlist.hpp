#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam::detail {

/// A few of many blind draws of one step's motion, chosen by their weight in the heaviest particle's map.
///
/// The choice is priority sampling (Duffield, Lund and Thorup), so the list with its weights stands for all the draws:
/// where the scan says little, it keeps the motion model's spread and does not run to its best-fitting extreme.
template <RigidPose Pose>
struct Shortlist {
  std::vector<Pose> motions;
  std::vector<double> log_boosts;  ///< Minus the log of each one's chance to be listed.
  std::vector<double> weights;     ///< In that map. They add up to 1.
  double fit = 0.0;                ///< The mean log likelihood of a beam, for the best of them.

  struct Limits {
    std::size_t length = 1;
    std::size_t draws = 1;  ///< At most; more than `length`.
    std::size_t beams = 1;
    double beam_weight = 1.0;
    double fit = 0.0;  ///< The least that is good enough.
  };

  /// Draws more, by `draw(random, whether none has fitted)`, as long as none does or one holds all the weight.
  template <AnyFilterStep Step, std::invocable<Random&, bool> Draw>
  Shortlist(const Step& step, const Limits& limits, Random random, const Draw& draw) {
    std::vector<Entry> best;
    for (std::size_t drawn = 0; drawn < limits.draws;) {
      std::vector<Entry> round(std::min(std::max(10 * limits.length, 2 * drawn), limits.draws - drawn));
      for (Entry& entry : round) {
        entry.motion = draw(random, drawn > 0 && fit < limits.fit);
        entry.luck = -std::log(1.0 - random.uniform());
      }
      drawn += round.size();
      race(step, limits, round);
      best.insert(best.end(), round.begin(), round.end());
      keep_best(best, limits.length + 1);
      list(best);
      fit = std::ranges::max(best, {}, &Entry::fit).beams.mean();
      if (effective_count(weights) >= 2.0 && fit >= limits.fit) {
        break;
      }
    }
  }

  /// Of the motion, in the frame of its end.
  [[nodiscard]] typename Pose::Matrix covariance() const {
    typename Pose::Tangent mean = Pose::Tangent::Zero();
    typename Pose::Matrix squares = Pose::Matrix::Zero();
    for (std::size_t i = 0; i < motions.size(); ++i) {
      const typename Pose::Tangent offset = between(motions.front(), motions[i]).tangent();
      mean += weights[i] * offset;
      squares += weights[i] * outer(offset, offset);
    }
    return typename Pose::Matrix(squares - outer(mean, mean)) + isotropic_covariance<Pose>(0.005, 0.002);
  }

 private:
  struct Entry {
    Pose motion;
    double luck = 0.0;
    LikelihoodSum beams;
    double fit = 0.0;  ///< Log weight.
  };

  static void keep_best(std::vector<Entry>& entries, std::size_t count) {
    sort_by(entries, [](const Entry& entry) { return -entry.fit - entry.luck; });
    entries.resize(std::min(entries.size(), count));
  }

  /// Weighs the beams a few at a time, each time over the whole field of view, and drops the worse half after each.
  template <AnyFilterStep Step>
  void race(const Step& step, const Limits& limits, std::vector<Entry>& entries) {
    const std::size_t passes = 1 + limits.beams / 13;
    const auto map = step.map.view(0);
    double worst = std::numeric_limits<double>::infinity();
    std::size_t weighed = 0;
    for (std::size_t pass = 0; pass < passes; ++pass) {
      step.executor.for_each(entries.size(), [&](std::size_t i) {
        const Pose pose = step.particles.front().pose * entries[i].motion;
        for (std::size_t beam = pass; beam < limits.beams; beam += passes) {
          entries[i].beams.add(
              step.sensor.log_likelihood(map, pose, step.scan.hits[beam * step.scan.hits.size() / limits.beams]));
        }
      });
      for (const Entry& entry : entries) {
        worst = std::min(worst, entry.beams.worst());
      }
      weighed += (limits.beams + passes - 1 - pass) / passes;
      const double level = level_.value_or(entries.front().beams.mean());
      level_ = level;
      for (Entry& entry : entries) {
        entry.fit = limits.beam_weight * settled(entry.beams.total(worst) - static_cast<double>(weighed) * level);
      }
      keep_best(entries, std::max(entries.size() / 2, limits.length + 1));
    }
  }

  /// The last entry only sets the bar.
  void list(const std::vector<Entry>& best) {
    const double bar = best.back().fit + best.back().luck;
    motions.clear();
    log_boosts.clear();
    std::vector<double> log_weights;
    for (std::size_t i = 0; i + 1 < best.size(); ++i) {
      motions.push_back(best[i].motion);
      log_weights.push_back(std::max(best[i].fit, bar));
      log_boosts.push_back(log_weights.back() - best[i].fit);
    }
    weights = normalised_weights(log_weights);
  }

  std::optional<double>
      level_;  ///< Of one beam. Weights count from it, so that a constant in the model changes nothing.
};

}  // namespace sdpslam::detail
