#pragma once

#include <filesystem>
#include <span>
#include <string>
#include <vector>

#include "sdpslam/core/config.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/scan/site_readings.hpp"

namespace sdpslam::io {

// These read tables as programs and spreadsheets save them; see docs/site.md. All throw FileError.

/// Time with latitude and longitude or with x and y, and perhaps a height and a standard deviation. It needs a header.
/// Rows without a fix are left out. In the order of time.
[[nodiscard]] SDPSLAM_INLINE std::vector<GnssFix> read_gnss(const std::filesystem::path& path);

/// Time, id, x, y and perhaps z and an attitude, in the robot's frame. In the order of time.
[[nodiscard]] SDPSLAM_INLINE std::vector<LandmarkSighting> read_landmarks(const std::filesystem::path& path);

/// Id, x, y and perhaps z, in the site's frame.
[[nodiscard]] SDPSLAM_INLINE std::vector<NamedPose<Pose3>> read_survey(const std::filesystem::path& path);

/// Name, x, y and perhaps yaw.
[[nodiscard]] SDPSLAM_INLINE std::vector<NamedPose<Pose2>> read_places(const std::filesystem::path& path);

/// Writes what the last two read: `name_column`, x, y, z and yaw. No spreadsheet takes a name for a formula.
SDPSLAM_INLINE void write_named_poses(const std::filesystem::path& path, const std::string& name_column,
                                      std::span<const NamedPose<Pose3>> poses);

/// The path in the frame of the fixes: time, latitude, longitude, altitude and yaw if that is the Earth's, or else
/// time, x, y, z and yaw.
SDPSLAM_INLINE void write_geographic_path(const std::filesystem::path& path, const Trajectory<Pose3>& trajectory,
                                          const Pose3& fixes_from_map, bool on_earth);

}  // namespace sdpslam::io

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/io/site_tables.ipp"
#endif
