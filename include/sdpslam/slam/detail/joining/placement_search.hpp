#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/localisation/detail/place_search.hpp"
#include "sdpslam/slam/merge_result.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// One way in which the segments of one map could lie in another.
template <RigidPose Pose>
struct Placement {
  std::vector<UncertainPose<Pose>> frames;  ///< Of each segment, from the origin of the other map's grid.
  std::vector<std::size_t> recognised{};    ///< The segments that were found there. The others follow from these.
  double agreed = 0.0;                      ///< Beams, of all segments whose place is known well enough to count.
  double conflict = 0.0;
  bool convincing = false;  ///< Some segment fits well, and lies in the other map for the most part.

  [[nodiscard]] double score(double conflict_weight) const { return agreed - conflict_weight * conflict; }
  /// People, doors and furniture explain this much conflict. Another floor of the same building has more.
  [[nodiscard]] bool sound() const { return conflict < 0.06 * agreed; }
  [[nodiscard]] bool flawless() const { return convincing && recognised.size() >= 2 && conflict < 0.02 * agreed; }
};

/// Finds how one map lies in another. A single view fits many a corridor, so each place where one fits is followed
/// along the graph, and judged by all the segments that it leads to. Neither map needs to be free of drift.
template <RigidPose Pose>
class PlacementSearch {
 public:
  /// What a segment saw, in its frame. It may be called from several threads at once.
  using View = std::function<Scan<Pose>(std::size_t segment)>;

  /// `finder` has the other map, and `scans` are the key scans of this one. All must outlive the search.
  PlacementSearch(const PlaceFinder<Pose>& finder, const SegmentGraph<Pose>& graph, std::vector<PlacedScan<Pose>> scans,
                  View view)
      : finder_(finder), graph_(graph), scans_(std::move(scans)), view_(std::move(view)) {}

  /// Where a segment may be, best first: anywhere, or where it follows from `origin`, the first segment's frame.
  [[nodiscard]] std::vector<Place<Pose>> places(std::size_t segment,
                                                const std::optional<UncertainPose<Pose>>& origin) const {
    const Scan<Pose> view = view_(segment);
    if (origin) {
      return finder_.places_near(view, *origin * loosened(graph_.relate(0, segment)));
    }
    typename PlaceFinder<Pose>::Search search = finder_.search_everywhere(view);
    search.squares.step(std::numeric_limits<std::size_t>::max());
    return finder_.places(view, finder_.starts(search));
  }

  /// Follows the best of a segment's `places`, but for those that an earlier placement has already.
  void follow(std::size_t segment, const std::vector<Place<Pose>>& places) {
    if (places.empty() || !places.front().plausible()) {
      return;
    }
    for (const Place<Pose>& place : contenders(places)) {
      if (std::none_of(placements_.begin(), placements_.end(), [&](const Placement<Pose>& known) {
            const UncertainPose<Pose>& frame = known.frames[segment];
            return square_mahalanobis<Pose>({frame.mean, frame.covariance + isotropic_covariance<Pose>(0.1, 0.02)},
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
  [[nodiscard]] const Placement<Pose>* best() const {
    const auto most =
        std::ranges::max_element(placements_, {}, [](const Placement<Pose>& next) { return next.score(2.0); });
    if (most == placements_.end() || most->agreed <= 0.0) {
      return nullptr;
    }
    const Placement<Pose>* chosen = &*most;
    for (const Placement<Pose>& next : placements_) {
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
    const Placement<Pose>* chosen = best();
    if (chosen == nullptr) {
      return MergeStatus::kNoOverlap;
    }
    if (!chosen->sound()) {
      return chosen->score(2.0) > 0.5 * chosen->agreed ? MergeStatus::kContradicted : MergeStatus::kNoOverlap;
    }
    const bool rivalled = std::any_of(placements_.begin(), placements_.end(), [chosen](const Placement<Pose>& other) {
      return &other != chosen && other.score(kStrict) > kRival * chosen->score(kStrict);
    });
    return !chosen->convincing ? MergeStatus::kNoOverlap : rivalled ? MergeStatus::kAmbiguous : MergeStatus::kMerged;
  }

 private:
  /// Both maps have drifted, and more than their graphs admit.
  [[nodiscard]] static UncertainPose<Pose> loosened(const UncertainPose<Pose>& way) {
    return {way.mean, 4.0 * way.covariance + isotropic_covariance<Pose>(0.05, 0.01)};
  }

  /// A segment's view without what its own map does not bear out, such as people and glimpses of the floor.
  [[nodiscard]] Scan<Pose> lasting_view(std::size_t segment) const {
    const FixedSurfacesOf<Pose>& own = own_->surfaces();
    const Pose frame = between(own.map_from_grid(), graph_.segments[segment].map_from_segment);
    Scan<Pose> view = view_(segment);
    std::erase_if(view.hits, [&](const Beam<Pose::kDimension>& beam) {
      const Surfel<Pose::kDimension> point = transformed(frame, Surfel<Pose::kDimension>{beam.end, beam.normal});
      const Surfel<Pose::kDimension>* wall = own.nearest(point);
      return wall == nullptr || (wall->position - point.position).norm() > kSurfelPitch<Pose::kDimension> ||
             pierced_wall(own, frame * typename Pose::Point(beam.origin.template cast<double>()),
                          point.position.template cast<double>()) != nullptr;
    });
    return view;
  }

  /// Goes from segment to segment, the most certain first. Each that is recognised places the others anew.
  [[nodiscard]] Placement<Pose> grow(std::size_t segment, const UncertainPose<Pose>& start) const {
    constexpr double kFarthest = 1.0;     // Metres of uncertainty, beyond which a misfit says nothing.
    constexpr double kRecognised = 80.0;  // Beams, one to each piece of surface.
    const std::size_t count = graph_.segments.size();
    Placement<Pose> placement{std::vector(count, UncertainPose<Pose>{Pose(), isotropic_covariance<Pose>(1e6, 1.0)})};
    std::vector<bool> done(count, false);
    placement.frames[segment] = start;
    Place<Pose> all;
    for (bool first = true;; first = false) {
      const Scan<Pose> view = lasting_view(segment);
      const std::vector<Place<Pose>> near = first ? std::vector{judge_place(finder_.map().surfaces(), view, start)}
                                                  : finder_.places_near(view, placement.frames[segment]);
      const Place<Pose> place = near.empty() ? Place<Pose>{} : near.front();
      done[segment] = true;
      all.add(place);
      const Place<Pose> rest = all.excused(false);
      placement.agreed = rest.agreed;
      // Things turn up in free space more often than walls go or move.
      placement.conflict = 0.5 * rest.blocked + rest.pierced + rest.missed;
      placement.convincing = placement.convincing || place.convincing(10);
      if (first || (place.agreed > kRecognised && place.excused(true).conflict() < 0.15 * place.agreed)) {
        placement.recognised.push_back(segment);
        placement.frames[segment] = place.grid_from_robot;
        const auto ways = graph_.project(segment);
        for (std::size_t other = 0; other < count; ++other) {
          const UncertainPose<Pose> frame =
              place.grid_from_robot * loosened(ways[other].value_or(UncertainPose<Pose>{}));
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

  const PlaceFinder<Pose>& finder_;
  const SegmentGraph<Pose>& graph_;
  std::vector<PlacedScan<Pose>> scans_;
  std::optional<FixedMapOf<Pose>> own_;  ///< Of those scans, drawn when first needed.
  View view_;
  std::vector<Placement<Pose>> placements_;
};

}  // namespace sdpslam::detail
