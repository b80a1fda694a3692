#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <future>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/io/state_file.hpp"
#include "sdpslam/slam/handles.hpp"
#include "sdpslam/slam/localiser.hpp"
#include "sdpslam/slam/recordings.hpp"

namespace sdpslam {

namespace detail {

/// What stands behind the handles of one dimension: `Slam`, `Locator`, and the grids `whole(slam)` and `live(slam)`.
template <RigidPose Pose>
struct Handled;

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

template <RigidPose Pose>
struct BasicMapperHandle<Pose>::System {
  using Slam = typename detail::Handled<Pose>::Slam;

  Slam slam;
  detail::Handled<Pose> grids{};
};

template <RigidPose Pose>
BasicMapperHandle<Pose>::BasicMapperHandle(const Tuning& tuning, std::uint64_t seed)
    : system_(new System{typename System::Slam(detail::tuned<typename System::Slam::Parameters>(tuning), seed)}) {}

template <RigidPose Pose>
BasicMapperHandle<Pose> BasicMapperHandle<Pose>::load(const std::filesystem::path& state) {
  BasicMapperHandle handle;
  handle.system_->slam = io::load_state<typename System::Slam>(state);
  return handle;
}

template <RigidPose Pose>
BasicMapperHandle<Pose>::BasicMapperHandle(BasicMapperHandle&& other) noexcept = default;
template <RigidPose Pose>
BasicMapperHandle<Pose>& BasicMapperHandle<Pose>::operator=(BasicMapperHandle&& other) noexcept = default;
template <RigidPose Pose>
BasicMapperHandle<Pose>::~BasicMapperHandle() = default;

template <RigidPose Pose>
UpdateResult<Pose> BasicMapperHandle<Pose>::update(const Input& measurement) {
  return system_->slam.update(measurement);
}

template <RigidPose Pose>
void BasicMapperHandle<Pose>::finish() {
  system_->slam.finish();
}

template <RigidPose Pose>
void BasicMapperHandle<Pose>::start_recording(const std::optional<Pose>& start) {
  sdpslam::start_recording(system_->slam, start);
}

template <RigidPose Pose>
bool BasicMapperHandle<Pose>::placed() const {
  return system_->slam.placed();
}

template <RigidPose Pose>
Pose BasicMapperHandle<Pose>::pose() const {
  return system_->slam.pose();
}

template <RigidPose Pose>
Trajectory<Pose> BasicMapperHandle<Pose>::trajectory() const {
  return system_->slam.trajectory();
}

template <RigidPose Pose>
std::size_t BasicMapperHandle<Pose>::loop_closures() const {
  return system_->slam.loop_closures();
}

template <RigidPose Pose>
double BasicMapperHandle<Pose>::match_quality() const {
  return system_->slam.match_quality();
}

template <RigidPose Pose>
Verdict BasicMapperHandle<Pose>::verdict() const {
  return system_->slam.verdict();
}

template <RigidPose Pose>
OccupancyGrid BasicMapperHandle<Pose>::map() const {
  return detail::Handled<Pose>::whole(system_->slam);
}

template <RigidPose Pose>
const OccupancyGrid& BasicMapperHandle<Pose>::live_map() {
  return system_->grids.live(system_->slam);
}

template <RigidPose Pose>
GraphOutline BasicMapperHandle<Pose>::outline() const {
  GraphOutline outline;
  const SegmentGraph<Pose>& graph = system_->slam.graph();
  for (const SegmentNode<Pose>& node : graph.segments) {
    outline.segments.push_back(detail::lifted(system_->slam.origin() * node.map_from_segment).translation());
  }
  for (const std::size_t loop : graph.accepted()) {
    outline.loops.emplace_back(graph.loops[loop].target, graph.loops[loop].source);
  }
  return outline;
}

template <RigidPose Pose>
std::vector<SiteChange> BasicMapperHandle<Pose>::changes() const requires(Pose::kDimension == 2) {
  if constexpr (Pose::kDimension == 2) {  // Clang 14 also instantiates the members whose constraints fail.
    return system_->slam.changes();
  }
  return {};
}

template <RigidPose Pose>
void BasicMapperHandle<Pose>::save(const std::filesystem::path& state) const {
  io::save_state(state, system_->slam);
}

template <RigidPose Pose>
std::future<void> BasicMapperHandle<Pose>::save_in_background(const std::filesystem::path& state) const {
  return io::save_state_in_background(state, system_->slam);
}

template <RigidPose Pose>
struct BasicLocaliserHandle<Pose>::System {
  using Locator = typename detail::Handled<Pose>::Locator;

  typename Locator::Map map;
  typename Locator::Parameters parameters;
  std::uint64_t seed;
  std::optional<OccupancyGrid> plan{};  ///< Of a map in space.
  Locator localiser{map, parameters, seed};
};

template <RigidPose Pose>
BasicLocaliserHandle<Pose>::BasicLocaliserHandle(OccupancyGrid grid, const Tuning& tuning,
                                                 std::uint64_t seed) requires(Pose::kDimension == 2) {
  if constexpr (Pose::kDimension == 2) {
    system_.reset(
        new System{FixedMap(std::move(grid)), detail::tuned<typename System::Locator::Parameters>(tuning), seed});
  }
}

template <RigidPose Pose>
BasicLocaliserHandle<Pose>::BasicLocaliserHandle(const BasicMapperHandle<Pose>& mapper, const Tuning& tuning,
                                                 std::uint64_t seed)
    : system_(new System{typename System::Locator::Map(mapper.system_->slam),
                         detail::tuned<typename System::Locator::Parameters>(tuning), seed,
                         Pose::kDimension == 3 ? std::optional(mapper.map()) : std::nullopt}) {}

template <RigidPose Pose>
BasicLocaliserHandle<Pose>::BasicLocaliserHandle(BasicLocaliserHandle&& other) noexcept = default;
template <RigidPose Pose>
BasicLocaliserHandle<Pose>& BasicLocaliserHandle<Pose>::operator=(BasicLocaliserHandle&& other) noexcept = default;
template <RigidPose Pose>
BasicLocaliserHandle<Pose>::~BasicLocaliserHandle() = default;

template <RigidPose Pose>
BasicLocaliserResult<Pose> BasicLocaliserHandle<Pose>::update(
    const typename BasicMapperHandle<Pose>::Input& measurement) {
  return system_->localiser.update(measurement);
}

template <RigidPose Pose>
void BasicLocaliserHandle<Pose>::set_pose(const Pose& map_from_robot, double position_sigma, double angle_sigma) {
  system_->localiser.set_pose(map_from_robot, position_sigma, angle_sigma);
}

template <RigidPose Pose>
void BasicLocaliserHandle<Pose>::restart() {
  system_->localiser = typename System::Locator(system_->map, system_->parameters, system_->seed);
}

template <RigidPose Pose>
Fix BasicLocaliserHandle<Pose>::fix() const {
  return system_->localiser.fix();
}

template <RigidPose Pose>
Pose BasicLocaliserHandle<Pose>::pose() const {
  return system_->localiser.pose();
}

template <RigidPose Pose>
const Trajectory<Pose>& BasicLocaliserHandle<Pose>::trajectory() const {
  return system_->localiser.trajectory();
}

template <RigidPose Pose>
const OccupancyGrid& BasicLocaliserHandle<Pose>::map() const {
  if constexpr (Pose::kDimension == 2) {
    return system_->map.grid();
  } else {
    return system_->plan.value();
  }
}

}  // namespace sdpslam
