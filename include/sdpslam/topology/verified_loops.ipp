#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/topology/detail/revisit_choice.hpp"
#include "sdpslam/topology/detail/revisit_odds.hpp"
#include "sdpslam/topology/verified_loops.hpp"

namespace sdpslam {

namespace detail {

inline constexpr double kDecoyWindow = 3.0;  ///< Metres of standard deviation, within which a decoy is searched.

template <RigidPose Pose>
[[nodiscard]] bool is_joined(const SegmentGraph<Pose>& graph, std::size_t target, std::size_t source) {
  return std::ranges::any_of(graph.loops, [&](const Loop<Pose>& loop) {
    return loop.state == LoopState::kAccepted && loop.target == target && loop.source == source;
  });
}

/// Whether a segment has an accepted loop that reaches further back than its own surroundings.
template <RigidPose Pose>
[[nodiscard]] bool is_tied(const SegmentGraph<Pose>& graph, std::size_t segment) {
  return std::ranges::any_of(graph.loops, [segment](const Loop<Pose>& loop) {
    return loop.state == LoopState::kAccepted && loop.source == segment && loop.target + 4 < segment;
  });
}

/// Whether a loop is of this query's match, and is yet to be judged.
template <RigidPose Pose>
[[nodiscard]] bool is_fresh(const Loop<Pose>& loop, const LoopQuery<Pose>& query) {
  return loop.target == query.target && loop.source == query.source && loop.state == LoopState::kPending &&
         loop.revisit == 0;
}

/// The loop of a revisit that lies closest to this source, or null.
template <RigidPose Pose>
[[nodiscard]] const Loop<Pose>* nearest_loop(const SegmentGraph<Pose>& graph, std::size_t revisit, std::size_t source) {
  const auto gap = [source](const Loop<Pose>& loop) {
    return std::abs(static_cast<double>(loop.source) - static_cast<double>(source)) +
           position_sigma(loop.target_from_source);
  };
  const Loop<Pose>* nearest = nullptr;
  for (const Loop<Pose>& loop : graph.loops) {
    nearest = loop.revisit == revisit && loop.state != LoopState::kDropped &&
                      (nearest == nullptr || gap(loop) < gap(*nearest))
                  ? &loop
                  : nearest;
  }
  return nearest;
}

/// The share of the source's route that runs along the target's.
template <RigidPose Pose>
[[nodiscard]] double shared_route(const SegmentNode<Pose>& target, const SegmentNode<Pose>& source,
                                  const Pose& target_from_source, double slack = 0.0) {
  const double reach = 1.5 + slack;  // Metres.
  const auto along = std::ranges::count_if(source.route, [&](const typename Pose::Point& point) {
    const typename Pose::Point moved = target_from_source * point;
    return std::ranges::any_of(
        target.route, [&](const typename Pose::Point& other) { return (other - moved).squaredNorm() < reach * reach; });
  });
  return static_cast<double>(along) / static_cast<double>(source.route.size());
}

}  // namespace detail

template <RigidPose Pose>
void VerifiedLoops::consider(const SegmentGraph<Pose>& graph, std::size_t segment) {
  consider(graph, segment, graph.project(segment));
}

template <RigidPose Pose>
void VerifiedLoops::consider(const SegmentGraph<Pose>& graph, std::size_t segment,
                             const std::vector<std::optional<UncertainPose<Pose>>>& frames) {
  constexpr std::size_t kSecondTries = 3;
  using Ranking = std::vector<std::pair<double, std::size_t>>;
  for (const std::size_t revisit : evidence_.contenders(hypotheses - 1)) {
    follow(graph, revisit, segment);
  }
  const SegmentNode<Pose>& source = graph.segments[segment];
  Ranking near;
  Ranking far;
  Ranking beyond;

  double way = detail::way_between(graph, 0, segment);
  for (std::size_t older = 0; older + (source.starts_anew ? 0 : 1) < segment; ++older) {
    const SegmentNode<Pose>& target = graph.segments[older];
    const UncertainPose<Pose> frame = graph.held(segment, older, frames[older].value_or(UncertainPose<Pose>{}));
    const double sigma = position_sigma(frame);
    const double stretch = detail::overconfidence(sigma, way);
    way -= target.end.mean.translation().norm();

    const double sight = std::max(source.sight, target.sight);
    if (target.absorbed || !detail::may_overlap(source, target, frame.mean, 3.0 * stretch * sigma + sight)) {
      continue;
    }
    const auto [gap, mean_gap] = detail::route_gaps(source, target, frame.mean);
    // A pair deserves another try only once its place is known much better.
    const auto asked = asked_.find({older, segment});
    if (gap < sight + 3.0 * sigma && (asked == asked_.end() || position_sigma(frame.inverse()) < 0.3 * asked->second ||
                                      detail::is_joined(graph, older, segment))) {
      (sigma < detail::kKnownPlace ? near : far).emplace_back(mean_gap / (sight + sigma), older);
    }
    if (sigma >= 1.0 && stretch > 1.5 && gap < 0.5 * sight + 3.0 * stretch * sigma) {
      beyond.emplace_back(mean_gap / sigma, older);
    }
  }
  const auto enqueue = [&](Ranking& ranked, std::size_t count, bool widened) {
    std::sort(ranked.begin(), ranked.end());
    for (std::size_t i = 0; i < std::min(count, ranked.size()); ++i) {
      if (!detail::is_joined(graph, ranked[i].second, segment)) {
        queue_.push_back({ranked[i].second, segment, widened});
      }
    }
  };
  enqueue(far, far_partners, false);
  enqueue(near, near_partners, false);
  enqueue(beyond, std::min(far_partners, kSecondTries), true);
}

template <RigidPose Pose>
void VerifiedLoops::follow(const SegmentGraph<Pose>& graph, std::size_t revisit, std::size_t source) {
  constexpr std::size_t kAround = 4;  // Segments.
  constexpr double kWidest = 4.0;     // Metres of standard deviation.
  const Loop<Pose>* loop = detail::nearest_loop(graph, revisit, source);
  if (loop == nullptr || source >= graph.segments.size() || source == loop->source || source > loop->source + kAround ||
      loop->source > source + kAround || graph.segments[source].route.empty() || graph.segments[source].absorbed ||
      followed_.contains({revisit, source})) {
    return;
  }
  std::size_t best = 0;
  double most = 0.0;
  const UncertainPose<Pose> arrival = detail::through(graph, *loop, loop->target, source);
  const auto frames = graph.project(loop->target, kWidest);
  // What lies between the two ends of the loop may be as misplaced as its source.
  for (std::size_t target = 0;
       target < std::min(source, std::max(loop->target + kAround, loop->source - std::min(loop->source, 2 * kAround)));
       ++target) {
    if (!frames[target] || graph.segments[target].absorbed) {
      continue;
    }
    const UncertainPose<Pose> expected = frames[target]->inverse() * arrival;
    if (const double share =
            position_sigma(expected) > kWidest ||
                    !detail::may_overlap(graph.segments[target], graph.segments[source], expected.mean, 0.0)
                ? 0.0
                : detail::shared_route(graph.segments[target], graph.segments[source], expected.mean,
                                       position_sigma(expected));
        share > most) {
      most = share;
      best = target;
    }
  }
  if (most > 0.0) {
    followed_[{revisit, source}] = best;
    queue_.push_front({best, source, false, revisit});
  }
}

template <RigidPose Pose>
void VerifiedLoops::ask_decoys(const SegmentGraph<Pose>& graph, std::size_t source) {
  constexpr std::size_t kMost = 40;
  constexpr std::size_t kFirst = 16;
  const std::size_t known = evidence_.decoys.size();
  const std::size_t wanted = known == 0 ? kFirst : std::min(kFirst / 4, kMost - std::min(known, kMost));
  Random random(source + known);
  std::size_t asked = 0;
  for (std::size_t tries = 0; asked < wanted && tries < 4 * wanted; ++tries) {
    const std::size_t later = source - random.index(std::min<std::size_t>(source, 8));
    const std::size_t older = random.index(later);
    if (const UncertainPose<Pose> frame = graph.relate(older, later);
        !graph.segments[older].absorbed && !graph.segments[later].absorbed &&
        frame.mean.translation().norm() > 5.0 * detail::kDecoyWindow + std::min(2.0 * position_sigma(frame), 10.0)) {
      queue_.push_front({older, later, false, 0, true});
      ++asked;
    }
  }
}

template <RigidPose Pose>
std::optional<LoopQuery<Pose>> VerifiedLoops::next(const SegmentGraph<Pose>& graph) {
  for (; !queue_.empty(); queue_.pop_front()) {
    const Job job = queue_.front();
    if (job.decoy) {
      queue_.pop_front();
      return LoopQuery<Pose>{job.target, job.source, {Pose(), isotropic_covariance<Pose>(detail::kDecoyWindow, 0.05)},
                             false,      0,          true,
                             true};
    }
    if (detail::is_joined(graph, job.target, job.source) ||
        (job.widened && (detail::is_tied(graph, job.source) || graph.has_loop(job.target, job.source)))) {
      continue;
    }
    const Loop<Pose>* loop = job.revisit == 0 ? nullptr : detail::nearest_loop(graph, job.revisit, job.source);
    UncertainPose<Pose> prior = loop != nullptr ? detail::beyond(graph, *loop, job.target, job.source)
                                                : detail::expected_frame(graph, job.target, job.source);
    if (job.widened && position_sigma(prior) >= 1.0) {
      prior.covariance *= std::pow(
          detail::overconfidence(position_sigma(prior), detail::way_between(graph, job.target, job.source)), 2);
    } else if (job.widened) {
      // In the plane only: where routes cross in height and nothing matches, they are on different storeys.
      prior.covariance(0, 0) += 1.0;
      prior.covariance(1, 1) += 1.0;
      prior.covariance(Pose::kDof - 1, Pose::kDof - 1) += 0.07 * 0.07;
    }
    queue_.pop_front();
    return LoopQuery<Pose>{job.target, job.source, prior, job.widened, loop != nullptr ? job.revisit : 0,
                           false,      verify};
  }
  return std::nullopt;
}

template <RigidPose Pose>
void VerifiedLoops::judge(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched) {
  if (query.decoy) {
    judge_decoy(graph, query, matched);
    return;
  }
  if (query.revisit == 0 && !query.widened) {
    asked_[{query.target, query.source}] = position_sigma(query.target_from_source);
  }
  if (!matched) {
    judge_miss(graph, query);
    return;
  }
  if (!verify) {
    graph.loops.back().state = LoopState::kAccepted;
    return;
  }
  detail::RevisitChoice<Pose> choice(graph, evidence_, hypotheses);
  for (const std::size_t revisit : admit(graph, query)) {
    if (evidence_.odds.contains(revisit) && (!decoys_are_in() || !choice.decide(revisit)) &&
        std::ranges::count(evidence_.contenders(hypotheses - 1), revisit) > 0) {
      follow(graph, revisit, query.source + 1);
      follow(graph, revisit, query.source - 1);
    }
  }
}

template <RigidPose Pose>
void VerifiedLoops::judge_decoy(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched) {
  constexpr double kNoMatch = -1e3;
  evidence_.decoys.push_back(matched ? graph.loops.back().evidence : kNoMatch);
  while (matched && !graph.loops.empty() && detail::is_fresh(graph.loops.back(), query)) {
    graph.loops.pop_back();
  }

  if (decoys_are_in()) {
    detail::RevisitChoice<Pose>(graph, evidence_, hypotheses).review(detail::RevisitChoice<Pose>::kClear);
  }
}

template <RigidPose Pose>
void VerifiedLoops::judge_miss(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query) {
  const SegmentNode<Pose>& target = graph.segments[query.target];
  const SegmentNode<Pose>& source = graph.segments[query.source];
  const Pose& expected = query.target_from_source.mean;
  if (query.revisit != 0) {
    // A wide search refuses much that is there.
    evidence_.misses[query.revisit] +=
        detail::shared_route(target, source, expected) / (1.0 + std::pow(position_sigma(query.target_from_source), 2));
    if (evidence_.odds.contains(query.revisit)) {
      evidence_.odds[query.revisit] = detail::RevisitOdds<Pose>(graph, evidence_).of(query.revisit).total();
    }
  } else if (!query.widened && position_sigma(query.target_from_source) < 1.0 && query.source > query.target + 2 &&
             detail::route_gaps(target, source, expected).first < 0.5 * target.sight) {
    // The routes cross and yet the submaps do not match: the graph may be wrong by more than it admits.
    queue_.push_back({query.target, query.source, true});
  }
}

template <RigidPose Pose>
std::vector<std::size_t> VerifiedLoops::admit(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query) {
  using Choice = detail::RevisitChoice<Pose>;
  const detail::RevisitOdds<Pose> odds(graph, evidence_);
  std::vector<std::size_t> pending;
  std::size_t revisits = std::ranges::max(graph.loops, {}, &Loop<Pose>::revisit).revisit;
  for (std::size_t i = graph.loops.size(); i-- > 0 && detail::is_fresh(graph.loops[i], query);) {
    Loop<Pose>& loop = graph.loops[i];
    if (odds.is_banned(loop)) {
      loop.state = LoopState::kDropped;
      continue;
    }
    std::vector<std::size_t> rests_on{0};
    const UncertainPose<Pose> expected = odds.foretold(loop.target, loop.source, rests_on);
    if (position_sigma(expected) < detail::kKnownPlace &&
        detail::closes(expected.inverse() * loop.target_from_source)) {
      // It only sharpens what the graph says already, and goes with whatever that rests on.
      loop.state = LoopState::kAccepted;
      loop.revisit = std::ranges::max(rests_on);
      continue;
    }
    const bool as_foretold = query.revisit != 0 &&
                             detail::closes(query.target_from_source.inverse() * loop.target_from_source) &&
                             i + 1 == graph.loops.size();
    const std::size_t found = odds.revisit_for(loop);
    const std::size_t known = found == 0 && as_foretold ? query.revisit : found;
    loop.revisit = known != 0 ? known : ++revisits;
    if (odds.is_accepted(loop.revisit)) {
      loop.state = LoopState::kAccepted;
      continue;
    }
    const typename detail::RevisitOdds<Pose>::Odds own = odds.of(loop.revisit);
    const double total = own.place + own.details;
    evidence_.odds[loop.revisit] = total;
    pending.push_back(loop.revisit);
    const bool needs_details =
        Choice::kSlight < own.stake && Choice::kClear > own.place && total > -2.0 * Choice::kClear;
    if (needs_details && hypotheses > 1 && decoys_are_in() && (known == 0 || evidence_.decoys.empty())) {
      ask_decoys(graph, query.source);
    }
  }
  return pending;
}

template <RigidPose Pose>
void VerifiedLoops::conclude(SegmentGraph<Pose>& graph) {
  if (verify && hypotheses > 1) {
    detail::RevisitChoice<Pose>(graph, evidence_, hypotheses).conclude();
  }
}

}  // namespace sdpslam
