#pragma once

// Tries a policy against its concept's contract, on simulated data and with no test framework. The same policy always
// gets the same verdict. One that passes can still be poor.

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/eval/detail/findings.hpp"
#include "sdpslam/eval/detail/map_trials.hpp"
#include "sdpslam/eval/detail/particle_trials.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"

namespace sdpslam::eval {

/// What a policy got wrong, in a sentence each. Empty if it passed. A `std::exception` that it throws is one, and so is
/// a setting outside its range.
using Breaches = std::vector<std::string>;

/// At a standstill and for short, long and reversed steps: the covariance is positive definite, and the samples follow
/// the prediction and come from the given stream alone. A model that learns is tried again after it has.
template <RigidPose Pose = Pose2, MotionModel<Pose> Model>
[[nodiscard]] Breaches check_motion_model(const Model& model) {
  return detail::Findings::of([&model](detail::Findings& findings) {
    for (const double size : {0.0, 0.01, 0.3, -1.0}) {
      const Pose step = Pose::from_tangent(size * Pose::Tangent::LinSpaced(1.0, 0.4));
      Model tried = validated(model);
      detail::try_step(tried, step, findings);
      if constexpr (requires { tried.learn(step, tried.predict(step)); }) {
        const UncertainPose<Pose> matched{interpolate(Pose(), step, 1.1), isotropic_covariance<Pose>(1e-3, 1e-3)};
        for (int i = 0; i < 50; ++i) {
          tried.learn(step, matched);
        }
        detail::try_step(tried, step, findings);
      }
    }
  });
}

/// On a planar map of a room, and on an empty one: the answers are finite and repeat, and a scan is likelier at its
/// true pose than 0.15 m or 0.08 rad beside it. The beams have no intensity. `executor` may ask from several threads.
template <ParticleMap Map = DPMap<SurfaceCell>, SensorModel<Pose2, typename Map::View> Model,
          Executor Runner = SerialExecutor>
[[nodiscard]] Breaches check_sensor_model(const Model& model, const Runner& executor = {}) {
  return detail::Findings::of([&](detail::Findings& findings) {
    const Model tried = validated(model);
    const std::vector<detail::TrueScan> lap = detail::room_scans(1);
    const Map room = detail::map_of<Map>(lap);
    detail::try_any_beam(tried, room.view(0), findings);
    detail::try_any_beam(tried, detail::map_of<Map>({}).view(0), findings);
    detail::try_second_lap(tried, room.view(0), lap.front().world_from_robot.inverse(), executor, findings);
  });
}

/// Along a random walk: a copy gives the same answers, and a new segment gets to grow.
template <RigidPose Pose = Pose2, SegmentationPolicy<Pose> Policy>
[[nodiscard]] Breaches check_segmentation(const Policy& policy) {
  return detail::Findings::of([&policy](detail::Findings& findings) {
    for (const std::size_t particles : {1U, 10U}) {
      Policy tried = validated(policy);
      for (int round = 0; round < 2; ++round) {
        Policy copy = tried;
        const std::vector<std::size_t> lengths = detail::segment_lengths<Pose>(tried, particles);
        findings.demand(detail::segment_lengths<Pose>(copy, particles) == lengths,
                        "a copy gives other answers to the same progress");
        findings.demand(std::count(lengths.begin(), lengths.end() - 1, 1U) == 0,
                        "it ends a segment at its first key scan");
        findings.demand(Splitting<Policy> || lengths.size() == 1, "it splits, though it declares that it never does");
      }
    }
  });
}

/// On planar submaps: it aligns two laps of a room from 0.6 m off, fixes a bare corridor across and leaves it free
/// along, and refuses what is empty, apart or different. `executor` may ask from several threads.
template <ParticleMap Map = DPMap<SurfaceCell>, MatchPolicy<Pose2, typename Map::View> Policy,
          Executor Runner = SerialExecutor>
[[nodiscard]] Breaches check_match_policy(const Policy& policy, const Runner& executor = {}) {
  return detail::Findings::of([&](detail::Findings& findings) {
    const Policy tried = validated(policy);
    detail::MatchTrials<Map, Policy> trials(tried, findings);
    if constexpr (Matching<Policy>) {
      trials.try_room(executor);
      trials.try_corridor();
    } else {
      trials.try_idle();
    }
    trials.try_refusals();
  });
}

/// For none to 200 weights, equal or far apart, and far from normalised: a full, finite generation, from the given
/// stream alone.
template <ResamplingPolicy Policy>
[[nodiscard]] Breaches check_resampling(const Policy& policy) {
  return detail::Findings::of([&policy](detail::Findings& findings) {
    const Policy tried = validated(policy);
    Random random(1);
    for (const std::size_t count : {0U, 1U, 2U, 5U, 200U}) {
      for (const double spread : {0.0, 1.0, 30.0, 1e5}) {
        for (const double offset : {0.0, -1e7, 1e7}) {
          std::vector<double> log_weights(count);
          std::generate(log_weights.begin(), log_weights.end(), [&] { return offset + random.normal(spread); });
          detail::try_generation(tried, log_weights, random, findings);
        }
      }
    }
  });
}

/// Over 25 segments: its chains are valid at any time, and a step does bounded work, loses nothing and draws from the
/// given stream alone. `search` has no segments yet.
template <ChainSearch Search>
[[nodiscard]] Breaches check_chain_search(const Search& search) {
  return detail::Findings::of([&search](detail::Findings& findings) {
    constexpr std::size_t kBeforeLoops = 5;
    Search tried = validated(search);
    Random random(1);
    std::vector<std::size_t> submaps;
    findings.demand(tried.best().empty(), "a chain does not fit the segments");
    for (std::size_t segment = 0; segment < 25; ++segment) {
      submaps.push_back(segment % 3 == 0 ? 1 : 1 + random.index(7));
      tried.add_segment(std::vector<double>(submaps.back(), -3.0), random);
      findings.demand(segment >= kBeforeLoops || tried.best() == Chain(submaps.size(), 0),
                      "before the first step, the best chain is not all zeros");
      for (int step = 0; segment >= kBeforeLoops && step < 3; ++step) {
        detail::try_search_step(tried, submaps, random, findings);
      }
    }
  });
}

}  // namespace sdpslam::eval
