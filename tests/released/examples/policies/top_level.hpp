#pragma once

// A policy of each kind that joins the segments, and an executor, written from scratch.

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <future>
#include <optional>
#include <sdpslam/map/grid_view.hpp>
#include <sdpslam/matching/icp.hpp>
#include <sdpslam/matching/match_policy.hpp>
#include <sdpslam/topology/chain_search.hpp>
#include <sdpslam/topology/loop_search.hpp>
#include <sdpslam/topology/refinement.hpp>
#include <span>
#include <utility>
#include <vector>

namespace example {

using namespace sdpslam;

/// Runs ICP once, from the prior, on the occupied cells.
struct PlainIcpMatch {
  using Features = IcpCloud<Pose2>;

  template <GridView View>
  [[nodiscard]] Features describe(const View& map) const {
    std::vector<Point2> points;
    map.for_each_cell([&](CellIndex index, const auto& cell) {
      if (cell.occupancy(map.resolution()) == Occupancy::kOccupied) {
        points.push_back(cell_centre(index, map.resolution()));
      }
    });
    return {std::move(points), /*radius=*/0.3};
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    const IcpResult<Pose2> fit = icp(target, source, prior.mean);
    if (3 * fit.pairs.size() <= std::min(target.size(), source.size())) {
      return std::nullopt;
    }
    // A fixed covariance will do for a room. In a corridor it must be large along the walls.
    SubmapMatch<Pose2> result;
    result.target_from_source = {fit.target_from_source, isotropic_covariance<Pose2>(0.1, 0.02)};
    for (const IcpPair& pair : fit.pairs) {
      result.pairs.add(target.point(pair.target), source.point(pair.source));
    }
    return result;
  }
};

/// Tries another submap in one segment, and keeps it if the error falls.
class HillClimbing {
 public:
  void add_segment(std::span<const double> log_weights, Random& /*random*/) {
    submaps_.push_back(log_weights.size());
    best_.push_back(0);
  }

  void step(const ChainError& error, Random& random) {
    Chain tried = best_;
    const std::size_t segment = random.index(tried.size());
    tried[segment] = random.index(submaps_[segment]);
    best_ = error(tried) < error(best_) ? tried : best_;
  }

  [[nodiscard]] const Chain& best() const { return best_; }

 private:
  std::vector<std::size_t> submaps_;
  Chain best_;
};

/// For a robot that keeps returning to its dock: matches a segment that starts near there with the first one.
class DockLoops {
 public:
  void consider(const SegmentGraph<Pose2>& graph, std::size_t segment) {
    if (segment > 1 && graph.segments[segment].map_from_segment.translation().norm() < 3.0 &&
        !graph.has_loop(0, segment)) {
      queries_.push_back({0, segment, graph.relate(0, segment)});
    }
  }

  [[nodiscard]] std::optional<LoopQuery<Pose2>> next(const SegmentGraph<Pose2>& /*graph*/) {
    return asked_ < queries_.size() ? std::optional(queries_[asked_++]) : std::nullopt;
  }

  void judge(SegmentGraph<Pose2>& graph, const LoopQuery<Pose2>& /*query*/, bool matched) {
    if (matched) {
      graph.loops.back().state = LoopState::kAccepted;
    }
  }

 private:
  std::vector<LoopQuery<Pose2>> queries_;
  std::size_t asked_ = 0;
};

/// Places each segment by its least uncertain way from the first, over links and loops. Submaps stay rigid.
struct ShortestWayRefinement : NoRefinement {
  void place_segments(SegmentGraph<Pose2>& graph) const {
    for (std::size_t segment = 1; segment < graph.segments.size(); ++segment) {
      graph.segments[segment].map_from_segment = graph.relate(0, segment).mean;
    }
  }
};

/// Gives the odd indices to a second thread.
struct TwoThreads {
  template <std::invocable<std::size_t> Work>
  void for_each(std::size_t count, const Work& work) const {
    const auto every_other = [&](std::size_t first) {
      for (std::size_t i = first; i < count; i += 2) {
        work(i);
      }
    };
    std::future<void> odd = std::async(count > 1 ? std::launch::async : std::launch::deferred, every_other, 1U);
    every_other(0);
    odd.get();
  }
};

}  // namespace example
