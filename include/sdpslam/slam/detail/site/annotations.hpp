#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/map/detail/cell_box.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/site.hpp"

namespace sdpslam::detail {

/// What users have put on a map: named places, and edits of its image. Each is pinned to the nearest scan, and so moves
/// with the walls beside it.
template <RigidPose Pose>
class Annotations {
 public:
  [[nodiscard]] bool empty() const { return places_.empty() && patches_.empty(); }

  /// Poses here are all in one frame, that of the results. A place takes that of an earlier one with its name.
  void put_place(const std::string& name, const Pose2& pose, const Trajectory<Pose>& way) {
    places_[name] = pin(pose, way);
  }

  [[nodiscard]] std::vector<NamedPose<Pose>> places(const Trajectory<Pose>& way) const {
    std::vector<NamedPose<Pose>> all;
    all.reserve(places_.size());
    for (const auto& [name, place] : places_) {
      all.push_back({name, place.on(way)});
    }
    return all;
  }

  /// Keeps what `image` has otherwise than `drawn`, in place of any earlier edits. If it shows few of the walls it is
  /// no copy of the map but a mask, whose background is whichever of free and unknown covers more.
  void put_mask(const OccupancyGrid& image, const OccupancyGrid& drawn, const Trajectory<Pose>& way) {
    const CellBounds box{{}, {image.width(), image.height()}};
    const auto before = [&](CellIndex cell) { return drawn.at(drawn.index_of(image.centre_of(cell))); };
    std::array<double, 3> over_walls{};
    for_each_index(box, [&](CellIndex cell) {
      over_walls.at(static_cast<std::size_t>(image.at(cell))) += before(cell) == Occupancy::kOccupied ? 1.0 : 0.0;
    });
    const auto most = static_cast<Occupancy>(std::ranges::max_element(over_walls) - over_walls.begin());
    const auto edited = [&](CellIndex cell) {
      const Occupancy value = image.at(cell);
      return image.contains(cell) && value != before(cell) &&
             (most == Occupancy::kOccupied || (value != most && value != Occupancy::kUnknown));
    };
    patches_.clear();
    std::vector<bool> taken(image.cells().size(), false);
    for_each_index(box, [&](CellIndex first) {
      if (edited(first) && !taken[offset_in(box, first)]) {
        patches_.push_back(cut_patch(image, first, edited, taken, way));
      }
    });
    sort_by(patches_, [](const Patch& patch) { return patch.value == Occupancy::kOccupied ? 1.0 : 0.0; });
  }

  [[nodiscard]] bool masks() const { return !patches_.empty(); }

  void paint(OccupancyGrid& grid, const Trajectory<Pose>& way) const {
    for (const Patch& patch : patches_) {
      const Pose2 frame = flatten(lifted(patch.middle.on(way)));
      const Point2 half = -patch.shape.origin();
      const Point2 reach = frame.rotation().cwiseAbs() * half;
      const CellIndex low = grid.index_of(frame.translation() - reach);
      const CellIndex high = grid.index_of(frame.translation() + reach);
      const CellBounds box{{std::max(low.x, 0), std::max(low.y, 0)},
                           {std::min(high.x + 1, grid.width()), std::min(high.y + 1, grid.height())}};
      for_each_index(box, [&, back = frame.inverse()](CellIndex cell) {
        if (patch.shape.at(patch.shape.index_of(back * grid.centre_of(cell))) == Occupancy::kOccupied) {
          grid.set(cell, patch.value);
        }
      });
    }
  }

  /// Takes in those of a map whose scans follow the first `scans` here. Of two places with one name, this one's stays.
  void append(const Annotations& later, std::size_t scans) {
    for (const auto& [name, place] : later.places_) {
      places_.try_emplace(name, Pin{place.scan + scans, place.scan_from_pin});
    }
    for (const Patch& patch : later.patches_) {
      patches_.push_back(patch);
      patches_.back().middle.scan += scans;
    }
  }

  /// The map has so many `scans`.
  void persist(Archive& archive, std::size_t scans) {
    archive(places_, patches_);
    archive.require(std::ranges::all_of(places_, [scans](const auto& place) { return place.second.scan < scans; }) &&
                        std::ranges::all_of(patches_,
                                            [scans](const Patch& patch) {
                                              return patch.middle.scan < scans && patch.value <= Occupancy::kOccupied;
                                            }),
                    "a place or a mask is pinned to no scan");
  }

 private:
  struct Pin {
    std::size_t scan = 0;
    Pose scan_from_pin{};

    [[nodiscard]] Pose on(const Trajectory<Pose>& way) const { return way[scan].pose * scan_from_pin; }
    void persist(Archive& archive) { archive(scan, scan_from_pin); }
  };

  /// Cells that hang together and were given one value.
  struct Patch {
    Pin middle;
    Occupancy value = Occupancy::kOccupied;
    OccupancyGrid shape;  ///< About the middle; its occupied cells are the patch's.

    void persist(Archive& archive) { archive(middle, value, shape); }
  };

  /// In space, at the height of that scan.
  [[nodiscard]] static Pin pin(const Pose2& pose, const Trajectory<Pose>& way) {
    const auto nearest = std::ranges::min_element(way, {}, [&pose](const StampedPose<Pose>& entry) {
      return (entry.pose.translation().template head<2>() - pose.translation()).squaredNorm();
    });
    return {static_cast<std::size_t>(nearest - way.begin()),
            between(nearest->pose, projected<Pose>(lifted(pose, lifted(nearest->pose).translation().z())))};
  }

  /// It also takes the cells close by that have its value already, so that it still covers a wall that shifts a little.
  [[nodiscard]] static Patch cut_patch(const OccupancyGrid& image, CellIndex first, FunctionRef<bool(CellIndex)> edited,
                                       std::vector<bool>& taken, const Trajectory<Pose>& way) {
    const CellBounds all{{}, {image.width(), image.height()}};
    const Occupancy value = image.at(first);
    std::vector<CellIndex> cells{first};
    taken[offset_in(all, first)] = true;
    CellBounds box = kNoCells;
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const CellIndex cell = cells[i];
      widen(box, cell);
      if (edited(cell)) {
        for_each_index(CellBounds{{cell.x - 2, cell.y - 2}, {cell.x + 3, cell.y + 3}}, [&](CellIndex near) {
          if (image.contains(near) && image.at(near) == value && !taken[offset_in(all, near)]) {
            taken[offset_in(all, near)] = true;
            cells.push_back(near);
          }
        });
      }
    }
    const Point2 half = 0.5 * image.resolution() * Point2(box.max.x - box.min.x, box.max.y - box.min.y);
    const Point2 middle = image.origin() + image.resolution() * Point2(box.min.x, box.min.y) + half;
    Patch patch{pin(shifted<Pose2>(middle), way),
                value,
                {box.max.x - box.min.x, box.max.y - box.min.y, image.resolution(), -half}};
    for (const CellIndex cell : cells) {
      patch.shape.set({cell.x - box.min.x, cell.y - box.min.y}, Occupancy::kOccupied);
    }
    return patch;
  }

  std::map<std::string, Pin> places_;
  std::vector<Patch> patches_;
};

}  // namespace sdpslam::detail
