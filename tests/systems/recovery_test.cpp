// Recordings that are hard to map come out right, or the verdict says where they do not.

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "sdpslam/eval/absolute_error.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/detail/verdict/map_check.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/data.hpp"
#include "support/hardships.hpp"
#include "support/mapping.hpp"
#include "support/random_runs.hpp"
#include "support/real_logs.hpp"

namespace sdpslam {
namespace {

const SegmentGraph<Pose2>& graph_of(const cli::Mapper& slam) {
  return cli::system_in<SdpSlam>(slam).graph();
}

std::size_t count_of(const Verdict& verdict, DoubtKind kind) {
  return static_cast<std::size_t>(std::ranges::count(verdict.doubts, kind, &Doubt::kind));
}

TEST_CASE("real logs survive a sample of hardships, and are called consistent") {
  SKIP_WITHOUT_DATA();
  const auto [recording, names] = GENERATE(table<std::string, std::vector<std::string>>(
      {{"intel", {"carried", "blackouts", "no-odometry", "few-beams", "low-rate"}},
       {"aces", {"backward", "wheel-spin", "blinded"}},
       {"mit-csail", {"few-beams", "blinded", "frozen"}}}));
  const std::vector<Measurement> log = test::real_log("carmen/" + recording + ".clf.gz");
  const auto untouched = test::mapped("sdp", log);
  CHECK(untouched->verdict().consistent());
  for (const std::string& name : names) {
    CAPTURE(recording, name);
    test::HardLog hard(log, 1);
    std::ranges::find(test::kHardships, name, &test::Hardship::name)->inflict(hard);
    const auto slam = test::mapped("sdp", hard.measurements());
    CHECK(hard.worst_neighbour(slam->trajectory(), untouched->trajectory()) < 1.0);
    CHECK(slam->verdict().consistent());
  }
}

TEST_CASE("odometry that is renewed at every tenth scan does not break a real map") {
  SKIP_WITHOUT_DATA();
  const std::vector<Measurement> log = test::real_log("carmen/mit-csail.clf.gz");
  test::HardLog hard(log, 1);
  std::ranges::find(test::kHardships, "slow-odometry", &test::Hardship::name)->inflict(hard);
  CHECK(hard.worst_neighbour(test::mapped("sdp", hard.measurements())->trajectory(),
                             test::mapped("sdp", log)->trajectory()) < 1.0);
}

TEST_CASE("a sample of random runs is mapped rightly, or doubted") {
  constexpr std::size_t kRuns = 16;
  std::size_t right_and_trusted = 0;
  std::size_t silent = 0;
  for (std::size_t seed = 1; seed <= kRuns; ++seed) {
    const test::RandomRun run = test::random_run(seed);
    const auto slam = test::mapped("sdp", run.log.measurements());
    const double worst = run.log.worst_neighbour(slam->trajectory(), run.truth);
    const bool trusted = slam->verdict().consistent();
    CAPTURE(seed, run.description, worst, trusted);
    CHECK((worst < 1.0 || run.hardships > 0));
    CHECK((worst < 3.0 || !trusted));
    silent += worst >= 1.0 && trusted ? 1U : 0U;
    right_and_trusted += worst < 1.0 && trusted ? 1U : 0U;
  }
  CHECK(right_and_trusted >= kRuns * 3 / 4);
  CHECK(silent <= 1);
}

TEST_CASE("a doubted map is put right by one tie") {
  const test::RandomRun run = test::random_run(GENERATE(7U, 36U, 66U));
  CAPTURE(run.description);
  const auto slam = test::mapped("sdp", run.log.measurements());
  const test::HardLog::Neighbours worst = run.log.worst_pair(slam->trajectory(), run.truth);
  REQUIRE(worst.metres > 1.0);
  REQUIRE(!slam->verdict().consistent());
  slam->edit(edits::Tie{worst.first_scan, worst.second_scan});
  slam->finish();
  CHECK(run.log.worst_neighbour(slam->trajectory(), run.truth) < 1.0);
}

TEST_CASE("the untouched logs are called consistent") {
  SKIP_WITHOUT_DATA();
  const std::string name = GENERATE("carmen/aces", "carmen/mit-csail", "carmen/mit-killian", "field/ual");
  CAPTURE(name);
  CHECK(test::mapped("sdp", test::real_log(name + ".clf.gz"))->verdict().consistent());
}

TEST_CASE("a robot that is carried to a known place is found there, and one carried elsewhere is doubted") {
  const sim::Run office = sim::simulate(sim::scenario("office"));
  const std::size_t lifted = office.measurements.size() * 2 / 3;
  const bool known = GENERATE(true, false);
  const std::vector<Measurement> elsewhere = sim::simulate(sim::scenario("outdoor")).measurements;
  test::HardLog hard(office.measurements, 0);
  for (std::size_t i = lifted; i < hard.rows.size(); ++i) {
    test::HardLog::Row& row = hard.rows[i];
    row.kept = i >= lifted + 100 && (known || i < lifted + 300);
    row.step = row.kept ? row.step : Pose2();
    if (row.kept && !known) {
      const Measurement& there = elsewhere[i - lifted];
      row.step = between(elsewhere[i - lifted - 1].odometry.value_or(Pose2()), there.odometry.value_or(Pose2()));
      const double stamp = std::exchange(row.scan, there.scans.front()).stamp;
      row.scan.stamp = stamp;
    }
  }
  const auto slam = test::mapped("sdp", hard.measurements());
  CHECK(std::ranges::count(graph_of(*slam).segments, true, &SegmentNode<Pose2>::starts_anew) == 1);
  const Verdict verdict = slam->verdict();
  if (known) {
    CHECK(hard.worst_neighbour(slam->trajectory(), office.truth) < 0.2);
    CHECK(verdict.consistent());
  } else {
    REQUIRE(count_of(verdict, DoubtKind::kUntied) == 1);
    CHECK(verdict.doubts.front().second_scan == lifted);
  }
}

TEST_CASE("a slip by the pitch of the racks is undone, even by one particle") {
  const auto wrong_runs = [](const test::Changes& changes) {
    int wrong = 0;
    for (std::uint64_t run = 0; run < 16; ++run) {
      const sim::Run aisle = sim::simulate(sim::detail::racks(run < 8 ? 1.0 : 1.3), 1 + run % 8);
      const Trajectory<Pose2> path = test::mapped("sdp", aisle.measurements, changes, run)->trajectory();
      wrong += eval::absolute_error(path, aisle.truth).max > 0.4 ? 1 : 0;
    }
    return wrong;
  };
  CHECK(wrong_runs({}) == 0);
  CHECK(wrong_runs({{"particles", 1}}) == 0);
}

TEST_CASE("over hills the map is no worse than good odometry, and its loop closes") {
  const sim::Run run = sim::simulate(sim::scenario("hills"), GENERATE(1U, 2U, 5U, 9U));
  Trajectory<Pose2> reckoned = run.truth;
  for (std::size_t i = 0; i < reckoned.size(); ++i) {
    reckoned[i].pose = run.measurements[i].odometry.value_or(Pose2());
  }
  const auto slam = test::mapped("sdp", run.measurements);
  CHECK(eval::absolute_error(slam->trajectory(), run.truth).rmse < eval::absolute_error(reckoned, run.truth).rmse);
  CHECK(std::ranges::any_of(graph_of(*slam).loops, [](const Loop<Pose2>& loop) {
    return loop.state == LoopState::kAccepted && loop.source > loop.target + 30;
  }));
  CHECK(slam->verdict().consistent());
}

TEST_CASE("the covariance of a link covers its error") {
  const std::string name = GENERATE("office", "corridor", "outdoor", "hills", "thesis-3m");
  CAPTURE(name);
  const sim::Run run = sim::simulate(sim::scenario(name));
  const auto slam = test::mapped("sdp", run.measurements);
  const Trajectory<Pose2> path = slam->trajectory();
  std::vector<double> squares;
  for (std::size_t i = 1, origin = 0; i < path.size(); ++i) {
    if (path[i].segment != path[i - 1].segment) {
      const Pose2 truth = between(run.truth[std::exchange(origin, i - 1)].pose, run.truth[i - 1].pose);
      squares.push_back(square_mahalanobis(graph_of(*slam).segments[path[i - 1].segment].end, truth));
    }
  }
  std::ranges::sort(squares);
  // The 90% and 99.9% points of chi-square with three degrees of freedom.
  CHECK(squares[squares.size() / 2] < 6.25);
  CHECK(squares[squares.size() * 9 / 10] < 16.3);
}

TEST_CASE("the verdict finds where a second lap was put beside the first") {
  sim::Scenario scenario = sim::scenario("room");
  scenario.route.laps = 2;
  const sim::Run run = sim::simulate(scenario);
  std::vector<Scan<Pose2>> scans;
  Trajectory<Pose2> path;
  for (std::size_t i = 0; i < run.truth.size(); i += 2) {
    scans.push_back(prepare_scan(run.measurements[i].scans, 30.0).value_or(Scan<Pose2>()));
    path.push_back(run.truth[i]);
  }
  const auto verdict_with = [&](const Pose2& fault) {
    Trajectory<Pose2> faulty = path;
    std::vector<PlacedScan<Pose2>> placed;
    for (std::size_t i = 0; i < scans.size(); ++i) {
      faulty[i].pose = (2 * i < scans.size() ? Pose2() : fault) * path[i].pose;
      placed.push_back({faulty[i].pose, &scans[i]});
    }
    return detail::MapCheck<Pose2>::of(faulty, placed, {});
  };
  CHECK(verdict_with({0.05, -0.05, 0.005}).consistent());
  for (const Pose2& fault : {Pose2(1.0, 0.0, 0.0), Pose2(0.7, 0.7, 0.0), Pose2(0.0, 0.0, 0.3)}) {
    const Verdict verdict = verdict_with(fault);
    REQUIRE(count_of(verdict, DoubtKind::kClash) > 0);
    CHECK(2 * verdict.doubts.front().first_scan < scans.size() + 10);
    CHECK(2 * verdict.doubts.front().second_scan + 10 > scans.size());
  }
}

TEST_CASE("a long link may bend by two metres, but is doubted if its length is that uncertain") {
  const Pose2 end(40.0, 0.0, 0.0);
  const auto verdict_with = [&end](const Pose2::Tangent& variances) {
    SegmentGraph<Pose2> graph;
    graph.segments = {{Pose2(), {end, variances.asDiagonal()}, {Point2::Zero()}, {Point2::Zero(), Point2::Ones()}, 3.0},
                      {end, {}, {Point2::Zero()}, {Point2::Zero(), Point2::Ones()}, 3.0}};
    return detail::MapCheck<Pose2>::of({{0.0, Pose2(), 0}, {1.0, end, 1}}, {}, graph);
  };
  CHECK(verdict_with({0.01, 4.0, 0.001}).consistent());
  CHECK(count_of(verdict_with({4.0, 0.01, 0.001}), DoubtKind::kUntied) == 1);
}

TEST_CASE("a loop that was accepted and that the map does not bear out is doubted") {
  const Trajectory<Pose2> path{{0.0, Pose2(), 0}, {1.0, Pose2(8.0, 0.0, 0.0), 1}, {2.0, Pose2(1.0, 0.0, 0.0), 2}};
  SegmentGraph<Pose2> graph;
  for (const StampedPose<Pose2>& entry : path) {
    graph.segments.push_back({entry.pose, {}, {Point2::Zero()}, {Point2::Zero(), Point2::Ones()}, 3.0});
  }
  const auto verdict_with = [&](double shift) {
    const UncertainPose<Pose2> match{Pose2(1.0 + shift, 0.0, 0.0), isotropic_covariance<Pose2>(0.05, 0.005)};
    graph.loops = {{0, 2, match, false, LoopState::kAccepted}};
    return detail::MapCheck<Pose2>::of(path, {}, graph);
  };
  CHECK(verdict_with(0.3).consistent());
  const Verdict verdict = verdict_with(1.0);
  REQUIRE(count_of(verdict, DoubtKind::kStrainedLoop) == 1);
  CHECK((verdict.doubts.front().first_scan == 0 && verdict.doubts.front().second_scan == 2));
}

TEST_CASE("a robot whose odometry never moves is followed, though it starts at speed in a corridor") {
  SKIP_WITHOUT_DATA();
  const std::vector<Measurement> whole = test::real_log("carmen/mit-killian.clf.gz");
  const std::vector<Measurement> log(whole.begin() + 46, whole.begin() + 300);
  test::HardLog hard(log, 1);
  std::ranges::find(test::kHardships, "no-odometry", &test::Hardship::name)->inflict(hard);
  CHECK(hard.worst_neighbour(test::mapped("sdp", hard.measurements())->trajectory(),
                             test::mapped("sdp", log)->trajectory()) < 1.0);
}

TEST_CASE("every preset calls a right map consistent, and has no doubt before its first scan") {
  const std::string preset = GENERATE("sdp-classic", "dp", "seg", "patch", "atlas");
  CAPTURE(preset);
  CHECK(test::start(preset)->verdict().consistent());
  CHECK(test::mapped(preset, sim::simulate(sim::scenario("room")).measurements)->verdict().consistent());
}

}  // namespace
}  // namespace sdpslam
