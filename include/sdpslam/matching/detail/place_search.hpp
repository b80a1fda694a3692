#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <numbers>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/fixed_map.hpp"
#include "sdpslam/matching/detail/place.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// A search of a whole map for one view, square by square, so that it can be spread over many updates.
class PlaceSearch {
 public:
  static constexpr int kSquare = 2 << PoseSearch::kTopLevel;  ///< Cells along a side.

  PlaceSearch() = default;
  /// `squares` are the lower left cells of those to search.
  PlaceSearch(PoseSearch search, std::vector<CellIndex> squares)
      : search_(std::move(search)), squares_(std::move(squares)) {}

  /// Searches up to `count` more squares. Returns whether none is left.
  bool step(std::size_t count) {
    constexpr std::size_t kMostPeaks = 24;
    for (; count > 0 && !squares_.empty(); --count, squares_.pop_back()) {
      const CellIndex corner = squares_.back();
      search_->confine({corner, {corner.x + kSquare, corner.y + kSquare}});
      for (const SearchPeak& peak : search_->peaks(limits_)) {
        const auto worse =
            std::ranges::find_if(peaks_, [&peak](const auto& other) { return other.score < peak.score; });
        peaks_.insert(worse, peak);
        limits_.least_score = std::max(limits_.least_score, limits_.least_share * peak.score);
      }
      if (peaks_.size() >= kMostPeaks) {
        peaks_.resize(kMostPeaks);
        limits_.least_score = std::max(limits_.least_score, peaks_.back().score);
      }
    }
    return squares_.empty();
  }

  /// The best rough poses so far, from the grid's origin, for a robot that has `moved` since the view.
  [[nodiscard]] std::vector<Pose2> poses(const Pose2& moved = {}) const {
    std::vector<Pose2> poses;
    for (const SearchPeak& peak : peaks_) {
      poses.push_back(peak.target_from_source * moved);
    }
    return poses;
  }

 private:
  std::optional<PoseSearch> search_;
  std::vector<CellIndex> squares_;
  SearchLimits limits_{.least_score = 0.3, .beam = 400};
  std::vector<SearchPeak> peaks_;  ///< Best first.
};

/// Finds where a view fits in a fixed map. A view is a scan or a `joint_scan`.
class PlaceFinder {
 public:
  explicit PlaceFinder(FixedMap map)
      : map_(std::move(map)),
        pyramid_(std::make_shared<const ScorePyramid>(map_.surfaces().coarse(), PoseSearch::kTopLevel + 1)) {
    constexpr int kSquare = PlaceSearch::kSquare;
    const SurfaceSubmap& coarse = map_.surfaces().coarse();
    for (int y = coarse.bounds().min.y; y < coarse.bounds().max.y; y += kSquare) {
      for (int x = coarse.bounds().min.x; x < coarse.bounds().max.x; x += kSquare) {
        bool open = false;
        for (int k = 0; k < kSquare * kSquare && !open; ++k) {
          open = coarse.clear({x + k % kSquare, y + k / kSquare});
        }
        if (open) {
          squares_.push_back({x, y});
        }
      }
    }
  }

  [[nodiscard]] const FixedMap& map() const { return map_; }

  [[nodiscard]] PlaceSearch search_everywhere(const Scan<Pose2>& view) const {
    constexpr double kWide = 100.0;  // Any reach will do that starts at the top level.
    if (view.hits.empty() || map_.empty()) {
      return {};
    }
    return {search(view, {Pose2(), Point2::Zero(), kWide, std::numbers::pi}), squares_};
  }

  /// The places within three standard deviations of `expected`, and a few metres at most. Best first.
  [[nodiscard]] std::vector<Place> places_near(const Scan<Pose2>& view, const UncertainPose<Pose2>& expected) const {
    constexpr double kFarthest = 6.0;
    if (view.hits.empty() || map_.empty()) {
      return {};
    }
    const SearchWindow window{expected.mean, Point2::Zero(), std::min(3.0 * position_sigma(expected), kFarthest),
                              3.0 * angle_sigma(expected)};
    std::vector<Pose2> starts{expected.mean};
    for (const SearchPeak& peak : search(view, window).peaks({.peaks = 6, .least_score = 0.3})) {
      starts.push_back(peak.target_from_source);
    }
    return places(view, starts, expected);
  }

  /// The distinct places to which the view settles from these starts, best first.
  [[nodiscard]] std::vector<Place> places(const Scan<Pose2>& view, std::span<const Pose2> starts,
                                          const std::optional<UncertainPose<Pose2>>& expected = {}) const {
    std::vector<Place> found;
    for (const Pose2& start : starts) {
      Place& place = found.emplace_back(
          settle(view, start, expected.value_or(UncertainPose<Pose2>{start, isotropic_covariance<Pose2>(0.5, 0.2)})));
      place.remoteness = expected ? square_mahalanobis(*expected, place.grid_from_robot.mean) : 0.0;
    }
    std::vector<Place> distinct;
    while (!found.empty()) {
      const Place& best = distinct.emplace_back(*std::ranges::max_element(found, {}, &Place::score));
      std::erase_if(found, [&best](const Place& other) {
        return same_place(best.grid_from_robot.mean, other.grid_from_robot.mean);
      });
    }
    return distinct;
  }

 private:
  /// Among thick walls, it also finds how deep in them the view ends.
  [[nodiscard]] Place settle(const Scan<Pose2>& view, const Pose2& start, const UncertainPose<Pose2>& prior) const {
    const FixedSurfaces& map = map_.surfaces();
    WallDepth depth;
    UncertainPose<Pose2> pose{start};
    for (int rounds = map.slack() > 0.0 ? 3 : 1;;) {
      const Scan<Pose2> scan = depth.at_faces(view);
      const std::vector<Surfel<2>> points = scan_surfels(scan, 0.0F);
      pose = align_surfaces<Pose2>(map, points, pose.mean, prior).target_from_source;
      if (--rounds == 0) {
        Place place = judge_place(map, scan, pose);
        place.depth = depth;
        return place;
      }
      depth.learn(map, points, pose.mean);
    }
  }

  [[nodiscard]] PoseSearch search(const Scan<Pose2>& view, const SearchWindow& window) const {
    // Half are taken evenly from all, since the rare directions of normal are also those of people and furniture.
    constexpr std::size_t kHalf = 45;
    std::vector<Point2> points = balanced_points<Pose2>(scan_surfels(view, 0.0F), kHalf);
    for (std::size_t i = 0; i < kHalf; ++i) {
      points.emplace_back(view.hits[i * view.hits.size() / kHalf].end.cast<double>());
    }
    return {map_.surfaces().coarse(), points, window, pyramid_};
  }

  FixedMap map_;
  std::shared_ptr<const ScorePyramid> pyramid_;
  std::vector<CellIndex> squares_;  ///< Those with room for a robot.
};

}  // namespace sdpslam::detail
