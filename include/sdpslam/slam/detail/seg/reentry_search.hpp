#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "sdpslam/filter/detail/trial_localisation.hpp"
#include "sdpslam/slam/detail/levels.hpp"
#include "sdpslam/slam/detail/seg/submap_store.hpp"
#include "sdpslam/topology/seg_map_search.hpp"

namespace sdpslam::detail {

/// A way into an old submap.
template <RigidPose Pose>
struct Reentry {
  std::size_t visit = 0;
  UncertainPose<Pose> submap_from_robot;
  double weight = 0.0;  ///< At most 1.
};

/// Looks for the old submaps that the robot is in, at one key scan (SegSLAM, 4.5).
template <RigidPose Pose>
class ReentrySearch {
 public:
  using Store = SubmapStore<Pose>;

  ReentrySearch(const Levels<Pose>& levels, const SegMapSearch& settings, Store& store)
      : levels_(levels), settings_(settings), store_(store) {
    std::vector<float> ranges;
    for (const Beam<Pose::kDimension>& beam : levels.bottom.input().keys.back().scan.hits) {
      ranges.push_back(beam.end.norm());
    }
    if (!ranges.empty()) {
      const auto middle = ranges.begin() + static_cast<std::ptrdiff_t>(ranges.size() / 2);
      std::nth_element(ranges.begin(), middle, ranges.end());
      reach_ = *middle;
    }
  }

  /// A submap holds the robot if its route passes within this many metres: the middle range of the scan.
  [[nodiscard]] double reach() const { return reach_; }

  /// For one particle. `window` is the scans to match, in the robot's frame.
  [[nodiscard]] std::vector<Reentry<Pose>> find(const Particle<Pose>& particle,
                                                std::span<const PlacedScan<Pose>> window, Random& random) const {
    std::vector<Candidate> candidates;
    for (std::size_t i = 0; i < settings_.samples; ++i) {
      const std::optional<Candidate> next = winnow(particle, random, candidates);
      if (next) {
        candidates.push_back(*next);
      }
    }
    candidates.resize(levels_.top().grant_matches(candidates.size()));
    if (candidates.empty()) {
      return {};
    }
    const std::unique_ptr<ParticleMaps<Pose>> recent = levels_.bottom.map_of(window);
    std::vector<Reentry<Pose>> found(candidates.size());
    const Random streams(random.bits());
    const TopPolicies<Pose>& policy = levels_.top().policies();
    const AnyFeatures source = settings_.trial_particles > 0 ? nullptr : policy.describe(*recent, 0);
    levels_.executor().for_each(candidates.size(), [&](std::size_t i) {
      found[i] = settings_.trial_particles > 0 ? localise(candidates[i], window, *recent, streams.fork(i))
                                               : align(policy, candidates[i], source);
      found[i].weight *= plausibility(candidates[i], found[i].submap_from_robot.mean);
    });
    std::erase_if(found, [](const Reentry<Pose>& reentry) { return !(reentry.weight > 0.0); });
    return found;
  }

 private:
  struct Candidate {
    std::size_t visit = 0;
    std::size_t holder = 0;
    std::size_t map = 0;  ///< Its number in the ParticleSet.
    UncertainPose<Pose> submap_from_robot;
  };

  /// The nearest submap of one random history that is not `taken`, was not left just now and may hold the robot
  /// (4.5.1).
  [[nodiscard]] std::optional<Candidate> winnow(const Particle<Pose>& particle, Random& random,
                                                const std::vector<Candidate>& taken) const {
    const SegMap<Pose>& visits = store_.visits();
    const Mileage<Pose>& mileage = store_[particle.visit].mileage;
    const std::size_t now = visits[particle.visit].first + mileage.key_scans;
    const UncertainPose<Pose> robot{particle.pose, (visits[particle.visit].entry * mileage.travelled).covariance};
    const std::vector<std::size_t> history = visits.sample(particle.visit, random);
    const std::vector<UncertainPose<Pose>> frames = visits.place(history, Random(random.bits()));

    std::optional<Candidate> best;
    double least = 0.0;
    std::set<std::size_t> passed{visits.frame(particle.visit)};  // A submap's latest visit stands for the earlier.
    for (std::size_t i = history.size(); i-- > 0;) {
      const Visit<Pose>& visit = visits[history[i]];
      if (visit.merged) {
        passed.insert(visits.frame(*visit.merged));
      }
      if (!passed.insert(visits.frame(history[i])).second || visit.end + settings_.separation > now) {
        continue;
      }
      const std::size_t holder = store_[history[i]].holder.value_or(history[i]);
      const std::optional<std::size_t> place = store_.place_of(history[i]);
      if (!place ||
          std::any_of(taken.begin(), taken.end(), [holder](const Candidate& c) { return c.holder == holder; })) {
        continue;
      }
      UncertainPose<Pose> prior = frames[i].inverse() * robot;
      const double slack = std::min(3.0 * position_sigma(prior), settings_.max_shift);
      const double distance = store_[holder].distance_to_route(prior.mean.translation());
      if (distance < reach_ + slack && (!best || distance < least)) {
        const double shrink = slack / std::max(3.0 * position_sigma(prior), 1e-9);
        prior.covariance = shrink * shrink * prior.covariance + isotropic_covariance<Pose>(0.1, 0.01);
        best = {history[i], holder, levels_.bottom.particles().all().size() + *place, prior};
        least = distance;
      }
    }
    return best;
  }

  /// By the MatchPolicy, weighed by the error of its pairs (eq. 18).
  [[nodiscard]] Reentry<Pose> align(const TopPolicies<Pose>& policy, const Candidate& candidate,
                                    const AnyFeatures& source) const {
    AnyFeatures& target = store_[candidate.holder].features;
    if (!target) {
      target = policy.describe(levels_.bottom.particles().maps(), candidate.map);
    }
    const std::optional<SubmapMatch<Pose>> match =
        unambiguous(policy.match(target, source, candidate.submap_from_robot));
    if (!match) {
      return {};
    }
    const double sigma = 2.0 * levels_.bottom.parameters().resolution;
    const double error = match->pairs.mean_square_error(match->target_from_source.mean);
    return {candidate.visit, match->target_from_source, std::exp(-0.5 * error / (sigma * sigma))};
  }

  /// By a localisation filter, weighed by how well the map predicts the scans and how small the cloud ends (eq. 19).
  [[nodiscard]] Reentry<Pose> localise(const Candidate& candidate, std::span<const PlacedScan<Pose>> window,
                                       const ParticleMaps<Pose>& recent, Random random) const {
    constexpr std::size_t kBeams = 400;
    constexpr double kScoreSigma = 0.3;
    const BottomLevel<Pose>& bottom = levels_.bottom;
    const double resolution = levels_.bottom.parameters().resolution;
    const auto in_submap = [&](const Pose& frame, std::span<const PlacedScan<Pose>> scans, std::size_t beams) {
      return bottom.mean_log_likelihood(bottom.particles().maps(), candidate.map, frame, scans, beams);
    };
    UncertainPose<Pose> pose =
        localise_trial(in_submap, window, candidate.submap_from_robot, settings_.trial_particles, random);
    const ScoreScale scale{bottom.mean_log_likelihood(*bottom.map_of({}), 0, Pose(), window, kBeams),
                           bottom.mean_log_likelihood(recent, 0, Pose(), window, kBeams)};
    const double error = (1.0 - scale(in_submap(pose.mean, window, kBeams))) / kScoreSigma;
    const double spread = position_sigma(pose) / (2.0 * resolution);
    pose.covariance += isotropic_covariance<Pose>(0.5 * resolution, 0.005);
    return {candidate.visit, pose, std::exp(-0.5 * (error * error + spread * spread))};
  }

  /// The last factor of eqs. 18 and 19: a small shift is likelier than a large one.
  [[nodiscard]] double plausibility(const Candidate& candidate, const Pose& found) const {
    const double square = square_mahalanobis(candidate.submap_from_robot, found);
    if (square > 3.0 * Pose::kDof || store_[candidate.holder].distance_to_route(found.translation()) > reach_ ||
        (found.translation() - candidate.submap_from_robot.mean.translation()).norm() > settings_.max_shift) {
      return 0.0;
    }
    return std::exp(-0.5 * square / Pose::kDof);
  }

  const Levels<Pose>& levels_;
  const SegMapSearch& settings_;
  Store& store_;
  double reach_ = 0.0;
};

}  // namespace sdpslam::detail
