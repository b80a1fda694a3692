#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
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
[[nodiscard]] std::optional<PointCloud> decode_cloud(const Message& message, double stamp = 0.0) {
  const std::string_view data(reinterpret_cast<const char*>(message.data.data()), message.data.size());
  const std::uint64_t row_size = std::uint64_t{message.width} * message.point_step;
  // Some drivers leave row_step at zero.
  const std::uint64_t row_step = std::max<std::uint64_t>(message.row_step, row_size);
  PointCloud cloud;
  cloud.stamp = stamp;
  if (message.width == 0 || message.height == 0) {
    return cloud;
  }
  if (message.point_step < 3 || row_size > data.size() || message.height - 1 > (data.size() - row_size) / row_step) {
    return std::nullopt;
  }
  std::array<decltype(message.fields.begin()), 3> axes{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const std::string_view name = std::string_view("xyz").substr(axis, 1);
    axes.at(axis) = std::find_if(message.fields.begin(), message.fields.end(),
                                 [&](const auto& field) { return field.name == name; });
    if (axes.at(axis) == message.fields.end() || axes.at(axis)->offset >= message.point_step) {
      return std::nullopt;
    }
  }
  const auto best_by = [&message](std::size_t (*rank_of)(std::string_view)) {
    auto chosen = message.fields.end();
    std::size_t best = 0;
    for (auto field = message.fields.begin(); field != message.fields.end(); ++field) {
      const auto type = static_cast<FieldType>(field->datatype);
      const bool readable = type >= FieldType::kInt8 && type <= FieldType::kUint64 &&
                            std::uint64_t{field->offset} + size_of(type) <= message.point_step;
      if (const std::size_t rank = rank_of(field->name); readable && rank > best) {
        best = rank;
        chosen = field;
      }
    }
    return chosen;
  };
  const auto strength = best_by(intensity_rank);
  const auto time = best_by(time_rank);
  std::vector<double> times;
  const std::endian order = message.is_bigendian ? std::endian::big : std::endian::little;
  try {
    for (std::uint64_t i = 0; i < std::uint64_t{message.width} * message.height; ++i) {
      const std::string_view bytes =
          data.substr(i / message.width * row_step + i % message.width * message.point_step, message.point_step);
      const auto read = [&](const auto& field) {
        return read_point_field(Wire(bytes.substr(field->offset), order), static_cast<FieldType>(field->datatype));
      };
      if (add_if_finite(cloud, {read(axes[0]), read(axes[1]), read(axes[2])},
                        strength != message.fields.end() ? std::optional(read(strength)) : std::nullopt) &&
          time != message.fields.end()) {
        times.push_back(read(time));
      }
    }
  } catch (const Malformed&) {
    return std::nullopt;
  }
  set_times(cloud, times);
  return cloud;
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
