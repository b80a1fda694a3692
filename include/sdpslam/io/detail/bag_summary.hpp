#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/sorted_bag.hpp"
#include "sdpslam/io/detail/sweep.hpp"
#include "sdpslam/io/detail/tf_link.hpp"
#include "sdpslam/io/detail/world_frame.hpp"
#include "sdpslam/io/geodesy.hpp"

namespace sdpslam::io::detail {

/// Equal for equal ranges, NaN included.
[[nodiscard]] inline std::size_t hash_ranges(const std::vector<float>& ranges) {
  return std::hash<std::string_view>()({reinterpret_cast<const char*>(ranges.data()), ranges.size() * sizeof(float)});
}

/// The scans, clouds or IMU samples of one topic in one frame.
struct Sensor {
  std::string topic;
  std::string frame;
  MessageKind kind = MessageKind::kOther;
  std::size_t count = 0;
  std::size_t most_points = 0;
  std::size_t early = 0;               ///< Scans recorded before their stamp says that the sweep had ended.
  std::set<std::size_t> range_hashes;  ///< Of the ranges of its first scans.
  LaserScan widest_scan;
  Coverage coverage;
  WorldFrameDetector world_frame;
  double first_stamp = 0.0;
  double first_record_time = 0.0;
  bool has_gyro = false;
  bool has_accelerometer = false;

  /// Segments look all round from one spot, which would pass for wandering.
  [[nodiscard]] bool in_world_frame() const { return world_frame.found() && !coverage.segmented(); }
};

/// What one pass over a bag finds. Its size does not grow with the bag's length.
class BagSummary {
 public:
  static constexpr std::size_t kMaxExamined = 64;  ///< Sensors up to which the points of clouds are looked at.

  explicit BagSummary(std::shared_ptr<const Bag> source) : bag(std::move(source)) {
    if (read().is_shuffled()) {
      bag = std::make_shared<SortedBag>(bag);
      read();
    }
    // A recorder is sent the static transforms as it connects, in any order.
    double start = std::numeric_limits<double>::infinity();
    for (const auto& entry : sensors) {
      start = std::min(start, entry.second.first_record_time + kConnecting);
    }
    for (auto& entry : links) {
      entry.second.start_at(start);
    }
  }

  /// A line for each topic, then for each transform.
  [[nodiscard]] std::vector<std::string> contents() const {
    std::vector<std::string> lines;
    for (const auto& [topic, count] : topics) {
      std::string line = topic.first + ": " + topic.second + ", " + counted(count, "message");
      for (auto at = sensors.lower_bound({topic.first, ""}); at != sensors.end() && at->first.first == topic.first;
           ++at) {
        const Sensor& sensor = at->second;
        line += ", up to " + counted(sensor.most_points, sensor.kind == MessageKind::kCloud ? "point" : "beam") +
                " in frame " + in_quotes(sensor.frame);
      }
      lines.push_back(line);
    }
    for (const auto& [name, link] : links) {
      const std::string tf = name.space.empty() ? "tf" : name.space + "/tf";
      const std::string fixed = link.replacements && !link.replacements->empty() ? "replaced, " : "fixed, ";
      lines.push_back((name.topic.empty() ? tf : name.topic) + ' ' + name.parent + " -> " + name.child + ": " +
                      (link.moves ? "moves, " : fixed) + counted(link.count, "message"));
    }
    return lines;
  }

  std::shared_ptr<const Bag> bag;
  std::map<std::pair<std::string, std::string>, std::size_t> topics;  ///< Message counts by name and type.
  std::map<std::pair<std::string, std::string>, Sensor> sensors;      ///< By topic and frame.
  std::map<std::pair<std::string, std::string>, Sensor> imus;         ///< The same.
  std::map<std::pair<std::string, std::string>, Sensor> receivers;    ///< Of GNSS; only their fixes count.
  std::map<LinkName, Link> links;
  Warnings warnings;

 private:
  static constexpr std::size_t kHashedScans = 64;
  static constexpr double kConnecting = 1.0;  ///< Seconds.

  RecordOrder read() {
    topics.clear();
    sensors.clear();
    imus.clear();
    receivers.clear();
    links.clear();
    replacements_ = 0;
    RecordOrder order;
    std::map<std::string, std::pair<std::string, std::size_t>> unread;  // Encoding and count, by topic.
    BagCursor cursor(bag);
    while (const std::optional<BagMessage> message = cursor.next()) {
      const Topic& topic = *message->topic;
      ++topics[{topic.name, topic.type}];
      try {
        add(*message, order, cursor.warnings());
      } catch (const UnreadEncoding& encoding) {
        cursor.warnings().count(std::string("messages in ") + encoding.what() + ", which is not read, are skipped",
                                "message", place_of(*message));
        if (topic.kind != MessageKind::kImu && topic.kind != MessageKind::kGnss) {
          unread[topic.name] = {encoding.what(), unread[topic.name].second + 1};
        }
      } catch (const Malformed&) {
        cursor.warnings().count("messages that cannot be decoded are skipped", "message", place_of(*message));
      }
      if (std::max({topics.size(), links.size(), sensors.size(), imus.size(), receivers.size(), replacements_}) >
          kMaxNames) {
        throw FileError(bag->name(), "has more than the limit of " + std::to_string(kMaxNames) +
                                         " topics, frames or replaced static transforms");
      }
    }
    // A few such messages may be damaged ones.
    for (const auto& [topic, count] : topics) {
      if (const auto found = unread.find(topic.first); found != unread.end() && 2 * found->second.second > count) {
        throw FileError(bag->name(), topic.first + " is encoded in " + found->second.first +
                                         ", which is not read; record or convert the bag with plain CDR");
      }
    }
    warnings = cursor.warnings();
    return order;
  }

  [[nodiscard]] static std::string place_of(const BagMessage& message) {
    return format_number(message.record_time, 3) + " s on " + message.topic->name;
  }

  void add(const BagMessage& message, RecordOrder& order, Warnings& found) {
    const Topic& topic = *message.topic;
    if (topic.kind == MessageKind::kOther) {
      return;
    }
    MessageDecoder decoder(bag->name(), message);
    if (topic.kind == MessageKind::kLaserScan) {
      add_scan(message, decoder.scan(), found);
      order.add(message);
    } else if (topic.kind == MessageKind::kCloud) {
      add_cloud(message, decoder.cloud());
      order.add(message);
    } else if (topic.kind == MessageKind::kImu) {
      add_imu(message, decoder.imu());
    } else if (topic.kind == MessageKind::kGnss) {
      if (const GnssMessage fix = decoder.gnss(); to_gnss_fix(fix, 0.0)) {
        count_sensor(message, fix.header, 0);
      }
    } else {
      for (const TransformMessage& transform : decoder.transforms()) {
        const LinkName name = link_name(topic, transform);
        Link& link = links[name];
        link.name = name;
        replacements_ += link.add(to_pose3(transform), message.record_time, is_static(topic)) ? 1U : 0U;
      }
    }
  }

  Sensor& count_sensor(const BagMessage& message, const RosHeader& header, std::size_t points) {
    const Topic& topic = *message.topic;
    Sensor& sensor = (topic.kind == MessageKind::kImu    ? imus
                      : topic.kind == MessageKind::kGnss ? receivers
                                                         : sensors)[{topic.name, header.frame_id}];
    if (sensor.count == 0) {
      sensor.topic = topic.name;
      sensor.frame = header.frame_id;
      sensor.kind = topic.kind;
    }
    // Some drivers start before their clock does.
    if (sensor.first_stamp == 0.0) {
      sensor.first_stamp = to_seconds(header.stamp);
      sensor.first_record_time =
          sensor.count == 0 || sensor.first_stamp != 0.0 ? message.record_time : sensor.first_record_time;
    }
    ++sensor.count;
    sensor.most_points = std::max(sensor.most_points, points);
    return sensor;
  }

  void add_scan(const BagMessage& message, const ScanMessage& raw, Warnings& found) {
    Sensor& sensor = count_sensor(message, raw.header, raw.ranges.size());
    const LaserScan scan = to_laser_scan(raw);
    if (scan.ranges.size() > sensor.widest_scan.ranges.size()) {
      sensor.widest_scan = scan;
    }
    if (sensor.coverage.wants_more()) {
      sensor.coverage.add(scan.stamp, field_of_view(scan));
    }
    const double steps = static_cast<double>(scan.ranges.size()) - 1.0;
    sensor.early += message.record_time < scan.stamp + 0.5 * steps * scan.time_increment ? 1U : 0U;
    if (scan.time_increment == 0.0 && raw.time_increment != 0.0F) {
      found.count("time_increment is too long for the scan, so its beams are taken as simultaneous", "scan",
                  place_of(message));
    }
    // A scan that saw nothing looks the same from any laser.
    const auto hit = [&](float range) { return range > raw.range_min && static_cast<double>(range) < scan.range_max; };
    if (sensor.range_hashes.size() < kHashedScans && std::any_of(raw.ranges.begin(), raw.ranges.end(), hit)) {
      sensor.range_hashes.insert(hash_ranges(raw.ranges));
    }
  }

  void add_cloud(const BagMessage& message, const CloudMessage& raw) {
    Sensor& sensor = count_sensor(message, raw.header, std::size_t{raw.width} * raw.height);
    const bool sampled = WorldFrameDetector::wants(sensor.count - 1);
    if (sensors.size() > kMaxExamined || (!sampled && !sensor.coverage.wants_more())) {
      return;
    }
    const CloudFile file = to_cloud_file(raw);
    if (sensor.coverage.wants_more()) {
      sensor.coverage.add(file.cloud.stamp, field_of_view(file));
    }
    if (sampled) {
      sensor.world_frame.add(file.cloud);
    }
  }

  void add_imu(const BagMessage& message, const ImuMessage& raw) {
    Sensor& imu = count_sensor(message, raw.header, 0);
    const ImuSample sample = to_imu_sample(raw);
    imu.has_gyro = imu.has_gyro || sample.turn_rate.norm() > 0.0;
    imu.has_accelerometer = imu.has_accelerometer || sample.acceleration.norm() > 0.0;
  }

  std::size_t replacements_ = 0;
};

}  // namespace sdpslam::io::detail
