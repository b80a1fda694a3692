#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/preprocessing/detail/raw_returns.hpp"
#include "sdpslam/slam/calibration.hpp"

namespace sdpslam::detail {

struct LengthUnit {
  double metres;
  std::string_view name;
};

inline constexpr std::array<LengthUnit, 6> kLengthUnits{{{1.0, "metres"},
                                                         {0.3048, "feet"},
                                                         {0.1, "decimetres"},
                                                         {0.0254, "inches"},
                                                         {0.01, "centimetres"},
                                                         {0.001, "millimetres"}}};

/// Finds the odometry's unit of length. Each unit is a hypothesis that is tested whenever the robot would have gone a
/// short way in it, by whether the scans at both ends lie that far apart.
template <RigidPose Pose>
class OdometryUnit {
 public:
  [[nodiscard]] bool settled() const { return trials_.empty(); }
  /// Metres, unless the scans have shown otherwise.
  [[nodiscard]] const LengthUnit& unit() const { return kLengthUnits[unit_]; }

  /// Takes an update until it is `settled`. Returns whether that has shown the unit not to be metres.
  bool add(const Pose& odometry, std::span<const SweepOf<Pose>> sweeps) {
    constexpr double kShortest = 0.3;  // Metres between the scans of a test.
    constexpr double kLongest = 3.0;
    constexpr double kWidestTurn = 0.5;  // Radians.
    constexpr std::size_t kEnough = 3;
    constexpr std::size_t kMostTests = 60;
    std::optional<Scan<Pose>> scan;
    for (std::size_t unit = 0; unit < trials_.size(); ++unit) {
      Trial& trial = trials_[unit];
      const Pose step =
          OdometryCorrection{kLengthUnits[unit].metres}(between(trial.odometry.value_or(odometry), odometry));
      const double way = step.translation().norm();
      if (trial.tests >= kMostTests || (trial.odometry && way < kShortest && step.turn() < kWidestTurn)) {
        continue;
      }
      if (!scan) {
        scan = at_rest(sweeps);
      }
      if (way >= kShortest && !scan->hits.empty()) {
        ++trial.tests;
        trial.passed += way < kLongest && step.turn() < kWidestTurn && bears_out(trial.scan, *scan, step) ? 1U : 0U;
      }
      if (trial.passed >= kEnough) {
        unit_ = unit;
        stop();
        return unit_ != 0;
      }
      trial.odometry = odometry;
      trial.scan = *scan;
    }
    return false;
  }

  void stop() { trials_ = std::vector<Trial>(); }

  /// Back to the first scan, with what has been found.
  void rewind() { trials_.assign(trials_.size(), {}); }

  void persist(Archive& archive) {
    bool known = settled();
    archive(unit_, known);
    if (!archive.transient({"trials of units", Pose::kDimension}, trials_) && known) {
      stop();
    }
    archive.require(trials_.size() <= kLengthUnits.size() && unit_ < kLengthUnits.size(),
                    "the odometry's unit is impossible");
  }

 private:
  struct Trial {
    std::optional<Pose> odometry;  ///< Where the next test starts,
    Scan<Pose> scan;               ///< and what was seen there.
    std::size_t tests = 0;
    std::size_t passed = 0;

    void persist(Archive& archive) { archive(odometry, scan, tests, passed); }
  };

  /// The hits as if the robot stood still, since its speed is in question.
  [[nodiscard]] static Scan<Pose> at_rest(std::span<const SweepOf<Pose>> sweeps) {
    constexpr double kFarthest = 50.0;  // Metres.
    std::vector<SweepOf<Pose>> still(sweeps.begin(), sweeps.end());
    if constexpr (Pose::kDimension == 2) {
      for (LaserScan& sweep : still) {
        sweep.sweep_motion.reset();
        sweep.sweep_path.clear();
      }
    }
    return {prepare_scan(still, kFarthest).value_or(Scan<Pose>{}).hits, {}};
  }

  /// Whether the scans lie about as far apart as `step` says. Descents from short of it and from beyond it must meet,
  /// which they do not in a bare corridor.
  [[nodiscard]] static bool bears_out(const Scan<Pose>& from, const Scan<Pose>& to, const Pose& step) {
    constexpr double kReach = 0.4;      // Metres.
    constexpr double kOffset = 0.12;    // Metres.
    constexpr double kTolerance = 1.4;  // A factor, which keeps the units apart.
    const std::vector<Surfel<Pose::kDimension>> target = scan_surfels(from, 0.05F);
    const std::vector<Surfel<Pose::kDimension>> source = scan_surfels(to, 0.2F);
    if (std::min(target.size(), source.size()) < 8) {
      return false;
    }
    const BasicSurfelIndex<Pose::kDimension> index(target, kReach);
    const auto descend = [&](double offset) {
      const Pose start = shifted<Pose>(offset * step.translation().normalized()) * step;
      return align_surfaces<Pose>(index, source, start, {start, isotropic_covariance<Pose>(0.3, 0.3)});
    };
    const Alignment<Pose> fit = descend(-kOffset);
    const Pose& found = fit.target_from_source.mean;
    const double ratio = found.translation().norm() / step.translation().norm();
    return fit.fit.inliers > 0.4 * static_cast<double>(source.size()) && ratio < kTolerance &&
           ratio > 1.0 / kTolerance && same_basin(found, descend(kOffset).target_from_source.mean);
  }

  std::vector<Trial> trials_ = std::vector<Trial>(kLengthUnits.size());  ///< By unit.
  std::size_t unit_ = 0;
};

}  // namespace sdpslam::detail
