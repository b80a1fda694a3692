#pragma once

// Times a planar policy beside the one of SdpSlam, on a simulated floor. This header alone needs Google Benchmark.

#include <benchmark/benchmark.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <string>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/eval/detail/floor_workload.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/matching/surface_match.hpp"
#include "sdpslam/motion/motion_model.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/segmentation/periodic_segmentation.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/sensor/sensor_model.hpp"

namespace sdpslam::eval {
namespace detail {

using StockMap = DPMap<SurfaceCell>;

/// Registers `time(state, policy)`. What that throws, such as a setting outside its range, is this benchmark's error.
template <std::copyable Policy, std::invocable<benchmark::State&, const Policy&> Time>
void add_benchmark(const std::string& name, benchmark::TimeUnit unit, const Policy& policy, Time time) {
  const auto run = [policy, time](benchmark::State& state) {
    try {
      time(state, validated(policy));
    } catch (const std::exception& error) {
      state.SkipWithError(error.what());
    }
  };
  benchmark::RegisterBenchmark(name.c_str(), run)->Unit(unit);
}

/// Times `call(step)` over the steps between the floor's key scans.
template <std::invocable<const Pose2&> Call>
void time_steps(benchmark::State& state, const Call& call) {
  std::vector<Pose2> steps;
  for (std::size_t key = 1; key < floor_scans().size(); ++key) {
    steps.push_back(between(floor_pose(key - 1), floor_pose(key)));
  }
  std::size_t next = 0;
  for ([[maybe_unused]] auto iteration : state) {
    auto result = call(steps[next]);
    benchmark::DoNotOptimize(result);
    next = next + 1 < steps.size() ? next + 1 : 0;
  }
}

template <MotionModel<Pose2> Model>
void add_motion_model(const std::string& name, const Model& policy) {
  add_benchmark("motion_predict/" + name, benchmark::kNanosecond, policy,
                [](benchmark::State& state, const Model& model) {
                  time_steps(state, [&](const Pose2& step) { return model.predict(step); });
                });
  add_benchmark("motion_sample/" + name, benchmark::kNanosecond, policy,
                [](benchmark::State& state, const Model& model) {
                  Random random(1);
                  time_steps(state, [&](const Pose2& step) { return model.sample(step, random); });
                });
}

/// One scan at its true pose, where no beam can be given up early. Items are beams.
template <ParticleMap Map, SensorModel<Pose2, typename Map::View> Model>
void add_sensor_model(const std::string& name, const Model& policy) {
  const auto time = [](benchmark::State& state, const Model& model) {
    const Map map = map_of<Map>(floor_scans());
    const typename Map::View view = map.view(0);
    std::size_t step = 0;
    std::int64_t beams = 0;
    for ([[maybe_unused]] auto iteration : state) {
      const std::size_t key = step++ % floor_scans().size();
      const Pose2 pose = floor_pose(key);
      double sum = 0.0;
      for (const Beam<2>& beam : floor_scans()[key].scan.hits) {
        sum += model.log_likelihood(view, pose, beam);
        ++beams;
      }
      benchmark::DoNotOptimize(sum);
    }
    state.SetItemsProcessed(beams);
  };
  add_benchmark("sensor_model/" + name, benchmark::kMicrosecond, policy, time);
}

/// One decision about 100 particles, in a segment that grows until the policy ends it or the floor does.
template <SegmentationPolicy<Pose2> Policy>
void add_segmentation(const std::string& name, const Policy& policy) {
  const auto time = [](benchmark::State& state, Policy tried) {
    constexpr double kStride = 0.25;  // Metres.
    Random random(1);
    std::vector<Particle<Pose2>> particles(100);
    for (Particle<Pose2>& particle : particles) {
      particle.pose = Pose2::from_tangent({random.normal(0.05), random.normal(0.05), random.normal(0.01)});
    }
    const std::size_t longest = floor_scans().size();
    SegmentProgress<Pose2> progress{.particles = particles};
    for ([[maybe_unused]] auto iteration : state) {
      progress.distance = kStride * static_cast<double>(++progress.key_scans);
      progress.reckoned = {Pose2(progress.distance, 0.0, 0.0),
                           isotropic_covariance<Pose2>(0.05 * progress.distance, 0.01 * progress.distance)};
      benchmark::DoNotOptimize(progress);
      if (tried.should_split(progress) || progress.key_scans == longest) {
        progress.key_scans = 0;
      }
    }
  };
  add_benchmark("segmentation/" + name, benchmark::kNanosecond, policy, time);
}

/// The features of one submap, and a whole match: every start within the prior, the checks and the covariance.
template <ParticleMap Map, MatchPolicy<Pose2, typename Map::View> Policy>
void add_match_policy(const std::string& name, const Policy& policy) {
  const auto describe = [](benchmark::State& state, const Policy& tried) {
    const FloorCorner<Map> corner;
    for ([[maybe_unused]] auto iteration : state) {
      auto features = tried.describe(corner.target.view(0));
      benchmark::DoNotOptimize(features);
    }
  };
  const auto match = [](benchmark::State& state, const Policy& tried) {
    const FloorCorner<Map> corner;
    const auto target = tried.describe(corner.target.view(0));
    const auto source = tried.describe(corner.source.view(0));
    for ([[maybe_unused]] auto iteration : state) {
      if (!tried.match(target, source, corner.prior) && Matching<Policy>) {
        state.SkipWithError("the submaps overlap, but did not match");
        break;
      }
    }
  };
  add_benchmark("submap_describe/" + name, benchmark::kMicrosecond, policy, describe);
  add_benchmark("submap_match/" + name, benchmark::kMillisecond, policy, match);
}

template <class Policy, class Map>
concept TimedPolicy = MotionModel<Policy, Pose2> || SensorModel<Policy, Pose2, typename Map::View> ||
    SegmentationPolicy<Policy, Pose2> || MatchPolicy<Policy, Pose2, typename Map::View>;

template <ParticleMap Map, TimedPolicy<Map> Policy>
void add_policy(const std::string& name, const Policy& policy) {
  if constexpr (MotionModel<Policy, Pose2>) {
    add_motion_model(name, policy);
  }
  if constexpr (SensorModel<Policy, Pose2, typename Map::View>) {
    add_sensor_model<Map>(name, policy);
  }
  if constexpr (SegmentationPolicy<Policy, Pose2>) {
    add_segmentation(name, policy);
  }
  if constexpr (MatchPolicy<Policy, Pose2, typename Map::View>) {
    add_match_policy<Map>(name, policy);
  }
}

/// Once in a program, however many policies it is compared with.
template <TimedPolicy<StockMap> Stock>
void add_stock(const std::string& name) {
  [[maybe_unused]] static const bool added = (add_policy<StockMap>("stock:" + name, Stock()), true);
}

}  // namespace detail

/// Registers the benchmarks of a MotionModel, SensorModel, SegmentationPolicy or MatchPolicy under `name`, and those of
/// the stock policy of that kind. `Map` is the one that the policy reads. Returns true, so that it can initialise a
/// constant outside any function.
template <ParticleMap Map = detail::StockMap, detail::TimedPolicy<Map> Policy>
bool register_benchmarks(const std::string& name, const Policy& policy) {
  if constexpr (MotionModel<Policy, Pose2>) {
    detail::add_stock<OdometryMotion>("OdometryMotion");
  }
  if constexpr (SensorModel<Policy, Pose2, typename Map::View>) {
    detail::add_stock<LikelihoodField>("LikelihoodField");
  }
  if constexpr (SegmentationPolicy<Policy, Pose2>) {
    detail::add_stock<PeriodicSegmentation>("PeriodicSegmentation");
  }
  if constexpr (MatchPolicy<Policy, Pose2, typename Map::View>) {
    detail::add_stock<SurfaceMatch>("SurfaceMatch");
  }
  detail::add_policy<Map>(name, policy);
  return true;
}

}  // namespace sdpslam::eval
