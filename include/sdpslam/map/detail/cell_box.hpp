#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <limits>
#include <utility>
#include <vector>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/grid_view.hpp"

namespace sdpslam::detail {

/// The box to widen from.
inline constexpr CellBounds kNoCells{{std::numeric_limits<int>::max() / 4, std::numeric_limits<int>::max() / 4},
                                     {std::numeric_limits<int>::min() / 4, std::numeric_limits<int>::min() / 4}};

[[nodiscard]] inline bool is_empty(const CellBounds& box) {
  return box.min.x >= box.max.x || box.min.y >= box.max.y;
}

inline void widen(CellBounds& box, const CellBounds& other) {
  if (!is_empty(other)) {
    box = {{std::min(box.min.x, other.min.x), std::min(box.min.y, other.min.y)},
           {std::max(box.max.x, other.max.x), std::max(box.max.y, other.max.y)}};
  }
}

inline void widen(CellBounds& box, CellIndex cell) {
  widen(box, CellBounds{cell, {cell.x + 1, cell.y + 1}});
}

[[nodiscard]] inline CellBounds with_rim(const CellBounds& box, int rim) {
  return {{box.min.x - rim, box.min.y - rim}, {box.max.x + rim, box.max.y + rim}};
}

[[nodiscard]] inline CellBounds overlap(const CellBounds& a, const CellBounds& b) {
  return {{std::max(a.min.x, b.min.x), std::max(a.min.y, b.min.y)},
          {std::min(a.max.x, b.max.x), std::min(a.max.y, b.max.y)}};
}

[[nodiscard]] inline bool holds(const CellBounds& box, CellIndex cell) {
  return cell.x >= box.min.x && cell.x < box.max.x && cell.y >= box.min.y && cell.y < box.max.y;
}

[[nodiscard]] inline bool holds(const CellBounds& box, const CellBounds& other) {
  return holds(box, other.min) && holds(box, CellIndex{other.max.x - 1, other.max.y - 1});
}

/// Row by row.
[[nodiscard]] inline std::size_t offset_in(const CellBounds& box, CellIndex cell) {
  return static_cast<std::size_t>(cell.y - box.min.y) * static_cast<std::size_t>(box.max.x - box.min.x) +
         static_cast<std::size_t>(cell.x - box.min.x);
}

[[nodiscard]] inline std::size_t cells_in(const CellBounds& box) {
  return is_empty(box) ? 0 : offset_in(box, {box.min.x, box.max.y});
}

template <std::invocable<CellIndex> Visit>
void for_each_index(const CellBounds& box, const Visit& visit) {
  for (CellIndex at = box.min; at.y < box.max.y; ++at.y) {
    for (at.x = box.min.x; at.x < box.max.x; ++at.x) {
      visit(at);
    }
  }
}

/// A value for each index of a box that grows as needed.
template <std::default_initializable Value>
class CellTable {
 public:
  [[nodiscard]] const CellBounds& box() const { return box_; }

  /// Null outside the box.
  [[nodiscard]] const Value* find(CellIndex at) const {
    return holds(box_, at) ? &values_[offset_in(box_, at)] : nullptr;
  }

  [[nodiscard]] Value& edit(CellIndex at) {
    if (!holds(box_, at)) {
      constexpr int kRim = 6;
      CellBounds larger = box_;
      widen(larger, with_rim({at, {at.x + 1, at.y + 1}}, kRim));
      std::vector<Value> values(cells_in(larger));
      for_each_index(box_,
                     [&](CellIndex old) { values[offset_in(larger, old)] = std::move(values_[offset_in(box_, old)]); });
      values_ = std::move(values);
      box_ = larger;
    }
    return values_[offset_in(box_, at)];
  }

 private:
  CellBounds box_ = kNoCells;
  std::vector<Value> values_;
};

}  // namespace sdpslam::detail
