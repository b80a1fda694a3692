#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/io/detail/compressed_source.hpp"
#include "sdpslam/io/detail/table_reader.hpp"
#include "sdpslam/io/limits.hpp"
#include "sdpslam/io/tum.hpp"

namespace sdpslam::io {

/// A path as another program wrote it, in file order.
struct PoseFile {
  Trajectory<Pose3> poses;
  bool timed = true;     ///< If not, the stamps count the rows from 0.
  bool oriented = true;  ///< If not, only the positions mean anything.
};

namespace detail {

/// Where the parts of a pose stand in a row.
struct PoseColumns {
  using Column = std::optional<std::size_t>;

  Column time{};
  std::array<Column, 3> position{};
  std::array<Column, 4> quaternion{};  ///< x, y, z and w.
  Column yaw{};
  bool matrix = false;  ///< KITTI's three rows of four.
  bool ros = false;     ///< The time is in nanoseconds.

  /// By the first name that fits each part.
  [[nodiscard]] static PoseColumns named(const std::vector<std::string>& header) {
    PoseColumns columns;
    for (std::size_t i = header.size(); i-- > 0;) {
      std::string_view name = header[i];
      name = name.substr(0, name.find_first_of("[("));
      name = name.substr(0, name.find_last_not_of(" _") + 1);
      const auto has = [name](std::string_view part) { return name.find(part) != std::string_view::npos; };
      const std::size_t axis = name.empty() ? 4 : std::min<std::size_t>(std::string_view("xyzw").find(name.back()), 4);
      if (has("header.stamp")) {
        columns.time = i;
        columns.ros = true;
      } else if (name == "t" || has("time") || has("stamp")) {
        columns.time = columns.ros ? columns.time : i;
      } else if (has("yaw") || has("theta") || has("heading")) {
        columns.yaw = i;
      } else if (axis < 4 && (name.starts_with('q') || has("orientation") || has("rotation"))) {
        columns.quaternion.at(axis) = i;
      } else if (axis < 3 && !has("index")) {
        columns.position.at(axis) = i;
      }
    }
    return columns;
  }

  [[nodiscard]] static PoseColumns of(const TableReader& table) {
    if (const PoseColumns columns = named(table.header());
        table.header().size() >= table.size() && columns.position[0] && columns.position[1]) {
      return columns;
    }
    switch (table.size()) {
      case 3:
        return {0, {1, 2, {}}};
      case 4:
        return {0, {1, 2, 3}};
      case 8:
        return {0, {1, 2, 3}, {4, 5, 6, 7}};
      case 12:
        return {.position = {3, 7, 11}, .matrix = true};
      default:
        table.text().fail(
            "a pose needs 8 fields (stamp x y z qx qy qz qw), KITTI's 12, a stamp and a position, or a "
            "header that names x and y, but this line has " +
            std::to_string(table.size()));
    }
  }

  /// Nothing if the row has none. A quaternion of zeros is none.
  [[nodiscard]] std::optional<Eigen::Quaterniond> orientation(const TableReader& row) const {
    if (matrix) {
      Eigen::Matrix3d rotation;
      for (int i = 0; i < 9; ++i) {
        const auto at = static_cast<std::size_t>(i);
        rotation(i / 3, i % 3) = row.finite_number(at + at / 3);
      }
      if (!(rotation * rotation.transpose()).isIdentity(0.01) || rotation.determinant() < 0.0) {
        row.text().fail("12 fields are a pose as KITTI writes it, but these hold no rotation");
      }
      return Eigen::Quaterniond(rotation);
    }
    if (quaternion[3]) {
      Eigen::Vector4d parts;
      std::ranges::transform(quaternion, parts.data(), [&row](Column at) { return at ? row.finite_number(*at) : 0.0; });
      return parts.isZero(0.0) ? std::nullopt : std::optional(checked_rotation(row.text(), parts));
    }
    return yaw ? std::optional(Eigen::Quaterniond(Eigen::AngleAxisd(row.finite_number(*yaw), Point3::UnitZ())))
               : std::nullopt;
  }
};

}  // namespace detail

/// Reads a TUM file, KITTI's poses.txt, the CSV of `rostopic echo -p`, rows of a stamp and a position, or a table whose
/// header names the columns; see docs/formats.md. A row whose position is NaN is left out. Throws FileError.
[[nodiscard]] inline PoseFile read_poses(const std::filesystem::path& path) {
  constexpr double kFarthest = 1e9;  // Metres.
  PoseFile file;
  std::optional<detail::PoseColumns> columns;
  std::size_t width = 0;
  std::size_t rows = 0;
  for (detail::TableReader row{TextReader(detail::open_content(path))}; row.next(); ++rows) {
    if (!columns) {
      columns = detail::PoseColumns::of(row);
      width = row.size();
      file.timed = columns->time.has_value();
    }
    if (row.size() != width && row.header().size() < std::max(width, row.size())) {
      row.text().fail("this line has " + std::to_string(row.size()) + " fields, but the first has " +
                      std::to_string(width));
    }
    if (rows == kMaxFilePoses) {
      row.text().fail("the file has more than the limit of " + std::to_string(kMaxFilePoses) + " poses");
    }
    Point3 position;
    std::ranges::transform(columns->position, position.data(),
                           [&row](std::optional<std::size_t> at) { return at ? row.number(*at) : 0.0; });
    if (position.hasNaN()) {
      continue;
    }
    if (position.norm() > kFarthest) {
      row.text().fail("the position is more than a million kilometres away");
    }
    const std::optional<std::size_t> time = columns->time;
    const double stamp = !time          ? static_cast<double>(rows)
                         : columns->ros ? row.nanoseconds(*time)
                                        : detail::in_seconds(row.finite_number(*time));
    const std::optional<Eigen::Quaterniond> orientation = columns->orientation(row);
    file.oriented = file.oriented && orientation;
    file.poses.push_back({stamp, Pose3(position, orientation.value_or(Eigen::Quaterniond::Identity()))});
  }
  if (file.poses.empty()) {
    throw FileError(path.string(), "holds no poses");
  }
  return file;
}

}  // namespace sdpslam::io
