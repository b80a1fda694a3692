#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/preprocessing/detail/imu_track.hpp"
#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/preprocessing/detail/raw_returns.hpp"
#include "sdpslam/preprocessing/detail/sweep_state.hpp"

namespace sdpslam::detail {

/// The first inputs of a recording as they came. A system that has learnt how to read them better takes them again.
template <RigidPose Pose>
class Opening {
 public:
  /// Whether it holds every input so far.
  [[nodiscard]] bool whole() const { return whole_; }

  void close() {
    measurements_ = std::vector<MeasurementOf<Pose>>();
    whole_ = false;
  }

  /// Hands over all, and starts anew.
  [[nodiscard]] std::vector<MeasurementOf<Pose>> release() { return std::exchange(*this, {}).measurements_; }

  /// Keeps what can be saved of an input, which is all that can be used. A robot may stand for hours, so once that has
  /// taken a share of the room, a sweep from the very place of the one before is kept without its beams. Wheels can
  /// stall, so the last `matched` motion must bear that out.
  void record(const RawInput<Pose>& raw, const Pose& matched) {
    constexpr std::size_t kMostBytes = std::size_t{16} << 20U;
    MeasurementOf<Pose> kept{raw.odometry && raw.odometry->tangent().norm() < 1e11 ? raw.odometry : std::nullopt, {}};
    const bool standing = bytes_ > kMostBytes / 16 && matched.tangent().norm() < 0.003 && kept.odometry &&
                          measurements_.back().odometry &&
                          between(*measurements_.back().odometry, *kept.odometry).tangent().norm() < 1e-5;
    for (const SweepOf<Pose>& sweep : raw.sweeps) {
      kept.scans.push_back(standing || !is_well_formed(sweep) ? SweepOf<Pose>() : sweep);
      kept.scans.back().stamp = sweep.stamp;
      bytes_ += 256 + tidy(kept.scans.back());
    }
    std::copy_if(raw.imu.begin(), raw.imu.end(), std::back_inserter(kept.imu), is_finite);
    std::ranges::copy_if(raw.gnss, std::back_inserter(kept.gnss), &GnssFix::finite);
    std::ranges::copy_if(raw.landmarks, std::back_inserter(kept.landmarks), &LandmarkSighting::finite);
    if constexpr (Pose::kDimension == 2) {
      kept.sonars.assign(raw.sonars.begin(), raw.sonars.end());
    }
    bytes_ += 256 + 160 * (kept.imu.size() + kept.gnss.size() + kept.landmarks.size()) + 1024 * raw.sonars.size();
    measurements_.push_back(std::move(kept));
    if (bytes_ > kMostBytes) {
      close();
    }
  }

  /// Without the sonar, which no system that can be saved uses.
  static void persist_input(Archive& archive, MeasurementOf<Pose>& kept) {
    archive(kept.odometry);
    archive.list(kept.scans, [&archive](SweepOf<Pose>& sweep) { persist_raw(archive, sweep); });
    archive.list(kept.imu, [&archive](ImuSample& sample) { persist_raw(archive, sample); });
    if (archive.version() >= 3) {
      archive(kept.gnss, kept.landmarks);
    }
  }

  void persist(Archive& archive) {
    archive.list(measurements_, [&archive](MeasurementOf<Pose>& kept) { persist_input(archive, kept); });
    archive(bytes_, whole_);
    archive.require(!whole_ || (bytes_ == 0) == measurements_.empty(), "the first scans do not fit their size");
  }

 private:
  /// Removes motions that make no sense, and returns the bytes of the beams.
  static std::size_t tidy(LaserScan& sweep) {
    if (sweep.sweep_motion && !(sweep.sweep_motion->tangent().norm() < 10.0)) {
      sweep.sweep_motion.reset();
    }
    sweep.sweep_path.resize(has_path(sweep) ? sweep.sweep_path.size() : 0);
    return 4 * (sweep.ranges.size() + sweep.intensities.size()) + 32 * sweep.sweep_path.size();
  }

  static std::size_t tidy(const PointCloud& cloud) { return 12 * cloud.points.size() + 4 * cloud.intensities.size(); }

  std::vector<MeasurementOf<Pose>> measurements_;
  std::size_t bytes_ = 0;  ///< About as many as these take.
  bool whole_ = true;
};

}  // namespace sdpslam::detail
