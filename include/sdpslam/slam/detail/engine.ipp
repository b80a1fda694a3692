#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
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
  std::optional<Pose> origin;        ///< As the site had it when the top level was last asked.
  std::optional<Point3> fix_at_key;  ///< The first since the last key scan.

  static constexpr bool kCalibrates = Pose::kDimension == 2;

  explicit State(const Blueprint<Pose>& from)
      : blueprint(from),
        bottom(from.parameters, from.bottom->clone(), Random(from.seed).fork(0)),
        top(new_top()),
        splits(from) {
    splits.start(levels());
  }

  /// One update.
  UpdateResult<Pose> take(const RawInput<Pose>& raw) {
    Pose step = ahead.motion().inverse();
    UpdateResult<Pose> result = admit(raw);
    while (std::optional<CheckedInput<Pose>> next = ahead.pop(blueprint.parameters.look_ahead)) {
      follow(*next);
      step = step * bottom.last_motion();
      result.status = result.status == Status::kOk && next->status == Status::kUnmatched ? next->status : result.status;
    }
    input.continuity().note_step(step * ahead.motion());
    const UncertainPose<Pose> robot = work_and_locate();
    result.pose = in_results(robot.mean);
    result.covariance = kCalibrates && bottom.matches_scans() ? calibrated(robot) : robot.covariance;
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
    SiteReadings<Pose> readings;
    std::ranges::copy_if(raw.gnss, std::back_inserter(readings.fixes), &GnssFix::finite);
    std::ranges::copy_if(raw.landmarks, std::back_inserter(readings.sightings), &LandmarkSighting::finite);
    result.faults.readings_invalid =
        raw.gnss.size() + raw.landmarks.size() - readings.fixes.size() - readings.sightings.size();
    checked.wants_key = !readings.fixes.empty() && has_left_key(readings.fixes.back());
    ahead.push(std::move(checked), blueprint.parameters);
    if (!readings.fixes.empty() || !readings.sightings.empty()) {
      hand_over(std::move(readings), ahead.waiting().size());
    }
    return result;
  }

  /// Where the laser sees nothing that moves past, the graph still needs poses for the fixes to hold.
  bool has_left_key(const GnssFix& fix) {
    const double sigma = std::sqrt(std::max(fix.covariance(0, 0), 0.0));
    fix_at_key = fix_at_key.value_or(fix.position);
    return (fix.position - *fix_at_key).norm() > (sigma > 0.0 ? 0.5 + 5.0 * sigma : 3.0);
  }

  /// Gives the top level what came with the scan so far `beyond` the bottom level's latest.
  void hand_over(SiteReadings<Pose> readings, std::size_t beyond) {
    top.queue([readings = std::move(readings), open = bottom.input().stamps.size() + beyond](TopLevel<Pose>& level) {
      level.site().add(level.store().scan_count() + open - 1, readings);
    });
  }

  /// One cycle of SDP-SLAM's algorithm 3.2.
  void follow(CheckedInput<Pose>& next) {
    const auto cut = [this](const UncertainPose<Pose>& link) { return cut_at(link); };
    if (!bottom.track(next, cut)) {  // Move, weigh and resample the particles.
      return;
    }
    fix_at_key.reset();
    if (std::vector<typename Pose::Point> spots = bright_spots(bottom.latest()); !spots.empty()) {
      hand_over({.bright_spots = std::move(spots)}, 0);
    }
    const Mileage<Pose> stride = bottom.add_key_scan();  // Update their submaps.
    attempt([&] { splits.decide(levels(), stride); });   // At a segment's end, hand these to the top level.
    constexpr std::size_t kKeysPerSearch = 4;
    // With a refinement, the chain need not close the loops alone, and a few steps to a segment do.
    if (!blueprint.composition.refines || bottom.input().keys.size() % kKeysPerSearch == 0) {
      top.queue([](TopLevel<Pose>& level) { level.search(); });  // Draw and weigh chains of submaps.
    }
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
    origin = afresh ? mapped().site().origin : origin;
    return earlier ? earlier->guess * robot : robot;
  }

  [[nodiscard]] Pose in_results(const Pose& own) const { return origin ? *origin * own : own; }

  /// In the frame of the first scan, as are the key scans.
  [[nodiscard]] Trajectory<Pose> trajectory() const {
    Trajectory<Pose> all = top->trajectory();
    for (const StampedPose<Pose>& open : splits.open_path(bottom)) {
      all.push_back({open.stamp, top->open_frame().mean * open.pose, top->store().size() + open.segment});
    }
    Pose reckoned = pose.mean() * ahead.motion().inverse();
    for (const auto& waiting : ahead.waiting()) {
      reckoned = reckoned * waiting.input.hint.step;
      all.push_back({waiting.input.stamp, reckoned, all.empty() ? 0 : all.back().segment});
    }
    return earlier ? earlier->followed_by(all) : all;
  }

  /// The same in the frame of the results.
  [[nodiscard]] Trajectory<Pose> results() const {
    Trajectory<Pose> all = trajectory();
    for (StampedPose<Pose>& entry : all) {
      entry.pose = in_results(entry.pose);
    }
    return all;
  }

  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const {
    std::vector<PlacedScan<Pose>> scans = mapped().key_scans();
    if (!earlier) {
      const Trajectory<Pose> open = splits.open_path(bottom);
      for (const StoredKeyScan<Pose>& key : bottom.input().keys) {
        scans.push_back({top->open_frame().mean * open[key.index].pose, &key.scan});
      }
    }
    return scans;
  }

  [[nodiscard]] DrawnMap draw(std::span<const PlacedScan<Pose>> scans) const {
    return draw_map(scans, blueprint.parameters.resolution, bottom.policies().executor());
  }

  /// Looks for the present recording in the earlier map, if there is one. Returns whether the two have been joined.
  bool seek(bool last) {
    if (!earlier || !earlier->join || (!last && input.robot().wants_replay()) || !earlier->join(*top, last)) {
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

  [[nodiscard]] TopLevel<Pose> new_top() const {
    return {blueprint.top->clone(), Random(blueprint.seed).fork(1), blueprint.parameters.resolution,
            blueprint.composition.refines};
  }

  [[nodiscard]] Levels<Pose> levels() { return {bottom, top, ahead}; }
  [[nodiscard]] const TopLevel<Pose>& mapped() const { return earlier ? earlier->top : *top; }
  bool attempt(FunctionRef<void()> step) { return bottom.deferred().attempt(step); }
};

template <RigidPose Pose, bool Reenters>
struct Engine<Pose, Reenters>::Access {
  static Preprocessor<Pose>& input(State& state) { return state.input; }
  static UpdateResult<Pose> take(State& state, const RawInput<Pose>& raw) { return state.take(raw); }

  static State blank(State& state) {
    State fresh(state.blueprint);
    fresh.top->site().survey = state.top->site().survey;
    return fresh;
  }

  /// An earlier map is searched from the start again.
  static void succeed(State& state, State& successor) {
    successor.earlier = std::move(state.earlier);
    state = std::move(successor);
    if (state.earlier) {
      state.earlier->sought = 0;
      state.earlier->view.reset();
    }
  }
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
  return update_with_replay<Access>(*state_, replay_, raw, kReplayedPerUpdate);
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::finish() {
  end_replay<Access>(*state_, replay_);
  state_->finish();
}

template <RigidPose Pose, bool Reenters>
void Engine<Pose, Reenters>::add_factor(ResidualOf<Pose> residual) {
  if (state_->bottom.input().stamps.empty() && state_->ahead.waiting().empty() && state_->top->store().size() == 0) {
    throw ParameterError("a factor needs a scan that it is of");
  }
  end_replay<Access>(*state_, replay_);
  state_->input.robot().keep_no_opening();
  state_->hand_over({.own = {std::move(residual)}}, state_->ahead.waiting().size());
}

template <RigidPose Pose, bool Reenters>
Trajectory<Pose> Engine<Pose, Reenters>::trajectory() const {
  return state_->results();
}

template <RigidPose Pose, bool Reenters>
std::vector<PlacedScan<Pose>> Engine<Pose, Reenters>::key_scans() const {
  std::vector<PlacedScan<Pose>> scans = state_->key_scans();
  for (PlacedScan<Pose>& placed : scans) {
    placed.map_from_robot = state_->in_results(placed.map_from_robot);
  }
  return scans;
}

template <RigidPose Pose, bool Reenters>
auto Engine<Pose, Reenters>::map() const -> DrawnMap {
  DrawnMap drawn = state_->draw(key_scans());
  if constexpr (Pose::kDimension == 2) {
    if (const Annotations<Pose>& edits = state_->mapped().site().annotations; edits.masks()) {
      edits.paint(drawn, trajectory());
    }
  }
  return drawn;
}

template <RigidPose Pose, bool Reenters>
Site<Pose> Engine<Pose, Reenters>::site() const {
  SiteStore<Pose> store = state_->mapped().site();
  store.origin = state_->origin;
  return store.site(state_->mapped().way(), trajectory());
}

template <RigidPose Pose, bool Reenters>
Pose Engine<Pose, Reenters>::origin() const {
  return state_->origin.value_or(Pose());
}

template <RigidPose Pose, bool Reenters>
Verdict Engine<Pose, Reenters>::verdict() const {
  Verdict verdict = judge_map<Pose>(state_->trajectory(), state_->key_scans(), graph(), calibration(),
                                    state_->mapped().changes().upheaval());
  for (Doubt& doubt : verdict.doubts) {
    doubt.place = state_->origin ? lifted(*state_->origin) * doubt.place : doubt.place;
  }
  return verdict;
}

template <RigidPose Pose, bool Reenters>
std::vector<SiteChange> Engine<Pose, Reenters>::changes() const {
  if constexpr (Pose::kDimension == 2) {
    return state_->mapped().changes().areas(graph(), origin());
  }
  return {};
}

template <RigidPose Pose, bool Reenters>
Pose Engine<Pose, Reenters>::pose() const {
  return state_->in_results(placed() ? state_->pose.mean() : state_->earlier->guess.mean * state_->pose.mean());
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
