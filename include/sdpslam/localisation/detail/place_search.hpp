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
#include "sdpslam/localisation/detail/joint_scan.hpp"
#include "sdpslam/localisation/detail/judge_place.hpp"
#include "sdpslam/localisation/detail/place.hpp"
#include "sdpslam/matching/detail/approach.hpp"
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

  /// The best so far, from the grid's origin.
  [[nodiscard]] const std::vector<SearchPeak>& peaks() const { return peaks_; }

 private:
  std::optional<PoseSearch> search_;
  std::vector<CellIndex> squares_;
  SearchLimits limits_{.least_score = 0.3, .beam = 400};
  std::vector<SearchPeak> peaks_;  ///< Best first.
};

/// Finds where a view fits in a fixed map. A view is a scan or a `joint_scan`. In space, the search is of the walls as
/// seen from above, and each peak is then tried at the height of every storey.
template <RigidPose Pose>
class PlaceFinder {
 public:
  struct Search {
    PlaceSearch squares{};
    Pose level_from_view{};
    bool whole = true;  ///< It covers the map.
  };

  explicit PlaceFinder(FixedMapOf<Pose> map)
      : map_(std::move(map)),
        pyramid_(std::make_shared<const ScorePyramid>(map_.surfaces().coarse(), PoseSearch::kTopLevel + 1)) {
    const CellBounds& bounds = map_.surfaces().coarse().bounds();
    for (int y = bounds.min.y; y < bounds.max.y; y += kSquare) {
      for (int x = bounds.min.x; x < bounds.max.x; x += kSquare) {
        if (has_room({x, y})) {
          squares_.push_back({x, y});
        }
      }
    }
  }

  [[nodiscard]] const FixedMapOf<Pose>& map() const { return map_; }

  /// Whether a search of all of it takes many updates.
  [[nodiscard]] bool large() const { return squares_.size() > 64; }

  /// Of all the map, or of the squares that come within `kNearby` of a pose.
  [[nodiscard]] Search search_everywhere(const Scan<Pose>& view, const std::optional<Pose>& around = {}) const {
    constexpr double kNearby = 10.0;  // Metres.
    constexpr double kWide = 100.0;   // Any reach will do that starts at the top level.
    Pose level;
    if constexpr (!kPlanar) {
      level = levelling(std::vector<PlacedScan<Pose>>{{Pose(), &view}});
    }
    const std::vector<Point2> points = search_points(view, level);
    if (points.empty() || map_.empty()) {
      return {};
    }
    std::vector<CellIndex> squares = squares_;
    const double cell = map_.surfaces().coarse().cell_size();
    std::erase_if(squares, [&](CellIndex corner) {
      const Point2 middle = cell * Point2(corner.x + 0.5 * kSquare, corner.y + 0.5 * kSquare);
      return around && (middle - around->translation().template head<2>()).norm() > kNearby + 0.5 * cell * kSquare;
    });
    const bool whole = squares.size() == squares_.size();
    return {{search(points, {Pose2(), Point2::Zero(), kWide, std::numbers::pi}), std::move(squares)}, level, whole};
  }

  /// The rough poses that a search has found so far, for a robot that has `moved` since the view.
  [[nodiscard]] std::vector<Pose> starts(const Search& search, const Pose& moved = {}) const {
    std::vector<Pose> poses;
    for (const SearchPeak& peak : search.squares.peaks()) {
      if constexpr (kPlanar) {
        poses.push_back(peak.target_from_source * moved);
      } else {
        for (const double height : map_.surfaces().heights_near(peak.target_from_source.translation(), kAstray)) {
          poses.push_back(lifted(peak.target_from_source, height) * search.level_from_view * moved);
        }
      }
    }
    return poses;
  }

  /// The places within three standard deviations of `expected`, and a few metres at most. Best first.
  [[nodiscard]] std::vector<Place<Pose>> places_near(const Scan<Pose>& view,
                                                     const UncertainPose<Pose>& expected) const {
    return places(view, starts_near(view, expected), expected);
  }

  /// The rough poses of those.
  [[nodiscard]] std::vector<Pose> starts_near(const Scan<Pose>& view, const UncertainPose<Pose>& expected) const {
    constexpr double kFarthest = 6.0;
    const Pose turn = between(shifted<Pose>(expected.mean.translation()), expected.mean);
    const std::vector<Point2> points = search_points(view, turn);
    if (points.empty() || map_.empty()) {
      return {};
    }
    SearchWindow window{Pose2(), Point2::Zero(), std::min(3.0 * position_sigma(expected), kFarthest),
                        3.0 * angle_sigma(expected)};
    if constexpr (kPlanar) {
      window.target_from_source = expected.mean;
    } else {
      window.target_from_source = shifted<Pose2>(flatten(expected.mean).translation());
    }
    std::vector<Pose> starts{expected.mean};
    for (const SearchPeak& peak : search(points, window).peaks({.peaks = 6, .least_score = 0.3})) {
      if constexpr (kPlanar) {
        starts.push_back(peak.target_from_source);
      } else {
        starts.push_back(lifted(peak.target_from_source, expected.mean.translation().z()) * turn);
      }
    }
    return starts;
  }

  /// The distinct places to which the view settles from these starts, with those `found` already. Best first.
  [[nodiscard]] std::vector<Place<Pose>> places(const Scan<Pose>& view, std::span<const Pose> starts,
                                                const std::optional<UncertainPose<Pose>>& expected = {},
                                                std::vector<Place<Pose>> found = {}) const {
    for (const Pose& start : starts) {
      if (!expected && std::ranges::any_of(found, [&start](const Place<Pose>& known) {
            return same_basin(known.grid_from_robot.mean, start);
          })) {
        continue;
      }
      Place<Pose>& place = found.emplace_back(
          settle(view, start, expected.value_or(UncertainPose<Pose>{start, isotropic_covariance<Pose>(0.5, 0.2)})));
      place.remoteness = expected ? square_mahalanobis(*expected, place.grid_from_robot.mean) : 0.0;
    }
    std::vector<Place<Pose>> distinct;
    while (!found.empty()) {
      const Place<Pose>& best = distinct.emplace_back(*std::ranges::max_element(
          found, {}, [](const Place<Pose>& place) { return place.log_likelihood() - 0.5 * place.remoteness; }));
      std::erase_if(found, [&best](const Place<Pose>& other) {
        return same_place(best.grid_from_robot.mean, other.grid_from_robot.mean);
      });
    }
    return distinct;
  }

 private:
  static constexpr bool kPlanar = Pose::kDimension == 2;
  static constexpr int kSquare = PlaceSearch::kSquare;
  static constexpr double kAstray = 15.0;  ///< Metres from the mapped way, within which a robot is looked for in space.

  [[nodiscard]] bool has_room(CellIndex square) const {
    const SurfaceSubmap& coarse = map_.surfaces().coarse();
    if constexpr (kPlanar) {
      bool open = false;
      for (int k = 0; k < kSquare * kSquare && !open; ++k) {
        open = coarse.clear({square.x + k % kSquare, square.y + k / kSquare});
      }
      return open;
    } else {
      const CellIndex middle{square.x + kSquare / 2, square.y + kSquare / 2};
      return !map_.surfaces().heights_near(cell_centre(middle, coarse.cell_size()), kAstray).empty();
    }
  }

  /// Among thick walls, it also finds how deep in them the view ends.
  [[nodiscard]] Place<Pose> settle(const Scan<Pose>& view, Pose start, const UncertainPose<Pose>& prior) const {
    const FixedSurfacesOf<Pose>& map = map_.surfaces();
    WallDepth depth;
    if constexpr (kPlanar) {
      for (int rounds = map.slack() > 0.0 ? 2 : 0; rounds > 0; --rounds) {
        const std::vector<Surfel<2>> points = scan_surfels(depth.at_faces(view), 0.0F);
        start = align_surfaces<Pose>(map, points, start, prior).target_from_source.mean;
        depth.learn(map, points, start);
      }
    } else {
      start = approach<Pose>(SurfacesOf<Pose, Octree<SurfaceVoxel>>(map.voxels()), scan_surfels(view, 0.0F), start);
    }
    const Scan<Pose> scan = depth.at_faces(view);
    Place<Pose> place =
        judge_place(map, scan, align_surfaces<Pose>(map, scan_surfels(scan, 0.0F), start, prior).target_from_source);
    place.depth = depth;
    return place;
  }

  /// In space they are of the walls, seen from above once the view has been turned.
  [[nodiscard]] static std::vector<Point2> search_points(const Scan<Pose>& view, [[maybe_unused]] const Pose& turn) {
    Scan<Pose2> walls;
    if constexpr (kPlanar) {
      walls.hits = view.hits;
    } else {
      for (const Beam<3>& beam : view.hits) {
        if (const Surfel<3> end = transformed(turn, Surfel<3>{beam.end, beam.normal}); is_wall(end)) {
          walls.hits.push_back({{0.0F, 0.0F}, end.position.head<2>(), end.normal.head<2>().normalized()});
        }
      }
    }
    // Half are taken evenly from all, since the rare directions of normal are also those of people and furniture.
    constexpr std::size_t kHalf = 45;
    std::vector<Point2> points = balanced_points<Pose2>(scan_surfels(walls, 0.0F), kHalf);
    for (std::size_t i = 0; i < kHalf && !walls.hits.empty(); ++i) {
      points.emplace_back(walls.hits[i * walls.hits.size() / kHalf].end.cast<double>());
    }
    return points;
  }

  [[nodiscard]] PoseSearch search(std::span<const Point2> points, const SearchWindow& window) const {
    return {map_.surfaces().coarse(), points, window, pyramid_};
  }

  FixedMapOf<Pose> map_;
  std::shared_ptr<const ScorePyramid> pyramid_;
  std::vector<CellIndex> squares_;  ///< Those with room for a robot.
};

}  // namespace sdpslam::detail
