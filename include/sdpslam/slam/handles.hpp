#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/slam/localiser_result.hpp"
#include "sdpslam/slam/site_change.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/slam/verdict.hpp"

namespace sdpslam {

// The default mappers and the localisers behind a header that compiles in a few seconds. One unit of the program must
// include sdpslam/io/handles.ipp, which holds the planar ones' code, and one sdpslam/io/handles_3d.ipp if it uses those
// of space. Each call is that of the class behind it.

/// Changes settings by key, as in `settings.find("max_range")->set(20.0)`. The entries live only during the call.
using Tuning = std::function<void(const Settings& settings)>;

/// A map's graph, to draw.
struct GraphOutline {
  std::vector<Point3> segments;                            ///< Where each begins, in the map's frame.
  std::vector<std::pair<std::size_t, std::size_t>> loops;  ///< The accepted ones.
};

template <RigidPose Pose>
class BasicLocaliserHandle;

/// An SdpSlam with a LiveMap, or in space a SegSlam3d, whose grids are plans of its lowest storey. One thread at a time
/// may call it. One that was moved from may only be assigned to.
template <RigidPose Pose>
class BasicMapperHandle {
 public:
  using Input = std::conditional_t<Pose::kDimension == 2, Measurement, CloudMeasurement>;

  /// Throws ParameterError.
  explicit BasicMapperHandle(const Tuning& tuning = {}, std::uint64_t seed = 0);
  /// As it was saved, settings included. Throws FileError.
  [[nodiscard]] static BasicMapperHandle load(const std::filesystem::path& state);

  BasicMapperHandle(BasicMapperHandle&& other) noexcept;
  BasicMapperHandle& operator=(BasicMapperHandle&& other) noexcept;
  BasicMapperHandle(const BasicMapperHandle&) = delete;
  BasicMapperHandle& operator=(const BasicMapperHandle&) = delete;
  ~BasicMapperHandle();

  UpdateResult<Pose> update(const Input& measurement);
  void finish();
  void start_recording(const std::optional<Pose>& start = {});

  [[nodiscard]] bool placed() const;
  [[nodiscard]] Pose pose() const;
  [[nodiscard]] Trajectory<Pose> trajectory() const;
  [[nodiscard]] OccupancyGrid map() const;
  /// Updates the live map, which redraws on a thread of its own, and gives its grid. Valid until the next such call. In
  /// space it takes as long as `map()`.
  [[nodiscard]] const OccupancyGrid& live_map();
  [[nodiscard]] std::size_t loop_closures() const;
  [[nodiscard]] double match_quality() const;
  [[nodiscard]] Verdict verdict() const;
  [[nodiscard]] GraphOutline outline() const;
  [[nodiscard]] std::vector<SiteChange> changes() const requires(Pose::kDimension == 2);

  /// See io::save_state, and io::save_state_in_background.
  void save(const std::filesystem::path& state) const;
  [[nodiscard]] std::future<void> save_in_background(const std::filesystem::path& state) const;

 private:
  friend BasicLocaliserHandle<Pose>;
  struct System;
  std::unique_ptr<System> system_;
};

/// A Localiser or a Localiser3d, with the same rules.
template <RigidPose Pose>
class BasicLocaliserHandle {
 public:
  /// In a grid from any source, or in a mapper's map as it stands. Both throw ParameterError.
  // NOLINTNEXTLINE(performance-unnecessary-value-param): it is moved from, where that is defined.
  explicit BasicLocaliserHandle(OccupancyGrid grid, const Tuning& tuning = {},
                                std::uint64_t seed = 0) requires(Pose::kDimension == 2);
  explicit BasicLocaliserHandle(const BasicMapperHandle<Pose>& mapper, const Tuning& tuning = {},
                                std::uint64_t seed = 0);

  BasicLocaliserHandle(BasicLocaliserHandle&& other) noexcept;
  BasicLocaliserHandle& operator=(BasicLocaliserHandle&& other) noexcept;
  BasicLocaliserHandle(const BasicLocaliserHandle&) = delete;
  BasicLocaliserHandle& operator=(const BasicLocaliserHandle&) = delete;
  ~BasicLocaliserHandle();

  BasicLocaliserResult<Pose> update(const typename BasicMapperHandle<Pose>::Input& measurement);
  void set_pose(const Pose& map_from_robot, double position_sigma = 0.3, double angle_sigma = 0.15);
  /// Forgets all scans and any pose, and keeps the map.
  void restart();

  [[nodiscard]] Fix fix() const;
  [[nodiscard]] Pose pose() const;
  [[nodiscard]] const Trajectory<Pose>& trajectory() const;
  [[nodiscard]] const OccupancyGrid& map() const;

 private:
  struct System;
  std::unique_ptr<System> system_;
};

using MapperHandle = BasicMapperHandle<Pose2>;
using LocaliserHandle = BasicLocaliserHandle<Pose2>;
using MapperHandle3d = BasicMapperHandle<Pose3>;
using LocaliserHandle3d = BasicLocaliserHandle<Pose3>;

}  // namespace sdpslam
