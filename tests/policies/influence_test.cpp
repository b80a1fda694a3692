// A user's policy counts by what it does, and not by its type.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <set>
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

TEST_CASE("a bad policy of each kind changes the result") {
  const std::string preset = GENERATE("sdp", "sdp-classic", "seg");
  CAPTURE(preset);
  const Trajectory<Pose2> stock = test::drive_laps(preset);
  const auto change_by = [&](const test::Meddling& meddling) {
    return test::farthest_apart(test::drive_laps(preset, meddling), stock);
  };
  const auto misplace = [](std::optional<SubmapMatch<Pose2>>& match) {
    if (match) {
      match->target_from_source.mean = match->target_from_source.mean * Pose2(0.3, 0.2, 0.05);
      match->pairs = {};
      for (const Point2& point : {Point2(0.0, 0.0), Point2(3.0, 0.0), Point2(0.0, 3.0)}) {
        match->pairs.add(match->target_from_source.mean * point, point);
      }
    }
  };
  CHECK(change_by({.step = [](const Pose2& step) { return step * Pose2(0.0, 0.5, 1.0); }}) > 1e-3);
  CHECK(change_by({.log_likelihood = [](double stock_value, const Beam<2>& /*beam*/) { return -stock_value; }}) > 0.1);
  CHECK(change_by({.log_likelihood = [](double /*stock*/, const Beam<2>& /*beam*/) { return 0.0; }}) > 0.1);
  CHECK(change_by({.split = [](bool /*stock*/) { return false; }}) > 1e-3);
  CHECK(change_by({.match = misplace}) > 1e-3);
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
