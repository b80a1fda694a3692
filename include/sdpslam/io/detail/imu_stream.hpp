#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/sensor_stream.hpp"
#include "sdpslam/io/detail/transform_buffer.hpp"

namespace sdpslam::io::detail {

/// Hands out the selected IMU's samples, each once, as `Measurement::imu` asks.
class ImuStream {
 public:
  ImuStream(const std::shared_ptr<const Bag>& bag, const SensorSelection& selection)
      : mount_(selection.imu.empty() ? FramePath() : selection.imu.front().mount),
        samples_(bag, selection.imu),
        next_(samples_.next()) {}

  /// To be told of each sweep that is read, and of the end. The last one read is held back for the next measurement.
  void note_sweep(const std::optional<MessageTime>& moment) {
    delivered_ = std::exchange(held_, moment.value_or(held_));
  }

  /// The samples for the measurement at `stamp`, whose sweeps go on until `end`.
  [[nodiscard]] std::vector<ImuSample> take(double stamp, double end, const TransformBuffer& poses) {
    const double horizon = std::max(end, stamp + kImuLookAhead);
    const bool first = !std::exchange(started_, true);
    const Pose3 mount = poses.mount(mount_, delivered_);
    std::vector<ImuSample> due;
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
        due.back().robot_from_sensor = mount;
      }
    }
    std::stable_sort(due.begin(), due.end(), [](const ImuSample& a, const ImuSample& b) { return a.stamp < b.stamp; });
    return due;
  }

 private:
  static constexpr double kLeap = 10.0;  ///< Seconds.
  static constexpr std::size_t kMaxSamples = std::size_t{1} << 16U;

  FramePath mount_;
  SensorStream<ImuSample> samples_;
  std::optional<SensorStream<ImuSample>::Item> next_;
  MessageTime held_;
  MessageTime delivered_;
  double previous_stamp_ = 0.0;
  bool started_ = false;
};

}  // namespace sdpslam::io::detail
