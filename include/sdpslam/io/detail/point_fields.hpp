#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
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

[[nodiscard]] inline double read_point_field(ByteReader reader, FieldType type) {
  switch (type) {
    case FieldType::kInt8:
      return reader.read<std::int8_t>();
    case FieldType::kUint8:
      return reader.read<std::uint8_t>();
    case FieldType::kInt16:
      return reader.read<std::int16_t>();
    case FieldType::kUint16:
      return reader.read<std::uint16_t>();
    case FieldType::kInt32:
      return reader.read<std::int32_t>();
    case FieldType::kUint32:
      return reader.read<std::uint32_t>();
    case FieldType::kFloat:
      return reader.read<float>();
    case FieldType::kDouble:
      return reader.read<double>();
    case FieldType::kInt64:
      return static_cast<double>(reader.read<std::int64_t>());
    case FieldType::kUint64:
      return static_cast<double>(reader.read<std::uint64_t>());
  }
  throw Malformed("a point field has the unknown type " + std::to_string(static_cast<int>(type)));
}

/// A value too large for a float becomes infinite.
[[nodiscard]] inline float to_float(double value) {
  const bool huge = std::abs(value) > static_cast<double>(std::numeric_limits<float>::max());
  return static_cast<float>(huge ? value * std::numeric_limits<double>::infinity() : value);
}

/// How well a field of this name, in lower case, serves as the echo's strength: 0 not at all, and more is better.
[[nodiscard]] inline std::size_t intensity_rank(std::string_view field) {
  constexpr std::array<std::string_view, 7> kNames{"i",           "remission",        "reflectance", "reflectivity",
                                                   "intensities", "scalar_intensity", "intensity"};
  const auto place = static_cast<std::size_t>(std::ranges::find(kNames, field) - kNames.begin());
  return place < kNames.size() ? place + 1 : 0;
}

/// The same for the time of a point. Velodyne's driver writes `time`, Ouster's `t`, and Hesai's and Livox's `timestamp`
/// or `offset_time`. Any other name that speaks of time comes after those.
[[nodiscard]] inline std::size_t time_rank(std::string_view name) {
  constexpr std::array<std::string_view, 5> kNames{"ts", "offset_time", "timestamp", "t", "time"};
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

/// Makes a cloud of records with named fields, whatever the format that holds them.
class CloudBuilder {
 public:
  /// Notes that the records have a field of this name, which the caller knows as `field`. Of several, the best counts.
  void offer(std::string_view name, std::size_t field) {
    const std::string lower = lower_case(name);
    const std::array<std::size_t, kRoles> ranks{lower == "x", lower == "y", lower == "z", intensity_rank(lower),
                                                time_rank(lower)};
    for (std::size_t role = 0; role < kRoles; ++role) {
      if (ranks.at(role) > ranks_.at(role)) {
        ranks_.at(role) = ranks.at(role);
        fields_.at(role) = field;
      }
    }
  }

  [[nodiscard]] bool has_position() const { return ranks_[0] > 0 && ranks_[1] > 0 && ranks_[2] > 0; }

  /// Adds a record, of which `value` gives any field. A point that is NaN, infinite or too large for a float is left
  /// out.
  template <std::invocable<std::size_t> Value>
  void add(const Value& value) {
    const Point3 given{value(fields_[0]), value(fields_[1]), value(fields_[2])};
    const Point3 point = sensor_from_points ? *sensor_from_points * given : given;
    if (!(point.array().abs() <= std::numeric_limits<float>::max()).all()) {
      return;
    }
    cloud_.points.emplace_back(point.cast<float>());
    if (ranks_[kIntensity] > 0) {
      cloud_.intensities.push_back(to_float(value(fields_[kIntensity])));
    }
    if (ranks_[kTime] > 0) {
      times_.push_back(value(fields_[kTime]));
    }
  }

  [[nodiscard]] PointCloud finish(double stamp) {
    cloud_.stamp = stamp;
    set_times(cloud_, times_);
    return std::move(cloud_);
  }

  std::optional<Pose3> sensor_from_points;

 private:
  static constexpr std::size_t kIntensity = 3;  ///< Its role, after x, y and z.
  static constexpr std::size_t kTime = 4;
  static constexpr std::size_t kRoles = 5;

  std::array<std::size_t, kRoles> ranks_{};
  std::array<std::size_t, kRoles> fields_{};
  PointCloud cloud_;
  std::vector<double> times_;
};

/// For records of x, y, z and, if `bright`, an intensity, which are fields 0 to 3.
[[nodiscard]] inline CloudBuilder plain_cloud_builder(bool bright) {
  CloudBuilder builder;
  std::size_t field = 0;
  for (const char* const name : {"x", "y", "z", bright ? "intensity" : ""}) {
    builder.offer(name, field++);
  }
  return builder;
}

}  // namespace sdpslam::io::detail
