#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// The most cells that the box around a map may have, seen from above: 1.6 km by 1.6 km at 5 cm.
inline constexpr double kMaxMapCells = 1024.0 * 1024.0 * 1024.0;

namespace detail {

/// Keeps a map within kMaxMapCells, before anything is allocated for it.
template <RigidPose Pose>
class MapExtent {
 public:
  MapExtent() = default;
  /// Of a map that need not hold the origin.
  explicit MapExtent(const Pose& first) : box_(Eigen::Vector2d(first.translation().x(), first.translation().y())) {}

  /// Takes the scan in and returns true, unless the map would then be too large.
  [[nodiscard]] bool admit(const Pose& map_from_robot, const Scan<Pose>& scan, double resolution) {
    const Eigen::AlignedBox2d wider = with(map_from_robot, scan);
    const typename Pose::Point position = map_from_robot.translation();
    if (!std::isfinite(position.x() + position.y()) ||
        !(Eigen::Vector2d(wider.max() - wider.min()).prod() <= kMaxMapCells * resolution * resolution)) {
      return false;
    }
    box_ = wider;
    return true;
  }

  /// Takes the scan in, however large the map becomes.
  void cover(const Pose& map_from_robot, const Scan<Pose>& scan) { box_ = with(map_from_robot, scan); }

  /// `resolution`, doubled as often as it takes for a grid of the map to be within the limit.
  [[nodiscard]] double fitting(double resolution) const {
    const Eigen::Vector2d size = box_.max() - box_.min();
    // A grid starts and ends at whole cells.
    while ((size.x() / resolution + 2.0) * (size.y() / resolution + 2.0) > kMaxMapCells) {
      resolution *= 2.0;
    }
    return resolution;
  }

  /// In metres.
  [[nodiscard]] double diagonal() const { return Eigen::Vector2d(box_.max() - box_.min()).norm(); }

  void persist(Archive& archive) {
    archive.position(box_.min());
    archive.position(box_.max());
    archive.require(box_.min().x() <= box_.max().x() && box_.min().y() <= box_.max().y(),
                    "the map's extent is inside out");
  }

 private:
  [[nodiscard]] Eigen::AlignedBox2d with(const Pose& map_from_robot, const Scan<Pose>& scan) const {
    float reach = 1.0F;
    for (const auto* beams : {&scan.hits, &scan.misses}) {
      for (const Beam<Pose::kDimension>& beam : *beams) {
        reach = std::max(reach, beam.end.squaredNorm());
      }
    }
    const typename Pose::Point position = map_from_robot.translation();
    // Whole steps, so that the saved box does not depend on the last bits of a live pose.
    constexpr double kStep = 1.0 / 64.0;  // Metres.
    const Eigen::Vector2d middle(kStep * std::round(position.x() / kStep), kStep * std::round(position.y() / kStep));
    const Eigen::Vector2d margin = Eigen::Vector2d::Constant(std::sqrt(reach));
    Eigen::AlignedBox2d wider = box_;
    wider.extend(Eigen::Vector2d(middle - margin));
    wider.extend(Eigen::Vector2d(middle + margin));
    return wider;
  }

  Eigen::AlignedBox2d box_{Eigen::Vector2d::Zero()};
};

}  // namespace detail

}  // namespace sdpslam
