#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstring>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/drawing/detail/driven_through.hpp"
#include "sdpslam/drawing/detail/glass_panes.hpp"
#include "sdpslam/drawing/detail/lasting_things.hpp"
#include "sdpslam/drawing/detail/retouching.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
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
    const std::size_t few = (rounds + 7) / 8;
    const std::size_t fewer = (rounds + 23) / 24;
    parts_ = {1, few, few, 1, fewer, rounds, 2 * few, few, fewer, fewer, fewer, fewer, fewer, fewer, fewer};
  }

  [[nodiscard]] std::size_t pieces() const { return std::reduce(parts_.begin(), parts_.end()); }

  /// Call for each piece in turn.
  void draw(std::size_t piece, ExecutorRef executor) {
    std::size_t stage = 0;
    for (; piece >= parts_[stage]; ++stage) {
      piece -= parts_[stage];
    }
    const std::size_t first = steps(stage) * piece / parts_[stage];
    const std::size_t end = steps(stage) * (piece + 1) / parts_[stage];
    if (stage == kHits) {
      executor.for_each(bands_.size(), [&](std::size_t band) { go_on(bands_[band], first, end); });
    } else {
      for (std::size_t step = first; step < end; ++step) {
        take(stage, step);
      }
    }
  }

  /// After the last piece.
  [[nodiscard]] OccupancyGrid release() {
    const CellBounds box = is_empty(known_) ? CellBounds{} : known_;
    cells_.resize(cells_in(box));
    OccupancyGrid grid(box.max.x - box.min.x, box.max.y - box.min.y, resolution_,
                       Point2(box.min.x, box.min.y) * resolution_, std::move(cells_));
    for (const Pane& pane : panes_) {
      trace_ray(pane.from - grid.origin(), pane.to - grid.origin(), resolution_,
                [&grid](CellIndex cell, double /*enter*/, double /*leave*/) { grid.set(cell, Occupancy::kOccupied); });
    }
    return grid;
  }

 private:
  enum Stage : unsigned char {
    kWay,
    kCross,
    kExtent,
    kLayout,
    kBlank,
    kHits,
    kThings,
    kMend,
    kMisses,
    kTread,
    kFlood,
    kSettle,
    kCrop,
    kGlints,
    kPanes,
    kStages
  };

  struct Sweep {
    CellBounds reach = kNoCells;  ///< Of its hits.
    std::vector<bool> hollow;     ///< By hit: it is left out.
  };

  /// A stroke is one scan in one band.
  struct Band {
    CellBounds box = kNoCells;
    std::size_t first_stroke = 0;
    std::vector<std::size_t> scans;
    std::vector<OpacityCell> sums;  ///< From its first stroke to its last.
    std::vector<CellIndex> struck;  ///< Free cells in which many beams ended.
  };

  [[nodiscard]] std::size_t steps(std::size_t stage) const {
    const auto rows = [](const CellBounds& box) {
      return static_cast<std::size_t>(std::max(box.max.y - box.min.y, 0));
    };
    const std::size_t scans = scans_.size();
    const std::array<std::size_t, kStages> all{1,           scans,       scans,        1,     rows(room_),
                                               strokes_,    scans,       rows(room_),  scans, scans,
                                               rows(room_), rows(room_), rows(known_), scans, glints_.panes().size()};
    return all[stage];
  }

  void take(std::size_t stage, std::size_t step) {
    switch (stage) {
      case kWay:
        way_ = DrivenThrough(scans_);
        break;
      case kCross:
        way_.examine(step);
        break;
      case kExtent:
        measure(step);
        break;
      case kLayout:
        lay_out();
        break;
      case kBlank:
        cells_.resize(cells_.size() + static_cast<std::size_t>(room_.max.x - room_.min.x), Occupancy::kUnknown);
        break;
      case kThings:
        look_for_things(step);
        break;
      case kMend:
        retouching_ = step == 0 ? Retouching(cells_, room_, resolution_) : std::move(retouching_);
        retouching_.mend(room_.min.y + static_cast<int>(step));
        break;
      case kTread:
        tread(step);
        break;
      case kFlood:
        retouching_.flood();
        break;
      case kSettle:
        retouching_.settle(room_.min.y + static_cast<int>(step));
        break;
      case kMisses:
        add_misses(step);
        break;
      case kCrop:
        crop({known_.min.x, known_.min.y + static_cast<int>(step)});
        break;
      case kGlints:
        glints_.look(scans_, step);
        break;
      default:
        if (!is_disproved(glints_.panes()[step], scans_)) {
          panes_.push_back(glints_.panes()[step]);
        }
    }
  }

  [[nodiscard]] std::pair<Point2, Point2> ends(std::size_t scan, const Beam<2>& beam) const {
    const Pose2& pose = scans_[scan].map_from_robot;
    return {pose * Point2(beam.origin.cast<double>()), pose * Point2(beam.end.cast<double>())};
  }

  void measure(std::size_t scan) {
    Sweep& sweep = sweeps_.emplace_back(Sweep{kNoCells, way_.hollow_hits(scan)});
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
    widen(known_, sweep.reach);
    const Point2 robot = scans_[scan].map_from_robot.translation();
    for (const double side : {-Retouching::kFootprint, Retouching::kFootprint}) {
      if (!blank(scan)) {
        widen(known_, cell_at(Point2(robot.array() + side), resolution_));
      }
    }
  }

  [[nodiscard]] bool blank(std::size_t scan) const {
    return scans_[scan].scan->hits.empty() && scans_[scan].scan->misses.empty();
  }

  void lay_out() {
    constexpr int kRows = 64;
    widen(room_, known_);
    room_ = is_empty(room_) ? CellBounds{} : room_;
    cells_.reserve(cells_in(room_));
    bands_.resize(static_cast<std::size_t>((room_.max.y - room_.min.y + kRows - 1) / kRows));
    for (std::size_t scan = 0; scan < scans_.size(); ++scan) {
      const CellBounds& reach = sweeps_[scan].reach;
      for (int y = reach.min.y; y < reach.max.y;) {
        const int index = (y - room_.min.y) / kRows;
        Band& band = bands_[static_cast<std::size_t>(index)];
        band.scans.push_back(scan);
        widen(band.box, CellIndex{reach.min.x, y});
        y = std::min(reach.max.y, room_.min.y + (index + 1) * kRows);
        widen(band.box, CellIndex{reach.max.x - 1, y - 1});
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
      band.sums.resize(cells_in(band.box));
      add_hits(band, band.scans[stroke - band.first_stroke]);
      if (stroke + 1 == last) {
        decide(band, std::exchange(band.sums, {}));
      }
    }
  }

  void decide(Band& band, const std::vector<OpacityCell>& sums) {
    constexpr float kSeveral = 3.0F;  // Beams.
    for_each_index(band.box, [&](CellIndex at) {
      const OpacityCell& sum = sums[offset_in(band.box, at)];
      const Occupancy state = sum.occupancy(resolution_);
      cells_[offset_in(room_, at)] = state == Occupancy::kOccupied && sum.hits < kSeveral ? Retouching::kFaint : state;
      if (state != Occupancy::kFree || sum.hits < kSeveral) {
        return;
      }
      // The fringe of something that is drawn already is no thing of its own.
      bool crest = true;
      for_each_index(CellBounds{{at.x - 2, at.y - 2}, {at.x + 3, at.y + 3}}, [&](CellIndex near) {
        crest = crest &&
                (!holds(band.box, near) ||
                 sums[offset_in(band.box, near)].hits <=
                     (sums[offset_in(band.box, near)].occupancy(resolution_) == Occupancy::kOccupied ? 1.5F : 2.0F) *
                         sum.hits);
      });
      if (crest) {
        band.struck.push_back(at);
      }
    });
  }

  void look_for_things(std::size_t scan) {
    const Point2 origin = resolution_ * Point2(room_.min.x, room_.min.y);
    if (!things_) {
      std::vector<Point2> spots;
      for (const Band& band : bands_) {
        for (const CellIndex cell : band.struck) {
          spots.emplace_back(cell_centre(cell, resolution_) - origin);
        }
      }
      things_.emplace(origin, spots);
    }
    Scan<Pose2> solid = *scans_[scan].scan;
    solid.hits.clear();
    for (std::size_t i = 0; i < sweeps_[scan].hollow.size(); ++i) {
      if (!sweeps_[scan].hollow[i]) {
        solid.hits.push_back(scans_[scan].scan->hits[i]);
      }
    }
    things_->look({scans_[scan].map_from_robot, &solid});
    for (std::size_t spot = 0, band = 0; scan + 1 == scans_.size() && band < bands_.size(); ++band) {
      for (const CellIndex cell : bands_[band].struck) {
        cells_[offset_in(room_, cell)] = things_->lasts(spot++) ? Occupancy::kOccupied : Occupancy::kFree;
      }
    }
  }

  void tread(std::size_t scan) {
    const Point2 here = scans_[scan].map_from_robot.translation();
    const Point2 before = scans_[scan - std::min<std::size_t>(scan, 1)].map_from_robot.translation();
    if (holds(known_, cell_at(here, resolution_))) {
      retouching_.tread((here - before).norm() < DrivenThrough::kLongestStep ? before : here, here);
    }
    for (const std::vector<Beam<2>>* beams : {&scans_[scan].scan->hits, &scans_[scan].scan->misses}) {
      if (!beams->empty()) {
        retouching_.look_from(ends(scan, beams->front()).first);
      }
    }
  }

  [[gnu::flatten]] void add_hits(Band& band, std::size_t scan) const {
    const CellBounds box = band.box;
    OpacityCell* const sums = band.sums.data();
    // A hair's breadth inside, so that no cell beyond the band is visited.
    const Point2 low = Point2(box.min.x + 1e-6, box.min.y + 1e-6) * resolution_;
    const Point2 high = Point2(box.max.x - 1e-6, box.max.y - 1e-6) * resolution_;
    const std::vector<Beam<2>>& hits = scans_[scan].scan->hits;
    for (std::size_t i = 0; i < hits.size(); ++i) {
      const auto [from, to] = ends(scan, hits[i]);
      const CellIndex start = cell_at(from, resolution_);
      const CellIndex stop = cell_at(to, resolution_);
      if (std::max(start.y, stop.y) < box.min.y || std::min(start.y, stop.y) >= box.max.y || sweeps_[scan].hollow[i]) {
        continue;
      }
      const auto clipped = [&, from = from, along = Point2(to - from)](const Point2& end, CellIndex cell) -> Point2 {
        if (holds(box, cell)) {
          return end;
        }
        const double y = cell.y < box.min.y ? low.y() : high.y();
        const double x = from.x() + along.x() * std::clamp((y - from.y()) / along.y(), 0.0, 1.0);
        return {std::clamp(x, low.x(), high.x()), y};
      };
      trace_ray(clipped(from, start), clipped(to, stop), resolution_,
                [sums, box](CellIndex cell, double enter, double leave) {
                  sums[offset_in(box, cell)].travel(leave - enter);
                });
      if (holds(box, stop)) {
        sums[offset_in(box, stop)].stop(resolution_);
      }
    }
  }

  /// A beam without a return may have been swallowed by a wall, so it clears space only up to the first one.
  void add_misses(std::size_t scan) {
    for (const Beam<2>& beam : scans_[scan].scan->misses) {
      const auto [from, to] = ends(scan, beam);
      trace_ray(from, to, resolution_, [this](CellIndex at, double enter, double leave) {
        Occupancy& cell = cells_[offset_in(room_, at)];
        if (cell == Occupancy::kUnknown && leave > enter) {
          cell = Occupancy::kFree;
          widen(known_, at);
        }
        return cell != Occupancy::kOccupied;
      });
    }
  }

  /// Moves a row to where it lies in a grid of the known cells.
  void crop(CellIndex row) {
    if (offset_in(room_, row) != offset_in(known_, row)) {
      std::memmove(&cells_[offset_in(known_, row)], &cells_[offset_in(room_, row)],
                   static_cast<std::size_t>(known_.max.x - known_.min.x) * sizeof(Occupancy));
    }
  }

  std::span<const PlacedScan<Pose2>> scans_;
  double resolution_;
  std::array<std::size_t, kStages> parts_{};  ///< The pieces of each stage.
  DrivenThrough way_{std::span<const PlacedScan<Pose2>>()};
  std::vector<Sweep> sweeps_;
  std::vector<Band> bands_;
  std::size_t strokes_ = 0;
  CellBounds known_ = kNoCells;
  CellBounds room_ = kNoCells;  ///< Of `cells_`: as far as any miss could reach.
  std::vector<Occupancy> cells_;
  std::optional<LastingThings> things_;
  Retouching retouching_;
  GlintWatch glints_;
  std::vector<Pane> panes_;
};

}  // namespace sdpslam::detail
