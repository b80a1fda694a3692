#pragma once

#include <any>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

#include "cli/ready_scan.hpp"
#include "sdpslam/io/state_file.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/map/voxel_map.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/slam/calibration.hpp"
#include "sdpslam/slam/edits.hpp"
#include "sdpslam/slam/merge_result.hpp"
#include "sdpslam/slam/site_change.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/slam/verdict.hpp"
#include "sdpslam/topology/pgs.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::cli {

template <RigidPose Pose>
using InputOf = std::conditional_t<Pose::kDimension == 2, Measurement, CloudMeasurement>;

template <RigidPose Pose>
using MapOf = std::conditional_t<Pose::kDimension == 2, OccupancyGrid, VoxelMap>;

/// Which of the optional calls a system has. The others throw ParameterError.
struct Abilities {
  bool saves = false;
  bool joins = false;  ///< Takes in new recordings and other maps.
};

/// How the last update went. What a system does not tell is left out.
struct Diagnostics {
  std::optional<double> match_quality;  ///< From 0 to 1.
  std::optional<double> effective_particles;
  std::optional<std::size_t> hypotheses;  ///< Those that differ.
};

/// How a system's segments hang together, as far as it tells. Valid until the next update.
struct Topology {
  struct Link {
    std::size_t target;
    std::size_t source;
    LoopState state;
  };

  std::vector<Link> loops;
  std::vector<std::size_t> fresh_starts;  ///< The segments to which no known way leads from the one before.
  const PGS* pgs = nullptr;
  Chain chain;  ///< The chosen way through `pgs`.
};

/// The calls that every system answers, with the system's type hidden.
template <RigidPose Pose>
class MapperOf {
 public:
  virtual ~MapperOf() = default;

  /// The part of an update that may be done early, on any thread, if there is one.
  [[nodiscard]] virtual std::optional<ReadyScan> prepare(const InputOf<Pose>& measurement) const = 0;
  virtual UpdateResult<Pose> update(const InputOf<Pose>& measurement, const std::optional<ReadyScan>& ready) = 0;
  UpdateResult<Pose> update(const InputOf<Pose>& measurement) { return update(measurement, std::nullopt); }
  virtual void finish() = 0;
  /// See sdpslam/slam/hindsight.hpp. Both give false for a system that has none.
  [[nodiscard]] virtual bool wants_hindsight(const Verdict& verdict) const = 0;
  virtual bool finish_with_hindsight(std::span<const Measurement> recording) = 0;

  [[nodiscard]] virtual Pose pose() const = 0;
  [[nodiscard]] virtual MapOf<Pose> map() const = 0;
  [[nodiscard]] virtual Trajectory<Pose> trajectory() const = 0;
  [[nodiscard]] virtual std::size_t segments() const = 0;
  [[nodiscard]] virtual std::size_t loop_closures() const = 0;
  [[nodiscard]] virtual Verdict verdict() const = 0;
  /// Empty if the system does not follow changes.
  [[nodiscard]] virtual std::vector<SiteChange> changes() const = 0;
  [[nodiscard]] virtual Diagnostics diagnostics() const = 0;
  /// Empty if the system keeps none. Valid until the next update.
  [[nodiscard]] virtual std::vector<PlacedScan<Pose>> key_scans() const = 0;
  [[nodiscard]] virtual Topology topology() const = 0;
  [[nodiscard]] virtual Calibration calibration() const = 0;
  /// Nothing if the system takes no fixes or landmarks.
  [[nodiscard]] virtual std::optional<Site<Pose>> site() const = 0;
  /// In the frame of the results. It has no segments if the system keeps no graph.
  [[nodiscard]] virtual SegmentGraph<Pose> graph() const = 0;

  [[nodiscard]] virtual std::uint64_t seed() const = 0;
  [[nodiscard]] virtual Abilities abilities() const = 0;
  /// Throws FileError.
  virtual void save(const std::filesystem::path& path, const io::StateNotes& notes) const = 0;
  /// The next scans are of another recording, which starts somewhere in the map.
  virtual void start_recording(const std::optional<Pose>& start) = 0;
  void start_recording() { start_recording(std::nullopt); }
  /// False from start_recording() until the new scans have been found in the map.
  [[nodiscard]] virtual bool placed() const = 0;
  /// See merge_maps. `other` is of the same preset.
  [[nodiscard]] virtual MergeResult merge(MapperOf& other) = 0;

  /// Needs the ability that `joins`.
  virtual void edit(const edits::Any& what) = 0;

  /// A pointer to the const system itself; see system_in().
  [[nodiscard]] virtual std::any system() const = 0;
};

using Mapper = MapperOf<Pose2>;
using CloudMapper = MapperOf<Pose3>;

}  // namespace sdpslam::cli
