#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "cli/dimensions.hpp"
#include "cli/mapper.hpp"
#include "sdpslam/core/archive.hpp"
#include "sdpslam/scan/point_cloud.hpp"

namespace sdpslam::cli {

/// Where in which recording a state was saved. It travels in the state's notes.
struct Bookmark {
  /// Enough of a scan to know it again.
  struct Mark {
    double stamp = 0.0;
    std::uint64_t digest = 0;  ///< Of the ranges.
    std::optional<Pose2> odometry;

    [[nodiscard]] bool same_scan(const Mark& other) const { return stamp == other.stamp && digest == other.digest; }
    void persist(Archive& archive) { archive(stamp, digest, odometry); }
  };

  Mark start;  ///< The recording's scan 0, mapped or not.
  Mark last;   ///< The last that was mapped.
  std::size_t first = 0;
  std::size_t end = 0;

  void persist(Archive& archive) { archive(start, last, first, end); }
};

inline constexpr const char* kBookmarkNote = "command.bookmark";

[[nodiscard]] inline io::StateNotes to_notes(Bookmark bookmark) {
  Archive archive;
  archive(bookmark);
  return {{kBookmarkNote, std::string(archive.bytes())}};
}

/// Nothing if the state was not saved in the course of a recording. Throws FileError.
[[nodiscard]] inline std::optional<Bookmark> bookmark_in(const io::StateNotes& notes, const std::string& file) {
  const auto note = notes.find(kBookmarkNote);
  if (note == notes.end()) {
    return std::nullopt;
  }
  Bookmark bookmark;
  try {
    Archive archive(note->second);
    archive(bookmark);
  } catch (const StateError& error) {
    throw FileError(file, std::string("is damaged: ") + error.what());
  }
  return bookmark;
}

[[nodiscard]] inline Bookmark::Mark mark_of(const Measurement& measurement) {
  Bookmark::Mark mark;
  if (!measurement.scans.empty()) {
    const LaserScan& scan = measurement.scans.front();
    mark.stamp = std::isfinite(scan.stamp) ? scan.stamp : 0.0;
    for (const float range : scan.ranges) {
      mark.digest = 1'000'003 * mark.digest + (range > 0.0F && range < 1e3F ? static_cast<unsigned>(1e3F * range) : 0);
    }
  }
  if (measurement.odometry && measurement.odometry->tangent().allFinite()) {
    mark.odometry = measurement.odometry;
  }
  return mark;
}

[[nodiscard]] inline Bookmark::Mark mark_of(const CloudMeasurement& measurement) {
  Measurement digest;
  digest.odometry = measurement.odometry ? std::optional(from_above(*measurement.odometry)) : std::nullopt;
  if (!measurement.scans.empty()) {
    const PointCloud& cloud = measurement.scans.front();
    LaserScan& scan = digest.scans.emplace_back();
    scan.stamp = cloud.stamp;
    for (std::size_t i = 0; i < cloud.points.size(); i += 1 + cloud.points.size() / 500) {
      scan.ranges.push_back(cloud.points[i].norm());
    }
  }
  return mark_of(digest);
}

/// Whether the clock and the odometry both run on from one scan to the other, as between the parts of a split bag.
[[nodiscard]] inline bool follows(const Bookmark::Mark& before, const Bookmark::Mark& after) {
  constexpr double kLongestGap = 2.0;   // Seconds.
  constexpr double kLongestStep = 1.5;  // Metres and radians.
  if (std::abs(after.stamp - before.stamp) > kLongestGap) {
    return false;
  }
  if (!before.odometry || !after.odometry) {
    return !before.odometry && !after.odometry;
  }
  const bool reset = after.odometry->tangent().isZero(0.0) && !before.odometry->tangent().isZero(0.0);
  return !reset && between(*before.odometry, *after.odometry).tangent().norm() <= kLongestStep;
}

}  // namespace sdpslam::cli
