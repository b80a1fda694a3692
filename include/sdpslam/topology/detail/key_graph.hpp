#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/topology/detail/factor_solver.hpp"
#include "sdpslam/topology/detail/gravity_prior.hpp"
#include "sdpslam/topology/detail/key_pairs.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"
#include "sdpslam/topology/refinement.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// The least distance between the points of a key scan that are aligned, in metres.
inline constexpr float kKeySpacing = 0.04F;

/// The least-squares problem over all key scans. The bottom level's steps and the loops are fixed edges, which
/// hold what the surfaces leave open; each pair of scans is an edge that is measured again in every round.
/// An anchored scan is no unknown of its own, but a fixed offset from its anchor.
template <RigidPose Pose>
class KeyGraph {
 public:
  KeyGraph(const SegmentGraph<Pose>& graph, std::span<const KeyScan<Pose>> keys,
           const std::vector<std::vector<std::size_t>>& pairs)
      : factors_(graph.factors.all), frames_(graph.factors.frames) {
    std::size_t most_edges = keys.size() + graph.loops.size();
    for (const KeyScan<Pose>& key : keys) {
      most_edges += pairs[key.number].size();
    }
    edges_.reserve(most_edges);
    std::vector<std::size_t> origins;  // The key scan at which each segment's frame lies.
    for (const KeyScan<Pose>& key : keys) {
      origins.resize(key.segment + 1, key.number > 0 && !key.starts_recording ? key.number - 1 : key.number);
      if (key.anchor) {
        places_.push_back(
            {places_[key.anchor->key].key, places_[key.anchor->key].key_from_robot * key.anchor->key_from_robot});
      } else {
        places_.push_back({poses_.size(), Pose()});
        poses_.push_back(key.map_from_robot);
        scans_.push_back(key.scan);
        fixed_ = key.segment < graph.frozen ? poses_.size() : fixed_;
      }
      if (key.number > 0 && !(key.anchor && keys[key.number - 1].anchor)) {
        tie(key.number - 1, key.number, key.step);
      }
    }
    for (const Loop<Pose>& loop : graph.loops) {
      if (loop.state == LoopState::kAccepted && !graph.segments[loop.source].absorbed) {
        tie(origins[loop.target], origins[loop.source], loop.target_from_source);
      }
    }
    if constexpr (Pose::kDimension == 3) {
      for (std::span<const KeyScan<Pose>> rest = keys; !rest.empty();) {
        hold_upright(first_recording(rest));
        rest = rest.subspan(first_recording(rest).size());
      }
    }
    for (const KeyScan<Pose>& key : keys) {
      if (!key.anchor) {
        first_pair_.push_back(edges_.size());
      }
      for (const std::size_t other : pairs[key.number]) {
        // The outline has the scan before, for all the recent ones, and for every other scan its best visit.
        const bool visit =
            other + kVisitKeys <= key.number && other == pairs[key.number].front() && key.number % 2 == 0;
        const double outline = other + 1 == key.number ? 6.0 : visit ? 3.0 : 0.0;
        edges_.push_back({places_[key.number].key, places_[other].key, Pose(), Pose::Matrix::Zero(), outline});
      }
    }
    first_pair_.push_back(edges_.size());
  }

  /// Pairs the points afresh, those within about `tolerance` metres counting, and takes one step.
  void refine(double tolerance, ExecutorRef executor) {
    constexpr double kLeastOverlap = 0.15;
    constexpr double kSoundOverlap = Pose::kDimension == 2 ? 0.5 : 0.0;
    constexpr float kSampleSpacing = 0.1F;  // Metres. Closer points err together.
    constexpr double kSettled = 0.008;      // Metres, within some metres of the robot.
    executor.for_each(poses_.size(), [&](std::size_t node) {
      // Pairs that the last step has hardly moved would find the same partners again.
      const auto settled = [&](const GraphEdge<Pose>& edge) {
        if (before_.empty()) {
          return false;
        }
        const Pose change = between(between(before_[node], before_[edge.to]), between(poses_[node], poses_[edge.to]));
        return change.translation().norm() + 4.0 * change.turn() < kSettled;
      };
      const std::span<GraphEdge<Pose>> pairs(edges_.data() + first_pair_[node],
                                             first_pair_[node + 1] - first_pair_[node]);
      if (node < fixed_ || std::ranges::all_of(pairs, settled)) {
        return;
      }
      // The points are drawn from the scans each time, since a copy of them all would be the peak of memory.
      const std::vector<Surfel<Pose::kDimension>> own = scan_surfels(*scans_[node], kKeySpacing);
      const BasicSurfelIndex<Pose::kDimension> index(own,
                                                     std::min(3.0, 30.0 * tolerance) * kSurfelPitch<Pose::kDimension>);
      for (GraphEdge<Pose>& edge : pairs) {
        if (settled(edge)) {
          continue;
        }
        const Pose placed = between(poses_[node], poses_[edge.to]);
        std::vector<Surfel<Pose::kDimension>> other = scan_surfels(*scans_[edge.to], kSampleSpacing);
        if constexpr (Pose::kDimension == 3) {
          other = balanced_surfels<3>(other, 1000);
        }
        SurfaceFit<Pose> fit = fit_surfaces<Pose>(index, other, placed, tolerance);
        discount_chance(fit, other.size(), kSoundOverlap);
        const bool overlap = fit.inliers > kLeastOverlap * static_cast<double>(other.size());
        edge.measured = placed * Pose::from_tangent(times(inverted(with_ridge(fit.information, 1.0)), fit.gradient));
        edge.information = (overlap ? 1.0 : 0.0) * fit.information;
      }
    });
    const bool first = before_.empty();
    before_ = poses_;
    if (factors_.empty()) {
      solve_pose_graph<Pose>(poses_, edges_, 1, executor, fixed_);
      return;
    }
    const auto node_of = [this](const Moment<Pose>& moment) {
      return std::pair(places_[moment.key].key, places_[moment.key].key_from_robot * moment.key_from_robot);
    };
    FactorSolver<Pose>::solve(poses_, edges_, fixed_, frames_, factors_, node_of, first, executor);
  }

  [[nodiscard]] Pose pose(std::size_t key) const { return poses_[places_[key].key] * places_[key].key_from_robot; }

 private:
  /// Ties the tilt of each scan to what its IMU felt, so that a long way does not curl.
  void hold_upright(std::span<const KeyScan<Pose>> keys) requires(Pose::kDimension == 3) {
    constexpr double kSigma = 0.02;  // Radians.
    const auto line = gravity_prior(keys);
    for (const KeyScan<Pose>& key : keys) {
      if (line && key.number > 0 && !key.anchor && !key.scan->up.isZero(0.0)) {
        const typename Pose::Point felt = (key.scan->up - line->bias).normalized();
        const typename Pose::Point mapped = key.map_from_robot.orientation().conjugate() * line->up;
        const typename Pose::Point axis = felt.cross(mapped);
        const Pose upright =
            key.map_from_robot *
            Pose(Pose::Point::Zero(), Eigen::Quaterniond(1.0 + felt.dot(mapped), axis.x(), axis.y(), axis.z()));
        typename Pose::Matrix information = Pose::Matrix::Zero();
        information.template bottomRightCorner<3, 3>() =
            (SquareMatrix<Pose::kDimension>::Identity() - outer<3>(felt, felt)) / (kSigma * kSigma);
        edges_.push_back({0, places_[key.number].key, between(poses_.front(), upright), information});
      }
    }
  }

  void tie(std::size_t from, std::size_t to, const UncertainPose<Pose>& step) {
    const Anchor<Pose>& a = places_[from];
    const Anchor<Pose>& b = places_[to];
    if (a.key != b.key) {
      edges_.push_back(
          graph_edge(a.key, b.key,
                     UncertainPose<Pose>{a.key_from_robot} * step * UncertainPose<Pose>{b.key_from_robot.inverse()}));
    }
  }

  std::span<const Factor<Pose>> factors_;
  std::vector<Pose> frames_;
  std::size_t fixed_ = 1;             ///< The first unknowns, which stay.
  std::vector<Anchor<Pose>> places_;  ///< For each key scan, its unknown and its offset from that.
  std::vector<Pose> poses_;
  std::vector<Pose> before_;  ///< The last step.
  std::vector<const Scan<Pose>*> scans_;
  std::vector<GraphEdge<Pose>> edges_;
  std::vector<std::size_t> first_pair_;  ///< For each unknown, where its pairs start among the edges.
};

}  // namespace sdpslam::detail
