#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/localisation/detail/wall_depth.hpp"

namespace sdpslam::detail {

/// A pose in a fixed map, with what the beams say about it. Those that end in unknown space say nothing.
template <RigidPose Pose>
struct Place {
  UncertainPose<Pose> grid_from_robot;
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

template <RigidPose Pose>
[[nodiscard]] bool same_place(const Pose& a, const Pose& b) {
  const Pose way = between(a, b);
  return way.translation().norm() < 0.3 && way.turn() < 0.1;
}

/// Those of `places`, which are best first, that the best does not clearly beat. It is the first of them.
template <RigidPose Pose>
[[nodiscard]] std::span<const Place<Pose>> contenders(const std::vector<Place<Pose>>& places) {
  const auto beaten = std::find_if(places.begin(), places.end(), [&places](const Place<Pose>& place) {
    return place.score() < places.front().score() - 10.0 - 0.08 * place.beams;
  });
  return {places.begin(), beaten};
}

/// Whether the best of `places` is the only one, and the scan could not slide there as it can in a bare corridor.
template <RigidPose Pose>
[[nodiscard]] bool unrivalled(const std::vector<Place<Pose>>& places) {
  return contenders(places).size() == 1 && position_sigma(places.front().grid_from_robot) < 0.1;
}

}  // namespace sdpslam::detail
