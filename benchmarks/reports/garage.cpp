// SegSLAM beside a plain particle filter in the simulated garage, as in the paper's tables II and III.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "report.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/matching/no_match.hpp"
#include "sdpslam/sim/garage.hpp"
#include "sdpslam/slam/seg_slam_3d.hpp"
#include "table.hpp"
#include "trial.hpp"

namespace sdpslam::report {
namespace {

using PlainFilter = TwoLevelFilter<OdometryMotion, RayCastModel, NoSegmentation, NoMatch, OctreeMap<EvidenceVoxel>,
                                   OdometryProposal, SelectiveResampling, NoChainSearch, NoLoops>;

/// A cloud with its normals, which are the same for every run of a seed.
struct PreparedCloud {
  double stamp = 0.0;
  std::optional<Scan<Pose3>> scan;
};

SweepTiming sweep_timing(const PreparedCloud& /*cloud*/) {
  return {};
}

std::optional<Scan<Pose3>> prepare_scan(std::span<const PreparedCloud> clouds, double /*max_range*/,
                                        const Pose3::Tangent& /*velocity*/, BeamOrder /*order*/) {
  return clouds.front().scan;
}

struct GarageResult {
  double end_error = 0.0;
  double absolute_error = 0.0;
  bool confused = false;  ///< Some pose is nearer in height to the other level.
  double cpu_seconds = 0.0;
};

template <std::destructible System>
GarageResult drive_garage(const typename System::Parameters& parameters, const sim::CloudRun& run,
                          const std::vector<PreparedCloud>& clouds, std::uint64_t seed) {
  const double start = thread_seconds();
  System slam(parameters, seed);
  for (std::size_t i = 0; i < clouds.size(); ++i) {
    slam.update(run.measurements[i].odometry, clouds[i]);
  }
  slam.finish();
  const Trajectory<Pose3> path = slam.trajectory();
  const auto error = [&](std::size_t i) -> Point3 {
    return (run.truth.front().pose * path[i].pose).translation() - run.truth[i].pose.translation();
  };
  GarageResult result{error(path.size() - 1).norm(), eval::absolute_error(path, run.truth).rmse, false,
                      thread_seconds() - start};
  for (std::size_t i = 0; i < path.size(); ++i) {
    result.confused = result.confused || std::abs(error(i).z()) > 0.5 * sim::Garage::kStorey;
  }
  return result;
}

struct GarageRow {
  std::string system;
  std::size_t particles = 0;
  GarageResult result;
};

std::vector<GarageRow> run_garage_seed(std::uint64_t seed) {
  const sim::CloudRun run = sim::simulate(sim::Garage{}, seed);
  std::vector<PreparedCloud> clouds;
  clouds.reserve(run.measurements.size());
  for (const CloudMeasurement& measurement : run.measurements) {
    clouds.push_back(
        {measurement.scans.front().stamp, sdpslam::prepare_scan(measurement.scans, FilterParameters().max_range)});
  }
  ClassicSegSlam3d::Parameters classic;
  classic.search.entropy_samples = 0;
  PlainFilter::Parameters plain;
  plain.motion = classic.motion;
  plain.proposal = classic.proposal;
  std::vector<GarageRow> rows;
  for (const std::size_t particles : {1U, 5U, 10U, 20U, 40U}) {
    plain.particles = classic.particles = particles;
    rows.push_back({"Plain filter", particles, drive_garage<PlainFilter>(plain, run, clouds, seed)});
    rows.push_back({"`ClassicSegSlam3d`", particles, drive_garage<ClassicSegSlam3d>(classic, run, clouds, seed)});
  }
  const SegSlam3d::Parameters preset;
  rows.push_back({"`SegSlam3d`", preset.particles, drive_garage<SegSlam3d>(preset, run, clouds, seed)});
  return rows;
}

void print_garage(const Options& options) {
  const std::vector<std::vector<GarageRow>> seeds = for_seeds(options.seeds.value_or(20), run_garage_seed);
  print_head("The garage", {"System", "Particles", "Error at the end, m", "Its deviation, m", "Its worst, m",
                            "Absolute error, m", "Its worst, m", "Seeds over half a storey off", "CPU, s"});
  for (std::size_t row = 0; row < seeds.front().size(); ++row) {
    std::vector<GarageResult> results;
    results.reserve(seeds.size());
    for (const std::vector<GarageRow>& rows : seeds) {
      results.push_back(rows[row].result);
    }
    const Sample end(results, &GarageResult::end_error);
    const Sample squares(results, [&end](const GarageResult& one) { return std::pow(one.end_error - end.mean(), 2); });
    const Sample absolute(results, &GarageResult::absolute_error);
    print_row({seeds.front()[row].system, std::to_string(seeds.front()[row].particles), fixed(end.mean(), 2),
               fixed(std::sqrt(squares.mean()), 2), fixed(end.max(), 2), fixed(absolute.mean(), 3),
               fixed(absolute.max(), 3), fixed(Sample(results, &GarageResult::confused).sum(), 0),
               fixed(Sample(results, &GarageResult::cpu_seconds).mean(), 1)});
  }
}

}  // namespace

std::vector<Section> garage_sections() {
  return {{"garage", print_garage}};
}

}  // namespace sdpslam::report
