#pragma once

#include <cmath>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/detail/site_table.hpp"
#include "sdpslam/io/geodesy.hpp"
#include "sdpslam/io/site_tables.hpp"

namespace sdpslam::io {

namespace detail {

[[nodiscard]] inline std::vector<NamedPose<Pose3>> read_named_poses(SiteTable table, bool by_id) {
  std::vector<NamedPose<Pose3>> poses;
  std::set<std::string> names;
  while (table.next()) {
    poses.push_back({by_id ? table.id() : table.name(), table.pose(), true, table.columns().has_height()});
    if (!names.insert(poses.back().name).second) {
      table.row().fail(in_quotes(poses.back().name) + " is listed twice");
    }
  }
  return poses;
}

}  // namespace detail

SDPSLAM_INLINE std::vector<GnssFix> read_gnss(const std::filesystem::path& path) {
  detail::SiteTable table(path, {"time with latitude and longitude, or with x and y in metres", {}, true, false, true});
  std::vector<GnssFix> fixes;
  while (table.next()) {
    const Point3 at = table.columns().position(table.row(), true);
    std::optional<GnssFix> fix =
        GnssFix{.stamp = table.stamp(), .position = {at.x(), at.y(), std::isfinite(at.z()) ? at.z() : 0.0}};
    if (table.columns().geodetic()) {
      if (std::abs(at.x()) > 90.0 || std::abs(at.y()) > 360.0) {
        table.row().fail("the latitude " + format_number(at.x()) + " and longitude " + format_number(at.y()) +
                         " are no place in degrees" + (std::abs(at.y()) <= 90.0 ? "; they may be swapped" : ""));
      }
      fix = gnss_fix(fix->stamp, at.x(), at.y(), at.z());
    }
    if (fix && fix->finite()) {
      fix->has_height = table.columns().has_height() && std::isfinite(at.z());
      fix->covariance = std::pow(table.sigma(), 2) * Eigen::Vector3d(1.0, 1.0, 4.0).asDiagonal();
      fixes.push_back(*fix);
    }
  }
  if (fixes.empty()) {
    throw FileError(path.string(), "has no row with a fix");
  }
  std::ranges::stable_sort(fixes, {}, &GnssFix::stamp);
  return fixes;
}

SDPSLAM_INLINE std::vector<LandmarkSighting> read_landmarks(const std::filesystem::path& path) {
  detail::SiteTable table(path,
                          {"time, id, x and y", {"time", "id", "x", "y", "z", "qx", "qy", "qz", "qw"}, true, true});
  std::vector<LandmarkSighting> sightings;
  while (table.next()) {
    const bool oriented = table.columns().uses_angles() || table.columns().rotation(table.row());
    sightings.push_back(
        {table.stamp(), table.id(), table.pose(), table.columns().has_height(), oriented, table.sigma()});
    if (!sightings.back().finite()) {
      table.row().fail(
          "the landmark is over 400 m from the robot, or 100 m uncertain; it must be in the robot's frame, in metres");
    }
  }
  std::ranges::stable_sort(sightings, {}, &LandmarkSighting::stamp);
  return sightings;
}

SDPSLAM_INLINE std::vector<NamedPose<Pose3>> read_survey(const std::filesystem::path& path) {
  return detail::read_named_poses({path, {"id, x and y", {"id", "x", "y", "z"}, false, true}}, true);
}

SDPSLAM_INLINE std::vector<NamedPose<Pose2>> read_places(const std::filesystem::path& path) {
  std::vector<NamedPose<Pose2>> places;
  for (const NamedPose<Pose3>& place :
       detail::read_named_poses({path, {"name, x, y and yaw", {"name", "x", "y", "yaw"}, false, true}}, false)) {
    places.push_back({place.name, sdpslam::detail::flatten(place.pose)});
  }
  return places;
}

SDPSLAM_INLINE void write_named_poses(const std::filesystem::path& path, const std::string& name_column,
                                      std::span<const NamedPose<Pose3>> poses) {
  AtomicFile file(path);
  file.stream() << name_column << ",x,y,yaw,z\n";
  for (const NamedPose<Pose3>& entry : poses) {
    // An apostrophe makes text of a formula, and keeps a row from being a comment.
    std::string name = entry.name.find_first_of("=+-@#%") == 0 && !parse_number(entry.name) ? "'" : "";
    for (const char letter : entry.name) {
      name +=
          letter == '"' ? "\"\"" : std::string(1, letter == '\n' || letter == '\r' || letter == '\t' ? ' ' : letter);
    }
    file.stream() << (name.find_first_of(",;|\" '") == std::string::npos ? name : '"' + name + '"');
    const Point3 at = entry.pose.translation();
    for (const double value : {at.x(), at.y(), sdpslam::detail::flatten(entry.pose).yaw(), at.z()}) {
      file.stream() << ',' << format_number(value, 4);
    }
    file.stream() << '\n';
  }
  file.commit();
}

SDPSLAM_INLINE void write_geographic_path(const std::filesystem::path& path, const Trajectory<Pose3>& trajectory,
                                          const Pose3& fixes_from_map, bool on_earth) {
  AtomicFile file(path);
  file.stream() << (on_earth ? "time,latitude,longitude,altitude,yaw\n" : "time,x,y,z,yaw\n");
  for (const StampedPose<Pose3>& entry : trajectory) {
    const Pose3 pose = fixes_from_map * entry.pose;
    const Point3 at = pose.translation();
    const GeographicPose row =
        on_earth ? geographic(pose) : GeographicPose{at.x(), at.y(), at.z(), sdpslam::detail::flatten(pose).yaw()};
    const int decimals = on_earth ? 9 : 4;
    file.stream() << format_number(entry.stamp, 6) << ',' << format_number(row.latitude, decimals) << ','
                  << format_number(row.longitude, decimals) << ',' << format_number(row.altitude, 4) << ','
                  << format_number(row.yaw, 6) << '\n';
  }
  file.commit();
}

}  // namespace sdpslam::io
