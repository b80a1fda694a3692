#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/sensor_stream.hpp"
#include "sdpslam/io/detail/transform_buffer.hpp"

namespace sdpslam::io::detail {

/// Hands out the samples of an IMU or the fixes of a receiver, each once, as `Measurement` asks.
template <std::copyable Sample>
class SampleStream {
 public:
  /// `sensors` are one or none.
  SampleStream(const std::shared_ptr<const Bag>& bag, const std::vector<MountedSensor>& sensors)
      : mount_(sensors.empty() ? FramePath() : sensors.front().mount), samples_(bag, sensors), next_(samples_.next()) {}

  /// To be told of each sweep that is read, and of the end. The last one read is held back for the next measurement.
  void note_sweep(const std::optional<MessageTime>& moment) {
    delivered_ = std::exchange(held_, moment.value_or(held_));
  }

  /// The samples for the measurement at `stamp`, whose sweeps go on until `end`.
  [[nodiscard]] std::vector<Sample> take(double stamp, double end, const TransformBuffer& poses) {
    constexpr bool kOfImu = std::same_as<Sample, ImuSample>;
    const double horizon = kOfImu ? std::max(end, stamp + kImuLookAhead) : stamp + 0.05;
    const bool first = !std::exchange(started_, true);
    const Pose3 mount = poses.mount(mount_, delivered_);
    std::vector<Sample> due;
    for (; next_; next_ = samples_.next()) {
      const MessageTime& moment = next_->moment;
      // A sample that is stamped far from the scan belongs to another run of the clock. It waits if that is yet to
      // come.
      const bool recorded_later = moment.record_time > delivered_.record_time + kImuLookAhead;
      const bool set_back = moment.stamp < previous_stamp_ - kLeap;
      if (moment.stamp > horizon ? recorded_later || moment.stamp < horizon + kLeap : recorded_later && set_back) {
        break;
      }
      if (moment.stamp <= horizon && (!first || moment.stamp >= stamp - kImuLookAhead)) {
        if (due.size() == kMaxSamples) {
          due.erase(due.begin(), due.begin() + kMaxSamples / 2);
        }
        previous_stamp_ = moment.stamp;
        due.push_back(next_->data);
        if constexpr (kOfImu) {
          due.back().robot_from_sensor = mount;
        } else {
          due.back().antenna = mount.translation();
        }
      }
    }
    std::stable_sort(due.begin(), due.end(), [](const Sample& a, const Sample& b) { return a.stamp < b.stamp; });
    return due;
  }

 private:
  static constexpr double kLeap = 10.0;  ///< Seconds.
  static constexpr std::size_t kMaxSamples = std::size_t{1} << 16U;

  FramePath mount_;
  SensorStream<Sample> samples_;
  std::optional<typename SensorStream<Sample>::Item> next_;
  MessageTime held_;
  MessageTime delivered_;
  double previous_stamp_ = 0.0;
  bool started_ = false;
};

}  // namespace sdpslam::io::detail
