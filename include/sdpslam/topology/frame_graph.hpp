#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <deque>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/topology/detail/graph_state.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"
#include "sdpslam/topology/segment_graph.hpp"
#include "sdpslam/topology/verified_loops.hpp"

namespace sdpslam {

/// How Atlas projects the uncertainty of all frames from one (Bosse et al., Atlas, 3.1 and 3.5).
struct ProjectionParameters {
  bool breadth_first = false;  ///< Take the way of fewest edges, and not Dijkstra's of least uncertainty.
  std::size_t steps = 200;     ///< Frames that are settled in one update.

  void list_settings(Settings& settings) {
    settings.add("breadth_first", breadth_first, "take the way of fewest edges, not that of least uncertainty");
    settings.add("steps", steps, 1, 1e6, "", "frames that the projection settles in one update");
  }
};

namespace detail {

/// Atlas's graph of map-frames. A frame that is born of the newest one hangs on that one's `end`. Any other is tied
/// to its parent by a loop, and the `end` before it is only a loose summary of the way between them.
class FrameGraph {
 public:
  FrameGraph(const ProjectionParameters& projection, VerifiedLoops loops, const LeastSquaresRefinement& refinement)
      : parameters_(projection), search_(std::move(loops)), refinement_(refinement) {
    graph_.segments.emplace_back();
  }

  [[nodiscard]] const SegmentGraph<Pose2>& graph() const { return graph_; }
  [[nodiscard]] std::size_t size() const { return graph_.segments.size(); }
  [[nodiscard]] const Pose2& placement(std::size_t frame) const { return graph_.segments[frame].map_from_segment; }
  void place(std::size_t frame, const Pose2& map_from_frame) {
    graph_.segments[frame].map_from_segment = map_from_frame;
  }

  /// The accepted loops that map matching found.
  [[nodiscard]] std::vector<Loop<Pose2>> matches() const {
    std::vector<Loop<Pose2>> found;
    for (const std::size_t loop : matched_) {
      if (graph_.loops[loop].state == LoopState::kAccepted) {
        found.push_back(graph_.loops[loop]);
      }
    }
    return found;
  }

  /// Genesis (3.2).
  void add_frame(std::size_t parent, const UncertainPose<Pose2>& parent_from_frame) {
    constexpr double kLoose = 9.0;  // So that the edges on the way do not count twice.
    const std::size_t newest = size() - 1;
    UncertainPose<Pose2> link = graph_.relate(newest, parent) * parent_from_frame;
    link.covariance *= parent == newest ? 1.0 : kLoose;
    graph_.segments.back().end = link;
    const Pose2 map_from_frame = placement(parent) * parent_from_frame.mean;
    graph_.segments.emplace_back().map_from_segment = map_from_frame;
    tie(parent, newest + 1, parent_from_frame);
  }

  /// Adds an edge between two frames, unless they have one.
  void tie(std::size_t a, std::size_t b, const UncertainPose<Pose2>& a_from_b) {
    const std::size_t older = std::min(a, b);
    const std::size_t newer = std::max(a, b);
    if (older + 1 < newer && !graph_.has_loop(older, newer)) {
      graph_.loops.push_back({older, newer, a < b ? a_from_b : a_from_b.inverse(), false, LoopState::kAccepted});
    }
  }

  /// Says what ground a frame's map covers. It can now be matched.
  void outline(std::size_t frame, SegmentNode<Pose2> node) {
    node.map_from_segment = placement(frame);
    node.end = graph_.segments[frame].end;
    graph_.segments[frame] = std::move(node);
  }

  /// Starts the search for the older frames that this one may match.
  void consider(std::size_t frame) { waiting_.push_back(frame); }

  /// Nothing more will confirm the matches that wait.
  void conclude() {
    const std::vector<std::size_t> before = graph_.accepted();
    search_.conclude(graph_);
    stale_ = stale_ || graph_.accepted() != before;
  }

  /// One bounded piece of work, if any is waiting: two matches, the alignment of the frames, or some steps of the
  /// projection. `match(query)` aligns two frames' maps.
  template <std::invocable<const LoopQuery<Pose2>&> Match, Executor Runner>
  bool work(const Match& match, const Runner& executor) {
    std::vector<LoopQuery<Pose2>> queries;
    while (queries.size() < 2) {
      const std::optional<LoopQuery<Pose2>> query = search_.next(graph_);
      if (!query) {
        break;
      }
      queries.push_back(*query);
    }
    std::vector<std::optional<SubmapMatch<Pose2>>> found(queries.size());
    executor.for_each(queries.size(), [&](std::size_t i) { found[i] = match(queries[i]); });
    for (std::size_t i = 0; i < queries.size(); ++i) {
      judge(queries[i], found[i]);
    }
    return !queries.empty() || align() || project();
  }

  void persist(Archive& archive) {
    persist_graph(archive, graph_, true);
    archive(search_, matched_, waiting_, stale_);
    archive.require(size() > 0 && search_.fits(size()) &&
                        std::ranges::all_of(matched_, [this](std::size_t i) { return i < graph_.loops.size(); }) &&
                        std::ranges::all_of(waiting_, [this](std::size_t frame) { return frame < size(); }),
                    "the search for loops does not fit the frames");
    bool projects = projection_.has_value();
    archive(projects);
    if (projects) {
      archive.require(!waiting_.empty(), "a projection starts from no frame");
      Projection<Pose2>& projection = projection_ ? *projection_ : start_projection();
      projection.persist(archive, graph_, waiting_.front());
    }
  }

 private:
  void judge(const LoopQuery<Pose2>& query, const std::optional<SubmapMatch<Pose2>>& match) {
    const std::vector<std::size_t> accepted = graph_.accepted();
    const std::size_t first = graph_.loops.size();
    if (match) {
      graph_.add_match(query.target, query.source, *match);
    }
    search_.judge(graph_, query, match.has_value());
    for (std::size_t i = first; i < graph_.loops.size(); ++i) {
      matched_.push_back(i);
    }
    stale_ = stale_ || graph_.accepted() != accepted;
  }

  /// The global alignment (section 4).
  bool align() {
    if (stale_) {
      refinement_.place_segments(graph_);
    }
    return std::exchange(stale_, false);
  }

  Projection<Pose2>& start_projection() {
    return projection_.emplace(graph_, waiting_.front(), std::numeric_limits<double>::infinity(),
                               parameters_.breadth_first);
  }

  bool project() {
    if (waiting_.empty()) {
      return false;
    }
    if (!projection_) {
      start_projection();
    }
    for (std::size_t i = 0; i < parameters_.steps && !projection_->done(); ++i) {
      projection_->step(graph_);
    }
    if (projection_->done()) {
      search_.consider(graph_, waiting_.front(), projection_->frames());
      waiting_.pop_front();
      projection_.reset();
    }
    return true;
  }

  ProjectionParameters parameters_;
  VerifiedLoops search_;
  LeastSquaresRefinement refinement_;
  SegmentGraph<Pose2> graph_;
  std::vector<std::size_t> matched_;  ///< The loops that come from map matching.
  std::deque<std::size_t> waiting_;   ///< Frames to project from; the first is under way.
  std::optional<Projection<Pose2>> projection_;
  bool stale_ = false;  ///< A loop has been accepted since the frames were aligned.
};

}  // namespace detail

}  // namespace sdpslam
