#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <numeric>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/map/detail/sighted_surfels.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/topology/detail/factor_solver.hpp"
#include "sdpslam/topology/detail/key_graph.hpp"
#include "sdpslam/topology/detail/key_pairs.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"

namespace sdpslam {

template <RigidPose Pose>
void LeastSquaresRefinement::place_segments(SegmentGraph<Pose>& graph) const {
  constexpr double kContradicted = 10.0 * Pose::kDof;
  std::vector<Pose> frames;
  std::vector<detail::GraphEdge<Pose>> edges;
  for (const SegmentNode<Pose>& segment : graph.segments) {
    if (frames.size() + 1 < graph.segments.size()) {
      edges.push_back(detail::graph_edge(frames.size(), frames.size() + 1, segment.end));
    }
    frames.push_back(segment.map_from_segment);
  }
  const std::size_t links = edges.size();
  const std::size_t fixed = std::max<std::size_t>(graph.frozen, 1);
  const SerialExecutor executor;
  const detail::ExecutorRef serial(executor);
  std::vector<Loop<Pose>*> loops;
  for (Loop<Pose>& loop : graph.loops) {
    if (loop.state == LoopState::kAccepted && loop.source >= fixed) {
      edges.push_back(detail::graph_edge(loop.target, loop.source, loop.target_from_source));
      loops.push_back(&loop);
    }
  }
  // A loop across a break can turn a part of the map too far for Gauss-Newton steps.
  if (std::any_of(edges.begin() + static_cast<std::ptrdiff_t>(links), edges.end(), [&frames](const auto& edge) {
        return between(edge.measured, between(frames[edge.from], frames[edge.to])).turn() > 0.5;
      })) {
    const auto projected = graph.project(0);
    for (std::size_t i = fixed; i < frames.size(); ++i) {
      frames[i] = projected[i] ? frames.front() * projected[i]->mean : frames[i];
    }
  }
  for (bool dropped = true; dropped;) {
    if (graph.factors.all.empty()) {
      detail::solve_pose_graph<Pose>(frames, edges, 15, serial, fixed);
    } else {
      const auto node_of = [](const Moment<Pose>& moment) {
        return std::pair(moment.segment, moment.segment_from_robot);
      };
      detail::FactorSolver<Pose>::solve(frames, edges, fixed, graph.factors.frames, graph.factors.all, node_of, true,
                                        serial);
    }
    std::size_t worst = loops.size();
    double most = kContradicted;
    for (std::size_t i = 0; i < loops.size(); ++i) {
      if (const double error = edges[links + i].square_error(frames); error > most && !loops[i]->pinned) {
        most = error;
        worst = i;
      }
    }
    dropped = worst < loops.size();
    if (dropped) {
      loops[worst]->state = LoopState::kDropped;
      edges[links + worst].information.setZero();
    }
  }
  for (std::size_t i = 0; i < frames.size(); ++i) {
    graph.segments[i].map_from_segment = frames[i];
  }
  const auto strain = [&frames](const detail::GraphEdge<Pose>& edge) { return edge.square_error(frames); };
  const auto chain = std::span(edges).first(links).subspan(std::min(links, fixed - 1));
  // A link that the loops strain is taken for looser from now on. Readings may all be wrong for minutes, so they do
  // not.
  if (const auto worst = std::ranges::max_element(chain, {}, strain);
      !chain.empty() && graph.factors.all.empty() && strain(*worst) > kContradicted) {
    const typename Pose::Tangent error = worst->error(frames);
    graph.segments[worst->from].end.covariance += detail::outer(error, error);
  }
}

template <RigidPose Pose>
std::optional<Anchor<Pose>> LeastSquaresRefinement::find_anchor(const KeyScan<Pose>& key,
                                                                std::span<const KeyScan<Pose>> established) const {
  constexpr double kExplained = 0.75;
  std::vector<std::size_t> all(established.size());
  std::iota(all.begin(), all.end(), std::size_t{0});
  // A map of clouds is not renewed in place. It keeps the scans that show a change, so the latest visit is the one to
  // go by.
  constexpr std::size_t kLaterVisits = Pose::kDimension == 3 ? 8 : 0;
  std::vector<std::size_t> nearest =
      detail::best_visits<Pose>(key, established, all, detail::same_view(key), visits_kept + kLaterVisits);
  if (visits_kept == 0 || nearest.size() < visits_kept) {
    return std::nullopt;
  }
  if (kLaterVisits > 0) {
    std::ranges::sort(nearest, std::greater());
  }
  // One visit's scans alone agree with each other, and stay so whatever the refinement does later.
  const KeyScan<Pose>& anchor = established[nearest.front()];
  std::vector<Surfel<Pose::kDimension>> surfaces;
  std::vector<PlacedScan<Pose>> visit;
  for (const KeyScan<Pose>& other : established) {
    if (other.segment == anchor.segment && other.number <= anchor.number + 2 && anchor.number <= other.number + 2) {
      const Pose placed = between(anchor.map_from_robot, other.map_from_robot);
      visit.push_back({placed, other.scan});
      for (const Surfel<Pose::kDimension>& surfel : detail::scan_surfels(*other.scan, detail::kKeySpacing)) {
        surfaces.push_back(detail::transformed(placed, surfel));
      }
    }
  }
  const auto points = detail::scan_surfels(*key.scan, detail::kKeySpacing);
  const UncertainPose<Pose> prior{between(anchor.map_from_robot, key.map_from_robot),
                                  isotropic_covariance<Pose>(0.05, 0.02)};
  const detail::Alignment<Pose> aligned = detail::align_surfaces<Pose>(
      detail::BasicSurfelIndex<Pose::kDimension>(surfaces, 2.0 * detail::kSurfelPitch<Pose::kDimension>), points,
      prior.mean, prior, 2.0 * detail::kFinalTolerance);
  if (aligned.fit.inliers <= kExplained * static_cast<double>(points.size())) {
    return std::nullopt;
  }
  if constexpr (Pose::kDimension == 3) {
    const std::vector<PlacedScan<Pose>> own{{aligned.target_from_source.mean, key.scan}};
    if (detail::sees_through(own, visit) || detail::sees_through(visit, own)) {
      return std::nullopt;
    }
  }
  return Anchor<Pose>{nearest.front(), aligned.target_from_source.mean};
}

template <RigidPose Pose>
void LeastSquaresRefinement::refine(const SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys,
                                    detail::ExecutorRef executor) const {
  if (rounds == 0) {
    return;
  }
  detail::KeyGraph<Pose> problem(graph, keys, detail::key_pairs<Pose>(graph, keys, visits, executor));
  for (std::size_t round = 0; round < rounds; ++round) {
    // A wider tolerance would pair the two faces of a thin wall.
    problem.refine(round == 0 ? 0.1 : round == 1 ? 0.07 : 0.06, executor);
  }
  for (KeyScan<Pose>& key : keys) {
    key.map_from_robot = problem.pose(key.number);
  }
}

}  // namespace sdpslam
