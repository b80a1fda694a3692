// SDP-SLAM in small, from DPMap, AncestryTree and PGS. It fails unless it beats the odometry by far.

#include <algorithm>
#include <cstddef>
#include <iostream>
#include <sdpslam/eval/absolute_error.hpp>
#include <sdpslam/filter/weights.hpp>
#include <sdpslam/map/ancestry_tree.hpp>
#include <sdpslam/map/dp_map.hpp>
#include <sdpslam/map/opacity_cell.hpp>
#include <sdpslam/motion/odometry_motion.hpp>
#include <sdpslam/scan/prepare_scan.hpp>
#include <sdpslam/sensor/likelihood_field.hpp>
#include <sdpslam/sim/scenarios.hpp>
#include <sdpslam/topology/pgs.hpp>
#include <span>
#include <vector>

namespace small_filter {

using namespace sdpslam;

constexpr std::size_t kParticles = 20;
constexpr std::size_t kDraws = 200;
constexpr std::size_t kSegmentSteps = 20;

/// The poses that one ancestor added to the path.
struct Steps {
  std::vector<Pose2> poses;

  void absorb(Steps& child) { poses.insert(poses.end(), child.poses.begin(), child.poses.end()); }
};

using Map = DPMap<OpacityCell>;

/// The motion that the odometry reports, and the scan at its end.
struct Step {
  Pose2 odometry;
  Scan<Pose2> scan;
};

/// A submap and a path for each particle, in the frame of the segment's start.
struct Segment {
  Map::Anchored submaps;
  std::vector<std::vector<Pose2>> paths;
  Scan<Pose2> last_scan;
};

double log_likelihood(const Map::View& map, const Pose2& pose, const Scan<Pose2>& scan) {
  double sum = 0.0;
  for (const Beam<2>& beam : scan.hits) {
    sum += LikelihoodField().log_likelihood(map, pose, beam);
  }
  return sum;
}

/// The bottom level: a particle filter over the `steps` that follow the scan `first`.
Segment build_segment(const Scan<Pose2>& first, std::span<const Step> steps, Random& random) {
  Map map(/*resolution=*/0.05);
  AncestryTree<Steps> tree;
  std::vector<Pose2> poses(1);
  map.insert(0, poses[0], first);

  for (const Step& step : steps) {
    std::vector<Pose2> drawn;
    std::vector<double> log_weights;
    for (std::size_t draw = 0; draw < kDraws; ++draw) {
      const std::size_t parent = draw % poses.size();
      drawn.push_back(poses[parent] * OdometryMotion().sample(step.odometry, random));
      log_weights.push_back(0.3 * log_likelihood(map.view(parent), drawn.back(), step.scan));  // Beams err together.
    }
    const std::vector<std::size_t> survivors = systematic_draws(normalised_weights(log_weights), kParticles, random);
    std::vector<std::size_t> parents(kParticles);
    std::ranges::transform(survivors, parents.begin(), [&](std::size_t draw) { return draw % poses.size(); });

    map.branch(parents);
    tree.branch(parents);
    poses.resize(kParticles);
    for (std::size_t particle = 0; particle < kParticles; ++particle) {
      poses[particle] = drawn[survivors[particle]];
      map.insert(particle, poses[particle], step.scan);
      tree.leaf(particle).poses.push_back(poses[particle]);
    }
  }

  Segment segment{map.anchor(), std::vector<std::vector<Pose2>>(kParticles), steps.back().scan};
  for (std::size_t particle = 0; particle < kParticles; ++particle) {
    std::vector<Pose2>& path = segment.paths[particle];
    for (const Steps* ancestor : tree.lineage(particle)) {
      path.insert(path.end(), ancestor->poses.begin(), ancestor->poses.end());
    }
  }
  return segment;
}

/// How badly the end of each segment fits the first submap, once the chosen submaps are laid end to end.
double error_of(const Chain& chain, std::span<const Segment> segments) {
  Pose2 end;
  double error = 0.0;
  for (std::size_t i = 0; i < segments.size(); ++i) {
    end = end * segments[i].paths[chain[i]].back();
    error -= log_likelihood(segments.front().submaps.view(chain.front()), end, segments[i].last_scan);
  }
  return error;
}

/// The top level: one submap for each segment.
Chain best_chain(std::span<const Segment> segments, Random& random) {
  PGS graph;
  for (const Segment& segment : segments) {
    graph.add_segment(segment.submaps.particle_count());
  }
  Chain best(segments.size(), 0);
  double least = error_of(best, segments);
  for (int round = 0; round < 500; ++round) {
    Chain chain = best;
    graph.redraw(chain, /*kept=*/random.index(segments.size()), random);
    const double error = error_of(chain, segments);
    graph.decay(0.99);
    graph.record(chain, error);
    if (error < least) {
      least = error;
      best = chain;
    }
  }
  return best;
}

}  // namespace small_filter

int main() {
  using namespace small_filter;
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 2;
  scenario.lasers.front().beams = 91;
  scenario.odometer.turn_bias = 0.06;
  const sim::Run run = sim::simulate(scenario, /*seed=*/1);

  // Every fourth scan is enough.
  std::vector<Step> steps;
  Trajectory<Pose2> truth;
  Trajectory<Pose2> odometry;
  for (std::size_t i = 0; i < run.truth.size(); i += 4) {
    const Pose2 reading = run.measurements[i].odometry.value_or(Pose2());
    steps.push_back({between(i == 0 ? reading : odometry.back().pose, reading),
                     prepare_scan(run.measurements[i].scans, /*max_range=*/10.0).value_or(Scan<Pose2>())});
    truth.push_back(run.truth[i]);
    odometry.push_back({run.truth[i].stamp, reading});
  }

  Random random(1);
  std::vector<Segment> segments;
  for (std::size_t first = 1; first < steps.size(); first += kSegmentSteps) {
    const std::size_t count = std::min(kSegmentSteps, steps.size() - first);
    segments.push_back(build_segment(steps[first - 1].scan, std::span(steps).subspan(first, count), random));
  }
  const Chain chain = best_chain(segments, random);

  Trajectory<Pose2> path{{truth.front().stamp, Pose2()}};
  for (std::size_t i = 0; i < segments.size(); ++i) {
    const Pose2 start = path.back().pose;
    for (const Pose2& pose : segments[i].paths[chain[i]]) {
      path.push_back({truth[path.size()].stamp, start * pose});
    }
  }
  const double ours = eval::absolute_error(path, truth).rmse;
  const double wheels = eval::absolute_error(odometry, truth).rmse;
  const double gain = error_of(Chain(segments.size(), 0), segments) / error_of(chain, segments);
  std::cout << "error of the path: " << ours << " m; of the odometry: " << wheels
            << " m; the search made the submaps fit " << gain << " times as well\n";
  return ours < 0.1 && ours < 0.2 * wheels && gain > 1.2 ? 0 : 1;
}
