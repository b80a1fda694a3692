#pragma once

#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/icp.hpp"
#include "sdpslam/matching/match_policy.hpp"

namespace sdpslam {

/// Aligns the centres of the occupied cells of two maps by ICP, as SegSLAM does (4.5.2). Binning takes away the pull
/// of dense points near the laser. It works in the plane and in space, and starts from the prior's mean alone.
template <RigidPose Pose>
struct BinnedMatch {
  struct Features {
    IcpCloud<Pose> cells;
    double resolution = 0.0;  ///< Metres.

    void persist(Archive& archive) {
      archive(cells, resolution);
      archive.require(resolution <= 10.0 && (resolution >= 1e-3 || cells.size() == 0), "a submap has no cell size");
    }
  };

  double min_overlap = 0.35;  ///< Of the source's cells that must end beside one of the target's.

  void list_settings(Settings& settings) {
    settings.add("min_overlap", min_overlap, 0.0, 1.0, "", "share of the occupied cells that must find a partner");
  }

  template <std::destructible View>
  [[nodiscard]] static Features describe(const View& map) {
    std::vector<typename Pose::Point> centres;
    map.for_each_cell([&](const auto& index, const auto& cell) {
      if (cell.occupancy(map.resolution()) == Occupancy::kOccupied) {
        centres.push_back(cell_centre(index, map.resolution()));
      }
    });
    return {{std::move(centres), 3.0 * map.resolution()}, map.resolution()};
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose>> match(const Features& target, const Features& source,
                                                       const UncertainPose<Pose>& prior) const {
    constexpr std::size_t kPoints = 600;
    constexpr std::size_t kLeastPairs = 20;
    const double gate = 1.5 * target.resolution;
    const IcpResult<Pose> fit =
        icp(target.cells, source.cells, prior.mean, {2.0 * position_sigma(prior) + gate, gate, 50, kPoints});
    const std::size_t tried = source.cells.size() / (1 + source.cells.size() / kPoints);
    if (fit.pairs.size() < kLeastPairs ||
        static_cast<double>(fit.pairs.size()) < min_overlap * static_cast<double>(tried)) {
      return std::nullopt;
    }
    SubmapMatch<Pose> result;
    typename Pose::Matrix information = Pose::Matrix::Zero();
    typename Pose::Point middle = Pose::Point::Zero();
    const Pose back = fit.target_from_source.inverse();
    for (const IcpPair& pair : fit.pairs) {
      const typename Pose::Point& point = source.cells.point(pair.source);
      result.pairs.add(target.cells.point(pair.target), point);
      const typename Pose::Tangent jacobian =
          Pose::plane_jacobian(point, back.rotation() * target.cells.normal(pair.target)) / target.resolution;
      information += jacobian.lazyProduct(jacobian.transpose());
      middle += point / static_cast<double>(fit.pairs.size());
    }
    result.target_from_source = {fit.target_from_source, detail::overlap_covariance<Pose>(information, middle)};
    return result;
  }
};

}  // namespace sdpslam
