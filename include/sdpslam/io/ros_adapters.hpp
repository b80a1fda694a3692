#pragma once

// Conversions between the library's types and ROS messages. They go by field names, so they take the message
// classes of ROS 1 and ROS 2 alike and include neither. They need Eigen only.

#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::io {
namespace detail {

template <class Time>
concept RosTime = requires(Time time) {
  time.sec;
}
&&(
    requires(Time time) { time.nsec; } || requires(Time time) { time.nanosec; });

template <class Message>
concept RosPose = requires(Message message) {
  message.position.x + message.orientation.w;
};

template <class Message>
concept RosTransform = requires(Message message) {
  message.translation.x + message.rotation.w;
};

template <class Message>
concept HoldsRosPose = RosPose<Message> || RosTransform<Message> || RosPose<decltype(Message::pose)> ||
    RosPose<decltype(decltype(Message::pose)::pose)> || RosTransform<decltype(Message::transform)>;

template <class Message>
concept RosLaserScan = requires(Message message) {
  message.header.stamp;
  message.ranges.size();
  message.angle_min + message.angle_max + message.angle_increment;
  message.time_increment + message.scan_time + message.range_min + message.range_max;
};

template <class Message>
concept RosImu = requires(Message message) {
  message.header.stamp;
  message.orientation.w + message.angular_velocity.x + message.linear_acceleration.x;
  message.orientation_covariance[0] + message.angular_velocity_covariance[0] +
      message.linear_acceleration_covariance[0];
};

template <class Message>
concept RosGrid = requires(Message message) {
  message.info.origin;
  message.data.resize(message.info.width);
};

/// The position and the orientation inside a message, as a pair of references.
template <class Message>
requires HoldsRosPose<std::remove_const_t<Message>>
[[nodiscard]] auto pose_fields(Message& message) {
  if constexpr (RosPose<Message>) {
    return std::tie(message.position, message.orientation);
  } else if constexpr (RosTransform<Message>) {
    return std::tie(message.translation, message.rotation);
  } else if constexpr (requires { message.pose; }) {
    return pose_fields(message.pose);
  } else {
    return pose_fields(message.transform);
  }
}

using sdpslam::detail::flatten;

inline void set_mount(const Pose3& robot_from_sensor, LaserScan& scan) {
  scan.robot_from_sensor = flatten(robot_from_sensor);
  scan.upside_down = robot_from_sensor.rotation()(2, 2) < 0.0;
  scan.height = robot_from_sensor.translation().z();
}

}  // namespace detail

/// Older ROS 1 message headers, such as Debian 12's, use `allocator::rebind`, which C++20 has removed. Name those
/// messages as `sensor_msgs::LaserScan_<Ros1Allocator<>>`; they are the same on the wire.
template <class Element = void>
requires std::is_void_v<Element> || std::is_object_v<Element>
struct Ros1Allocator : std::allocator<Element> {
  using std::allocator<Element>::allocator;

  template <class Other>
  requires std::is_void_v<Other> || std::is_object_v<Other>
  struct rebind {                        // NOLINT(readability-identifier-naming)
    using other = Ros1Allocator<Other>;  // NOLINT(readability-identifier-naming)
  };
};

/// A header's stamp, in seconds.
template <detail::RosTime Time>
[[nodiscard]] double to_seconds(const Time& stamp) {
  if constexpr (requires { stamp.nsec; }) {
    return static_cast<double>(stamp.sec) + 1e-9 * static_cast<double>(stamp.nsec);
  } else {
    return static_cast<double>(stamp.sec) + 1e-9 * static_cast<double>(stamp.nanosec);
  }
}

/// The pose in an Odometry, Pose, PoseStamped, PoseWithCovariance(Stamped), Transform or TransformStamped.
/// A quaternion that was left at zero gives NaN, which `update` bridges.
template <detail::HoldsRosPose Message>
[[nodiscard]] Pose3 to_pose3(const Message& message) {
  const auto& [position, orientation] = detail::pose_fields(message);
  Eigen::Quaterniond turn(orientation.w, orientation.x, orientation.y, orientation.z);
  if (!(turn.norm() > 1e-6) || !std::isfinite(turn.norm())) {
    turn.coeffs().setConstant(std::numeric_limits<double>::quiet_NaN());
  }
  return {Point3(position.x, position.y, position.z), turn};
}

/// The same, seen from above.
template <detail::HoldsRosPose Message>
[[nodiscard]] Pose2 to_pose2(const Message& message) {
  return detail::flatten(to_pose3(message));
}

/// A sensor_msgs LaserScan with its mount. As in ROS, beam i points at `angle_min + i * angle_increment`;
/// `angle_max` is used only where the increment is missing. Beam times that cannot be true are dropped, and so are
/// finite ranges a metre or more above `range_max`.
template <detail::RosLaserScan Message>
[[nodiscard]] LaserScan to_laser_scan(const Message& message, const Pose3& robot_from_sensor = {}) {
  LaserScan scan;
  scan.stamp = to_seconds(message.header.stamp);
  scan.ranges.assign(message.ranges.begin(), message.ranges.end());
  const double steps = static_cast<double>(scan.ranges.size()) - 1.0;
  scan.angle_min = message.angle_min;
  scan.angle_increment = message.angle_increment;
  if (!std::isnormal(scan.angle_increment) && steps > 0.0) {
    scan.angle_increment = (static_cast<double>(message.angle_max) - scan.angle_min) / steps;
  }
  scan.range_min = message.range_min > 0 ? static_cast<double>(message.range_min) : 0.0;
  scan.range_max = message.range_max > 0 ? static_cast<double>(message.range_max) : scan.range_max;
  // A range beyond the limit is to be discarded, but many drivers give one just beyond it for a beam that met nothing.
  // From laser_filters' mark for a removed beam upward, it is a code that says nothing about free space.
  const float first_code = static_cast<float>(scan.range_max) + 1.0F;
  std::replace_if(
      scan.ranges.begin(), scan.ranges.end(), [&](float range) { return range >= first_code && std::isfinite(range); },
      std::numeric_limits<float>::quiet_NaN());
  if constexpr (requires { message.intensities.size(); }) {
    if (message.intensities.size() == scan.ranges.size()) {
      scan.intensities.assign(message.intensities.begin(), message.intensities.end());
    }
  }
  const double sweep_time = std::abs(steps * static_cast<double>(message.time_increment));
  const double scan_time = message.scan_time;
  if (sweep_time <= 2.0 && (!(scan_time > 0.0) || sweep_time <= 1.5 * scan_time)) {
    scan.time_increment = message.time_increment;
  }
  detail::set_mount(robot_from_sensor, scan);
  return scan;
}

/// A sensor_msgs Imu with its mount. A covariance that starts with -1 marks a part that the unit does not measure: the
/// turn rate is then NaN, the acceleration zero, and the orientation empty, as it is for a quaternion left at zero.
template <detail::RosImu Message>
[[nodiscard]] ImuSample to_imu_sample(const Message& message, const Pose3& robot_from_sensor = {}) {
  const auto measured = [](const auto& vector, const auto& covariance, double otherwise) {
    return covariance[0] == -1.0 ? Point3(otherwise, otherwise, otherwise) : Point3(vector.x, vector.y, vector.z);
  };
  ImuSample sample;
  sample.stamp = to_seconds(message.header.stamp);
  sample.turn_rate = measured(message.angular_velocity, message.angular_velocity_covariance, std::nan(""));
  sample.acceleration = measured(message.linear_acceleration, message.linear_acceleration_covariance, 0.0);
  const Eigen::Quaterniond turn(message.orientation.w, message.orientation.x, message.orientation.y,
                                message.orientation.z);
  if (message.orientation_covariance[0] != -1.0 && std::abs(turn.norm() - 1.0) < 0.1) {
    sample.orientation = turn.normalized();
  }
  sample.robot_from_sensor = robot_from_sensor;
  return sample;
}

/// Any message that `to_pose2` takes, of a Pose2 or a Pose3. The header and the frames are left to the caller.
template <detail::HoldsRosPose Message, RigidPose Pose = Pose2>
[[nodiscard]] Message to_message(const Pose& pose) {
  Message message{};
  const auto [position, orientation] = detail::pose_fields(message);
  const Pose3 whole = sdpslam::detail::lifted(pose);
  position.x = whole.translation().x();
  position.y = whole.translation().y();
  position.z = whole.translation().z();
  orientation.x = whole.orientation().x();
  orientation.y = whole.orientation().y();
  orientation.z = whole.orientation().z();
  orientation.w = whole.orientation().w();
  return message;
}

/// A PoseWithCovarianceStamped or an Odometry. `covariance` is in the robot's frame, as `update` gives it; the
/// message has it along the map's axes.
template <detail::HoldsRosPose Message, RigidPose Pose = Pose2>
requires requires(Message message) {
  message.pose.covariance[0];
}
[[nodiscard]] Message to_message(const Pose& pose, const typename Pose::Matrix& covariance) {
  auto message = to_message<Message>(pose);
  const UncertainPose<Pose3> whole = sdpslam::detail::lifted(UncertainPose<Pose>{pose, covariance});
  const Pose3::Matrix in_map =
      sdpslam::detail::congruent(Pose3(Point3::Zero(), whole.mean.orientation()).adjoint(), whole.covariance);
  for (std::size_t i = 0; i < 36; ++i) {
    message.pose.covariance[i] = in_map(static_cast<Eigen::Index>(i));
  }
  return message;
}

/// The cells of a nav_msgs OccupancyGrid, with the thresholds of Nav2's map saver. Its origin is zero: it lies at
/// `to_pose2(message.info.origin)`, which may be turned. Throws ParameterError if the message's sizes do not fit.
template <detail::RosGrid Message>
[[nodiscard]] OccupancyGrid to_occupancy_grid(const Message& message) {
  std::vector<Occupancy> cells;
  cells.reserve(message.data.size());
  for (const std::int8_t value : message.data) {
    cells.push_back(value >= 65                 ? Occupancy::kOccupied
                    : value >= 0 && value <= 25 ? Occupancy::kFree
                                                : Occupancy::kUnknown);
  }
  if (cells.size() != std::uint64_t{message.info.width} * message.info.height || cells.empty()) {
    throw ParameterError("the map has " + std::to_string(cells.size()) +
                         " cells, which is not its width times its height");
  }
  return {static_cast<int>(message.info.width), static_cast<int>(message.info.height), message.info.resolution,
          Point2::Zero(), std::move(cells)};
}

/// A nav_msgs OccupancyGrid of -1, 0 and 100. The header is left to the caller.
template <detail::RosGrid Message>
[[nodiscard]] Message to_message(const OccupancyGrid& grid) {
  Message message{};
  message.info.resolution = static_cast<float>(grid.resolution());
  message.info.width = static_cast<std::uint32_t>(grid.width());
  message.info.height = static_cast<std::uint32_t>(grid.height());
  message.info.origin = to_message<decltype(message.info.origin)>(Pose2(grid.origin().x(), grid.origin().y(), 0.0));
  constexpr std::array<std::int8_t, 3> kValues{-1, 0, 100};  // In the order of Occupancy.
  message.data.reserve(grid.cells().size());
  for (const Occupancy cell : grid.cells()) {
    message.data.push_back(kValues.at(static_cast<std::size_t>(cell)));
  }
  return message;
}

}  // namespace sdpslam::io
