#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/grid_view.hpp"

namespace sdpslam::detail {

inline constexpr int kTileBits = 4;
inline constexpr int kTileSide = 1 << kTileBits;

[[nodiscard]] inline CellIndex tile_of(CellIndex cell) {
  return {cell.x >> kTileBits, cell.y >> kTileBits};
}

/// A square of cells, owned by one ancestry node.
template <std::semiregular Cell>
struct Tile {
  std::array<Cell, static_cast<std::size_t>(kTileSide) * kTileSide> cells{};
  const void* owner = nullptr;

  [[nodiscard]] static std::size_t offset(CellIndex cell) {
    return static_cast<std::size_t>((cell.y & (kTileSide - 1)) << kTileBits | (cell.x & (kTileSide - 1)));
  }

  /// Saves or loads the cells that differ from those of `base`.
  void persist(Archive& archive, const Tile& base) {
    std::vector<bool> changed(cells.size());
    for (std::size_t i = 0; i < cells.size() && !archive.loading(); ++i) {
      changed[i] = !(cells[i] == base.cells[i]);
    }
    archive(changed);
    archive.require(changed.size() == cells.size(), "a tile has the wrong number of cells");
    for (std::size_t i = 0; i < cells.size(); ++i) {
      if (changed[i]) {
        archive(cells[i]);
      } else if (archive.loading()) {
        cells[i] = base.cells[i];
      }
    }
  }
};

/// For one particle, the newest tile that its lineage holds at each place. It owns no tiles.
template <std::semiregular Cell>
class TileTable {
 public:
  /// Null where the lineage has seen nothing.
  [[nodiscard]] Tile<Cell>* find(CellIndex tile) const { return contains(tile) ? tiles_[offset(tile)] : nullptr; }

  void set(CellIndex tile, Tile<Cell>* value) {
    if (!contains(tile)) {
      grow_to(tile);
    }
    tiles_[offset(tile)] = value;
  }

  [[nodiscard]] CellBounds bounds() const {
    return {{min_.x * kTileSide, min_.y * kTileSide}, {(min_.x + width_) * kTileSide, (min_.y + height_) * kTileSide}};
  }

  [[nodiscard]] bool contains(CellIndex tile) const {
    return static_cast<unsigned>(tile.x - min_.x) < static_cast<unsigned>(width_) &&
           static_cast<unsigned>(tile.y - min_.y) < static_cast<unsigned>(height_);
  }

  /// Saves or loads the table's size, and returns which places have a tile. It is for the caller to `set` them again.
  /// At a bit for each place, no small file can ask for a large table.
  [[nodiscard]] std::vector<bool> persist(Archive& archive, double resolution) {
    CellBounds all{min_, {min_.x + width_, min_.y + height_}};
    std::vector<bool> places = taken();
    archive(places);
    archive.require(persist_bounds(archive, all, kTileSide * resolution) == places.size(),
                    "a table does not fit its size");
    if (archive.loading()) {
      min_ = all.min;
      width_ = all.max.x - all.min.x;
      height_ = all.max.y - all.min.y;
      tiles_.assign(places.size(), nullptr);
    }
    return places;
  }

  /// Whether each place has a tile, row by row.
  [[nodiscard]] std::vector<bool> taken() const { return {tiles_.begin(), tiles_.end()}; }

 private:
  [[nodiscard]] std::size_t offset(CellIndex tile) const {
    return static_cast<std::size_t>(tile.y - min_.y) * static_cast<std::size_t>(width_) +
           static_cast<std::size_t>(tile.x - min_.x);
  }

  void grow_to(CellIndex tile) {
    if (tiles_.empty()) {
      min_ = tile;
    }
    // A margin in proportion to the size keeps the cost of growth linear overall.
    const auto widen = [](int low, int size, int index) -> std::pair<int, int> {
      const int margin = 2 + size / 8;
      const int first = index < low ? index - margin : low;
      return {first, (index >= low + size ? index + 1 + margin : low + size) - first};
    };
    TileTable wider;
    std::tie(wider.min_.x, wider.width_) = widen(min_.x, width_, tile.x);
    std::tie(wider.min_.y, wider.height_) = widen(min_.y, height_, tile.y);
    wider.tiles_.resize(static_cast<std::size_t>(wider.width_) * static_cast<std::size_t>(wider.height_), nullptr);
    for (int y = min_.y; y < min_.y + height_; ++y) {
      std::copy_n(&tiles_[offset({min_.x, y})], width_, &wider.tiles_[wider.offset({min_.x, y})]);
    }
    *this = std::move(wider);
  }

  CellIndex min_;
  int width_ = 0;
  int height_ = 0;
  std::vector<Tile<Cell>*> tiles_;
};

}  // namespace sdpslam::detail
