#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/wire.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io::detail {

/// Numbered as in sensor_msgs PointField.
enum class FieldType : std::uint8_t {
  kInt8 = 1,
  kUint8,
  kInt16,
  kUint16,
  kInt32,
  kUint32,
  kFloat,
  kDouble,
  kInt64,
  kUint64
};

[[nodiscard]] inline std::size_t size_of(FieldType type) {
  if (type >= FieldType::kInt32) {
    return type >= FieldType::kDouble ? 8 : 4;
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
    case FieldType::kInt64:
      return static_cast<double>(wire.read<std::int64_t>());
    case FieldType::kUint64:
      return static_cast<double>(wire.read<std::uint64_t>());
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

/// The same for the time of a point. Velodyne's driver writes `time`, Ouster's `t`, and Hesai's and Livox's `timestamp`
/// or `offset_time`. Any other name that speaks of time comes after those.
[[nodiscard]] inline std::size_t time_rank(std::string_view field) {
  constexpr std::array<std::string_view, 5> kNames{"ts", "offset_time", "timestamp", "t", "time"};
  const std::string name = lower_case(field);
  const auto place = static_cast<std::size_t>(std::ranges::find(kNames, name) - kNames.begin());
  if (place < kNames.size()) {
    return place + 2;
  }
  return name.find("time") != std::string::npos || name.find("stamp") != std::string::npos ? 1 : 0;
}

/// Gives a cloud, whose stamp is set, the times of its points. Their unit is the one in which they span a sweep. They
/// count from the stamp or from 1970, and any other clock is taken to start at the stamp. Those that fit no unit become
/// zeros.
inline void set_times(PointCloud& cloud, std::span<const double> times) {
  constexpr double kLongest = 0.6;  // Seconds.
  cloud.times.assign(times.size(), 0.0F);
  if (times.empty() || !std::ranges::all_of(times, [](double time) { return std::isfinite(time); })) {
    return;
  }
  const auto [first, last] = std::ranges::minmax(times);
  for (const auto& [unit, shortest] : {std::pair(1.0, 0.0), {1e-3, 0.02}, {1e-6, 0.02}, {1e-9, 0.001}}) {
    if (const double span = unit * (last - first); span >= shortest && span <= kLongest) {
      double start = unit * first - (std::abs(unit * first) < kLongest ? 0.0 : cloud.stamp);
      start = start < 0.5 * kLongest && start + span > -0.5 * kLongest ? start : 0.0;
      for (std::size_t i = 0; i < times.size(); ++i) {
        cloud.times[i] = static_cast<float>(start + unit * (times[i] - first));
      }
      return;
    }
  }
}

/// Leaves out a point that is NaN, infinite or too large for a float, and says whether it was added.
inline bool add_if_finite(PointCloud& cloud, const Eigen::Vector3d& point, const std::optional<double>& intensity) {
  const bool finite = (point.array().abs() <= std::numeric_limits<float>::max()).all();
  if (finite) {
    cloud.points.emplace_back(point.cast<float>());
    if (intensity) {
      cloud.intensities.push_back(to_float(*intensity));
    }
  }
  return finite;
}

}  // namespace sdpslam::io::detail
