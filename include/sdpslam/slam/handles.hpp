#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/slam/localiser_result.hpp"
#include "sdpslam/slam/site_change.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/slam/verdict.hpp"

// The default mapper and the localiser behind a header that compiles in a few seconds. One unit of the program must
// include sdpslam/io/handles.ipp, which holds their code. Each call is that of the class behind it.
namespace sdpslam {

/// Changes settings by key, as in `settings.find("max_range")->set(20.0)`. The entries live only during the call.
using Tuning = std::function<void(const Settings& settings)>;

/// An SdpSlam with a LiveMap. One thread at a time may call it. One that was moved from may only be assigned to.
class MapperHandle {
 public:
  /// Throws ParameterError.
  explicit MapperHandle(const Tuning& tuning = {}, std::uint64_t seed = 0);
  /// As it was saved, settings included. Throws FileError.
  [[nodiscard]] static MapperHandle load(const std::filesystem::path& state);

  MapperHandle(MapperHandle&& other) noexcept;
  MapperHandle& operator=(MapperHandle&& other) noexcept;
  MapperHandle(const MapperHandle&) = delete;
  MapperHandle& operator=(const MapperHandle&) = delete;
  ~MapperHandle();

  UpdateResult<Pose2> update(const Measurement& measurement);
  void finish();
  void start_recording(const std::optional<Pose2>& start = {});

  [[nodiscard]] bool placed() const;
  [[nodiscard]] Pose2 pose() const;
  [[nodiscard]] Trajectory<Pose2> trajectory() const;
  [[nodiscard]] OccupancyGrid map() const;
  /// Updates the live map, which redraws on a thread of its own, and gives its grid. Valid until the next such call.
  [[nodiscard]] const OccupancyGrid& live_map();
  [[nodiscard]] std::size_t loop_closures() const;
  [[nodiscard]] double match_quality() const;
  [[nodiscard]] Verdict verdict() const;
  [[nodiscard]] std::vector<SiteChange> changes() const;

  /// See io::save_state, and io::save_state_in_background.
  void save(const std::filesystem::path& state) const;
  [[nodiscard]] std::future<void> save_in_background(const std::filesystem::path& state) const;

 private:
  friend class LocaliserHandle;
  struct System;
  std::unique_ptr<System> system_;
};

/// A Localiser, with the same rules.
class LocaliserHandle {
 public:
  /// In a grid from any source, or in a mapper's map as it stands. Both throw ParameterError.
  explicit LocaliserHandle(OccupancyGrid grid, const Tuning& tuning = {}, std::uint64_t seed = 0);
  explicit LocaliserHandle(const MapperHandle& mapper, const Tuning& tuning = {}, std::uint64_t seed = 0);

  LocaliserHandle(LocaliserHandle&& other) noexcept;
  LocaliserHandle& operator=(LocaliserHandle&& other) noexcept;
  LocaliserHandle(const LocaliserHandle&) = delete;
  LocaliserHandle& operator=(const LocaliserHandle&) = delete;
  ~LocaliserHandle();

  LocaliserResult update(const Measurement& measurement);
  void set_pose(const Pose2& map_from_robot, double position_sigma = 0.3, double angle_sigma = 0.15);

  [[nodiscard]] Fix fix() const;
  [[nodiscard]] Pose2 pose() const;
  [[nodiscard]] const Trajectory<Pose2>& trajectory() const;
  [[nodiscard]] const OccupancyGrid& map() const;

 private:
  struct System;
  std::unique_ptr<System> system_;
};

}  // namespace sdpslam
