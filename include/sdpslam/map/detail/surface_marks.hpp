#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/point_table.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// A piece of surface about one pitch across.
template <int Dimension>
struct Mark {
  Surfel<Dimension> surfel;
  std::uint32_t scans = 0;  ///< That saw it.
};

/// `take(origin, end)` in the map's frame, for beams that end about half a pitch apart and are not too far to tell.
template <RigidPose Pose,
          std::invocable<const typename Surfel<Pose::kDimension>::Vector&, const Surfel<Pose::kDimension>&> Take>
[[gnu::flatten]] void for_each_sighting(const PlacedScan<Pose>& placed, double pitch, const Take& take) {
  const SurfelMover<Pose::kDimension> move(placed.map_from_robot);
  const double farthest = std::max(15.0, 75.0 * pitch);
  for_each_spaced(placed.scan->hits, static_cast<float>(0.5 * pitch), [&](const Beam<Pose::kDimension>& beam) {
    if (const double range = (beam.end - beam.origin).norm(); range > pitch && range < farthest) {
      take(move(beam.origin), move(Surfel<Pose::kDimension>{beam.end, beam.normal}));
    }
  });
}

/// What these scans struck at the places that are `wanted`.
template <RigidPose Pose, std::predicate<const typename Surfel<Pose::kDimension>::Vector&> Wanted>
[[nodiscard]] std::vector<Mark<Pose::kDimension>> marks_of(std::span<const PlacedScan<Pose>> scans, double pitch,
                                                           const Wanted& wanted) {
  HashGrid<Pose::kDimension> cells(2000);
  std::vector<Mark<Pose::kDimension>> marks;
  std::vector<std::size_t> latest;  // The last scan of each mark.
  for (std::size_t scan = 0; scan < scans.size(); ++scan) {
    for_each_sighting(scans[scan], pitch, [&](const auto& /*origin*/, const Surfel<Pose::kDimension>& point) {
      if (!wanted(point.position)) {
        return;
      }
      const std::size_t number = cells.add(scaled_cell(point.position, 1.0 / pitch));
      if (number == marks.size()) {
        marks.emplace_back();
        latest.push_back(scans.size());
      }
      if (std::exchange(latest[number], scan) != scan) {
        Mark<Pose::kDimension>& mark = marks[number];
        mark.surfel.position += (point.position - mark.surfel.position) / static_cast<float>(++mark.scans);
        mark.surfel.normal += point.normal;
      }
    });
  }
  for (Mark<Pose::kDimension>& mark : marks) {
    const float length = mark.surfel.normal.norm();
    mark.surfel.normal *= length > 0.5F * static_cast<float>(mark.scans) ? 1.0F / length : 0.0F;
  }
  return marks;
}

template <int Dimension>
[[nodiscard]] std::vector<typename Surfel<Dimension>::Vector> positions_of(const std::vector<Mark<Dimension>>& marks) {
  std::vector<typename Surfel<Dimension>::Vector> positions(marks.size());
  std::ranges::transform(marks, positions.begin(), [](const Mark<Dimension>& mark) { return mark.surfel.position; });
  return positions;
}

/// Marks, and what other scans find in their place.
template <RigidPose Pose>
class SurfaceMarks {
 public:
  static constexpr int kDimension = Pose::kDimension;
  using Vector = typename Surfel<kDimension>::Vector;

  /// What some scans made of a mark.
  struct Look {
    std::uint32_t mark = 0;
    bool hit = false;
    std::uint32_t pierced = 0;    ///< Scans that saw through it, before any hit it,
    std::uint32_t last_scan = 0;  ///< and one more than the last of them.
  };

  /// A few marks that lie far apart are followed faster with a `cell` of more pitches. `slack` scales how far off a
  /// beam may be by the poses' fault.
  SurfaceMarks(std::vector<Mark<kDimension>> marks, double pitch, double cell = 3.0, float slack = 1.0F)
      : marks_(std::move(marks)),
        pitch_(pitch),
        slack_(slack),
        table_(positions_of(marks_), cell * pitch),
        looks_(marks_.size()) {}

  [[nodiscard]] const std::vector<Mark<kDimension>>& all() const { return marks_; }
  [[nodiscard]] const PointTable<kDimension>& table() const { return table_; }

  /// Follows the scans' beams through the marks that are `open`, and returns those that they met. Without
  /// `with_hits`, only the beams that go through count.
  [[nodiscard]] std::vector<Look> look(std::span<const PlacedScan<Pose>> scans, bool with_hits,
                                       FunctionRef<bool(std::uint32_t)> open) {
    std::vector<Look> met;
    const auto meet = [&](std::uint32_t mark) -> Look& {
      if (looks_[mark].pierced == 0) {
        met.push_back({mark});
      }
      return looks_[mark];
    };
    const auto beside = static_cast<float>(0.3 * pitch_ * pitch_);  // A square, just over that of a mark's radius.
    std::size_t beams = 0;
    for (std::uint32_t scan = 0; scan < scans.size() && !marks_.empty(); ++scan) {
      for_each_sighting(scans[scan], pitch_, [&](const Vector& origin, const Surfel<kDimension>& end) {
        const float range = (end.position - origin).norm();
        const float tolerance = slack_ * (static_cast<float>(pitch_) + 0.01F * range);
        // A cloud has many beams at each mark, and more through it.
        const std::size_t number = kDimension == 3 ? ++beams : 0;
        if (with_hits && number % 2 == 0) {
          table_.around(end.position, [&](std::uint32_t mark) {
            if (!looks_[mark].hit && touches(mark, end.position, tolerance) && open(mark)) {
              meet(mark).hit = true;
            }
          });
        }
        if (number % 4 != 0) {
          return;
        }
        const Vector along = (end.position - origin) / range;
        table_.along(origin, origin + std::max(range - 2.0F * tolerance, 0.0F) * along, [&](std::uint32_t mark) {
          // Nearly all marks lie well beside the beam, and that branch is the one that can be predicted.
          const Vector offset = marks_[mark].surfel.position - origin;
          if (const float ahead = offset.dot(along);
              offset.squaredNorm() - ahead * ahead < beside && !looks_[mark].hit &&
              looks_[mark].last_scan != scan + 1 && open(mark) &&
              pierces(marks_[mark].surfel, origin, along, range, 2.0F * tolerance)) {
            ++meet(mark).pierced;
            looks_[mark].last_scan = scan + 1;
          }
        });
      });
    }
    for (Look& look : met) {
      looks_[look.mark].mark = look.mark;
      look = std::exchange(looks_[look.mark], {});
    }
    return met;
  }

  /// Whether a point lies on a mark, to within `tolerance` metres across it.
  [[nodiscard]] bool touches(std::uint32_t mark, const Vector& point, float tolerance) const {
    const Vector offset = point - marks_[mark].surfel.position;
    const float reach = tolerance + static_cast<float>(0.5 * pitch_);
    return offset.squaredNorm() < reach * reach && std::abs(offset.dot(marks_[mark].surfel.normal)) < tolerance;
  }

  /// The same for any mark of at least so many scans. With its own width, the tolerance is at most half a cell.
  [[nodiscard]] bool has(const Vector& point, float tolerance, std::uint32_t least_scans = 1) const {
    bool any = false;
    table_.around(point, [&](std::uint32_t mark) {
      any = any || (marks_[mark].scans >= least_scans && touches(mark, point, tolerance));
    });
    return any;
  }

 private:
  /// Whether a beam goes through a mark, not at a grazing angle, and ends at least `depth` behind its plane.
  [[nodiscard]] bool pierces(const Surfel<kDimension>& mark, const Vector& origin, const Vector& along, float range,
                             float depth) const {
    const Vector offset = mark.position - origin;
    const Vector normal = mark.oriented() ? mark.normal : along;
    const float facing = normal.dot(along);
    if (std::abs(facing) < 0.3F) {
      return false;
    }
    const float at = normal.dot(offset) / facing;
    const auto radius = static_cast<float>((mark.oriented() ? 0.5 : 0.25) * pitch_);
    return at > 0.0F && (range - at) * std::abs(facing) > depth &&
           (at * along - offset).squaredNorm() < radius * radius;
  }

  std::vector<Mark<kDimension>> marks_;
  double pitch_;
  float slack_;
  PointTable<kDimension> table_;
  std::vector<Look> looks_;
};

}  // namespace sdpslam::detail
