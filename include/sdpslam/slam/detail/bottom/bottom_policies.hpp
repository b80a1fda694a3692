#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/detail/particle_maps.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/motion/inertial_step.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam::detail {

/// The part of a FilterStep that is no policy.
template <RigidPose Pose>
struct StepInput {
  std::span<const Particle<Pose>> particles;
  const ParticleMaps<Pose>& maps;
  const Scan<Pose>& scan;
  MotionHint<Pose> hint;
  Random random;
  ScoreScale scale;
  std::span<const std::vector<MotionMode<Pose>>> modes;
};

/// The policies that follow the robot, without their types. Each call does a whole scan's work, so their inner loops
/// stay inlined.
template <RigidPose Pose>
class BottomPolicies {
 public:
  struct Traits {
    bool matches_scans = false;
    bool fits = false;         ///< The proposal has `fit`.
    bool learns = false;       ///< The motion model has `learn`.
    bool even_handed = false;  ///< The sensor model answers alike for all beams and poses.
    std::size_t lag = 0;       ///< Of the executor.
    bool inertial = false;     ///< The motion model is an InertialModel.
  };

  virtual ~BottomPolicies() = default;
  [[nodiscard]] virtual std::unique_ptr<BottomPolicies> clone() const = 0;
  [[nodiscard]] virtual Traits traits() const = 0;

  [[nodiscard]] virtual std::unique_ptr<ParticleMaps<Pose>> make_maps(double resolution) const = 0;
  [[nodiscard]] virtual UncertainPose<Pose> predict(const Pose& step) const = 0;
  /// The likeliest first.
  [[nodiscard]] virtual std::vector<MotionMode<Pose>> modes(const Pose& step, double elapsed) const = 0;
  virtual void learn(const Pose& step, const UncertainPose<Pose>& matched) = 0;
  [[nodiscard]] virtual std::optional<InertialStep> advance(const InertialInput& input) = 0;
  [[nodiscard]] virtual std::optional<InertialState> correct(const InertialMatch& match) = 0;
  virtual void set_frame(const Pose& map_from_submap) = 0;
  [[nodiscard]] virtual std::vector<double> log_likelihoods(const ParticleMaps<Pose>& maps, std::size_t particle,
                                                            const Pose& pose,
                                                            std::span<const Beam<Pose::kDimension>> beams) const = 0;
  [[nodiscard]] virtual std::vector<Candidate<Pose>> propose(const StepInput<Pose>& input) = 0;
  [[nodiscard]] virtual double fit(const StepInput<Pose>& input, std::size_t particle) const = 0;
  [[nodiscard]] virtual std::vector<Offspring> resample(std::span<const double> log_weights, Random random) const = 0;
  [[nodiscard]] virtual bool should_split(const SegmentProgress<Pose>& progress) = 0;
  [[nodiscard]] virtual ExecutorRef executor() const = 0;
  /// Starts a job if the executor has a lag, and gives the call that waits for it.
  [[nodiscard]] virtual std::function<void()> launch(std::function<void()> job) const = 0;
};

/// How those are saved. It is no part of them, so that only a program that saves compiles it.
template <RigidPose Pose>
struct BottomCodec {
  void (*policies)(Archive&, BottomPolicies<Pose>&);
  void (*segmentation)(Archive&, BottomPolicies<Pose>&);
  std::size_t (*maps)(Archive&, ParticleMaps<Pose>&);  ///< Gives their number.
};

/// Whether this model weighs by the very function of the class that says that it treats all beams alike.
template <class Sensor, class Pose, class View>
concept EvenHanded = requires(double (Sensor::AlikeForAllBeams::*own)(const View&, const Pose&,
                                                                      const Beam<Pose::kDimension>&) const) {
  own = &Sensor::log_likelihood;
};

template <class Motion, class Pose>
concept Learns = requires(Motion motion, const Pose& step, const UncertainPose<Pose>& matched) {
  motion.learn(step, matched);
};

template <ParticleMap Map, MotionModel<typename Map::Pose> Motion,
          SensorModel<typename Map::Pose, typename Map::View> Sensor, Executor Runner,
          Proposal<FilterStep<Map, Motion, Sensor, Runner>> Propose, ResamplingPolicy Resampling,
          SegmentationPolicy<typename Map::Pose> Segmentation>
class BottomPoliciesOf final : public BottomPolicies<typename Map::Pose> {
 public:
  using Pose = typename Map::Pose;
  using Base = BottomPolicies<Pose>;

  BottomPoliciesOf(Motion motion, Sensor sensor, Runner executor, Propose proposal, Resampling resampling,
                   Segmentation segmentation)
      : motion_(std::move(motion)),
        sensor_(std::move(sensor)),
        executor_(std::move(executor)),
        proposal_(std::move(proposal)),
        resampling_(std::move(resampling)),
        segmentation_(std::move(segmentation)) {}

  [[nodiscard]] std::unique_ptr<Base> clone() const override {
    return std::unique_ptr<Base>(new BottomPoliciesOf(*this));
  }

  [[nodiscard]] typename Base::Traits traits() const override {
    return {Propose::kMatchesScans, kFits,
            Learns<Motion, Pose>,   EvenHanded<Sensor, Pose, typename Map::View>,
            lag_of(executor_),      InertialModel<Motion> && Propose::kMatchesScans};
  }

  [[nodiscard]] std::unique_ptr<ParticleMaps<Pose>> make_maps(double resolution) const override {
    return std::unique_ptr<ParticleMaps<Pose>>(new Maps(resolution));
  }

  [[nodiscard]] UncertainPose<Pose> predict(const Pose& step) const override { return motion_.predict(step); }

  [[nodiscard]] std::vector<MotionMode<Pose>> modes(const Pose& step, [[maybe_unused]] double elapsed) const override {
    if constexpr (requires { motion_.modes(step, elapsed); }) {
      if (std::vector<MotionMode<Pose>> own = motion_.modes(step, elapsed); !own.empty()) {
        std::swap(own.front(), *std::ranges::max_element(own, {}, &MotionMode<Pose>::log_probability));
        return own;
      }
    }
    return {{motion_.predict(step)}};
  }

  void learn([[maybe_unused]] const Pose& step, [[maybe_unused]] const UncertainPose<Pose>& matched) override {
    if constexpr (Learns<Motion, Pose>) {
      motion_.learn(step, matched);
    }
  }

  [[nodiscard]] std::optional<InertialStep> advance([[maybe_unused]] const InertialInput& input) override {
    if constexpr (InertialModel<Motion>) {
      return motion_.advance(input);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::optional<InertialState> correct([[maybe_unused]] const InertialMatch& match) override {
    if constexpr (InertialModel<Motion>) {
      return motion_.correct(match);
    }
    return std::nullopt;
  }

  void set_frame([[maybe_unused]] const Pose& map_from_submap) override {
    if constexpr (requires { sensor_.set_frame(map_from_submap); }) {
      sensor_.set_frame(map_from_submap);
    }
  }

  [[nodiscard]] std::vector<double> log_likelihoods(const ParticleMaps<Pose>& maps, std::size_t particle,
                                                    const Pose& pose,
                                                    std::span<const Beam<Pose::kDimension>> beams) const override {
    return detail::log_likelihoods<Pose>(sensor_, Maps::of(maps).view(particle), pose, beams);
  }

  [[nodiscard]] std::vector<Candidate<Pose>> propose(const StepInput<Pose>& input) override {
    return proposal_.propose(step_for(input));
  }

  [[nodiscard]] double fit([[maybe_unused]] const StepInput<Pose>& input,
                           [[maybe_unused]] std::size_t particle) const override {
    if constexpr (kFits) {
      return proposal_.fit(step_for(input), particle);
    }
    return 1.0;
  }

  [[nodiscard]] std::vector<Offspring> resample(std::span<const double> log_weights, Random random) const override {
    return resampling_.resample(log_weights, random);
  }

  [[nodiscard]] bool should_split(const SegmentProgress<Pose>& progress) override {
    return segmentation_.should_split(progress);
  }
  [[nodiscard]] ExecutorRef executor() const override { return ExecutorRef(executor_); }

  [[nodiscard]] std::function<void()> launch([[maybe_unused]] std::function<void()> job) const override {
    if constexpr (LaunchingExecutor<Runner>) {
      return [future = std::make_shared<decltype(executor_.launch(job))>(executor_.launch(std::move(job)))] {
        if (future->valid()) {
          future->wait();
        }
      };
    }
    return {};
  }

  /// A template, so that an explicit instantiation of this class leaves it out.
  template <std::same_as<Archive> Saver = Archive>
  [[nodiscard]] static BottomCodec<Pose> codec() {
    return {[](Saver& archive, Base& base) {
              auto& self = static_cast<BottomPoliciesOf&>(base);
              archive.part("motion", self.motion_);
              archive.part("sensor", self.sensor_);
              archive.part("proposal", self.proposal_);
              archive.part("resampling", self.resampling_);
            },
            [](Saver& archive, Base& base) {
              archive.part("segmentation", static_cast<BottomPoliciesOf&>(base).segmentation_);
            },
            [](Saver& archive, ParticleMaps<Pose>& maps) -> std::size_t {
              archive(Maps::of(maps));
              return Maps::of(maps).particle_count();
            }};
  }

 private:
  using Maps = ParticleMapsOf<Map>;
  using Step = FilterStep<Map, Motion, Sensor, Runner>;

  static constexpr bool kFits = requires(const Propose proposal, const Step step) { proposal.fit(step, 0); };

  [[nodiscard]] Step step_for(const StepInput<Pose>& input) const {
    return {input.particles,   Maps::of(input.maps), motion_,    sensor_,
            executor_,         input.scan,           input.hint, input.random,
            input.scale.blind, input.scale.perfect,  input.modes};
  }

  Motion motion_;
  Sensor sensor_;
  Runner executor_;
  Propose proposal_;
  Resampling resampling_;
  Segmentation segmentation_;
};

}  // namespace sdpslam::detail
