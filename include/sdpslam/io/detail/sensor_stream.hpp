#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/bag_summary.hpp"
#include "sdpslam/io/detail/frame_tree.hpp"
#include "sdpslam/io/detail/transform_cache.hpp"
#include "sdpslam/io/geodesy.hpp"

namespace sdpslam::io::detail {

struct MountedSensor {
  explicit MountedSensor(const Sensor& sensor, FramePath path = {})
      : topic(sensor.topic),
        frame(sensor.frame),
        mount(std::move(path)),
        messages(sensor.count),
        segmented(sensor.coverage.segmented()) {}

  std::string topic;
  std::string frame;
  FramePath mount;
  std::size_t messages;
  bool segmented;
  bool registered = false;  ///< Its points lie in a frame that the robot moves in.
};

template <std::movable Data>
[[nodiscard]] constexpr MessageKind kind_of() {
  if (std::same_as<Data, ImuSample> || std::same_as<Data, GnssFix>) {
    return std::same_as<Data, ImuSample> ? MessageKind::kImu : MessageKind::kGnss;
  }
  return std::same_as<Data, LaserScan> ? MessageKind::kLaserScan : MessageKind::kCloud;
}

/// How much later `b` is: by stamps if both are on one clock, or else by the recorder's.
[[nodiscard]] inline double seconds_between(const MessageTime& a, const MessageTime& b) {
  const bool one_clock = a.stamp_trusted && b.stamp_trusted && std::abs(a.stamp - b.stamp) < 10.0;
  return one_clock ? b.stamp - a.stamp : b.record_time - a.record_time;
}

/// The messages of some sensors, each sensor in the order written, and the sensors merged by time. Segments are put
/// together into sweeps. `Data` is LaserScan, CloudFile, ImuSample or GnssFix.
template <std::movable Data>
class SensorStream {
 public:
  struct Item {
    std::size_t sensor = 0;
    MessageTime moment;
    Data data;
  };

  SensorStream(const std::shared_ptr<const Bag>& bag, const std::vector<MountedSensor>& sensors) : file_(bag->name()) {
    lanes_.reserve(sensors.size());
    for (const MountedSensor& sensor : sensors) {
      total_ += sensor.messages;
      lanes_.push_back({sensor, BagCursor(bag)});
      refill(lanes_.size() - 1);
    }
  }

  [[nodiscard]] std::optional<Item> next() {
    std::optional<std::size_t> first;
    for (std::size_t i = 0; i < lanes_.size(); ++i) {
      if (lanes_[i].head && (!first || seconds_between(lanes_[i].head->moment, lanes_[*first].head->moment) > 0.0)) {
        first = i;
      }
    }
    if (!first) {
      delivered_ = total_;
      return std::nullopt;
    }
    std::optional<Item> item = std::exchange(lanes_[*first].head, std::nullopt);
    refill(*first);
    ++delivered_;
    return item;
  }

  [[nodiscard]] double progress() const {
    return std::min(1.0, static_cast<double>(delivered_) / static_cast<double>(std::max<std::size_t>(total_, 1)));
  }

 private:
  struct Lane {
    MountedSensor sensor;
    BagCursor cursor;
    std::optional<Item> head{};
    std::optional<Item> following{};  ///< The first segment of the sweep after `head`.
    double previous_stamp = 0.0;      ///< A stamp left at zero is not trusted either.
    double delay = 0.0;               ///< From stamp to record time, of the last scan whose stamp was trusted.
  };

  void refill(std::size_t index) {
    Lane& lane = lanes_[index];
    lane.head = lane.following ? std::exchange(lane.following, std::nullopt) : read(index);
    if constexpr (kind_of<Data>() == MessageKind::kLaserScan || kind_of<Data>() == MessageKind::kCloud) {
      if (lane.head && lane.sensor.segmented) {
        complete_sweep(index);
      }
    }
  }

  void complete_sweep(std::size_t index) {
    Lane& lane = lanes_[index];
    FieldOfView seen = field_of_view(lane.head->data);
    for (lane.following = read(index); lane.following; lane.following = read(index)) {
      const FieldOfView view = field_of_view(lane.following->data);
      if (!(std::abs(lane.following->moment.stamp - lane.head->moment.stamp) < kSegmentWindow) ||
          (view.any() && lies_within(view, seen, 0.5)) || !append_segment(lane.head->data, lane.following->data)) {
        return;
      }
      seen |= view;
      ++delivered_;
    }
  }

  [[nodiscard]] std::optional<Item> read(std::size_t index) {
    Lane& lane = lanes_[index];
    while (const std::optional<BagMessage> message = lane.cursor.next()) {
      if (message->topic->kind != kind_of<Data>() || message->topic->name != lane.sensor.topic) {
        continue;
      }
      try {
        MessageDecoder decoder(file_, *message);
        auto [header, data] = decode(decoder);
        if (header.frame_id == lane.sensor.frame) {
          return Item{index, moment_of(lane, to_seconds(header.stamp), message->record_time), std::move(data)};
        }
      } catch (const Malformed&) {  // NOLINT(bugprone-empty-catch): the summary has counted it.
      }
    }
    return std::nullopt;
  }

  [[nodiscard]] static std::pair<RosHeader, Data> decode(MessageDecoder& decoder) {
    if constexpr (kind_of<Data>() == MessageKind::kLaserScan) {
      const ScanMessage message = decoder.scan();
      return {message.header, to_laser_scan(message)};
    } else if constexpr (kind_of<Data>() == MessageKind::kCloud) {
      const CloudMessage message = decoder.cloud();
      return {message.header, to_cloud_file(message)};
    } else if constexpr (kind_of<Data>() == MessageKind::kGnss) {
      const GnssMessage message = decoder.gnss();
      const std::optional<GnssFix> fix = to_gnss_fix(message, to_seconds(message.header.stamp));
      if (!fix) {
        throw Malformed("no fix");
      }
      return {message.header, *fix};
    } else {
      const ImuMessage message = decoder.imu();
      return {message.header, to_imu_sample(message)};
    }
  }

  /// A stamp that does not increase says nothing. The scan was then taken the usual delay before it was recorded.
  [[nodiscard]] static MessageTime moment_of(Lane& lane, double stamp, double record_time) {
    const bool trusted = stamp > std::exchange(lane.previous_stamp, stamp);
    if (trusted) {
      lane.delay = std::abs(record_time - stamp) < 1.0 ? record_time - stamp : 0.0;
    }
    return {stamp, record_time - (trusted ? 0.0 : lane.delay), trusted};
  }

  std::string file_;
  std::vector<Lane> lanes_;
  std::size_t total_ = 0;
  std::size_t delivered_ = 0;
};

}  // namespace sdpslam::io::detail
