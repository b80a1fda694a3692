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

#include "sdpslam/filter/detail/step_posterior.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/matching/detail/stray_points.hpp"
#include "sdpslam/sensor/detail/beam_weights.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/bottom/sweep_motion.ipp"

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
  return track(input, [](const UncertainPose<Pose>& /*link*/) { return false; });
}

template <RigidPose Pose>
bool BottomLevel<Pose>::track(CheckedInput<Pose>& input, Cut cut) {
  input.hint.previous = last_motion_;
  if (!input.hint.measured) {
    input.hint.step = matches_scans()      ? StepModel<Pose>::guess(input.hint, particles_.belief(0))
                      : input.hint.by_gyro ? input.hint.step
                                           : last_motion_;
  }
  advance_inertial(input);
  deskew(input);
  const Pose way = pending_.mean * (inertial_ ? inertial_->mean : input.hint.step);
  const bool due = matches_scans() || !mapped_ || !measured_ || !input.hint.measured || is_key_motion(parameters_, way);
  const bool usable = !input.scan.hits.empty() &&
                      (!due || deferred_.attempt([&] { appraise(input.scan, particles_.all().front().pose * way); }));
  if constexpr (Pose::kDimension == 2) {
    if (matches_scans()) {
      movers_.discount(input.scan, moved_ * way);
    }
  }
  const std::optional<bool> moved = usable && mapped_ && due ? move(input, cut) : std::nullopt;
  const bool key = moved.value_or(scans_ == 0 || (usable && !mapped_));
  if (!moved) {
    if (inertial_) {
      pending_ = pending_ * *inertial_;
    } else if (!input.hint.step.tangent().isZero(0.0)) {
      // A proposal that draws from the motion model gets the odometry as it came.
      const UncertainPose<Pose> step = predict(input.hint.step);
      pending_ = pending_ * UncertainPose<Pose>{matches_scans() && input.hint.measured ? step.mean : input.hint.step,
                                                step.covariance};
    }
    odometry_ = odometry_ * input.hint.step;
    measured_ = measured_ && input.hint.measured;
    last_motion_ = inertial_ ? inertial_->mean : input.hint.step;
  }
  input_.faults.laser += usable && input.status != Status::kUnmatched ? 0.0 : 1.0;
  unmatched_ = moved || key ? 0 : unmatched_ + 1;
  // Stamps may come out of order.
  stamp_ = unmatched_ > 0 || (moved && input.stamp < stamp_ && input.stamp > stamp_ - 4.0) ? stamp_ : input.stamp;
  deskew_first(input);
  correct_inertial(input.scan);
  ++scans_;
  particles_.record(pending_.mean);
  input_.stamps.push_back(input.stamp);
  latest_ = std::move(input.scan);
  // While key scans come by themselves, a fix that jumps must not change the tracking.
  constexpr std::size_t kLull = 4;  // Scans.
  return key ||
         (input.wants_key && input_.stamps.size() > (input_.keys.empty() ? 0 : input_.keys.back().index) + kLull);
}

template <RigidPose Pose>
StepReport<Pose> BottomLevel<Pose>::report(MotionHint<Pose> hint, double stamp) const {
  const double elapsed = std::clamp(stamp - stamp_, 0.0, 1e6);
  const UncertainPose<Pose> before = matches_scans() ? pending_ : UncertainPose<Pose>{};
  std::vector<MotionMode<Pose>> modes =
      inertial_ ? std::vector<MotionMode<Pose>>{{*inertial_}}
                : policies_->modes(matches_scans() ? hint.step : pending_.mean * hint.step, elapsed);
  if (inertial_) {
    hint = {inertial_->mean, hint.previous, true, true, true, hint.leeway};
  }
  for (MotionMode<Pose>& mode : modes) {
    mode.prior = before * mode.prior;
  }
  hint.step = pending_.mean * hint.step;
  return {hint, std::move(modes), elapsed, unmatched_ + 1};
}

template <RigidPose Pose>
std::optional<bool> BottomLevel<Pose>::move(CheckedInput<Pose>& input, Cut cut) {
  std::optional<bool> key;
  deferred_.attempt([&] {
    const StepReport<Pose> step = report(input.hint, input.stamp);
    // A scan that has no say cannot show that the odometry failed, and an inertial model finds that out for itself.
    const bool certain =
        (SpatialPose<Pose> && inertial_) ||
        (step.hint.measured &&
         std::ranges::none_of(input.scan.hits, [](const Beam<Pose::kDimension>& beam) { return beam.pull > 0.0F; }));
    std::vector<std::vector<MotionMode<Pose>>> modes;
    for (std::size_t i = 0; i < particles_.all().size(); ++i) {
      modes.push_back(steps_.modes(step, particles_.belief(i)));
      for (std::size_t kind = kRight + 1; certain && kind < kStepKinds; ++kind) {
        modes.back()[kind].log_probability -= 100.0;
      }
    }
    std::vector<Candidate<Pose>> candidates = policies_->propose(
        {particles_.all(), particles_.maps(), input.scan, step.hint, random_.fork(scans_).fork(0), *scale_, modes});
    if (candidates.empty()) {
      return;
    }
    for (Candidate<Pose>& next : candidates) {
      if (next.modes.size() != modes[next.parent].size()) {
        next.modes =
            mode_posterior<Pose>(modes[next.parent], between(particles_.all()[next.parent].pose, next.particle.pose));
      }
    }
    const Candidate<Pose>& best = *std::ranges::max_element(
        candidates, {}, [](const Candidate<Pose>& next) { return total_log_weight(next.particle); });

    const FoundStep<Pose> found{between(particles_.all()[best.parent].pose, best.particle.pose),
                                best.overlap.value_or(0.0) / std::max(usual_quality_, 1e-9),
                                best.information ? weakest_hold<Pose>(*best.information) : 0.0};
    if (const auto link = best.overlap && usual_quality_ > 0.0
                              ? broken_step<Pose>(modes[best.parent], best.modes, found,
                                                  steps_.unseen_way(step, particles_.belief(best.parent)))
                              : std::nullopt) {
      input_.faults.odometry += 1.0 - std::exp(modes[best.parent][kRight].log_probability);
      // The scans since the last match stay with the segment that ends.
      if (cut({between(pending_.mean, link->mean), link->covariance})) {
        input.status = Status::kUnmatched;
        input.hint = {Pose(), last_motion_};
        match_.step = lifted(between(pending_.mean, link->mean));
        inertial_.reset();
        mapped_ = false;
        movers_.forget_scans();
        return;
      }
      for (Candidate<Pose>& next : candidates) {
        next.particle.covariance += link->covariance;
      }
      measured_ = false;
    }
    const bool matched = adopt(std::move(candidates), step, input.scan);
    odometry_ = odometry_ * input.hint.step;
    measured_ =
        measured_ && input.hint.measured && particles_.belief(0).held == 0 && particles_.belief(0).kinds[kLate] < 0.5;
    input.status = matched ? Status::kOk : Status::kUnmatched;
    key = !matches_scans() || !matched || is_key_motion(parameters_, moved_);
  });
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
  const UncertainPose<Pose> rest{pending_.mean, pending_.covariance + std::exchange(drift_, Pose::Matrix::Zero())};
  if constexpr (Pose::kDimension == 2) {
    if (matches_scans()) {
      movers_.learn(latest_, moved_ * rest.mean);
    }
  }
  Mileage<Pose> stride{1, (moved_ * pending_.mean).translation().norm(), since_key() * rest, predict(odometry_)};
  particles_.mark_key(rest);
  deferred_.attempt([&] { particles_.insert(latest_, policies_->executor()); });
  mapped_ = mapped_ || !latest_.hits.empty();
  input_.keys.push_back({input_.stamps.size() - 1, as_key_scan(parameters_, latest_), Pose::Point::Zero(), {}});
  pending_ = {};
  moved_ = odometry_ = Pose();
  measured_ = true;
  return stride;
}

template <RigidPose Pose>
bool BottomLevel<Pose>::adopt(std::vector<Candidate<Pose>> candidates, const StepReport<Pose>& step,
                              const Scan<Pose>& scan) {
  const std::vector<Particle<Pose>> before(particles_.all().begin(), particles_.all().end());
  const std::vector<Candidate<Pose>> survivors =
      particles_.advance(std::move(candidates), [this](std::span<const double> log_weights) {
        return policies_->resample(log_weights, random_.fork(scans_).fork(1));
      });
  const Candidate<Pose>& best = survivors.front();
  deferred_.attempt([&] {
    constexpr std::size_t kBeams = 50;
    const PlacedScan<Pose> placed{Pose(), &scan};
    const auto mean = [&] {
      return mean_log_likelihood(particles_.maps(), 0, best.particle.pose, {&placed, 1}, kBeams);
    };
    quality_ = best.overlap ? *best.overlap : std::exp(std::min(0.0, settled(mean() - scale_->perfect)));
  });
  usual_quality_ += (usual_quality_ > 0.0 ? 0.2 : 1.0) * (quality_ - usual_quality_);
  const auto found = [&before](const Candidate<Pose>& candidate) {
    return between(before[candidate.parent].pose, candidate.particle.pose);
  };
  const MotionBelief<Pose> believed = particles_.belief(0);
  for (std::size_t i = 0; i < survivors.size(); ++i) {
    particles_.belief(i) = steps_.updated(particles_.belief(i), step, found(survivors[i]), survivors[i].modes);
  }
  input_.faults.odometry += particles_.belief(0).kinds[kRight] < 0.1 ? 1.0 : 0.0;
  steps_.learn(step, believed, found(best), best.modes);
  if (best.information) {
    const PrincipalAxes<Pose::kDimension> held = holds<Pose>(*best.information);
    admit_drift(steps_.coasting_covariance(step, particles_.belief(0), held.directions.col(0), held.values[0]));
  }
  last_motion_ = between(std::exchange(pending_, {}).mean, found(best));
  moved_ = moved_ * found(best);
  if (heard_imu_ && best.matched) {
    const Eigen::Matrix<double, 6, Pose::kDof> lift = tangent_lift<Pose>();
    SurfaceFit<Pose> fit{best.information.value_or(inverted(with_ridge(best.particle.covariance, 1e-6))),
                         best.gradient};
    if constexpr (Pose::kDimension == 2) {
      discount_stray(fit, kPointSigma);  // A cloud's fit has had that already.
    }
    match_.information = lift.lazyProduct(fit.information).lazyProduct(lift.transpose());
    match_.gradient = lift.lazyProduct(fit.gradient);
    for (int axis = Pose::kDimension; axis < 5 && Pose::kDimension == 2; ++axis) {
      match_.information(axis, axis) = axis == 2 ? 1e3 : 1e4;  // The robot stays about level, on its floor.
    }
  }
  return best.matched;
}

template <RigidPose Pose>
void BottomLevel<Pose>::admit_drift(const SquareMatrix<Pose::kDimension>& covariance) {
  drift_.template topLeftCorner<Pose::kDimension, Pose::kDimension>() += covariance;
  input_.faults.blind += covariance.trace();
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
UncertainPose<Pose> BottomLevel<Pose>::predict(const Pose& step) const {
  UncertainPose<Pose> motion{step, isotropic_covariance<Pose>(0.1, 0.1)};
  deferred_.attempt([&] { motion = policies_->predict(step); });
  return motion;
}

template <RigidPose Pose>
UncertainPose<Pose> BottomLevel<Pose>::pose(const Pose& frame, const typename Pose::Matrix& at_key,
                                            const Pose& further) const {
  const Pose step = pending_.mean * further;
  const UncertainPose<Pose> moved = UncertainPose<Pose>{Pose(), at_key} * since_key() * pending_ * predict(further);
  return {frame * particles_.all().front().pose * step, moved.covariance};
}

template <RigidPose Pose>
double BottomLevel<Pose>::fit(std::size_t particle, const Scan<Pose>& scan, const MotionHint<Pose>& hint) const {
  double share = 1.0;
  if (traits_.fits && mapped_ && !scan.hits.empty()) {
    deferred_.attempt([&] {
      const StepReport<Pose> step{hint, policies_->modes(hint.step, 0.0)};
      const std::vector<std::vector<MotionMode<Pose>>> modes(particle + 1,
                                                             steps_.modes(step, particles_.belief(particle)));
      share = policies_->fit(
          {particles_.all(), particles_.maps(), scan, hint, random_, scale_.value_or(ScoreScale{-1.6, 0.0}), modes},
          particle);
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
  SegmentInput<Pose> first{take(input_.stamps, scans), take(input_.keys, key_scans), std::exchange(input_.faults, {})};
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
void BottomLevel<Pose>::learn_from(const BottomLevel& other) {
  policies_ = other.policies_->clone();
  steps_ = other.steps_;
  set_frame(frame_);
}

template <RigidPose Pose>
void BottomLevel<Pose>::persist(Archive& archive, const BottomCodec<Pose>& codec) {
  codec.policies(archive, *policies_);
  archive(random_);
  particles_.persist(archive, codec.maps);
  archive(input_, latest_, scans_, mapped_, quality_);
  archive(last_motion_, pending_.mean, moved_, odometry_, measured_);
  archive.transient({"tracking", Pose::kDimension}, steps_, scale_, usual_quality_, stamp_, unmatched_,
                    input_.faults.odometry, input_.faults.laser, pending_.covariance, movers_, heard_imu_, drift_,
                    input_.faults.blind);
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
