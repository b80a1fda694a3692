#pragma once

#include <cstddef>
#include <limits>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/imu.hpp"
#include "sdpslam/scan/site_readings.hpp"
#include "sdpslam/scan/sonar_scan.hpp"

namespace sdpslam {

/// The most beams that one sweep may have.
inline constexpr std::size_t kMaxBeams = 100'000;

/// One sweep of a planar laser, as its driver reports it. Ranges follow REP 117: +inf, or `range_max` and
/// above, is a beam that met nothing; -inf, NaN, zero and anything below `range_min` is no measurement.
struct LaserScan {
  double stamp = 0.0;            ///< Time of the first beam, in seconds. The estimated pose is for this time.
  std::vector<float> ranges;     ///< Metres.
  double angle_min = 0.0;        ///< Direction of the first beam in the laser's frame, in radians.
  double angle_increment = 0.0;  ///< Radians; negative for a clockwise scanner.
  double range_min = 0.0;        ///< Metres.
  double range_max = std::numeric_limits<double>::infinity();  ///< Metres.
  Pose2 robot_from_sensor;                                     ///< The mount.
  bool upside_down = false;     ///< The laser is rolled half a turn about its own x axis.
  double time_increment = 0.0;  ///< Seconds between beams; zero takes them all at `stamp`.
  /// How the robot moved from the first beam to the last, where odometry tells. Without it, a sweep whose beams
  /// carry times is deskewed with the robot's latest velocity.
  std::optional<Pose2> sweep_motion;
  /// The strength of each echo, in the driver's own unit. Ignored unless there is one for each range.
  std::vector<float> intensities{};
  /// Which of the robot's lasers this is, counted from 0. Without it, the sweep's place in its update tells.
  std::optional<std::size_t> sensor{};
  double height = 0.0;  ///< Of the laser above the floor at least, in metres. It tells which beams a tilt sends there.
  /// The robot at even times from the first beam to the last, seen from where it was at `stamp`. Where there are two
  /// poses or more, they take the place of `sweep_motion`.
  std::vector<Pose2> sweep_path{};
};

/// What a recording or the simulator delivers for one update.
struct Measurement {
  std::optional<Pose2> odometry;  ///< The robot base in the odometry frame, at the first scan's stamp.
  /// One sweep per laser. The first one's stamp is the update's, so a recording of sonar alone has one without beams.
  std::vector<LaserScan> scans;
  /// The sonar rings fired since the last update, their mounts as seen from the robot now. FeatureAtlas uses them.
  std::vector<SonarScan> sonars{};
  /// The samples of one IMU that no earlier measurement held, oldest first, up to the end of the sweeps or to
  /// `kImuLookAhead` after the first one's stamp, whichever is later. The first measurement starts as long before its
  /// stamp. A live robot hands over what has come so far: the latest turn rate stands in for the rest.
  std::vector<ImuSample> imu{};
  /// The fixes and sightings that no earlier measurement held, oldest first. They may be a little older or newer than
  /// the scans.
  std::vector<GnssFix> gnss{};
  std::vector<LandmarkSighting> landmarks{};
};

}  // namespace sdpslam
