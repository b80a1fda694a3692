#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <deque>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/topology/detail/cycle_check.hpp"
#include "sdpslam/topology/loop_search.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam {

/// Looks for loops wherever the projected uncertainty allows one, and accepts a match only once a small cycle
/// confirms it: either with the graph as it stands, or with matches of other segments (Bosse et al., Atlas, 3.3.2).
class VerifiedLoops {
 public:
  std::size_t near_partners = 5;  ///< Per segment, among those whose place is known well.
  std::size_t far_partners = 16;  ///< Per segment, among those that need a search.
  bool verify = true;             ///< If off, every match is accepted.

  void list_settings(Settings& settings) {
    settings.add("near_partners", near_partners, 0, 1000, "", "well-placed segments that each segment is matched with");
    settings.add("far_partners", far_partners, 0, 1000, "", "uncertain segments that each segment is searched in");
    settings.add("verify", verify, "accept a match only once a small cycle confirms it");
  }

  template <RigidPose Pose>
  void consider(const SegmentGraph<Pose>& graph, std::size_t segment) {
    consider(graph, segment, graph.project(segment));
  }

  /// The same, given the frames of all older segments as projected from this one.
  template <RigidPose Pose>
  void consider(const SegmentGraph<Pose>& graph, std::size_t segment,
                const std::vector<std::optional<UncertainPose<Pose>>>& frames) {
    const SegmentNode<Pose>& source = graph.segments[segment];
    std::vector<std::pair<double, std::size_t>> near;
    std::vector<std::pair<double, std::size_t>> far;
    std::vector<std::pair<double, std::size_t>> beyond;
    double way = way_between(graph, 0, segment);
    for (std::size_t older = 0; older + (source.starts_anew ? 0 : 1) < segment; ++older) {
      const SegmentNode<Pose>& target = graph.segments[older];
      const UncertainPose<Pose> frame = frames[older].value_or(UncertainPose<Pose>{});
      const double sigma = position_sigma(frame);
      const double stretch = overconfidence(sigma, way);
      way -= target.end.mean.translation().norm();
      const double sight = std::max(source.sight, target.sight);
      if (target.absorbed || !detail::may_overlap(source, target, frame.mean, 3.0 * stretch * sigma + sight)) {
        continue;
      }
      const auto [gap, mean_gap] = route_gaps(source, target, frame.mean);
      // A pair that failed deserves another try only once its place is known much better.
      const auto failed = failed_.find({older, segment});
      if (gap < sight + 3.0 * sigma &&
          (failed == failed_.end() || position_sigma(frame.inverse()) < 0.3 * failed->second)) {
        const double rank = mean_gap / (sight + sigma) - (is_suspected(graph, older, segment) ? 100.0 : 0.0);
        (sigma < kKnownPlace ? near : far).emplace_back(rank, older);
      }
      if (sigma >= kRecognisedPlace && stretch > 1.5 && gap < 0.5 * sight + 3.0 * stretch * sigma) {
        beyond.emplace_back(mean_gap / sigma - (is_suspected(graph, older, segment) ? 100.0 : 0.0), older);
      }
    }
    enqueue(graph, segment, far, far_partners);
    enqueue(graph, segment, near, near_partners);
    enqueue(graph, segment, beyond, std::min(far_partners, kSecondTries), true);
  }

  template <RigidPose Pose>
  [[nodiscard]] std::optional<LoopQuery<Pose>> next(const SegmentGraph<Pose>& graph) {
    while (!queue_.empty() && queue_.front().widened &&
           (is_tied(graph, queue_.front().source) || graph.has_loop(queue_.front().target, queue_.front().source))) {
      queue_.pop_front();
    }
    if (queue_.empty()) {
      return std::nullopt;
    }
    const Job job = queue_.front();
    queue_.pop_front();
    UncertainPose<Pose> prior = detail::expected_frame(graph, job.target, job.source);
    if (job.widened && position_sigma(prior) >= kRecognisedPlace) {
      prior.covariance *=
          std::pow(overconfidence(position_sigma(prior), way_between(graph, job.target, job.source)), 2);
    } else if (job.widened) {
      // In the plane only: where routes cross in height and nothing matches, they are on different storeys.
      prior.covariance(0, 0) += 1.0;
      prior.covariance(1, 1) += 1.0;
      prior.covariance(Pose::kDof - 1, Pose::kDof - 1) += 0.07 * 0.07;
    }
    return LoopQuery<Pose>{job.target, job.source, prior, job.widened};
  }

  template <RigidPose Pose>
  void judge(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched) {
    const double sigma = position_sigma(query.target_from_source);
    if (!matched) {
      // The routes cross and yet the submaps do not match: the graph may be wrong by more than it admits.
      const SegmentNode<Pose>& target = graph.segments[query.target];
      failed_.emplace(std::pair(query.target, query.source), sigma);
      if (!query.widened && sigma < 1.0 && query.source > query.target + 2 &&
          route_gaps(target, graph.segments[query.source], query.target_from_source.mean).first < 0.5 * target.sight) {
        queue_.push_back({query.target, query.source, true});
      }
      return;
    }
    Loop<Pose>& loop = graph.loops.back();
    if (!verify) {
      loop.state = LoopState::kAccepted;
      return;
    }
    const UncertainPose<Pose> cycle = query.target_from_source.inverse() * loop.target_from_source;
    constexpr double kUnlikely = 6.0 * Pose::kDof;
    const double surprise = square_mahalanobis(cycle, Pose());
    const bool strong = loop.conclusive || surprise < 0.7 * Pose::kDof;
    // Across a break, a place that is just like the last one and just where the odometry says is that place.
    const bool unmoved = loop.conclusive && loop.target + 1 == loop.source &&
                         cycle.mean.translation().norm() < kKnownPlace && cycle.mean.turn() < 0.1;
    if (unmoved ||
        (detail::closes(cycle) && !query.widened && (sigma < kKnownPlace || (strong && sigma < kRecognisedPlace)))) {
      loop.state = LoopState::kAccepted;
    } else if (loop.conclusive || surprise < kUnlikely ||
               (sigma < kRecognisedPlace && is_drift(graph, loop, query.target_from_source.mean))) {
      // A row of look-alikes confirms itself, so after a wide search it must also be where the graph expects it.
      detail::accept_if_confirmed(graph, graph.loops.size() - 1, detail::votes_needed(sigma));
    }
    if (loop.state == LoopState::kAccepted && sigma >= kKnownPlace) {
      review_pending(graph);
    }
  }

  /// Nothing more will confirm the matches that wait. One that drift alone would explain is the best guess that is
  /// left, and needs fewer votes. The next of a row of look-alikes lies further off, for the way that leads to it.
  template <RigidPose Pose>
  static void conclude(SegmentGraph<Pose>& graph) {
    constexpr double kRelief = 1.9;
    for (std::size_t i = 0; i < graph.loops.size(); ++i) {
      if (const Loop<Pose>& loop = graph.loops[i]; loop.state == LoopState::kPending) {
        const UncertainPose<Pose> prior = detail::expected_frame(graph, loop.target, loop.source);
        if (position_sigma(prior) >= kKnownPlace && is_drift(graph, loop, prior.mean)) {
          detail::accept_if_confirmed(graph, i, detail::votes_needed(position_sigma(prior)) - kRelief);
        }
      }
    }
  }

  [[nodiscard]] bool fits(std::size_t segments) const {
    return std::all_of(queue_.begin(), queue_.end(),
                       [segments](const Job& job) { return job.target < job.source && job.source < segments; });
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive.transient_block({"loop search"}, [this](Archive& inner) {
      inner.list(queue_, [&inner](Job& job) { inner(job.target, job.source, job.widened); });
      inner(failed_);
    });
  }

 private:
  static constexpr double kKnownPlace = 0.35;      ///< Metres of uncertainty within which no look-alike fits.
  static constexpr double kRecognisedPlace = 1.0;  ///< The same for a match that is conclusive, or just where expected.
  /// Errors that lean one way add up faster than a covariance says: to about this share of the way.
  static constexpr double kLean = 0.02;
  static constexpr std::size_t kSecondTries = 3;  ///< Per segment.

  struct Job {
    std::size_t target = 0;
    std::size_t source = 0;
    bool widened = false;
  };

  /// Metres that the robot went from one segment to a later one, at least.
  template <RigidPose Pose>
  [[nodiscard]] static double way_between(const SegmentGraph<Pose>& graph, std::size_t target, std::size_t source) {
    double way = 0.0;
    for (std::size_t i = target; i < source; ++i) {
      way += graph.segments[i].end.mean.translation().norm();
    }
    return way;
  }

  /// Whether the way of a loop is long enough for drift to explain how far it lies from where it was `expected`.
  template <RigidPose Pose>
  [[nodiscard]] static bool is_drift(const SegmentGraph<Pose>& graph, const Loop<Pose>& loop, const Pose& expected) {
    return between(expected, loop.target_from_source.mean).translation().norm() <
           3.0 * kLean * way_between(graph, loop.target, loop.source);
  }

  /// By what factor `sigma` may be too small after this `way`.
  [[nodiscard]] static double overconfidence(double sigma, double way) {
    return std::min(std::hypot(1.0, kLean * way / std::max(sigma, 1e-3)), 3.0);
  }

  /// Whether a match that waits for confirmation lies right beside this pair.
  template <RigidPose Pose>
  [[nodiscard]] static bool is_suspected(const SegmentGraph<Pose>& graph, std::size_t target, std::size_t source) {
    const auto beside = [](std::size_t a, std::size_t b) { return a <= b + 2 && b <= a + 2; };
    return std::any_of(graph.loops.begin(), graph.loops.end(), [&](const Loop<Pose>& loop) {
      return loop.state == LoopState::kPending && beside(loop.target, target) && beside(loop.source, source);
    });
  }

  /// Whether a segment has an accepted loop that reaches further back than its own surroundings.
  template <RigidPose Pose>
  [[nodiscard]] static bool is_tied(const SegmentGraph<Pose>& graph, std::size_t segment) {
    return std::any_of(graph.loops.begin(), graph.loops.end(), [segment](const Loop<Pose>& loop) {
      return loop.state == LoopState::kAccepted && loop.source == segment && loop.target + 4 < segment;
    });
  }

  /// The least and the mean distance from the route of `a` to that of `b`.
  template <RigidPose Pose>
  [[nodiscard]] static std::pair<double, double> route_gaps(const SegmentNode<Pose>& a, const SegmentNode<Pose>& b,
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

  template <RigidPose Pose>
  void enqueue(const SegmentGraph<Pose>& graph, std::size_t segment,
               std::vector<std::pair<double, std::size_t>>& ranked, std::size_t count, bool widened = false) {
    std::sort(ranked.begin(), ranked.end());
    for (std::size_t i = 0; i < std::min(count, ranked.size()); ++i) {
      if (!graph.has_loop(ranked[i].second, segment)) {
        queue_.push_back({ranked[i].second, segment, widened});
      }
    }
  }

  /// A new loop shrinks the uncertainty around it, which may confirm matches that were waiting.
  template <RigidPose Pose>
  static void review_pending(SegmentGraph<Pose>& graph) {
    for (Loop<Pose>& loop : graph.loops) {
      if (loop.state != LoopState::kPending) {
        continue;
      }
      const std::optional<UncertainPose<Pose>> frame = graph.project(loop.target, kKnownPlace)[loop.source];
      if (frame && position_sigma(*frame) < kKnownPlace && detail::closes(frame->inverse() * loop.target_from_source)) {
        loop.state = LoopState::kAccepted;
      }
    }
  }

  std::deque<Job> queue_;
  std::map<std::pair<std::size_t, std::size_t>, double> failed_;  ///< The uncertainty at which a pair did not match.
};

}  // namespace sdpslam
