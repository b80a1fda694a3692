#include <cmath>
#include <functional>
#include <numbers>
#include <string>

#include "io/bag_runs.hpp"
#include "sdpslam/io/carmen_writer.hpp"

namespace sdpslam::test {
namespace {

std::string pose_fields(const Pose2& pose) {
  return ' ' + io::format_number(pose.x()) + ' ' + io::format_number(pose.y()) + ' ' + io::format_number(pose.yaw());
}

/// Ten FLASER lines, with what `tail` gives for their time after the ranges.
std::string flaser_lines(std::size_t beams, const std::function<std::string(double)>& tail) {
  std::string log;
  for (int line = 0; line < 10; ++line) {
    log += "FLASER " + std::to_string(beams);
    for (std::size_t i = 0; i < beams; ++i) {
      log += ' ' + std::to_string(1 + i % 7);
    }
    log += tail(100.0 + 0.25 * line) + '\n';
  }
  return log;
}

std::string usual_tail(double time) {
  return pose_fields(driven(time)) + pose_fields(driven(time)) + ' ' + io::format_number(time) + " host 0";
}

TEST_CASE("FLASER's angles come from PARAM lines that fit, or from the count of beams") {
  const auto first_beam = [](const std::string& params, std::size_t beams, std::size_t warnings = 0) {
    const Recorded log = read_content(params + flaser_lines(beams, usual_tail));
    CHECK(log.warnings.size() == warnings);
    CHECK_THAT(log.scan(0).angle_min + std::floor(0.5 * static_cast<double>(beams)) * log.scan(0).angle_increment,
               WithinAbs(0, 1e-9));
    return Approx(log.scan(0).angle_min * 180.0 / std::numbers::pi);
  };
  const std::string half_degrees = "PARAM laser_front_laser_resolution 0.5 nohost 0\n";
  CHECK(first_beam("", 401) == -50.0);
  CHECK(first_beam("", 541) == -135.0);
  CHECK(first_beam("", 769) == -135.0);
  CHECK(first_beam(half_degrees, 181) == -90.0);
  CHECK(first_beam(half_degrees, 381) == -95.0);
  CHECK(first_beam(half_degrees + "PARAM laser_laser1_fov 90 nohost 0\n", 181) == -45.0);
  CHECK(first_beam("", 381, 1) == -90.0);
}

TEST_CASE("a log's two poses give the mount only if they move as one body") {
  const Pose2 offset(0.5, 0.0, 0.0);
  const auto check = [](const std::string& text, const Pose2& mount) {
    const Recorded log = read_content(text);
    CHECK(pose_gap(log.scan(7).robot_from_sensor, mount) < 1e-9);
    CHECK(pose_gap(log.odometry(7), driven(101.75)) < 1e-9);
    CHECK(log.warnings.empty());
  };
  const auto poses = [](const std::function<Pose2(double)>& robot, const Pose2& mount, const std::string& end) {
    return flaser_lines(
        181, [&](double time) { return pose_fields(driven(time) * mount) + pose_fields(robot(time)) + end; });
  };
  const auto zero = [](double /*time*/) { return Pose2(); };
  const std::string param = "PARAM robot_frontlaser_offset 0.5 nohost 0\n";
  check(poses(driven, offset, " 0 host 0"), offset);
  check(poses(elsewhere, {}, " 0 host 0"), {});
  check(poses(zero, {}, " 0 host 0"), {});
  check(poses(zero, {}, " host 0"), {});
  check(param + poses(driven, {}, " 0 host 0"), offset);
  check(param + poses(elsewhere, offset, " 0 host 0"), offset);
}

TEST_CASE("RAWLASER lines take their odometry from ODOM lines, and give way to lines with poses") {
  const std::string log =
      "ODOM 0 0 0 0 0 0 1 host 0\nRAWLASER1 0 -1 2 1 50 0.1 1 3 1 2 3 3 7 8 9 1.25 host 0\nODOM 2 0 0 0 0 0 2 host 0\n";
  const Recorded alone = read_content(log);
  CHECK(pose_gap(alone.odometry(0), {0.5, 0.0, 0.0}) < 1e-9);
  CHECK(alone.scan(0).intensities == std::vector{7.0F, 8.0F, 9.0F});
  CHECK(read_content(log + flaser_lines(181, usual_tail)).size() == 10);
  const TempDir folder;
  io::write_carmen(folder / "log", alone.measurements);
  CHECK(read_path(folder / "log").scan(0).intensities == alone.scan(0).intensities);
}

TEST_CASE("skippable frames cost no scans, and other bytes after a stream are not passed over in silence") {
  const std::string skip = "P*M\x18" + sized("size");
  for (const std::string codec : {"zstd", "lz4"}) {
    const std::string half = compress(codec, flaser_lines(181, usual_tail));
    CHECK(read_content(std::string(skip).append(half).append(skip).append(half).append(skip)).size() == 20);
    CHECK_THAT(read_content(std::string(half).append("junk").append(half)).warning(), ContainsSubstring("cut short"));
  }
}

}  // namespace
}  // namespace sdpslam::test
