#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/pose3.hpp"

namespace sdpslam {

/// Where a landmark stands, or a named place lies.
template <RigidPose Pose>
struct NamedPose {
  std::string name;
  Pose pose{};               ///< In the map's frame.
  bool has_attitude = true;  ///< Otherwise only the position counts.
  bool has_height = true;
};

/// What ties a map to the world around it.
template <RigidPose Pose>
struct Site {
  std::vector<NamedPose<Pose>> landmarks;  ///< Those with ids.
  std::vector<typename Pose::Point> reflectors;
  std::vector<NamedPose<Pose>> places;

  /// The map's frame in that of the GNSS fixes, once they have shown it.
  std::optional<Pose3> fixes_from_map;
  bool on_earth = false;  ///< That frame is the Earth's.
  std::size_t fixes = 0;
  std::size_t wrong_fixes = 0;  ///< Of those, the ones that the map does not bear out.
  bool mirrored_fixes = false;  ///< They draw a mirror image of the way, as swapped axes do, and were left out.
  std::size_t sightings = 0;
  std::size_t wrong_sightings = 0;

  bool surveyed = false;                  ///< The map is in the frame of a survey.
  std::vector<std::string> contradicted;  ///< The surveyed landmarks that the map has elsewhere,
  std::vector<std::string> unseen;        ///< and those that it lacks.
};

}  // namespace sdpslam
