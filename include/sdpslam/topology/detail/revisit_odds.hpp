#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/detail/cycle_check.hpp"
#include "sdpslam/topology/detail/revisit_evidence.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

inline constexpr double kKnownPlace = 0.35;  ///< Metres of uncertainty, within which a match needs no search.

/// The source's frame in the target's, by the graph.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> expected_frame(const SegmentGraph<Pose>& graph, std::size_t target,
                                                 std::size_t source) {
  UncertainPose<Pose> prior = graph.relate(target, source);
  if (position_sigma(prior) > 1.2) {
    // A short way over a break is uncertain in every direction, and may yet be the best for the position.
    const UncertainPose<Pose> shortest =
        Projection<Pose>(graph, target, std::numeric_limits<double>::infinity(), true).reach(graph, source);
    prior = position_sigma(shortest) < 0.5 * position_sigma(prior) ? shortest : prior;
  }
  if (const double swing = angle_sigma(prior); swing > 0.2) {
    // A wide swing moves a far segment along an arc, which the covariance takes for a line.
    prior.covariance += isotropic_covariance<Pose>(std::min(0.5 * swing, 1.0) * position_sigma(prior), 0.0);
  }
  return prior;
}

/// Metres that the robot went from one segment to a later one, at least.
template <RigidPose Pose>
[[nodiscard]] double way_between(const SegmentGraph<Pose>& graph, std::size_t target, std::size_t source) {
  double way = 0.0;
  for (std::size_t i = target; i < source; ++i) {
    way += graph.segments[i].end.mean.translation().norm();
  }
  return way;
}

/// By what factor `sigma` may be too small after this `way`. Errors that lean one way add up faster than a covariance
/// says.
[[nodiscard]] inline double overconfidence(double sigma, double way) {
  constexpr double kLean = 0.02;  // Of the way.
  return std::min(std::hypot(1.0, kLean * way / std::max(sigma, 1e-3)), 3.0);
}

/// The least and the mean distance from the route of `a` to that of `b`.
template <RigidPose Pose>
[[nodiscard]] std::pair<double, double> route_gaps(const SegmentNode<Pose>& a, const SegmentNode<Pose>& b,
                                                   const Pose& a_from_b) {
  const Pose b_from_a = a_from_b.inverse();
  double least = std::numeric_limits<double>::infinity();
  double sum = 0.0;
  for (const typename Pose::Point& point : a.route) {
    const typename Pose::Point moved = b_from_a * point;
    double square = std::numeric_limits<double>::infinity();
    for (const typename Pose::Point& other : b.route) {
      square = std::min(square, (other - moved).squaredNorm());
    }
    least = std::min(least, std::sqrt(square));
    sum += std::sqrt(square);
  }
  return {least, sum / static_cast<double>(a.route.size())};
}

/// The source's frame in the target's, by links and this one loop.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> through(const SegmentGraph<Pose>& graph, const Loop<Pose>& loop, std::size_t target,
                                          std::size_t source) {
  const auto along = [&graph](std::size_t from, std::size_t to) {
    UncertainPose<Pose> way;
    for (std::size_t i = std::min(from, to); i < std::max(from, to); ++i) {
      way = way * graph.segments[i].end;
    }
    return from <= to ? way : way.inverse();
  };
  return along(target, loop.target) * loop.target_from_source * along(loop.source, source);
}

/// The square Mahalanobis distance between what two loops say. It is infinite unless they lie close together.
template <RigidPose Pose>
[[nodiscard]] double disagreement(const SegmentGraph<Pose>& graph, const Loop<Pose>& loop, const Loop<Pose>& other) {
  constexpr std::size_t kNear = 2;  // Segments.
  const auto near = [](std::size_t a, std::size_t b) { return a <= b + kNear && b <= a + kNear; };
  if (near(other.target, loop.target) && near(other.source, loop.source)) {
    if (const UncertainPose<Pose> cycle =
            through(graph, other, loop.target, loop.source).inverse() * loop.target_from_source;
        position_sigma(cycle) < 1.0) {
      return square_mahalanobis(cycle, Pose());
    }
  }
  return std::numeric_limits<double>::infinity();
}

/// The same as `through`, by one loop, the links from its source, and all that is accepted around its target.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> beyond(const SegmentGraph<Pose>& graph, const Loop<Pose>& loop, std::size_t target,
                                         std::size_t source) {
  return graph.relate(target, loop.target) * through(graph, loop, loop.target, source);
}

/// The odds of revisits. A revisit is a set of loops that say the same: that one stretch of the way lies on another. It
/// is one hypothesis, since the next pair of submaps along a look-alike fits as surely as the first did.
///
/// Its odds are those of this place against any other, unmapped ones included: how likely the rest of the graph makes
/// that pose, over how densely look-alikes lie, times the evidence of the submaps' details.
template <RigidPose Pose>
class RevisitOdds {
 public:
  RevisitOdds(SegmentGraph<Pose>& graph, const RevisitEvidence& evidence) : graph_(graph), evidence_(evidence) {}

  struct Odds {
    double place = 0.0;    ///< The log odds of the pose alone.
    double details = 0.0;  ///< Those of the submaps.
    double stake =
        0.0;  ///< Metres by which the map could differ without it. Where the laser sees far, they count for less.
    std::vector<std::size_t> rests_on;  ///< The accepted revisits by which the graph foretells the pose.

    [[nodiscard]] double total() const { return place + details; }
  };

  /// Of a revisit that is not accepted, given those that are.
  [[nodiscard]] Odds of(std::size_t revisit) const {
    Odds odds;
    const Loop<Pose>* lead = nullptr;
    std::array<std::map<std::size_t, double>, 2> by_segment;
    for (const Loop<Pose>& loop : graph_.loops) {
      if (loop.revisit == revisit && loop.state != LoopState::kDropped) {
        lead = lead == nullptr || loop.evidence > lead->evidence ? &loop : lead;
        for (const std::size_t side : {0U, 1U}) {
          double& best =
              by_segment[side].try_emplace(side == 0 ? loop.target : loop.source, loop.evidence).first->second;
          best = std::max(best, loop.evidence);
        }
      }
    }
    if (lead == nullptr) {
      odds.place = -kImpossible;
      return odds;
    }
    // Each submap's details count once, however many others they are matched with.
    std::array<double, 2> sums{};
    for (const std::size_t side : {0U, 1U}) {
      for (const auto& [segment, evidence] : by_segment[side]) {
        sums[side] += evidence;
      }
    }
    const auto missed = evidence_.misses.find(revisit);
    const auto length = static_cast<double>(std::min(by_segment[0].size(), by_segment[1].size()));
    const double evidence = std::min(sums[0], sums[1]);
    // Where look-alikes are common, the site is built of repeats, and they go on for long.
    const double lasting = std::pow(evidence_.repeat_rate(kPlainEvidence), 0.3 * (length - 1.0));
    odds.details = -std::log(std::exp(-evidence) + evidence_.look_alike_rate(lead->evidence) * lasting + 1e-12) -
                   (missed == evidence_.misses.end() ? 0.0 : kMiss * missed->second);
    const UncertainPose<Pose> expected = foretold(lead->target, lead->source, odds.rests_on);
    odds.place = place_odds(expected, *lead, !odds.rests_on.empty());
    odds.stake = std::hypot(between(expected.mean, lead->target_from_source.mean).translation().norm(),
                            position_sigma(expected)) /
                 std::max(1.0, graph_.segments[lead->source].sight / 15.0);
    return odds;
  }

  /// The source's frame in the target's by the accepted loops, with the revisits that this rests on.
  [[nodiscard]] UncertainPose<Pose> foretold(std::size_t target, std::size_t source,
                                             std::vector<std::size_t>& rests_on) const {
    Projection<Pose> ways(graph_, target);
    const UncertainPose<Pose> expected = graph_.held(target, source, ways.reach(graph_, source));
    for (std::size_t at = source; at != target && ways.frames()[at]; at = ways.arrival(at).from) {
      if (const std::optional<std::size_t> loop = ways.arrival(at).loop; loop && graph_.loops[*loop].revisit != 0) {
        rests_on.push_back(graph_.loops[*loop].revisit);
      }
    }
    return expected;
  }

  /// The log odds that a loop is of the place where it is `expected`, which may be `by_loops`. Against simulated truth,
  /// most ways are well within their covariance, errors that lean one way outgrow it, and a few are grossly wrong.
  [[nodiscard]] double place_odds(const UncertainPose<Pose>& expected, const Loop<Pose>& loop, bool by_loops) const {
    const double sigma = position_sigma(expected);
    // A link may have slipped unnoticed. Loops that agree with each other hardly all do.
    const double freedom = by_loops && sigma < kKnownPlace ? 40.0 : 4.0;
    const double lean = sigma > 1.0 ? overconfidence(sigma, way_between(graph_, loop.target, loop.source)) : 1.0;
    const double tame = 0.7 / (1.0 + std::pow(sigma / 4.0, 4));  // Not across a break.
    const auto part = [&](double share, double stretch) {
      return std::log(share + 1e-9) +
             student_odds({expected.mean, stretch * stretch * expected.covariance}, loop.target_from_source, freedom);
    };
    return log_sum_exp(std::array{part(tame, 0.25), part(0.87 * (1.0 - tame), 1.0),
                                  part(0.13 * (1.0 - tame), 2.0 * lean), kGrossError});
  }

  /// The density of a match by Student's t about the `expected` pose, over that of look-alikes, as a logarithm.
  [[nodiscard]] static double student_odds(const UncertainPose<Pose>& expected, const UncertainPose<Pose>& match,
                                           double freedom) {
    const UncertainPose<Pose> cycle = expected.inverse() * match;
    // Look-alikes lie this far apart, in metres and radians. A match that could slide has none along that way.
    const typename Pose::Matrix spacing = isotropic_covariance<Pose>(1.3, 0.2) + match.covariance;
    const typename Pose::Matrix wide =
        lower_root(typename Pose::Matrix(cycle.covariance + isotropic_covariance<Pose>(0.1, 0.01)));
    const typename Pose::Matrix apart = lower_root(spacing);
    const double square = square_form(inverted(cycle.covariance), twist(cycle.mean));
    double odds = -0.5 * (freedom + Pose2::kDof) * std::log1p(square / (2.0 * freedom));
    for (const int axis : {0, 1, Pose::kDof - 1}) {
      // Robots keep to corridors and aisles, so a wide prior is denser on them than its width says.
      const double narrowness = std::log(apart(axis, axis) / wide(axis, axis));
      odds += narrowness * (narrowness < 0.0 ? 0.5 : 1.0);
    }
    return odds;
  }

  /// Revisit 0 is none.
  void set(std::size_t revisit, LoopState state) {
    for (Loop<Pose>& loop : graph_.loops) {
      loop.state = revisit != 0 && loop.revisit == revisit && loop.state != LoopState::kDropped ? state : loop.state;
    }
  }

  void doubt(std::size_t revisit, double probability) {
    for (Loop<Pose>& loop : graph_.loops) {
      loop.doubt = loop.revisit == revisit ? probability : loop.doubt;
    }
  }

  [[nodiscard]] bool is_accepted(std::size_t revisit) const {
    return std::ranges::any_of(graph_.loops, [revisit](const Loop<Pose>& loop) {
      return loop.revisit == revisit && loop.state == LoopState::kAccepted;
    });
  }

  /// The revisits in this state, each once.
  [[nodiscard]] std::vector<std::size_t> all(LoopState state) const {
    std::set<std::size_t> found;
    for (const Loop<Pose>& loop : graph_.loops) {
      if (loop.revisit != 0 && loop.state == state) {
        found.insert(loop.revisit);
      }
    }
    return {found.begin(), found.end()};
  }

  /// The revisit of another loop close by that says the same as this one, or 0.
  [[nodiscard]] std::size_t revisit_for(const Loop<Pose>& loop) const {
    std::size_t best = 0;
    double least = kCycleGate<Pose>;
    for (const Loop<Pose>& other : graph_.loops) {
      if (const double square =
              other.revisit != 0 && other.state != LoopState::kDropped ? disagreement(graph_, loop, other) : least;
          square < least) {
        least = square;
        best = other.revisit;
      }
    }
    return best;
  }

  /// Whether it says the same as one that a user has untied.
  [[nodiscard]] bool is_banned(const Loop<Pose>& loop) const {
    return std::ranges::any_of(graph_.loops, [&](const Loop<Pose>& other) {
      return other.pinned && other.state == LoopState::kDropped && disagreement(graph_, loop, other) < kCycleGate<Pose>;
    });
  }

 private:
  static constexpr double kImpossible = 1e3;
  static constexpr double kGrossError = -11.0;  ///< The log odds that the graph says nothing of a place.
  static constexpr double kMiss = 1.0;  ///< The log odds against a revisit for each overlap that does not match.

  SegmentGraph<Pose>& graph_;
  const RevisitEvidence& evidence_;
};

}  // namespace sdpslam::detail
