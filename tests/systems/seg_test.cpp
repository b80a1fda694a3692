// SegSLAM in the plane: the particles' own choices, and what becomes of them.

#include <algorithm>
#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "cli/hosted.hpp"
#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/map/map_entropy.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/seg_slam.hpp"
#include "support/mapping.hpp"
#include "support/poses.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

sim::Run laps_of_the_room(std::size_t laps) {
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = laps;
  return sim::simulate(scenario);
}

/// The visits behind the best particle, oldest first.
std::vector<Visit<Pose2>> best_visits_of(const cli::Mapper& slam) {
  const auto& filter = cli::system_in<SegSlam>(slam);
  std::vector<Visit<Pose2>> visits;
  for (const std::size_t visit : filter.seg_map().lineage(filter.particles().front().visit)) {
    visits.push_back(filter.seg_map()[visit]);
  }
  return visits;
}

TEST_CASE("seg maps intel within its figure") {
  SKIP_WITHOUT_DATA();
  const auto error = test::error_on("intel", test::mapped("seg", test::real_log("carmen/intel.clf.gz"))->trajectory());
  CHECK(error.translation <= 0.0145);
  CHECK(error.translation_max <= 1.0);
}

TEST_CASE("re-entry alone closes the loops, by ICP or by a localisation filter") {
  sim::Scenario scenario = sim::scenario("thesis");
  scenario.lasers.front().beams = 181;
  const sim::Run run = sim::simulate(scenario);
  const double trial_particles = GENERATE(0.0, 100.0);
  std::vector<double> errors;
  for (std::uint64_t seed = 0; seed < 3; ++seed) {
    const auto slam =
        test::mapped("seg-classic", run.measurements, {{"search.trial_particles", trial_particles}}, seed);
    CHECK(slam->loop_closures() > 0);
    errors.push_back(eval::absolute_error(slam->trajectory(), run.truth).rmse);
  }
  std::ranges::sort(errors);
  CAPTURE(trial_particles, errors);
  CHECK(errors[1] < 0.2);
}

TEST_CASE("without a search there is no re-entry") {
  const auto slam = test::mapped("seg-classic", laps_of_the_room(3).measurements, {{"search.samples", 0.0}});
  CHECK(slam->segments() > 3);
  CHECK(slam->loop_closures() == 0);
}

TEST_CASE("each particle chooses its own submap, and dead ends are dropped") {
  const auto slam = test::start("seg-classic", {{"search.stay_weight", 0.5}}, 1, {test::run_serially});
  const auto& filter = cli::system_in<ClassicSegSlam>(*slam);
  bool some_reentered_while_others_did_not = false;
  std::size_t newest = 0;
  for (const Measurement& measurement : laps_of_the_room(3).measurements) {
    slam->update(measurement);
    std::set<bool> reentered;
    for (const Particle<Pose2>& particle : filter.particles()) {
      reentered.insert(filter.seg_map()[particle.visit].parent.has_value());
      newest = std::max(newest, particle.visit);
    }
    some_reentered_while_others_did_not = some_reentered_while_others_did_not || reentered.size() == 2;
  }
  CHECK(some_reentered_while_others_did_not);
  CHECK(filter.seg_map().size() < newest);
}

TEST_CASE("a new submap that lies along an old one merges with it, unless that is locked") {
  sim::Scenario scenario = sim::scenario("thesis");
  scenario.route.laps = 2;
  const sim::Run run = sim::simulate(scenario);
  const auto merges = [&run](const test::Changes& changes) {
    const auto slam = test::mapped("seg", run.measurements, changes);
    const std::vector<Visit<Pose2>> visits = best_visits_of(*slam);
    CHECK(std::ranges::any_of(visits, [](const auto& visit) { return visit.parent.has_value(); }));
    CHECK(eval::absolute_error(slam->trajectory(), run.truth).max < 0.06);
    return std::ranges::count_if(visits, [](const auto& visit) { return visit.merged.has_value(); });
  };
  CHECK(merges({}) > 0);
  CHECK(merges({{"search.merge_overlap", 2.0}}) == 0);
  CHECK(merges({{"search.lock_after", 1.0}}) == 0);
}

TEST_CASE("with few submaps kept, a second lap re-enters far fewer, and its loops still close") {
  sim::Scenario scenario = sim::scenario("thesis");
  scenario.route.laps = 2;
  const sim::Run run = sim::simulate(scenario);
  const auto reentries = [&run](double kept) {
    const auto slam = test::mapped("seg", run.measurements, {{"search.submaps_kept", kept}});
    CHECK(eval::absolute_error(slam->trajectory(), run.truth).max < 0.06);
    return std::ranges::count_if(best_visits_of(*slam), [](const auto& visit) { return visit.parent.has_value(); });
  };
  CHECK(2 * reentries(1.0) < reentries(0.0));
}

TEST_CASE("the reported pose is of the present, though the filter runs behind") {
  const sim::Run run = laps_of_the_room(1);
  const auto slam = test::start("seg", {{"look_ahead", 8.0}});  // Two metres.
  for (std::size_t i = 0; i < run.measurements.size(); ++i) {
    const Pose2 error =
        between(between(run.truth.front().pose, run.truth[i].pose), slam->update(run.measurements[i]).pose);
    REQUIRE(error.translation().norm() < 0.4);
  }
  const Trajectory<Pose2> path = slam->trajectory();
  CHECK(path.size() == run.measurements.size());
  CHECK(test::gap(path.back().pose, slam->pose()) < 1e-9);
}

TEST_CASE("the search at the end lowers the map's entropy") {
  const sim::Run run = sim::simulate(sim::scenario("thesis-3m"));
  const auto entropy = [&run](double samples) {
    const Trajectory<Pose2> path =
        test::mapped("seg-classic", run.measurements, {{"search.entropy_samples", samples}})->trajectory();
    DPMap<OpacityCell> map(0.05);
    for (std::size_t i = 0; i < path.size(); i += 3) {
      map.insert(0, path[i].pose, prepare_scan(run.measurements[i].scans, 30.0).value());
    }
    return map_entropy<Pose2>(map.view(0));
  };
  CHECK(entropy(24.0) < entropy(0.0));
}

/// Either of SegSLAM's policies, so that one instance of the filter tries both.
struct SegSlamsSegmentation {
  bool by_motion = false;

  [[nodiscard]] bool should_split(const SegmentProgress<Pose2>& progress) const {
    return by_motion ? MotionErrorSegmentation().should_split(progress)
                     : PredictiveSegmentation().should_split(progress);
  }
};

TEST_CASE("SegSLAM's segmentation policies work in SdpSlam") {
  using Slam =
      TwoLevelFilter<OdometryMotion, LikelihoodField, SegSlamsSegmentation, SurfaceMatch, DPMap<SurfaceCell>,
                     ScanMatchedProposal, SelectiveResampling, PgsSearch, VerifiedLoops, LeastSquaresRefinement>;
  const sim::Run run = sim::simulate(sim::scenario("office"));
  Slam::Parameters parameters;
  parameters.segmentation.by_motion = GENERATE(false, true);
  parameters.look_ahead = parameters.segmentation.by_motion ? 0 : SegSlam::Parameters().look_ahead;
  Slam slam(parameters);
  for (const Measurement& measurement : run.measurements) {
    slam.update(measurement);
  }
  slam.finish();
  CHECK(slam.segments() > 10);
  CHECK(slam.loop_closures() > 0);
  CHECK(eval::absolute_error(slam.trajectory(), run.truth).rmse < 0.025);
}

}  // namespace
}  // namespace sdpslam
