#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/cloud_file.hpp"
#include "sdpslam/io/detail/imu_feed.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/io/ros_points.hpp"

namespace sdpslam::io::detail {

/// Whether a bag is 3D input: the chosen topics, or all if none is chosen, have clouds and no laser scans.
[[nodiscard]] inline bool prefers_clouds(const BagSurvey& survey, const RecordingOptions& options) {
  const auto has = [&](MessageKind kind, const std::vector<std::string>& topics) {
    return std::any_of(survey.sensors.begin(), survey.sensors.end(), [&](const auto& entry) {
      const auto names_it = [&entry](const std::string& topic) { return topic_name(topic) == entry.second.topic; };
      return entry.second.kind == kind && (topics.empty() || std::any_of(topics.begin(), topics.end(), names_it));
    });
  };
  if (!has(MessageKind::kLaserScan, {})) {
    return has(MessageKind::kCloud, {});
  }
  return has(MessageKind::kCloud, options.scan_topics) && !has(MessageKind::kLaserScan, options.scan_topics);
}

/// The point clouds of a ROS bag of any format, with mounts, odometry and IMU samples.
class CloudBag final : public CloudRecording {
 public:
  CloudBag(const BagSurvey& survey, const RecordingOptions& options)
      : contents_(survey.contents()),
        plan_(survey, MessageKind::kCloud, options),
        poses_(survey.bag, plan_),
        imu_(survey.bag, plan_),
        clouds_(survey.bag, plan_.sensors, MessageKind::kCloud, [](MessageDecoder& decoder) {
          const CloudMessage message = decoder.cloud();
          std::optional<CloudFile> file;
          if (std::optional<PointCloud> cloud = to_point_cloud(message)) {
            file = CloudFile{std::move(*cloud), std::size_t{message.width} * message.height};
          }
          return std::pair(message.header, std::move(file));
        }) {}

  [[nodiscard]] std::optional<CloudMeasurement> next() override {
    std::optional<CloudMeasurement> measurement = grouper_.next([this] { return next_sweep(); });
    if (measurement) {
      const double stamp = measurement->scans.front().stamp;
      measurement->imu = imu_.take(stamp, stamp, poses_);
    }
    return measurement;
  }

  [[nodiscard]] double progress() const override { return clouds_.progress(); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return plan_.warnings.lines(); }
  [[nodiscard]] std::vector<std::string> description() const override { return plan_.description; }
  [[nodiscard]] std::vector<std::string> contents() const override { return contents_; }

 private:
  [[nodiscard]] std::optional<CloudSweep> next_sweep() {
    while (auto item = clouds_.next()) {
      const std::string place = format_number(item->moment.stamp, 3) + " s";
      if (!item->data) {
        plan_.warnings.count("clouds that lack x, y and z or whose sizes are wrong are skipped", "cloud", place);
        continue;
      }
      count_faults(*item->data, place, plan_.warnings);
      poses_.advance(item->moment, 0.0);
      const auto odometry = plan_.odometry ? poses_.odometry(*plan_.odometry, item->moment) : std::nullopt;
      const MountedSensor& sensor = plan_.sensors[item->sensor];
      PointCloud& cloud = item->data->cloud;
      cloud.robot_from_sensor = poses_.mount(sensor.mount, item->moment);
      if (sensor.registered) {
        move_to_base(cloud);
      }
      imu_.note_sweep(item->moment);
      return CloudSweep{item->sensor, std::move(cloud), odometry ? std::optional(odometry->pose) : std::nullopt};
    }
    imu_.note_sweep(std::nullopt);
    return std::nullopt;
  }

  static void move_to_base(PointCloud& cloud) {
    const Pose3 base_from_points = std::exchange(cloud.robot_from_sensor, {});
    const std::vector<Eigen::Vector3f> points = std::exchange(cloud.points, {});
    cloud.times.clear();  // Whoever registered the cloud has straightened it.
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
  SensorFeed<std::optional<CloudFile>> clouds_;
  GrouperOf<CloudSweep, CloudMeasurement> grouper_;
};

}  // namespace sdpslam::io::detail
