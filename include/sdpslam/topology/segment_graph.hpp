#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <queue>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/topology/factor.hpp"

namespace sdpslam {

/// The expected number of steps of some stretch in which each sensor failed.
struct SensorFaults {
  double odometry = 0.0;
  double laser = 0.0;
  double blind = 0.0;  ///< The variance of position that was added where neither scans nor wheels held it, in m².
};

/// A closed segment, as the chosen submap has it. Its frame is the robot's at the end of the segment before.
template <RigidPose Pose>
struct SegmentNode {
  Pose map_from_segment;
  UncertainPose<Pose> end;                          ///< The next segment's frame, in this one.
  std::vector<typename Pose::Point> route;          ///< Some positions along the way.
  Eigen::AlignedBox<double, Pose::kDimension> box;  ///< Around the route and what was seen near it.
  double sight = 0.0;                               ///< How far the laser typically reached, in metres.
  bool absorbed = false;  ///< Older segments hold all that it saw, so its submaps are gone and cannot be matched.
  /// Tracking broke before it, or a recording began. Its frame is its first scan, and the link to it is loose.
  bool starts_anew = false;
  SensorFaults faults{};
  /// If not 0, it is held in place by the same as all others with this number, such as GNSS or one landmark,
  std::size_t held_by = 0;
  double held_within = 0.0;  ///< to so many metres.
};

namespace detail {

/// False if two segments are surely out of each other's sight, even when `slack` metres closer than `a_from_b` says.
template <RigidPose Pose>
[[nodiscard]] bool may_overlap(const SegmentNode<Pose>& a, const SegmentNode<Pose>& b, const Pose& a_from_b,
                               double slack) {
  using Point = typename Pose::Point;
  const auto middle = [](const SegmentNode<Pose>& node) -> Point {
    return 0.5 * Point(node.box.min() + node.box.max());
  };
  const auto span = [](const SegmentNode<Pose>& node) { return Point(node.box.max() - node.box.min()).norm(); };
  return Point(a_from_b * middle(b) - middle(a)).norm() <= slack + 0.5 * (span(a) + span(b));
}

}  // namespace detail

enum class LoopState : std::uint8_t {
  kPending,   ///< Matched, and waiting for confirmation.
  kAccepted,  ///< Part of the map.
  kDropped,   ///< Contradicted by the rest.
};

/// A match between two segments that no unbroken link joins. The target is the older one. The loops between the same
/// two segments are the alternatives of one mixture, of which "none" is another.
template <RigidPose Pose>
struct Loop {
  std::size_t target = 0;
  std::size_t source = 0;
  UncertainPose<Pose> target_from_source;
  bool conclusive = false;
  LoopState state = LoopState::kPending;
  double evidence = conclusive ? kConclusiveEvidence : kPlainEvidence;  ///< As SubmapMatch has it.
  /// The same for all loops of one revisit, which stand or fall together. It never changes. 0 if there is no choice to
  /// make.
  std::size_t revisit = 0;
  /// That the opposite of its state is true, and that this matters to the map, as far as the loop search can tell.
  double doubt = 0.0;
  bool pinned = false;  ///< A user has set its state, which no evidence changes.

  /// It stands for no match, but for what another pass over the recording made of the two segments.
  [[nodiscard]] bool disputes() const { return state == LoopState::kDropped && revisit == 0 && doubt > 0.0; }
};

/// The probability of a wrong choice, from which the verdict reports it.
inline constexpr double kOpenChoice = 0.2;

namespace detail {
template <RigidPose Pose>
class Projection;
}  // namespace detail

/// The closed segments, each linked to the next by its end, and the loops between them.
template <RigidPose Pose>
struct SegmentGraph {
  std::vector<SegmentNode<Pose>> segments;
  std::vector<Loop<Pose>> loops;
  Factors<Pose> factors{};  ///< Set only while a Refinement is called.
  std::size_t frozen = 0;   ///< The first segments, which no Refinement may move.

  /// The positions in `loops` of the accepted ones.
  [[nodiscard]] std::vector<std::size_t> accepted() const {
    std::vector<std::size_t> positions;
    for (std::size_t i = 0; i < loops.size(); ++i) {
      if (loops[i].state == LoopState::kAccepted) {
        positions.push_back(i);
      }
    }
    return positions;
  }

  [[nodiscard]] std::size_t accepted_loops() const { return accepted().size(); }

  /// Adds a match and its alternatives as pending loops, the match itself last.
  void add_match(std::size_t target, std::size_t source, const SubmapMatch<Pose>& match) {
    for (std::size_t i = 0; i <= match.alternatives.size(); ++i) {
      const SubmapMatch<Pose>& next = i < match.alternatives.size() ? match.alternatives[i] : match;
      loops.push_back({target, source, next.target_from_source, next.conclusive, LoopState::kPending, next.evidence()});
    }
  }

  /// Whether these two have a loop that is not dropped.
  [[nodiscard]] bool has_loop(std::size_t target, std::size_t source) const {
    return std::any_of(loops.begin(), loops.end(), [target, source](const Loop<Pose>& loop) {
      return loop.target == target && loop.source == source && loop.state != LoopState::kDropped;
    });
  }

  /// Each segment's frame in the frame of `origin`, along the least uncertain way over links and accepted loops
  /// (Bosse et al., Atlas, 3.1). A segment less certain than `max_sigma` metres is not gone beyond.
  [[nodiscard]] std::vector<std::optional<UncertainPose<Pose>>> project(
      std::size_t origin, double max_sigma = std::numeric_limits<double>::infinity()) const {
    detail::Projection<Pose> projection(*this, origin, max_sigma);
    while (!projection.done()) {
      projection.step(*this);
    }
    return projection.frames();
  }

  /// The frame of `source` in that of `target` as they are placed, if one thing holds both better than the `way` does.
  [[nodiscard]] UncertainPose<Pose> held(std::size_t target, std::size_t source, const UncertainPose<Pose>& way) const {
    const SegmentNode<Pose>& a = segments[target];
    const SegmentNode<Pose>& b = segments[source];
    const double sigma = std::hypot(a.held_within, b.held_within);
    return a.held_by != 0 && a.held_by == b.held_by && sigma < position_sigma(way)
               ? UncertainPose<Pose>{between(a.map_from_segment, b.map_from_segment),
                                     isotropic_covariance<Pose>(sigma, 0.05)}
               : way;
  }

  /// The frame of `source` in that of `target`, by the same projection.
  [[nodiscard]] UncertainPose<Pose> relate(std::size_t target, std::size_t source) const {
    return held(target, source, detail::Projection<Pose>(*this, target).reach(*this, source));
  }
};

namespace detail {

/// Grows the tree of ways from one segment to all others, as many segments at a time as its caller likes. Segments
/// and loops that are added meanwhile are not seen.
template <RigidPose Pose>
class Projection {
 public:
  using Frames = std::vector<std::optional<UncertainPose<Pose>>>;

  /// The last edge of the way to a segment: a loop, or else a link.
  struct Arrival {
    std::size_t from = 0;
    std::optional<std::size_t> loop{};
  };

  /// Takes the way whose covariance has the least determinant, or if `breadth_first` the one of fewest edges.
  Projection(const SegmentGraph<Pose>& graph, std::size_t origin,
             double max_sigma = std::numeric_limits<double>::infinity(), bool breadth_first = false)
      : max_sigma_(max_sigma),
        breadth_first_(breadth_first),
        touching_(graph.segments.size()),
        frames_(graph.segments.size()),
        costs_(graph.segments.size(), std::numeric_limits<double>::infinity()),
        settled_(graph.segments.size(), false),
        arrivals_(graph.segments.size()) {
    for (std::size_t i = 0; i < graph.loops.size(); ++i) {
      if (graph.loops[i].state == LoopState::kAccepted) {
        touching_[graph.loops[i].target].push_back(i);
        touching_[graph.loops[i].source].push_back(i);
      }
    }
    offer(origin, {}, 0.0, {origin});
  }

  /// Before the first step: the way to this segment leads over the link before it, and nowhere else.
  void isolate(std::size_t segment) { isolated_ = segment; }

  [[nodiscard]] bool done() const { return open_.empty(); }
  /// The segment that the next step settles, unless `done()`.
  [[nodiscard]] std::size_t next() const { return open_.top().second; }
  [[nodiscard]] const Frames& frames() const { return frames_; }
  [[nodiscard]] const Arrival& arrival(std::size_t segment) const { return arrivals_[segment]; }

  /// Grows the tree as far as this segment, and gives its frame.
  [[nodiscard]] UncertainPose<Pose> reach(const SegmentGraph<Pose>& graph, std::size_t segment) {
    while (!done() && next() != segment) {
      step(graph);
    }
    return frames_[segment].value_or(UncertainPose<Pose>{});
  }

  void step(const SegmentGraph<Pose>& graph) {
    const std::size_t at = next();
    open_.pop();
    const UncertainPose<Pose> here = frames_[at].value_or(UncertainPose<Pose>{});
    if (settled_[at] || position_sigma(here) > max_sigma_) {
      return;
    }
    settled_[at] = true;
    const double edges = costs_[at] + 1.0;
    if (at + 1 < frames_.size()) {
      offer(at + 1, here * graph.segments[at].end, edges, {at});
    }
    if (at > 0) {
      offer(at - 1, here * graph.segments[at - 1].end.inverse(), edges, {at});
    }
    for (const std::size_t i : touching_[at]) {
      const Loop<Pose>& loop = graph.loops[i];
      if (loop.target == at && !settled_[loop.source]) {
        offer(loop.source, here * loop.target_from_source, edges, {at, i});
      } else if (!settled_[loop.target]) {
        offer(loop.target, here * loop.target_from_source.inverse(), edges, {at, i});
      }
    }
  }

  /// What it has done so far. It was built alike, from `origin` in this graph.
  void persist(Archive& archive, const SegmentGraph<Pose>& graph, std::size_t origin) {
    std::vector<Entry> open;
    for (auto left = open_; !left.empty(); left.pop()) {
      open.push_back(left.top());
    }
    archive(touching_, frames_, settled_, open);
    archive.list(costs_, [&archive](double& cost) { archive.unbounded(cost); });
    const std::size_t count = frames_.size();
    bool fits = origin < count && count <= graph.segments.size() && touching_.size() == count &&
                settled_.size() == count && costs_.size() == count &&
                std::ranges::all_of(open, [count](const Entry& entry) { return entry.second < count; });
    for (const std::vector<std::size_t>& loops : touching_) {
      for (const std::size_t loop : loops) {
        fits = fits && loop < graph.loops.size() && graph.loops[loop].source < count;
      }
    }
    archive.require(fits, "a projection does not fit its graph");
    if (archive.loading()) {
      open_ = {open.begin(), open.end()};
    }
  }

 private:
  using Entry = std::pair<double, std::size_t>;

  void offer(std::size_t segment, const UncertainPose<Pose>& frame, double edges, const Arrival& arrival) {
    // Without the basin of a match, a loop that slides along a wall would pass for the surest way.
    const typename Pose::Matrix spread = frame.covariance + isotropic_covariance<Pose>(0.3, 0.03);
    const double cost = breadth_first_ ? edges : spread.determinant();
    if (!settled_[segment] && cost < costs_[segment] &&
        (segment != isolated_ || (!arrival.loop && arrival.from + 1 == segment))) {
      arrivals_[segment] = arrival;
      costs_[segment] = cost;
      frames_[segment] = frame;
      open_.emplace(cost, segment);
    }
  }

  double max_sigma_;
  bool breadth_first_;
  std::vector<std::vector<std::size_t>> touching_;  ///< The accepted loops of each segment.
  Frames frames_;
  std::vector<double> costs_;
  std::vector<bool> settled_;
  std::vector<Arrival> arrivals_;
  std::optional<std::size_t> isolated_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> open_;
};

}  // namespace detail

}  // namespace sdpslam
