#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <map>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/height_band.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// A 3D map as a ground robot needs it: planar grids, one for each storey, of what stands in a band of heights above
/// the local ground. The map's z axis is taken to point up.
class FloorPlans {
 public:
  /// Of a 3D system's `key_scans()`. Throws ParameterError for an empty band.
  explicit FloorPlans(std::span<const PlacedScan<Pose3>> scans, const HeightBand& band = {}) {
    detail::check_band(band);
    for (const auto& [pose, scan] : scans) {
      if (!scan->hits.empty()) {
        add(pose, *scan, band);
      }
    }
    for (View& view : views_) {
      view.storey = floors_below(view.foot);
    }
    // The floor below is not seen everywhere, so a scan takes the word of those just before and after it.
    const std::vector<std::size_t> own = storey_of_each();
    for (std::size_t i = 0; i < views_.size(); ++i) {
      for (std::size_t k = i - std::min<std::size_t>(i, 10); k < std::min(i + 11, views_.size()); ++k) {
        if (std::abs(views_[k].foot.z() - views_[i].foot.z()) < 0.5) {
          views_[i].storey = std::max(views_[i].storey, own[k]);
        }
      }
    }
  }

  /// Storey 0 is wherever no other floor lies below, up hill and down; storey 1 is above that, and so on.
  [[nodiscard]] std::size_t storeys() const { return views_.empty() ? 0 : 1 + std::ranges::max(storey_of_each()); }

  /// In the x and y of the 3D map, with cells of `resolution` metres. Empty for a storey that is not there.
  [[nodiscard]] OccupancyGrid grid(std::size_t storey = 0, double resolution = 0.1) const {
    return detail::draw_map(scans(storey), resolution, SerialExecutor());
  }

  /// The planar scans that `grid` draws, as for a FixedMap. They point into this.
  [[nodiscard]] std::vector<PlacedScan<Pose2>> scans(std::size_t storey = 0) const {
    std::vector<PlacedScan<Pose2>> placed;
    for (const View& view : views_) {
      if (view.storey == storey) {
        placed.push_back({Pose2(view.foot.x(), view.foot.y(), 0.0), &view.scan});
      }
    }
    return placed;
  }

 private:
  static constexpr double kColumn = 2.0;  ///< Metres across.
  static constexpr double kStep = 0.25;   ///< Metres of height.

  struct View {
    Point3 foot;  ///< The ground below the lidar.
    Scan<Pose2> scan;
    std::size_t storey = 0;
  };

  [[nodiscard]] static std::array<int, 2> column_of(const Point3& point) {
    return {detail::floor_to_int(point.x() / kColumn), detail::floor_to_int(point.y() / kColumn)};
  }

  [[nodiscard]] std::vector<std::size_t> storey_of_each() const {
    std::vector<std::size_t> each(views_.size());
    std::ranges::transform(views_, each.begin(), &View::storey);
    return each;
  }

  void add(const Pose3& pose, const Scan<Pose3>& scan, const HeightBand& band) {
    const Point3 lidar = pose * Point3(scan.hits.front().origin.cast<double>());
    const Eigen::Matrix3f level = pose.rotation().cast<float>();
    std::vector<Eigen::Vector3f> points;
    for (const Beam<3>& beam : scan.hits) {
      const Point3 end = pose * Point3(beam.end.cast<double>());
      points.emplace_back((end - lidar).cast<float>());
      if (level.row(2).dot(beam.normal) > 0.9F && points.back().norm() < 20.0F) {
        floors_[column_of(end)].insert(detail::floor_to_int(end.z() / kStep));
      }
    }
    const detail::GroundView ground = detail::view_ground(points, band);
    View& view = views_.emplace_back(View{lidar + Point3(0.0, 0.0, ground.floor), {}});
    // A thinned cloud has gaps in what stands near, so each obstacle also shades the directions beside it.
    constexpr float kHalfWidth = 0.3F;  // Metres.
    constexpr float kPerRadian = detail::kSectors / 6.2832F;
    std::vector<float> clear(detail::kSectors, std::numeric_limits<float>::infinity());
    for (std::size_t i = 0; i < detail::kSectors; ++i) {
      const float range = ground.sectors[i].end.head<2>().norm();
      const auto aside = static_cast<std::size_t>(kPerRadian * kHalfWidth / std::max(range, 2.0F));
      for (std::size_t k = 0; ground.sectors[i].blocked && k <= 2 * aside; ++k) {
        float& reach = clear[(i + detail::kSectors + k - aside) % detail::kSectors];
        reach = std::min(reach, range);
      }
    }
    for (std::size_t i = 0; i < detail::kSectors; ++i) {
      const Eigen::Vector2f end = ground.sectors[i].end.head<2>();
      const float range = end.norm();
      if (ground.sectors[i].blocked) {
        const bool shaded = range > clear[i] + kHalfWidth;
        view.scan.hits.push_back({(shaded ? 1.0F - 0.05F / range : 0.0F) * end, end});
      }
      if (range > 0.0F && (!ground.sectors[i].blocked || range > clear[i] + kHalfWidth)) {
        view.scan.misses.push_back({Eigen::Vector2f::Zero(), std::min(1.0F, clear[i] / range) * end});
      }
    }
  }

  [[nodiscard]] std::size_t floors_below(const Point3& foot) const {
    constexpr double kLeastStorey = 2.0;  // Metres.
    std::size_t count = 0;
    if (const auto column = floors_.find(column_of(foot)); column != floors_.end()) {
      double above = foot.z();
      std::for_each(column->second.rbegin(), column->second.rend(), [&](int step) {
        if (const double height = (step + 0.5) * kStep; height < above - kLeastStorey) {
          above = height;
          ++count;
        }
      });
    }
    return count;
  }

  std::vector<View> views_;
  std::map<std::array<int, 2>, std::set<int>> floors_;  ///< The heights at which a column has level surfaces.
};

}  // namespace sdpslam
