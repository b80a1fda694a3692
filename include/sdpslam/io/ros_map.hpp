#pragma once

#include <filesystem>

#include "sdpslam/core/config.hpp"
#include "sdpslam/map/occupancy_grid.hpp"

namespace sdpslam::io {

/// Writes `yaml_path` and, beside it, an image of the same name ending in .pgm, as ROS map_server reads them.
/// Neither appears unless both could be written. An empty grid becomes one unknown cell. Throws FileError.
SDPSLAM_INLINE void write_ros_map(const std::filesystem::path& yaml_path, const OccupancyGrid& grid);

/// The image file that a map's YAML file names. Throws FileError.
[[nodiscard]] SDPSLAM_INLINE std::filesystem::path ros_map_image(const std::filesystem::path& yaml_path);

/// Reads a map by map_server's rules, from a PGM, PPM, PNG or BMP image. Cells between the two thresholds, and
/// those that are not opaque, are unknown. A map whose origin has a yaw is resampled onto an axis-aligned grid. Throws
/// FileError.
[[nodiscard]] SDPSLAM_INLINE OccupancyGrid read_ros_map(const std::filesystem::path& yaml_path);

/// Reads an image that lies on a map as its own does, such as an edited copy of that. Throws FileError, also if it is
/// of another size.
[[nodiscard]] SDPSLAM_INLINE OccupancyGrid read_map_image(const std::filesystem::path& path, const OccupancyGrid& map);

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/ros_map.ipp"
#endif
