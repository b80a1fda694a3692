#pragma once

#include <array>
#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "cli/dimensions.hpp"
#include "cli/summary.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/io/atomic_file.hpp"
#include "sdpslam/io/numbers.hpp"
#include "sdpslam/slam/localiser_result.hpp"

namespace sdpslam::cli {

/// What a localiser reported at each scan.
class FixTable {
 public:
  /// `first` is the index of the first scan in the recording.
  explicit FixTable(std::size_t first) : first_(first) {}

  /// As seen from above.
  void add(const BasicLocaliserResult<Pose3>& result) {
    const Pose3 level = shifted<Pose3>({0.0, 0.0, result.pose.translation().z()}) * in_space(from_above(result.pose));
    const Pose3::Matrix spread =
        (UncertainPose<Pose3>{Pose3(), result.covariance} * UncertainPose<Pose3>{between(result.pose, level)})
            .covariance;
    LocaliserResult flat{{result.status, from_above(result.pose), {}, result.faults}, result.fix, result.match_quality};
    constexpr std::array<int, 3> kAxes{0, 1, 5};
    for (std::size_t i = 0; i < 9; ++i) {
      flat.covariance(static_cast<Eigen::Index>(i)) = spread(kAxes[i % 3], kAxes[i / 3]);
    }
    add(flat);
  }

  void add(const LocaliserResult& result) {
    if (result.fix == Fix::kTracking && !first_fix_) {
      first_fix_ = first_ + rows_.size();
    }
    ++counts_[index(result.fix)];
    rows_.push_back(result);
  }

  [[nodiscard]] bool found() const { return first_fix_.has_value(); }
  [[nodiscard]] std::string latest() const { return kNames[index(rows_.empty() ? Fix::kLost : rows_.back().fix)]; }

  /// As in "90 tracking, 0 ambiguous, 10 lost".
  [[nodiscard]] std::string tally() const {
    std::string text;
    for (std::size_t i = 0; i < kNames.size(); ++i) {
      text += (i > 0 ? ", " : "") + std::to_string(counts_[i]) + ' ' + kNames[i];
    }
    return text;
  }

  void summarise(Summary& summary) const {
    summary.scans = rows_.size();
    for (std::size_t i = 0; i < kNames.size(); ++i) {
      summary.extra[kNames[i]] = counts_[i];
    }
    summary.extra["first_fix"] = first_fix_ ? Json(*first_fix_) : Json();
    summary.extra["final_status"] = latest();
    if (!first_fix_) {
      summary.warnings.emplace_back(
          counts_[index(Fix::kAmbiguous)] > 0
              ? "several places in the map fit, so all poses are guesses; --initial can tell them apart"
              : "the robot was never found in the map, so all poses are guesses");
    } else if (rows_.back().fix != Fix::kTracking) {
      summary.warnings.push_back("the run ends " + latest() + ", so its last poses are guesses");
    }
  }

  /// With the segment numbers that draw tracking in blue, ambiguous in amber and lost in red.
  [[nodiscard]] Trajectory<Pose2> coloured(Trajectory<Pose2> trajectory) const {
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      trajectory[i].segment = (index(rows_[i].fix) + 1) % kNames.size();
    }
    return trajectory;
  }

  /// `trajectory` gives the stamps. The covariance is turned into the map's frame.
  void write(const std::filesystem::path& path, const Trajectory<Pose2>& trajectory) const {
    io::AtomicFile file(path);
    file.stream() << "scan,stamp,status,x,y,yaw,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw,match_quality\n";
    for (std::size_t i = 0; i < rows_.size(); ++i) {
      const LocaliserResult& row = rows_[i];
      std::string line =
          std::to_string(first_ + i) + ',' + io::format_number(trajectory[i].stamp, 6) + ',' + kNames[index(row.fix)];
      for (const double value : {row.pose.x(), row.pose.y(), row.pose.yaw()}) {
        line += ',' + io::format_number(value, 6);
      }
      // Along the map's axes.
      const Pose2::Matrix c =
          UncertainPose<Pose2>{Pose2(0.0, 0.0, row.pose.yaw()), row.covariance}.inverse().covariance;
      for (const double value : {c(0, 0), c(0, 1), c(0, 2), c(1, 1), c(1, 2), c(2, 2)}) {
        line += ',' + io::format_number(value, 9);
      }
      file.stream() << line << ',' << io::format_number(row.match_quality, 3) << '\n';
    }
    file.commit();
  }

 private:
  static constexpr std::array<const char*, 3> kNames{"tracking", "ambiguous", "lost"};  ///< In the order of Fix.

  [[nodiscard]] static std::size_t index(Fix fix) { return static_cast<std::size_t>(fix); }

  std::size_t first_;
  std::vector<LocaliserResult> rows_;
  std::array<std::size_t, kNames.size()> counts_{};
  std::optional<std::size_t> first_fix_;
};

}  // namespace sdpslam::cli
