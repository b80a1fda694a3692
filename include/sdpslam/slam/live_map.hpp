#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <future>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/map/detail/draw_map.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// A planar system that draws its map from key scans.
template <class System>
concept PlanarMapper = requires(const System slam) {
  { slam.key_scans() } -> std::same_as<std::vector<PlacedScan<Pose2>>>;
  { slam.parameters().resolution } -> std::convertible_to<double>;
};

/// Where a LiveMap draws the whole map again. It shows the same grid after the same calls either way.
enum class Redrawing : std::uint8_t {
  kInCalls,       ///< A piece in each `update`.
  kInBackground,  ///< On a thread of its own. The `update` at which the pieces would be done waits for it.
};

/// A system's map, kept up to date a little at a time. New key scans show at once. When older ones have moved, the map
/// is drawn again over several calls, and the old one shows meanwhile. It keeps a copy of the key scans.
class LiveMap {
 public:
  /// One call draws at most so many new scans, and as many of a redraw. Throws ParameterError for 0.
  explicit LiveMap(std::size_t scans_per_call = 100, Redrawing redrawing = Redrawing::kInCalls)
      : budget_(scans_per_call), redrawing_(redrawing) {
    if (budget_ == 0) {
      throw ParameterError("a live map must draw at least one scan in a call");
    }
  }

  template <PlanarMapper System>
  void update(const System& slam) {
    follow(slam.key_scans(), slam.parameters().resolution);
  }

  /// Its size and origin may change with an update. Until it is settled, it may have a rim of unknown cells.
  [[nodiscard]] const OccupancyGrid& grid() const { return grid_; }
  /// The cells of `grid()` that the last update may have changed: all, if its size or origin did.
  [[nodiscard]] const CellBounds& changed() const { return changed_; }
  /// Whether `grid()` equals the system's `map()`. Updates bring that about once its key scans stay as they are.
  [[nodiscard]] bool settled() const { return settled_; }

 private:
  /// Calls without any change, after which the robot is taken to rest.
  static constexpr std::size_t kPatience = 20;

  struct Entry {
    Pose2 pose;
    std::shared_ptr<const Scan<Pose2>> scan;
  };

  /// A whole drawing of the scans as they once stood.
  struct Redraw {
    Redraw(std::vector<Entry> from, double resolution, std::size_t budget, Redrawing redrawing)
        : entries(std::move(from)), scans(placed(entries)), drawing(scans, resolution, scans.size() / budget + 1) {
      if (redrawing == Redrawing::kInBackground) {
        job = std::async(std::launch::async, [this] {
          for (std::size_t piece = 0; piece < drawing.pieces(); ++piece) {
            drawing.draw(piece, SerialExecutor());
          }
        });
      }
    }

    /// Returns whether it is done.
    bool go_on() {
      if (!job.valid()) {
        drawing.draw(calls, SerialExecutor());
      }
      if (++calls == drawing.pieces() && job.valid()) {
        job.get();
      }
      return calls == drawing.pieces();
    }

    std::vector<Entry> entries;
    std::vector<PlacedScan<Pose2>> scans;
    detail::MapDrawing drawing;
    std::size_t calls = 0;
    std::future<void> job;  ///< Last, so that the thread ends before the rest goes.
  };

  [[nodiscard]] static std::vector<PlacedScan<Pose2>> placed(std::span<const Entry> entries) {
    std::vector<PlacedScan<Pose2>> scans;
    scans.reserve(entries.size());
    for (const Entry& entry : entries) {
      scans.push_back({entry.pose, entry.scan.get()});
    }
    return scans;
  }

  [[nodiscard]] static bool alike(const Scan<Pose2>& a, const Scan<Pose2>& b) {
    return a.hits.size() == b.hits.size() && a.misses.size() == b.misses.size() &&
           (a.hits.empty() || (a.hits.front().end == b.hits.front().end && a.hits.back().end == b.hits.back().end));
  }

  [[nodiscard]] static bool same(const Entry& a, const Entry& b) {
    return a.scan == b.scan && a.pose.translation() == b.pose.translation() && a.pose.rotation() == b.pose.rotation();
  }

  void follow(std::span<const PlacedScan<Pose2>> scans, double resolution) {
    changed_ = {};
    if (!cells_ || resolution != grid_.resolution()) {
      *this = LiveMap(budget_, redrawing_);
      cells_.emplace(resolution);
      grid_ = {0, 0, resolution, Point2::Zero()};
    }
    quiet_calls_ = take_in(scans) ? 0 : quiet_calls_ + 1;
    if (redraw_) {
      go_on(*redraw_);
    } else if (outdated() || (quiet_calls_ >= kPatience && !is_exact())) {
      redraw_ = std::make_unique<Redraw>(wanted_, resolution, budget_, redrawing_);
    }
    for (std::size_t left = budget_; left > 0 && shown_.size() < wanted_.size(); --left) {
      show(wanted_[shown_.size()]);
    }
    settled_ = is_exact();
  }

  /// Returns whether anything has changed.
  bool take_in(std::span<const PlacedScan<Pose2>> scans) {
    bool any = scans.size() != wanted_.size();
    wanted_.resize(scans.size());
    for (std::size_t i = 0; i < scans.size(); ++i) {
      Entry& entry = wanted_[i];
      if (!entry.scan || !alike(*entry.scan, *scans[i].scan)) {
        entry.scan = std::make_shared<const Scan<Pose2>>(*scans[i].scan);
        any = true;
      }
      any = any || entry.pose.translation() != scans[i].map_from_robot.translation();
      entry.pose = scans[i].map_from_robot;
    }
    return any;
  }

  [[nodiscard]] bool is_exact() const { return drawn_whole_ && std::ranges::equal(shown_, wanted_, same); }

  /// Whether a scan that shows has gone, been renewed, or moved by more than a cell within some metres of the robot.
  [[nodiscard]] bool outdated() const {
    constexpr double kLever = 4.0;  // Metres.
    bool moved = shown_.size() > wanted_.size();
    for (std::size_t i = 0; i < shown_.size() && !moved; ++i) {
      const Pose2 change = between(shown_[i].pose, wanted_[i].pose);
      const bool renewed = shown_[i].scan != wanted_[i].scan && !wanted_[i].scan->hits.empty();
      moved = renewed || change.translation().norm() + kLever * change.turn() > grid_.resolution();
    }
    return moved;
  }

  void go_on(Redraw& redraw) {
    if (redraw.go_on()) {
      grid_ = redraw.drawing.release();
      cells_.emplace(grid_.resolution());
      shown_ = std::move(redraw.entries);
      drawn_whole_ = true;
      changed_ = {{0, 0}, {grid_.width(), grid_.height()}};
      redraw_.reset();
    }
  }

  /// Adds a scan to the cells and to the grid.
  void show(const Entry& entry) {
    const double resolution = grid_.resolution();
    DPMap<OpacityCell>::Writer cells = cells_->writer(0);
    const auto for_each_cell = [&](const auto& visit) {
      for (const std::vector<Beam<2>>* beams : {&entry.scan->hits, &entry.scan->misses}) {
        for (const Beam<2>& beam : *beams) {
          const Point2 from = entry.pose * Point2(beam.origin.cast<double>());
          const Point2 to = entry.pose * Point2(beam.end.cast<double>());
          cover(cell_at(from, resolution));
          cover(cell_at(to, resolution));
          trace_ray(from, to, resolution, [&, first = corner()](CellIndex at, double /*enter*/, double /*leave*/) {
            visit(at, CellIndex{at.x - first.x, at.y - first.y});
          });
        }
      }
    };
    for_each_cell([&](CellIndex at, CellIndex shown) {
      constexpr float kBeams = 8.0F;  // What the last redraw shows counts as so many.
      if (grid_.at(shown) != Occupancy::kUnknown && !cells.at(at).known()) {
        cells.edit(at) = {kBeams * static_cast<float>(resolution), grid_.at(shown) == Occupancy::kFree ? 0.0F : kBeams};
      }
    });
    OpacityCell::observe(cells, entry.pose, *entry.scan);
    for_each_cell([&](CellIndex at, CellIndex shown) { grid_.set(shown, cells.at(at).occupancy(resolution)); });
    shown_.push_back(entry);
    drawn_whole_ = false;
  }

  /// The grid's first cell, among those of the whole plane.
  [[nodiscard]] CellIndex corner() const { return cell_at(grid_.centre_of({0, 0}), grid_.resolution()); }

  /// Counts a cell of the plane as changed, and makes room for it and for much that may follow.
  void cover(CellIndex cell) {
    constexpr int kRim = 256;
    const CellIndex old = grid_.cells().empty() ? cell : corner();
    const CellIndex at{cell.x - old.x, cell.y - old.y};
    if (grid_.contains(at)) {
      const CellBounds before = changed_.min == changed_.max ? CellBounds{at, at} : changed_;
      changed_ = {{std::min(before.min.x, at.x), std::min(before.min.y, at.y)},
                  {std::max(before.max.x, at.x + 1), std::max(before.max.y, at.y + 1)}};
      return;
    }
    const CellIndex low{at.x < 0 ? at.x - kRim : 0, at.y < 0 ? at.y - kRim : 0};
    const CellIndex high{at.x < grid_.width() ? grid_.width() : at.x + kRim,
                         at.y < grid_.height() ? grid_.height() : at.y + kRim};
    OccupancyGrid larger(high.x - low.x, high.y - low.y, grid_.resolution(),
                         Point2(old.x + low.x, old.y + low.y) * grid_.resolution());
    for (int y = 0; y < grid_.height(); ++y) {
      for (int x = 0; x < grid_.width(); ++x) {
        larger.set({x - low.x, y - low.y}, grid_.at({x, y}));
      }
    }
    grid_ = std::move(larger);
    changed_ = {{0, 0}, {grid_.width(), grid_.height()}};
  }

  std::size_t budget_;
  Redrawing redrawing_;
  std::vector<Entry> wanted_;                ///< The system's key scans,
  std::vector<Entry> shown_;                 ///< and those in the cells and the grid.
  std::optional<DPMap<OpacityCell>> cells_;  ///< Where scans were added since the last redraw.
  OccupancyGrid grid_;
  CellBounds changed_{};
  std::unique_ptr<Redraw> redraw_;
  std::size_t quiet_calls_ = 0;
  bool drawn_whole_ = true;  ///< No scan was added since the last redraw.
  bool settled_ = true;
};

}  // namespace sdpslam
