#include "sdpslam/eval/path_error.hpp"

#include <cmath>
#include <functional>
#include <numbers>
#include <string>

#include "sdpslam/core/random.hpp"
#include "sdpslam/eval/reference_file.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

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
  for (StampedPose<Pose3>& entry : stretched.poses) {
    entry.stamp += 7.5;
  }
  CHECK_THROWS_WITH(eval::path_error(stretched, truth), "only 2 of 10 poses could be paired by time, and half must");
}

io::PoseFile cut(io::PoseFile file, std::ptrdiff_t first, std::ptrdiff_t end) {
  file.poses = {file.poses.begin() + first, file.poses.begin() + end};
  return file;
}

TEST_CASE("a part of a run is scored against the whole truth, but not across a hole in it") {
  const io::PoseFile truth = loop_at(10.0, 0.0);
  io::PoseFile part = cut(truth, 120, 150);
  const eval::PathError error = eval::path_error(part, truth);
  CHECK((error.absolute.poses == 30 && error.unpaired == 170 && error.absolute.rmse < 1e-9));
  part.poses.insert(part.poses.begin(), truth.poses[0]);
  CHECK_THROWS_WITH(eval::path_error(part, truth), ContainsSubstring("only 31 of 200"));
}

TEST_CASE("positions with one made-up orientation give no relative error") {
  const auto headless = [](const Pose3& pose) { return Pose3(pose.translation(), {1, 0, 0, 0}); };
  const eval::PathError error = eval::path_error(loop_at(5.0, 0.0), loop_at(5.0, 0.0, headless));
  CHECK((error.absolute.rmse < 1e-9 && !error.relative));
}

TEST_CASE("the relative error steps by the length of the path, not by distance") {
  // To and fro, 0.55 m each way, while the estimate drifts sideways by 1 cm a step.
  io::PoseFile truth;
  io::PoseFile estimate;
  for (int i = 0; i < 9; ++i) {
    truth.poses.push_back({1.0 * i, Pose3({0.55 * (i % 2), 0, 0}, {1, 0, 0, 0})});
    estimate.poses.push_back({1.0 * i, Pose3({0.55 * (i % 2), 0.01 * i, 0}, Eigen::Quaterniond(1, 1e-5 * i, 0, 0))});
  }
  CHECK(std::abs(eval::path_error(estimate, truth).relative.value_or(eval::RelativeError()).translation - 0.02) < 1e-6);
}

TEST_CASE("KITTI's poses become the lidar's, and a part is placed by its times or its numbers") {
  const Pose3 camera_from_lidar({0.1, -0.3, -0.8}, Eigen::Quaterniond(0.5, 0.5, -0.5, 0.5));
  const auto row = [](const Pose3& pose) {
    std::string text;
    for (int i = 0; i < 12; ++i) {
      text += ' ' + io::format_number(i % 4 == 3 ? pose.translation()[i / 4] : pose.rotation()(i / 4, i % 4));
    }
    return text + '\n';
  };
  io::PoseFile estimate = loop_at(5.0, 0.0);
  std::string poses;
  std::string times;
  for (const StampedPose<Pose3>& entry : estimate.poses) {
    poses += row(camera_from_lidar * entry.pose * camera_from_lidar.inverse());
    times += io::format_number(entry.stamp) + '\n';
  }
  const bool beside = GENERATE(true, false);
  const test::TempDir folder;
  std::filesystem::create_directories(folder / "poses");
  std::filesystem::create_directories(folder / "sequences/07");
  const std::filesystem::path path = folder.write(beside ? "sequences/07/poses.txt" : "poses/07.txt", poses);
  const auto error = [&path](const io::PoseFile& file) {
    return eval::path_error(file, eval::read_reference(path, file)).absolute.rmse;
  };
  CHECK(error(estimate) > 0.1);
  folder.write("sequences/07/calib.txt", "P0:" + row({}));
  CHECK_THROWS_WITH(error(estimate), ContainsSubstring("calib.txt: has no Tr line"));
  folder.write("sequences/07/calib.txt", "P0:" + row({}) + "Tr:" + row(camera_from_lidar));
  CHECK(error(estimate) < 1e-9);
  CHECK(error(io::read_poses(path)) < 1e-9);
  CHECK(error(cut(estimate, 0, 20)) < 1e-9);
  CHECK_THROWS_WITH(error(cut(estimate, 30, 90)), ContainsSubstring("put its times.txt beside it"));
  folder.write("sequences/07/times.txt", times);
  CHECK(error(cut(estimate, 30, 50)) < 1e-9);
  for (StampedPose<Pose3>& entry : estimate.poses) {
    entry.stamp = std::round(5.0 * entry.stamp);
  }
  CHECK(error(cut(estimate, 30, 50)) < 1e-9);
}

}  // namespace
}  // namespace sdpslam
