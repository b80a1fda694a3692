#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/matching/detail/approach.hpp"
#include "sdpslam/matching/detail/sweep_fit.hpp"
#include "sdpslam/scan/detail/steady_motion.hpp"

namespace sdpslam::detail {

inline void move_beam(const SurfelMover<3>& mover, Beam<3>& beam) {
  const Surfel<3> end = mover(Surfel<3>{beam.end, beam.normal});
  beam = {mover(beam.origin), end.position, end.normal, beam.intensity, beam.pull};
}

/// Moves each hit of a scan by `motion(its time)`.
template <SpatialPose Pose, std::invocable<double> Motion>
void bend_scan(Scan<Pose>& scan, const Motion& motion) {
  for (std::size_t i = 0; i < scan.hits.size() && i < scan.times.size(); ++i) {
    move_beam(SurfelMover<Pose::kDimension>(motion(scan.times[i])), scan.hits[i]);
  }
}

/// Deskews a scan by another velocity than it has been.
template <SpatialPose Pose>
void set_velocity(Scan<Pose>& scan, const typename Pose::Tangent& velocity) {
  bend_scan(scan, [&](double time) { return moved_at(velocity, time) * moved_at(scan.velocity, time).inverse(); });
  scan.velocity = velocity;
}

/// Deskews a scan by the robot's poses at even times from `first` to `last`, if there are any, and no longer by its
/// velocity.
template <SpatialPose Pose>
void follow_sweep(Scan<Pose>& scan, std::span<const Pose> sweep, double first, double last) {
  if (sweep.size() < 2) {
    return;
  }
  const double pitch = (last - first) / static_cast<double>(sweep.size() - 1);
  std::vector<SurfelMover<Pose::kDimension>> movers;
  for (const Pose& robot : sweep) {
    movers.emplace_back(robot * moved_at(scan.velocity, first + pitch * static_cast<double>(movers.size())).inverse());
  }
  for (std::size_t i = 0; i < scan.hits.size() && i < scan.times.size(); ++i) {
    move_beam(movers[static_cast<std::size_t>(2.0 * (scan.times[i] - first) / pitch + 1.0) / 2], scan.hits[i]);
  }
  scan.velocity = velocity_over(between(sweep.front(), sweep.back()), last - first);
}

/// Finds how the robot moved during each sweep from the way that it fits the map. Preprocessing can only guess that
/// from the motion before, and a hand turns otherwise within a tenth of a second.
template <SpatialPose Pose>
class CloudDeskewer {
 public:
  /// Deskews a scan at `stamp`, which is expected a `step` from `last`, and returns the step that it has found.
  [[nodiscard]] Pose deskew(const Surfaces<Pose>& map, const Pose& last, const Pose& step, double stamp,
                            Scan<Pose>& scan) {
    constexpr std::size_t kPoints = 1000;
    const auto [first, final] = std::ranges::minmax(scan.times);
    const double middle = 0.5 * (first + final);
    const double elapsed = stamp + middle - middle_stamp_;
    if (!(final > first) || !(elapsed > 0.25 * (final - first))) {
      note(stamp, scan);
      return step;
    }
    std::vector<Surfel<Pose::kDimension>> points;
    std::vector<float> times;
    Pulling pulls;
    for (std::size_t i = 0; i < scan.hits.size(); i += 1 + scan.hits.size() / kPoints) {
      if (pulls(scan.hits[i])) {
        points.push_back({scan.hits[i].end, scan.hits[i].normal});
        times.push_back(scan.times[i]);
      }
    }
    SweepBend<Pose> bend{middle, final - first};
    // The middles of sweeps are placed well however these are bent, so a velocity from them feeds no error back.
    const Pose before = last * to_middle_;
    const Pose to_middle = moved_at(scan.velocity, middle);
    const auto expected = [&](const Pose& pose) -> typename Pose::Tangent {
      return bend.duration * (velocity_over(between(before, pose * to_middle), elapsed) - scan.velocity);
    };
    Pose pose = approach<Pose>(map, points, last * step);
    bend.drift = expected(pose);
    const double sweeps = std::min(elapsed / bend.duration, 10.0);
    // These are tight, as the points err together: a sweep that bends freely lets the ground curl.
    const double turn = sweeps * (0.0002 + 0.06 * unsteadiness_);
    const double shift = sweeps * 0.001;

    SweepFit<Pose>(map, points, times).solve(pose, bend, expected, {shift, shift, shift, turn, turn, turn});
    unsteadiness_ += 0.2 * (std::min(Pose::from_tangent(bend.drift).turn(), 1.0) - unsteadiness_);

    const Pose at_stamp = bend.at(0.0);
    const Pose back = at_stamp.inverse();
    bend_scan(scan, [&](double time) { return back * bend.at(time); });
    middle_stamp_ = stamp + middle;
    to_middle_ = back * to_middle;
    return between(last, pose * at_stamp);
  }

  /// For a scan that stays as it is.
  void note(double stamp, const Scan<Pose>& scan) {
    const auto [first, final] = std::minmax_element(scan.times.begin(), scan.times.end());
    const double middle = scan.times.empty() ? 0.0 : 0.5 * (*first + *final);
    middle_stamp_ = stamp + middle;
    to_middle_ = moved_at(scan.velocity, middle);
  }

  void persist(Archive& archive) {
    archive.unbounded(middle_stamp_);
    archive(to_middle_, unsteadiness_);
  }

 private:
  double middle_stamp_ = 0.0;   ///< Of the last sweep,
  Pose to_middle_;              ///< and the robot then, from where it was at the stamp.
  double unsteadiness_ = 0.05;  ///< The turn during a sweep that the guess usually misses, in radians.
};

}  // namespace sdpslam::detail
