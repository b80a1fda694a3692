#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/io/detail/angle_convention.hpp"
#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/pose_columns.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/io/pose_file.hpp"

namespace sdpslam::io {

SDPSLAM_INLINE PoseFile read_poses(const std::filesystem::path& path) {
  constexpr double kFarthest = 1e9;  // Metres.
  PoseFile file;
  std::optional<detail::PoseColumns> columns;
  std::vector<Point3> angles;
  std::size_t width = 0;
  std::size_t rows = 0;
  for (detail::TableReader row{TextReader(detail::open_content(path))}; row.next_row(); ++rows) {
    if (!columns) {
      columns.emplace(row);
      width = row.size();
      file.timed = columns->timed();
    }
    if (row.size() != width && row.header().size() < std::max(width, row.size())) {
      row.fail("this line has " + std::to_string(row.size()) + " fields, but the first has " + std::to_string(width));
    }
    if (rows == kMaxFilePoses) {
      row.fail("the file has more than the limit of " + std::to_string(kMaxFilePoses) + " poses");
    }
    const Point3 position = columns->position(row);
    if (position.hasNaN()) {
      continue;
    }
    if (position.norm() > kFarthest) {
      row.fail("the position is more than a million kilometres away");
    }
    if (columns->uses_angles()) {
      angles.push_back(columns->angles(row));
    }
    const double stamp = file.timed ? columns->stamp(row) : static_cast<double>(rows);
    const std::optional<Eigen::Quaterniond> orientation = columns->rotation(row);
    file.oriented = file.oriented && (orientation || columns->uses_angles());
    file.poses.push_back({stamp, Pose3(position, orientation.value_or(Eigen::Quaterniond::Identity()))});
  }
  if (file.poses.empty()) {
    throw FileError(path.string(), "holds no poses");
  }
  const std::optional<detail::AngleConvention> convention =
      angles.empty()
          ? detail::AngleConvention()
          : detail::angle_convention(file.poses, angles, columns->unitless_angles(), columns->may_be_compass());
  if (!convention) {
    throw FileError(path.string(),
                    "has angles beyond a whole turn, which may be degrees or radians; name the unit in the header, as "
                    "in yaw_deg or yaw_rad");
  }
  for (std::size_t i = 0; i < angles.size(); ++i) {
    file.poses[i].pose = Pose3(file.poses[i].pose.translation(), convention->rotation(angles[i]));
  }
  return file;
}

}  // namespace sdpslam::io
