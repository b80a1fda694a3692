#include <cmath>
#include <numbers>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/topology/detail/cycle_check.hpp"
#include "sdpslam/topology/detail/pose_graph.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"
#include "sdpslam/topology/overlap_loops.hpp"
#include "sdpslam/topology/verified_loops.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"

namespace sdpslam {
namespace {

constexpr std::size_t kRing = 24;

Pose2 ring_frame(std::size_t segment) {
  const double angle = 2.0 * std::numbers::pi * static_cast<double>(segment) / kRing;
  return {20.0 * std::sin(angle), 20.0 - 20.0 * std::cos(angle), angle};
}

/// Segments around a ring and on into a second lap, whose links each turn by `drift` too much.
SegmentGraph<Pose2> ring_graph(std::size_t count, double drift) {
  SegmentGraph<Pose2> graph;
  for (std::size_t i = 0; i < count; ++i) {
    const Pose2 end = ring_frame(1) * Pose2(0.0, 0.0, drift);
    graph.segments.push_back({Pose2(),
                              {end, isotropic_covariance<Pose2>(0.05, 0.02)},
                              {Point2::Zero(), end.translation()},
                              {Point2(-1.0, -2.0), Point2(6.0, 2.0)},
                              3.0});
  }
  NoRefinement().place_segments(graph);
  return graph;
}

Loop<Pose2> ring_loop(std::size_t target, std::size_t source, const Pose2& mistake = {}) {
  return {target,
          source,
          {mistake * between(ring_frame(target), ring_frame(source)), isotropic_covariance<Pose2>(0.03, 0.005)}};
}

Loop<Pose2> with_evidence(Loop<Pose2> loop, double evidence) {
  loop.evidence = evidence;
  return loop;
}

void report_match(VerifiedLoops& loops, SegmentGraph<Pose2>& graph, const Loop<Pose2>& loop) {
  const LoopQuery<Pose2> query{loop.target, loop.source, graph.relate(loop.target, loop.source)};
  graph.loops.push_back(loop);
  loops.judge(graph, query, true);
  while (const auto next = loops.next(graph)) {
    if (next->decoy) {
      loops.judge(graph, *next, false);
    }
  }
}

template <class Policy>
std::vector<std::size_t> queried_targets(Policy policy, const SegmentGraph<Pose2>& graph) {
  policy.consider(graph, graph.segments.size() - 1);
  std::vector<std::size_t> targets;
  while (const auto query = policy.next(graph)) {
    targets.push_back(query->target);
  }
  return targets;
}

TEST_CASE("projection takes the least uncertain way, over accepted loops alone") {
  SegmentGraph<Pose2> graph = ring_graph(kRing + 1, 0.01);
  graph.loops.push_back(ring_loop(0, kRing));
  UncertainPose<Pose2> along;
  for (std::size_t i = 0; i + 1 < kRing; ++i) {
    along = along * graph.segments[i].end;
  }
  CHECK(graph.relate(0, kRing - 1).covariance.isApprox(along.covariance));
  graph.loops.back().state = LoopState::kAccepted;
  const UncertainPose<Pose2> across = graph.loops.back().target_from_source * graph.segments[kRing - 1].end.inverse();
  CHECK(graph.relate(0, kRing - 1).covariance.isApprox(across.covariance));
  CHECK(test::gap(graph.relate(kRing - 1, 0).mean, across.mean.inverse()) < 1e-9);
  CHECK_FALSE(graph.project(0, 0.3)[kRing / 2]);
}

TEST_CASE("the gate finds a loop that drift has moved out of overlap") {
  const auto has_first = [](const std::vector<std::size_t>& targets) { return std::ranges::count(targets, 0U) == 1; };
  CHECK(queried_targets(OverlapLoops(), ring_graph(kRing + 1, 0.0)).at(0) == 0);
  const SegmentGraph<Pose2> drifted = ring_graph(kRing + 1, -0.02);
  CHECK_FALSE(has_first(queried_targets(OverlapLoops(), drifted)));
  CHECK(has_first(queried_targets(VerifiedLoops(), drifted)));
  CHECK(std::ranges::count(queried_targets(VerifiedLoops(), drifted), kRing / 2) == 0);
}

/// Tells the search that places which lie apart have matched with this evidence.
void report_look_alikes(VerifiedLoops& loops, SegmentGraph<Pose2>& graph, double evidence) {
  for (std::size_t source = 10; source < 20; ++source) {
    graph.loops.push_back(with_evidence(ring_loop(0, source), evidence));
    loops.judge(graph, {.target = 0, .source = source, .target_from_source = {}, .decoy = true}, true);
  }
}

TEST_CASE("as in Atlas's Figure 4, a small cycle validates the consistent matches and not the false one") {
  SegmentGraph<Pose2> graph = ring_graph(kRing + 3, 0.003);
  for (SegmentNode<Pose2>& segment : graph.segments) {
    segment.end.covariance *= 4.0;  // The way round the ring alone must not settle it.
  }
  VerifiedLoops loops;
  report_match(loops, graph, ring_loop(0, kRing, {4.0, 0.0, 0.0}));
  report_match(loops, graph, ring_loop(1, kRing));
  report_match(loops, graph, ring_loop(2, kRing));
  CHECK(graph.accepted_loops() == 0);  // All rest on the one segment.
  report_match(loops, graph, ring_loop(2, kRing + 1));
  CHECK(graph.accepted_loops() == 3);
  CHECK(graph.loops[0].state == LoopState::kPending);
  report_match(loops, graph, ring_loop(3, kRing + 2));
  CHECK(graph.accepted_loops() == 4);  // The graph now predicts it well.
}

TEST_CASE("a fit counts only as far as the place is unlike the others") {
  const bool repetitive = GENERATE(false, true);
  SegmentGraph<Pose2> graph = ring_graph(kRing + 3, 0.0);
  VerifiedLoops loops;
  report_look_alikes(loops, graph, repetitive ? 9.0 : 0.0);
  CHECK(graph.loops.empty());
  report_match(loops, graph, with_evidence(ring_loop(0, kRing, {6.0, 0.0, 0.0}), 9.0));

  loops.conclude(graph);
  CHECK(graph.accepted_loops() == (repetitive ? 0 : 1));
}

TEST_CASE("a later revisit overturns an earlier one, unless each first choice stands") {
  const std::size_t hypotheses = GENERATE(1U, 60U);
  SegmentGraph<Pose2> graph = ring_graph(kRing + 4, 0.0);
  VerifiedLoops loops;
  loops.hypotheses = hypotheses;
  report_match(loops, graph, with_evidence(ring_loop(0, kRing, {3.0, 0.0, 0.0}), 7.0));
  REQUIRE(graph.accepted_loops() == 1);
  for (std::size_t i = 1; i < 4; ++i) {
    report_match(loops, graph, with_evidence(ring_loop(i, kRing + i), 5.0));
  }
  loops.conclude(graph);
  CHECK((graph.loops[0].state == LoopState::kAccepted) == (hypotheses == 1));
  CHECK((hypotheses == 1 || graph.accepted_loops() == 3));
}

TEST_CASE("two places that fit alike leave the one that is taken in doubt") {
  SegmentGraph<Pose2> graph = ring_graph(kRing + 1, 0.0);
  VerifiedLoops loops;
  graph.loops.push_back(with_evidence(ring_loop(0, kRing, {1.5, 0.0, 0.0}), 8.0));
  report_match(loops, graph, with_evidence(ring_loop(0, kRing, {-1.4, 0.0, 0.0}), 8.0));
  CHECK(graph.accepted_loops() == 0);
  loops.conclude(graph);
  CHECK(graph.accepted_loops() <= 1);
  CHECK(std::max(graph.loops[0].doubt, graph.loops[1].doubt) > 0.3);
}
TEST_CASE("refinement closes a ring, and drops a loop that the others contradict") {
  SegmentGraph<Pose2> graph = ring_graph(kRing + 4, 0.01);
  graph.loops = {ring_loop(0, kRing), ring_loop(1, kRing + 1, {1.5, 0.5, 0.1}), ring_loop(2, kRing + 2),
                 ring_loop(3, kRing + 3), ring_loop(2, kRing + 1)};
  for (Loop<Pose2>& loop : graph.loops) {
    loop.state = LoopState::kAccepted;
  }
  REQUIRE(test::gap(graph.segments[kRing].map_from_segment, Pose2()) > 4.0);
  LeastSquaresRefinement().place_segments(graph);
  CHECK(graph.accepted_loops() == 4);
  CHECK(graph.loops[1].state == LoopState::kDropped);
  for (std::size_t i = 0; i < graph.segments.size(); ++i) {
    CHECK(test::gap(graph.segments[i].map_from_segment, ring_frame(i)) < 0.25);
  }
}

TEMPLATE_TEST_CASE("the pose graph recovers the truth from exact edges", "", Pose2, Pose3) {
  using Pose = TestType;
  Random random(1);
  std::vector<Pose> truth{Pose()};
  std::vector<Pose> poses{Pose()};
  std::vector<detail::GraphEdge<Pose>> edges;
  for (std::size_t i = 1; i < 40; ++i) {
    truth.push_back(truth.back() * test::random_pose<Pose>(random, 1.0, 0.5));
    poses.push_back(truth.back() * test::random_pose<Pose>(random, 0.3, 0.1));
    const std::size_t other = random.index(i);
    edges.push_back({i - 1, i, between(truth[i - 1], truth[i])});
    edges.push_back({i, other, between(truth[i], truth[other]), Pose::Matrix::Identity(), i % 2 == 0 ? 2.0 : 0.0});
  }
  detail::solve_pose_graph<Pose>(poses, edges, 20);
  for (std::size_t i = 0; i < poses.size(); ++i) {
    CHECK(test::gap(poses[i], truth[i]) < 1e-3);
  }
}

TEST_CASE("the pose graph weighs each direction by its information, and leaves a loose pose alone") {
  std::vector<Pose2> poses(2);
  std::vector<detail::GraphEdge<Pose2>> edges{{0, 1, {1.0, 1.0, 0.0}, Eigen::Vector3d(3.0, 0.0, 1.0).asDiagonal()}};
  detail::solve_pose_graph<Pose2>(poses, edges, 5);
  CHECK(test::gap(poses[1], Pose2()) == 0.0);
  edges.push_back({0, 1, {1.4, 0.5, 0.0}});
  detail::solve_pose_graph<Pose2>(poses, edges, 5);
  CHECK(test::gap(poses[1], Pose2(1.1, 0.5, 0.0)) < 1e-9);
}

TEST_CASE("a heading that was wrong long ago is as likely an error however far the robot has gone since") {
  const double way = GENERATE(1.0, 100.0);
  const double turn = GENERATE(0.3, 1.5, -2.5);
  const UncertainPose<Pose2> onward{{way, 0.0, 0.0}};
  const UncertainPose<Pose2> expected = UncertainPose<Pose2>{{}, isotropic_covariance<Pose2>(0.1, 1.0)} * onward;
  const Pose2 error = between(expected.mean, Pose2(0.0, 0.0, turn) * onward.mean);
  CHECK_THAT(detail::square_form(detail::inverted(expected.covariance), detail::twist(error)),
             WithinAbs(turn * turn, 1e-4));
}

TEST_CASE("a loop that slides along a wall is not taken for a surer way than the links") {
  SegmentGraph<Pose2> graph = ring_graph(4, 0.0);
  Loop<Pose2>& sliding = graph.loops.emplace_back(ring_loop(0, 3));
  sliding.state = LoopState::kAccepted;
  sliding.target_from_source.covariance = Point3(40.0, 1e-4, 1e-6).asDiagonal();
  CHECK(position_sigma(graph.relate(0, 3)) < 0.5);
}

}  // namespace
}  // namespace sdpslam
