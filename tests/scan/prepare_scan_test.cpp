#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/scan/detail/normals.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

LaserScan sweep_of(std::vector<float> ranges, double first, double step) {
  LaserScan sweep;
  sweep.ranges = std::move(ranges);
  sweep.angle_min = first;
  sweep.angle_increment = step;
  return sweep;
}

Scan<Pose2> prepared(const LaserScan& sweep, const Pose2::Tangent& velocity = Pose2::Tangent::Zero()) {
  return prepare_scan({&sweep, 1}, 20.0, velocity).value_or(Scan<Pose2>{});
}

bool is_at(const Eigen::Vector2f& point, float x, float y) {
  return (point - Eigen::Vector2f(x, y)).norm() < 1e-4F;
}

TEST_CASE("ranges are read as REP 117 has them") {
  LaserScan sweep =
      sweep_of({2.0F, 0.0F, -kInfinity, std::nanf(""), 0.05F, 25.0F, kInfinity, 30.0F, kInfinity}, 0.0, 0.1);
  sweep.range_min = 0.1;
  sweep.range_max = 30.0;
  const Scan<Pose2> scan = prepared(sweep);
  REQUIRE(scan.hits.size() == 1);
  CHECK(is_at(scan.hits[0].end, 2.0F, 0.0F));
  REQUIRE(scan.misses.size() == 4);
  CHECK_THAT(scan.misses[0].end.norm(), WithinAbs(20.0, 1e-4));  // A real return: free up to the limit.
  CHECK_THAT(scan.misses[2].end.norm(), WithinAbs(4.0, 1e-4));   // No return: perhaps glass.
}

TEST_CASE("a lost echo between two returns clears nothing beyond them") {
  CHECK(prepared(sweep_of({1.0F, kInfinity, kInfinity, 2.0F}, 0.0, 0.01)).misses.at(1).end.norm() < 1.0F);
  CHECK(prepared(sweep_of({1.0F, kInfinity, kInfinity, 2.0F}, 0.0, 0.3)).misses.at(1).end.norm() > 3.0F);
}

TEST_CASE("the mount is applied, upside down too") {
  LaserScan sweep = sweep_of({1.0F, 2.0F}, 0.0, std::numbers::pi / 2);
  sweep.robot_from_sensor = {-0.3, 0.1, std::numbers::pi};
  CHECK(is_at(prepared(sweep).hits.at(1).end, -0.3F, -1.9F));
  sweep.upside_down = true;
  CHECK(is_at(prepared(sweep).hits.at(1).end, -0.3F, 2.1F));
  CHECK(is_at(prepared(sweep).hits.at(1).origin, -0.3F, 0.1F));
}

TEST_CASE("motion during a sweep is removed, by its own measure before the velocity") {
  LaserScan sweep = sweep_of({1.0F, 1.0F, 1.0F}, 0.0, std::numbers::pi / 2);
  sweep.time_increment = 0.1;
  CHECK(is_at(prepared(sweep, {2.0, 0.0, 0.0}).hits.at(1).end, 0.2F, 1.0F));
  sweep.sweep_motion = Pose2(0.0, 0.6, 0.0);
  CHECK(is_at(prepared(sweep, {2.0, 0.0, 0.0}).hits.at(1).end, 0.0F, 1.3F));
}

TEST_CASE("a sweep whose geometry makes no sense is refused") {
  std::vector<LaserScan> sweeps(5, sweep_of({1.0F, 1.0F}, 0.0, 0.1));
  sweeps[0].angle_min = kNotANumber;
  sweeps[1].angle_increment = 0.0;
  sweeps[2].robot_from_sensor = {kNotANumber, 0.0, 0.0};
  sweeps[3].ranges.resize(kMaxBeams + 1, 1.0F);
  for (std::size_t i = 0; i < sweeps.size(); ++i) {
    CHECK(prepare_scan({&sweeps[i], 1}, 20.0).has_value() == (i == 4));
  }
}

TEST_CASE("a noisy wall gets its normal, near and far, and a post gets none") {
  Random random(1);
  LaserScan sweep = sweep_of({}, 0.1, 0.01);
  for (int i = 0; i < 140; ++i) {
    sweep.ranges.push_back(static_cast<float>(1.5 / std::sin(0.1 + 0.01 * i) + random.normal(0.01)));
  }
  sweep.ranges[100] = sweep.ranges[101] = sweep.ranges[102] = 0.8F;
  const Scan<Pose2> scan = prepared(sweep);
  REQUIRE(scan.hits.size() == 140);
  for (std::size_t i = 0; i < scan.hits.size(); ++i) {
    INFO("beam " << i);
    CHECK((i >= 100 && i <= 102 ? scan.hits[i].normal.isZero() : scan.hits[i].normal.y() < -0.98F));
  }
}

TEST_CASE("thinning favours no range error, on either side of a corridor") {
  Random random(1);
  std::array<double, 2> errors{};
  std::array<double, 2> counts{};
  for (int sweep = 0; sweep < 300; ++sweep) {
    Scan<Pose2> scan;
    for (int half_degrees = -180; half_degrees <= 180; ++half_degrees) {
      const double angle = half_degrees * std::numbers::pi / 360.0;
      if (const double range = 1.0 / std::abs(std::sin(angle)) + random.normal(0.012); range < 3.0) {
        scan.hits.push_back({.end = Point2(range * std::cos(angle), range * std::sin(angle)).cast<float>()});
      }
    }
    const Scan<Pose2> thin = detail::thinned(scan, 0.05);
    REQUIRE(2 * thin.hits.size() < scan.hits.size());
    for (const Beam<2>& beam : thin.hits) {
      errors[beam.end.y() > 0.0F ? 1 : 0] += std::abs(beam.end.y()) - 1.0;
      counts[beam.end.y() > 0.0F ? 1 : 0] += 1.0;
    }
  }
  CHECK(std::abs(errors[0] / counts[0]) < 3e-4);
  CHECK(std::abs(errors[1] / counts[1]) < 3e-4);
}

TEST_CASE("the run of beams near each one is what following it beam by beam finds") {
  Random random(6);
  for (std::size_t count = 1; count < 60; ++count) {
    std::vector<Beam<2>> beams(count);
    for (std::size_t i = 1; i < count; ++i) {
      beams[i].end = beams[i - 1].end + Point2(0.04 * random.normal(), 0.04 * random.normal()).cast<float>();
    }
    detail::NearRuns runs(beams, 0.2F);
    for (std::size_t i = 0; i < count; ++i) {
      const auto near = [&](std::size_t other) {
        return other < count && (beams[i].end - beams[other].end).squaredNorm() < 0.2F * 0.2F;
      };
      std::pair run(i, i);
      while (near(run.first - 1)) {
        --run.first;
      }
      while (near(run.second + 1)) {
        ++run.second;
      }
      REQUIRE(runs.around(i) == run);
    }
  }
}

}  // namespace
}  // namespace sdpslam
