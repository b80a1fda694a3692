#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/slam/detail/joining/map_appender.hpp"
#include "sdpslam/slam/detail/joining/placement_search.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"

namespace sdpslam::detail {

/// What a segment saw, as one scan in its frame.
template <RigidPose Pose>
[[nodiscard]] Scan<Pose> segment_view(const TopLevel<Pose>& top, std::size_t segment) {
  const Scan<Pose> origin;
  std::vector<PlacedScan<Pose>> scans;
  top.store().append_scans(segment, Pose(), scans);
  std::erase_if(scans, [](const PlacedScan<Pose>& placed) { return placed.scan->hits.empty(); });
  scans.push_back({Pose(), &origin});
  return joint_scan(scans);
}

/// Looks for the segments of one map, the sought one, in another, and ties the two together by matches of submaps.
template <RigidPose Pose>
class MapTies {
 public:
  using Top = TopLevel<Pose>;

  /// `finder` has the key scans of `known`. All must outlive this. Only the sought segments from `first` on count.
  MapTies(const Top& known, const PlaceFinder<Pose>& finder, const Top& sought, std::size_t first = 0)
      : known_(known),
        sought_(sought),
        executor_(sought.policies().executor()),
        map_from_grid_(finder.map().surfaces().map_from_grid()),
        search_(finder, sought.graph(), first, sought.key_scans(first),
                [&sought](std::size_t segment) { return segment_view(sought, segment); }) {}

  /// Looks for the segments from `first` on: everywhere, or as if the sought map's origin were near `start`.
  void search(std::size_t first, const std::optional<Pose>& start = {}) {
    constexpr std::size_t kAtOnce = 4;
    constexpr std::size_t kBeyondDoubt = 8;  // Segments.
    std::optional<UncertainPose<Pose>> given;
    if (start) {
      prior_ = 4.0;
      given = {between(map_from_grid_, *start), isotropic_covariance<Pose>(0.5, 0.2)};
    }
    // Each batch is spread over the whole map, since the overlap may be anywhere.
    const std::size_t end = sought_.store().size();
    const std::size_t stride = (end - first + kAtOnce - 1) / kAtOnce;
    for (std::size_t next = first; next < first + stride; ++next) {
      std::vector<std::vector<Place<Pose>>> places((end - next + stride - 1) / stride);
      executor_.for_each(places.size(), [&](std::size_t i) { places[i] = search_.places(next + i * stride, given); });
      for (std::size_t i = 0; i < places.size(); ++i) {
        search_.follow(next + i * stride, places[i]);
      }
      if (const MergeResult found = result(); found.merged() && found.segments >= kBeyondDoubt) {
        return;
      }
    }
  }

  /// In place of `search`, for a segment whose places are known.
  void follow(std::size_t segment, const std::vector<Place<Pose>>& places) { search_.follow(segment, places); }

  /// So far, and before any submap has been matched.
  [[nodiscard]] MergeResult result() const {
    const Placement<Pose>* best = search_.best();
    return best == nullptr
               ? MergeResult{}
               : MergeResult{
                     search_.verdict(prior_), {}, best->recognised.size(), best->fit.conflict() / best->fit.agreed()};
  }

  /// The sought map's origin in the known one, for a `result()` that says they merge.
  [[nodiscard]] Pose origin() const {
    const Placement<Pose>& best = *search_.best();
    const std::size_t last = best.recognised.back();
    return map_from_grid_ * best.frames[last].mean * sought_.graph().segments[last].map_from_segment.inverse();
  }

  /// The matches that bear a verified result out, or none if they are too few. They lead from the known map to the
  /// sought one or, if `reversed`, the other way, and are in the order of their sources.
  [[nodiscard]] std::vector<Tie<Pose>> ties(bool reversed) const {
    if (search_.verdict(prior_) != MergeStatus::kMerged) {
      return {};
    }
    const Placement<Pose>& best = *search_.best();
    std::vector<std::optional<Tie<Pose>>> found(best.recognised.size());
    executor_.for_each(found.size(), [&](std::size_t i) {
      found[i] = tie(best.recognised[i], map_from_grid_ * best.frames[best.recognised[i]].mean, reversed);
    });
    std::vector<Tie<Pose>> all;
    for (const std::optional<Tie<Pose>>& next : found) {
      if (next) {
        all.insert(std::ranges::upper_bound(all, next->source, {}, &Tie<Pose>::source), *next);
      }
    }
    if (all.size() == 1 && !all.front().match.conclusive && sought_.store().size() > 2) {
      all.clear();
    }
    return all;
  }

 private:
  using Point = typename Pose::Point;

  /// Matches a sought segment, which lies at `frame`, with the nearest known one that will.
  [[nodiscard]] std::optional<Tie<Pose>> tie(std::size_t segment, const Pose& frame, bool reversed) const {
    constexpr std::size_t kTries = 3;
    const std::vector<SegmentNode<Pose>>& nodes = known_.graph().segments;
    const Point middle = frame * Point(sought_.graph().segments[segment].box.center());
    std::vector<std::pair<double, std::size_t>> ranked;
    for (std::size_t other = 0; other < nodes.size(); ++other) {
      if (!nodes[other].absorbed) {
        ranked.emplace_back((nodes[other].map_from_segment * Point(nodes[other].box.center()) - middle).norm(), other);
      }
    }
    std::sort(ranked.begin(), ranked.end());
    for (const auto& [distance, other] : std::span(ranked).first(std::min(ranked.size(), kTries))) {
      const auto& old = known_.store().chosen(other).features;
      const auto& own = sought_.store().chosen(segment).features;
      const UncertainPose<Pose> prior{between(nodes[other].map_from_segment, frame),
                                      isotropic_covariance<Pose>(0.1, 0.015)};
      if (const auto match = unambiguous(reversed ? sought_.policies().match(own, old, prior.inverse())
                                                  : known_.policies().match(old, own, prior))) {
        return Tie<Pose>{reversed ? segment : other, reversed ? other : segment, *match};
      }
    }
    return std::nullopt;
  }

  const Top& known_;
  const Top& sought_;
  ExecutorRef executor_;
  Pose map_from_grid_;
  PlacementSearch<Pose> search_;
  double prior_ = -2.0;  ///< The log odds of any one placement; higher near a start that was given.
};

}  // namespace sdpslam::detail
