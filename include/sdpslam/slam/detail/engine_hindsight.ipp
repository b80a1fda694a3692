#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/slam/detail/engine.ipp"
#include "sdpslam/slam/detail/hindsight/passes.hpp"
#include "sdpslam/slam/detail/hindsight/retaken.hpp"
#include "sdpslam/slam/detail/site/map_editor.hpp"

namespace sdpslam::detail {

/// Whether a finished map is doubted, has a link at which tracking broke, or rests on scans alone for a good part of
/// its way.
template <RigidPose Pose>
[[nodiscard]] bool is_troubled(const TopLevel<Pose>& top, const Verdict& verdict) {
  constexpr double kMostFailures = 0.1;  // Of the odometry's steps.
  constexpr double kBroken = 0.12;       // Radians of standard deviation, in one link.
  double failures = 0.0;
  bool broken = false;
  for (const SegmentNode<Pose>& node : top.graph().segments) {
    failures += node.faults.odometry;
    broken = broken || angle_sigma(node.end) > kBroken;
  }
  return broken || mendable_doubts(verdict) > 0 ||
         failures > kMostFailures * static_cast<double>(top.store().scan_count());
}

/// Maps a recording again. A backward pass meets each trouble from its other side, and a pass that has another's path
/// for its odometry meets it with all that the other has found. The passes are hypotheses, and their consensus stands.
template <bool Reenters>
class Remapping {
 public:
  using Mapper = Engine<Pose2, Reenters>;

  /// `mapper` has finished the recording with this `verdict`. Returns whether it has changed.
  static bool reconsider(Mapper& mapper, std::span<const Measurement> recording, const Verdict& verdict) {
    Remapping self(mapper, recording);
    if (mapper.state_->input.retaken()) {
      self.take({}, false);  // A resumed run then ends as the unbroken one does.
    } else {
      self.passes_.push_back(self.pass_of(mapper, false, verdict));
    }
    const Consensus consensus = self.find();
    const std::vector<std::size_t> crossed = self.crossed_backward(self.passes_[consensus.chosen]);
    if (!self.mappers_[consensus.chosen] && consensus.dissent <= kOpenChoice && crossed.empty()) {
      return false;
    }
    self.adopt(consensus);
    for (const std::size_t scan : crossed) {
      MapEditor<Pose2>{*mapper.state_->top}.vouch_for(scan, kAlike);
    }
    return true;
  }

 private:
  enum Order : std::uint8_t { kForward, kBackward, kAfterBackward, kBackOverForward, kForwardAgain, kPasses };

  static constexpr double kAlike = 0.5;  ///< Metres.

  Remapping(Mapper& mapper, std::span<const Measurement> recording) : mapper_(mapper), recording_(recording) {}

  /// Takes no more passes than it needs.
  [[nodiscard]] Consensus find() {
    const auto differs = [this](double metres) {
      return worst_discrepancy(passes_[kForward].sighted, passes_.back().sighted).metres > metres;
    };
    const bool trusted = mendable_doubts(passes_[kForward].verdict) == 0;
    if (!is_troubled(*(mappers_[kForward] ? *mappers_[kForward] : mapper_).state_->top, passes_[kForward].verdict)) {
      return {kForward};
    }
    take({}, true);
    if (trusted && !differs(kAlike)) {
      return {kForward};
    }
    take(passes_[kBackward].path, false);
    if (trusted && !differs(2.0 * kAlike)) {
      return {kForward};
    }
    if (passes_[kAfterBackward].verdict.consistent() && !differs(kAlike)) {
      return {kAfterBackward};
    }
    take(passes_[kForward].path, true);
    take(passes_[kBackOverForward].path, false);
    return find_consensus(passes_, std::array<std::size_t, 3>{kForward, kAfterBackward, kForwardAgain});
  }

  /// Those of its breaks that the backward pass tracked through, if the two agree.
  [[nodiscard]] std::vector<std::size_t> crossed_backward(const Pass& pass) const {
    std::vector<std::size_t> crossed;
    if (passes_.size() > kBackward && worst_discrepancy(pass.sighted, passes_[kBackward].sighted).metres < kAlike) {
      std::ranges::copy_if(pass.breaks, std::back_inserter(crossed),
                           [this](std::size_t scan) { return !passes_[kBackward].breaks_near(scan); });
    }
    return crossed;
  }

  /// A guide is no sensor. The way stays as blind as it was in the better direction, and a break in both stays one
  /// unless a loop now spans it.
  void discount_guide(Mapper& mapper) const {
    const Trajectory<Pose2> path = mapper.state_->top->trajectory();
    std::vector<SensorFaults> faults = pass_of(mapper, false, {}).faults;
    for (std::size_t i = 0; i < faults.size(); ++i) {
      faults[i].odometry = passes_[kForward].faults[i].odometry;
      faults[i].blind = std::min(passes_[kForward].faults[i].blind, passes_[kBackward].faults[i].blind);
    }
    for (const std::size_t scan : passes_[kForward].breaks) {
      constexpr double kUnknown = 4.0;  // Square metres.
      const auto spans = [&](const Loop<Pose2>& loop) {
        return loop.state == LoopState::kAccepted && loop.target < path[scan].segment &&
               path[scan - 1].segment < loop.source;
      };
      if (passes_[kBackward].breaks_near(scan) && std::ranges::none_of(mapper.graph().loops, spans)) {
        faults[scan].blind += kUnknown;
      }
    }
    MapEditor<Pose2>{*mapper.state_->top}.blame(faults);
    mapper.state_->input.robot().inherit(mapper_.calibration());
  }

  void take(std::span<const Pose2> guide, bool backward) {
    Blueprint<Pose2> blueprint = mapper_.state_->blueprint;
    blueprint.parameters.entrance.swapped_wheels = blueprint.parameters.entrance.swapped_wheels && guide.empty();
    Mapper mapper(blueprint);
    mapper.state_->top->site().survey = mapper_.state_->top->site().survey;
    for (std::size_t i = 0; i < recording_.size(); ++i) {
      mapper.update(raw_input<Pose2>(retaken(recording_, backward ? recording_.size() - 1 - i : i, guide, backward)));
    }
    mapper.finish();
    if (!guide.empty() && !backward) {
      discount_guide(mapper);
    }
    passes_.push_back(pass_of(mapper, backward, mapper.verdict()));
    if (!backward) {
      mappers_[passes_.size() - 1] = std::move(mapper);
    }
  }

  [[nodiscard]] Pass pass_of(const Mapper& mapper, bool backward, Verdict verdict) const {
    const TopLevel<Pose2>& top = *mapper.state_->top;
    Pass pass{{}, {}, {}, std::move(verdict)};
    for (const StampedPose<Pose2>& entry : top.trajectory()) {
      const SensorFaults& all = top.graph().segments[entry.segment].faults;
      const auto scans = static_cast<double>(top.store()[entry.segment].input.stamps.size());
      pass.path.push_back(entry.pose);
      pass.faults.push_back({all.odometry / scans, all.laser / scans, all.blind / scans});
    }
    if (backward) {
      std::ranges::reverse(pass.path);
      std::ranges::reverse(pass.faults);
    }
    for (std::size_t i = 0; i < pass.path.size(); ++i) {
      pass.sighted.push_back(i == 0 || has_returns(recording_[i]) ? pass.path[i] : pass.sighted.back());
    }
    for (const Doubt& doubt : pass.verdict.doubts) {
      if (doubt.kind == DoubtKind::kUntied && doubt.second_scan > 0) {
        pass.breaks.push_back(backward ? pass.path.size() - doubt.second_scan : doubt.second_scan);
      }
    }
    return pass;
  }

  /// What is known of the robot comes from the pass that had its own odometry.
  void adopt(const Consensus& consensus) {
    if (mappers_[kForward]) {
      mapper_ = std::move(*mappers_[kForward]);
    }
    if (consensus.chosen != kForward) {
      Mapper& chosen = *mappers_[consensus.chosen];
      chosen.state_->blueprint = mapper_.state_->blueprint;
      chosen.state_->input = std::move(mapper_.state_->input);
      chosen.state_->bottom.learn_from(mapper_.state_->bottom);
      mapper_ = std::move(chosen);
    }
    mapper_.state_->input.mark_retaken();
    if (consensus.dissent > kOpenChoice) {
      const std::vector<Pose2>& rival = passes_[consensus.rival].sighted;
      const auto [metres, first, second] = worst_discrepancy(passes_[consensus.chosen].sighted, rival);
      MapEditor<Pose2>{*mapper_.state_->top}.dispute(first, second, between(rival[first], rival[second]),
                                                     consensus.dissent);
    }
  }

  Mapper& mapper_;
  std::span<const Measurement> recording_;
  std::vector<Pass> passes_;                            ///< In their Order.
  std::array<std::optional<Mapper>, kPasses> mappers_;  ///< Of the forward passes that were taken here.
};

template <RigidPose Pose, bool Reenters>
bool Engine<Pose, Reenters>::wants_hindsight(const Verdict& verdict) const {
  return Pose::kDimension == 2 && placed() && state_->blueprint.parameters.particles > 1 && segments() > 1 &&
         !state_->top->edited() && (state_->input.retaken() || is_troubled(*state_->top, verdict));
}

template <RigidPose Pose, bool Reenters>
bool Engine<Pose, Reenters>::reconsider(std::span<const Measurement> recording) {
  finish();
  if (const std::size_t scans = state_->trajectory().size(); scans != recording.size()) {
    throw ParameterError("hindsight needs all " + std::to_string(scans) + " measurements of the map, and was given " +
                         std::to_string(recording.size()));
  }
  if constexpr (Pose::kDimension == 2) {
    // A recording that was read without the map's fixes or landmarks must not lose them.
    std::size_t readings = 0;
    for (const Measurement& measurement : recording) {
      readings += measurement.gnss.size() + measurement.landmarks.size();
    }
    const Verdict first = verdict();
    return readings >= state_->top->site().readings() && wants_hindsight(first) &&
           Remapping<Reenters>::reconsider(*this, recording, first);
  }
  return false;
}

}  // namespace sdpslam::detail
