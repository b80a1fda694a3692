#include "sdpslam/eval/path_error.hpp"

#include <cmath>
#include <functional>
#include <numbers>

#include "sdpslam/core/random.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

using Restate = std::function<Pose3(const Pose3&)>;

/// A flat, lopsided loop of 20 s.
io::PoseFile loop_at(double rate, double start, const Restate& restate = std::identity()) {
  io::PoseFile file;
  for (int i = 0; start + i / rate < 20.0; ++i) {
    const double t = start + i / rate;
    const Point3 at(6.0 * std::cos(0.3 * t) + std::cos(0.6 * t + 1.0), 3.0 * std::sin(0.3 * t), 0.0);
    file.poses.push_back({t, restate({at, Eigen::Quaterniond(Eigen::AngleAxisd(0.3 * t, Point3::UnitZ()))})});
  }
  return file;
}

Pose3 rolled_by(double angle) {
  return {Point3::Zero(), Eigen::Quaterniond(Eigen::AngleAxisd(angle, Point3::UnitX()))};
}

TEST_CASE("an exact path scores zero against truth of any rate and any axis up") {
  const double rate = GENERATE(1.0, 10.0, 100.0);
  const Pose3 axes = rolled_by(GENERATE(0.0, 0.5, -0.5) * std::numbers::pi);
  const eval::PathError error = eval::path_error(
      loop_at(10.0, 0.0), loop_at(rate, -0.037, [&](const Pose3& pose) { return axes * pose * axes.inverse(); }));
  CHECK(error.absolute.rmse < 0.002);
  CHECK(error.absolute.poses + error.unpaired == (rate == 1.0 ? 21U : rate == 10.0 ? 201U : 200U));
  CHECK(error.unpaired <= 2);
  CHECK(error.relative.value_or(eval::RelativeError{1.0}).translation < 0.002);
}

TEST_CASE("a mirrored path is wrong in spite of jitter, unless its truth is upside down") {
  Random random(1);
  const auto jitter = [&random](const Pose3& pose) { return Pose3({0, 0, random.normal(0.002)}, {1, 0, 0, 0}) * pose; };
  const Pose3 over = rolled_by(std::numbers::pi);
  const io::PoseFile estimate = loop_at(5.0, 0.0, jitter);
  const auto mirrored = [&](const Pose3& pose) { return jitter(over * pose * over); };
  CHECK(eval::path_error(estimate, loop_at(5.0, 0.0, mirrored)).absolute.rmse > 1.0);
  CHECK(eval::path_error(estimate, loop_at(5.0, 0.0, [&](const Pose3& pose) { return over * pose; })).absolute.rmse <
        1e-6);
}

TEST_CASE("the relative error is that of each metre, and half of the poses must be paired") {
  io::PoseFile truth;
  io::PoseFile stretched;
  for (int i = 0; i < 10; ++i) {
    truth.poses.push_back({1.0 * i, Pose3({1.0 * i, 0, 0}, {1, 0, 0, 0})});
    stretched.poses.push_back({1.0 * i, Pose3({1.1 * i, 0, 0}, {1, 0, 0, 0})});
  }
  CHECK(std::abs(eval::path_error(stretched, truth).relative.value_or(eval::RelativeError()).translation - 0.1) < 1e-9);
  truth.oriented = false;
  CHECK(!eval::path_error(stretched, truth).relative);
  stretched.poses.resize(5);
  CHECK(eval::path_error(stretched, truth).unpaired == 5);
  stretched.poses.resize(4);
  CHECK_THROWS_WITH(eval::path_error(stretched, truth), "only 4 of 10 poses could be paired by time, and half must");
}

}  // namespace
}  // namespace sdpslam
