#pragma once

#include <cmath>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <ostream>
#include <span>
#include <string>

#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/detail/log_parser.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::io {

/// Writes measurements as ROBOTLASER lines, which state their geometry; scan i of a measurement is laser i + 1.
/// A laser that is upside down is written as its mirror image, a beam that met nothing as `range_max`, and one
/// that measured nothing as 0. Intensities are remissions. Sonar rings are SONAR lines after an ODOM line. The log
/// appears on `commit`. Failures throw FileError.
class CarmenWriter {
 public:
  explicit CarmenWriter(const std::filesystem::path& path) : name_(path.string()), file_(path) {
    file_.stream() << "# CARMEN Logfile\n"
                      "# ROBOTLASERn type start_angle fov step max_range accuracy remission_mode n ranges... m "
                      "remissions... laser_x y theta robot_x y theta v omega forward_safety side_safety turn_axis "
                      "stamp host logger_time\n";
  }

  void write(const Measurement& measurement) {
    if (measurement.scans.size() > 9) {
      throw FileError(name_, "a CARMEN log holds up to 9 lasers, not " + std::to_string(measurement.scans.size()));
    }
    for (const SonarScan& ring : measurement.sonars) {
      write_sonar(ring, measurement.odometry);
    }
    const bool sonar_only =
        !measurement.sonars.empty() && measurement.scans.size() == 1 && measurement.scans[0].ranges.empty();
    for (std::size_t i = 0; i < measurement.scans.size() && !sonar_only; ++i) {
      write_extras(measurement.scans[i], measurement.odometry.has_value());
      write_laser(i + 1, measurement.scans[i], measurement.odometry.value_or(Pose2()));
    }
  }

  void commit() { file_.commit(); }

 private:
  [[nodiscard]] static std::string pose_text(const Pose2& pose) {
    return ' ' + format_number(pose.x(), 6) + ' ' + format_number(pose.y(), 6) + ' ' + format_number(pose.yaw(), 6);
  }

  void write_extras(const LaserScan& scan, bool has_odometry) {
    if (!has_odometry) {
      file_.stream() << detail::kNoOdometryTag << '\n';
    }
    if (scan.time_increment != 0.0) {
      file_.stream() << detail::kSweepTag << ' ' << format_number(scan.time_increment)
                     << (scan.sweep_motion ? pose_text(*scan.sweep_motion) : "") << '\n';
    }
  }

  void write_laser(std::size_t number, const LaserScan& scan, const Pose2& robot) {
    const double sign = scan.upside_down ? -1.0 : 1.0;
    const double steps = scan.ranges.empty() ? 0.0 : static_cast<double>(scan.ranges.size() - 1);
    const std::string no_return = format_number(scan.range_max);
    const std::size_t remissions = scan.intensities.size() == scan.ranges.size() ? scan.ranges.size() : 0;
    std::ostream& out = file_.stream();
    out << detail::kRobotLaserTag << number << " 0 " << format_number(sign * scan.angle_min) << ' '
        << format_number(sign * steps * scan.angle_increment) << ' ' << format_number(sign * scan.angle_increment)
        << ' ' << no_return << (remissions > 0 ? " 0.01 1 " : " 0.01 0 ") << scan.ranges.size();
    for (const float beam : scan.ranges) {
      const auto range = static_cast<double>(beam);
      if (range >= scan.range_max) {
        out << ' ' << no_return;
      } else {
        out << ' ' << (range > 0.0 && range >= scan.range_min ? format_number(range, 4) : "0");
      }
    }
    out << ' ' << remissions;
    for (std::size_t i = 0; i < remissions; ++i) {
      out << ' ' << format_number(scan.intensities[i]);
    }
    out << pose_text(robot * scan.robot_from_sensor) << pose_text(robot) << " 0 0 0 0 0" << line_end(scan.stamp);
  }

  void write_sonar(const SonarScan& ring, const std::optional<Pose2>& odometry) {
    if (ring.ranges.size() != ring.robot_from_sensor.size()) {
      throw FileError(name_, "a sonar ring needs one mount for each range");
    }
    std::ostream& out = file_.stream();
    if (odometry) {
      out << "ODOM" << pose_text(*odometry) << " 0 0 0" << line_end(ring.stamp);
    } else {
      out << detail::kNoOdometryTag << '\n';
    }
    out << detail::kSonarTag << ' ' << format_number(ring.cone_angle) << ' ' << ring.ranges.size();
    for (const double range : ring.ranges) {
      // The line has no field for the longest range, and zero is no echo to any reader.
      out << ' ' << (ring.is_echo(range) ? format_number(range, 4) : "0");
    }
    for (const Pose2& mount : ring.robot_from_sensor) {
      out << pose_text(mount);
    }
    out << line_end(ring.stamp);
  }

  [[nodiscard]] std::string line_end(double stamp) {
    first_stamp_ = first_stamp_.value_or(stamp);
    return ' ' + format_number(stamp, 6) + " sdpslam " + format_number(stamp - *first_stamp_, 6) + '\n';
  }

  std::string name_;
  AtomicFile file_;
  std::optional<double> first_stamp_;
};

/// Writes a whole log through a CarmenWriter.
inline void write_carmen(const std::filesystem::path& path, std::span<const Measurement> measurements) {
  CarmenWriter writer(path);
  for (const Measurement& measurement : measurements) {
    writer.write(measurement);
  }
  writer.commit();
}

}  // namespace sdpslam::io
