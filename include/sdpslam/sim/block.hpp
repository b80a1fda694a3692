#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <limits>
#include <span>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam::sim {

/// A solid box with opposite corners `low` and `high` in its own frame.
struct Block {
  Point3 low = Point3::Zero();
  Point3 high = Point3::Zero();
  Pose3 world_from_block{};
};

namespace detail {

/// The blocks as seen from one place, nearest first, so that a ray can stop looking at its first hit's distance.
class BlockCaster {
 public:
  BlockCaster(std::span<const Block> blocks, const Point3& origin) : origin_(origin) {
    for (const Block& block : blocks) {
      const Pose3 block_from_world = block.world_from_block.inverse();
      const Point3 low = block.low - block_from_world * origin;
      const Point3 high = block.high - block_from_world * origin;
      seen_.push_back({low, high, block_from_world.rotation(), block_from_world.turn() > 0.0,
                       low.cwiseMax(-high).cwiseMax(0.0).norm()});
    }
    std::sort(seen_.begin(), seen_.end(), [](const Seen& a, const Seen& b) { return a.distance < b.distance; });
  }

  /// Metres along the unit vector to the first block, or infinity.
  [[nodiscard]] double range(const Point3& direction) const {
    return range(direction, origin_, std::numeric_limits<double>::infinity());
  }

  /// The same from a place near the first, and at most `nearest`.
  [[nodiscard]] double range(const Point3& direction, const Point3& from, double nearest) const {
    const Point3 unturned = direction.cwiseInverse();
    const Point3 shift = from - origin_;
    const double slack = shift.norm();
    for (const Seen& block : seen_) {
      if (block.distance - slack >= nearest) {
        break;
      }
      const Point3 start = block.turned ? Point3(block.rotation * shift) : shift;
      const Point3 slope = block.turned ? Point3((block.rotation * direction).cwiseInverse()) : unturned;
      double enter = 0.0;
      double leave = nearest;
      for (int axis = 0; axis < 3 && enter <= leave; ++axis) {
        const double a = (block.low[axis] - start[axis]) * slope[axis];
        const double b = (block.high[axis] - start[axis]) * slope[axis];
        enter = std::max(enter, std::min(a, b));
        leave = std::min(leave, std::max(a, b));
      }
      nearest = enter <= leave ? enter : nearest;
    }
    return nearest;
  }

 private:
  struct Seen {
    Point3 low;  ///< From the origin, along the block's axes.
    Point3 high;
    Eigen::Matrix3d rotation;
    bool turned;
    double distance;
  };

  Point3 origin_;
  std::vector<Seen> seen_;
};

}  // namespace detail
}  // namespace sdpslam::sim
