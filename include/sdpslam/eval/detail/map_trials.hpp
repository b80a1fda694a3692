#pragma once

// Trials of the policies that read a planar map.

#include <Eigen/Core>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/eval/detail/findings.hpp"
#include "sdpslam/eval/detail/particle_trials.hpp"
#include "sdpslam/eval/detail/true_scans.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/sensor/sensor_model.hpp"
#include "sdpslam/sim/scenarios.hpp"

namespace sdpslam::eval::detail {

[[nodiscard]] inline std::vector<TrueScan> room_scans(std::uint64_t seed) {
  return true_key_scans(sim::simulate(sim::scenario("room"), seed));
}

/// A drive of 8 m along the middle of a bare corridor, whose ends stay out of sight.
[[nodiscard]] inline std::vector<TrueScan> corridor_scans(double width, double from) {
  sim::Scenario scenario;
  scenario.world.add_box({-50, -width / 2}, {50, width / 2});
  scenario.route.waypoints = {{from, 0}, {from + 8.0, 0}};
  return true_key_scans(sim::simulate(scenario), 5.0);
}

template <std::destructible View, SensorModel<Pose2, View> Model>
void try_any_beam(const Model& model, const View& map, Findings& findings) {
  Random random(1);
  for (int i = 0; i < 3000; ++i) {
    const double reach = i % 10 == 0 ? 1e5 : 6.0;
    const Pose2 pose{random.uniform(-reach, reach), random.uniform(-reach, reach), random.uniform(-4, 4)};
    const Beam<2> beam{{0.0F, 0.0F}, {static_cast<float>(i % 100) * 0.1F, 0.0F}};
    findings.demand(std::isfinite(static_cast<double>(model.log_likelihood(map, pose, beam))),
                    "log_likelihood is not finite for some beam");
  }
}

/// `map` holds the room, and `map_from_world` says where.
template <std::destructible View, SensorModel<Pose2, View> Model, Executor Runner>
void try_second_lap(const Model& model, const View& map, const Pose2& map_from_world, const Runner& executor,
                    Findings& findings) {
  const std::vector<TrueScan> lap = room_scans(2);
  const auto score = [&](std::size_t i, const Pose2& error) {
    const Pose2 pose = map_from_world * lap[i].world_from_robot * error;
    double sum = 0.0;
    for (const Beam<2>& beam : lap[i].scan.hits) {
      sum += model.log_likelihood(map, pose, beam);
    }
    return sum;
  };
  std::vector<double> at_truth(lap.size());
  executor.for_each(lap.size(), [&](std::size_t i) { at_truth[i] = score(i, Pose2()); });
  for (std::size_t i = 0; i < lap.size(); i += 5) {
    if (!findings.demand(std::isfinite(at_truth[i]), "log_likelihood is not finite for some beam")) {
      continue;
    }
    findings.demand(score(i, Pose2()) == at_truth[i], "log_likelihood gives another answer when asked again");
    for (const Pose2& error : {Pose2(0.15, 0, 0), Pose2(-0.15, 0, 0), Pose2(0, 0.15, 0), Pose2(0, -0.15, 0),
                               Pose2(0, 0, 0.08), Pose2(0, 0, -0.08), Pose2(0.7, 0.4, 1.0)}) {
      findings.demand(score(i, error) < at_truth[i], "a scan is no likelier at its true pose than beside it");
    }
  }
}

template <ParticleMap Map, MatchPolicy<Pose2, typename Map::View> Policy>
class MatchTrials {
 public:
  MatchTrials(const Policy& policy, Findings& findings)
      : policy_(policy), findings_(findings), room_(submap(room_scans(1))), corridor_(submap(corridor_scans(2, 0))) {}

  /// A policy that declares `kMatches = false`.
  void try_idle() {
    const UncertainPose<Pose2> prior{Pose2(), isotropic_covariance<Pose2>(0.1, 0.02)};
    findings_.demand(!policy_.match(room_.features, room_.features, prior),
                     "it matches, though it declares that it never does");
  }

  template <Executor Runner>
  void try_room(const Runner& executor) {
    const std::vector<TrueScan> lap = room_scans(2);
    const Submap late = submap(std::span(lap).subspan(25));
    const Pose2 truth = between(room_.frame, late.frame);
    const UncertainPose<Pose2> prior{truth * Pose2(0.5, -0.4, 0.08), isotropic_covariance<Pose2>(0.5, 0.1)};
    std::vector<std::optional<SubmapMatch<Pose2>>> matches(2);
    executor.for_each(2, [&](std::size_t i) { matches[i] = policy_.match(room_.features, late.features, prior); });
    if (!findings_.demand(matches[0] && matches[1], "two laps of a room do not match")) {
      return;
    }
    const UncertainPose<Pose2>& found = matches[0]->target_from_source;
    const UncertainPose<Pose2>& again = matches[1]->target_from_source;
    findings_.demand(found.mean.tangent() == again.mean.tangent() && found.covariance == again.covariance,
                     "match gives another answer when asked again");
    findings_.demand(between(truth, found.mean).tangent().norm() < 0.1, "the match of a room is 0.1 m or rad off");
    try_covariance(found, truth);
    const PointPairs<Pose2>& pairs = matches[0]->pairs;
    findings_.demand(pairs.size() > 0 && pairs.mean_square_error(found.mean) < 0.2 * 0.2 &&
                         pairs.mean_square_error(prior.mean) > 0.3 * 0.3,
                     "the pairs are missing, or are not those of the alignment");
  }

  void try_corridor() {
    const Submap late = submap(corridor_scans(2.0, 2.0));
    const Pose2 truth = between(corridor_.frame, late.frame);
    // The prior is tight, since a policy may refuse a corridor along which it could be far out.
    const UncertainPose<Pose2> prior{truth * Pose2(0.15, 0.15, 0.01), isotropic_covariance<Pose2>(0.15, 0.02)};
    const std::optional<SubmapMatch<Pose2>> match = policy_.match(corridor_.features, late.features, prior);
    if (!findings_.demand(match.has_value(), "two drives along a corridor do not match")) {
      return;
    }
    const UncertainPose<Pose2>& found = match->target_from_source;
    const Eigen::Matrix2d turn = late.frame.rotation();
    const Eigen::Matrix2d in_world = turn * found.covariance.topLeftCorner<2, 2>() * turn.transpose();
    findings_.demand(!match->conclusive && in_world(0, 0) > 0.5 * 0.5, "it is sure of the place along a bare corridor");
    findings_.demand(std::abs((corridor_.frame * found.mean).y()) <= 0.05 && in_world(1, 1) < 0.2 * 0.2,
                     "it does not fix the place across a corridor");
    try_covariance(found, truth);
  }

  void try_refusals() {
    const auto refuses = [this](const Features& target, const Features& source, const Pose2& prior = Pose2()) {
      return !policy_.match(target, source, UncertainPose<Pose2>{prior, isotropic_covariance<Pose2>(0.5, 0.05)});
    };
    const Features& corridor = corridor_.features;
    const auto never_matches = [&](const Features& empty) {
      return refuses(empty, empty) && refuses(corridor, empty) && refuses(empty, corridor);
    };
    findings_.demand(never_matches(policy_.describe(map_of<Map>({}).view(0))) && never_matches(Features()),
                     "it matches an empty submap");
    findings_.demand(refuses(corridor, corridor, Pose2(0.0, 30.0, 0.0)), "it matches submaps that do not overlap");
    findings_.demand(refuses(corridor, submap(corridor_scans(3.5, 0.0)).features) && refuses(corridor, room_.features),
                     "it matches submaps of different places");
  }

 private:
  using Features = typename Policy::Features;

  struct Submap {
    Pose2 frame;  ///< In the world.
    Features features;
  };

  /// The map is gone by the time that the features are used, as the contract allows.
  [[nodiscard]] Submap submap(std::span<const TrueScan> scans) const {
    return {scans.front().world_from_robot, policy_.describe(map_of<Map>(scans).view(0))};
  }

  void try_covariance(const UncertainPose<Pose2>& found, const Pose2& truth) {
    if (findings_.demand(has_covariance(found), "a match's covariance is not positive definite")) {
      findings_.demand(square_mahalanobis(found, truth) < 16.0, "a match is further off than its covariance admits");
    }
  }

  const Policy& policy_;
  Findings& findings_;
  Submap room_;
  Submap corridor_;
};

}  // namespace sdpslam::eval::detail
