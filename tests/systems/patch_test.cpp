// PatchSlam: its particles against closed forms, and its clusters on simulated floors and real logs.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "cli/hosted.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/patch_slam.hpp"
#include "support/mapping.hpp"
#include "support/real_logs.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

using SharedCluster = detail::PatchCluster<Pose2>;

std::shared_ptr<const detail::Patch<Pose2>> bare_patch(std::size_t segment) {
  detail::Patch<Pose2> patch;
  patch.segment = segment;
  return std::make_shared<const detail::Patch<Pose2>>(patch);
}

/// A cluster that has made a patch before each of these steps, and now stands at the start of a further stretch.
SharedCluster cluster_after(const std::vector<UncertainPose<Pose2>>& steps, std::size_t particles) {
  SharedCluster cluster;
  cluster.particles.resize(particles);
  cluster.log_weights.assign(particles, -std::log(static_cast<double>(particles)));
  for (const UncertainPose<Pose2>& step : steps) {
    SegmentNode<Pose2> node;
    node.end = step;
    detail::extend(cluster, node, Random(cluster.patches.size()));
    cluster.patches.push_back(bare_patch(cluster.patches.size()));
    for (detail::PatchParticle<Pose2>& particle : cluster.particles) {
      particle.frames.push_back(particle.pose);
    }
  }
  detail::extend(cluster, SegmentNode<Pose2>(), Random(steps.size()));
  return cluster;
}

/// Whitened by `expected`, the particles' poses must have no mean and unit covariance.
void check_particles_follow(const SharedCluster& cluster, const UncertainPose<Pose2>& expected) {
  const Pose2::Matrix whiten = detail::inverted(detail::lower_root(expected.covariance));
  const double share = 1.0 / static_cast<double>(cluster.particles.size());
  Pose2::Tangent mean = Pose2::Tangent::Zero();
  Pose2::Matrix spread = Pose2::Matrix::Zero();
  for (const detail::PatchParticle<Pose2>& particle : cluster.particles) {
    const Pose2::Tangent error = detail::times(whiten, between(expected.mean, particle.pose).tangent());
    mean += share * error;
    spread += share * detail::outer(error, error);
  }
  CHECK(mean.norm() < 0.08);
  CHECK(detail::with_ridge(spread, -1.0).norm() < 0.12);
}

TEST_CASE("particles that share a proposal spread as the composed motion does, and a loop draws them together") {
  const UncertainPose<Pose2> side{Pose2(5.0, 0.0, 1.5), isotropic_covariance<Pose2>(0.05, 0.01)};
  SharedCluster cluster = cluster_after({side, side, side, side}, 5000);
  const UncertainPose<Pose2> round = side * side * side * side;
  check_particles_follow(cluster, round);

  const UncertainPose<Pose2> match{round.mean, isotropic_covariance<Pose2>(0.08, 0.03)};
  cluster.graph.loops.push_back({0, 4, match, false, LoopState::kAccepted});
  REQUIRE(detail::redraw(cluster, Random(1), detail::ExecutorRef(SerialExecutor())));
  const Pose2::Matrix information = detail::inverted(round.covariance) + detail::inverted(match.covariance);
  check_particles_follow(cluster, {round.mean, detail::inverted(information)});
}

/// A stretch that fits each patch at that patch's origin, and nowhere else.
struct LookAlikeEvidence {
  using Pose = Pose2;
  std::shared_ptr<const detail::Patch<Pose>> latest;

  [[nodiscard]] const detail::Patch<Pose>& stretch() const { return *latest; }
  [[nodiscard]] static double log_weight(const detail::Patch<Pose>& /*patch*/, const Pose& place) {
    return place.tangent().norm() < 0.1 ? 4.0 : -3.0;
  }
  [[nodiscard]] static std::vector<double> log_weights(const detail::Patch<Pose>& patch,
                                                       const std::vector<Pose>& places) {
    std::vector<double> weights(places.size());
    std::ranges::transform(places, weights.begin(), [&patch](const Pose& place) { return log_weight(patch, place); });
    return weights;
  }
  [[nodiscard]] static auto match(const std::vector<detail::PatchPlace<Pose>>& priors) {
    const UncertainPose<Pose> origin{Pose(), isotropic_covariance<Pose>(0.03, 0.003)};
    return std::vector<std::optional<UncertainPose<Pose>>>(priors.size(), origin);
  }
};

TEST_CASE("a cluster that comes back to three look-alike patches splits by the patch in view, as in Figure 2") {
  const auto step = [](double metres, double sigma) {
    return UncertainPose<Pose2>{Pose2(metres, 0.0, 0.0), isotropic_covariance<Pose2>(sigma, 1e-3)};
  };
  // Patches at 0, 5 and 10 m, then far away, and back to about 5 m.
  const SharedCluster cluster =
      cluster_after({step(5, 0.01), step(5, 0.01), step(50, 3), step(1, 0.01), step(1, 0.01), step(-57, 3)}, 2000);
  LookAlikeEvidence evidence{bare_patch(6)};
  const auto branches = detail::ClusterSplit<LookAlikeEvidence>(cluster, evidence).branches();
  REQUIRE(branches.size() == 4);
  std::vector<double> log_weights(3);
  std::size_t in_view = 0;
  for (const auto& branch : std::span(branches).first(3)) {
    REQUIRE(branch.situation == Situation::kClosingLoop);
    REQUIRE(branch.ties.size() == 1);
    const std::size_t slot = branch.ties.front().slot;
    log_weights.at(slot) = branch.log_weight;
    in_view += branch.members.size();
    CHECK(std::ranges::all_of(branch.members, [&](std::size_t i) {
      return between(cluster.particles[i].frames[slot], cluster.particles[i].pose).translation().norm() < 2.0;
    }));
  }
  // The odds are those of the Gaussian, whose variance is 18 square metres, at 0 m and at 5 m.
  CHECK_THAT(log_weights[1] - 0.5 * (log_weights[0] + log_weights[2]), WithinAbs(25.0 / 36.0, 0.2));

  // Eq. 18 costs those that stay where they are, in view of a patch that they do not fit.
  CHECK(branches.back().situation == Situation::kUnknownGround);
  const double seeing = static_cast<double>(in_view) / 2000.0;
  CHECK_THAT(std::exp(branches.back().log_weight), WithinAbs(1.0 - seeing + seeing * std::exp(-3.0), 0.06));
}

TEST_CASE("two clusters have the same topology only if each is sure of the other's loops") {
  const UncertainPose<Pose2> out{Pose2(50.0, 0.0, 0.0), isotropic_covariance<Pose2>(2.0, 1e-3)};
  const UncertainPose<Pose2> on{Pose2(1.0, 0.0, 0.0), isotropic_covariance<Pose2>(0.02, 1e-3)};
  const SegmentGraph<Pose2> open = cluster_after({out, out.inverse(), on}, 1).graph;
  const auto closed = [&](std::size_t source, double metres) {
    SegmentGraph<Pose2> graph = open;
    graph.loops.push_back({0, source, {Pose2(metres, 0.0, 0.0), on.covariance}, false, LoopState::kAccepted});
    return graph;
  };
  CHECK(detail::same_topology(closed(2, 0.0), closed(3, 1.0)));
  CHECK(!detail::same_topology(closed(2, 0.0), closed(3, 4.0)));
  CHECK(!detail::same_topology(closed(2, 0.0), closed(2, 3.0)));
  CHECK(!detail::same_topology(open, closed(2, 0.0)));
}

TEST_CASE("PatchSlam meets unknown ground, closes the loop, and then adds few patches on known ground") {
  sim::Scenario scenario = sim::scenario("thesis-3m");
  scenario.route.laps = 3;
  const sim::Run run = sim::simulate(scenario, 1);
  const bool redraw = GENERATE(true, false);
  const auto slam = test::start("patch", {{"patches.redraw", redraw}}, 1, {test::run_serially});
  const auto& system = cli::system_in<PatchSlam>(*slam);
  std::vector<Situation> situations;
  std::size_t most_clusters = 0;
  std::size_t first_lap = 0;
  for (std::size_t i = 0; i < run.measurements.size(); ++i) {
    slam->update(run.measurements[i]);
    situations.resize(system.graph().segments.size(), system.situation());
    most_clusters = std::max(most_clusters, system.hypotheses());
    first_lap = 3 * i < run.measurements.size() ? system.patches() : first_lap;
  }
  CHECK(std::count(situations.begin(), situations.begin() + 4, Situation::kUnknownGround) == 4);
  CHECK(std::ranges::count(situations, Situation::kClosingLoop) > 0);
  CHECK(std::count(situations.end() - 15, situations.end(), Situation::kKnownGround) >= 12);
  CHECK(most_clusters > 1);
  CHECK(system.hypotheses() < most_clusters);
  CHECK(2 * system.patches() < 3 * first_lap);
  slam->finish();
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < 0.25);
}

TEST_CASE("PatchSlam goes on from a state with several clusters as if it had never stopped") {
  const sim::Run run = sim::simulate(sim::scenario("thesis-3m"), 1);
  const test::TempDir folder;
  const auto whole = test::start("patch", {{"particles", 200}}, 7, {test::run_serially});
  std::unique_ptr<cli::Mapper> resumed;
  for (const Measurement& measurement : run.measurements) {
    whole->update(measurement);
    if (resumed) {
      resumed->update(measurement);
    } else if (cli::system_in<PatchSlam>(*whole).hypotheses() > 1) {
      whole->save(folder / "state.sdps", {});
      resumed = cli::make_patch()->restore(io::StateFile(folder / "state.sdps"), {test::run_serially});
    }
  }
  REQUIRE(resumed);
  const auto bytes = [&folder](cli::Mapper& slam) {
    slam.finish();
    slam.save(folder / "end.sdps", {});
    return io::detail::read_envelope(folder / "end.sdps").content;
  };
  CHECK((bytes(*resumed) == bytes(*whole)));
}

TEST_CASE("PatchSlam does not take a room for the one next door") {
  sim::Scenario scenario = sim::scenario("identical-rooms");
  scenario.lasers.front().range_max = 3.0;
  scenario.odometer.distance_noise = 0.05;
  scenario.odometer.heading_noise = 0.03;
  const std::uint64_t seed = GENERATE(1U, 2U);
  const sim::Run run = sim::simulate(scenario, seed);
  // The rooms are 4 m apart.
  CHECK(eval::absolute_error(test::mapped("patch", run.measurements, {}, seed)->trajectory(), run.truth).rmse < 1.0);
}

TEST_CASE("PatchSlam maps the real logs within their figures") {
  SKIP_WITHOUT_DATA();
  const auto [name, seed, most] = GENERATE(table<std::string, std::uint64_t, double>({{"intel", 1, 0.0145},
                                                                                      {"aces", 2, 0.05},
                                                                                      {"mit-csail", 3, 0.04},
                                                                                      {"mit-killian", 4, 0.03},
                                                                                      {"mit-killian", 5, 0.03}}));
  CAPTURE(name, seed);
  const auto slam = test::mapped("patch", test::real_log("carmen/" + name + ".clf.gz"), {}, seed);
  const eval::RelationsError error = test::error_on(name, slam->trajectory());
  CHECK(error.translation <= most);
  CHECK(error.translation_max <= 1.0);
}

}  // namespace
}  // namespace sdpslam
