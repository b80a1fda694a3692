#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/sample_stream.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::io::detail {

/// Whether a bag is 3D input: the chosen topics, or all if none is chosen, have clouds and no planar laser.
[[nodiscard]] inline bool prefers_clouds(const BagSummary& summary, const RecordingOptions& options) {
  bool clouds = false;
  bool lasers = false;
  bool chosen_clouds = false;
  bool chosen_lasers = false;
  for (const auto& entry : summary.sensors) {
    const Sensor& sensor = entry.second;
    const bool cloud = sensor.kind == MessageKind::kCloud;
    const auto names_it = [&sensor](const std::string& topic) { return topic_name(topic) == sensor.topic; };
    (cloud ? clouds : lasers) = true;
    if (options.scan_topics.empty() ? lidar_of_tilted_ring(summary, sensor) == nullptr
                                    : std::ranges::any_of(options.scan_topics, names_it)) {
      (cloud ? chosen_clouds : chosen_lasers) = true;
    }
  }
  return lasers ? chosen_clouds && !chosen_lasers : clouds;
}

/// The laser scans or the point clouds of a ROS bag of any format, with mounts, odometry, IMU samples and GNSS fixes.
template <std::movable Item>
class BagRecording final : public BasicRecording<Item> {
 public:
  BagRecording(const BagSummary& summary, const RecordingOptions& options)
      : contents_(summary.contents()),
        selection_(summary, kind_of<Data>(), options),
        poses_(summary.bag, selection_),
        imu_(summary.bag, selection_.imu),
        gnss_(summary.bag, selection_.gnss),
        scans_(summary.bag, selection_.sensors) {}

  [[nodiscard]] std::optional<Item> next() override {
    std::optional<Item> measurement = synchronizer_.next([this] { return next_sweep(); });
    if (measurement) {
      const double stamp = measurement->scans.front().stamp;
      double end = stamp;
      if constexpr (kPlanar) {
        for (const LaserScan& scan : measurement->scans) {
          end = std::max(end, scan.stamp + sweep_time(scan));
        }
      }
      measurement->imu = imu_.take(stamp, end, poses_);
      measurement->gnss = gnss_.take(stamp, end, poses_);
    }
    return measurement;
  }

  [[nodiscard]] double progress() const override { return scans_.progress(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return selection_.warnings.lines(); }
  [[nodiscard]] std::vector<std::string> description() const override { return selection_.description; }
  [[nodiscard]] std::vector<std::string> contents() const override { return contents_; }

 private:
  static constexpr bool kPlanar = std::same_as<Item, Measurement>;
  using Data = std::conditional_t<kPlanar, LaserScan, CloudFile>;
  using CloudSweep = SweepOf<CloudMeasurement>;

  [[nodiscard]] std::optional<SweepOf<Item>> next_sweep() {
    while (std::optional<typename SensorStream<Data>::Item> item = scans_.next()) {
      if (std::optional<SweepOf<Item>> sweep = place(item->sensor, item->moment, std::move(item->data))) {
        imu_.note_sweep(item->moment);
        gnss_.note_sweep(item->moment);
        return sweep;
      }
    }
    imu_.note_sweep(std::nullopt);
    gnss_.note_sweep(std::nullopt);
    return std::nullopt;
  }

  [[nodiscard]] std::optional<Sweep> place(std::size_t sensor, MessageTime moment, LaserScan scan) {
    // A driver that sends one sweep twice has good reason not to advance its stamp.
    const std::size_t hash = hash_ranges(scan.ranges);
    const bool repeated = std::exchange(previous_hashes_[sensor], hash) == hash;
    moment.stamp_trusted = moment.stamp_trusted || repeated;
    const double duration = sweep_time(scan);
    poses_.advance(moment, std::max(duration, 0.0));
    set_mount(poses_.mount(selection_.sensors[sensor].mount, moment), scan);
    const auto start = selection_.odometry ? poses_.odometry(*selection_.odometry, moment) : std::nullopt;
    if (!start) {
      return Sweep{sensor, std::move(scan), std::nullopt};
    }
    if (start->by_record_time && moment.stamp_trusted) {
      selection_.warnings.count("scan and odometry stamps are on different clocks, so they are paired by record time",
                                "scan", format_number(moment.stamp, 3) + " s");
    }
    const auto end = duration != 0.0 ? poses_.odometry(*selection_.odometry, moment.after(duration)) : std::nullopt;
    if (end && end->by_record_time == start->by_record_time) {
      set_sweep_motion(between(flatten(start->pose), flatten(end->pose)), scan);
    }
    return Sweep{sensor, std::move(scan), flatten(start->pose)};
  }

  [[nodiscard]] std::optional<CloudSweep> place(std::size_t sensor, const MessageTime& moment, CloudFile file) {
    const std::string when = format_number(moment.stamp, 3) + " s";
    if (!file.readable) {
      selection_.warnings.count("clouds that lack x, y and z or whose sizes are wrong are skipped", "cloud", when);
      return std::nullopt;
    }
    count_faults(file, when, selection_.warnings);
    poses_.advance(moment, 0.0);
    const auto odometry = selection_.odometry ? poses_.odometry(*selection_.odometry, moment) : std::nullopt;
    file.cloud.robot_from_sensor = poses_.mount(selection_.sensors[sensor].mount, moment);
    if (selection_.sensors[sensor].registered) {
      move_to_base(file.cloud);
    }
    return CloudSweep{sensor, std::move(file.cloud), odometry ? std::optional(odometry->pose) : std::nullopt};
  }

  static void move_to_base(PointCloud& cloud) {
    CloudBuilder builder = plain_cloud_builder(!cloud.intensities.empty());  // It is deskewed, so its times go.
    builder.sensor_from_points = cloud.robot_from_sensor;
    for (std::size_t i = 0; i < cloud.points.size(); ++i) {
      builder.add([&](std::size_t field) -> double {
        return field < 3 ? cloud.points[i][static_cast<int>(field)] : cloud.intensities[i];
      });
    }
    cloud = builder.finish(cloud.stamp);
  }

  std::vector<std::string> contents_;
  SensorSelection selection_;
  TransformBuffer poses_;
  SampleStream<ImuSample> imu_;
  SampleStream<GnssFix> gnss_;
  SensorStream<Data> scans_;
  SweepSynchronizer<Item> synchronizer_;
  std::map<std::size_t, std::size_t> previous_hashes_;  ///< By sensor.
};

}  // namespace sdpslam::io::detail
