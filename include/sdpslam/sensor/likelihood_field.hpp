#pragma once

#include <algorithm>
#include <cmath>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// Weighs a beam by the distance from its end to the nearest surface.
/// With no surface near, an end in unknown space is likelier than one in space that was seen free.
struct LikelihoodField {
  using AlikeForAllBeams = LikelihoodField;  ///< See SensorModel.

  double sigma = 0.06;       ///< Of the distance to the surface, in metres.
  double unknown = 0.2;      ///< Likelihood of an end in unknown space, where a perfect fit has 1.
  double background = 0.05;  ///< Likelihood of an end in free space.

  void list_settings(Settings& settings) {
    settings.add("sigma", sigma, 0.001, 0.5, "m", "spread of a beam's end about the nearest surface");
    settings.add("unknown", unknown, 1e-9, 1.0, "", "likelihood of an end in unknown space, a perfect fit being 1");
    settings.add("background", background, 1e-9, 1.0, "", "likelihood of an end in free space, a perfect fit being 1");
  }

  template <RigidPose Pose, std::destructible View>
  requires GridView<View> || detail::AnySurfaceView<View>
  [[nodiscard]] double log_likelihood(const View& map, const Pose& map_from_robot,
                                      const Beam<Pose::kDimension>& beam) const {
    using Point = typename Pose::Point;
    const Point end = map_from_robot * Point(beam.end.template cast<double>());
    const double floor = map.at(cell_at(end, map.resolution())).known() ? background : unknown;
    double distance = kFar;
    if constexpr (detail::AnySurfaceView<View>) {
      const Point normal = detail::times(map_from_robot.rotation(), Point(beam.normal.template cast<double>()));
      const Surfel<Pose::kDimension> point{end.template cast<float>(), normal.template cast<float>()};
      if (const Surfel<Pose::kDimension>* surfel = detail::CellOf<View>::nearest(map, point)) {
        const auto offset = (point.position - surfel->position).eval();
        distance = surfel->oriented() ? offset.dot(surfel->normal) : offset.norm();
      }
    } else {
      distance = distance_to_cells(map, end);
    }
    // The two ends of the curve, where most beams are, need no exponential.
    const double exponent = -0.5 * distance * distance / (sigma * sigma);
    if (exponent > -1e-4) {
      return (1.0 - floor) * exponent;
    }
    return std::log(exponent < -12.0 && floor > 1e-3 ? floor : floor + (1.0 - floor) * std::exp(exponent));
  }

 private:
  static constexpr double kFar = 1e3;

  /// Other grids keep no surfels, so the occupied cells within three sigma are searched.
  template <GridView View>
  [[nodiscard]] double distance_to_cells(const View& map, const Point2& end) const {
    const double resolution = map.resolution();
    const CellIndex centre = cell_at(end, resolution);
    const int reach = static_cast<int>(std::ceil(3.0 * sigma / resolution));
    double least = kFar * kFar;
    for (int y = centre.y - reach; y <= centre.y + reach; ++y) {
      for (int x = centre.x - reach; x <= centre.x + reach; ++x) {
        if (map.at({x, y}).occupancy(resolution) == Occupancy::kOccupied) {
          least = std::min(least, (cell_centre({x, y}, resolution) - end).squaredNorm());
        }
      }
    }
    return std::sqrt(least);
  }
};

}  // namespace sdpslam
