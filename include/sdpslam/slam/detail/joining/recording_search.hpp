#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/joining/map_ties.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
[[nodiscard]] PlaceFinder<Pose> finder_of(const TopLevel<Pose>& top) {
  return PlaceFinder<Pose>(FixedMapOf<Pose>(top.key_scans()));
}

/// The `join` of an EarlierMap, which must outlive it. So that no update waits on the size of either map, a search of
/// the earlier one is spread over many calls, and what it finds is judged by the recording's latest segments alone.
template <RigidPose Pose>
class RecordingSearch {
 public:
  using Top = TopLevel<Pose>;

  /// Takes up a search that was under way when the map was saved.
  explicit RecordingSearch(EarlierMap<Pose>& earlier) : earlier_(&earlier), finder_(finder_of(earlier.top)) {
    if (earlier.view) {
      search_ = finder_.search_everywhere(*earlier.view);
      search_.squares.step(earlier.squares);
    }
  }

  bool operator()(Top& later, bool last) {
    const std::vector<Tie<Pose>> ties = later.store().size() == 0 ? std::vector<Tie<Pose>>()
                                        : last                    ? search_all(later)
                                                                  : go_on(later);
    if (!ties.empty()) {
      MapAppender<Pose>::append(earlier_->top, later, ties, true);
      later = std::move(earlier_->top);
    }
    return !ties.empty();
  }

 private:
  static constexpr std::size_t kLatest = 8;  ///< Segments.
  static constexpr std::size_t kSquaresPerCall = 16;

  [[nodiscard]] std::vector<Tie<Pose>> search_all(const Top& later) {
    earlier_->sought = later.store().size();
    earlier_->view.reset();
    for (std::optional<Pose> start = earlier_->start;; start.reset()) {
      MapTies<Pose> found(earlier_->top, finder_, later);
      found.search(0, start);
      if (improves_guess(found) || !start) {
        return found.ties(false);
      }
    }
  }

  [[nodiscard]] std::vector<Tie<Pose>> go_on(const Top& later) {
    EarlierMap<Pose>& earlier = *earlier_;
    const std::size_t segments = later.store().size();
    const auto latest = [&] {
      return MapTies<Pose>(earlier.top, finder_, later,
                           std::min(earlier.sought - 1, segments - std::min(segments, kLatest)));
    };
    if (!earlier.view && segments > earlier.sought) {
      earlier.sought = segments;
      if (earlier.start) {
        MapTies<Pose> near = latest();
        near.search(segments - 1, earlier.start);
        if (improves_guess(near)) {
          return sure_ties(near);
        }
      }
      earlier.view = segment_view(later, segments - 1);
      earlier.squares = 0;
      search_ = finder_.search_everywhere(*earlier.view);
    }
    earlier.squares += earlier.view ? kSquaresPerCall : 0;
    if (!earlier.view || !search_.squares.step(kSquaresPerCall)) {
      return {};
    }
    MapTies<Pose> found = latest();
    found.follow(earlier.sought - 1, finder_.places(*earlier.view, finder_.starts(search_)));
    earlier.view.reset();
    return improves_guess(found) ? sure_ties(found) : std::vector<Tie<Pose>>();
  }

  bool improves_guess(const MapTies<Pose>& found) {
    const bool merged = found.result().merged();
    if (merged) {
      earlier_->guess = {found.origin(), isotropic_covariance<Pose>(0.2, 0.02)};
    }
    return merged;
  }

  /// A short stretch of another floor may happen to fit, and waiting costs nothing while more is to come.
  [[nodiscard]] static std::vector<Tie<Pose>> sure_ties(const MapTies<Pose>& found) {
    const MergeResult result = found.result();
    const bool enough = result.segments >= kLatest || (result.segments >= 3 && result.conflict < 0.02);
    return enough ? found.ties(false) : std::vector<Tie<Pose>>();
  }

  EarlierMap<Pose>* earlier_;
  PlaceFinder<Pose> finder_;
  typename PlaceFinder<Pose>::Search search_;
};

}  // namespace sdpslam::detail
