#pragma once

// Bags of a robot that drives in a circle, put together from the topics that a test needs.

#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "io/bag_writer.hpp"
#include "io/recorded.hpp"

namespace sdpslam::test {

/// Where the test robot is: on a circle, turning at 2 rad/s through half a turn and on.
inline Pose2 driven(double time) {
  const double yaw = 2.0 * (time - 100.0);
  return {0.4 * std::sin(yaw), 0.4 * (1.0 - std::cos(yaw)), yaw};
}

inline LaserScan scan_at(double stamp, float seed = 0.0F) {
  LaserScan scan;
  scan.stamp = stamp;
  scan.angle_increment = 0.125;
  scan.time_increment = 0.01;
  for (int i = 0; i < 11; ++i) {
    scan.ranges.push_back(static_cast<float>(1.0 + std::fmod(stamp, 10.0) + 0.1 * i) + seed);
  }
  return scan;
}

using Step = std::function<void(BagWriter&, double time)>;

/// Calls each step at 50 Hz for 4 s.
inline BagWriter record(const std::vector<Step>& steps, int ticks = 200) {
  BagWriter bag;
  for (int tick = 0; tick <= ticks; ++tick) {
    for (const Step& step : steps) {
      step(bag, 100.0 + 0.02 * tick);
    }
  }
  return bag;
}

/// 20 scans at 5 Hz, stamped between two odometry readings and recorded 0.113 s later. `shift` is added to the stamps.
inline Step laser(const std::string& topic, const std::string& frame, float seed = 0.0F, double shift = 0.0) {
  return [=](BagWriter& bag, double time) {
    if (std::lround(time * 50) % 10 == 6) {
      bag.add(topic, time, scan_message(frame, scan_at(time - 0.113 + shift, seed)));
    }
  };
}

inline Step moving(const std::string& topic, const std::string& parent, const std::string& child,
                   const std::function<Pose2(double)>& pose = driven) {
  return [=](BagWriter& bag, double time) {
    bag.add(topic, time,
            (topic.ends_with("/tf") ? tf_message : odometry_message)(time, parent, child, lifted(pose(time))));
  };
}

/// Sent once, and late.
inline Step fixed(const std::string& parent, const std::string& child, const Pose3& pose = {},
                  const std::string& topic = "/tf_static") {
  return [=](BagWriter& bag, double time) {
    if (std::lround(time * 50) == 5050) {
      bag.add(topic, time, tf_message(0.0, parent, child, pose));
    }
  };
}

inline std::vector<Step> usual_robot(std::vector<Step> more = {}) {
  more.insert(more.end(), {moving("/tf", "/odom", "base_link"), fixed("base_link", "laser", lifted({0.2, 0.1, 0.5})),
                           laser("/scan", "/laser")});
  return more;
}

inline Recorded play(const std::vector<Step>& steps, const io::RecordingOptions& options = {}) {
  return read_content(record(steps).ros1(), options);
}

inline Pose2 elsewhere(double time) {
  return {3.0 * (time - 100.0), 7.0, 0.0};
}

inline void require_driven(const Recorded& bag, double shift = 0.0, double tolerance = 1e-3) {
  REQUIRE(bag.size() == 20);
  for (std::size_t i = 0; i < bag.size(); ++i) {
    CAPTURE(i);
    REQUIRE(pose_gap(bag.odometry(i), driven(bag.scan(i).stamp + shift)) < tolerance);
  }
}

}  // namespace sdpslam::test
