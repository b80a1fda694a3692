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

#include "sdpslam/io/detail/imu_feed.hpp"
#include "sdpslam/io/recording.hpp"

namespace sdpslam::io::detail {

/// Whether a bag is 3D input: the chosen topics, or all if none is chosen, have clouds and no planar laser.
[[nodiscard]] inline bool prefers_clouds(const BagSurvey& survey, const RecordingOptions& options) {
  bool clouds = false;
  bool lasers = false;
  bool chosen_clouds = false;
  bool chosen_lasers = false;
  for (const auto& entry : survey.sensors) {
    const Sensor& sensor = entry.second;
    const bool cloud = sensor.kind == MessageKind::kCloud;
    const auto names_it = [&sensor](const std::string& topic) { return topic_name(topic) == sensor.topic; };
    (cloud ? clouds : lasers) = true;
    if (options.scan_topics.empty() ? lidar_of_tilted_ring(survey, sensor) == nullptr
                                    : std::ranges::any_of(options.scan_topics, names_it)) {
      (cloud ? chosen_clouds : chosen_lasers) = true;
    }
  }
  return lasers ? chosen_clouds && !chosen_lasers : clouds;
}

/// The laser scans or the point clouds of a ROS bag of any format, with mounts, odometry and IMU samples.
template <std::movable Item>
class BagRecording final : public BasicRecording<Item> {
 public:
  BagRecording(const BagSurvey& survey, const RecordingOptions& options)
      : contents_(survey.contents()),
        plan_(survey, kind_of<Data>(), options),
        poses_(survey.bag, plan_),
        imu_(survey.bag, plan_),
        scans_(survey.bag, plan_.sensors) {}

  [[nodiscard]] std::optional<Item> next() override {
    std::optional<Item> measurement = grouper_.next([this] { return next_sweep(); });
    if (measurement) {
      const double stamp = measurement->scans.front().stamp;
      double end = stamp;
      if constexpr (kPlanar) {
        for (const LaserScan& scan : measurement->scans) {
          end = std::max(end, scan.stamp + sweep_time(scan));
        }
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
  static constexpr bool kPlanar = std::same_as<Item, Measurement>;
  using Data = std::conditional_t<kPlanar, LaserScan, CloudFile>;
  using Part = std::conditional_t<kPlanar, Sweep, CloudSweep>;

  [[nodiscard]] std::optional<Part> next_sweep() {
    while (std::optional<typename SensorFeed<Data>::Item> item = scans_.next()) {
      if (std::optional<Part> sweep = place(item->sensor, item->moment, std::move(item->data))) {
        imu_.note_sweep(item->moment);
        return sweep;
      }
    }
    imu_.note_sweep(std::nullopt);
    return std::nullopt;
  }

  [[nodiscard]] std::optional<Sweep> place(std::size_t sensor, Moment moment, LaserScan scan) {
    // A driver that sends one sweep twice has good reason not to advance its stamp.
    const std::size_t print = fingerprint(scan.ranges);
    const bool repeated = std::exchange(previous_prints_[sensor], print) == print;
    moment.stamp_trusted = moment.stamp_trusted || repeated;
    const double duration = sweep_time(scan);
    poses_.advance(moment, std::max(duration, 0.0));
    set_mount(poses_.mount(plan_.sensors[sensor].mount, moment), scan);
    const auto start = plan_.odometry ? poses_.odometry(*plan_.odometry, moment) : std::nullopt;
    if (!start) {
      return Sweep{sensor, std::move(scan), std::nullopt};
    }
    if (start->by_record_time && moment.stamp_trusted) {
      plan_.warnings.count("scan and odometry stamps are on different clocks, so they are paired by record time",
                           "scan", format_number(moment.stamp, 3) + " s");
    }
    const auto end = duration != 0.0 ? poses_.odometry(*plan_.odometry, moment.after(duration)) : std::nullopt;
    if (end && end->by_record_time == start->by_record_time) {
      set_sweep_motion(between(flatten(start->pose), flatten(end->pose)), scan);
    }
    return Sweep{sensor, std::move(scan), flatten(start->pose)};
  }

  [[nodiscard]] std::optional<CloudSweep> place(std::size_t sensor, const Moment& moment, CloudFile file) {
    const std::string when = format_number(moment.stamp, 3) + " s";
    if (!file.readable) {
      plan_.warnings.count("clouds that lack x, y and z or whose sizes are wrong are skipped", "cloud", when);
      return std::nullopt;
    }
    count_faults(file, when, plan_.warnings);
    poses_.advance(moment, 0.0);
    const auto odometry = plan_.odometry ? poses_.odometry(*plan_.odometry, moment) : std::nullopt;
    file.cloud.robot_from_sensor = poses_.mount(plan_.sensors[sensor].mount, moment);
    if (plan_.sensors[sensor].registered) {
      move_to_base(file.cloud);
    }
    return CloudSweep{sensor, std::move(file.cloud), odometry ? std::optional(odometry->pose) : std::nullopt};
  }

  static void move_to_base(PointCloud& cloud) {
    const Pose3 base_from_points = std::exchange(cloud.robot_from_sensor, {});
    const std::vector<Eigen::Vector3f> points = std::exchange(cloud.points, {});
    cloud.times.clear();  // Whoever registered the cloud has deskewed it.
    const std::vector<float> intensities = std::exchange(cloud.intensities, {});
    for (std::size_t i = 0; i < points.size(); ++i) {
      add_if_finite(cloud, base_from_points * Point3(points[i].cast<double>()),
                    i < intensities.size() ? std::optional<double>(intensities[i]) : std::nullopt);
    }
  }

  std::vector<std::string> contents_;
  BagPlan plan_;
  PoseFeed poses_;
  ImuFeed imu_;
  SensorFeed<Data> scans_;
  GrouperOf<Part, Item> grouper_;
  std::map<std::size_t, std::size_t> previous_prints_;  ///< By sensor.
};

}  // namespace sdpslam::io::detail
