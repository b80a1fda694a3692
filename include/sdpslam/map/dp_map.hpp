#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/checked_index.hpp"
#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/ancestry_tree.hpp"
#include "sdpslam/map/detail/tile_table.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// One planar grid shared by all particles (Eliazar and Parr, "DP-SLAM 2.0"), growing in any direction.
///
/// An ancestry node owns the tiles that it changed, and each particle has a table of the newest tile of its
/// lineage at each place, so a lookup costs the same at any depth. Branching copies no cell. A default `Cell` is
/// unknown, and `Cell::observe(writer, map_from_robot, scan)` says how a scan changes the cells.
///
/// It can be moved but not copied: a copy of one particle's map is a branch. Naming a particle that is not there throws
/// ParameterError, and changes nothing.
template <std::semiregular Cell>
class DPMap {
  using Tile = detail::Tile<Cell>;
  using Table = detail::TileTable<Cell>;

  struct Observations {
    std::unordered_map<std::uint64_t, std::unique_ptr<Tile>> tiles;

    void absorb(Observations& child) {
      for (auto& [key, tile] : child.tiles) {
        tile->owner = this;
        tiles[key] = std::move(tile);
      }
    }
  };

 public:
  using Pose = Pose2;

  /// One particle's map, read-only.
  class View {
   public:
    [[nodiscard]] double resolution() const { return resolution_; }
    [[nodiscard]] CellBounds bounds() const { return table_->bounds(); }

    [[nodiscard]] const Cell& at(CellIndex cell) const {
      const Tile* tile = table_->find(detail::tile_of(cell));
      return tile != nullptr ? tile->cells[Tile::offset(cell)] : kUnknown;
    }

    /// Calls `visit(index, cell)` for at least every cell that was ever changed, in a fixed order.
    template <std::invocable<CellIndex, const Cell&> Visit>
    void for_each_cell(Visit visit) const {
      constexpr int kSide = detail::kTileSide;
      const CellBounds all = bounds();
      for (int y = all.min.y; y < all.max.y; y += kSide) {
        for (int x = all.min.x; x < all.max.x; x += kSide) {
          const Tile* tile = table_->find(detail::tile_of({x, y}));
          for (int k = 0; tile != nullptr && k < kSide * kSide; ++k) {
            visit(CellIndex{x + k % kSide, y + k / kSide}, tile->cells[static_cast<std::size_t>(k)]);
          }
        }
      }
    }

   private:
    friend DPMap;
    View(const Table& table, double resolution) : table_(&table), resolution_(resolution) {}

    static inline const Cell kUnknown{};
    const Table* table_;
    double resolution_;
  };

  /// One particle's map, for change. The first change to an inherited tile copies that tile. `edit` throws
  /// ParameterError for a cell that would take the map far past kMaxMapCells.
  class Writer : public View {
   public:
    [[nodiscard]] Cell& edit(CellIndex cell) {
      const unsigned x = static_cast<unsigned>(cell.x) - static_cast<unsigned>(corner_.x);
      const unsigned y = static_cast<unsigned>(cell.y) - static_cast<unsigned>(corner_.y);
      if ((x | y) < detail::kTileSide) [[likely]] {
        return tile_->cells[y * detail::kTileSide + x];
      }
      const CellIndex place = detail::tile_of(cell);
      Tile* const found = tiles_->find(place);
      tile_ = found != nullptr && found->owner == own_ ? found : take_over(place, found);
      corner_ = {place.x * detail::kTileSide, place.y * detail::kTileSide};
      return tile_->cells[Tile::offset(cell)];
    }

   private:
    friend DPMap;
    Writer(Table& table, Observations& own, double resolution) : View(table, resolution), tiles_(&table), own_(&own) {}

    /// Kept out of line, or `edit` grows too large to be inlined into the walk along a ray.
    [[gnu::noinline]] Tile* take_over(CellIndex place, const Tile* inherited) {
      if (!tiles_->contains(place) && !within_reach(place)) {
        throw ParameterError("a cell lies too far from the rest of the map");
      }
      auto copy = inherited != nullptr ? std::make_unique<Tile>(*inherited) : std::make_unique<Tile>();
      copy->owner = own_;
      Tile* const tile = copy.get();
      own_->tiles[key_of(place)] = std::move(copy);
      tiles_->set(place, tile);
      return tile;
    }

    /// A system keeps its own map within kMaxMapCells, but in another frame and perhaps with larger cells.
    [[nodiscard]] bool within_reach(CellIndex place) const {
      const CellBounds box = tiles_->bounds();
      const auto span = [](int low, int high, double cell) {
        return low == high ? 0.0 : std::max<double>(high, cell) - std::min<double>(low, cell);
      };
      return is_near(place) && span(box.min.x, box.max.x, place.x * detail::kTileSide) *
                                       span(box.min.y, box.max.y, place.y * detail::kTileSide) <
                                   16.0 * kMaxMapCells;
    }

    Table* tiles_;
    Observations* own_;
    CellIndex corner_{1 << 30, 1 << 30};  ///< Of the open tile. No cell lies so far out.
    Tile* tile_ = nullptr;
  };

  class Anchored;

  /// One particle with an empty map. `resolution` is the cell size in metres, unless `Cell::kResolution` fixes it.
  explicit DPMap(double resolution) : resolution_(cell_size_for(resolution)), tables_(1) {
    if (!(resolution > 0.0) || std::isinf(resolution)) {
      throw ParameterError("a map's resolution must be finite and above 0 m");
    }
  }

  [[nodiscard]] std::size_t particle_count() const { return tables_.size(); }
  [[nodiscard]] std::size_t node_count() const { return tree_.node_count(); }

  /// Both are valid until the next `branch` or `anchor`.
  [[nodiscard]] View view(std::size_t particle) const { return {tables_[checked(particle)], resolution_}; }
  [[nodiscard]] Writer writer(std::size_t particle) {
    return {tables_[checked(particle)], tree_.leaf(particle), resolution_};
  }

  /// Throws ParameterError for a pose that is not finite, or too far out for any cell.
  void insert(std::size_t particle, const Pose2& map_from_robot, const Scan<Pose2>& scan) {
    if (!(map_from_robot.tangent().norm() < resolution_ * kFarthestTile * detail::kTileSide)) {
      throw ParameterError("a scan's pose is not finite, or lies too far out");
    }
    Writer cells = writer(particle);
    Cell::observe(cells, map_from_robot, scan);
  }

  /// Particle k of the next generation inherits the map of particle `parents[k]`. Prunes and merges the tree.
  /// Throws ParameterError if `parents` is empty.
  void branch(std::span<const std::size_t> parents) {
    tree_.branch(parents);
    std::vector<std::size_t> heirs(tables_.size(), 0);
    for (const std::size_t parent : parents) {
      ++heirs[parent];
    }
    std::vector<Table> tables;
    tables.reserve(parents.size());
    for (const std::size_t parent : parents) {
      tables.push_back(--heirs[parent] == 0 ? std::move(tables_[parent]) : Table(tables_[parent]));
    }
    tables_ = std::move(tables);
  }

  void branch(std::initializer_list<std::size_t> parents) { branch(std::span(parents)); }

  /// Fixes the tree as it stands and hands it out. This map starts a new tree with one empty particle.
  [[nodiscard]] Anchored anchor() { return Anchored(std::exchange(*this, DPMap(resolution_))); }

  /// Each tile is stored as what it changed in the one that it hides.
  void persist(Archive& archive) requires Persistent<Cell> && std::equality_comparable<Cell> {
    tree_.persist(archive, [&archive](Observations& own, std::span<const Observations* const> ancestors) {
      persist_tiles(archive, own, ancestors);
    });
    tables_.resize(tree_.leaf_count());
    for (std::size_t particle = 0; particle < tables_.size(); ++particle) {
      Table& table = tables_[particle];
      const std::vector<bool> taken = table.persist(archive, resolution_);
      if (archive.loading()) {
        for (const Observations* ancestor : tree_.lineage(particle)) {
          for (const auto& [key, tile] : ancestor->tiles) {
            archive.require(table.contains(place_of(key)), "a tile lies outside its table");
            table.set(place_of(key), tile.get());
          }
        }
        archive.require(table.taken() == taken, "a table does not fit its tiles");
      }
    }
  }

 private:
  static constexpr int kFarthestTile = 1 << 24;

  [[nodiscard]] static bool is_near(CellIndex place) {
    return std::min(place.x, place.y) > -kFarthestTile && std::max(place.x, place.y) < kFarthestTile;
  }

  [[nodiscard]] std::size_t checked(std::size_t particle) const {
    return detail::checked_index(particle, tables_.size(), "particle");
  }

  [[nodiscard]] static std::uint64_t key_of(CellIndex place) {
    return std::uint64_t{static_cast<std::uint32_t>(place.x)} << 32U | static_cast<std::uint32_t>(place.y);
  }
  [[nodiscard]] static CellIndex place_of(std::uint64_t key) {
    return {static_cast<int>(key >> 32U), static_cast<int>(key)};
  }

  static void persist_tiles(Archive& archive, Observations& own, std::span<const Observations* const> ancestors) {
    static const Tile blank{};
    std::vector<std::uint64_t> keys;
    keys.reserve(own.tiles.size());
    for (const auto& entry : own.tiles) {
      keys.push_back(entry.first);
    }
    std::sort(keys.begin(), keys.end());
    archive.list(keys, [&](std::uint64_t listed) {
      CellIndex place = place_of(listed);
      archive(place.x, place.y);
      archive.require(is_near(place), "a tile lies too far out");
      const std::uint64_t key = key_of(place);
      if (archive.loading()) {
        archive.require(own.tiles.emplace(key, std::make_unique<Tile>()).second, "a tile is listed twice");
        own.tiles.at(key)->owner = &own;
      }
      const auto holder = std::find_if(ancestors.rbegin(), ancestors.rend(),
                                       [key](const Observations* ancestor) { return ancestor->tiles.contains(key); });
      own.tiles.at(key)->persist(archive, holder != ancestors.rend() ? *(*holder)->tiles.at(key) : blank);
    });
  }

  [[nodiscard]] static double cell_size_for(double resolution) {
    if constexpr (requires { Cell::kResolution; }) {
      return Cell::kResolution;
    } else {
      return resolution;
    }
  }

  double resolution_;
  AncestryTree<Observations> tree_;
  std::vector<Table> tables_;
};

/// The submaps of a closed segment. They still share their common tiles, and can no longer change.
template <std::semiregular Cell>
class DPMap<Cell>::Anchored {
 public:
  explicit Anchored(DPMap map) : map_(std::move(map)) {}

  [[nodiscard]] std::size_t particle_count() const { return map_.particle_count(); }
  [[nodiscard]] std::size_t node_count() const { return map_.node_count(); }
  [[nodiscard]] View view(std::size_t particle) const { return map_.view(particle); }

 private:
  DPMap map_;
};

}  // namespace sdpslam
