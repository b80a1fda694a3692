#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/drawing/detail/approximate_map.hpp"
#include "sdpslam/drawing/detail/canvas.hpp"
#include "sdpslam/drawing/detail/fair_copy.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/grid_view.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// A planar system that draws its map from key scans.
template <class System>
concept PlanarMapper = requires(const System slam) {
  { slam.key_scans() } -> std::same_as<std::vector<PlacedScan<Pose2>>>;
  { slam.parameters().resolution } -> std::convertible_to<double>;
};

/// Where a LiveMap draws the exact map, once the robot rests. It shows the same grid after the same calls either way.
enum class Redrawing : std::uint8_t {
  kInCalls,       ///< A piece in each `update`.
  kInBackground,  ///< On a thread of its own. The `update` at which the pieces would be done waits for it.
};

/// A system's map, kept up to date a little at a time. New key scans show at once. When older ones have moved, the
/// places that they cover are painted again over several calls, from the robot outward.
class LiveMap {
 public:
  /// One call draws at most so many new scans, and as many of a redraw. Throws ParameterError for 0.
  explicit LiveMap(std::size_t scans_per_call = 100, Redrawing redrawing = Redrawing::kInCalls)
      : budget_(scans_per_call), redrawing_(redrawing) {
    if (budget_ == 0) {
      throw ParameterError("a live map must draw at least one scan in a call");
    }
  }

  template <PlanarMapper System>
  void update(const System& slam) {
    follow(slam.key_scans(), slam.parameters().resolution);
  }

  /// Its size and origin may change with an update. Until it is settled, it may have a rim of unknown cells.
  [[nodiscard]] const OccupancyGrid& grid() const { return canvas_.grid(); }
  /// The cells of `grid()` that the last update may have changed: all, if its size or origin did.
  [[nodiscard]] const CellBounds& changed() const { return changed_; }
  /// Whether `grid()` equals the system's `map()`. Updates bring that about once its key scans stay as they are.
  [[nodiscard]] bool settled() const { return settled_; }

 private:
  /// Calls without any change, after which the robot is taken to rest.
  static constexpr std::size_t kPatience = 20;

  void follow(std::span<const PlacedScan<Pose2>> scans, double resolution);

  /// Returns whether anything has changed.
  bool take_in(std::span<const PlacedScan<Pose2>> scans);

  std::size_t budget_;
  Redrawing redrawing_;
  std::vector<std::pair<Pose2, detail::ScanPrint>> seen_;  ///< The key scans at the last call.
  detail::ApproximateMap approximate_;
  detail::Canvas canvas_;
  std::unique_ptr<detail::FairCopy> fair_;
  CellBounds changed_{};
  std::size_t quiet_calls_ = 0;
  bool settled_ = true;
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/live_map.ipp"
#endif
