#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/detail/byte_source.hpp"
#include "sdpslam/io/detail/point_fields.hpp"
#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::io::detail {

/// What a PCD, PLY or KITTI file, or one message, holds.
struct CloudFile {
  PointCloud cloud;
  std::size_t listed = 0;  ///< Points in the file, finite or not.
  bool readable = true;    ///< False for a message that lacks x, y or z, or whose sizes are wrong.
};

/// At most `most` of a cloud's points, evenly spread. A prime keeps them from falling on the same few rings.
[[nodiscard]] inline PointCloud thinned(const PointCloud& cloud, std::size_t most = 5'003) {
  const std::size_t count = std::min(cloud.points.size(), most);
  PointCloud few{cloud.stamp, {}, cloud.robot_from_sensor};
  for (std::size_t i = 0; i < count; ++i) {
    few.points.push_back(cloud.points[static_cast<std::size_t>(std::uint64_t{i} * cloud.points.size() / count)]);
  }
  return few;
}

inline void count_faults(const CloudFile& file, const std::string& place, Warnings& warnings) {
  if (file.cloud.times.size() > 1 && !sdpslam::detail::time_span(file.cloud)) {
    warnings.count("times of points that are constant, not finite or longer than a sweep are ignored", "cloud", place);
  }
  if (const std::size_t dropped = file.listed - file.cloud.points.size(); dropped > 0) {
    warnings.count("points that are NaN or infinite are dropped", "point", place, dropped);
  }
}

[[noreturn]] inline void fail_short(const std::string& file, std::size_t found, std::size_t promised) {
  throw FileError(file, "is cut short: it has " + std::to_string(found) + " of its " + counted(promised, "point"));
}

}  // namespace sdpslam::io::detail
