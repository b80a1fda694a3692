#pragma once

#include <vector>

#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam::sim {

/// A straight surface, seen from both sides.
struct Wall {
  Point2 from = Point2::Zero();
  Point2 to = Point2::Zero();
};

/// A pillar, a trunk or a leg.
struct Disc {
  Point2 centre = Point2::Zero();
  double radius = 0.0;  ///< Metres.
};

/// Everything that stands still and reflects a beam.
struct World {
  std::vector<Wall> walls;
  std::vector<Disc> discs;
  /// Any surface within one of these is bright. A world that has some gives its scans intensities.
  std::vector<Disc> reflectors{};

  /// Adds the four sides of the rectangle with opposite corners `low` and `high` in the given frame.
  void add_box(const Point2& low, const Point2& high, const Pose2& world_from_frame = {}) {
    const Point2 a = world_from_frame * low;
    const Point2 b = world_from_frame * Point2(high.x(), low.y());
    const Point2 c = world_from_frame * high;
    const Point2 d = world_from_frame * Point2(low.x(), high.y());
    walls.insert(walls.end(), {{a, b}, {b, c}, {c, d}, {d, a}});
  }
};

}  // namespace sdpslam::sim
