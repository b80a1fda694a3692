#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/io/detail/warnings.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/io/recording.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"

namespace sdpslam::io::detail {

/// Counts what measurements hold. Laser scans pass through the systems' own checks.
class Inspector {
 public:
  Inspector() { stage_.robot().keep_no_opening(); }

  void add(const Measurement& measurement) {
    const auto fits_as_usual = [](const auto&... /*scan_and_hint*/) { return 1.0; };  // There is no map to ask.
    const EntranceParameters as_given{.own_body = false, .calibrate = false};
    const auto input = stage_.check({measurement.odometry, measurement.scans}, {0.0, 1e3, as_given}, {}, fits_as_usual);
    note(input.faults.stamp_not_increasing, "the stamp repeats or runs backward");
    note(input.faults.odometry_missing, "there is no odometry");
    note(input.faults.odometry_invalid, "the odometry is NaN or infinite");
    note(input.faults.odometry_jump, "the odometry jumps or is reset");
    note(input.status == Status::kEmptyScan, "no beam hit anything");
    note(input.status == Status::kInvalidScan, "the angles or the mount are invalid");
    count(input.stamp, input.hint.step.translation().norm());
    for (const LaserScan& scan : measurement.scans) {
      add_beams(scan);
    }
  }

  void add(const CloudMeasurement& measurement) {
    const double stamp = measurement.scans.front().stamp;
    std::size_t points = 0;
    for (const PointCloud& cloud : measurement.scans) {
      points += cloud.points.size();
      for (const Eigen::Vector3f& point : cloud.points) {
        longest_ = std::max(longest_, point.cast<double>().norm());
      }
    }
    note(updates_ > 0 && stamp <= last_stamp_, "the stamp repeats or runs backward");
    note(!measurement.odometry, "there is no odometry");
    note(points == 0, "no beam hit anything");
    count(stamp,
          odometry_ && measurement.odometry ? between(*odometry_, *measurement.odometry).translation().norm() : 0.0);
    odometry_ = measurement.odometry;
    fewest_ = std::min(fewest_, points);
    most_ = std::max(most_, points);
  }

  [[nodiscard]] std::vector<std::string> problems() const { return problems_.lines(); }

  /// Adds how much there was.
  void describe(std::vector<std::string>& lines) const {
    if (updates_ == 0) {
      return;
    }
    const auto share = [&](std::size_t beams) {
      return format_number(100.0 * static_cast<double>(beams) / std::max(static_cast<double>(beams_), 1.0), 1) + '%';
    };
    const double span = last_stamp_ - first_stamp_;
    const std::string rate = format_number(static_cast<double>(updates_ - 1) / span, 1);
    const std::string sizes = (fewest_ < most_ ? std::to_string(fewest_) + " to " : "") + std::to_string(most_);
    const bool planar = sweeps_ > 0;
    lines.push_back("scans: " + std::to_string(updates_) +
                    (sweeps_ > updates_ ? ", of " + counted(sweeps_, "sweep") : ""));
    lines.push_back("stamps: " + format_number(first_stamp_, 3) + " to " + format_number(last_stamp_, 3) +
                    (span > 0.0 ? ", " + format_number(span, 1) + " s at " + rate + " Hz" : ""));
    lines.push_back(planar ? "beams: " + sizes + " a sweep; " + share(hits_) + " hit, " + share(misses_) +
                                 " met nothing, " + share(beams_ - hits_ - misses_) + " invalid"
                           : "points: " + sizes + " a scan");
    lines.push_back("longest hit: " + format_number(longest_, 2) + " m");
    lines.push_back("odometry path: " + format_number(path_, 1) + " m" +
                    (planar ? "" : ", in steps of up to " + format_number(longest_step_, 2) + " m"));
  }

 private:
  void note(bool happened, const char* text) {
    if (happened) {
      problems_.count(text, "scan", "scan " + std::to_string(updates_));
    }
  }

  void count(double stamp, double step) {
    first_stamp_ = updates_++ == 0 ? stamp : first_stamp_;
    last_stamp_ = stamp;
    path_ += step;
    longest_step_ = std::max(longest_step_, step);
  }

  void add_beams(const LaserScan& scan) {
    ++sweeps_;
    beams_ += scan.ranges.size();
    fewest_ = std::min(fewest_, scan.ranges.size());
    most_ = std::max(most_, scan.ranges.size());
    for (const double range : scan.ranges) {
      const bool hit = range > 0.0 && range >= scan.range_min && range < scan.range_max;
      hits_ += hit ? 1U : 0U;
      misses_ += range >= scan.range_max ? 1U : 0U;
      longest_ = hit ? std::max(longest_, range) : longest_;
    }
  }

  sdpslam::detail::Preprocessor<Pose2> stage_;
  Warnings problems_;
  std::optional<Pose3> odometry_;
  std::size_t updates_ = 0;
  std::size_t sweeps_ = 0;
  std::size_t beams_ = 0;
  std::size_t hits_ = 0;
  std::size_t misses_ = 0;
  std::size_t fewest_ = std::numeric_limits<std::size_t>::max();
  std::size_t most_ = 0;
  double first_stamp_ = 0.0;
  double last_stamp_ = 0.0;
  double longest_ = 0.0;
  double longest_step_ = 0.0;
  double path_ = 0.0;
};

}  // namespace sdpslam::io::detail
