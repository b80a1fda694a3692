#pragma once

#include <algorithm>
#include <compare>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <string>

#include "sdpslam/io/detail/ros_messages.hpp"

namespace sdpslam::io::detail {

[[nodiscard]] inline bool is_finite(const Pose3& pose) {
  return pose.translation().allFinite() && pose.orientation().coeffs().allFinite();
}

[[nodiscard]] inline bool is_static(const Topic& topic) {
  return topic.name.ends_with("tf_static");
}

/// "/a/b" for "/a/b/scan", and nothing for "/scan".
[[nodiscard]] inline std::string namespace_of(const std::string& topic) {
  return topic.substr(0, topic.rfind('/'));
}

/// Where a transform comes from: an Odometry topic, or tf if `topic` is empty.
struct LinkName {
  std::string topic;
  std::string parent;
  std::string child;
  std::string space;  ///< The namespace of the tf topic.

  auto operator<=>(const LinkName&) const = default;
};

[[nodiscard]] inline LinkName link_name(const Topic& topic, const TransformMessage& message) {
  const bool tf = topic.kind != MessageKind::kOdometry;
  return {tf ? "" : topic.name, message.header.frame_id, message.child_frame_id, tf ? namespace_of(topic.name) : ""};
}

/// What one pass over a bag learns of a transform. Times are the recorder's.
struct Link {
  LinkName name;
  std::size_t count = 0;
  std::optional<Pose3> fixed;  ///< Its first value, on /tf if it has been there.
  /// Later values on /tf_static that differ, if any, in the order of their times.
  std::shared_ptr<Trajectory<Pose3>> replacements;
  double first_time = 0.0;
  double last_time = 0.0;
  bool dynamic = false;  ///< It has been on a topic other than /tf_static.
  bool moves = false;
  bool travels = false;  ///< It moves further than a joint would.
  bool offset = false;   ///< It has had a translation.

  /// Says whether `pose` replaces a static value.
  bool add(const Pose3& pose, double time, bool on_static) {
    first_time = count++ == 0 ? time : first_time;
    last_time = time;
    if (!is_finite(pose) || (dynamic && on_static)) {
      return false;
    }
    if (!fixed || (!dynamic && !on_static)) {
      fixed = pose;
      dynamic = !on_static;
      replacements = nullptr;
    }
    offset = offset || !pose.translation().isZero(1e-9);
    const Pose3 change = between(fixed_at(time), pose);
    const bool changed = change.translation().norm() > 1e-6 || change.turn() > 1e-6;
    if (changed && on_static) {
      replacements = replacements ? replacements : std::make_shared<Trajectory<Pose3>>();
      replacements->insert(after(time), {time, pose});
      return true;
    }
    moves = moves || changed;
    travels = travels || (pose.translation() - fixed->translation()).head<2>().norm() > 0.5;
    return false;
  }

  /// Takes the value at `time` for the first.
  void start_at(double time) {
    if (replacements) {
      fixed = fixed_at(time);
      replacements->erase(replacements->begin(), after(time));
    }
  }

  /// The value of a link that does not move.
  [[nodiscard]] const Pose3& fixed_at(double time) const {
    return !replacements || after(time) == replacements->begin() ? *fixed : std::prev(after(time))->pose;
  }

 private:
  [[nodiscard]] Trajectory<Pose3>::iterator after(double time) const {
    return std::upper_bound(replacements->begin(), replacements->end(), time,
                            [](double now, const StampedPose<Pose3>& entry) { return now < entry.stamp; });
  }
};

}  // namespace sdpslam::io::detail
