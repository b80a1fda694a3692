#pragma once

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <string>
#include <vector>

#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/open_recording.hpp"
#include "support/catch.hpp"
#include "support/temp_dir.hpp"

namespace sdpslam::test {

/// All that a reader gives for one recording.
struct Recorded {
  std::vector<Measurement> measurements;
  std::vector<std::string> warnings;
  std::string description;

  [[nodiscard]] std::size_t size() const { return measurements.size(); }
  [[nodiscard]] const LaserScan& scan(std::size_t index, std::size_t laser = 0) const {
    return measurements.at(index).scans.at(laser);
  }
  [[nodiscard]] Pose2 odometry(std::size_t index) const { return measurements.at(index).odometry.value(); }
  /// Fails the test unless there is exactly one.
  [[nodiscard]] std::string warning() const {
    CAPTURE(warnings);
    REQUIRE(warnings.size() == 1);
    return warnings.front();
  }
};

inline Recorded read_path(const std::filesystem::path& path, const io::RecordingOptions& options = {}) {
  const std::unique_ptr<io::Recording> recording = io::open_recording(path, options);
  Recorded all;
  while (std::optional<Measurement> measurement = recording->next()) {
    all.measurements.push_back(std::move(*measurement));
  }
  CHECK(recording->progress() == 1.0);
  all.warnings = recording->warnings();
  all.description = io::detail::joined(recording->description());
  return all;
}

/// Reads `bytes` from a file named "input".
inline Recorded read_content(const std::string& bytes, const io::RecordingOptions& options = {}) {
  const TempDir folder;
  return read_path(folder.write("input", bytes), options);
}

inline double pose_gap(const Pose2& a, const Pose2& b) {
  return between(a, b).tangent().norm();
}

/// Requires the same ranges, and the same times, angles and poses to within `tolerance`.
inline void require_same(const Recorded& a, const Recorded& b, double tolerance = 0.0) {
  REQUIRE(a.size() == b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    CAPTURE(i);
    const Measurement& one = a.measurements[i];
    const Measurement& two = b.measurements[i];
    const auto gap = [](const Pose2& x, const Pose2& y) { return x.tangent() == y.tangent() ? 0.0 : pose_gap(x, y); };
    REQUIRE(one.odometry.has_value() == two.odometry.has_value());
    REQUIRE(gap(one.odometry.value_or(Pose2()), two.odometry.value_or(Pose2())) <= tolerance);
    REQUIRE(one.scans.size() == two.scans.size());
    for (std::size_t k = 0; k < one.scans.size(); ++k) {
      const LaserScan& x = one.scans[k];
      const LaserScan& y = two.scans[k];
      REQUIRE(std::ranges::equal(x.ranges, y.ranges,
                                 [](float p, float q) { return p == q || (std::isnan(p) && std::isnan(q)); }));
      REQUIRE(std::abs(x.stamp - y.stamp) + std::abs(x.angle_min - y.angle_min) +
                  std::abs(x.angle_increment - y.angle_increment) + gap(x.robot_from_sensor, y.robot_from_sensor) +
                  gap(x.sweep_motion.value_or(Pose2()), y.sweep_motion.value_or(Pose2())) <=
              tolerance);
    }
  }
}

}  // namespace sdpslam::test
