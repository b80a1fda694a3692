#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <set>
#include <vector>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// A cycle verifies its loops only if it is certain to this many metres, well below the spacing of look-alike places.
inline constexpr double kSmallCycle = 0.6;

/// Whether a transform that should be the identity is so, within its uncertainty.
template <RigidPose Pose>
[[nodiscard]] bool closes(const UncertainPose<Pose>& cycle) {
  return square_mahalanobis(cycle, Pose()) < 4.0 * Pose::kDof;
}

/// The source's frame in the target's, by the graph.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> expected_frame(const SegmentGraph<Pose>& graph, std::size_t target,
                                                 std::size_t source) {
  UncertainPose<Pose> prior = graph.relate(target, source);
  if (position_sigma(prior) > 2.0 * kSmallCycle) {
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

/// The pending loops that form a small, consistent cycle with loop `index`, over links and accepted loops (Bosse et
/// al., Atlas, 3.3.2). They are given by their indices, with `index` first.
template <RigidPose Pose>
[[nodiscard]] std::vector<std::size_t> consistent_loops(const SegmentGraph<Pose>& graph, std::size_t index,
                                                        double small = kSmallCycle) {
  const Loop<Pose>& loop = graph.loops[index];
  const auto near_target = graph.project(loop.target, small);
  const auto near_source = graph.project(loop.source, small);
  std::vector<std::size_t> agreeing{index};
  for (std::size_t i = 0; i < graph.loops.size(); ++i) {
    const Loop<Pose>& other = graph.loops[i];
    const std::optional<UncertainPose<Pose>>& to_target = near_target[other.target];
    const std::optional<UncertainPose<Pose>>& to_source = near_source[other.source];
    if (i == index || other.state != LoopState::kPending || !to_target || !to_source) {
      continue;
    }
    const UncertainPose<Pose> cycle =
        *to_source * other.target_from_source.inverse() * to_target->inverse() * loop.target_from_source;
    if (position_sigma(cycle) < small && closes(cycle)) {
      agreeing.push_back(i);
    }
  }
  return agreeing;
}

/// The wider the search, in metres of standard deviation, the more look-alikes it could meet.
[[nodiscard]] inline double votes_needed(double sigma) {
  return std::clamp(2.2 + 0.6 * std::log(std::max(sigma, 0.01)), 2.2, 4.5);
}

/// Pending loops that confirm each other.
struct LoopParty {
  std::set<std::size_t> loops;
  /// Each match has one, and a conclusive one two. Matches that share a segment may all rest on one spot, so there is
  /// one more if both ends differ.
  double votes = 0.0;
  double surprise = 0.0;  ///< The square Mahalanobis distance from where the graph expects them, per dimension.
};

template <RigidPose Pose>
[[nodiscard]] LoopParty party_of(const SegmentGraph<Pose>& graph, std::size_t index) {
  const Loop<Pose>& loop = graph.loops[index];
  const UncertainPose<Pose> expected = expected_frame(graph, loop.target, loop.source);
  // After a very wide search, even a rough agreement is no accident.
  const double small = std::clamp(0.15 * position_sigma(expected), kSmallCycle, 2.0 * kSmallCycle);
  LoopParty party;
  for (const std::size_t neighbour : consistent_loops(graph, index, small)) {
    const std::vector<std::size_t> further = consistent_loops(graph, neighbour, small);
    party.loops.insert(further.begin(), further.end());
  }
  std::set<std::size_t> targets;
  std::set<std::size_t> sources;
  for (const std::size_t i : party.loops) {
    party.votes += graph.loops[i].conclusive ? 2.0 : 1.0;
    targets.insert(graph.loops[i].target);
    sources.insert(graph.loops[i].source);
  }
  party.votes += targets.size() >= 2 && sources.size() >= 2 ? 1.0 : 0.0;
  party.surprise = square_mahalanobis(expected, loop.target_from_source.mean) / Pose::kDof;
  return party;
}

/// Accepts the party of a pending loop if it has the votes `needed`, and more if it lies far from where it is
/// expected. It must also stand better than any party that puts the same stretch of the way somewhere else.
template <RigidPose Pose>
void accept_if_confirmed(SegmentGraph<Pose>& graph, std::size_t index, double needed) {
  constexpr std::size_t kSameStretch = 4;  // Segments.
  const LoopParty party = party_of(graph, index);
  const Loop<Pose>& loop = graph.loops[index];
  const auto standing = [](const LoopParty& of) { return of.votes - 0.6 * of.surprise; };
  if (party.votes < needed + 0.3 * std::log(std::max(party.surprise, 1.0))) {
    return;
  }
  for (std::size_t i = 0; i < graph.loops.size(); ++i) {
    const Loop<Pose>& other = graph.loops[i];
    if (other.state != LoopState::kPending || party.loops.contains(i) || other.source + kSameStretch < loop.source ||
        loop.source + kSameStretch < other.source) {
      continue;
    }
    const UncertainPose<Pose> cycle = graph.relate(loop.source, other.source) * other.target_from_source.inverse() *
                                      graph.relate(other.target, loop.target) * loop.target_from_source;
    if (square_mahalanobis(cycle, Pose()) > 20.0 * Pose::kDof && standing(party) < standing(party_of(graph, i)) + 0.5) {
      return;
    }
  }
  for (const std::size_t i : party.loops) {
    graph.loops[i].state = LoopState::kAccepted;
  }
}

}  // namespace sdpslam::detail
