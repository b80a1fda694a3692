#pragma once

// The code of slam/handles.hpp. Include it in exactly one unit of a program. It needs Eigen alone.

#include <utility>

#include "sdpslam/io/state_file.hpp"
#include "sdpslam/slam/handles.hpp"
#include "sdpslam/slam/live_map.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "sdpslam/slam/recordings.hpp"
#include "sdpslam/slam/sdp_slam.hpp"

// NOLINTBEGIN(misc-definitions-in-headers)
namespace sdpslam {
namespace detail {

template <std::default_initializable Parameters>
[[nodiscard]] Parameters tuned(const Tuning& tuning) {
  Parameters parameters;
  if (tuning) {
    Settings settings;
    settings.group("", parameters);
    tuning(settings);
  }
  return parameters;
}

}  // namespace detail

struct MapperHandle::System {
  SdpSlam slam;
  LiveMap live{100, Redrawing::kInBackground};
};

MapperHandle::MapperHandle(const Tuning& tuning, std::uint64_t seed)
    : system_(std::make_unique<System>(System{SdpSlam(detail::tuned<SdpSlam::Parameters>(tuning), seed)})) {}

MapperHandle MapperHandle::load(const std::filesystem::path& state) {
  MapperHandle handle;
  handle.system_->slam = io::load_state<SdpSlam>(state);
  return handle;
}

MapperHandle::MapperHandle(MapperHandle&& other) noexcept = default;
MapperHandle& MapperHandle::operator=(MapperHandle&& other) noexcept = default;
MapperHandle::~MapperHandle() = default;

UpdateResult<Pose2> MapperHandle::update(const Measurement& measurement) {
  return system_->slam.update(measurement);
}
void MapperHandle::finish() {
  system_->slam.finish();
}
void MapperHandle::start_recording(const std::optional<Pose2>& start) {
  sdpslam::start_recording(system_->slam, start);
}
bool MapperHandle::placed() const {
  return system_->slam.placed();
}
Pose2 MapperHandle::pose() const {
  return system_->slam.pose();
}
Trajectory<Pose2> MapperHandle::trajectory() const {
  return system_->slam.trajectory();
}
OccupancyGrid MapperHandle::map() const {
  return system_->slam.map();
}

const OccupancyGrid& MapperHandle::live_map() {
  system_->live.update(system_->slam);
  return system_->live.grid();
}

std::size_t MapperHandle::loop_closures() const {
  return system_->slam.loop_closures();
}
double MapperHandle::match_quality() const {
  return system_->slam.match_quality();
}
Verdict MapperHandle::verdict() const {
  return system_->slam.verdict();
}
std::vector<SiteChange> MapperHandle::changes() const {
  return system_->slam.changes();
}
void MapperHandle::save(const std::filesystem::path& state) const {
  io::save_state(state, system_->slam);
}

std::future<void> MapperHandle::save_in_background(const std::filesystem::path& state) const {
  return io::save_state_in_background(state, system_->slam);
}

struct LocaliserHandle::System {
  System(FixedMap map, const Tuning& tuning, std::uint64_t seed)
      : localiser(std::move(map), detail::tuned<Localiser::Parameters>(tuning), seed) {}

  Localiser localiser;
};

LocaliserHandle::LocaliserHandle(OccupancyGrid grid, const Tuning& tuning, std::uint64_t seed)
    : system_(std::make_unique<System>(FixedMap(std::move(grid)), tuning, seed)) {}

LocaliserHandle::LocaliserHandle(const MapperHandle& mapper, const Tuning& tuning, std::uint64_t seed)
    : system_(std::make_unique<System>(FixedMap(mapper.system_->slam), tuning, seed)) {}

LocaliserHandle::LocaliserHandle(LocaliserHandle&& other) noexcept = default;
LocaliserHandle& LocaliserHandle::operator=(LocaliserHandle&& other) noexcept = default;
LocaliserHandle::~LocaliserHandle() = default;

LocaliserResult LocaliserHandle::update(const Measurement& measurement) {
  return system_->localiser.update(measurement);
}

void LocaliserHandle::set_pose(const Pose2& map_from_robot, double position_sigma, double angle_sigma) {
  system_->localiser.set_pose(map_from_robot, position_sigma, angle_sigma);
}

Fix LocaliserHandle::fix() const {
  return system_->localiser.fix();
}
Pose2 LocaliserHandle::pose() const {
  return system_->localiser.pose();
}
const Trajectory<Pose2>& LocaliserHandle::trajectory() const {
  return system_->localiser.trajectory();
}
const OccupancyGrid& LocaliserHandle::map() const {
  return system_->localiser.map();
}

}  // namespace sdpslam
// NOLINTEND(misc-definitions-in-headers)
