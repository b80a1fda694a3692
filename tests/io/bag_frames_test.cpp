#include <numbers>
#include <string>

#include "io/bag_runs.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::test {
namespace {

/// The odometry of `driven`, between other frames.
Step moving_as(const std::string& topic, const std::string& parent, const std::string& child,
               const Pose3& parent_from_odom, const Pose3& base_from_child) {
  return [=](BagWriter& bag, double time) {
    const Pose3 pose = parent_from_odom * lifted(driven(time)) * base_from_child;
    bag.add(topic, time, (topic == "/tf" ? tf_message : odometry_message)(time, parent, child, pose));
  };
}

Step imu(const std::string& topic, const std::string& frame, double turn_rate = 2.0, double shift = 0.0) {
  return [=](BagWriter& bag, double time) {
    bag.add(topic, time, imu_message(frame, {time + shift, {0.0, 0.0, turn_rate}, {0.0, 0.5, 9.75}}));
  };
}

TEST_CASE("frames whose z axis does not point up neither mirror nor tilt the laser") {
  const Pose3 down = lifted({}, std::numbers::pi);
  const Pose3 ned = lifted({0.0, 0.0, std::numbers::pi / 2}, std::numbers::pi);
  const Pose3 optical(Point3::Zero(), Eigen::Quaterniond(0.5, -0.5, 0.5, -0.5));
  const Step mount = fixed("base_link", "laser");
  const std::vector<std::vector<Step>> robots{
      {moving_as("/tf", "odom", "imu", {}, down), fixed("imu", "base_link", down), mount},
      {moving_as("/tf", "odom", "imu", {}, down), fixed("imu", "laser", down)},
      {moving_as("/tf", "odom", "base_link", {}, down), fixed("base_link", "laser", down)},
      {moving_as("/tf", "odom", "camera", {}, optical), fixed("camera", "laser", optical.inverse())},
      {moving_as("/odom", "odom_ned", "body_frd", ned, down)},
      {moving_as("/odom", "local", "body", ned, down), fixed("odom", "local", ned), fixed("body", "laser", down)},
      {moving_as("/odom", "local", "body", ned, down), fixed("base_link", "body", down), mount},
      {moving_as("/odom", "start", "eye", optical.inverse(), optical), fixed("base_link", "eye", optical), mount}};
  for (std::size_t i = 0; i < robots.size(); ++i) {
    CAPTURE(i);
    std::vector<Step> steps = robots[i];
    steps.push_back(laser("/scan", "laser"));
    const Recorded bag = play(steps);
    CHECK(pose_gap(between(bag.odometry(0), bag.odometry(3)), between(driven(100.007), driven(100.607))) < 1e-3);
    CHECK(pose_gap(bag.scan(3).robot_from_sensor, {}) < 1e-9);
    CHECK_FALSE(bag.scan(3).upside_down);
    CHECK(bag.warnings.size() == (i == 4 ? 1U : 0U));
  }
}

TEST_CASE("a static transform holds from when it is recorded until it is replaced") {
  const auto sent_at = [](double when, const Pose2& mount) -> Step {
    return [=](BagWriter& out, double time) {
      if (std::abs(time - when) < 1e-3) {
        out.add("/tf_static", time, tf_message(0.0, "base", "laser", lifted(mount)));
      }
    };
  };
  const Recorded bag = play({moving("/tf", "odom", "base"), laser("/scan", "laser"), sent_at(100.0, {9.0, 0.0, 0.0}),
                             sent_at(100.3, {0.1, 0.0, 0.0}), sent_at(102.0, {0.3, 0.0, 1.5})});
  for (std::size_t i = 0; i < bag.size(); ++i) {
    REQUIRE(pose_gap(bag.scan(i).robot_from_sensor, i < 10 ? Pose2(0.1, 0.0, 0.0) : Pose2(0.3, 0.0, 1.5)) < 1e-9);
  }
}

TEST_CASE("robots with the same frames on their own tf topics are kept apart") {
  const std::vector<Step> robots{moving("/a/tf", "odom", "base"),
                                 fixed("base", "laser", lifted({0.2, 0.0, 0.0}), "/a/tf_static"),
                                 laser("/a/front/scan", "laser"),
                                 moving("/b/tf", "odom", "base", elsewhere),
                                 fixed("base", "laser", lifted({-0.3, 0.0, 3.0}), "/b/tf_static"),
                                 laser("/b/scan", "laser", 1),
                                 imu("/b/imu", "base")};
  CHECK_THROWS_WITH(play(robots), ContainsSubstring("has several robots") && ContainsSubstring("--scan-topic"));
  const Recorded first = play(robots, {{"/a/front/scan"}, "", "", "", true});
  require_driven(first);
  CHECK(first.scan(0).robot_from_sensor.x() == 0.2);
  CHECK(first.measurements[3].imu.empty());
  // A driver's own tf topic is part of the one tree.
  const Recorded one = play(usual_robot({fixed("base_link", "rear", {}, "/r/tf_static"), laser("/r/scan", "rear", 1)}));
  CHECK(one.measurements[3].scans.size() == 2);
}

TEST_CASE("frames that differ only outside ASCII are two frames") {
  for (const auto& [front, rear] : {std::pair("\xE5\x89\x8D", "\xE5\x90\x8E"), {"\xE4", "\xF6"}}) {
    const Recorded bag = play({moving("/tf", "odom", "base"), fixed("base", front), laser("/front", front),
                               fixed("base", rear, lifted({-0.3, 0.0, 0.0})), laser("/rear", rear, 1)});
    CHECK(bag.scan(3, 1).robot_from_sensor.x() == Approx(-0.3));
  }
}

TEST_CASE("neither a denser topic nor a fixed frame's name hides the odometry") {
  const Step truth = moving("/ground_truth", "odom", "base_link", elsewhere);
  require_driven(play(usual_robot({truth, truth, truth})));
  require_driven(play({moving("/tf", "odom", "base"), fixed("base", "visual_odom_mount"),
                       fixed("visual_odom_mount", "laser"), laser("/scan", "laser")}));
  const Step sparse_tf = [](BagWriter& out, double time) {
    if (std::lround(time * 50) % 50 == 0) {
      moving("/tf", "odom", "base_link")(out, time);
    }
  };
  require_driven(play({sparse_tf, truth, moving("/odom", "odom", "base_link"), laser("/scan", "base_link")}));
}

TEST_CASE("a cloud in the odometry's frame is no lidar, and by itself is seen from the base") {
  const Point3 point(1.0, 2.0, 3.0);
  const TempDir folder;
  const std::filesystem::path path =
      folder.write("bag", record({moving("/tf", "odom", "base", elsewhere), fixed("base", "lidar"),
                                  [&](BagWriter& out, double time) {
                                    out.add("/cloud_registered", time,
                                            cloud_message(time, "odom", {lifted(elsewhere(time)) * point}));
                                    out.add("/points", time, cloud_message(time, "lidar", {point}));
                                  }})
                              .mcap());
  for (const std::vector<std::string>& topics : {std::vector<std::string>(), {"/cloud_registered"}}) {
    const auto reader = io::open_cloud_recording(path, {topics, "", "", "", true});
    const std::vector<PointCloud> clouds = reader->next().value().scans;
    REQUIRE(clouds.size() == 1);
    CHECK((clouds[0].points.at(0).cast<double>() - point).norm() < 1e-5);
    CHECK(clouds[0].robot_from_sensor.tangent().isZero());
    CHECK(reader->warnings().size() == topics.size());
  }
}

TEST_CASE("each IMU sample comes once, with its mount, a little ahead of the scans") {
  const Pose3 mount = lifted({0.1, 0.0, 1.0}, 0.5);
  const BagWriter bag = record(usual_robot(
      {imu("/imu/data", "imu"), fixed("base_link", "imu", mount), imu("/acc", "imu", 0.0), imu("/b", "loose", 5.0)}));
  for (const std::string& bytes : {bag.ros1(), bag.mcap("", Encoding::kCdrBigEndian), bag.sqlite()}) {
    int count = 0;
    for (const Measurement& measurement : read_content(bytes).measurements) {
      for (const ImuSample& sample : measurement.imu) {
        REQUIRE_THAT(sample.stamp, WithinAbs(100.0 + 0.02 * count++, 1e-6));
        REQUIRE((sample.turn_rate == Point3(0.0, 0.0, 2.0) && sample.acceleration == Point3(0.0, 0.5, 9.75)));
        REQUIRE((between(sample.robot_from_sensor, mount).tangent().norm() < 1e-9 && !sample.orientation));
      }
      const double horizon = std::min(measurement.scans[0].stamp + kImuLookAhead, 104.01);
      REQUIRE_THAT(measurement.imu.at(measurement.imu.size() - 1).stamp, WithinAbs(horizon - 0.01, 0.01));
    }
    CHECK(count == 201);
  }
  io::RecordingOptions options;
  options.imu_topic = "b";
  CHECK(read_content(bag.ros1(), options).measurements[3].imu.at(0).turn_rate.z() == 5.0);
  options.imu_topic = "/c";
  CHECK_THROWS_WITH(read_content(bag.ros1(), options), ContainsSubstring("no Imu on /c; it has /acc"));
  options.use_imu = false;
  CHECK(read_content(bag.ros1(), options).measurements[3].imu.empty());
}

TEST_CASE("an IMU is left out on another clock, and goes on after one wild stamp") {
  const Recorded other = play(usual_robot({imu("/imu", "base_link", 2.0, -60.0)}));
  CHECK(other.measurements[3].imu.empty());
  CHECK_THAT(other.warning(), ContainsSubstring("/imu is stamped by another clock"));
  const Recorded wild = play(usual_robot({[](BagWriter& out, double time) {
    imu("/imu", "base_link", 2.0, std::lround(time * 50) == 5050 ? 1e4 : 0.0)(out, time);
  }}));
  CHECK(wild.measurements[10].imu.size() == 10);
}

}  // namespace
}  // namespace sdpslam::test
