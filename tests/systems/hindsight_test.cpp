#include "sdpslam/slam/hindsight.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/io/state_file.hpp"
#include "sdpslam/sim/scenarios.hpp"
#include "sdpslam/slam/detail/hindsight/passes.hpp"
#include "sdpslam/slam/editing.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "support/catch.hpp"
#include "support/mapping.hpp"
#include "support/random_runs.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam {
namespace {

void feed(SdpSlam& slam, std::span<const Measurement> measurements) {
  for (const Measurement& measurement : measurements) {
    slam.update(measurement);
  }
}

bool same_path(const Trajectory<Pose2>& a, const Trajectory<Pose2>& b) {
  const auto numbers = [](const StampedPose<Pose2>& entry) { return entry.pose.tangent(); };
  return std::ranges::equal(a, b, {}, numbers, numbers);
}

TEST_CASE("the worst discrepancy of two paths is that of trying every pair") {
  Random random(GENERATE(1U, 2U, 3U));
  std::vector<Pose2> one{Pose2()};
  std::vector<Pose2> other{Pose2(5.0, -3.0, 1.0)};
  while (one.size() < 300) {
    const Pose2 step(0.7, 0.0, random.normal(0.5));
    one.push_back(one.back() * step);
    other.push_back(other.back() * step * Pose2(0.0, random.normal(0.02), random.normal(0.01)));
  }
  double worst = 0.0;
  for (std::size_t b = 0; b < one.size(); ++b) {
    for (std::size_t a = 0; a < b; ++a) {
      const Point2 here = between(one[b], one[a]).translation();
      const Point2 there = between(other[b], other[a]).translation();
      worst = std::min(here.norm(), there.norm()) < 3.0 ? std::max(worst, (here - there).norm()) : worst;
    }
  }
  CHECK(std::abs(detail::worst_discrepancy(one, other).metres - worst) < 1e-9);
}

TEST_CASE("hindsight mends a doubted map, and one that was wrong without a doubt") {
  const test::RandomRun run = test::random_run(GENERATE(35U, 61U));
  const std::vector<Measurement> recording = run.log.measurements();
  const auto slam = test::mapped("sdp", recording);
  REQUIRE(run.log.worst_neighbour(slam->trajectory(), run.truth) > 1.0);
  CHECK(slam->finish_with_hindsight(recording));
  CHECK(run.log.worst_neighbour(slam->trajectory(), run.truth) < 1.0);
  CHECK(slam->verdict().consistent());
}

TEST_CASE("hindsight breaks no right map of a random sample, and clears no doubt about a wrong one") {
  for (std::size_t seed = 1; seed <= 24; ++seed) {
    const test::RandomRun run = test::random_run(seed);
    const std::vector<Measurement> recording = run.log.measurements();
    const auto slam = test::mapped("sdp", recording);
    const auto right = [&] { return run.log.worst_neighbour(slam->trajectory(), run.truth) < 1.0; };
    const bool was_right = right();
    const bool was_doubted = !slam->verdict().consistent();
    slam->finish_with_hindsight(recording);
    CAPTURE(seed, run.description);
    CHECK((right() || (!was_right && (!was_doubted || !slam->verdict().consistent()))));
  }
}

TEST_CASE("a break that both directions suffer stays doubted, though later passes are guided across it") {
  // Between two bare walls, the robot is carried for 15 m with its sensors off.
  sim::Run run = sim::simulate(sim::scenario("corridor"));
  const auto at = [&run](double way) {
    const auto beyond = [&](const StampedPose<Pose2>& entry) {
      return between(run.truth[0].pose, entry.pose).x() > way;
    };
    return run.measurements.begin() + (std::ranges::find_if(run.truth, beyond) - run.truth.begin());
  };
  const Pose2 unreported = at(20.0)->odometry.value() * at(35.0)->odometry.value().inverse();
  std::for_each(at(35.0), run.measurements.end(),
                [&](Measurement& later) { later.odometry = unreported * later.odometry.value(); });
  run.measurements.erase(at(20.0), at(35.0));
  const auto slam = test::mapped("sdp", run.measurements);
  REQUIRE_FALSE(slam->verdict().consistent());
  slam->finish_with_hindsight(run.measurements);
  CHECK_FALSE(slam->verdict().consistent());
}

TEST_CASE("hindsight leaves a clean run alone, and needs the whole recording") {
  const std::vector<Measurement> recording = sim::simulate(sim::scenario("room")).measurements;
  SdpSlam slam;
  feed(slam, recording);
  slam.finish();
  const Trajectory<Pose2> before = slam.trajectory();
  CHECK_FALSE(wants_hindsight(slam, slam.verdict()));
  CHECK_FALSE(finish_with_hindsight(slam, recording));
  CHECK(same_path(slam.trajectory(), before));
  CHECK_THROWS_AS(finish_with_hindsight(slam, std::span(recording).subspan(1)), ParameterError);
}

TEST_CASE("hindsight takes no recording that lacks the map's landmarks, and leaves a mirror image alone") {
  std::vector<Measurement> recording = test::random_run(7).log.measurements();
  const std::vector<Measurement> bare = recording;
  recording[5].landmarks.push_back({.stamp = recording[5].scans.front().stamp, .id = "tag"});
  const auto slam = test::mapped("sdp", recording);
  REQUIRE(slam->wants_hindsight(slam->verdict()));
  CHECK_FALSE(slam->finish_with_hindsight(bare));
  CHECK(slam->finish_with_hindsight(recording));

  const auto clean = test::mapped("sdp", sim::simulate(sim::scenario("room")).measurements);
  CHECK_FALSE(clean->wants_hindsight({{{.kind = DoubtKind::kMirrorImage}}}));
  CHECK(clean->wants_hindsight({{{.kind = DoubtKind::kClash}}}));
}

TEST_CASE("a guide does not vouch for a way that nothing measured") {
  std::vector<Measurement> recording = sim::simulate(sim::scenario("office")).measurements;
  recording.resize(900);
  if (GENERATE(true, false)) {  // Carried to another site.
    std::vector<Measurement> elsewhere = sim::simulate(sim::scenario("outdoor")).measurements;
    for (std::size_t i = 0; i < 300; ++i) {
      elsewhere[i].scans.front().stamp = recording[i + 600].scans.front().stamp + 30.0;
      recording[i + 600] = elsewhere[i];
    }
  } else {  // Blind for 25 s, without wheels.
    for (std::size_t i = 0; i < recording.size(); ++i) {
      recording[i].odometry.reset();
      recording[i].scans.front().ranges.resize(i >= 500 && i < 750 ? 0 : recording[i].scans.front().ranges.size());
    }
  }
  const auto slam = test::mapped("sdp", recording);
  REQUIRE(slam->wants_hindsight(slam->verdict()));
  slam->finish_with_hindsight(recording);
  CHECK_FALSE(slam->verdict().consistent());
}

TEST_CASE("a run that is resumed after hindsight ends as the unbroken one, and an edited map is left alone") {
  const std::vector<Measurement> recording = test::random_run(7).log.measurements();
  const std::span<const Measurement> most = std::span(recording).first(recording.size() - 20);
  SdpSlam whole;
  feed(whole, recording);
  REQUIRE(finish_with_hindsight(whole, recording));

  SdpSlam first;
  feed(first, most);
  REQUIRE(finish_with_hindsight(first, most));
  const test::TempDir folder;
  io::save_state(folder / "state.sdps", first);
  auto resumed = io::load_state<SdpSlam>(folder / "state.sdps");
  CHECK(same_path(resumed.trajectory(), first.trajectory()));
  CHECK(resumed.verdict().doubts.size() == first.verdict().doubts.size());
  feed(resumed, std::span(recording).last(20));
  finish_with_hindsight(resumed, recording);
  CHECK(same_path(resumed.trajectory(), whole.trajectory()));

  edit(first, edits::Places{{{"dock", Pose2()}}});
  CHECK_FALSE(finish_with_hindsight(first, most));
  CHECK(first.site().places.size() == 1);
}

}  // namespace
}  // namespace sdpslam
