#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/fixed_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/detail/wall_depth.hpp"

namespace sdpslam::detail {

/// A pose in a fixed map, with what the beams say about it. Those that end in unknown space say nothing.
struct Place {
  UncertainPose<Pose2> grid_from_robot;
  double beams = 0.0;
  double agreed = 0.0;   ///< Beams that end on a surface,
  double missed = 0.0;   ///< a little before or behind one,
  double blocked = 0.0;  ///< well inside free space,
  double pierced = 0.0;  ///< or behind a wall.
  WallDepth depth{};
  double remoteness = 0.0;  ///< The square Mahalanobis distance from where it was expected, if it was.
  double lasting = 0.0;     ///< Of the agreed beams, those on the building itself,
  double stayed = 0.0;      ///< and those on loose things.
  double placed = 0.0;      ///< Of the blocked ones, those on loose things.
  double shifted = 0.0;     ///< Of the missed and pierced ones, those that loose things explain.

  /// The same without the beams that a changed site explains. The walls must vouch for that, and so must loose things
  /// that still stand as they did, or it is a look-alike. Where the robot is `known` to be, all that agrees counts as
  /// wall.
  [[nodiscard]] Place excused(bool known) const {
    const double changed = placed + shifted;
    const double by_walls = 2.0 * (known ? agreed : lasting) - 8.0 * (blocked + pierced + missed - changed);
    const double vouched = std::min(by_walls, 8.0 * (stayed - 0.15 * lasting));
    const double share = 0.9 * std::clamp(vouched / std::max(changed, 1.0), 0.0, 1.0);
    const double kept = 1.0 - share * shifted / std::max(pierced + missed, 1.0);
    Place rest = *this;
    rest.beams -= share * changed;
    rest.blocked -= share * placed;
    rest.pierced *= kept;
    rest.missed *= kept;
    rest.placed *= 1.0 - share;
    rest.shifted *= 1.0 - share;
    return rest;
  }

  /// Counts the beams of another view too.
  void add(const Place& other) {
    for (const auto count : {&Place::beams, &Place::agreed, &Place::missed, &Place::blocked, &Place::pierced,
                             &Place::lasting, &Place::stayed, &Place::placed, &Place::shifted}) {
      this->*count += other.*count;
    }
  }

  [[nodiscard]] double overlap() const { return agreed / std::max(beams, 1.0); }
  [[nodiscard]] double conflict() const { return blocked + pierced; }
  /// The beams against it. People and furniture block beams all the time, but walls stay where they are.
  [[nodiscard]] double objection() const { return 0.5 * blocked + 2.0 * (pierced + missed); }
  [[nodiscard]] double score() const { return agreed - 1.5 * objection() - 2.0 * remoteness; }

  /// Above 0 if more is against it than a changed place explains.
  [[nodiscard]] double contradiction() const {
    const Place rest = excused(true);
    return (rest.objection() - 0.25 * agreed) / std::max(rest.beams, 1.0) - 0.12;
  }
  /// Enough to believe a pose for which there are other grounds.
  [[nodiscard]] bool plausible() const {
    const Place rest = excused(true);
    return rest.overlap() > 0.5 && rest.objection() < 0.35 * agreed;
  }
  /// Enough to believe with no other grounds. It takes less of a place that has won from more `viewpoints`, and more
  /// of a small view, which has many look-alikes.
  [[nodiscard]] bool convincing(int viewpoints = 1) const {
    const double allowed = 0.06 + 0.01 * std::min(viewpoints, 20);
    const Place rest = viewpoints >= 3 ? excused(false) : *this;
    return agreed > 25.0 + 0.45 * rest.beams && rest.objection() + 0.1 * (rest.beams - agreed) < allowed * agreed;
  }
};

/// All that some scans saw, as one scan in the frame of the last, with one beam for each piece of surface.
[[nodiscard]] inline Scan<Pose2> joint_scan(std::span<const PlacedScan<Pose2>> scans) {
  constexpr std::size_t kMostBeams = 600;
  BeamMeans means;
  DPMap<SurfaceCell> seen(kSurfelPitch<2>);
  for (const PlacedScan<Pose2>& placed : scans) {
    const Pose2 pose = between(scans.back().map_from_robot, placed.map_from_robot);
    means.add(pose, *placed.scan);
    seen.insert(0, pose, thinned(*placed.scan, 0.05));
  }
  // What other beams went through was moving, and so, among many scans, was most of what they hit only once.
  std::vector<Beam<2>> all = means.means(scans.size() < 8 ? 1 : 2);
  std::erase_if(all, [view = seen.view(0)](const Beam<2>& beam) {
    const Surfel<2>* surfel = SurfaceCell::nearest(view, {beam.end, beam.normal});
    return surfel == nullptr || (surfel->position - beam.end).norm() > kSurfelPitch<2>;
  });
  Scan<Pose2> joint;
  const std::size_t count = std::min(all.size(), kMostBeams);
  for (std::size_t i = 0; i < count; ++i) {
    joint.hits.push_back(all[i * all.size() / count]);
  }
  return joint;
}

/// The surface through which a beam in the grid's frame goes squarely, well before its end, or null. One that lasts
/// comes before one that is loose.
[[nodiscard]] inline const Surfel<2>* pierced_wall(const FixedSurfaces& map, const Point2& from, const Point2& to) {
  constexpr double kDepth = 0.4;
  const Eigen::Vector2f back = (from - to).normalized().cast<float>();
  const double length = (to - from).norm();
  const Surfel<2>* pierced = nullptr;
  trace_ray(from, to, map.resolution(), [&](CellIndex cell, double enter, double /*leave*/) {
    if (enter < length - kDepth && map.grid().at(cell) == Occupancy::kOccupied) {
      const Eigen::Vector2f here = cell_centre(cell, map.resolution()).cast<float>();
      const Surfel<2>* wall = map.nearest({here, back});
      if (wall != nullptr && wall->oriented() &&
          (wall->position - here).norm() < std::max(1.5 * map.resolution(), 0.7 * kSurfelPitch<2>)) {
        pierced = wall;
      }
    }
    return pierced == nullptr || map.loose(pierced);
  });
  return pierced;
}

/// Weighs up a scan at a pose.
[[nodiscard]] inline Place judge_place(const FixedSurfaces& map, const Scan<Pose2>& scan,
                                       const UncertainPose<Pose2>& pose) {
  const double near = std::max(0.1, map.resolution());
  Place place{pose, static_cast<double>(scan.hits.size())};
  const SurfelMover<2> move(pose.mean);
  std::vector<Surfel<2>> blocked;
  std::vector<Surfel<2>> before;  // A little before a lasting wall.
  for (const Beam<2>& beam : scan.hits) {
    const Surfel<2> point = move(Surfel<2>{beam.end, beam.normal});
    const Point2 end = point.position.cast<double>();
    if (const Surfel<2>* wall = map.nearest(point)) {
      const Eigen::Vector2f offset = wall->position - point.position;
      const bool on = (wall->oriented() ? std::abs(offset.dot(wall->normal)) : offset.norm()) < near;
      place.agreed += on ? 1.0 : 0.0;
      place.lasting += on && !map.loose(wall) ? 1.0 : 0.0;
      place.stayed += on && map.loose(wall) && wall->oriented() ? 1.0 : 0.0;
      if (!on && wall->oriented() && point.oriented()) {
        place.missed += 1.0;
        place.shifted += map.loose(wall) ? 1.0 : 0.0;
        if (!map.loose(wall) && offset.dot(wall->normal) < 0.0F) {
          before.push_back(point);
        }
      }
    } else if (const Surfel<2>* pierced = pierced_wall(map, move(beam.origin).cast<double>(), end)) {
      place.pierced += 1.0;
      place.shifted += map.loose(pierced) ? 1.0 : 0.0;
    } else if (map.coarse().clear(cell_at(end, map.coarse().cell_size()))) {
      blocked.push_back(point);
    }
  }
  place.blocked = static_cast<double>(blocked.size());
  place.placed = static_cast<double>(std::ranges::count(loose_among(blocked, 0.3F), true));
  place.shifted += static_cast<double>(std::ranges::count(loose_among(before, 0.3F), true));
  return place;
}

[[nodiscard]] inline bool same_place(const Pose2& a, const Pose2& b) {
  const Pose2 way = between(a, b);
  return way.translation().norm() < 0.3 && way.turn() < 0.1;
}

/// Those of `places`, which are best first, that the best does not clearly beat. It is the first of them.
[[nodiscard]] inline std::span<const Place> contenders(std::span<const Place> places) {
  const auto beaten = std::find_if(places.begin(), places.end(), [&places](const Place& place) {
    return place.score() < places.front().score() - 10.0 - 0.08 * place.beams;
  });
  return {places.begin(), beaten};
}

/// Whether the best of `places` is the only one, and the scan could not slide there as it can in a bare corridor.
[[nodiscard]] inline bool unrivalled(std::span<const Place> places) {
  return contenders(places).size() == 1 && position_sigma(places.front().grid_from_robot) < 0.1;
}

}  // namespace sdpslam::detail
