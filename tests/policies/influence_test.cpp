// A user's policy counts by what it does, and not by its type.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "policies/laps.hpp"
#include "support/mapping.hpp"

namespace sdpslam {
namespace {

TEST_CASE("subclasses and wrappers that change nothing give the stock system's bytes") {
#ifdef __FP_FAST_FMA
  constexpr double kRounding = 1e-3;  // The two are compiled apart, and may fuse different products with their sums.
#else
  constexpr double kRounding = 0.0;
#endif
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch", "atlas");
  CAPTURE(preset);
  const auto stock = test::mapped(preset, test::laps().measurements, test::short_segments(preset), test::kLapsSeed);
  CHECK(stock->loop_closures() > 0);
  CHECK(test::farthest_apart(test::drive_laps(preset), stock->trajectory()) <= kRounding);
}

/// A system that has taken these measurements, and has not finished.
std::unique_ptr<test::MeddledSystem> fed(std::string_view preset, const test::Meddling& meddling,
                                         const std::vector<Measurement>& measurements) {
  auto slam = test::start_laps(preset, meddling);
  for (const Measurement& measurement : measurements) {
    slam->update(measurement);
  }
  return slam;
}

TEST_CASE("along a bare corridor, the robot goes as far as the motion model says") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch");
  CAPTURE(preset);
  sim::Scenario scenario = sim::scenario("corridor");
  scenario.route.waypoints = {{20, 0}, {26, 0}};
  scenario.lasers.front().beams = 91;
  const std::vector<Measurement> run = sim::simulate(scenario).measurements;
  const test::Meddling halving{.step = [](const Pose2& step) { return interpolate(Pose2(), step, 0.5); }};
  const double stock = fed(preset, {}, run)->trajectory().back().pose.x();
  CHECK_THAT(stock, WithinRel(6.0, 0.15));
  CHECK_THAT(fed(preset, halving, run)->trajectory().back().pose.x(), WithinRel(0.5 * stock, 0.25));
}

TEST_CASE("a bad sensor model, segmentation or match changes the result by a real margin") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg");
  CAPTURE(preset);
  const test::Meddling none;
  const auto stock = fed(preset, none, test::laps().measurements);
  const auto change_by = [&](const test::Meddling& meddling) {
    return test::farthest_apart(fed(preset, meddling, test::laps().measurements)->trajectory(), stock->trajectory());
  };
  CHECK(change_by({.log_likelihood = [](double stock_value, const Beam<2>& /*beam*/) { return -stock_value; }}) > 0.1);
  CHECK(change_by({.log_likelihood = [](double /*stock*/, const Beam<2>& /*beam*/) { return 0.0; }}) > 0.1);

  const test::Meddling never_splitting{.split = [](bool /*stock*/) { return false; }};
  CHECK(stock->segments() > 5);
  CHECK(fed(preset, never_splitting, test::laps().measurements)->segments() == 1);

  const auto change_by_misplacing = [&](const Pose2& error) {
    return change_by({.match = [error](std::optional<SubmapMatch<Pose2>>& match) {
      if (match) {
        match->target_from_source.mean = match->target_from_source.mean * error;
        match->pairs = {};
        for (const Point2& point : {Point2(0.0, 0.0), Point2(3.0, 0.0), Point2(0.0, 3.0)}) {
          match->pairs.add(match->target_from_source.mean * point, point);
        }
      }
    }});
  };
  // A classic system can only choose among its submaps, and those may leave no room to one side.
  const Pose2 error(0.3, 0.2, 0.05);
  CHECK(
      (change_by_misplacing(error) > 0.1 || (preset == "sdp-classic" && change_by_misplacing(error.inverse()) > 0.1)));
}

TEST_CASE("finish() closes no loop that the match policy has refused") {
  const std::string preset = GENERATE("sdp", "seg", "atlas");
  CAPTURE(preset);
  // One loop of 28 m. On its far side the laser is blind, and the wheels slip by a quarter of a metre.
  sim::Scenario scenario = sim::scenario("thesis-3m");
  scenario.route.waypoints.resize(6);
  scenario.route.waypoints.back() = {4, 0};
  scenario.odometer.distance_bias = 0.0;
  scenario.lasers.front().beams = 91;
  sim::Run run = sim::simulate(scenario);
  double slip = 0.0;
  for (std::size_t i = 0; i < run.truth.size(); ++i) {
    if (const Pose2& at = run.truth[i].pose; at.y() > 5.5 && at.x() > 1.0 && at.x() < 7.0) {
      std::ranges::fill(run.measurements[i].scans.front().ranges, std::nanf(""));
      slip = std::min(slip + 0.01, 0.25);
    }
    run.measurements[i].odometry = Pose2(slip, 0.0, 0.0) * run.measurements[i].odometry.value();
  }
  const auto seam = [&run](const Trajectory<Pose2>& path) {
    const auto first = std::ranges::find_if(run.truth, [](const auto& at) { return at.pose.x() > 3.9; });
    return test::gap(between(path[static_cast<std::size_t>(first - run.truth.begin())].pose, path.back().pose),
                     between(first->pose, run.truth.back().pose));
  };
  const test::Meddling none;
  const test::Meddling refusing{.match = [](std::optional<SubmapMatch<Pose2>>& match) { match.reset(); }};
  const auto closed = fed(preset, none, run.measurements);
  const auto open = fed(preset, refusing, run.measurements);
  closed->finish();
  open->finish();
  CHECK(open->graph().accepted_loops() == 0);
  CHECK(seam(closed->trajectory()) < 0.045);
  CHECK(seam(open->trajectory()) > 0.09);
}

TEST_CASE("a constant in the sensor model changes nothing") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch");
  const Trajectory<Pose2> stock = test::drive_laps(preset);
  for (const double constant : {-7.3, 100.0}) {
    CAPTURE(preset, constant);
    const auto shifted = [constant](double value, const Beam<2>& /*beam*/) { return value + constant; };
    CHECK(test::farthest_apart(test::drive_laps(preset, {.log_likelihood = shifted}), stock) == 0.0);
  }
}

TEST_CASE("the default asks its sensor model about every scan, and shows it the intensities") {
  std::set<float> seen;
  const test::Meddling meddling{.log_likelihood = [&seen](double value, const Beam<2>& beam) {
    seen.insert(beam.intensity);
    return value;
  }};
  const auto slam = test::start_laps("sdp", meddling);
  float intensity = 0.0F;
  for (Measurement measurement : test::laps().measurements) {
    LaserScan& sweep = measurement.scans.front();
    sweep.intensities.assign(sweep.ranges.size(), ++intensity);
    slam->update(measurement);
    REQUIRE(seen.contains(intensity));
  }
}

TEST_CASE("beams that the sensor model has no opinion of pull no estimate, wherever they end") {
  const std::string preset = GENERATE("sdp", "seg", "patch");
  CAPTURE(preset);
  const auto error_with = [&preset](const test::Meddling& meddling) {
    const auto slam = test::start_laps(preset, meddling);
    for (Measurement measurement : test::laps().measurements) {
      LaserScan& sweep = measurement.scans.front();
      sweep.intensities.assign(sweep.ranges.size(), 100.0F);
      for (std::size_t i = 0; i < sweep.ranges.size() / 3; ++i) {
        sweep.ranges[i] += 0.08F;
        sweep.intensities[i] = 1.0F;
      }
      slam->update(measurement);
    }
    slam->finish();
    return test::error_of(slam->trajectory());
  };
  const auto deaf = [](double value, const Beam<2>& beam) { return beam.intensity < 10.0F ? 0.0 : value; };
  CHECK(error_with({.log_likelihood = deaf}) < 0.5 * error_with({}));
}

TEST_CASE("a sensor model that distrusts one part of the map helps if the echoes are false there, and only then") {
  const std::string preset = GENERATE("sdp", "patch");
  CAPTURE(preset);
  constexpr double kBorder = 2.0;  // The robot starts at the world's origin, so the map has the same frame.
  std::vector<Measurement> run = test::laps().measurements;
  for (std::size_t scan = 0; scan < run.size(); ++scan) {
    LaserScan& sweep = run[scan].scans.front();
    sweep.intensities.assign(sweep.ranges.size(), 100.0F);
    for (std::size_t i = 0; i < sweep.ranges.size() / 3; ++i) {
      sweep.ranges[i] += test::laps().truth[scan].pose.x() > kBorder + 0.3 ? 0.1F : 0.0F;
      sweep.intensities[i] = 1.0F;
    }
  }
  const auto error_if_deaf = [&](bool beyond) {
    const test::Meddling meddling{.log_likelihood_at = [beyond](double value, const Pose2& robot, const Beam<2>& beam) {
      return beam.intensity < 10.0F && (robot.x() > kBorder) == beyond ? 0.0 : value;
    }};
    const auto slam = fed(preset, meddling, run);
    slam->finish();
    return test::error_of(slam->trajectory());
  };
  CHECK(error_if_deaf(true) < 0.5 * error_if_deaf(false));
}

TEST_CASE("a likelihood that is not finite counts as the worst that is") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "patch");
  const double stock = test::error_of(test::drive_laps(preset));
  for (const double fault : {std::log(0.0), std::nan(""), std::numeric_limits<double>::infinity()}) {
    CAPTURE(preset, fault);
    const auto sometimes = [fault](double value, const Beam<2>& /*beam*/) { return value < -2.5 ? fault : value; };
    CHECK(test::error_of(test::drive_laps(preset, {.log_likelihood = sometimes})) < 2.0 * stock + 0.01);
    const auto always = [fault](double /*value*/, const Beam<2>& /*beam*/) { return fault; };
    CHECK(test::error_of(test::drive_laps(preset, {.log_likelihood = always})) < 3.0);
  }
}

TEST_CASE("the segments are placed again when a loop is traded for another") {
  const auto accepted = [](const SegmentGraph<Pose2>& graph) {
    std::vector<std::size_t> numbers;
    for (std::size_t i = 0; i < graph.loops.size(); ++i) {
      if (graph.loops[i].state == LoopState::kAccepted) {
        numbers.push_back(i);
      }
    }
    return numbers;
  };
  std::set<std::vector<std::size_t>> placed_with;
  std::vector<std::size_t> last;
  bool matched = false;
  test::Meddling meddling;
  meddling.before = [&matched](std::string_view operation) { matched = matched || operation == "match"; };
  meddling.judged = [](SegmentGraph<Pose2>& graph) {
    for (Loop<Pose2>& loop : graph.loops) {
      loop.state = &loop == &graph.loops.back() ? LoopState::kAccepted : LoopState::kDropped;
    }
  };
  meddling.placed = [&](const SegmentGraph<Pose2>& graph) { placed_with.insert(last = accepted(graph)); };
  const auto slam = test::start_laps("sdp", meddling);
  for (const Measurement& measurement : test::laps().measurements) {
    matched = false;
    slam->update(measurement);
    REQUIRE(slam->graph().accepted_loops() <= 1);
    REQUIRE((matched || last == accepted(slam->graph())));
  }
  CHECK(placed_with.size() > 5);
}

TEST_CASE("an update matches two pairs of submaps at most") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg", "atlas");
  CAPTURE(preset);
  int matches = 0;
  int most = 0;
  const test::Meddling meddling{[&matches](std::string_view operation) { matches += operation == "match" ? 1 : 0; }};
  const auto slam = test::start_laps(preset, meddling);
  for (const Measurement& measurement : test::laps().measurements) {
    matches = 0;
    slam->update(measurement);
    most = std::max(most, matches);
  }
  CHECK(most == 2);
}

}  // namespace
}  // namespace sdpslam
