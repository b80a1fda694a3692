#pragma once

// Encodes the ROS messages that the readers decode, from their definitions.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::test {

/// A number's bytes. The tests assume a little-endian machine.
template <class Number>
std::string raw(Number value) {
  return {reinterpret_cast<const char*>(&value), sizeof(value)};
}

template <class List>
std::string length_of(const List& list) {
  return raw(static_cast<std::uint32_t>(list.size()));
}

inline std::string sized(const std::string& bytes) {
  return length_of(bytes) + bytes;
}

enum class Encoding : std::uint8_t { kRos1, kCdr, kCdrBigEndian };

struct Encoder {
  Encoding encoding;
  std::string bytes;

  template <class Number>
  void put(Number value) {
    std::string digits = raw(value);
    if (encoding == Encoding::kCdrBigEndian) {
      std::reverse(digits.begin(), digits.end());
    }
    while (encoding != Encoding::kRos1 && bytes.size() % sizeof(value) != 0) {
      bytes += '\0';
    }
    bytes += digits;
  }

  void count(std::size_t size) { put(static_cast<std::uint32_t>(size)); }

  void text(const std::string& value) {
    const std::string ended = encoding == Encoding::kRos1 ? value : value + '\0';
    count(ended.size());
    bytes += ended;
  }

  void header(double stamp, const std::string& frame) {
    if (encoding == Encoding::kRos1) {
      put(0);
    }
    put(static_cast<std::uint32_t>(stamp));
    put(static_cast<std::uint32_t>(std::lround((stamp - std::floor(stamp)) * 1e9)));
    text(frame);
  }

  void transform(double stamp, const std::string& parent, const std::string& child, const Pose3& pose) {
    header(stamp, parent);
    text(child);
    for (int i = 0; i < 7; ++i) {
      put(i < 3 ? pose.translation()[i] : pose.orientation().coeffs()[i - 3]);
    }
  }
};

struct RosMessage {
  std::string type;
  std::function<void(Encoder&)> write;

  [[nodiscard]] std::string encode(Encoding encoding) const {
    Encoder encoder{encoding, {}};
    write(encoder);
    const std::string encapsulation{'\0', encoding == Encoding::kCdr ? '\1' : '\0', '\0', '\0'};
    return (encoding == Encoding::kRos1 ? "" : encapsulation) + encoder.bytes;
  }
};

/// A planar pose in space, rolled about its own x axis.
inline Pose3 lifted(const Pose2& pose, double roll = 0.0) {
  return {Point3(pose.x(), pose.y(), 0.0),
          Eigen::AngleAxisd(pose.yaw(), Point3::UnitZ()) * Eigen::AngleAxisd(roll, Point3::UnitX())};
}

/// As a MultiEchoLaserScan, a beam has a second, later echo, or none at all if its range is NaN.
inline RosMessage scan_message(const std::string& frame, const LaserScan& scan, bool multi_echo = false) {
  return {multi_echo ? "sensor_msgs/MultiEchoLaserScan" : "sensor_msgs/LaserScan", [=](Encoder& out) {
            // angle_max is one step too far, as many drivers have it.
            const double angle_max = scan.angle_min + static_cast<double>(scan.ranges.size()) * scan.angle_increment;
            out.header(scan.stamp, frame);
            for (const double value : {scan.angle_min, angle_max, scan.angle_increment, scan.time_increment, 0.0,
                                       scan.range_min, scan.range_max}) {
              out.put(static_cast<float>(value));
            }
            for (const std::vector<float>& values : {scan.ranges, scan.intensities}) {
              out.count(values.size());
              for (const float value : values) {
                if (!multi_echo) {
                  out.put(value);
                } else if (std::isnan(value)) {
                  out.count(0);
                } else {
                  out.count(2);
                  out.put(value);
                  out.put(value + 1.0F);
                }
              }
            }
          }};
}

inline RosMessage imu_message(const std::string& frame, const ImuSample& sample) {
  return {"sensor_msgs/Imu", [=](Encoder& out) {
            const auto put = [&out](const auto& values, bool measured) {
              for (const double value : values) {
                out.put(value);
              }
              for (int i = 0; i < 9; ++i) {
                out.put(i == 0 && !measured ? -1.0 : 0.0);
              }
            };
            out.header(sample.stamp, frame);
            put(sample.orientation.value_or(Eigen::Quaterniond::Identity()).coeffs(), sample.orientation.has_value());
            put(sample.turn_rate, true);
            put(sample.acceleration, true);
          }};
}

/// A `status` below zero is no fix.
inline RosMessage gnss_message(double stamp, const std::string& frame, double latitude, int status = 0) {
  return {"sensor_msgs/NavSatFix", [=](Encoder& out) {
            out.header(stamp, frame);
            out.put(static_cast<std::int8_t>(status));
            out.put(std::uint16_t{1});
            for (const double value : {latitude, 11.0, 500.0, 0.25, 0.0, 0.0, 0.0, 0.25, 0.0, 0.0, 0.0, 1.0}) {
              out.put(value);
            }
            out.put(std::uint8_t{2});
          }};
}

inline RosMessage tf_message(double stamp, const std::string& parent, const std::string& child, const Pose3& pose) {
  return {"tf2_msgs/TFMessage", [=](Encoder& out) {
            out.count(1);
            out.transform(stamp, parent, child, pose);
          }};
}

inline RosMessage odometry_message(double stamp, const std::string& parent, const std::string& child,
                                   const Pose3& pose) {
  return {"nav_msgs/Odometry", [=](Encoder& out) {
            out.transform(stamp, parent, child, pose);
            for (int i = 0; i < 36 + 6 + 36; ++i) {
              out.put(0.0);
            }
          }};
}

/// One row of points, each an intensity byte, then z, y and x as doubles.
inline RosMessage cloud_message(double stamp, const std::string& frame, const std::vector<Point3>& points) {
  return {"sensor_msgs/PointCloud2", [=](Encoder& out) {
            out.header(stamp, frame);
            out.count(1);
            out.count(points.size());
            out.count(4);
            std::size_t offset = 0;
            for (const std::string name : {"intensity", "z", "y", "x"}) {
              out.text(name);
              out.count(offset);
              out.put<std::uint8_t>(offset == 0 ? 2 : 8);
              out.count(1);
              offset += offset == 0 ? 1 : 8;
            }
            out.put<std::uint8_t>(0);
            out.count(offset);
            out.count(offset * points.size());
            out.count(offset * points.size());
            for (const Point3& point : points) {
              out.bytes += 'i' + raw(point.z()) + raw(point.y()) + raw(point.x());
            }
            out.put<std::uint8_t>(0);
          }};
}

}  // namespace sdpslam::test
