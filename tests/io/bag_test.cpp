#include <cmath>
#include <functional>
#include <numbers>
#include <string>

#include "io/bag_runs.hpp"
#include "sdpslam/io/inspect.hpp"
#include "sdpslam/io/open_cloud_recording.hpp"

namespace sdpslam::test {
namespace {

TEST_CASE("every bag format gives the scans, the mount, and odometry at the scan's time") {
  const BagWriter bag = record(usual_robot());
  const Recorded first = read_content(bag.ros1());
  require_driven(first);
  CHECK(first.scan(7).ranges == scan_at(101.407).ranges);
  CHECK(first.scan(7).angle_increment == 0.125);
  CHECK(pose_gap(first.scan(0).robot_from_sensor, {0.2, 0.1, 0.5}) < 1e-9);
  CHECK(pose_gap(first.scan(7).sweep_motion.value(), between(driven(101.407), driven(101.507))) < 1e-3);
  CHECK_THAT(first.description, ContainsSubstring("odometry: tf, odom -> base_link"));
  for (const std::string& bytes :
       {bag.ros1(), bag.ros1("bz2"), bag.ros1("lz4"), bag.mcap(), bag.mcap("unchunked"), bag.mcap("lz4"),
        bag.mcap("zstd"), bag.mcap("", Encoding::kRos1), bag.mcap("", Encoding::kCdrBigEndian), bag.sqlite(),
        bag.sqlite("zstd"), compress("zstd", bag.sqlite()), compress("gzip", bag.ros1())}) {
    const Recorded other = read_content(bytes);
    require_same(other, first);
    CHECK(other.warnings.empty());
  }
}

TEST_CASE("a split bag is read from its folder") {
  const BagWriter bag = record(usual_robot());
  const Recorded whole = read_content(bag.sqlite());
  const TempDir folder;
  CHECK_THROWS_WITH(read_path(folder.path()), ContainsSubstring("is a folder without bag files"));
  std::string metadata = "rosbag2_bagfile_information:\n  relative_file_paths:\n";
  for (std::size_t i = 0; i < 12; ++i) {
    const std::string name = "a run?#%_" + std::to_string(i) + ".db3";
    folder.write(name, bag.part(20 * i, 20 * i + 20).sqlite());
    metadata += "    - old/" + name + '\n';
  }
  require_same(read_path(folder.path()), whole);
  folder.write("other.mcap", bag.mcap());
  CHECK_THROWS_WITH(read_path(folder.path()),
                    ContainsSubstring("holds several recordings; name one of") && ContainsSubstring("other.mcap"));
  require_same(read_path(folder.write("metadata.yaml", metadata)), whole);
  std::filesystem::remove(folder / "a run?#%_10.db3");
  CHECK_THAT(read_path(folder.path()).warning(), ContainsSubstring("are missing (1 file: a run?#%_10.db3)"));
}

TEST_CASE("a bag that is cut anywhere is read up to the cut") {
  const BagWriter bag = record(usual_robot());
  const Recorded whole = read_content(bag.ros1());
  for (const std::string& bytes : {bag.ros1(), bag.ros1("bz2"), bag.ros1("lz4"), bag.mcap(), bag.mcap("unchunked"),
                                   bag.mcap("zstd"), bag.sqlite()}) {
    std::size_t before = 1;
    for (std::size_t size = bytes.size() / 2; size < bytes.size(); size += size + 400 < bytes.size() ? 173U : 7U) {
      CAPTURE(bytes.substr(0, 7), size, bytes.size());
      const Recorded cut = read_content(bytes.substr(0, size));
      REQUIRE(cut.size() >= before);
      before = cut.size();
      REQUIRE(cut.scan(before - 1).ranges == whole.scan(before - 1).ranges);
      REQUIRE_THAT(cut.warnings.at(0), ContainsSubstring("cut short") || ContainsSubstring("index is missing"));
      // SQLite fills a page from its end, so it can hand over the one row that the cut runs through.
      if (cut.warnings.size() > 1) {
        REQUIRE((bytes.starts_with("SQLite") && cut.warnings.size() == 2));
        REQUIRE_THAT(cut.warnings[1], ContainsSubstring("cannot be decoded are skipped (1 message"));
      }
    }
    CHECK(before >= 19);
  }
}

TEST_CASE("a bag with a missing or wrong index is read whole") {
  const BagWriter bag = record(usual_robot());
  const std::string ros1 = bag.ros1("lz4");
  const std::string mcap = bag.mcap("zstd");
  const auto patched = [](std::string bytes, std::size_t at, const std::string& with) {
    return bytes.replace(at, with.size(), with);
  };
  const std::size_t index_pos = ros1.find("index_pos=") + 10;
  for (const std::string& bytes :
       {patched(ros1, index_pos, raw(0)), patched(ros1, index_pos, raw(777)), patched(ros1, index_pos, raw(-1LL)),
        patched(ros1, ros1.find("chunk_pos=") + 10, raw(5)), patched(ros1, ros1.find("count=", 200) + 10, raw(-1)),
        patched(mcap, mcap.size() - 28, raw(9)),
        patched(mcap, mcap.find("\x07\x06" + std::string(13, '\0')) + 1, raw(99))}) {
    const Recorded read = read_content(bytes);
    require_same(read, read_content(ros1));
    CHECK_THAT(read.warning(), ContainsSubstring("index is missing or wrong"));
  }
}

TEST_CASE("the last chunk of a recorder that was killed is read") {
  BagWriter bag = record(usual_robot());
  bag.chunk_messages = 1000;
  for (const std::string compression : {"none", "lz4"}) {
    std::string bytes = bag.ros1(compression);
    bytes.resize(bytes.find(sized("op=\x04")) - 4);
    bytes.replace(bytes.find("size=") + 5, 8, raw(0LL)).replace(bytes.find("index_pos=") + 10, 8, raw(0LL));
    const Recorded read = read_content(bytes);
    require_driven(read);
    CHECK(read.warnings.size() == 1);
  }
}

TEST_CASE("one plain chunk of many megabytes is read whole, or up to a cut") {
  BagWriter bag = record(usual_robot({[](BagWriter& out, double time) {
    out.add("/notes", time, {"std_msgs/String", [](Encoder& message) { message.text(std::string(20'000, 'x')); }});
  }}));
  bag.chunk_messages = 10'000;
  const std::string bytes = bag.ros1();
  const Recorded whole = read_content(bytes);
  require_driven(whole);
  CHECK(whole.warnings.empty());
  const Recorded cut = read_content(bytes.substr(0, bytes.size() * 3 / 4));
  CHECK(cut.size() == 15);
  CHECK_THAT(cut.warning(), ContainsSubstring("cut short"));
}

TEST_CASE("a damaged chunk or message costs only itself") {
  const BagWriter bag = record(usual_robot());
  for (std::string bytes : {bag.ros1("bz2"), bag.mcap()}) {
    const std::size_t chunk = bytes.find(bytes[0] == '#' ? "BZh" : "base_link", bytes.size() / 2);
    const Recorded read = read_content(bytes.replace(chunk + 20, 4, "oops"));
    CHECK((read.size() >= 15 && read.size() < 20));
    CHECK(read.scan(read.size() - 1).stamp == Approx(103.807));
    CHECK_THAT(read.warning(), ContainsSubstring("a damaged part of the bag is skipped (1 part"));
  }
  const Recorded read = play(usual_robot({[](BagWriter& out, double time) {
    out.add("/scan", time, {"sensor_msgs/LaserScan", [](Encoder& message) { message.text("short"); }});
  }}));
  require_driven(read);
  CHECK_THAT(read.warning(), ContainsSubstring("cannot be decoded are skipped (201 messages"));
}

TEST_CASE("a bag beyond a limit is refused by name") {
  const BagWriter bag = record(usual_robot());
  std::string ros1 = bag.ros1("lz4");
  const std::size_t size = ros1.find("size=") + 5;
  CHECK_THROWS_WITH(
      read_content(std::string(ros1).replace(size, 4, raw(-1))),
      ContainsSubstring("decompressed, the chunk at byte 90 has 4294967295 bytes, above the limit of 512 MiB"));
  CHECK_THROWS_WITH(read_content(std::string(ros1).replace(size + 4, 4, raw(-1))),
                    ContainsSubstring("limit of 512 MiB"));
  CHECK_THROWS_WITH(read_content(ros1.replace(ros1.find("=lz4"), 4, "=rar")), ContainsSubstring("compression \"rar\""));
  CHECK_THROWS_WITH(read_content("\x89MCAP0\r\n\x06" + raw(1LL << 40)), ContainsSubstring("limit of 512 MiB"));
  CHECK_THROWS_WITH(read_content("#ROSBAG V1.2\n"), ContainsSubstring("only bag format 2.0"));
  for (const std::size_t beams : {kMaxBeams, kMaxBeams + 1}) {
    LaserScan wide = scan_at(1.0);
    wide.ranges.resize(beams);
    BagWriter one;
    one.add("/scan", 1.0, scan_message("laser", wide));
    if (beams == kMaxBeams) {
      CHECK(read_content(one.mcap()).scan(0).ranges.size() == beams);
    } else {
      CHECK_THROWS_WITH(read_content(one.mcap()),
                        ContainsSubstring("/scan has 100001 beams, above the limit of 100000"));
    }
  }
}

TEST_CASE("the odometry is found, and another localiser's output is left alone") {
  const Step scans = laser("/scan", "laser");
  const Step mount = fixed("base_link", "laser");
  const Step localiser = moving("/tf", "map", "odom", elsewhere);
  require_driven(play(usual_robot({localiser, moving("/truth", "map", "base_link", elsewhere)})));
  require_driven(play(usual_robot({moving("/tf", "odom", "base_footprint", elsewhere)})));
  require_driven(
      play({scans, mount, moving("/wheels", "odom", "base_link"), moving("/gps", "map", "base_link", elsewhere)}));
  require_driven(play({scans, mount, fixed("odom", "base_link"), moving("/odom", "odom", "base_link")}));
  require_driven(play({scans, mount, moving("/tf", "start", "base_link")}));
  const Recorded no_mount = play({scans, moving("/tf", "odom", "base_link")});
  require_driven(no_mount);
  CHECK_THAT(no_mount.warning(), ContainsSubstring("/scan is taken to sit at the base"));
  const Recorded localised = play({scans, mount, moving("/tf", "map", "base_link")});
  CHECK_FALSE(localised.measurements[5].odometry);
  CHECK_THAT(localised.description, ContainsSubstring("base frame: base_link, odometry: none"));
}

TEST_CASE("options override the choice, and a real ambiguity lists the candidates") {
  const std::vector<Step> two_odometers{laser("/scan", "base"), moving("/left", "odom", "base"),
                                        moving("/right", "odom", "base", elsewhere)};
  CHECK_THROWS_WITH(play(two_odometers), ContainsSubstring("/left (odom -> base), /right (odom -> base); choose one"));
  require_driven(play(two_odometers, {{}, "left", "", "", true}));
  CHECK_FALSE(play(two_odometers, {{}, "", "", "", false}).measurements[5].odometry);
  CHECK_THROWS_WITH(play(two_odometers, {{}, "/odom", "", "", true}),
                    ContainsSubstring("no odometry on /odom; it has /left"));

  const std::vector<Step> two_robots =
      usual_robot({moving("/tf", "b/odom", "b/base", elsewhere), laser("/b/scan", "b/base", 1)});
  CHECK_THROWS_WITH(play(two_robots), ContainsSubstring("/b/scan (frame b/base), /scan (frame laser); choose"));
  require_driven(play(two_robots, {{"scan"}, "", "", "", true}));
  CHECK_THROWS_WITH(play(two_robots, {{"/c"}, "", "", "", true}),
                    ContainsSubstring("no LaserScan on /c; it has /b/scan"));
  CHECK_THROWS_WITH(play(usual_robot(), {{}, "", "", "body", true}),
                    ContainsSubstring("its frames are base_link, laser, odom"));

  const Recorded at_laser = play(usual_robot(), {{}, "", "", "/laser", true});
  CHECK(pose_gap(at_laser.odometry(7), driven(101.407) * Pose2(0.2, 0.1, 0.5)) < 1e-3);
  CHECK(pose_gap(at_laser.scan(7).robot_from_sensor, {}) < 1e-9);
  const Recorded in_map = play(usual_robot({moving("/tf", "map", "odom", elsewhere)}), {{}, "", "map", "", true});
  CHECK(pose_gap(in_map.odometry(7), elsewhere(101.407) * driven(101.407)) < 1e-3);
}

TEST_CASE("each scanner counts once, and only level ones are used") {
  const Recorded bag = play(usual_robot({laser("/scan_filtered", "laser", 1), laser("/relayed", "copy"),
                                         fixed("laser", "copy"), laser("/upright", "up", 2),
                                         fixed("base_link", "up", lifted({}, 1.5)), laser("/stray", "nowhere", 3)}));
  require_driven(bag);
  CHECK(bag.measurements[3].scans.size() == 1);
  CHECK_THAT(bag.description,
             ContainsSubstring("laser: /scan in") && ContainsSubstring("/scan_filtered, the same scanner") &&
                 ContainsSubstring("/upright, which is not level") && ContainsSubstring("/stray, whose frame"));
}

TEST_CASE("a second laser is placed where the robot was when it scanned") {
  const Pose2 mount(-0.3, 0.0, 3.0);
  for (const std::string topic : {"/scan_rear", "/scan"}) {
    const Recorded bag =
        play(usual_robot({laser(topic, "rear", 1, 0.05), fixed("base_link", "rear", lifted(mount, std::numbers::pi))}));
    require_driven(bag);
    const LaserScan& rear = bag.scan(7, 1);
    CHECK(rear.upside_down);
    CHECK(rear.stamp == bag.scan(7).stamp);
    CHECK(pose_gap(bag.odometry(7) * rear.robot_from_sensor, driven(101.457) * mount) < 1e-3);
    CHECK(pose_gap(bag.odometry(7) * rear.sweep_motion.value() * rear.robot_from_sensor, driven(101.557) * mount) <
          1e-3);
  }
}

TEST_CASE("a mount that moves is followed") {
  const auto pan = [](double time) { return Pose2(0.1, 0.0, 0.3 * (time - 100.0)); };
  const Recorded bag =
      play({moving("/tf", "odom", "base"), moving("/tf", "base", "head", pan), laser("/scan", "head")});
  require_driven(bag);
  CHECK(pose_gap(bag.scan(7).robot_from_sensor, pan(101.407)) < 1e-6);
}

TEST_CASE("odometry is paired with scans whatever the order and the clocks") {
  const Step odometry = moving("/tf", "odom", "base");
  SECTION("topics written one after the other") {
    for (const bool scans_first : {false, true}) {
      BagWriter bag;
      for (int i = 0; i <= 401; ++i) {
        (scans_first == (i <= 200) ? laser("/scan", "base") : odometry)(bag, 100.0 + 0.02 * (i % 201));
      }
      require_driven(read_content(bag.mcap()));
    }
  }
  SECTION("a laser with a clock of its own") {
    for (const double shift : {-90.0, 5000.0}) {
      const Recorded bag = play({odometry, laser("/scan", "base", 0, shift)});
      require_driven(bag, 0.113 - shift);
      CHECK_THAT(bag.warning(), ContainsSubstring("paired by record time (20 scans"));
    }
  }
  SECTION("stamps left at zero") {
    const Recorded bag = play({[](BagWriter& out, double time) {
      out.add("/tf", time, tf_message(0.0, "odom", "base", lifted(driven(time))));
      out.add("/scan", time, scan_message("base", scan_at(0.0, static_cast<float>(time))));
    }});
    CHECK(pose_gap(bag.odometry(100), driven(102.0)) < 1e-6);
  }
  SECTION("a clock that is set back") {
    const auto clock = [](double time) { return time < 112.005 ? time : time - 12.0; };
    const Recorded bag =
        read_content(record({[&](BagWriter& out, double time) {
                              out.add("/tf", time, tf_message(clock(time), "odom", "base", lifted(driven(time))));
                              if (std::lround(time * 50) % 10 == 6) {
                                out.add("/scan", time, scan_message("base", scan_at(clock(time - 0.01))));
                              }
                            }},
                            1000)
                         .mcap());
    REQUIRE(bag.size() == 100);
    for (std::size_t i = 0; i < 100; ++i) {
      CAPTURE(i);
      REQUIRE(pose_gap(bag.odometry(i), driven(100.11 + 0.2 * static_cast<double>(i))) < 1e-3);
    }
  }
  SECTION("a stamp that sticks, on new sweeps or on copies of one") {
    const bool repeats = GENERATE(false, true);
    const Recorded bag =
        play({odometry, [&](BagWriter& out, double time) {
                if (std::lround(time * 50) % 10 == 6) {
                  const auto change = static_cast<float>(repeats ? 0.0 : time);
                  out.add("/scan", time, scan_message("base", scan_at(std::min(time - 0.05, 101.07), change)));
                }
              }});
    CHECK(pose_gap(bag.odometry(15), driven(repeats ? 101.07 : 103.07)) < 1e-3);
  }
}

TEST_CASE("odometry is not interpolated across a reset, a NaN or a long silence") {
  const auto with = [](const std::function<Pose2(double)>& pose) {
    return play({laser("/scan", "base"), moving("/odom", "odom", "base", pose)});
  };
  const Recorded reset = with([](double time) { return Pose2(time < 101.41 ? 0.0 : 1000.0, 0, 0) * driven(time); });
  CHECK(pose_gap(reset.odometry(7), driven(101.4)) < 1e-6);
  CHECK_FALSE(reset.scan(7).sweep_motion);
  const Recorded broken =
      with([](double time) { return std::abs(time - 101.4) < 0.03 ? Pose2(NAN, 0, 0) : driven(time); });
  CHECK(std::isnan(broken.odometry(7).x()));
  CHECK(pose_gap(broken.odometry(8), driven(101.607)) < 1e-3);
  const Recorded silent = play({laser("/scan", "base"), [](BagWriter& out, double time) {
                                  if (time < 100.5 || time > 103.5) {
                                    moving("/odom", "odom", "base")(out, time);
                                  }
                                }});
  CHECK_FALSE(silent.measurements[10].odometry);
  CHECK(silent.measurements[19].odometry);
}

TEST_CASE("point clouds are decoded, and a bag that has only those says so") {
  const TempDir folder;
  const BagWriter bag = record(
      {moving("/tf", "odom", "base"), fixed("base", "lidar", lifted({0.5, 0, 0}, 0.3)),
       [](BagWriter& out, double time) {
         out.add("/points", time, cloud_message(time, "lidar", {{1.0, 2.0, 3.0}, {NAN, 0.0, 0.0}, {-4.0, 5.5, 0.0}}));
       }});
  for (const std::string& bytes : {bag.ros1(), bag.mcap(), bag.sqlite()}) {
    const std::filesystem::path path = folder.write("bag", bytes);
    const auto reader = io::open_cloud_recording(path);
    int count = 0;
    for (; const std::optional<CloudMeasurement> measurement = reader->next(); ++count) {
      const PointCloud& cloud = measurement->scans.at(0);
      REQUIRE(cloud.points == std::vector<Eigen::Vector3f>{{1.0F, 2.0F, 3.0F}, {-4.0F, 5.5F, 0.0F}});
      REQUIRE(between(cloud.robot_from_sensor, lifted({0.5, 0, 0}, 0.3)).tangent().norm() < 1e-9);
      REQUIRE(between(measurement->odometry.value(), lifted(driven(cloud.stamp))).tangent().norm() < 1e-6);
      REQUIRE(cloud.intensities == std::vector<float>(2, 'i'));
    }
    CHECK(count == 201);
    CHECK_THAT(reader->warnings().at(0), ContainsSubstring("NaN or infinite are dropped (201 points"));
    CHECK_THROWS_WITH(read_path(path),
                      ContainsSubstring("no LaserScan messages, only /points (sensor_msgs/PointCloud2)"));
    CHECK(io::inspect(path).contents.front() ==
          "/points: sensor_msgs/PointCloud2, 201 messages, up to 3 points in frame \"lidar\"");
  }
}

}  // namespace
}  // namespace sdpslam::test
