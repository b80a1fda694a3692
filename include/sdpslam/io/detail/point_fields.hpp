#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>

#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/wire.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io::detail {

/// Numbered as in sensor_msgs PointField.
enum class FieldType : std::uint8_t { kInt8 = 1, kUint8, kInt16, kUint16, kInt32, kUint32, kFloat, kDouble };

[[nodiscard]] inline std::size_t size_of(FieldType type) {
  if (type >= FieldType::kInt32) {
    return type == FieldType::kDouble ? 8 : 4;
  }
  return type >= FieldType::kInt16 ? 2 : 1;
}

[[nodiscard]] inline double read_point_field(Wire wire, FieldType type) {
  switch (type) {
    case FieldType::kInt8:
      return wire.read<std::int8_t>();
    case FieldType::kUint8:
      return wire.read<std::uint8_t>();
    case FieldType::kInt16:
      return wire.read<std::int16_t>();
    case FieldType::kUint16:
      return wire.read<std::uint16_t>();
    case FieldType::kInt32:
      return wire.read<std::int32_t>();
    case FieldType::kUint32:
      return wire.read<std::uint32_t>();
    case FieldType::kFloat:
      return wire.read<float>();
    case FieldType::kDouble:
      return wire.read<double>();
  }
  throw Malformed("a point field has the unknown type " + std::to_string(static_cast<int>(type)));
}

/// A value too large for a float becomes infinite.
[[nodiscard]] inline float to_float(double value) {
  const bool huge = std::abs(value) > static_cast<double>(std::numeric_limits<float>::max());
  return static_cast<float>(huge ? value * std::numeric_limits<double>::infinity() : value);
}

/// How well a field of this name serves as the echo's strength: 0 not at all, and more is better.
[[nodiscard]] inline std::size_t intensity_rank(std::string_view field) {
  constexpr std::array<std::string_view, 7> kNames{"i",           "remission",        "reflectance", "reflectivity",
                                                   "intensities", "scalar_intensity", "intensity"};
  const auto place =
      static_cast<std::size_t>(std::find(kNames.begin(), kNames.end(), lower_case(field)) - kNames.begin());
  return place < kNames.size() ? place + 1 : 0;
}

/// Leaves out a point that is NaN, infinite or too large for a float.
inline void add_if_finite(PointCloud& cloud, const Eigen::Vector3d& point, const std::optional<double>& intensity) {
  if ((point.array().abs() <= std::numeric_limits<float>::max()).all()) {
    cloud.points.emplace_back(point.cast<float>());
    if (intensity) {
      cloud.intensities.push_back(to_float(*intensity));
    }
  }
}

}  // namespace sdpslam::io::detail
