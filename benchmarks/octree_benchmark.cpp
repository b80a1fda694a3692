// The octree beside liboctomap, on the VLP-16 scans in SDPSLAM_DATA_DIR at their odometry poses. Both follow the same
// rules: a scan changes a voxel once, by the same evidence, and a cast ray passes through unknown space.

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <span>
#include <vector>

#include "io/real_clouds.hpp"
#include "sdpslam/io/detail/cloud_folder.hpp"
#include "sdpslam/map/cast_ray.hpp"
#include "sdpslam/map/evidence_voxel.hpp"
#include "sdpslam/map/octree.hpp"

#ifdef SDPSLAM_LIBOCTOMAP
#include <octomap/OcTree.h>
#endif

namespace sdpslam::bench {
namespace {

using WorldScans = std::span<const Scan<Pose3>>;

/// The first `state.range(0)` scans, in the odometry frame.
WorldScans vlp16_scans(benchmark::State& state) {
  static const std::vector<Scan<Pose3>> all = [] {
    std::vector<Scan<Pose3>> scans;
    const char* data = std::getenv("SDPSLAM_DATA_DIR");
    if (data == nullptr || *data == '\0') {
      return scans;
    }
    const test::TempDir scratch;
    io::detail::CloudFolder folder(io::detail::ScanFiles(test::unpack_clouds(data, "vlp16-loop", scratch)), {});
    while (const auto measurement = folder.next()) {
      const Pose3 pose = measurement->odometry.value();
      Scan<Pose3>& scan = scans.emplace_back();
      for (const Eigen::Vector3f& point : measurement->scans.front().points) {
        scan.hits.push_back({pose.translation().cast<float>(), (pose * Point3(point.cast<double>())).cast<float>()});
      }
    }
    return scans;
  }();
  if (all.empty()) {
    state.SetLabel("nothing to time: SDPSLAM_DATA_DIR is not set");
  }
  return WorldScans(all).first(std::min(all.size(), static_cast<std::size_t>(state.range(0))));
}

struct Ours {
  explicit Ours(double resolution) : tree(resolution) {}

  void insert(const Scan<Pose3>& scan) { tree.insert({}, scan); }
  [[nodiscard]] bool cast(const Eigen::Vector3f& from, const Eigen::Vector3f& to) const {
    return cast_ray(tree, Point3(from.cast<double>()), Point3(to.cast<double>())).has_value();
  }
  [[nodiscard]] std::size_t bytes() const { return tree.bytes(); }

  Octree<EvidenceVoxel> tree;
};

#ifdef SDPSLAM_LIBOCTOMAP
struct Octomap {
  explicit Octomap(double resolution) : tree(resolution) {}

  static octomap::point3d point(const Eigen::Vector3f& p) { return {p.x(), p.y(), p.z()}; }

  void insert(const Scan<Pose3>& scan) {
    octomap::Pointcloud cloud;
    for (const Beam<3>& beam : scan.hits) {
      cloud.push_back(point(beam.end));
    }
    tree.insertPointCloud(cloud, point(scan.hits.at(0).origin));
  }
  [[nodiscard]] bool cast(const Eigen::Vector3f& from, const Eigen::Vector3f& to) const {
    octomap::point3d end;
    return tree.castRay(point(from), point(to - from), end, /*ignoreUnknownCells=*/true, (to - from).norm());
  }
  [[nodiscard]] std::size_t bytes() const { return tree.memoryUsage(); }

  octomap::OcTree tree;
};
#endif

template <class Map>
Map map_of(WorldScans scans, const benchmark::State& state) {
  Map map(0.01 * static_cast<double>(state.range(1)));
  for (const Scan<Pose3>& scan : scans) {
    map.insert(scan);
  }
  return map;
}

template <class Map>
void octree_insert(benchmark::State& state) {
  const WorldScans scans = vlp16_scans(state);
  for ([[maybe_unused]] auto _ : state) {
    const Map map = map_of<Map>(scans, state);
    state.PauseTiming();
    state.counters["MB"] = 1e-6 * static_cast<double>(map.bytes());
    state.ResumeTiming();
  }
}

/// Casts every beam again, to a tenth past its reading. `hit` is the share that meets something.
template <class Map>
void octree_cast(benchmark::State& state) {
  const WorldScans scans = vlp16_scans(state);
  const Map map = map_of<Map>(scans, state);
  double rays = 0.0;
  double hits = 0.0;
  for ([[maybe_unused]] auto _ : state) {
    for (const Scan<Pose3>& scan : scans) {
      for (const Beam<3>& beam : scan.hits) {
        hits += map.cast(beam.origin, beam.origin + 1.1F * (beam.end - beam.origin)) ? 1.0 : 0.0;
        rays += 1.0;
      }
    }
  }
  state.counters["hit"] = hits / std::max(rays, 1.0);
}

template <class Map>
void octree_copy(benchmark::State& state) {
  const Map map = map_of<Map>(vlp16_scans(state), state);
  for ([[maybe_unused]] auto _ : state) {
    Map copy = map;
    benchmark::DoNotOptimize(copy);
  }
  state.counters["MB"] = 1e-6 * static_cast<double>(map.bytes());
}

void ray_sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"scans", "cm"})->Args({10, 20})->Args({323, 20})->Args({323, 40})->Unit(benchmark::kMillisecond);
}

void copy_sizes(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"scans", "cm"})->Args({1, 20})->Args({10, 20})->Args({323, 20});
}

BENCHMARK_TEMPLATE(octree_insert, Ours)->Apply(ray_sizes);
BENCHMARK_TEMPLATE(octree_cast, Ours)->Apply(ray_sizes);
BENCHMARK_TEMPLATE(octree_copy, Ours)->Apply(copy_sizes)->Iterations(1'000'000);
#ifdef SDPSLAM_LIBOCTOMAP
BENCHMARK_TEMPLATE(octree_insert, Octomap)->Apply(ray_sizes);
BENCHMARK_TEMPLATE(octree_cast, Octomap)->Apply(ray_sizes);
BENCHMARK_TEMPLATE(octree_copy, Octomap)->Apply(copy_sizes)->Iterations(1);
#endif

}  // namespace
}  // namespace sdpslam::bench
