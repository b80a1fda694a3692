#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/driven_through.hpp"
#include "sdpslam/map/detail/glass_panes.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Draws scans, which are in the order taken and must outlive it, in pieces of about equal work. Beams are summed in
/// one band of rows at a time, so that little more than the grid itself takes memory. All hits come before any miss, so
/// that none clears space behind a wall.
class MapDrawing {
 public:
  /// The hits are drawn in so many `rounds`.
  MapDrawing(std::span<const PlacedScan<Pose2>> scans, double resolution, std::size_t rounds)
      : scans_(scans), resolution_(resolution) {
    const std::size_t few = (rounds + 3) / 4;
    parts_ = {1, few, few, 1, rounds, few, 1, 1};
  }

  [[nodiscard]] std::size_t pieces() const { return std::reduce(parts_.begin(), parts_.end()); }

  /// Call for each piece in turn.
  template <Executor Runner>
  void draw(std::size_t piece, const Runner& executor) {
    std::size_t stage = 0;
    for (; piece >= parts_[stage]; ++stage) {
      piece -= parts_[stage];
    }
    const std::size_t count = stage == kHits ? strokes_ : scans_.size();
    const std::size_t first = count * piece / parts_[stage];
    const std::size_t end = count * (piece + 1) / parts_[stage];
    if (stage == kWay) {
      way_.emplace(scans_);
    } else if (stage == kLayout) {
      lay_out();
    } else if (stage == kHits) {
      executor.for_each(bands_.size(), [&](std::size_t band) { go_on(bands_[band], first, end); });
    } else if (stage == kCrop) {
      crop();
    } else if (stage == kPanes) {
      add_panes();
    } else {
      for (std::size_t scan = first; scan < end; ++scan) {
        stage == kCrossings ? way_->examine(scan) : stage == kExtent ? measure(scan) : add_misses(scan);
      }
    }
  }

  /// After the last piece.
  [[nodiscard]] OccupancyGrid release() { return std::move(grid_); }

 private:
  enum Stage : unsigned char { kWay, kCrossings, kExtent, kLayout, kHits, kMisses, kCrop, kPanes, kStages };

  static constexpr int kFar = std::numeric_limits<int>::max() / 2;
  static constexpr CellBounds kNowhere{{kFar, kFar}, {-kFar, -kFar}};

  struct Sweep {
    CellBounds reach = kNowhere;  ///< Of its hits.
    std::vector<bool> hollow;     ///< By hit: it is left out.
  };

  /// A stroke is one scan in one band.
  struct Band {
    CellBounds box = kNowhere;
    std::size_t first_stroke = 0;
    std::vector<std::size_t> scans;
    std::vector<OpacityCell> sums;  ///< From its first stroke to its last.
  };

  static void widen(CellBounds& box, CellIndex cell) {
    box = {{std::min(box.min.x, cell.x), std::min(box.min.y, cell.y)},
           {std::max(box.max.x, cell.x + 1), std::max(box.max.y, cell.y + 1)}};
  }

  [[nodiscard]] static bool holds(const CellBounds& box, CellIndex cell) {
    return cell.x >= box.min.x && cell.x < box.max.x && cell.y >= box.min.y && cell.y < box.max.y;
  }

  /// Row by row. That of the corner above the first column is the number of cells.
  [[nodiscard]] static std::size_t offset(const CellBounds& box, CellIndex cell) {
    return static_cast<std::size_t>(cell.y - box.min.y) * static_cast<std::size_t>(box.max.x - box.min.x) +
           static_cast<std::size_t>(cell.x - box.min.x);
  }

  [[nodiscard]] std::pair<Point2, Point2> ends(std::size_t scan, const Beam<2>& beam) const {
    const Pose2& pose = scans_[scan].map_from_robot;
    return {pose * Point2(beam.origin.cast<double>()), pose * Point2(beam.end.cast<double>())};
  }

  void measure(std::size_t scan) {
    Sweep& sweep = sweeps_.emplace_back(Sweep{kNowhere, way_->hollow_hits(scan)});
    const auto cover = [&](const Beam<2>& beam, CellBounds& box) {
      const auto [from, to] = ends(scan, beam);
      widen(box, cell_at(from, resolution_));
      widen(box, cell_at(to, resolution_));
    };
    for (std::size_t i = 0; i < sweep.hollow.size(); ++i) {
      if (!sweep.hollow[i]) {
        cover(scans_[scan].scan->hits[i], sweep.reach);
      }
    }
    for (const Beam<2>& beam : scans_[scan].scan->misses) {
      cover(beam, room_);
    }
    if (sweep.reach.min.x != kFar) {
      widen(known_, sweep.reach.min);
      widen(known_, {sweep.reach.max.x - 1, sweep.reach.max.y - 1});
    }
  }

  void lay_out() {
    constexpr int kRows = 96;
    if (known_.min.x != kFar) {
      widen(room_, known_.min);
      widen(room_, {known_.max.x - 1, known_.max.y - 1});
    }
    room_ = room_.min.x == kFar ? CellBounds{} : room_;
    cells_.resize(offset(room_, {room_.min.x, room_.max.y}), Occupancy::kUnknown);
    bands_.resize(static_cast<std::size_t>((room_.max.y - room_.min.y + kRows - 1) / kRows));
    for (std::size_t scan = 0; scan < scans_.size(); ++scan) {
      const CellBounds& reach = sweeps_[scan].reach;
      for (int y = reach.min.y; y < reach.max.y;) {
        const int index = (y - room_.min.y) / kRows;
        Band& band = bands_[static_cast<std::size_t>(index)];
        band.scans.push_back(scan);
        widen(band.box, {reach.min.x, y});
        y = std::min(reach.max.y, room_.min.y + (index + 1) * kRows);
        widen(band.box, {reach.max.x - 1, y - 1});
      }
    }
    for (Band& band : bands_) {
      band.first_stroke = std::exchange(strokes_, strokes_ + band.scans.size());
    }
  }

  /// Draws those of these strokes that are the band's.
  void go_on(Band& band, std::size_t first, std::size_t end) {
    const std::size_t last = band.first_stroke + band.scans.size();
    for (std::size_t stroke = std::max(first, band.first_stroke); stroke < std::min(end, last); ++stroke) {
      band.sums.resize(offset(band.box, {band.box.min.x, band.box.max.y}));
      add_hits(band, band.scans[stroke - band.first_stroke]);
      if (stroke + 1 == last) {
        const std::vector<OpacityCell> sums = std::exchange(band.sums, {});
        for (CellIndex at = band.box.min; at.y < band.box.max.y; ++at.y) {
          for (at.x = band.box.min.x; at.x < band.box.max.x; ++at.x) {
            cells_[offset(room_, at)] = sums[offset(band.box, at)].occupancy(resolution_);
          }
        }
      }
    }
  }

  void add_hits(Band& band, std::size_t scan) const {
    const CellBounds box = band.box;
    // A hair's breadth inside, so that no cell beyond the band is visited.
    const double low = (box.min.y + 1e-6) * resolution_;
    const double high = (box.max.y - 1e-6) * resolution_;
    const std::vector<Beam<2>>& hits = scans_[scan].scan->hits;
    for (std::size_t i = 0; i < hits.size(); ++i) {
      const auto [from, to] = ends(scan, hits[i]);
      const CellIndex start = cell_at(from, resolution_);
      const CellIndex stop = cell_at(to, resolution_);
      if (std::max(start.y, stop.y) < box.min.y || std::min(start.y, stop.y) >= box.max.y || sweeps_[scan].hollow[i]) {
        continue;
      }
      const auto clipped = [&, from = from, along = Point2(to - from)](const Point2& end, CellIndex cell) -> Point2 {
        const double y = cell.y < box.min.y ? low : high;
        return holds(box, cell) ? end
                                : Point2(from.x() + along.x() * std::clamp((y - from.y()) / along.y(), 0.0, 1.0), y);
      };
      trace_ray(clipped(from, start), clipped(to, stop), resolution_, [&](CellIndex cell, double enter, double leave) {
        if (holds(box, cell)) {
          band.sums[offset(box, cell)].travel(leave - enter);
        }
      });
      if (holds(box, stop)) {
        band.sums[offset(box, stop)].stop(resolution_);
      }
    }
  }

  /// A beam without a return may have been swallowed by a wall, so it clears space only up to the first one.
  void add_misses(std::size_t scan) {
    for (const Beam<2>& beam : scans_[scan].scan->misses) {
      const auto [from, to] = ends(scan, beam);
      trace_ray(from, to, resolution_, [this](CellIndex at, double enter, double leave) {
        Occupancy& cell = cells_[offset(room_, at)];
        if (cell == Occupancy::kUnknown && leave > enter) {
          cell = Occupancy::kFree;
          widen(known_, at);
        }
        return cell != Occupancy::kOccupied;
      });
    }
  }

  void crop() {
    const CellBounds box = known_.min.x == kFar ? CellBounds{} : known_;
    const int width = box.max.x - box.min.x;
    for (CellIndex row = box.min; row.y < box.max.y; ++row.y) {
      if (offset(room_, row) != offset(box, row)) {
        std::copy_n(&cells_[offset(room_, row)], width, &cells_[offset(box, row)]);
      }
    }
    cells_.resize(offset(box, {box.min.x, box.max.y}));
    grid_ = {width, box.max.y - box.min.y, resolution_, Point2(box.min.x, box.min.y) * resolution_, std::move(cells_)};
  }

  void add_panes() {
    for (const Pane& pane : find_panes(scans_)) {
      trace_ray(pane.from - grid_.origin(), pane.to - grid_.origin(), resolution_,
                [this](CellIndex cell, double /*enter*/, double /*leave*/) { grid_.set(cell, Occupancy::kOccupied); });
    }
  }

  std::span<const PlacedScan<Pose2>> scans_;
  double resolution_;
  std::array<std::size_t, kStages> parts_{};  ///< The pieces of each stage.
  std::optional<DrivenThrough> way_;
  std::vector<Sweep> sweeps_;
  std::vector<Band> bands_;
  std::size_t strokes_ = 0;
  CellBounds known_ = kNowhere;
  CellBounds room_ = kNowhere;  ///< Of `cells_`: as far as any miss could reach.
  std::vector<Occupancy> cells_;
  OccupancyGrid grid_;
};

/// The grid of these scans, which are in the order taken.
template <Executor Runner>
[[nodiscard]] OccupancyGrid draw_map(std::span<const PlacedScan<Pose2>> scans, double resolution,
                                     const Runner& executor) {
  MapDrawing drawing(scans, resolution, 1);
  for (std::size_t piece = 0; piece < drawing.pieces(); ++piece) {
    drawing.draw(piece, executor);
  }
  return drawing.release();
}

}  // namespace sdpslam::detail
