#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/point_fields.hpp"
#include "sdpslam/io/ros_adapters.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io {
namespace detail {

template <class Message>
concept RosCloud = requires(Message message) {
  message.fields[0].name;
  message.data.data();
  message.width + message.height + message.point_step + message.row_step + message.is_bigendian;
};

template <RosCloud Message>
[[gnu::flatten]] [[nodiscard]] std::optional<PointCloud> decode_cloud(const Message& message, double stamp = 0.0) {
  const std::string_view data(reinterpret_cast<const char*>(message.data.data()), message.data.size());
  const std::uint64_t row_size = std::uint64_t{message.width} * message.point_step;
  // Some drivers leave row_step at zero.
  const std::uint64_t row_step = std::max<std::uint64_t>(message.row_step, row_size);
  CloudBuilder builder;
  if (message.width == 0 || message.height == 0) {
    return builder.finish(stamp);
  }
  if (message.point_step < 3 || row_size > data.size() || message.height - 1 > (data.size() - row_size) / row_step) {
    return std::nullopt;
  }
  const auto type_of = [&message](std::size_t field) { return static_cast<FieldType>(message.fields[field].datatype); };
  for (std::size_t i = 0; i < message.fields.size(); ++i) {
    if (type_of(i) >= FieldType::kInt8 && type_of(i) <= FieldType::kUint64 &&
        std::uint64_t{message.fields[i].offset} + size_of(type_of(i)) <= message.point_step) {
      builder.offer(message.fields[i].name, i);
    }
  }
  if (!builder.has_position()) {
    return std::nullopt;
  }
  const std::endian order = message.is_bigendian ? std::endian::big : std::endian::little;
  for (std::uint64_t row = 0; row < message.height; ++row) {
    for (std::uint64_t column = 0; column < message.width; ++column) {
      const std::string_view bytes = data.substr(row * row_step + column * message.point_step);
      builder.add([&](std::size_t field) {
        return read_point_field(ByteReader(bytes.substr(message.fields[field].offset), order), type_of(field));
      });
    }
  }
  return builder.finish(stamp);
}

}  // namespace detail

/// The finite points of a sensor_msgs PointCloud2, in the sensor's frame, for any field layout, type and byte order.
/// Nothing if the cloud lacks x, y or z, or its sizes contradict each other.
template <detail::RosCloud Message>
[[nodiscard]] std::optional<std::vector<Eigen::Vector3f>> to_points(const Message& message) {
  std::optional<PointCloud> cloud = detail::decode_cloud(message);
  return cloud ? std::optional(std::move(cloud->points)) : std::nullopt;
}

/// The same points with their intensities and times, where the message has any, its stamp and a mount.
template <detail::RosCloud Message>
[[nodiscard]] std::optional<PointCloud> to_point_cloud(const Message& message, const Pose3& robot_from_sensor = {}) {
  std::optional<PointCloud> cloud = detail::decode_cloud(message, to_seconds(message.header.stamp));
  if (cloud) {
    cloud->robot_from_sensor = robot_from_sensor;
  }
  return cloud;
}

}  // namespace sdpslam::io
