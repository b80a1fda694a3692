// Atlas with a user's own LocalMapper, and the parts of FeatureAtlas.

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "sdpslam/matching/signature_match.hpp"
#include "sdpslam/scan/detail/echo_window.hpp"
#include "sdpslam/sim/sonar.hpp"
#include "sdpslam/slam/atlas.hpp"
#include "support/catch.hpp"
#include "support/poses.hpp"

namespace sdpslam {
namespace {

constexpr double kFullTurn = 2.0 * std::numbers::pi;

Pose2 on_circle(double radius, double angle) {
  return {radius * std::sin(angle), radius - radius * std::cos(angle), angle};
}

/// The robot drives round a circle on which every place has a label: the one beam's range is the angle plus one.
/// A map is the places that it holds, and the robot is located only near one of those.
struct LabelMapper {
  static constexpr double kRadius = 8.0;
  using Observation = Pose2;
  using Features = std::vector<Pose2>;
  struct Map {
    Features places;
    UncertainPose<Pose2> robot;
  };

  static bool holds(const Features& places, const Pose2& place) {
    return std::ranges::any_of(places, [&place](const Pose2& held) { return test::gap(held, place) < 1.0; });
  }
  static UncertainPose<Pose2> measured(const Pose2& from, const Pose2& to) {
    return {between(from, to), isotropic_covariance<Pose2>(0.01, 0.002)};
  }

  static Observation observe(const KeyReading& reading) {
    return on_circle(kRadius, reading.scan.hits[0].end.x() - 1.0);
  }
  static double track(Map& map, const UncertainPose<Pose2>& step, const Observation& seen, bool /*mature*/) {
    const bool known = holds(map.places, seen);
    map.robot = known ? measured(map.places.front(), seen) : map.robot * step;
    return known ? 1.0 : 0.0;
  }
  static void extend(Map& map, const Observation& seen) { map.places.push_back(seen); }
  static bool full(const Map& map) { return map.places.size() >= 20; }
  static void enter(Map& map, const UncertainPose<Pose2>& pose) { map.robot = pose; }
  static UncertainPose<Pose2> pose(const Map& map) { return map.robot; }
  static Features describe(const Map& map) { return map.places; }
  static std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                 const UncertainPose<Pose2>& /*prior*/) {
    if (std::ranges::none_of(source, [&target](const Pose2& place) { return holds(target, place); })) {
      return std::nullopt;
    }
    SubmapMatch<Pose2> found{measured(target.front(), source.front()), {}, true};
    found.pairs.add(found.target_from_source.mean.translation(), Point2::Zero());
    return found;
  }
};

static_assert(LocalMapper<LabelMapper> && !LocalMapper<SignatureMatch>);

TEST_CASE("Atlas closes a loop with a user's local mapper, and then travels through the frames that it has") {
  constexpr int kPerLap = 170;
  Atlas<LabelMapper>::Parameters parameters;
  parameters.match_steps = false;
  parameters.refinement.rounds = 0;
  parameters.motion.heading_noise = 0.01;
  parameters.traversal.max_hypotheses = 2;
  Atlas<LabelMapper> atlas(parameters);
  std::set<HypothesisState> states;
  std::size_t frames = 0;
  Pose2 odometry;
  for (int i = 0; i <= 5 * kPerLap; ++i) {
    LaserScan sweep;
    sweep.stamp = i;
    sweep.ranges = {static_cast<float>(1.0 + kFullTurn * (i % kPerLap) / kPerLap)};
    REQUIRE(atlas.update(odometry, sweep).status == Status::kOk);
    odometry = odometry * on_circle(LabelMapper::kRadius, kFullTurn / kPerLap) * Pose2(0.0, 0.0, 0.003);
    const std::vector<FrameHypothesis> live = atlas.frame_hypotheses();
    REQUIRE(live.size() <= 2);
    REQUIRE(std::ranges::count(live, HypothesisState::kDominant, &FrameHypothesis::state) == 1);
    for (const FrameHypothesis& hypothesis : live) {
      states.insert(hypothesis.state);
    }
    frames = i == 3 * kPerLap ? atlas.segments() : frames;
  }
  CHECK(states == std::set{HypothesisState::kJuvenile, HypothesisState::kMature, HypothesisState::kDominant});
  CHECK(atlas.loop_closures() > 0);
  CHECK(frames >= 6);
  CHECK(atlas.segments() == frames);
  CHECK_THAT(atlas.motion().heading_drift, WithinAbs(-0.01, 0.005));
  atlas.finish();
  CHECK(test::gap(atlas.pose(), Pose2()) < 0.1);
}

TEST_CASE("Atlas's figure 4: ZC validates YB, and the false YA stays unvalidated") {
  constexpr std::size_t kY = 24;  // A, B and C are frames 0, 1 and 2.
  const auto frame = [](std::size_t i) { return on_circle(20.0, kFullTurn * static_cast<double>(i) / kY); };
  const auto match = [&](const LoopQuery<Pose2>& query) -> std::optional<SubmapMatch<Pose2>> {
    const std::pair ends(query.target, query.source);
    if (!std::set<std::pair<std::size_t, std::size_t>>{{0, kY}, {1, kY}, {2, kY + 1}}.contains(ends)) {
      return std::nullopt;
    }
    const Pose2 mistake(query.target == 0 ? 2.0 : 0.0, 0.0, 0.0);
    return SubmapMatch<Pose2>{
        {mistake * between(frame(query.target), frame(query.source)), isotropic_covariance<Pose2>(0.03, 0.005)}, {}};
  };
  detail::FrameGraph frames({GENERATE(false, true), 3}, {}, {});
  const auto map_frame = [&](std::size_t i) {
    if (i > 0) {
      // The way round the ring alone must not settle it.
      frames.add_frame(i - 1, {frame(1), isotropic_covariance<Pose2>(0.1, 0.03)});
    }
    frames.outline(i, {{}, {}, {Point2::Zero(), frame(1).translation()}, {Point2(-1.0, -2.0), Point2(6.0, 2.0)}, 3.0});
    frames.consider(i);
    std::size_t updates = 0;
    while (frames.work(match, SerialExecutor())) {
      ++updates;
    }
    CHECK(updates > i / 3);  // The projection is spread over updates.
  };
  for (std::size_t i = 0; i <= kY; ++i) {
    map_frame(i);
  }
  CHECK(frames.graph().loops.size() == 2);
  CHECK(frames.matches().empty());
  map_frame(kY + 1);
  REQUIRE(frames.graph().loops.size() == 3);
  for (const Loop<Pose2>& loop : frames.graph().loops) {
    CHECK(loop.state == (loop.target == 0 ? LoopState::kPending : LoopState::kAccepted));
  }
}

detail::Landmark post_at(const Pose2& place) {
  return {false, place, {0.02, 0.02, 0.0}};
}

TEST_CASE("signatures align two maps of lines and points from any heading") {
  Random random(GENERATE(1U, 2U, 3U));
  const auto truth = test::random_pose<Pose2>(random, 5.0, 3.0);
  std::vector<detail::Landmark> target;
  std::vector<detail::Landmark> source;
  std::vector<detail::Landmark> other;
  for (int i = 0; i < 18; ++i) {
    const auto place = test::random_pose<Pose2>(random, 8.0, 3.0);
    detail::Landmark landmark = i % 2 == 0 ? post_at(place) : detail::Landmark{true, place, {0.0, 0.02, 0.01}, 1.0};
    target.push_back(landmark);
    landmark.pose = between(truth, place) * test::random_pose<Pose2>(random, 0.01, 0.003);
    source.push_back(landmark);
    landmark.pose = test::random_pose<Pose2>(random, 8.0, 3.0);
    other.push_back(landmark);
  }
  target.resize(14);
  source.erase(source.begin(), source.begin() + 4);
  const auto match = [&target](const std::vector<detail::Landmark>& map) {
    return SignatureMatch().match(SignatureMatch::describe(target), SignatureMatch::describe(map),
                                  {Pose2(), isotropic_covariance<Pose2>(5.0, 2.0)});
  };
  const std::optional<SubmapMatch<Pose2>> found = match(source);
  REQUIRE(found);
  CHECK(test::gap(found->target_from_source.mean, truth) < 0.03);
  CHECK_FALSE(match(other));
}

TEST_CASE("a signature leaves out what its map repeats") {
  const std::vector row{post_at({0, 0, 0}), post_at({2, 0, 0}), post_at({4, 0, 0}), post_at({6, 0, 0})};
  const std::vector<detail::SignatureElement> signature = detail::signature_of(row);
  REQUIRE(signature.size() == 1);
  CHECK_THAT(signature.front().value, WithinAbs(6.0, 1e-9));
}

TEST_CASE("wide-beam echoes give a wall as a line and a post as a point") {
  sim::World world;
  world.walls = {{{-9.0, -1.0}, {19.0, -1.0}}};
  world.discs = {{{2.0, 1.2}, 0.01}};
  const sim::detail::RayCaster caster(world);
  detail::EchoWindow window;
  std::set<bool> kinds;
  for (unsigned i = 0; i < 30; ++i) {
    const Pose2 robot(0.13 * i, 0.0, 0.0);
    const SonarScan ring = sim::detail::fire({.transducers = 24}, world, caster, {}, robot, Random(i));
    for (const auto& found : window.add({0.13, 0.0, 0.0}, detail::prepare_echoes(ring, 50.0).value()).landmarks) {
      const Pose2 place = robot * found.pose;
      kinds.insert(found.line);
      CHECK((found.line ? std::abs(place.y() + 1.0) + place.turn() : std::hypot(place.x() - 2.0, place.y() - 1.2)) <
            0.08);
    }
  }
  CHECK(kinds.size() == 2);
}

}  // namespace
}  // namespace sdpslam
