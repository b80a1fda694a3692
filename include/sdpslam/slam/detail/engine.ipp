#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"
#include "sdpslam/slam/detail/bottom/joint_splits.hpp"
#include "sdpslam/slam/detail/engine.hpp"
#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/reported_pose.hpp"
#include "sdpslam/slam/detail/seg/own_choices.hpp"
#include "sdpslam/slam/detail/verdict/judge_map.hpp"

namespace sdpslam::detail {

template <RigidPose Pose, bool Reenters>
struct Engine<Pose, Reenters>::State {
  Blueprint<Pose> blueprint;
  Preprocessor<Pose> input;
  MapExtent<Pose> extent;
  LookAhead<Pose> ahead;
  BottomLevel<Pose> bottom;
  TaskQueue<TopLevel<Pose>> top;
  std::conditional_t<Reenters, OwnChoices<Pose>, JointSplits<Pose>> splits;
  ReportedPose<Pose> pose;
  std::unique_ptr<EarlierMap<Pose>> earlier;

  explicit State(const Blueprint<Pose>& from)
      : blueprint(from),
        bottom(from.parameters, from.bottom->clone(), Random(from.seed).fork(0)),
        top(new_top()),
        splits(from) {
    splits.start(levels());
  }

  /// One update.
  UpdateResult<Pose> take(const RawInput<Pose>& raw) {
    UpdateResult<Pose> result = admit(raw);
    while (std::optional<CheckedInput<Pose>> next = ahead.pop(blueprint.parameters.look_ahead)) {
      follow(*next);
      result.status = result.status == Status::kOk && next->status == Status::kUnmatched ? next->status : result.status;
    }
    const UncertainPose<Pose> robot = work_and_locate();
    result.pose = robot.mean;
    result.covariance = robot.covariance;
    bottom.deferred().rethrow();
    return result;
  }

  /// Checks the input, and queues it for the filter.
  UpdateResult<Pose> admit(const RawInput<Pose>& raw) {
    const auto fit = [this, waiting = ahead.motion()](const Scan<Pose>& scan, MotionHint<Pose> hint) {
      hint.step = waiting * hint.step;
      return bottom.fit(0, scan, hint);
    };
    CheckedInput<Pose> checked =
        input.check(raw, input_rules(blueprint.parameters),
                    {bottom.last_motion(), ahead.waiting().empty(), bottom.odometry_failed()}, fit);
    keep_within(extent, pose.mean(), blueprint.parameters.resolution, checked);
    UpdateResult<Pose> result{checked.status, {}, {}, checked.faults};
    ahead.push(std::move(checked), blueprint.parameters);
    return result;
  }

  /// One cycle of SDP-SLAM's algorithm 3.2.
  void follow(CheckedInput<Pose>& next) {
    const auto cut = [this](const UncertainPose<Pose>& link) { return cut_at(link); };
    if (!bottom.track(next, cut)) {  // Move, weigh and resample the particles.
      return;
    }
    const Mileage<Pose> stride = bottom.add_key_scan();        // Update their submaps.
    attempt([&] { splits.decide(levels(), stride); });         // At a segment's end, hand these to the top level.
    top.queue([](TopLevel<Pose>& level) { level.search(); });  // Draw and weigh chains of submaps.
  }

  /// Ends the segment where tracking has broken, if loops can put the parts together again. Returns whether it did.
  bool cut_at([[maybe_unused]] const UncertainPose<Pose>& link) {
    if constexpr (!Reenters) {
      return blueprint.joins && attempt([&] { splits.cut(levels(), link); });
    }
    return false;
  }

  /// One bounded piece of the top level's work, here or on the executor's thread. Gives the robot's pose.
  UncertainPose<Pose> work_and_locate() {
    const std::size_t lag = earlier ? 0 : bottom.policies().traits().lag;
    // Counted by what a state holds, so that a resumed run takes the work up at the same updates.
    const bool due = lag == 0 || top.visited() || bottom.input().stamps.size() % lag == 0;
    if (due) {
      attempt([&] { top.take_up(); });
    }
    if (lag == 0) {
      attempt([&] { top->work(); });  // Match submaps, or place the segments.
      attempt([&] { seek(false); });  // Look for a later recording in the earlier map.
    }
    const UncertainPose<Pose> robot = locate(due);
    if (lag > 0) {
      top.queue([](TopLevel<Pose>& level) { level.work(); });
      attempt(
          [&] { top.launch([this](std::function<void()> job) { return bottom.policies().launch(std::move(job)); }); });
    }
    return robot;
  }

  void finish() {
    attempt([&] { top.take_up(); });
    while (std::optional<CheckedInput<Pose>> next = ahead.pop(0)) {
      follow(*next);
      attempt([&] { top.take_up(); });
      top->end_update();
    }
    if (blueprint.composition.splits) {
      attempt([&] {
        if (!bottom.input().stamps.empty()) {
          splits.finish(levels(), bottom.add_key_scan());
        }
        do {
          top->finish();
        } while (seek(true));
      });
    }
    attempt([&] { top.take_up(); });
    locate(true);
    bottom.deferred().rethrow();
  }

  /// Brings `pose` up to date, and gives it with its covariance. Unless `afresh`, the open segment stays where it was
  /// last placed, and the top level is left to its work.
  UncertainPose<Pose> locate(bool afresh) {
    const UncertainPose<Pose> local = splits.pose(bottom, ahead.motion());
    const UncertainPose<Pose> robot = afresh ? pose.place(top->open_frame(), local) : pose.move(local);
    return earlier ? earlier->guess * robot : robot;
  }

  /// Looks for the present recording in the earlier map, if there is one. Returns whether the two have been joined.
  bool seek(bool last) {
    if (!earlier || !earlier->join(*top, last)) {
      return false;
    }
    earlier.reset();
    adopt_map();
    return true;
  }

  /// Call once the top level holds scans that did not come through this preprocessor.
  void adopt_map() {
    input.robot().keep_no_opening();
    extent = {};
    for (const PlacedScan<Pose>& key : top->key_scans()) {
      extent.cover(key.map_from_robot, *key.scan);
    }
  }

  /// Forgets the scans of the present recording.
  void start_over() {
    earlier = std::exchange(*this, State(blueprint)).earlier;
    if (earlier) {
      earlier->sought = 0;
    }
  }

  [[nodiscard]] TopLevel<Pose> new_top() const {
    return {blueprint.top->clone(), Random(blueprint.seed).fork(1), blueprint.parameters.resolution,
            blueprint.composition.refines};
  }

  [[nodiscard]] Levels<Pose> levels() { return {bottom, top, ahead}; }
  [[nodiscard]] const TopLevel<Pose>& mapped() const { return earlier ? earlier->top : *top; }
  bool attempt(FunctionRef<void()> step) { return bottom.deferred().attempt(step); }
};

template <RigidPose Pose, bool Reenters>
Engine<Pose, Reenters>::Engine(const Blueprint<Pose>& blueprint) : state_(new State(blueprint)) {}

template <RigidPose Pose, bool Reenters>
Engine<Pose, Reenters>::Engine(Engine&& other) noexcept = default;

template <RigidPose Pose, bool Reenters>
Engine<Pose, Reenters>& Engine<Pose, Reenters>::operator=(Engine&& other) noexcept = default;

template <RigidPose Pose, bool Reenters>
Engine<Pose, Reenters>::~Engine() = default;

template <RigidPose Pose, bool Reenters>
UpdateResult<Pose> Engine<Pose, Reenters>::update(const RawInput<Pose>& raw) {
  return update_with_replay(
      state_->input, raw, [this](const RawInput<Pose>& next) { return state_->take(next); },
      [this] { state_->start_over(); });
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::finish() {
  state_->finish();
}

template <RigidPose Pose, bool Reenters>
Trajectory<Pose> Engine<Pose, Reenters>::trajectory() const {
  const TopLevel<Pose>& top = *state_->top;
  Trajectory<Pose> all = top.trajectory();
  for (const StampedPose<Pose>& open : state_->splits.open_path(state_->bottom)) {
    all.push_back({open.stamp, top.open_frame().mean * open.pose, top.store().size() + open.segment});
  }
  Pose reckoned = state_->pose.mean() * state_->ahead.motion().inverse();
  for (const auto& waiting : state_->ahead.waiting()) {
    reckoned = reckoned * waiting.input.hint.step;
    all.push_back({waiting.input.stamp, reckoned, all.empty() ? 0 : all.back().segment});
  }
  return placed() ? all : state_->earlier->followed_by(all);
}

template <RigidPose Pose, bool Reenters>
std::vector<PlacedScan<Pose>> Engine<Pose, Reenters>::key_scans() const {
  std::vector<PlacedScan<Pose>> scans = state_->mapped().key_scans();
  if (placed()) {
    const Trajectory<Pose> open = state_->splits.open_path(state_->bottom);
    for (const StoredKeyScan<Pose>& key : state_->bottom.input().keys) {
      scans.push_back({state_->top->open_frame().mean * open[key.index].pose, &key.scan});
    }
  }
  return scans;
}

template <RigidPose Pose, bool Reenters>
auto Engine<Pose, Reenters>::map() const -> DrawnMap {
  return draw_map(std::span<const PlacedScan<Pose>>(key_scans()), state_->blueprint.parameters.resolution,
                  state_->bottom.policies().executor());
}

template <RigidPose Pose, bool Reenters>
Verdict Engine<Pose, Reenters>::verdict() const {
  return judge_map<Pose>(trajectory(), key_scans(), graph(), calibration(), state_->mapped().changes().upheaval());
}

template <RigidPose Pose, bool Reenters>
std::vector<SiteChange> Engine<Pose, Reenters>::changes() const {
  if constexpr (Pose::kDimension == 2) {
    return state_->mapped().changes().areas(graph());
  }
  return {};
}

template <RigidPose Pose, bool Reenters>
Pose Engine<Pose, Reenters>::pose() const {
  return placed() ? state_->pose.mean() : state_->earlier->guess.mean * state_->pose.mean();
}

template <RigidPose Pose, bool Reenters>
bool Engine<Pose, Reenters>::placed() const {
  return !state_->earlier;
}

template <RigidPose Pose, bool Reenters>
Calibration Engine<Pose, Reenters>::calibration() const {
  return state_->input.robot().calibration();
}

template <RigidPose Pose, bool Reenters>
std::size_t Engine<Pose, Reenters>::segments() const {
  return (placed() ? 0 : state_->earlier->top.store().size()) + state_->top->store().size() +
         state_->splits.open_segments(state_->bottom);
}

template <RigidPose Pose, bool Reenters>
std::size_t Engine<Pose, Reenters>::loop_closures() const {
  return graph().accepted_loops() + state_->splits.loop_closures(state_->bottom);
}

template <RigidPose Pose, bool Reenters>
double Engine<Pose, Reenters>::chain_error() {
  return (placed() ? *state_->top : state_->earlier->top).chain_error();
}

template <RigidPose Pose, bool Reenters>
const SegmentGraph<Pose>& Engine<Pose, Reenters>::graph() const {
  return state_->mapped().graph();
}

template <RigidPose Pose, bool Reenters>
const Chain& Engine<Pose, Reenters>::chain() const {
  return state_->mapped().store().chain();
}

template <RigidPose Pose, bool Reenters>
const TopPolicies<Pose>& Engine<Pose, Reenters>::top_policies() const {
  return state_->mapped().policies();
}

template <RigidPose Pose, bool Reenters>
const SegMap<Pose>* Engine<Pose, Reenters>::seg_map() const {
  if constexpr (Reenters) {
    return &state_->splits.seg_map();
  }
  return nullptr;
}

template <RigidPose Pose, bool Reenters>
std::span<const Particle<Pose>> Engine<Pose, Reenters>::particles() const {
  return state_->bottom.particles().all();
}

template <RigidPose Pose, bool Reenters>
double Engine<Pose, Reenters>::match_quality() const {
  return state_->bottom.match_quality();
}

template <RigidPose Pose, bool Reenters>
double Engine<Pose, Reenters>::effective_particles() const {
  return state_->bottom.particles().effective();
}

template <RigidPose Pose, bool Reenters>
std::uint64_t Engine<Pose, Reenters>::seed() const {
  return state_->blueprint.seed;
}

}  // namespace sdpslam::detail
