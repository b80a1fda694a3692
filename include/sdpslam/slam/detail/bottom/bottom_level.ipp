#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/sensor/detail/beam_weights.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
BottomLevel<Pose>::BottomLevel(const FilterParameters& parameters, std::unique_ptr<BottomPolicies<Pose>> policies,
                               Random random)
    : parameters_(parameters),
      policies_(std::move(policies)),
      traits_(policies_->traits()),
      random_(random),
      particles_(parameters.particles, policies_->make_maps(parameters.resolution)),
      corrects_clouds_(SpatialPose<Pose> && matches_scans() && particles_.maps().surfaces(0)) {}

template <RigidPose Pose>
bool BottomLevel<Pose>::track(CheckedInput<Pose>& input) {
  return track(input, [](const Break<Pose>& /*gap*/) { return false; });
}

template <RigidPose Pose>
bool BottomLevel<Pose>::track(CheckedInput<Pose>& input, Cut cut) {
  input.hint.previous = last_motion_;
  if (matches_scans()) {
    ledger_.annotate(input.hint);
  } else if (!input.hint.measured && !input.hint.by_gyro) {
    input.hint.step = last_motion_;
  }
  deskew(input);
  MotionHint<Pose> hint = input.hint;
  hint.step = pending_ * hint.step;
  if (matches_scans()) {
    hint.previous = pending_ * hint.previous;  // A stall or a jump is of one step, not of a whole blind stretch.
  }
  const auto ask = [&] { appraise(input.scan, particles_.all().front().pose * hint.step); };
  const bool usable = !input.scan.hits.empty() && (!matches_scans() || deferred_.attempt(ask));
  std::vector<Candidate<Pose>> candidates;
  if (scans_ > 0 && usable && mapped_ &&
      (matches_scans() || !measured_ || !hint.measured || is_key_motion(parameters_, hint.step))) {
    deferred_.attempt([&] {
      if (!matches_scans()) {
        ask();
      }
      candidates = policies_->propose(
          {particles_.all(), particles_.maps(), input.scan, hint, random_.fork(scans_).fork(0), *scale_});
    });
  }
  const std::optional<Break<Pose>> gap = find_break(candidates, input, hint);
  const bool entered = gap && cut(*gap);
  if (entered && !gap->explains_last) {
    input.status = Status::kUnmatched;
    input.hint.step = Pose();
    candidates.clear();
    mapped_ = false;
  }
  const Pose waiting = pending_;
  pending_ = pending_ * input.hint.step;
  odometry_ = odometry_ * input.hint.step;
  measured_ = measured_ && input.hint.measured && !gap;
  last_motion_ = input.hint.step;
  bool key = scans_ == 0 || (usable && !mapped_);
  std::optional<Pose> motion;
  if (!candidates.empty()) {
    for (Candidate<Pose>& candidate : candidates) {
      candidate.particle.covariance +=
          gap && !entered ? gap->link.covariance : typename Pose::Matrix(Pose::Matrix::Zero());
    }
    deferred_.attempt([&] {
      const bool matched = adopt(std::move(candidates), input.scan);
      motion = gap ? std::nullopt : std::optional(last_motion_);
      last_motion_ = between(waiting, last_motion_);
      if (matches_scans()) {
        const bool single = waiting.tangent().isZero(0.0);
        const bool compared = single && motion && hint.measured;
        ledger_.note(single ? last_motion_ : input.hint.step,
                     compared ? std::optional(predict(hint.step).mean) : std::nullopt);
      }
      input.status = matched ? Status::kOk : Status::kUnmatched;
      key = !matches_scans() || !matched || is_key_motion(parameters_, moved_);
    });
  }
  if (usable) {
    watch_.note(input.stamp, motion, quality_);
  }
  deskew_first(input);

  ++scans_;
  particles_.record(pending_);
  input_.stamps.push_back(input.stamp);
  latest_ = std::move(input.scan);
  return key;
}

template <RigidPose Pose>
Mileage<Pose> BottomLevel<Pose>::add_key_scan() {
  if (!input_.keys.empty() && input_.keys.back().index + 1 == input_.stamps.size()) {
    return {};
  }
  if (matches_scans() && traits_.learns && measured_ && mapped_) {
    deferred_.attempt([&] { policies_->learn(odometry_, since_key()); });
  }
  UncertainPose<Pose> rest{pending_};
  if (!pending_.tangent().isZero(0.0)) {
    rest.covariance = predict(pending_).covariance;
  }
  Mileage<Pose> stride{1, (moved_ * pending_).translation().norm(), since_key() * rest, predict(odometry_)};
  particles_.mark_key(rest);
  deferred_.attempt([&] { particles_.insert(latest_, policies_->executor()); });
  mapped_ = mapped_ || !latest_.hits.empty();
  input_.keys.push_back({input_.stamps.size() - 1, as_key_scan(parameters_, latest_), Pose::Point::Zero(), {}});
  pending_ = moved_ = odometry_ = Pose();
  measured_ = true;
  return stride;
}

template <RigidPose Pose>
bool BottomLevel<Pose>::adopt(std::vector<Candidate<Pose>> candidates, const Scan<Pose>& scan) {
  const std::vector<Particle<Pose>> before(particles_.all().begin(), particles_.all().end());
  const Candidate<Pose> best = particles_.advance(std::move(candidates), [this](std::span<const double> log_weights) {
    return policies_->resample(log_weights, random_.fork(scans_).fork(1));
  });
  deferred_.attempt([&] {
    constexpr std::size_t kBeams = 50;
    const PlacedScan<Pose> placed{Pose(), &scan};
    const auto mean = [&] {
      return mean_log_likelihood(particles_.maps(), 0, best.particle.pose, {&placed, 1}, kBeams);
    };
    quality_ = best.overlap ? *best.overlap : std::exp(std::min(0.0, settled(mean() - scale_->perfect)));
  });
  last_motion_ = between(before[best.parent].pose, best.particle.pose);
  moved_ = moved_ * last_motion_;
  pending_ = Pose();
  return best.matched;
}

template <RigidPose Pose>
void BottomLevel<Pose>::appraise(Scan<Pose>& scan, const Pose& pose) {
  if (traits_.even_handed && scale_) {
    return;
  }
  const Scan<Pose> ends = beam_ends(scan);
  const PlacedScan<Pose> placed{pose, &ends};
  const std::unique_ptr<ParticleMaps<Pose>> own = map_of({&placed, 1});
  const BeamOpinions opinions{policies_->log_likelihoods(*own, 0, pose, scan.hits),
                              policies_->log_likelihoods(*map_of({}), 0, pose, scan.hits),
                              own->surface_evidence(pose, scan)};
  scale_ = opinions.scale();
  if (matches_scans() && !traits_.even_handed) {
    opinions.set_pulls(scan.hits);
  }
}

template <RigidPose Pose>
std::optional<Break<Pose>> BottomLevel<Pose>::find_break(std::span<const Candidate<Pose>> candidates,
                                                         const CheckedInput<Pose>& input,
                                                         const MotionHint<Pose>& hint) {
  if (!matches_scans() || candidates.empty()) {
    return std::nullopt;
  }
  const Candidate<Pose>& best = *std::ranges::max_element(
      candidates, {}, [](const Candidate<Pose>& next) { return total_log_weight(next.particle); });
  return watch_.judge(input.stamp, predict(hint.step), predict(input.hint.step).mean, hint.measured,
                      between(particles_.all()[best.parent].pose, best.particle.pose), best.overlap.value_or(1.0));
}

template <RigidPose Pose>
bool BottomLevel<Pose>::follows_first(const CheckedInput<Pose>& input) const {
  return scans_ == 1 && input_.keys.size() == 1 && particles_.stored() <= 1 && !latest_.times.empty() &&
         !input.scan.times.empty() && input.stamp > input_.stamps.front() + 1e-3;
}

template <RigidPose Pose>
void BottomLevel<Pose>::deskew([[maybe_unused]] CheckedInput<Pose>& input) {
  if constexpr (SpatialPose<Pose>) {
    if (!corrects_clouds_) {
      return;
    }
    cloud_.elevation.correct(input.scan);
    if (follows_first(input)) {
      set_velocity(input.scan, latest_.velocity);  // Two sweeps that are bent alike fit each other.
    } else if (mapped_ && !input.scan.times.empty()) {
      const Pose step = cloud_.deskewer.deskew(*particles_.maps().surfaces(0), particles_.all().front().pose * pending_,
                                               input.hint.step, input.stamp, input.scan);
      input.hint.step = input.hint.measured ? input.hint.step : step;
    } else {
      cloud_.deskewer.note(input.stamp, input.scan);
    }
  }
}

template <RigidPose Pose>
void BottomLevel<Pose>::deskew_first([[maybe_unused]] CheckedInput<Pose>& input) {
  if constexpr (SpatialPose<Pose>) {
    if (!corrects_clouds_) {
      return;
    }
    if (follows_first(input)) {
      for (Scan<Pose>* scan : {&latest_, &input.scan}) {
        set_velocity(*scan, velocity_over(last_motion_, input.stamp - input_.stamps.front()));
      }
      cloud_.deskewer.note(input.stamp, input.scan);
      input_.keys.front().scan = as_key_scan(parameters_, latest_);
      particles_.clear_maps();
      for (std::size_t i = 0; i < particles_.all().size(); ++i) {
        particles_.seed(i, Pose(), latest_);
      }
    }
    cloud_.elevation.learn(input.scan, last_motion_);
  }
}

template <RigidPose Pose>
UncertainPose<Pose> BottomLevel<Pose>::predict(const Pose& step) const {
  UncertainPose<Pose> motion{step, isotropic_covariance<Pose>(0.1, 0.1)};
  deferred_.attempt([&] { motion = policies_->predict(step); });
  return motion;
}

template <RigidPose Pose>
UncertainPose<Pose> BottomLevel<Pose>::pose(const Pose& frame, const typename Pose::Matrix& at_key,
                                            const Pose& further) const {
  const Pose step = pending_ * further;
  const UncertainPose<Pose> moved = UncertainPose<Pose>{Pose(), at_key} * since_key() * predict(step);
  return {frame * particles_.all().front().pose * step, moved.covariance};
}

template <RigidPose Pose>
double BottomLevel<Pose>::fit(std::size_t particle, const Scan<Pose>& scan, const MotionHint<Pose>& hint) const {
  double share = 1.0;
  if (traits_.fits && mapped_ && !scan.hits.empty()) {
    deferred_.attempt([&] {
      share = policies_->fit(
          {particles_.all(), particles_.maps(), scan, hint, random_, scale_.value_or(ScoreScale{-1.6, 0.0})}, particle);
    });
  }
  return share;
}

template <RigidPose Pose>
double BottomLevel<Pose>::predictive_score(std::size_t particle, std::span<const PlacedScan<Pose>> ahead) const {
  constexpr std::size_t kBeams = 200;
  if (ahead.empty()) {
    return 1.0;
  }
  if (traits_.fits) {
    return fit(particle, *ahead.back().scan, {ahead.back().map_from_robot, last_motion_, true});
  }
  const Pose& pose = particles_.all()[particle].pose;
  const PlacedScan<Pose> now{Pose(), &latest_};
  const ScoreScale scale{mean_log_likelihood(*map_of({}), 0, pose, ahead, kBeams),
                         mean_log_likelihood(particles_.maps(), particle, pose, {&now, 1}, kBeams)};
  return scale(mean_log_likelihood(particles_.maps(), particle, pose, ahead, kBeams));
}

template <RigidPose Pose>
double BottomLevel<Pose>::mean_log_likelihood(const ParticleMaps<Pose>& maps, std::size_t particle, const Pose& frame,
                                              std::span<const PlacedScan<Pose>> scans, std::size_t beams) const {
  const auto weigh = [&](const Pose& pose, std::span<const Beam<Pose::kDimension>> some) {
    return policies_->log_likelihoods(maps, particle, pose, some);
  };
  return detail::mean_log_likelihood<Pose>(weigh, frame, scans, beams);
}

template <RigidPose Pose>
std::unique_ptr<ParticleMaps<Pose>> BottomLevel<Pose>::map_of(std::span<const PlacedScan<Pose>> scans) const {
  std::unique_ptr<ParticleMaps<Pose>> maps = policies_->make_maps(parameters_.resolution);
  for (const PlacedScan<Pose>& placed : scans) {
    maps->insert(0, placed.map_from_robot, *placed.scan);
  }
  return maps;
}

template <RigidPose Pose>
SegmentInput<Pose> BottomLevel<Pose>::release(std::size_t key_scans) {
  const std::size_t scans = input_.keys[key_scans - 1].index + 1;
  const auto take = []<std::movable Item>(std::vector<Item>& items, std::size_t count) {
    const auto end = items.begin() + static_cast<std::ptrdiff_t>(count);
    std::vector<Item> taken(std::make_move_iterator(items.begin()), std::make_move_iterator(end));
    items.erase(items.begin(), end);
    return taken;
  };
  SegmentInput<Pose> first{take(input_.stamps, scans), take(input_.keys, key_scans)};
  for (StoredKeyScan<Pose>& key : input_.keys) {
    key.index -= scans;
  }
  return first;
}

template <RigidPose Pose>
void BottomLevel<Pose>::set_frame(const Pose& map_from_submap) {
  frame_ = map_from_submap;
  deferred_.attempt([this] { policies_->set_frame(frame_); });
}

template <RigidPose Pose>
void BottomLevel<Pose>::persist(Archive& archive, const BottomCodec<Pose>& codec) {
  codec.policies(archive, *policies_);
  archive(random_);
  particles_.persist(archive, codec.maps);
  archive(input_, latest_, scans_, mapped_, quality_);
  archive(last_motion_, pending_, moved_, odometry_, measured_);
  archive.transient({"tracking", Pose::kDimension}, watch_, ledger_, scale_);
  if (corrects_clouds_) {
    archive(cloud_);
  }
  if (archive.version() >= 3) {
    archive(frame_);
  }
  if (archive.loading()) {
    set_frame(frame_);
  }
  archive.require(std::none_of(input_.keys.begin(), input_.keys.end(),
                               [](const StoredKeyScan<Pose>& key) { return key.anchor.has_value(); }),
                  "a key scan of the open segment is anchored");
}

}  // namespace sdpslam::detail
