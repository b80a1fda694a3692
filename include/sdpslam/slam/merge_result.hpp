#pragma once

#include <cstddef>
#include <cstdint>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// How two maps lie to each other.
enum class MergeStatus : std::uint8_t {
  kMerged,        ///< They overlap in one way, and agree there.
  kNoOverlap,     ///< No stretch of one is found in the other.
  kContradicted,  ///< They look alike in places, but too many walls of one stand in the free space of the other.
  kAmbiguous,     ///< They fit together in several ways.
};

/// What `merge_maps` found. The figures are those of the best fit, verified or not.
struct MergeResult {
  MergeStatus status = MergeStatus::kNoOverlap;
  Pose2 map_from_other{};     ///< The other map's origin. Set only if the maps were merged.
  std::size_t segments = 0;   ///< Of the smaller map, that were recognised in the larger.
  double conflict = 0.0;      ///< Surface that contradicts the larger map, per surface that agrees with it.
  Pose3 map_from_other_3d{};  ///< In space. For a 3D map, `map_from_other` is this as seen from above.

  [[nodiscard]] bool merged() const { return status == MergeStatus::kMerged; }
};

}  // namespace sdpslam
