#pragma once

#include <algorithm>
#include <array>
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
  Place<Pose> fit{};                        ///< Of all segments whose place is known well enough to count.
  double log_odds = 0.0;                    ///< Against a part of the world that the other map lacks.
};

/// Finds how one map lies in another. A single view fits many a corridor, so each place where one fits is followed
/// along the graph, and judged by all the segments that it leads to. Neither map needs to be free of drift.
template <RigidPose Pose>
class PlacementSearch {
 public:
  /// What a segment saw, in its frame. It may be called from several threads at once.
  using View = std::function<Scan<Pose>(std::size_t segment)>;

  /// `finder` has the other map. Only the segments from `first` on count, and `scans` are their key scans. All must
  /// outlive the search.
  PlacementSearch(const PlaceFinder<Pose>& finder, const SegmentGraph<Pose>& graph, std::size_t first,
                  std::vector<PlacedScan<Pose>> scans, View view)
      : finder_(finder), graph_(graph), first_(first), scans_(std::move(scans)), view_(std::move(view)) {}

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
    const std::vector<double> evidence = evidence_of<Pose>(places);
    for (std::size_t i = 0; i < std::min(places.size(), kFollowed); ++i) {
      const Place<Pose>& place = places[i];
      if (evidence[i] > evidence.front() - kSure - 2.0 && place.plausible() &&
          std::none_of(placements_.begin(), placements_.end(), [&](const Placement<Pose>& known) {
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

  /// The likeliest placement, or null.
  [[nodiscard]] const Placement<Pose>* best() const {
    const auto most = std::ranges::max_element(placements_, {}, &Placement<Pose>::log_odds);
    return most == placements_.end() || most->fit.agreed() <= 0.0 ? nullptr : &*most;
  }

  /// `prior` is the log odds that the maps overlap in any one of the ways that were looked at.
  [[nodiscard]] MergeStatus verdict(double prior) const {
    const Placement<Pose>* chosen = best();
    if (chosen == nullptr) {
      return MergeStatus::kNoOverlap;
    }
    // Where much more of the two lies on each other and differs, a small overlap that fits is chance.
    const Placement<Pose>& largest = *std::ranges::max_element(
        placements_, {}, [](const Placement<Pose>& next) { return next.fit.agreed() - next.fit.conflict(); });
    const double alike = &largest != chosen && largest.fit.agreed() > 2.0 * chosen->fit.agreed() ? kSure : 0.0;
    if (prior + chosen->log_odds < kSure + alike) {
      const double differs = largest.fit.conflict() / std::max(largest.fit.agreed(), 1.0);
      return (largest.log_odds < 0.0 || differs > 0.06) && differs < 0.25 ? MergeStatus::kContradicted
                                                                          : MergeStatus::kNoOverlap;
    }
    const bool rivalled = std::ranges::any_of(placements_, [chosen](const Placement<Pose>& other) {
      const std::array both{chosen->fit, other.fit};
      const std::vector<double> evidence = evidence_of<Pose>(both);
      return &other != chosen && other.log_odds > 0.0 && evidence[1] > evidence[0] - kSure &&
             other.fit.agreed() > 0.6 * chosen->fit.agreed();
    });
    return rivalled ? MergeStatus::kAmbiguous : MergeStatus::kMerged;
  }

 private:
  static constexpr double kSure = 4.6;          ///< Log odds of 99 to 1.
  static constexpr std::size_t kFollowed = 12;  ///< Places of one segment.

  /// How often a segment's route, at this frame, goes through a wall of the other map.
  [[nodiscard]] double walls_crossed([[maybe_unused]] std::size_t segment, [[maybe_unused]] const Pose& frame) const {
    double count = 0.0;
    if constexpr (Pose::kDimension == 2) {
      const std::vector<Point2>& route = graph_.segments[segment].route;
      for (std::size_t i = 1; i < route.size(); ++i) {
        const Point2 past =
            route[i] + 0.4 * (route[i] - route[i - 1]).normalized();  // The last of a beam is not tested.
        const Surfel<2>* wall = pierced_wall(finder_.map().surfaces(), frame * route[i - 1], frame * past);
        count += wall != nullptr && !finder_.map().surfaces().loose(wall) ? 1.0 : 0.0;
      }
    }
    return count;
  }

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
    constexpr double kOpenedDoor = -3.0;  // The log odds that the robot drove where the map has a wall.
    constexpr double kRecognised = 80.0;  // Beams, one to each piece of surface.
    const std::size_t count = graph_.segments.size();
    Placement<Pose> placement{std::vector(count, UncertainPose<Pose>{Pose(), isotropic_covariance<Pose>(1e6, 1.0)})};
    std::vector<bool> done(count, false);
    std::fill_n(done.begin(), first_, true);
    placement.frames[segment] = start;
    double crossed = 0.0;
    for (bool first = true;; first = false) {
      const Scan<Pose> view = lasting_view(segment);
      const std::vector<Place<Pose>> near = first ? std::vector{judge_place(finder_.map().surfaces(), view, start)}
                                                  : finder_.places_near(view, placement.frames[segment]);
      const Place<Pose> place = near.empty() ? Place<Pose>{} : near.front();
      done[segment] = true;
      placement.fit.add(place);
      crossed += walls_crossed(segment, near.empty() ? placement.frames[segment].mean : place.grid_from_robot.mean);
      // A door explains a crossing only as far as the rest of the walls stand.
      const double fallen = placement.fit.breached / std::max(placement.fit.lasting + placement.fit.breached, 1.0);
      // Even a building of the same plan seldom has every one of a great many walls in its place.
      const double intact = 1.2 * std::min(placement.fit.across / 800.0, 1.0) * std::max(0.0, 1.0 - fallen / 0.02);
      placement.log_odds = placement.fit.log_odds() + intact + kOpenedDoor * crossed * (1.0 + 50.0 * fallen);
      if (first || (place.agreed() > kRecognised && place.log_odds() > 0.0)) {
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
      if (done[segment] || placement.log_odds < -4.0 * kSure) {
        std::sort(placement.recognised.begin(), placement.recognised.end());
        return placement;
      }
    }
  }

  const PlaceFinder<Pose>& finder_;
  const SegmentGraph<Pose>& graph_;
  std::size_t first_;
  std::vector<PlacedScan<Pose>> scans_;
  std::optional<FixedMapOf<Pose>> own_;  ///< Of those scans, drawn when first needed.
  View view_;
  std::vector<Placement<Pose>> placements_;
};

}  // namespace sdpslam::detail
