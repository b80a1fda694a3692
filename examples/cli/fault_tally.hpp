#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "cli/terminal.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam::cli {

/// Turns what the updates report into one counted warning for each kind of fault.
class FaultTally {
 public:
  struct Result {
    Status status;
    InputFaults faults;
    std::span<const Finding> findings{};
  };

  /// `scan` is the index in the recording.
  void add(const Result& result, std::size_t scan) {
    for (std::size_t i = 0; i < kKinds.size(); ++i) {
      if (kKinds[i].shows_in(result) && seen_[i].count++ == 0) {
        seen_[i].first = scan;
      }
    }
    imu_invalid_ += result.faults.imu_invalid;
    for (const Finding& finding : result.findings) {
      if (finding.kind == Finding::Kind::kOdometryUnit) {
        seen_ = {};  // The jumps and misfits so far were its doing.
      }
      findings_.push_back(finding.text + " (found at scan " + std::to_string(scan) + ')');
    }
  }

  [[nodiscard]] std::vector<std::string> warnings() const {
    std::vector<std::string> lines = findings_;
    if (imu_invalid_ > 0) {
      lines.push_back("the IMU is NaN or infinite in " + counted(imu_invalid_, "sample") + "; these were dropped");
    }
    for (std::size_t i = 0; i < kKinds.size(); ++i) {
      if (seen_[i].count > 0) {
        lines.push_back(std::string(kKinds[i].fault) + " at " + counted(seen_[i].count, "scan") + " (first at scan " +
                        std::to_string(seen_[i].first) + "); " + std::string(kKinds[i].remedy));
      }
    }
    return lines;
  }

 private:
  struct Kind {
    bool (*shows_in)(const Result&);
    std::string_view fault;
    std::string_view remedy;
  };

  struct Seen {
    std::size_t count = 0;
    std::size_t first = 0;
  };

  static constexpr std::array<Kind, 10> kKinds{{
      {[](const Result& r) { return r.faults.readings_invalid > 0; }, "a fix or a landmark is impossible",
       "it was dropped"},
      {[](const Result& r) { return r.faults.stamp_not_increasing; }, "the stamp repeats or runs backward",
       "input order was kept"},
      {[](const Result& r) { return r.faults.odometry_missing; }, "no odometry", "these were mapped without it"},
      {[](const Result& r) { return r.faults.odometry_invalid; }, "odometry is NaN or infinite", "it was bridged"},
      {[](const Result& r) { return r.faults.odometry_jump; }, "odometry jumps or is reset", "it was bridged"},
      {[](const Result& r) { return r.status == Status::kUnmatched; }, "no fit to the map",
       "the predicted motion was used"},
      {[](const Result& r) { return r.status == Status::kStaleScan; }, "the scan repeats while the robot moves",
       "the predicted motion was used"},
      {[](const Result& r) { return r.status == Status::kEmptyScan; }, "no beam hit anything",
       "the predicted motion was used"},
      {[](const Result& r) { return r.status == Status::kInvalidScan; }, "the angles, mount or beam count are invalid",
       "the predicted motion was used"},
      {[](const Result& r) { return r.status == Status::kOutOfBounds; }, "the map would pass its largest extent",
       "these were left out of it"},
  }};

  std::array<Seen, kKinds.size()> seen_{};
  std::size_t imu_invalid_ = 0;
  std::vector<std::string> findings_;
};

}  // namespace sdpslam::cli
