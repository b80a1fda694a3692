#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/surface_cell.hpp"

namespace sdpslam::detail {

/// A compact, frozen copy of a map of surfels. In the plane it also has a bit for each cell, twice as wide as the
/// map's, that says whether the space is clear.
template <int Dimension>
class BasicSurfaceSubmap {
 public:
  BasicSurfaceSubmap() = default;

  template <AnySurfaceView View>
  explicit BasicSurfaceSubmap(const View& view) : cell_size_(2.0 * view.resolution()) {
    if constexpr (Dimension == 2) {
      const CellBounds fine = view.bounds();
      set_bounds({{fine.min.x / 2, fine.min.y / 2}, {fine.max.x / 2, fine.max.y / 2}});
    }
    std::vector<Surfel<Dimension>> faint;
    double worn = 0.0;
    view.for_each_cell([&]([[maybe_unused]] const auto& index, const CellOf<View>& cell) {
      if (cell.solid()) {
        (cell.firm() ? surfels_ : faint).push_back(cell.surfel());
        worn += cell.wear();
      } else if constexpr (Dimension == 2) {
        if (cell.clear()) {
          clear_[offset({index.x >> 1, index.y >> 1})] = true;
        }
      }
    });
    firm_count_ = surfels_.size();
    surfels_.insert(surfels_.end(), faint.begin(), faint.end());
    surfels_.shrink_to_fit();
    wear_ = worn / std::max(static_cast<double>(surfels_.size()), 1.0);
  }

  /// Of these surfels, all firm, and no clear space. `cell_size` is in metres.
  BasicSurfaceSubmap(std::vector<Surfel<Dimension>> surfels, double cell_size) requires(Dimension == 2)
      : surfels_(std::move(surfels)), firm_count_(surfels_.size()), cell_size_(cell_size) {
    CellBounds all;
    for (const Surfel<Dimension>& surfel : surfels_) {
      const CellIndex cell = cell_at(Point2(surfel.position.x(), surfel.position.y()), cell_size);
      all = {{std::min(all.min.x, cell.x - 1), std::min(all.min.y, cell.y - 1)},
             {std::max(all.max.x, cell.x + 2), std::max(all.max.y, cell.y + 2)}};
    }
    set_bounds(all);
  }

  [[nodiscard]] const std::vector<Surfel<Dimension>>& surfels() const { return surfels_; }
  [[nodiscard]] std::span<const Surfel<Dimension>> firm_surfels() const {
    return std::span(surfels_).first(firm_count_);
  }
  /// How far its own scans disagree, through noise or things that move: the mean share of beams that passed a surfel.
  [[nodiscard]] double wear() const { return wear_; }
  [[nodiscard]] double cell_size() const { return cell_size_; }
  [[nodiscard]] const CellBounds& bounds() const { return bounds_; }

  /// Beams have passed through this cell and no surface is near.
  [[nodiscard]] bool clear(CellIndex cell) const { return covers(cell) && clear_[offset(cell)]; }

  template <std::invocable<CellIndex> Visit>
  void for_each_clear(const Visit& visit) const {
    const CellBounds bounds = bounds_;
    auto is_clear = clear_.begin();
    for (int y = bounds.min.y; y < bounds.max.y; ++y) {
      for (int x = bounds.min.x; x < bounds.max.x; ++x, ++is_clear) {
        if (*is_clear) {
          visit(CellIndex{x, y});
        }
      }
    }
  }

  /// A cell outside the bounds stays unknown.
  void set_clear(CellIndex cell, bool is_clear) {
    if (covers(cell)) {
      clear_[offset(cell)] = is_clear;
    }
  }

  /// Asks `is_clear(cell)` for every cell within the bounds.
  template <std::predicate<CellIndex> IsClear>
  void mark_clear(const IsClear& is_clear) {
    for (int y = bounds_.min.y; y < bounds_.max.y; ++y) {
      for (int x = bounds_.min.x; x < bounds_.max.x; ++x) {
        clear_[offset({x, y})] = is_clear(CellIndex{x, y});
      }
    }
  }

  void persist(Archive& archive) {
    archive(surfels_, firm_count_, cell_size_, clear_);
    if (archive.version() >= 3) {
      archive(wear_);
    }
    archive.require(wear_ >= 0.0 && wear_ <= 1.0 && firm_count_ <= surfels_.size() && cell_size_ >= 0.1 &&
                        cell_size_ <= 10.0 && persist_bounds(archive, bounds_, cell_size_) == clear_.size(),
                    "a submap does not fit its size");
  }

 private:
  void set_bounds(const CellBounds& bounds) {
    bounds_ = bounds;
    clear_.resize(offset({bounds_.min.x, bounds_.max.y}));
  }

  [[nodiscard]] bool covers(CellIndex cell) const {
    return cell.x >= bounds_.min.x && cell.y >= bounds_.min.y && cell.x < bounds_.max.x && cell.y < bounds_.max.y;
  }

  [[nodiscard]] std::size_t offset(CellIndex cell) const {
    return static_cast<std::size_t>(cell.y - bounds_.min.y) * static_cast<std::size_t>(bounds_.max.x - bounds_.min.x) +
           static_cast<std::size_t>(cell.x - bounds_.min.x);
  }

  std::vector<Surfel<Dimension>> surfels_;  ///< The firm ones first.
  std::size_t firm_count_ = 0;
  double cell_size_ = 1.0;
  double wear_ = 0.03;  ///< As among people, unless it was measured.
  CellBounds bounds_;
  std::vector<bool> clear_;
};

using SurfaceSubmap = BasicSurfaceSubmap<2>;

}  // namespace sdpslam::detail
