#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <filesystem>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/io/open_cloud_recording.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"

namespace sdpslam::io {

/// What a recording holds and what is wrong with it, in lines of text.
struct Inspection {
  std::vector<std::string> description;  ///< What would be used, then how much there is of it.
  std::vector<std::string> contents;     ///< Every topic and transform, or every tag.
  std::vector<std::string> problems;     ///< One line for each kind, with its count.
  bool malformed = false;                ///< The last problem stopped the reading.
};

namespace detail {

[[nodiscard]] inline std::string describe_stamps(double first, double last, std::size_t count) {
  const double span = last - first;
  return "stamps: " + format_number(first, 3) + " to " + format_number(last, 3) +
         (span > 0.0 ? ", " + format_number(span, 1) + " s at " +
                           format_number(static_cast<double>(count - 1) / span, 1) + " Hz"
                     : "");
}

[[nodiscard]] inline std::string describe_span(std::size_t fewest, std::size_t most) {
  return (fewest < most ? std::to_string(fewest) + " to " : "") + std::to_string(most);
}

/// Passes measurements through the systems' own preprocessing, and counts.
class Inspector {
 public:
  Inspector() { stage_.robot().keep_no_opening(); }

  void add(const Measurement& measurement) {
    const auto fits_as_usual = [](const auto&... /*scan_and_hint*/) { return 1.0; };  // There is no map to ask.
    const EntranceParameters as_given{.own_body = false, .calibrate = false};
    const auto input = stage_.check({measurement.odometry, measurement.scans}, {0.0, 1e3, as_given}, {}, fits_as_usual);
    const auto note = [&](bool happened, const char* text) {
      if (happened) {
        problems_.count(text, "scan", "scan " + std::to_string(updates_));
      }
    };
    note(input.faults.stamp_not_increasing, "the stamp repeats or runs backward");
    note(input.faults.odometry_missing, "there is no odometry");
    note(input.faults.odometry_invalid, "the odometry is NaN or infinite");
    note(input.faults.odometry_jump, "the odometry jumps or is reset");
    note(input.status == Status::kEmptyScan, "no beam hit anything");
    note(input.status == Status::kInvalidScan, "the angles or the mount are invalid");
    path_ += input.hint.step.translation().norm();
    first_stamp_ = updates_ == 0 ? input.stamp : first_stamp_;
    last_stamp_ = input.stamp;
    ++updates_;
    for (const LaserScan& scan : measurement.scans) {
      add_beams(scan);
    }
  }

  void report(Inspection& inspection) const {
    const std::vector<std::string> problems = problems_.lines();
    inspection.problems.insert(inspection.problems.end(), problems.begin(), problems.end());
    if (updates_ == 0) {
      return;
    }
    const auto share = [&](std::size_t count) {
      return format_number(100.0 * static_cast<double>(count) / std::max(static_cast<double>(beams_), 1.0), 1) + '%';
    };
    std::vector<std::string>& lines = inspection.description;
    lines.push_back("scans: " + std::to_string(updates_) +
                    (sweeps_ > updates_ ? ", of " + counted(sweeps_, "sweep") : ""));
    lines.push_back(describe_stamps(first_stamp_, last_stamp_, updates_));
    lines.push_back("beams: " + describe_span(fewest_, most_) + " a sweep; " + share(hits_) + " hit, " +
                    share(misses_) + " met nothing, " + share(beams_ - hits_ - misses_) + " invalid");
    lines.push_back("longest hit: " + format_number(longest_, 2) + " m");
    lines.push_back("odometry path: " + format_number(path_, 1) + " m");
  }

 private:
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
  double path_ = 0.0;
};

/// The same for clouds.
class CloudInspector {
 public:
  void add(const CloudMeasurement& measurement) {
    const double stamp = measurement.scans.front().stamp;
    const auto note = [&](bool happened, const char* text) {
      if (happened) {
        problems_.count(text, "scan", "scan " + std::to_string(updates_));
      }
    };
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
    if (odometry_ && measurement.odometry) {
      const double step = between(*odometry_, *measurement.odometry).translation().norm();
      path_ += step;
      longest_step_ = std::max(longest_step_, step);
    }
    odometry_ = measurement.odometry;
    fewest_ = std::min(fewest_, points);
    most_ = std::max(most_, points);
    first_stamp_ = updates_++ == 0 ? stamp : first_stamp_;
    last_stamp_ = stamp;
  }

  void report(Inspection& inspection) const {
    const std::vector<std::string> problems = problems_.lines();
    inspection.problems.insert(inspection.problems.end(), problems.begin(), problems.end());
    if (updates_ > 0) {
      inspection.description.insert(
          inspection.description.end(),
          {"scans: " + std::to_string(updates_), describe_stamps(first_stamp_, last_stamp_, updates_),
           "points: " + describe_span(fewest_, most_) + " a scan", "longest hit: " + format_number(longest_, 2) + " m",
           "odometry path: " + format_number(path_, 1) + " m, in steps of up to " + format_number(longest_step_, 2) +
               " m"});
    }
  }

 private:
  Warnings problems_;
  std::optional<Pose3> odometry_;
  std::size_t updates_ = 0;
  std::size_t fewest_ = std::numeric_limits<std::size_t>::max();
  std::size_t most_ = 0;
  double first_stamp_ = 0.0;
  double last_stamp_ = 0.0;
  double longest_ = 0.0;
  double longest_step_ = 0.0;
  double path_ = 0.0;
};

template <std::movable Item>
[[nodiscard]] Inspection inspect(BasicRecording<Item>& recording) {
  std::conditional_t<std::same_as<Item, Measurement>, Inspector, CloudInspector> inspector;
  std::optional<std::string> failure;
  try {
    while (const std::optional<Item> measurement = recording.next()) {
      inspector.add(*measurement);
    }
  } catch (const FileError& error) {
    failure = error.what();
  }
  Inspection inspection{recording.description(), recording.contents(), recording.warnings(), failure.has_value()};
  inspector.report(inspection);
  if (failure) {
    inspection.problems.push_back(*failure);
  }
  return inspection;
}

}  // namespace detail

/// Reads a whole recording. A bag that cannot be mapped as it is, for want of a laser or of a choice, is still
/// listed, with the reason among its problems. Throws FileError if the file is no recording at all.
[[nodiscard]] inline Inspection inspect(const std::filesystem::path& path, const RecordingOptions& options = {}) {
  if (detail::ScanFiles files(path); !files.paths.empty()) {
    return detail::inspect(*detail::open_clouds(std::move(files), options));
  }
  detail::OpenedPath opened(path);
  if (!opened.bag) {
    detail::refuse_loose_clouds(*opened.content);
    return detail::inspect(*detail::open_text(TextReader(std::move(opened.content)), options));
  }
  const detail::BagSurvey survey(opened.bag);
  try {
    return detail::prefers_clouds(survey, options)
               ? detail::inspect(*detail::open_bag<CloudMeasurement>(survey, options))
               : detail::inspect(*detail::open_bag<Measurement>(survey, options));
  } catch (const FileError& error) {
    if (survey.topics.empty()) {
      throw;
    }
    Inspection inspection{{"format: " + opened.bag->description()}, survey.contents(), survey.warnings.lines()};
    inspection.problems.emplace_back(error.what());
    return inspection;
  }
}

}  // namespace sdpslam::io
