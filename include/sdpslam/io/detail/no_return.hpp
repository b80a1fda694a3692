#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <numbers>
#include <optional>
#include <vector>

#include "sdpslam/scan/laser_scan.hpp"

namespace sdpslam::io::detail {

/// Finds the value that a laser reports for a beam that met nothing. It is a pile of readings with next to
/// nothing above it. The farthest wall of a robot that stands still is such a pile too, so one more sign is needed:
/// the pile stays put while the robot travels, or it spans an arc that no flat wall could, or it is a SICK code.
class NoReturnFinder {
 public:
  /// `new_place` says that the robot has travelled since it was last true.
  [[gnu::flatten]] void add(const LaserScan& scan, bool new_place) {
    place_ += new_place ? 1 : 0;
    std::size_t run = 0;
    for (std::size_t i = 0; i < scan.ranges.size(); ++i) {
      const float range = scan.ranges[i];
      run = i > 0 && range == scan.ranges[i - 1] ? run + 1 : 0;
      if (!(range >= kMinRange) || range >= scan.range_max || range > kMaxRange) {
        continue;
      }
      const auto index = static_cast<std::size_t>(std::log(range / kMinRange) * kBinsPerFold);
      if (index >= bins_.size()) {
        bins_.resize(index + 1);
      }
      Bin& bin = bins_[index];
      ++bin.readings;
      bin.lowest = std::min(bin.lowest, range);
      bin.certain = bin.certain || is_sick_code(range) || (run >= 4 && !can_be_flat(range, run, scan.angle_increment));
      if (new_place) {
        ++bin.travelling;
        bin.places += bin.last_place == place_ ? 0 : 1;
        bin.last_place = place_;
      }
    }
  }

  /// The lowest reading that means no return, judging by all scans so far.
  [[nodiscard]] std::optional<float> value() const {
    std::uint64_t above = 0;
    for (std::size_t top = bins_.size(); top-- > 0 && above <= kMaxStrays;) {
      if (bins_[top].readings == 0) {
        continue;
      }
      const std::size_t first = top - std::min(top, kPileBins - 1);
      const Bin pile = sum(first, top + 1);
      const Bin below = sum(first - std::min(first, kBackgroundBins), first);
      const bool stays_put = pile.places >= 4 && pile.travelling >= 12 &&
                             pile.travelling * kBackgroundBins >= 8 * below.travelling * kPileBins;
      if ((pile.certain || stays_put) && above * 100 <= pile.readings) {
        return foot(first, top);
      }
      above += bins_[top].readings;
    }
    return std::nullopt;
  }

 private:
  static constexpr float kMinRange = 0.5F;
  static constexpr float kMaxRange = 1e5F;
  static constexpr float kBinsPerFold = 1000.0F;  ///< Bins are 0.1% wide.
  static constexpr std::size_t kPileBins = 4;
  static constexpr std::size_t kBackgroundBins = 50;
  static constexpr std::uint64_t kMaxStrays = 200;  ///< Corrupt readings above the pile.

  struct Bin {
    std::uint64_t readings = 0;
    std::uint64_t travelling = 0;  ///< Readings from new places.
    std::uint64_t places = 0;
    std::uint64_t last_place = 0;
    float lowest = std::numeric_limits<float>::infinity();
    bool certain = false;
  };

  /// The LMS 2xx reports 8183 to 8191 cm for overflow and dazzle.
  [[nodiscard]] static bool is_sick_code(float range) { return range > 81.825F && range < 81.925F; }

  /// Whether a flat wall can give one reading, rounded to as much as 10 cm, over `steps` steps of the beam.
  [[nodiscard]] static bool can_be_flat(float range, std::size_t steps, double increment) {
    const double half_arc = std::min(0.5 * static_cast<double>(steps) * std::abs(increment), std::numbers::pi / 2);
    return static_cast<double>(range) * (1.0 - std::cos(half_arc)) < 0.1;
  }

  [[nodiscard]] Bin sum(std::size_t first, std::size_t end) const {
    Bin total;
    for (std::size_t i = first; i < end; ++i) {
      total.readings += bins_[i].readings;
      total.travelling += bins_[i].travelling;
      total.places = std::max(total.places, bins_[i].places);
      total.certain = total.certain || bins_[i].certain;
    }
    return total;
  }

  /// Where a pile begins. A noisy one may reach a little below the bins that gave it away.
  [[nodiscard]] float foot(std::size_t first, std::size_t top) const {
    const std::uint64_t readings = sum(first, top + 1).readings;
    std::size_t i = first - std::min(first, kPileBins / 2);
    while (i < top && !bins_[i].certain && bins_[i].readings * 50 < readings) {
      ++i;
    }
    return bins_[i].lowest;
  }

  std::vector<Bin> bins_;
  std::uint64_t place_ = 0;
};

/// Tells when the robot has come to a new place: by its odometry or, while that has never changed, by its view.
class PlaceTracker {
 public:
  [[nodiscard]] bool is_new(const LaserScan& scan, const std::optional<Pose2>& odometry) {
    const bool usable = odometry && odometry->tangent().allFinite();
    if (usable && !pose_) {
      pose_ = odometry;
    }
    if (usable && pose_ && (odometry_moves_ || odometry->tangent() != pose_->tangent())) {
      odometry_moves_ = true;
      const bool travelled = (odometry->translation() - pose_->translation()).norm() >= kStep;
      pose_ = travelled ? odometry : pose_;
      return travelled;
    }
    std::size_t changed = 0;
    for (std::size_t i = 0; i < std::min(view_.size(), scan.ranges.size()); ++i) {
      changed += std::abs(view_[i] - scan.ranges[i]) > 0.1F ? 1U : 0U;
    }
    if (!view_.empty() && 3 * changed <= view_.size()) {
      return false;
    }
    view_ = scan.ranges;
    ++blind_places_;
    return true;
  }

  /// Whether the view keeps changing while the odometry has never done so, as in a log that fills it with zeros.
  [[nodiscard]] bool odometry_is_dead() const { return !odometry_moves_ && blind_places_ >= 5; }

 private:
  static constexpr double kStep = 0.25;  ///< Metres.

  std::optional<Pose2> pose_;
  std::vector<float> view_;
  std::size_t blind_places_ = 0;
  bool odometry_moves_ = false;
};

}  // namespace sdpslam::io::detail
