#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/shortlist.hpp"
#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/motion/detail/learnt_errors.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam {

/// Draws each particle from the motion model and weighs it with the sensor model, as DP-SLAM does.
///
/// Most draws are hopeless, so they are culled: the beams are weighed in several passes, each over the whole field
/// of view, and a particle that has fallen far behind gets no more. Its weight is extrapolated from the beams so far.
struct OdometryProposal {
  static constexpr bool kMatchesScans = false;

  std::size_t draws = 1;           ///< Poses that each particle tries in a step, of which it keeps one.
  std::size_t culling_passes = 8;  ///< 1 weighs every beam for every particle.
  double culling_margin = 12.0;    ///< How far behind the best a particle may fall, in log weight.
  double beam_weight = 1.0;        ///< Below 1, beams count as less than independent.
  std::size_t max_beams = 2000;    ///< Of each scan that are weighed; more are thinned evenly.
  /// If above `draws`, all particles try the same motions, which are filtered from up to this many draws.
  std::size_t pool = 0;
  bool learn_errors =
      true;  ///< With a pool: learn how the run differs from the motion model, and draw with heavy tails.

  /// For the library's own use.
  struct {
    detail::LearntErrors errors;
    std::optional<double> usual_fit;  ///< The mean log likelihood of a beam.
  } learnt{};

  void list_settings(Settings& settings) {
    settings.add("draws", draws, 1, 1000, "", "poses that each particle tries in a step, of which it keeps one");
    settings.add("culling_passes", culling_passes, 1, 100, "", "portions in which beams are weighed; 1 culls nothing");
    settings.add("culling_margin", culling_margin, 0.0, 1e6, "", "log weight by which a particle may trail the best");
    settings.add("beam_weight", beam_weight, 1e-4, 1.0, "", "factor on each beam's log likelihood");
    settings.add("max_beams", max_beams, 1, 1e6, "", "beams of each scan that are weighed");
    settings.add("pool", pool, 0, 1e6, "", "most draws from which a step's motions are filtered; 0 filters none");
    settings.add("learn_errors", learn_errors, "with a pool, learn the odometry's errors and draw with heavy tails");
  }

  /// The few particles of a segment need several draws each, and must not all die of one sharp scan.
  void choose_defaults(const Composition& composition) {
    if (composition.splits) {
      detail::prefer(*this, &OdometryProposal::draws, composition.dimension == 2 ? 6 : 1);
      detail::prefer(*this, &OdometryProposal::beam_weight, 0.25);
      detail::prefer(*this, &OdometryProposal::culling_margin, 3.0);
    }
    if (composition.splits && composition.dimension == 2) {
      detail::prefer(*this, &OdometryProposal::pool, 2000);
      detail::prefer(*this, &OdometryProposal::max_beams, 180);
    }
    if (composition.dimension == 3) {
      detail::prefer(*this, &OdometryProposal::max_beams, 200);
    }
  }

  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> propose(const Step& step) {
    using Pose = typename Step::Pose;
    if (pool <= draws) {
      return draw_for_each(step);
    }
    const detail::Shortlist<Pose> list = filter(step);
    std::vector<Candidate<Pose>> candidates = try_out(step, list);
    learnt.usual_fit = 0.9 * learnt.usual_fit.value_or(list.fit) + 0.1 * list.fit;
    if (learn_errors && step.hint.measured) {
      learnt.errors.learn<Pose>(step.motion.predict(step.hint.step), list.motions, list.weights);
    }
    return candidates;
  }

  /// The same, but it learns nothing.
  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> propose(const Step& step) const {
    return pool <= draws ? draw_for_each(step) : try_out(step, filter(step));
  }

  void persist(std::same_as<Archive> auto& archive) { archive(learnt.errors, learnt.usual_fit); }

 private:
  static constexpr std::size_t kBlindDraws = 100;

  /// A motion in reverse, or from the further modes that the motion model offers, as often as the step's modes say.
  /// Otherwise nothing.
  template <AnyFilterStep Step>
  [[nodiscard]] static std::optional<typename Step::Pose> draw_other_mode(const Step& step, Random& random) {
    double chance = random.uniform();
    for (std::size_t kind = 0; !step.modes.empty() && kind < step.modes.front().size(); ++kind) {
      const MotionMode<typename Step::Pose>& mode = step.modes.front()[kind];
      chance -= kind == detail::kReversed || kind >= detail::kStepKinds ? std::exp(mode.log_probability) : 0.0;
      if (chance < 0.0) {
        return draw(mode.prior, random);
      }
    }
    return std::nullopt;
  }

  /// A motion for a step whose odometry has failed. Where the scan says little nothing holds a particle back, so the
  /// step's own modes of failure would let it run away or fall behind.
  template <AnyFilterStep Step>
  [[nodiscard]] static typename Step::Pose draw_failed(const Step& step, Random& random) {
    if (!step.modes.empty() && random.uniform() < 0.25) {
      return draw(step.modes.front()[detail::kReversed].prior, random);
    }
    // Odometry that lags or catches up tells a share of the way, or none of it.
    return step.motion.sample(random.uniform() < 0.5
                                  ? step.hint.previous
                                  : interpolate(typename Step::Pose(), step.hint.step, random.uniform()),
                              random);
  }

  template <AnyFilterStep Step>
  [[nodiscard]] detail::Shortlist<typename Step::Pose> filter(const Step& step) const {
    using Pose = typename Step::Pose;
    const UncertainPose<Pose> motion = detail::predict(step.motion, step.hint);
    const auto draw_one = [&](Random& random, bool in_doubt) {
      if (!step.hint.measured) {
        return draw(motion, random);
      }
      if (learn_errors && in_doubt && random.uniform() < 0.5) {
        return draw_failed(step, random);
      }
      if (const std::optional<Pose> other = draw_other_mode(step, random)) {
        return *other;
      }
      const Pose sample = step.motion.sample(step.hint.step, random);
      return learn_errors ? learnt.errors.correct(motion.mean, sample, random) : sample;
    };
    return {step,
            {draws, pool, std::min(max_beams, step.scan.hits.size()), beam_weight,
             learnt.usual_fit.value_or(-std::numeric_limits<double>::infinity()) - 0.3},
            step.random.fork(0),
            draw_one};
  }

  /// Each particle weighs the listed motions in its own map.
  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> try_out(
      const Step& step, const detail::Shortlist<typename Step::Pose>& list) const {
    using Pose = typename Step::Pose;
    const typename Pose::Matrix covariance = list.covariance();
    std::vector<Candidate<Pose>> candidates;
    for (std::size_t parent = 0; parent < step.particles.size(); ++parent) {
      const Particle<Pose>& particle = step.particles[parent];
      for (std::size_t i = 0; i < particle.copies * draws; ++i) {
        const UncertainPose<Pose> moved = UncertainPose<Pose>{particle.pose, particle.covariance} *
                                          UncertainPose<Pose>{list.motions[i % draws], covariance};
        candidates.push_back({parent, {moved.mean, list.log_boosts[i % draws], 1, moved.covariance}});
      }
    }
    weigh(step, candidates);
    candidates = keep_one_each(candidates, draws, step.random.fork(1));
    for (Candidate<Pose>& candidate : candidates) {
      candidate.particle.log_weight += step.particles[candidate.parent].log_weight;
    }
    return candidates;
  }

  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> draw_for_each(const Step& step) const {
    using Pose = typename Step::Pose;
    const UncertainPose<Pose> motion = detail::predict(step.motion, step.hint);
    // In six dimensions, a few draws around a mere guess all miss.
    const std::size_t tries = Pose::kDimension == 3 && !step.hint.measured ? std::max(draws, kBlindDraws) : draws;
    std::vector<Candidate<Pose>> candidates;
    for (std::size_t parent = 0; parent < step.particles.size(); ++parent) {
      const Particle<Pose>& particle = step.particles[parent];
      const UncertainPose<Pose> moved = UncertainPose<Pose>{particle.pose, particle.covariance} * motion;
      for (std::size_t copy = 0; copy < particle.copies * tries; ++copy) {
        Random random = step.random.fork(candidates.size());
        const std::optional<Pose> other = draw_other_mode(step, random);
        const Pose drawn = other                ? *other
                           : step.hint.measured ? step.motion.sample(step.hint.step, random)
                                                : draw(motion, random);
        candidates.push_back({parent, {particle.pose * drawn, particle.log_weight, 1, moved.covariance}});
      }
    }
    weigh(step, candidates);
    return tries > 1 ? keep_one_each(candidates, tries, step.random.fork(candidates.size())) : candidates;
  }

  /// One of each particle's draws, chosen by weight, with the mean weight of them all.
  template <RigidPose Pose>
  [[nodiscard]] static std::vector<Candidate<Pose>> keep_one_each(const std::vector<Candidate<Pose>>& tried,
                                                                  std::size_t tries, Random random) {
    std::vector<Candidate<Pose>> kept;
    std::vector<double> log_weights(tries);
    for (std::size_t first = 0; first < tried.size(); first += tries) {
      for (std::size_t i = 0; i < tries; ++i) {
        log_weights[i] = tried[first + i].particle.log_weight;
      }
      kept.push_back(tried[first + systematic_draws(normalised_weights(log_weights), 1, random).front()]);
      kept.back().particle.log_weight = log_sum_exp(log_weights) - std::log(static_cast<double>(tries));
    }
    return kept;
  }
  template <AnyFilterStep Step>
  void weigh(const Step& step, std::vector<Candidate<typename Step::Pose>>& candidates) const {
    const std::size_t beams = std::min(max_beams, step.scan.hits.size());
    const std::size_t passes = std::min(culling_passes, beams);
    std::vector<double> sums(candidates.size(), 0.0);
    std::vector<std::size_t> passes_done(candidates.size(), 0);
    std::vector<std::size_t> alive(candidates.size());
    std::iota(alive.begin(), alive.end(), std::size_t{0});
    const auto weight = [&](std::size_t i) { return candidates[i].particle.log_weight + sums[i]; };
    double worst = std::numeric_limits<double>::infinity();
    for (std::size_t pass = 0; pass < passes; ++pass) {
      std::vector<detail::LikelihoodSum> portions(alive.size());
      step.executor.for_each(alive.size(), [&](std::size_t k) {
        const Candidate<typename Step::Pose>& candidate = candidates[alive[k]];
        const auto map = step.map.view(candidate.parent);
        for (std::size_t beam = pass; beam < beams; beam += passes) {
          portions[k].add(step.sensor.log_likelihood(map, candidate.particle.pose,
                                                     step.scan.hits[beam * step.scan.hits.size() / beams]));
        }
      });
      for (const detail::LikelihoodSum& portion : portions) {
        worst = std::min(worst, portion.worst());
      }
      for (std::size_t k = 0; k < alive.size(); ++k) {
        sums[alive[k]] += beam_weight * portions[k].total(worst);
        ++passes_done[alive[k]];
      }
      const std::size_t best = *std::max_element(alive.begin(), alive.end(),
                                                 [&](std::size_t a, std::size_t b) { return weight(a) < weight(b); });
      std::erase_if(alive, [&](std::size_t i) { return weight(i) < weight(best) - culling_margin; });
      // Sums are kept as deficits against the leader, so that those of culled particles stay comparable.
      const double lead = sums[best];
      for (std::size_t i = 0; i < candidates.size(); ++i) {
        sums[i] -= passes_done[i] > pass ? lead : 0.0;
      }
    }
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      candidates[i].particle.log_weight +=
          std::min(sums[i], sums[i] * static_cast<double>(passes) / static_cast<double>(passes_done[i]));
    }
  }
};

}  // namespace sdpslam
