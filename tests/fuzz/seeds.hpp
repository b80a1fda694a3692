#pragma once

#include <array>
#include <numbers>
#include <string>
#include <string_view>
#include <vector>

#include "io/bag_writer.hpp"
#include "io/cloud_samples.hpp"
#include "io/image_samples.hpp"
#include "sdpslam/io/carmen_writer.hpp"
#include "sdpslam/io/detail/image.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {

/// Keep in step with CMakeLists.txt.
inline constexpr std::array<std::string_view, 14> kParsers{"log",    "compressed", "table",    "ros1",     "mcap",
                                                           "sqlite", "message",    "metadata", "map_yaml", "image",
                                                           "config", "pcd",        "ply",      "kitti"};

inline LaserScan seed_scan(double stamp) {
  LaserScan scan;
  scan.stamp = stamp;
  scan.ranges = {1.5F, 1.25F, 9.0F, 9.0F, 9.0F, 9.0F, 9.0F, 0.0F};
  scan.intensities = scan.ranges;
  scan.angle_increment = 0.25;
  scan.time_increment = 0.001;
  return scan;
}

/// Two lasers, one on a moving joint and on two topics, and a cloud.
inline BagWriter seed_bag(bool with_tf_odometry) {
  BagWriter bag;
  bag.chunk_messages = 9;
  bag.checksums = with_tf_odometry;
  bag.add("/tf_static", 5.0, tf_message(0.0, "base_link", "front", lifted({0.2, 0.0, 0.0}, std::numbers::pi)));
  for (const double time : {5.0, 5.1, 5.2}) {
    const Pose3 pose = lifted({time, 0.0, time});
    bag.add("/scan", time, scan_message("front", seed_scan(time + 0.01)));
    if (with_tf_odometry) {
      bag.add("/tf", time, tf_message(time, "odom", "base_link", pose));
      bag.add("/tf", time, tf_message(time, "base_link", "rear", lifted({0.0, 0.0, time})));
      bag.add("/rear", time, scan_message("rear", seed_scan(time)));
      bag.add("/copy", time, scan_message("rear", seed_scan(time), true));
      bag.add("/imu", time, imu_message("rear", {time, Point3::UnitZ()}));
      bag.add("/tf_static", time + 1.0, tf_message(0.0, "base_link", "front", pose));
    } else {
      bag.add("/a/tf_static", time, tf_message(0.0, "odom_ned", "front", pose));
      bag.add("/odom", time, odometry_message(time, "odom", "base_link", pose));
      bag.add("/cloud", time, cloud_message(time, "front", {{1.0, 2.0, 3.0}}));
    }
  }
  return bag;
}

inline std::vector<std::string> log_seeds() {
  const TempDir folder;
  const std::vector<Measurement> run{{Pose2(), {seed_scan(1.0), seed_scan(1.01)}}, {std::nullopt, {seed_scan(2.0)}}};
  io::write_carmen(folder / "log", run);
  const std::string dpslam = "Odometry 0 0 0\r\nLaser 3 1,5 8.183 inf\r\nOdometry 1 0 0\r\nLaser 2 1 8.183\r\n";
  const std::string table =
      "%time,field.header.stamp,field.angle_min,field.angle_max,field.angle_increment,field.time_increment,"
      "field.scan_time,field.range_min,field.range_max,field.ranges0,field.ranges1\n1,2,0,1,1,0,0,0.1,9,3,inf\n";
  const std::string params =
      "PARAM laser_laser1_fov 100\nPARAM robot_frontlaser_offset 0.5\nFLASER 2 1 2 0 0 0 0 0 0 host 0\n"
      "FLASER 2 1 2 1 0 0 0 0 0 host 0\n";
  const std::string marked =
      "\xEF\xBB\xBFPARAM a b\nFLASER 3 1 2 81.9 0 0 0 0 0 0 1.5 host 0\nRLASER 2 1 2 0 0 3 0 0 0 1.5 host 0 # c\n"
      "ROBOTLASER1 0 -1 2 1 50 0.1 0 3 1 2 81.9 1 7 0 0 0 0 0 0 0 0 0 0 0 1.5 host 0\n";
  std::string utf16 = "\xFF\xFE";
  for (const char c : dpslam) {
    utf16 += {c, '\0'};
  }
  return {read_bytes(folder / "log"),
          dpslam,
          utf16,
          table,
          "ODOM 0 0 0 1 0 0 1 host 0\nRAWLASER1 0 -1 2 1 50 0.1 0 3 1 2 3 0 1.5 host 0\nODOM 1 0 0 1 0 0 2 host 0\n",
          params,
          marked};
}

inline std::vector<std::string> message_seeds() {
  const std::array<RosMessage, 7> messages{scan_message("laser", seed_scan(1.0)),
                                           cloud_message(1.0, "lidar", {{1.0, 2.0, 3.0}, {4.0, 5.0, 6.0}}),
                                           odometry_message(1.0, "odom", "base", {}),
                                           tf_message(1.0, "a", "b", {}),
                                           imu_message("imu", {}),
                                           gnss_message(1.0, "antenna", 48.0),
                                           scan_message("laser", seed_scan(1.0), true)};
  std::vector<std::string> seeds;
  for (std::size_t kind = 0; kind < messages.size(); ++kind) {
    const auto cdr = static_cast<char>(kind + messages.size());
    seeds.push_back(static_cast<char>(kind) + messages[kind].encode(Encoding::kRos1));
    seeds.push_back(cdr + messages[kind].encode(Encoding::kCdrBigEndian));
    seeds.push_back(cdr + compress("zstd", messages[kind].encode(Encoding::kCdr)));
  }
  return seeds;
}

/// Small inputs that `parser` takes.
inline std::vector<std::string> seeds_for(std::string_view parser) {
  const BagWriter one = seed_bag(true);
  const BagWriter two = seed_bag(false);
  if (parser == "log") {
    return log_seeds();
  }
  if (parser == "compressed") {
    const std::string log = log_seeds().back();
    return {compress("gzip", log) + compress("gzip", log), compress("bz2", log), compress("lz4", log),
            "P*M\x18" + sized("skip") + compress("zstd", log), compress("zstd", two.mcap())};
  }
  if (parser == "ros1") {
    BagWriter shuffled = one.part(one.size() / 2, one.size());
    shuffled.append(one.part(0, one.size() / 2));
    return {one.ros1(), two.ros1(), one.ros1("lz4"), two.ros1("bz2"), shuffled.ros1()};
  }
  if (parser == "mcap") {
    return {one.mcap("unchunked"), two.mcap("", Encoding::kRos1), one.mcap("lz4"), two.mcap("zstd")};
  }
  if (parser == "sqlite") {
    return {one.sqlite(), two.sqlite(), two.sqlite("zstd")};
  }
  if (parser == "pcd" || parser == "ply" || parser == "kitti") {
    return cloud_samples(std::string(parser));
  }
  if (parser == "message") {
    return message_seeds();
  }
  if (parser == "image") {
    const TempDir folder;
    const std::array<std::uint8_t, 4> cells{0, 1, 1, 0};
    const std::array<png_color, 2> palette{{{0, 0, 0}, {255, 255, 255}}};
    io::detail::write_png(folder / "png", 2, 2, palette, [&cells](std::size_t y) { return &cells[2 * y]; });
    std::vector<std::string> images = sample_images();
    images.insert(images.end(),
                  {read_bytes(folder / "png"), "P5\n# c\n2 2\n255\nabcd", "P3 1 1 9 1 2 3\n", "P6 1 1 65535 abcdef"});
    return images;
  }
  if (parser == "table") {
    return {"# t x y z q\n1.5 1 2 0 0 0 0.6 0.8\n2\t1,5 -2e0 0 0 0 0 1\r\n",
            "1 0 0 4 0 1 0 5 0 0 1 6\n",
            "time [s];x;y;yaw\n1,5;2;3;0,1\n",
            "%time,field.header.stamp,field.position.x,field.position.y\n5,6,7,8\n",
            "time,lat,lon,alt,sigma\n2024-02-29T10:00:01.5+01:00,48.1,11.5,500,0.1\n",
            "time,id,x,y,z,qx,qy,qz,qw\n1,007,1,2,3,0,0,0,1\n",
            "name;x;y;yaw_deg\n\"a \"\"b\"\"\";1,5;2;90\n"};
  }
  if (parser == "metadata") {
    return {
        "rosbag2_bagfile_information:\n  version: 4\n  relative_file_paths:\n    - run_0.mcap\n    - \"x/run_1\"\n"};
  }
  if (parser == "map_yaml") {
    return {
        "image: map.pgm\nresolution: 0.05\norigin: [1, -2.5, 0.3]\nnegate: true\noccupied_thresh: 0.65\n"
        "free_thresh: 0.196\nmode: scale\n"};
  }
  return {"particles: 30 # comment\nmotion: &a\n\tnoise: 0,5\nsearch: *a\n"};
}

}  // namespace sdpslam::test
