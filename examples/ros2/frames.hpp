#pragma once

#if __has_include(<tf2/buffer_core.hpp>)
#include <tf2/buffer_core.hpp>
#else
#include <tf2/buffer_core.h>
#endif

#include <chrono>
#include <map>
#include <optional>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <string>
#include <tf2_msgs/msg/tf_message.hpp>

#include "ros/transform_schedule.hpp"
#include "sdpslam/io/ros_adapters.hpp"

namespace example {

/// The transform tree. It goes by the messages' stamps alone, so it needs no clock and never waits, and it does without
/// tf2_ros, whose interface differs between distributions. Any thread may read it.
class Frames {
 public:
  using Message = tf2_msgs::msg::TFMessage;

  Frames(rclcpp_lifecycle::LifecycleNode& node, double seconds_kept)
      : buffer_(tf2::durationFromSec(seconds_kept)),
        moving_(
            node.create_subscription<Message>("/tf", 1000, [this](const Message& message) { add(message, false); })),
        fixed_(node.create_subscription<Message>("/tf_static", rclcpp::QoS(100).transient_local(),
                                                 [this](const Message& message) { add(message, true); })) {}

  /// The pose of `child` in `parent` at this stamp, or at the latest for a stamp of zero.
  [[nodiscard]] std::optional<sdpslam::Pose3> find(const std::string& parent, const std::string& child,
                                                   const builtin_interfaces::msg::Time& stamp) const {
    const tf2::TimePoint time(std::chrono::seconds(stamp.sec) + std::chrono::nanoseconds(stamp.nanosec));
    try {
      return sdpslam::io::to_pose3(buffer_.lookupTransform(plain(parent), plain(child), time));
    } catch (const tf2::TransformException&) {
      return std::nullopt;
    }
  }

  /// tf2 refuses a leading slash.
  [[nodiscard]] static std::string plain(const std::string& frame) {
    return frame.substr(frame.starts_with('/') ? 1 : 0);
  }

 private:
  void add(const Message& message, bool fixed) {
    for (const geometry_msgs::msg::TransformStamped& link : message.transforms) {
      const double stamp = sdpslam::io::to_seconds(link.header.stamp);
      if (const auto last = latest_.find(link.child_frame_id);
          !fixed && last != latest_.end() && stamp < last->second - kTimeJump) {
        buffer_.clear();  // It would refuse all that is older than what it holds. The fixed links stay.
        latest_.clear();
      }
      if (!fixed) {
        latest_[link.child_frame_id] = stamp;
      }
      buffer_.setTransform(link, "tf", fixed);
    }
  }

  tf2::BufferCore buffer_;
  std::map<std::string, double> latest_;  ///< The last stamp of each moving frame.
  rclcpp::SubscriptionBase::SharedPtr moving_;
  rclcpp::SubscriptionBase::SharedPtr fixed_;
};

}  // namespace example
