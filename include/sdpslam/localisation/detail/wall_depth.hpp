#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "sdpslam/localisation/fixed_map.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// How far behind the faces of a map's walls the beams end. One program draws a thick wall around the surface and
/// another behind it, and only scans that see opposite walls can tell which.
class WallDepth {
 public:
  /// The scan with its ends moved out to where the map would have them.
  template <RigidPose Pose>
  [[nodiscard]] Scan<Pose> at_faces(Scan<Pose> scan) const {
    for (Beam<Pose::kDimension>& beam : scan.hits) {
      beam.end += static_cast<float>(depth_) * beam.normal;
    }
    return scan;
  }

  /// `points` are of a scan `at_faces` that has been aligned, which leaves only the error that no pose explains.
  void learn(const FixedSurfaces& map, Surfels<Pose2> points, const Pose2& grid_from_robot) {
    const double most = 0.03 + 2.0 * map.slack();
    double sum = 0.0;
    double count = 10.0;  // A few points teach little.
    constexpr std::size_t kEnough = 32;
    std::vector<Surfel<2>> some;
    for (std::size_t i = 0; i<points.size(); i += gain_> kLeastGain ? 1 : 1 + points.size() / kEnough) {
      some.push_back(points[i]);
    }
    for_each_pair<Pose2>(map, some, grid_from_robot, [&](const Surfel<2>& own, const Surfel<2>& wall) {
      if (own.oriented() && wall.oriented()) {
        sum += std::clamp<double>(wall.normal.dot(wall.position - own.position), -most, most);
        count += 1.0;
      }
    });
    depth_ = std::clamp(depth_ + gain_ * sum / count, -map.accuracy(), map.accuracy() + 2.0 * map.slack());
    gain_ = std::max(0.9 * gain_, kLeastGain);
  }

 private:
  static constexpr double kLeastGain = 0.02;

  double depth_ = 0.0;  ///< Metres.
  double gain_ = 1.0;
};

}  // namespace sdpslam::detail
