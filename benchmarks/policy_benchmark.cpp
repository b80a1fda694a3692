#include <benchmark/benchmark.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/eval/benchmarks.hpp"
#include "sdpslam/sdpslam.hpp"
#include "support/plain_fit.hpp"
#include "workload.hpp"

namespace sdpslam::bench {
namespace {

using ClassicMap = DPMap<OpacityCell>;
using Corner = eval::detail::FloorCorner<ClassicMap>;

// Each brings the default system's policy of its kind along.
[[maybe_unused]] const bool kPolicies = [] {
  eval::detail::add_stock<OdometryMotion>("OdometryMotion");
  eval::register_benchmarks<ClassicMap>("PenetrationModel", PenetrationModel());
  eval::register_benchmarks<ClassicMap>("LikelihoodField<OpacityCell>", LikelihoodField());
  eval::register_benchmarks("DispersionSegmentation", DispersionSegmentation());
  eval::register_benchmarks<ClassicMap>("FreeSpaceMatch", FreeSpaceMatch());
  eval::register_benchmarks<ClassicMap>("ObstacleMatch", ObstacleMatch());
  return eval::register_benchmarks<ClassicMap>("CombinedMatch", CombinedMatch());
}();

void submap_skeleton(benchmark::State& state) {
  const OccupancyGrid grid = occupancy_grid(Corner().target.view(0));
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(skeleton(grid));
  }
  state.counters["cells"] = static_cast<double>(grid.cells().size());
}
BENCHMARK(submap_skeleton)->Unit(benchmark::kMicrosecond);

/// One run from one start, on the skeletons.
void skeleton_icp(benchmark::State& state) {
  const Corner corner;
  const IcpCloud<Pose2> target(skeleton(occupancy_grid(corner.target.view(0))), 0.5);
  const IcpCloud<Pose2> source(skeleton(occupancy_grid(corner.source.view(0))), 0.5);
  const Pose2 guess = corner.prior.mean;
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(icp(target, source, guess));
  }
  state.counters["points"] = static_cast<double>(source.size());
}
BENCHMARK(skeleton_icp)->Unit(benchmark::kMicrosecond);

/// The inner loop of the refinement and of loop matching: one scan paired with the one before. Items are points.
template <bool Vectorised>
void surface_fit(benchmark::State& state) {
  std::vector<std::vector<Surfel<2>>> points;
  for (const test::TrueScan& key : floor_scans().first(100)) {
    points.push_back(detail::scan_surfels(key.scan, 0.04F));
  }
  std::vector<detail::SurfelIndex> indices;
  indices.reserve(points.size());
  for (const std::vector<Surfel<2>>& scan : points) {
    indices.emplace_back(scan, 0.3);
  }
  std::size_t step = 0;
  std::int64_t count = 0;
  for ([[maybe_unused]] auto iteration : state) {
    const std::size_t key = step++ % (points.size() - 1);
    const Pose2 pose = between(floor_pose(key), floor_pose(key + 1));
    benchmark::DoNotOptimize(Vectorised ? detail::fit_surfaces<Pose2>(indices[key], points[key + 1], pose, 0.1)
                                        : detail::plain_fit<Pose2>(indices[key], points[key + 1], pose, 0.1));
    count += static_cast<std::int64_t>(points[key + 1].size());
  }
  state.SetItemsProcessed(count);
}
BENCHMARK_TEMPLATE(surface_fit, true)->Name("surface_fit/vectorised")->Unit(benchmark::kMicrosecond);
BENCHMARK_TEMPLATE(surface_fit, false)->Name("surface_fit/pair_by_pair")->Unit(benchmark::kMicrosecond);

/// The distance field and its coarser levels, which each loop search builds.
void score_pyramid(benchmark::State& state) {
  const detail::SurfaceSubmap submap(test::true_map<SurfaceCell>(floor_scans()).view(0));
  for ([[maybe_unused]] auto iteration : state) {
    benchmark::DoNotOptimize(detail::ScorePyramid(submap, 5));
  }
}
BENCHMARK(score_pyramid)->Unit(benchmark::kMicrosecond);

/// One step of 60 chains over segments of 10 submaps. The error is a plain sum, so the time is the search's own.
template <ChainSearch Search>
void chain_search_step(benchmark::State& state) {
  Search search;
  Random random(1);
  for (std::int64_t segment = 0; segment < state.range(0); ++segment) {
    search.add_segment(std::vector<double>(10, 0.0), random);
  }
  const ChainError error = [](const Chain& chain) {
    std::size_t sum = 1;
    for (std::size_t i = 0; i < chain.size(); ++i) {
      sum += (chain[i] + i) % 10;
    }
    return static_cast<double>(sum);
  };
  for ([[maybe_unused]] auto iteration : state) {
    search.step(error, random);
  }
}
BENCHMARK_TEMPLATE(chain_search_step, PgsSearch)->ArgName("segments")->Arg(16)->Arg(256)->Unit(benchmark::kMicrosecond);
BENCHMARK_TEMPLATE(chain_search_step, RandomChainSearch)
    ->ArgName("segments")
    ->Arg(16)
    ->Arg(256)
    ->Unit(benchmark::kMicrosecond);

}  // namespace
}  // namespace sdpslam::bench
