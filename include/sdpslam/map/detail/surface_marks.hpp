#pragma once

#include <Eigen/Geometry>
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
    if (const double square = (beam.end - beam.origin).squaredNorm();
        square > pitch * pitch && square < farthest * farthest) {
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
    std::uint32_t pierced = 0;  ///< Scans that saw through it, if none hit it.
  };

  /// A few marks that lie far apart are followed faster with a `cell` of more pitches. `slack` scales how far off a
  /// beam may be by the poses' fault.
  SurfaceMarks(std::vector<Mark<kDimension>> marks, double pitch, double cell = 3.0, float slack = 1.0F)
      : marks_(std::move(marks)),
        pitch_(pitch),
        cell_(cell),
        slack_(slack),
        table_(positions_of(marks_), cell * pitch),
        hit_(marks_.size(), false),
        rows_((marks_.size() + kRow - 1) / kRow) {
    for (std::size_t i = 0; i < marks_.size(); ++i) {
      rows_[i / kRow].extend(marks_[i].surfel.position);
    }
  }

  [[nodiscard]] const std::vector<Mark<kDimension>>& all() const { return marks_; }
  [[nodiscard]] const PointTable<kDimension>& table() const { return table_; }

  /// For each mark, how many of the scans saw through it.
  [[nodiscard]] std::vector<std::uint32_t> pierced_by(std::span<const PlacedScan<Pose>> scans) const {
    std::vector<std::uint32_t> counts(marks_.size(), 0);
    std::vector<std::size_t> latest(marks_.size(), scans.size());
    const auto beside = static_cast<float>(0.3 * pitch_ * pitch_);  // A square, just over that of a mark's radius.
    std::size_t beams = 0;
    for (std::size_t scan = 0; scan < scans.size() && !marks_.empty(); ++scan) {
      for_each_sighting(scans[scan], pitch_, [&](const Vector& origin, const Surfel<kDimension>& end) {
        if (kDimension == 3 && ++beams % 4 != 0) {
          return;  // A cloud has many beams through each mark.
        }
        const float range = (end.position - origin).norm();
        const float depth = 2.0F * tolerance_at(range);
        const Vector along = (end.position - origin) / range;
        table_.along(origin, origin + std::max(range - depth, 0.0F) * along, [&](std::uint32_t mark) {
          // Nearly all marks lie well beside the beam, and that branch is the one that can be predicted.
          const Vector offset = marks_[mark].surfel.position - origin;
          if (const float ahead = offset.dot(along); offset.squaredNorm() - ahead * ahead < beside &&
                                                     latest[mark] != scan &&
                                                     pierces(marks_[mark].surfel, origin, along, range, depth)) {
            ++counts[mark];
            latest[mark] = scan;
          }
        });
      });
    }
    return counts;
  }

  /// Those of the marks that are `open` which the scans hit or saw through.
  [[nodiscard]] std::vector<Look> look(std::span<const PlacedScan<Pose>> scans, FunctionRef<bool(std::uint32_t)> open) {
    std::vector<Look> met;
    Box view;
    HashGrid<kDimension> struck(256);  // The scans of one pass strike the same spots again and again.
    for (const PlacedScan<Pose>& placed : scans.first(marks_.empty() ? 0 : scans.size())) {
      view.extend(placed.map_from_robot.translation().template cast<float>());
      for_each_sighting(placed, pitch_, [&](const Vector& origin, const Surfel<kDimension>& end) {
        if (const std::size_t known = struck.cells().size();
            struck.add(scaled_cell(end.position, 1.5 / pitch_)) < known) {
          return;
        }
        view.extend(end.position);
        const float tolerance = tolerance_at((end.position - origin).norm());
        table_.around(end.position, [&](std::uint32_t mark) {
          if (touches(mark, end.position, tolerance) && !hit_[mark] && open(mark)) {
            hit_[mark] = true;
            met.push_back({mark, true});
          }
        });
      });
    }
    // Most marks near the beams have been hit, and the beams are followed faster without them.
    std::vector<std::uint32_t> numbers;
    std::vector<Mark<kDimension>> others;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      const std::size_t end = rows_[row].intersects(view) ? std::min((row + 1) * kRow, marks_.size()) : 0;
      for (auto mark = static_cast<std::uint32_t>(row * kRow); mark < end; ++mark) {
        if (view.contains(marks_[mark].surfel.position) && !hit_[mark] && open(mark)) {
          numbers.push_back(mark);
          others.push_back(marks_[mark]);
        }
      }
    }
    for (const Look& look : met) {
      hit_[look.mark] = false;
    }
    const std::vector<std::uint32_t> pierced =
        SurfaceMarks(std::move(others), pitch_, 2.0 * cell_, slack_).pierced_by(scans);
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (pierced[i] > 0) {
        met.push_back({numbers[i], false, pierced[i]});
      }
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
  using Box = Eigen::AlignedBox<float, kDimension>;

  static constexpr std::size_t kRow = 128;  ///< Marks.

  [[nodiscard]] float tolerance_at(float range) const { return slack_ * (static_cast<float>(pitch_) + 0.01F * range); }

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
  double cell_;
  float slack_;
  PointTable<kDimension> table_;
  std::vector<bool> hit_;  ///< During `look` only.
  std::vector<Box> rows_;  ///< Around each row of marks.
};

}  // namespace sdpslam::detail
