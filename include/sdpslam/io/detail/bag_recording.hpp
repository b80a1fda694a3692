#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/imu_feed.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::io::detail {

/// The laser scans of a ROS bag of any format, with mounts, odometry and IMU samples.
class BagRecording final : public Recording {
 public:
  BagRecording(const BagSurvey& survey, const RecordingOptions& options)
      : contents_(survey.contents()),
        plan_(survey, MessageKind::kLaserScan, options),
        poses_(survey.bag, plan_),
        imu_(survey.bag, plan_),
        scans_(survey.bag, plan_.sensors, MessageKind::kLaserScan, [](MessageDecoder& decoder) {
          const ScanMessage message = decoder.scan();
          return std::pair(message.header, to_laser_scan(message));
        }) {}

  [[nodiscard]] std::optional<Measurement> next() override {
    std::optional<Measurement> measurement = grouper_.next([this] { return next_sweep(); });
    if (measurement) {
      const double stamp = measurement->scans.front().stamp;
      double end = stamp;
      for (const LaserScan& scan : measurement->scans) {
        end = std::max(end, scan.stamp + sweep_time(scan));
      }
      measurement->imu = imu_.take(stamp, end, poses_);
    }
    return measurement;
  }

  [[nodiscard]] double progress() const override { return scans_.progress(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return plan_.warnings.lines(); }
  [[nodiscard]] std::vector<std::string> description() const override { return plan_.description; }
  [[nodiscard]] std::vector<std::string> contents() const override { return contents_; }

 private:
  [[nodiscard]] std::optional<Sweep> next_sweep() {
    std::optional<SensorFeed<LaserScan>::Item> item = scans_.next();
    imu_.note_sweep(item ? std::optional(item->moment) : std::nullopt);
    if (!item) {
      return std::nullopt;
    }
    Sweep sweep{item->sensor, std::move(item->data), std::nullopt};
    // A driver that sends one sweep twice has good reason not to advance its stamp.
    const std::size_t print = fingerprint(sweep.scan.ranges);
    const bool repeated = std::exchange(previous_prints_[item->sensor], print) == print;
    item->moment.stamp_trusted = item->moment.stamp_trusted || repeated;
    const double duration = sweep_time(sweep.scan);
    poses_.advance(item->moment, std::max(duration, 0.0));
    set_mount(poses_.mount(plan_.sensors[item->sensor].mount, item->moment), sweep.scan);
    if (plan_.odometry) {
      add_odometry(*plan_.odometry, item->moment, duration, sweep);
    }
    return sweep;
  }

  void add_odometry(const FramePath& path, const Moment& moment, double duration, Sweep& sweep) {
    const std::optional<PoseTrack::Found> start = poses_.odometry(path, moment);
    if (!start) {
      return;
    }
    sweep.odometry = flatten(start->pose);
    if (start->by_record_time && moment.stamp_trusted) {
      plan_.warnings.count("scan and odometry stamps are on different clocks, so they are paired by record time",
                           "scan", format_number(moment.stamp, 3) + " s");
    }
    const auto end = duration != 0.0 ? poses_.odometry(path, moment.after(duration)) : std::nullopt;
    if (end && end->by_record_time == start->by_record_time) {
      const Pose2 motion = between(*sweep.odometry, flatten(end->pose));
      if (motion.tangent().allFinite() && plausible_motion(motion.translation().norm(), duration)) {
        sweep.scan.sweep_motion = motion;
      }
    }
  }

  std::vector<std::string> contents_;
  BagPlan plan_;
  PoseFeed poses_;
  ImuFeed imu_;
  SensorFeed<LaserScan> scans_;
  SweepGrouper grouper_;
  std::map<std::size_t, std::size_t> previous_prints_;  ///< By sensor.
};

}  // namespace sdpslam::io::detail
