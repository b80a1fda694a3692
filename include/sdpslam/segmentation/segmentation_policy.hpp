#pragma once

#include <concepts>
#include <cstddef>
#include <functional>
#include <span>

#include "sdpslam/filter/particle.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"

namespace sdpslam {

/// The state of the open segment.
template <RigidPose Pose>
struct SegmentProgress {
  std::size_t key_scans = 0;                  ///< Added since the segment began; at least 1.
  double distance = 0.0;                      ///< Travelled since the segment began, in metres.
  std::span<const Particle<Pose>> particles;  ///< Never empty; valid during the call only.
  UncertainPose<Pose> reckoned{};             ///< The motion since the segment began, by the motion model alone.
  /// How well the submap predicts the scans in the look-ahead window, from 0 to about 1 (SegSLAM, eq. 17). It is 1
  /// while the window is empty. Asking takes as long as weighing a scan.
  std::function<double()> predictive_score = [] { return 1.0; };
};

/// Decides when the bottom level closes its segment.
///
/// - `should_split(progress)` is asked once per key scan, after the map update, from one thread. Under a
///   ReenteringSearch it is asked for each particle, with the progress of that particle's submap.
/// - The policy may keep state. Its answers depend only on that state and on `progress`.
/// - After a yes, the next progress starts again from one key scan.
/// - It may declare `static constexpr bool kSplits = false`, if it never says yes, or `kLooksAhead = true`, if it reads
///   `predictive_score`.
template <class Policy, class Pose>
concept SegmentationPolicy = RigidPose<Pose> && std::copyable<Policy> &&
    requires(Policy policy, const SegmentProgress<Pose>& progress) {
  { policy.should_split(progress) } -> std::convertible_to<bool>;
};

/// Whether a segmentation policy ever splits. Without segments, a filter takes many more particles.
template <class Policy>
concept Splitting = !requires {
  requires !Policy::kSplits;
};

/// Whether a filter must run behind its input for a segmentation policy's sake.
template <class Policy>
concept LookingAhead = requires {
  requires Policy::kLooksAhead;
};

}  // namespace sdpslam
