#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/detail/verdict/point_table.hpp"

namespace sdpslam::detail {

/// The surfaces that stood still while the robot passed them, for each stretch of its way, and what the other
/// stretches found in their place.
template <RigidPose Pose>
class Sightings {
 public:
  static constexpr int kDimension = Pose::kDimension;
  using Vector = typename Surfel<kDimension>::Vector;

  /// A few metres of the way.
  struct Stretch {
    std::size_t first_scan = 0;
    std::size_t end_scan = 0;
    std::size_t fleeting = 0;  ///< Marks that it saw through itself.
  };

  /// The scans are in the order taken, and must outlive this.
  explicit Sightings(std::span<const PlacedScan<Pose>> scans)
      : scans_(scans), pitch_(std::max(2.0 * kSurfelPitch<kDimension>, usual_sight(scans) / 50.0)) {
    double way = 0.0;
    for (std::size_t first = 0, end = 1; end <= scans.size(); ++end) {
      way += end < scans.size() ? distance(end - 1, end) : 0.0;
      if (end == scans.size() || way > 25.0 * pitch_ || end - first >= kMostScans) {
        gather(first, end);
        first = end;
        way = 0.0;
      }
    }
    std::vector<Vector> positions(marks_.size());
    std::ranges::transform(marks_, positions.begin(), [](const Mark& mark) { return mark.surfel.position; });
    table_ = {positions, 3.0 * pitch_};
    looks_.resize(marks_.size());
    // What its own stretch sees through is no wall, but leaves, a passer-by or the ground.
    for (std::size_t stretch = 0; stretch < stretches_.size(); ++stretch) {
      for (const std::uint32_t mark : look(stretch, true)) {
        marks_[mark].firm = 3 * std::exchange(looks_[mark], {}).pierced < marks_[mark].scans;
        stretches_[stretch].fleeting += marks_[mark].firm ? 0U : 1U;
      }
    }
  }

  [[nodiscard]] const std::vector<Stretch>& stretches() const { return stretches_; }

  /// Calls `take(its stretch, mark, whether it is there)` for the marks of others that this one hit or saw through.
  template <std::invocable<std::size_t, const Surfel<kDimension>&, bool> Take>
  void review(std::size_t stretch, const Take& take) {
    for (const std::uint32_t mark : look(stretch, false)) {
      if (const Look seen = std::exchange(looks_[mark], {}); seen.hit || seen.pierced >= 2) {
        take(marks_[mark].stretch, marks_[mark].surfel, seen.hit);
      }
    }
  }

 private:
  static constexpr std::size_t kMostScans = 40;  ///< Of a stretch.

  /// A piece of surface about `pitch_` across.
  struct Mark {
    Surfel<kDimension> surfel;
    std::uint32_t stretch = 0;
    std::uint32_t scans = 0;  ///< That saw it.
    std::uint32_t last_scan = 0;
    bool firm = true;
  };

  /// What one stretch has made of a mark so far.
  struct Look {
    bool hit = false;
    std::uint32_t pierced = 0;    ///< Scans that saw through it,
    std::uint32_t last_scan = 0;  ///< and one more than the last of them.
  };

  [[nodiscard]] static double usual_sight(std::span<const PlacedScan<Pose>> scans) {
    std::vector<float> ranges{0.0F};
    for (const PlacedScan<Pose>& placed : scans) {
      for (std::size_t i = 0; i < placed.scan->hits.size(); i += 1 + placed.scan->hits.size() / 16) {
        ranges.push_back(placed.scan->hits[i].end.norm());
      }
    }
    const auto usual = ranges.begin() + static_cast<std::ptrdiff_t>(ranges.size() * 3 / 4);
    std::nth_element(ranges.begin(), usual, ranges.end());
    return *usual;
  }

  /// Follows a stretch's beams through its `own` marks or through the firm ones of others. Returns those that it met.
  [[nodiscard]] std::vector<std::uint32_t> look(std::size_t stretch, bool own) {
    std::vector<std::uint32_t> met;
    const auto open = [&](std::uint32_t mark) {
      return (marks_[mark].stretch == stretch) == own && marks_[mark].firm && !looks_[mark].hit;
    };
    const auto meet = [&](std::uint32_t mark) -> Look& {
      if (looks_[mark].pierced == 0) {
        met.push_back(mark);
      }
      return looks_[mark];
    };
    for (std::size_t scan = stretches_[stretch].first_scan; scan < stretches_[stretch].end_scan; ++scan) {
      for_each_beam(scan, [&](const Vector& origin, const Surfel<kDimension>& end) {
        const float range = (end.position - origin).norm();
        const float tolerance = static_cast<float>(pitch_) + 0.01F * range;
        if (!own) {
          table_.around(end.position, [&](std::uint32_t mark) {
            if (open(mark) && touches(marks_[mark].surfel, end.position, tolerance)) {
              meet(mark).hit = true;
            }
          });
        }
        const Vector along = (end.position - origin) / range;
        table_.along(origin, origin + std::max(range - 2.0F * tolerance, 0.0F) * along, [&](std::uint32_t mark) {
          if (open(mark) && looks_[mark].last_scan != scan + 1 &&
              pierces(marks_[mark].surfel, origin, along, range, 2.0F * tolerance)) {
            ++meet(mark).pierced;
            looks_[mark].last_scan = static_cast<std::uint32_t>(scan + 1);
          }
        });
      });
    }
    return met;
  }

  [[nodiscard]] double distance(std::size_t a, std::size_t b) const {
    return (scans_[a].map_from_robot.translation() - scans_[b].map_from_robot.translation()).norm();
  }

  /// `take(origin, end)` in the map's frame, for beams that end about half a mark apart.
  template <std::invocable<const Vector&, const Surfel<kDimension>&> Take>
  void for_each_beam(std::size_t scan, const Take& take) const {
    const SurfelMover<kDimension> move(scans_[scan].map_from_robot);
    for_each_spaced(scans_[scan].scan->hits, static_cast<float>(0.5 * pitch_), [&](const Beam<kDimension>& beam) {
      if (const double range = (beam.end - beam.origin).norm(); range > pitch_ && range < 75.0 * pitch_) {
        take(move(beam.origin), move(Surfel<kDimension>{beam.end, beam.normal}));
      }
    });
  }

  /// Adds a stretch. People and the ground, which a scan or two strike at any one spot, leave no marks.
  void gather(std::size_t first, std::size_t end) {
    std::unordered_map<std::uint64_t, std::size_t> cells;
    std::vector<Mark> seen;
    for (std::size_t scan = first; scan < end; ++scan) {
      for_each_beam(scan, [&](const Vector& /*origin*/, const Surfel<kDimension>& point) {
        std::uint64_t key = 0;
        for (int axis = 0; axis < kDimension; ++axis) {
          key = key * 2097143U + static_cast<std::uint64_t>(floor_to_int(point.position[axis] / pitch_));
        }
        const auto [at, added] = cells.try_emplace(key, seen.size());
        if (added) {
          seen.push_back({{}, static_cast<std::uint32_t>(stretches_.size()), 0, 0});
        }
        if (Mark& mark = seen[at->second];
            std::exchange(mark.last_scan, static_cast<std::uint32_t>(scan + 1)) != scan + 1) {
          ++mark.scans;
          mark.surfel.position += (point.position - mark.surfel.position) / static_cast<float>(mark.scans);
          mark.surfel.normal += point.normal;
        }
      });
    }
    for (Mark& mark : seen) {
      if (mark.scans >= std::min<std::size_t>(3, 1 + (end - first) / 3)) {
        const float length = mark.surfel.normal.norm();
        mark.surfel.normal *= length > 0.5F * static_cast<float>(mark.scans) ? 1.0F / length : 0.0F;
        marks_.push_back(mark);
      }
    }
    stretches_.push_back({first, end});
  }

  [[nodiscard]] bool touches(const Surfel<kDimension>& mark, const Vector& point, float tolerance) const {
    const Vector offset = point - mark.position;
    const float reach = tolerance + static_cast<float>(0.5 * pitch_);
    return offset.squaredNorm() < reach * reach && std::abs(offset.dot(mark.normal)) < tolerance;
  }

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

  std::span<const PlacedScan<Pose>> scans_;
  double pitch_;
  std::vector<Stretch> stretches_;
  std::vector<Mark> marks_;
  PointTable<kDimension> table_{{}, 1.0};
  std::vector<Look> looks_;
};

}  // namespace sdpslam::detail
