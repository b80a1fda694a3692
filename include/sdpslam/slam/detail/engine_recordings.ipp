#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/slam/detail/engine.ipp"
#include "sdpslam/slam/detail/joining/recording_search.hpp"
#include "sdpslam/slam/detail/state_bounds.hpp"

namespace sdpslam::detail {

// A later recording is mapped by itself, so resuming and merging both come down to joining two top levels.

template <RigidPose Pose>
[[nodiscard]] bool is_near(const TopLevel<Pose>& top, const Pose& pose) {
  constexpr double kFarthest = 100.0;
  bool near = pose.translation().norm() < kFarthest;
  for (const SegmentNode<Pose>& node : top.graph().segments) {
    near = near || (node.map_from_segment.translation() - pose.translation()).norm() < kFarthest;
  }
  return near && pose.tangent().allFinite();
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::start_recording(const std::optional<Pose>& given) {
  const std::optional<Pose> start = given ? std::optional(between(origin(), *given)) : std::nullopt;
  if (start && !is_near(state_->mapped(), *start)) {
    throw ParameterError("the pose at which a recording starts must be finite and within 100 m of the map's route");
  }
  finish();
  TopLevel<Pose> top = std::move(placed() ? *state_->top : state_->earlier->top);
  const Calibration learnt = calibration();
  *this = Engine(state_->blueprint);
  state_->input.robot().inherit(learnt);
  if (top.store().size() > 0) {
    if (top.graph().frozen == 0) {
      top.retire(*state_->blueprint.top);
    }
    state_->origin = top.site().origin;
    state_->earlier = std::make_unique<EarlierMap<Pose>>(EarlierMap<Pose>{std::move(top)});

    state_->earlier->start = start;
    state_->earlier->guess = {start.value_or(Pose()),
                              start ? isotropic_covariance<Pose>(0.5, 0.2) : isotropic_covariance<Pose>(1000.0, 2.0)};
    state_->earlier->join = RecordingSearch<Pose>(*state_->earlier);
  }
}

template <RigidPose Pose, bool Reenters>
MergeResult Engine<Pose, Reenters>::merge(Engine& other) {
  if (this == &other) {
    throw ParameterError("a map cannot be merged with itself");
  }
  finish();
  other.finish();
  if (!placed() || !other.placed()) {
    throw ParameterError("a map cannot be merged while its last recording has not been found in it");
  }
  TopLevel<Pose>& own = *state_->top;
  const TopLevel<Pose>& added = *other.state_->top;
  // A view of the larger map could show more than all of the smaller.
  const bool reversed = added.store().key_count() > own.store().key_count();
  const PlaceFinder<Pose> finder = finder_of(reversed ? added : own);
  MapTies<Pose> search(reversed ? added : own, finder, reversed ? own : added);
  search.search(0);
  const std::vector<Tie<Pose>> ties = search.ties(reversed);
  MergeResult result = search.result();
  if (ties.empty()) {
    result.status = result.merged() ? MergeStatus::kNoOverlap : result.status;
    return result;
  }
  const std::size_t first = own.store().size();
  Engine both(state_->blueprint);
  State& joined = *both.state_;
  joined.input.robot().inherit(calibration());
  joined.input.robot().inherit(other.calibration());
  *joined.top = std::move(own);
  MapAppender<Pose>::append(*joined.top, added, ties, false);
  joined.origin = joined.top->site().origin;
  joined.adopt_map();
  joined.pose.place(joined.top->open_frame(), {});
  *this = std::move(both);
  result.map_from_other_3d =
      lifted(state_->in_results(graph().segments[first].map_from_segment) * other.origin().inverse());
  result.map_from_other = flatten(result.map_from_other_3d);
  return result;
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::persist(Archive& archive, const BottomCodec<Pose>& bottom, const TopCodec<Pose>& top) {
  persist_state(*state_, archive, bottom, top, [&](Archive& inner) {
    const double limit = inner.limit_lengths(1e12);
    inner.list(replay_.backlog, [&inner](MeasurementOf<Pose>& kept) { Opening<Pose>::persist_input(inner, kept); });
    if (!replay_.backlog.empty()) {
      if (inner.loading()) {
        replay_.successor = std::make_unique<State>(state_->blueprint);
      }
      persist_state(*replay_.successor, inner, bottom, top, [](Archive& /*none*/) {});
    }
    inner.limit_lengths(limit);
  });
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::persist_state(State& state, Archive& archive, const BottomCodec<Pose>& bottom,
                                           const TopCodec<Pose>& top, FunctionRef<void(Archive&)> replay) {
  const double resolution = state.blueprint.parameters.resolution;
  persist_length_limit(archive, state.extent, state.trajectory(), resolution);
  bool seeking = state.earlier != nullptr;
  archive(state.blueprint.seed, seeking);
  archive.require(!seeking || state.blueprint.joins, "this system takes no later recordings");
  if (seeking) {
    if (archive.loading()) {
      state.earlier = std::make_unique<EarlierMap<Pose>>(EarlierMap<Pose>{state.new_top()});
    }
    state.earlier->persist(archive, top);
  }
  state.input.persist(archive, replay);
  archive(state.extent, state.ahead);
  state.bottom.persist(archive, bottom);
  state.top->persist(archive, top);
  archive(state.pose);
  bottom.segmentation(archive, state.bottom.policies());
  state.splits.persist(archive, state.bottom);
  if (archive.version() >= 3) {
    archive(state.fix_at_key);

    const Trajectory<Pose> all = archive.loading() ? Trajectory<Pose>() : state.results();
    if (seeking) {
      state.earlier->top.persist_site(archive, all);
    }
    const std::size_t before = seeking && !archive.loading() ? state.earlier->top.store().scan_count() : 0;
    state.top->persist_site(archive, {all.begin() + static_cast<std::ptrdiff_t>(before), all.end()});
  }
  // The bound itself could be the false number.
  const double longest = archive.limit_lengths(0.0);
  Archive needed;
  persist_length_limit(needed, state.extent, state.trajectory(), resolution);
  archive.require(longest < 2.0 * needed.limit_lengths(0.0), "the map is smaller than it is said to be");
  archive.require(!seeking || !state.earlier->view ||
                      (state.earlier->sought > 0 && state.earlier->sought <= state.top->store().size()),
                  "a segment is sought that is not there");
  archive.limit_lengths(longest);
  require_drawable(archive, state.key_scans(), resolution);
  if (archive.loading()) {
    if (seeking) {
      state.earlier->join = RecordingSearch<Pose>(*state.earlier);
    }
    // The saved pose may lag behind the top level. A system that lags too goes on from it, as the unbroken run does.
    const Pose saved = state.pose.mean();
    state.locate(true);
    state.bottom.deferred() = {};  // The motion model was asked only for a covariance, which is not used.
    if (state.bottom.policies().traits().lag > 0) {
      state.pose.set_mean(saved);
    }
  }
}

}  // namespace sdpslam::detail
