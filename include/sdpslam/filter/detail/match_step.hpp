#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam::detail {

/// A FilterStep over maps of surfels, without the policies' types.
template <RigidPose Pose>
struct MatchStep {
  using Beams = std::span<const Beam<Pose::kDimension>>;

  std::span<const Particle<Pose>> particles;
  const Scan<Pose>& scan;

  MotionHint<Pose> hint;
  ScoreScale scale;
  ExecutorRef executor;
  FunctionRef<std::vector<MotionMode<Pose>>(std::size_t particle)> modes;
  FunctionRef<std::unique_ptr<Surfaces<Pose>>(std::size_t particle)> surfaces;
  /// The sensor model's answer for each beam.
  FunctionRef<std::vector<double>(std::size_t particle, const Pose& pose, Beams beams)> log_likelihoods;
};

/// Gives `use(that step)`.
template <AnyFilterStep Step, std::invocable<const MatchStep<typename Step::Pose>&> Use>
[[nodiscard]] auto with_match_step(const Step& step, const Use& use) {
  using Pose = typename Step::Pose;
  const auto modes = [&step](std::size_t particle) {
    return step.modes.empty() ? std::vector<MotionMode<Pose>>{{predict(step.motion, step.hint)}} : step.modes[particle];
  };
  const auto surfaces = [&step](std::size_t particle) {
    return std::unique_ptr<Surfaces<Pose>>(new SurfacesOf<Pose, decltype(step.map.view(0))>(step.map.view(particle)));
  };
  const auto weigh = [&step](std::size_t particle, const Pose& pose, typename MatchStep<Pose>::Beams beams) {
    return log_likelihoods<Pose>(step.sensor, step.map.view(particle), pose, beams);
  };
  return use(MatchStep<Pose>{step.particles,
                             step.scan,

                             step.hint,
                             {step.blind, step.perfect},
                             ExecutorRef(step.executor),
                             modes,
                             surfaces,
                             weigh});
}

}  // namespace sdpslam::detail
