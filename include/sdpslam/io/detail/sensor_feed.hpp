#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/bag_plan.hpp"
#include "sdpslam/io/detail/pose_track.hpp"

namespace sdpslam::io::detail {

/// The messages of the planned sensors, each sensor in the order written, and the sensors merged by time.
template <std::movable Data>
class SensorFeed {
 public:
  /// Gives the header and the content of a message, or throws Malformed.
  using Decode = std::function<std::pair<RosHeader, Data>(MessageDecoder&)>;

  struct Item {
    std::size_t sensor = 0;
    Moment moment;
    Data data;
  };

  SensorFeed(const std::shared_ptr<const Bag>& bag, const std::vector<MountedSensor>& sensors, MessageKind kind,
             Decode decode)
      : file_(bag->name()), kind_(kind), decode_(std::move(decode)) {
    lanes_.reserve(sensors.size());
    for (const MountedSensor& sensor : sensors) {
      total_ += sensor.messages;
      lanes_.push_back({sensor.topic, sensor.frame, BagCursor(bag), std::nullopt});
      refill(lanes_.size() - 1);
    }
  }

  [[nodiscard]] std::optional<Item> next() {
    std::optional<std::size_t> first;
    for (std::size_t i = 0; i < lanes_.size(); ++i) {
      if (lanes_[i].head && (!first || before(lanes_[i].head->moment, lanes_[*first].head->moment))) {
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
    std::string topic;
    std::string frame;
    BagCursor cursor;
    std::optional<Item> head;
    double previous_stamp = 0.0;  ///< A stamp left at zero is not trusted either.
    double delay = 0.0;           ///< From stamp to record time, of the last scan whose stamp was trusted.
  };

  [[nodiscard]] static bool before(const Moment& a, const Moment& b) {
    const bool one_clock = a.stamp_trusted && b.stamp_trusted && std::abs(a.stamp - b.stamp) < 10.0;
    return one_clock ? a.stamp < b.stamp : a.record_time < b.record_time;
  }

  void refill(std::size_t index) {
    Lane& lane = lanes_[index];
    while (const std::optional<BagMessage> message = lane.cursor.next()) {
      if (message->topic->kind != kind_ || message->topic->name != lane.topic) {
        continue;
      }
      try {
        MessageDecoder decoder(file_, *message);
        auto [header, data] = decode_(decoder);
        if (header.frame_id == lane.frame) {
          lane.head = Item{index, moment_of(lane, to_seconds(header.stamp), message->record_time), std::move(data)};
          return;
        }
      } catch (const Malformed&) {  // NOLINT(bugprone-empty-catch): the survey has counted it.
      }
    }
  }

  /// A stamp that does not increase says nothing. The scan was then taken the usual delay before it was recorded.
  [[nodiscard]] static Moment moment_of(Lane& lane, double stamp, double record_time) {
    const bool trusted = stamp > std::exchange(lane.previous_stamp, stamp);
    if (trusted) {
      lane.delay = std::abs(record_time - stamp) < 1.0 ? record_time - stamp : 0.0;
    }
    return {stamp, record_time - (trusted ? 0.0 : lane.delay), trusted};
  }

  std::string file_;
  MessageKind kind_;
  Decode decode_;
  std::vector<Lane> lanes_;
  std::size_t total_ = 0;
  std::size_t delivered_ = 0;
};

}  // namespace sdpslam::io::detail
