#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "sdpslam/io/detail/sensor_selection.hpp"
#include "sdpslam/io/detail/transform_cache.hpp"

namespace sdpslam::io::detail {

/// Answers where the selected frames were, reading the bag's transforms just ahead of the scans.
class TransformBuffer {
 public:
  TransformBuffer(const std::shared_ptr<const Bag>& bag, const SensorSelection& selection)
      : file_(bag->name()), cursor_(bag) {
    for (const MountedSensor& sensor : selection.sensors) {
      track(sensor.mount);
    }
    for (const MountedSensor& imu : selection.imu) {
      track(imu.mount);
    }
    track(selection.odometry.value_or(FramePath()));
  }

  /// Makes ready for questions from `moment` to `seconds` later.
  void advance(const MessageTime& moment, double seconds) {
    // One wild stamp must not wipe out the history.
    const MessageTime oldest{std::min(moment.stamp, previous_stamp_.value_or(moment.stamp)), moment.record_time,
                             moment.stamp_trusted};
    previous_stamp_ = moment.stamp;
    const auto waits = [&](const auto& entry) { return entry.second.waits_for(moment.after(seconds)); };
    do {
      for (auto& entry : tracks_) {
        entry.second.forget_before(oldest);
      }
    } while (std::any_of(tracks_.begin(), tracks_.end(), waits) && read_message());
  }

  /// Nothing where a link has no data near `moment`.
  [[nodiscard]] std::optional<TransformCache::Found> odometry(const FramePath& path, const MessageTime& moment) const {
    TransformCache::Found product;
    for (const PathStep& step : path) {
      const std::optional<TransformCache::Found> found =
          step.link.moves ? tracks_.at(step.link.name).at(moment)
                          : TransformCache::Found{step.link.fixed_at(moment.record_time)};
      if (!found) {
        return std::nullopt;
      }
      product = {product.pose * (step.upward ? found->pose.inverse() : found->pose),
                 product.by_record_time || found->by_record_time};
    }
    return product;
  }

  [[nodiscard]] Pose3 mount(const FramePath& path, const MessageTime& moment) const {
    Pose3 product;
    for (const PathStep& step : path) {
      Pose3 pose = step.link.fixed_at(moment.record_time);
      if (step.link.moves) {
        const TransformCache& joint = tracks_.at(step.link.name);
        const std::optional<TransformCache::Found> found = joint.at(moment);
        const Pose3 now = found ? found->pose : joint.held(moment).value_or(pose);
        pose = is_finite(now) ? now : pose;
      }
      product = product * (step.upward ? pose.inverse() : pose);
    }
    return product;
  }

 private:
  void track(const FramePath& path) {
    for (const PathStep& step : path) {
      if (step.link.moves) {
        tracks_.try_emplace(step.link.name);
      }
    }
  }

  [[nodiscard]] bool read_message() {
    const std::optional<BagMessage> message = cursor_.next();
    if (!message) {
      return false;
    }
    const Topic& topic = *message->topic;
    if (topic.kind != MessageKind::kOdometry && (topic.kind != MessageKind::kTransforms || is_static(topic))) {
      return true;
    }
    try {
      for (const TransformMessage& transform : MessageDecoder(file_, *message).transforms()) {
        if (const auto found = tracks_.find(link_name(topic, transform)); found != tracks_.end()) {
          found->second.add({to_seconds(transform.header.stamp), message->record_time}, to_pose3(transform));
        }
      }
    } catch (const Malformed&) {  // NOLINT(bugprone-empty-catch): the summary has counted it.
    }
    return true;
  }

  std::string file_;
  BagCursor cursor_;
  std::map<LinkName, TransformCache> tracks_;
  std::optional<double> previous_stamp_;
};

}  // namespace sdpslam::io::detail
