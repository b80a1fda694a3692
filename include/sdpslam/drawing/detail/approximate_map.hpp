#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/drawing/detail/canvas.hpp"
#include "sdpslam/drawing/detail/glass_panes.hpp"
#include "sdpslam/drawing/detail/submap_raster.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Enough of a scan to tell that it has been renewed or emptied.
struct ScanPrint {
  explicit ScanPrint(const Scan<Pose2>& scan)
      : hits(scan.hits.size()),
        misses(scan.misses.size()),
        middle(scan.hits.empty() ? Eigen::Vector2f::Zero() : scan.hits[hits / 2].end) {}

  bool operator==(const ScanPrint&) const = default;

  std::size_t hits;
  std::size_t misses;
  Eigen::Vector2f middle;
};

/// A map that is right to about a cell, made of rasters of consecutive key scans. A loop moves them about as they are.
/// One is traced again only if it has bent, turned far, or lost a scan.
class ApproximateMap {
 public:
  using Scans = std::span<const PlacedScan<Pose2>>;

  explicit ApproximateMap(double resolution = 0.05) : resolution_(resolution) {}

  /// Notes that a scan is not as it was.
  void suspect(std::size_t scan) {
    if (scan / kScans < sheets_.size()) {
      sheets_[scan / kScans].suspect = true;
    }
  }

  /// Adds up to `budget` new scans, and mends in proportion.
  void follow(Scans scans, std::size_t budget, Canvas& canvas) {
    for (; sheets_.size() * kScans >= scans.size() + kScans; sheets_.pop_back()) {
      soil(sheets_.back(), sheets_.back().raster.tiles(), canvas);
    }
    for (std::size_t i = 0; i < sheets_.size(); ++i) {
      if (std::exchange(sheets_[i].suspect, false)) {
        examine(sheets_[i], share(scans, i), canvas);
      }
    }
    const std::size_t fresh = add_new(scans, budget, canvas);
    mend(scans, budget / 12 + 1, canvas);
    const Point2 robot = scans.empty() ? Point2::Zero() : scans.back().map_from_robot.translation();
    canvas.paint(budget + fresh, live_tile_of(cell_at(robot, resolution_)),
                 [this](CellIndex tile, SubmapRaster::Sums& sums) { sum(tile, sums); });
  }

 private:
  static constexpr std::size_t kScans = 32;  ///< In a raster.

  struct Sheet {
    SubmapRaster raster;
    std::vector<std::pair<Pose2, ScanPrint>> drawn{};  ///< In the raster's frame.
    Pose2 map_from_raster{};                           ///< As shown.
    CellBounds cover = kNoCells;                       ///< Tiles of the map.
    bool suspect = false;
    bool stale = false;
  };

  [[nodiscard]] static Scans share(Scans scans, std::size_t sheet) {
    return scans.subspan(sheet * kScans, std::min(kScans, scans.size() - sheet * kScans));
  }

  /// Where the sheet belongs now.
  [[nodiscard]] static Pose2 frame(const Sheet& sheet, Scans own) {
    const std::size_t middle = std::min(sheet.drawn.size(), own.size()) / 2;
    return sheet.drawn.empty() ? Pose2() : own[middle].map_from_robot * sheet.drawn[middle].first.inverse();
  }

  /// In cells, within some metres of the robot.
  [[nodiscard]] double apart(const Pose2& a, const Pose2& b) const {
    constexpr double kLever = 4.0;  // Metres.
    const Pose2 change = between(a, b);
    return (change.translation().norm() + kLever * change.turn()) / resolution_;
  }

  /// Soils the map under these tiles of a sheet.
  void soil(Sheet& sheet, std::span<const CellIndex> tiles, Canvas& canvas) const {
    const bool in_place = sheet.map_from_raster.translation().isZero(0.0) && sheet.map_from_raster.turn() == 0.0;
    for (const CellIndex tile : tiles) {
      const CellIndex at = cell_at(sheet.map_from_raster * cell_centre(tile, kLiveTile * resolution_), resolution_);
      const int reach = in_place ? 1 : kLiveTile / 2 + 2;
      const CellBounds under = live_tiles_of(with_rim({at, at}, reach));
      widen(sheet.cover, under);
      for_each_index(under, [&canvas](CellIndex soiled) { canvas.soil(soiled); });
    }
  }

  void examine(Sheet& sheet, Scans own, Canvas& canvas) const {
    constexpr double kMostTurn = 0.06;  // Radians. Tiles are shifted and not turned, so their rims are then a cell off.
    const Pose2 now = frame(sheet, own);
    const Pose2& any = sheet.drawn[sheet.drawn.size() / 2].first;
    if (apart(now * any, sheet.map_from_raster * any) > 0.5) {
      soil(sheet, sheet.raster.tiles(), canvas);
      sheet.map_from_raster = now;
      sheet.cover = kNoCells;
      soil(sheet, sheet.raster.tiles(), canvas);
    }
    sheet.stale = now.turn() > kMostTurn || sheet.drawn.size() > own.size();
    for (std::size_t i = 0; i < sheet.drawn.size() && !sheet.stale; ++i) {
      const auto& [pose, print] = sheet.drawn[i];
      sheet.stale = print != ScanPrint(*own[i].scan) || apart(now * pose, own[i].map_from_robot) > 1.5;
    }
  }

  /// Draws up to `count` more scans, and returns how many.
  static std::size_t extend(Sheet& sheet, Scans own, std::size_t count) {
    const Pose2 back = sheet.drawn.empty() ? Pose2() : frame(sheet, own).inverse();
    const std::size_t first = sheet.drawn.size();
    for (std::size_t i = first; i < std::min(own.size(), first + count); ++i) {
      sheet.drawn.emplace_back(back * own[i].map_from_robot, ScanPrint(*own[i].scan));
      sheet.raster.add(sheet.drawn.back().first, *own[i].scan);
    }
    if (first < kScans && sheet.drawn.size() == kScans) {
      for (const Pane& pane : find_panes(own)) {
        sheet.raster.add(Pane{back * pane.from, back * pane.to});
      }
    }
    return sheet.drawn.size() - first;
  }

  /// Returns the number of tiles drawn in.
  std::size_t add_new(Scans scans, std::size_t budget, Canvas& canvas) {
    std::size_t tiles = 0;
    for (std::size_t i = std::max<std::size_t>(sheets_.size(), 1) - 1; i * kScans < scans.size() && budget > 0; ++i) {
      Sheet& sheet = i < sheets_.size() ? sheets_[i] : sheets_.emplace_back(Sheet{SubmapRaster(resolution_)});
      budget -= extend(sheet, share(scans, i), budget);
      const std::vector<CellIndex> touched = sheet.raster.take_touched();
      soil(sheet, touched, canvas);
      tiles += touched.size();
    }
    return tiles;
  }

  /// Traces the latest stale sheet again, over as many calls as it takes.
  void mend(Scans scans, std::size_t budget, Canvas& canvas) {
    for (std::size_t i = sheets_.size(); !draft_ && i-- > 0;) {
      if (sheets_[i].stale) {
        draft_.emplace(i, Sheet{SubmapRaster(resolution_)});
      }
    }
    if (!draft_ || draft_->first >= sheets_.size()) {
      draft_.reset();
      return;
    }
    auto& [index, draft] = *draft_;
    const Scans own = share(scans, index);
    extend(draft, own, budget);
    if (draft.drawn.size() >= own.size()) {
      Sheet& sheet = sheets_[index];
      soil(sheet, sheet.raster.tiles(), canvas);
      sheet = std::move(draft);
      soil(sheet, sheet.raster.take_touched(), canvas);
      examine(sheet, own, canvas);
      draft_.reset();
    }
  }

  void sum(CellIndex tile, SubmapRaster::Sums& sums) const {
    const Point2 middle = cell_centre(tile, kLiveTile * resolution_);
    const Point2 to_first = Point2::Constant(0.5 * (kLiveTile - 1) * resolution_);
    for (const Sheet& sheet : sheets_) {
      if (holds(sheet.cover, tile)) {
        sheet.raster.add_to(sums, cell_at(sheet.map_from_raster.inverse() * middle - to_first, resolution_));
      }
    }
  }

  double resolution_;
  std::vector<Sheet> sheets_;
  std::optional<std::pair<std::size_t, Sheet>> draft_;  ///< With the number of the sheet that it will replace.
};

}  // namespace sdpslam::detail
