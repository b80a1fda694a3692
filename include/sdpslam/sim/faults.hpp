#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <span>

#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::sim {

/// What goes wrong in a recording. All are off by default, and any may be combined.
struct Faults {
  double odometry_delay = 0.0;      ///< Seconds by which odometry lags the laser; negative if it leads.
  bool reverse_as_forward = false;  ///< Odometry counts reversing as driving forward.
  bool odometry_stall = false;      ///< Odometry freezes in the quickest turn of each half, then jumps by 1.5 rad.
  bool odometry_reset = false;      ///< Odometry starts again from zero, three fifths into the run.
  bool odometry_jump = false;       ///< Odometry moves 1 km, two fifths into the run, and goes on from there.
  bool odometry_nan = false;        ///< Odometry is NaN for three scans in every fifty.
  bool no_odometry = false;
  bool invalid_ranges = false;   ///< A fifth of the beams read +inf, -inf, NaN or 0, and one sweep only NaN.
  bool repeated_stamps = false;  ///< Every tenth stamp repeats the one before.
  bool backward_stamps = false;  ///< Every seventeenth stamp is 0.93 s early. The order of the scans stays right.
  double odometry_slip =
      0.0;  ///< Metres that the wheels report at once, a fifth into the run, with the robot not moving so.

  void list_settings(Settings& settings) {
    settings.add("odometry_delay", odometry_delay, -10.0, 10.0, "s", "odometry lags the laser; negative if it leads");
    settings.add("reverse_as_forward", reverse_as_forward, "odometry counts reversing as driving forward");
    settings.add("odometry_stall", odometry_stall, "odometry freezes in a turn, then jumps by 1.5 rad");
    settings.add("odometry_reset", odometry_reset, "odometry starts again from zero");
    settings.add("odometry_jump", odometry_jump, "odometry moves 1 km at once");
    settings.add("odometry_nan", odometry_nan, "odometry is NaN now and then");
    settings.add("no_odometry", no_odometry, "there is no odometry");
    settings.add("invalid_ranges", invalid_ranges, "some beams read +inf, -inf, NaN or 0");
    settings.add("repeated_stamps", repeated_stamps, "some stamps repeat");
    settings.add("backward_stamps", backward_stamps, "some stamps run backward");
    settings.add("odometry_slip", odometry_slip, -10.0, 10.0, "m", "the wheels once report this much more");
  }
};

namespace detail {

/// Freezes the odometry over the shortest stretch in which it turns 1.5 rad, if it ever does.
inline void stall_odometry(std::span<Measurement> run) {
  std::span<Measurement> shortest;
  for (std::size_t first = 0; first < run.size(); ++first) {
    for (std::size_t count = 1; first + count < run.size() && (shortest.empty() || count < shortest.size()); ++count) {
      if (between(*run[first].odometry, *run[first + count].odometry).turn() >= 1.5) {
        shortest = run.subspan(first, count);
      }
    }
  }
  for (Measurement& measurement : shortest) {
    measurement.odometry = shortest.front().odometry;
  }
}

inline void move_odometry_frame(std::span<Measurement> run, const Pose2& new_from_old) {
  for (Measurement& measurement : run) {
    measurement.odometry = new_from_old * *measurement.odometry;
  }
}

inline void spoil_ranges(LaserScan& scan, bool whole_sweep, Random& random) {
  using Limits = std::numeric_limits<float>;
  constexpr std::array kValues{Limits::infinity(), -Limits::infinity(), Limits::quiet_NaN(), 0.0F};
  for (float& range : scan.ranges) {
    if (whole_sweep) {
      range = Limits::quiet_NaN();
    } else if (random.uniform() < 0.2) {
      range = kValues[random.index(kValues.size())];
    }
  }
}

/// Applies the faults that need no knowledge of the true motion. `run` is not empty and has all its odometry.
inline void apply_faults(const Faults& faults, std::span<Measurement> run, Random random) {
  if (faults.odometry_stall) {
    stall_odometry(run.first(run.size() / 2));
    stall_odometry(run.subspan(run.size() / 2));
  }
  if (faults.odometry_jump) {
    move_odometry_frame(run.subspan(run.size() * 2 / 5), {800.0, -600.0, 0.0});
  }
  if (faults.odometry_slip != 0.0) {
    const std::span<Measurement> rest = run.subspan(run.size() / 5);
    const Pose2 there = *rest.front().odometry;
    move_odometry_frame(rest, there * Pose2(faults.odometry_slip, 0.0, 0.0) * there.inverse());
  }
  if (faults.odometry_reset) {
    const std::span<Measurement> rest = run.subspan(run.size() * 3 / 5);
    move_odometry_frame(rest, rest.front().odometry->inverse());
  }
  for (std::size_t i = 0; i < run.size(); ++i) {
    if (faults.odometry_nan && i % 50 >= 47) {
      run[i].odometry = Pose2(std::nan(""), std::nan(""), std::nan(""));
    }
    if (faults.no_odometry) {
      run[i].odometry.reset();
    }
    for (LaserScan& scan : run[i].scans) {
      if (!run[i].odometry || std::isnan(run[i].odometry->x())) {
        scan.sweep_motion.reset();
      }
      if (faults.invalid_ranges) {
        spoil_ranges(scan, i == run.size() / 2, random);
      }
      if (faults.repeated_stamps && i % 10 == 9) {
        scan.stamp = run[i - 1].scans.front().stamp;
      }
      if (faults.backward_stamps && i % 17 == 16) {
        scan.stamp -= 0.93;
      }
    }
  }
}

}  // namespace detail
}  // namespace sdpslam::sim
