#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/matching/detail/place_search.hpp"
#include "sdpslam/slam/merge_result.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// One way in which the segments of one map could lie in another.
struct Placement {
  std::vector<UncertainPose<Pose2>> frames;  ///< Of each segment, from the origin of the other map's grid.
  std::vector<std::size_t> recognised{};     ///< The segments that were found there. The others follow from these.
  double agreed = 0.0;                       ///< Beams, of all segments whose place is known well enough to count.
  double conflict = 0.0;
  bool convincing = false;  ///< Some segment fits well, and lies in the other map for the most part.

  [[nodiscard]] double score(double conflict_weight) const { return agreed - conflict_weight * conflict; }
  /// People, doors and furniture explain this much conflict. Another floor of the same building has more.
  [[nodiscard]] bool sound() const { return conflict < 0.06 * agreed; }
  [[nodiscard]] bool flawless() const { return convincing && recognised.size() >= 2 && conflict < 0.02 * agreed; }
};

/// Finds how one map lies in another. A single view fits many a corridor, so each place where one fits is followed
/// along the graph, and judged by all the segments that it leads to. Neither map needs to be free of drift.
class PlacementSearch {
 public:
  /// What a segment saw, in its frame. It may be called from several threads at once.
  using View = std::function<Scan<Pose2>(std::size_t segment)>;

  /// `finder` has the other map, and `scans` are the key scans of this one. All must outlive the search.
  PlacementSearch(const PlaceFinder& finder, const SegmentGraph<Pose2>& graph, std::vector<PlacedScan<Pose2>> scans,
                  View view)
      : finder_(finder), graph_(graph), scans_(std::move(scans)), view_(std::move(view)) {}

  /// Where a segment may be, best first: anywhere, or where it follows from `origin`, the first segment's frame.
  [[nodiscard]] std::vector<Place> places(std::size_t segment,
                                          const std::optional<UncertainPose<Pose2>>& origin) const {
    const Scan<Pose2> view = view_(segment);
    if (origin) {
      return finder_.places_near(view, *origin * loosened(graph_.relate(0, segment)));
    }
    PlaceSearch search = finder_.search_everywhere(view);
    search.step(std::numeric_limits<std::size_t>::max());
    return finder_.places(view, search.poses());
  }

  /// Follows the best of a segment's `places`, but for those that an earlier placement has already.
  void follow(std::size_t segment, std::span<const Place> places) {
    if (places.empty() || !places.front().plausible()) {
      return;
    }
    for (const Place& place : contenders(places)) {
      if (std::none_of(placements_.begin(), placements_.end(), [&](const Placement& known) {
            const UncertainPose<Pose2>& frame = known.frames[segment];
            return square_mahalanobis<Pose2>({frame.mean, frame.covariance + isotropic_covariance<Pose2>(0.1, 0.02)},
                                             place.grid_from_robot.mean) < 16.0;
          })) {
        if (!own_) {
          own_.emplace(scans_);
        }
        placements_.push_back(grow(segment, place.grid_from_robot));
      }
    }
  }

  /// The placement with the most in common, or null. It may be unsound: a small overlap without conflict is chance
  /// where a large one says that these are different floors. Only a flawless one over several segments is not.
  [[nodiscard]] const Placement* best() const {
    const auto most = std::ranges::max_element(placements_, {}, [](const Placement& next) { return next.score(2.0); });
    if (most == placements_.end() || most->agreed <= 0.0) {
      return nullptr;
    }
    const Placement* chosen = &*most;
    for (const Placement& next : placements_) {
      if (next.flawless() && next.agreed > 0.25 * most->agreed && !most->sound() &&
          (!chosen->sound() || next.agreed > chosen->agreed)) {
        chosen = &next;
      }
    }
    return chosen;
  }

  [[nodiscard]] MergeStatus verdict() const {
    constexpr double kStrict = 10.0;
    constexpr double kRival = 0.8;
    const Placement* chosen = best();
    if (chosen == nullptr) {
      return MergeStatus::kNoOverlap;
    }
    if (!chosen->sound()) {
      return chosen->score(2.0) > 0.5 * chosen->agreed ? MergeStatus::kContradicted : MergeStatus::kNoOverlap;
    }
    const bool rivalled = std::any_of(placements_.begin(), placements_.end(), [chosen](const Placement& other) {
      return &other != chosen && other.score(kStrict) > kRival * chosen->score(kStrict);
    });
    return !chosen->convincing ? MergeStatus::kNoOverlap : rivalled ? MergeStatus::kAmbiguous : MergeStatus::kMerged;
  }

 private:
  /// Both maps have drifted, and more than their graphs admit.
  [[nodiscard]] static UncertainPose<Pose2> loosened(const UncertainPose<Pose2>& way) {
    return {way.mean, 4.0 * way.covariance + isotropic_covariance<Pose2>(0.05, 0.01)};
  }

  /// A segment's view without what its own map does not bear out, such as people and glimpses of the floor.
  [[nodiscard]] Scan<Pose2> lasting_view(std::size_t segment) const {
    const FixedSurfaces& own = own_->surfaces();
    const Pose2 frame = between(own.map_from_grid(), graph_.segments[segment].map_from_segment);
    Scan<Pose2> view = view_(segment);
    std::erase_if(view.hits, [&](const Beam<2>& beam) {
      const Surfel<2> point = transformed(frame, Surfel<2>{beam.end, beam.normal});
      const Surfel<2>* wall = own.nearest(point);
      return wall == nullptr || (wall->position - point.position).norm() > kSurfelPitch<2> ||
             pierced_wall(own, frame * Point2(beam.origin.cast<double>()), point.position.cast<double>()) != nullptr;
    });
    return view;
  }

  /// Goes from segment to segment, the most certain first. Each that is recognised places the others anew.
  [[nodiscard]] Placement grow(std::size_t segment, const UncertainPose<Pose2>& start) const {
    constexpr double kFarthest = 1.0;     // Metres of uncertainty, beyond which a misfit says nothing.
    constexpr double kRecognised = 80.0;  // Beams, one to each piece of surface.
    const std::size_t count = graph_.segments.size();
    Placement placement{std::vector(count, UncertainPose<Pose2>{Pose2(), isotropic_covariance<Pose2>(1e6, 1.0)})};
    std::vector<bool> done(count, false);
    placement.frames[segment] = start;
    Place all;
    for (bool first = true;; first = false) {
      const Scan<Pose2> view = lasting_view(segment);
      const std::vector<Place> near = first ? std::vector{judge_place(finder_.map().surfaces(), view, start)}
                                            : finder_.places_near(view, placement.frames[segment]);
      const Place place = near.empty() ? Place{} : near.front();
      done[segment] = true;
      all.add(place);
      const Place rest = all.excused(false);
      placement.agreed = rest.agreed;
      // Things turn up in free space more often than walls go or move.
      placement.conflict = 0.5 * rest.blocked + rest.pierced + rest.missed;
      placement.convincing = placement.convincing || place.convincing(10);
      if (first || (place.agreed > kRecognised && place.excused(true).conflict() < 0.15 * place.agreed)) {
        placement.recognised.push_back(segment);
        placement.frames[segment] = place.grid_from_robot;
        const auto ways = graph_.project(segment);
        for (std::size_t other = 0; other < count; ++other) {
          const UncertainPose<Pose2> frame =
              place.grid_from_robot * loosened(ways[other].value_or(UncertainPose<Pose2>{}));
          if (!done[other] && ways[other] && position_sigma(frame) < position_sigma(placement.frames[other])) {
            placement.frames[other] = frame;
          }
        }
      }
      double least = kFarthest;
      for (std::size_t other = 0; other < count; ++other) {
        if (const double sigma = position_sigma(placement.frames[other]); !done[other] && sigma < least) {
          least = sigma;
          segment = other;
        }
      }
      if (done[segment] || placement.conflict > 0.2 * placement.agreed + 50.0) {
        std::sort(placement.recognised.begin(), placement.recognised.end());
        return placement;
      }
    }
  }

  const PlaceFinder& finder_;
  const SegmentGraph<Pose2>& graph_;
  std::vector<PlacedScan<Pose2>> scans_;
  std::optional<FixedMap> own_;  ///< Of those scans, drawn when first needed.
  View view_;
  std::vector<Placement> placements_;
};

}  // namespace sdpslam::detail
