#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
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
      self.passes_.push_back(pass_of(mapper, false, verdict));
    }
    const Consensus consensus = self.find();
    if (!self.mappers_[consensus.chosen] && consensus.dissent <= kOpenChoice) {
      return false;
    }
    self.adopt(consensus);
    return true;
  }

 private:
  enum Order : std::uint8_t { kForward, kBackward, kAfterBackward, kBackOverForward, kForwardAgain, kPasses };

  Remapping(Mapper& mapper, std::span<const Measurement> recording) : mapper_(mapper), recording_(recording) {}

  /// Takes no more passes than it needs.
  [[nodiscard]] Consensus find() {
    constexpr double kAlike = 0.5;  // Metres.
    const auto differs = [this](double metres) {
      return worst_discrepancy(passes_[kForward].path, passes_.back().path).metres > metres;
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
      // A guide is no sensor. The way stays as blind as it was in the better direction.
      std::vector<SensorFaults> faults = pass_of(mapper, false, {}).faults;
      for (std::size_t i = 0; i < faults.size(); ++i) {
        faults[i].odometry = passes_[kForward].faults[i].odometry;
        faults[i].blind = std::min(passes_[kForward].faults[i].blind, passes_[kBackward].faults[i].blind);
      }
      MapEditor<Pose2>{*mapper.state_->top}.blame(faults);
      mapper.state_->input.robot().inherit(mapper_.calibration());
    }
    passes_.push_back(pass_of(mapper, backward, mapper.verdict()));
    if (!backward) {
      mappers_[passes_.size() - 1] = std::move(mapper);
    }
  }

  [[nodiscard]] static Pass pass_of(const Mapper& mapper, bool backward, Verdict verdict) {
    const TopLevel<Pose2>& top = *mapper.state_->top;
    Pass pass{{}, {}, std::move(verdict)};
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
      const std::vector<Pose2>& rival = passes_[consensus.rival].path;
      const auto [metres, first, second] = worst_discrepancy(passes_[consensus.chosen].path, rival);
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
