#pragma once

#include <cmath>
#include <concepts>
#include <optional>
#include <span>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/preprocessing/detail/raw_input.hpp"
#include "sdpslam/scan/prepare_scan.hpp"
#include "sdpslam/scan/raw_scan.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Removes the robot's motion from slow sweeps. What the input does not say, or says wrongly, it finds by trying
/// which reading fits the map.
template <RigidPose Pose>
class Deskewer {
 public:
  using Fit = FunctionRef<double(const Scan<Pose>&)>;

  /// `fit(scan)` says how well a scan fits the map, where 1 is as usual. Gives nothing if `prepare_scan` does.
  [[nodiscard]] std::optional<Scan<Pose>> deskew(const AnySweeps<Pose>& sweeps, double max_range,
                                                 const typename Pose::Tangent& velocity, Fit fit) {
    constexpr double kTellingTurn = 0.025;
    constexpr int kTrials = 40;
    constexpr int kYaw = Pose::kDof - 1;
    std::optional<Scan<Pose>> scan = sweeps.prepare(max_range, velocity, order());
    const SweepTiming timing = sweeps.timing;
    if (!scan || timing.duration < kSlowSweep || !scan->times.empty()) {  // The filter deskews such a cloud.
      return scan;
    }
    const auto read = [&](double further_turn, BeamOrder beams) {
      typename Pose::Tangent turning = velocity;
      turning[kYaw] += further_turn / timing.duration;
      return sweeps.prepare(max_range, turning, beams).value_or(Scan<Pose>{});
    };
    if (!timing.measured) {
      return climb(std::move(*scan), fit, [&](double turn) { return read(turn, order()); });
    }
    // Some drivers list the beams against the order in which they were taken, and deskewing then doubles the bend.
    if (trials_ < kTrials && std::abs(velocity[kYaw]) * timing.duration > kTellingTurn) {
      ++trials_;
      reversed_lead_ += fit(read(0.0, BeamOrder::kReversed)) - fit(read(0.0, BeamOrder::kAsListed));
      return read(0.0, order());
    }
    return scan;
  }

  [[nodiscard]] BeamOrder order() const { return reversed_lead_ > 0.1 ? BeamOrder::kReversed : BeamOrder::kAsListed; }

  void persist(Archive& archive) { archive(trials_, reversed_lead_); }

 private:
  /// The last velocity is a poor guess when the robot starts or stops turning. If the scan fits badly, this climbs
  /// to the further turn during the sweep, in radians, with which `read` makes it fit best.
  template <std::invocable<double> Read>
  [[nodiscard]] static Scan<Pose> climb(Scan<Pose> scan, Fit fit, const Read& read) {
    constexpr double kGoodFit = 0.95;
    constexpr double kRealGain = 0.01;
    double best = fit(scan);
    if (best > kGoodFit) {
      return scan;
    }
    double turn = 0.0;
    for (const double stride : {0.3, 0.15, 0.07, 0.035, 0.015}) {
      for (const double tried : {turn - stride, turn + stride}) {
        Scan<Pose> other = read(tried);
        if (const double result = fit(other); result > best + kRealGain) {
          best = result;
          turn = tried;
          scan = std::move(other);
        }
      }
    }
    return scan;
  }

  int trials_ = 0;
  double reversed_lead_ = 0.0;  ///< By how much the reversed order has fitted better, summed over the trials.
};

}  // namespace sdpslam::detail
