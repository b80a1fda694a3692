#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/preprocessing/detail/replay.hpp"
#include "sdpslam/slam/calibration.hpp"
#include "sdpslam/slam/detail/blueprint.hpp"
#include "sdpslam/slam/edits.hpp"
#include "sdpslam/slam/merge_result.hpp"
#include "sdpslam/slam/site_change.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/slam/verdict.hpp"
#include "sdpslam/topology/factor.hpp"
#include "sdpslam/topology/seg_map.hpp"

namespace sdpslam {

class VoxelMap;

namespace detail {

template <bool Reenters>
class Remapping;

/// All of a TwoLevelFilter but its policies' types, so that it is compiled once for every composition. The calls are
/// that class's. If `Reenters`, each particle changes its submap by itself, as in SegSLAM.
template <RigidPose Pose, bool Reenters>
class Engine {
 public:
  using DrawnMap = std::conditional_t<Pose::kDimension == 2, OccupancyGrid, VoxelMap>;

  explicit Engine(const Blueprint<Pose>& blueprint);
  Engine(Engine&& other) noexcept;
  Engine& operator=(Engine&& other) noexcept;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  UpdateResult<Pose> update(const RawInput<Pose>& raw);
  void finish();
  void add_factor(ResidualOf<Pose> residual);

  [[nodiscard]] Pose pose() const;
  [[nodiscard]] bool placed() const;
  [[nodiscard]] Trajectory<Pose> trajectory() const;
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const;
  [[nodiscard]] DrawnMap map() const;
  [[nodiscard]] Verdict verdict() const;
  [[nodiscard]] std::vector<SiteChange> changes() const;
  [[nodiscard]] Site<Pose> site() const;
  [[nodiscard]] Pose origin() const;
  [[nodiscard]] Calibration calibration() const;
  [[nodiscard]] std::size_t segments() const;
  [[nodiscard]] std::size_t loop_closures() const;
  [[nodiscard]] double chain_error();
  [[nodiscard]] const SegmentGraph<Pose>& graph() const;
  [[nodiscard]] const Chain& chain() const;
  [[nodiscard]] const TopPolicies<Pose>& top_policies() const;
  [[nodiscard]] const SegMap<Pose>* seg_map() const;
  [[nodiscard]] std::span<const Particle<Pose>> particles() const;
  [[nodiscard]] double match_quality() const;
  [[nodiscard]] double effective_particles() const;
  [[nodiscard]] std::uint64_t seed() const;

  // In engine_recordings.ipp.
  void start_recording(const std::optional<Pose>& start);
  [[nodiscard]] MergeResult merge(Engine& other);
  void persist(Archive& archive, const BottomCodec<Pose>& bottom, const TopCodec<Pose>& top);

  // In engine_edits.ipp.
  void edit(const edits::Any& edit);

  // In engine_hindsight.ipp.
  [[nodiscard]] bool wants_hindsight(const Verdict& verdict) const;
  bool reconsider(std::span<const Measurement> recording);

 private:
  friend Remapping<Reenters>;
  struct State;
  struct Access;

  static void persist_state(State& state, Archive& archive, const BottomCodec<Pose>& bottom, const TopCodec<Pose>& top,
                            FunctionRef<void(Archive&)> replay);

  template <std::movable Kind>
  void apply(const Kind& edit);

  std::unique_ptr<State> state_;
  Replay<State, Pose> replay_;
};

}  // namespace detail

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/engine.ipp"
#endif
