#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/topology/refinement.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam {

/// Sparse, robust least squares: over the segments during the run, and at the end over the key scans, each aligned
/// with its neighbours in time and with earlier visits to its place.
struct LeastSquaresRefinement {
  std::size_t rounds = 4;       ///< Of aligning the key scans and solving for them; 0 leaves submaps rigid.
  std::size_t visits = 5;       ///< Earlier visits that each key scan is aligned with.
  std::size_t visits_kept = 1;  ///< Visits after which a place takes no more scans; 0 keeps them all.

  void list_settings(Settings& settings) {
    settings.add("visits_kept", visits_kept, 0, 100, "", "visits after which a place takes no more scans; 0 keeps all");
    settings.add("rounds", rounds, 0, 100, "", "rounds of aligning all key scans at the end; 0 keeps submaps rigid");
    settings.add("visits", visits, 0, 100, "", "earlier visits that each key scan is aligned with");
  }

  /// The loop that the solution contradicts most is dropped and the rest solved again, until all agree. A link that
  /// they outvote is the wrong one: its covariance is widened, so that later searches do not rely on it.
  template <RigidPose Pose>
  void place_segments(SegmentGraph<Pose>& graph) const;

  /// A place is established once `visits_kept` visits have seen it from about here and explain nearly the whole
  /// scan. The scan is then located among their surfaces, and adds nothing (SDP-SLAM, 5.1).
  template <RigidPose Pose>
  [[nodiscard]] std::optional<Anchor<Pose>> find_anchor(const KeyScan<Pose>& key,
                                                        std::span<const KeyScan<Pose>> established) const;

  /// It only sharpens what the MatchPolicy has matched: two visits are aligned only if accepted loops tie them.
  template <RigidPose Pose, Executor Runner>
  void place_key_scans(const SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys, const Runner& executor) const {
    refine(graph, keys, detail::ExecutorRef(executor));
  }

  /// For the library's own use.
  template <RigidPose Pose>
  void refine(const SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys, detail::ExecutorRef executor) const;
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/topology/least_squares_refinement.ipp"
#endif
