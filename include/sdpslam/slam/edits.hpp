#pragma once

#include <cstddef>
#include <variant>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/pose3.hpp"
#include "sdpslam/map/occupancy_grid.hpp"
#include "sdpslam/map/site.hpp"

namespace sdpslam::edits {

/// Two scans, by their positions in `trajectory()`, were taken within a few metres of each other. They are aligned and
/// tied for good, and loops that contradict them go.
struct Tie {
  std::size_t first_scan = 0;
  std::size_t second_scan = 0;
};

/// A loop, by its position in `graph().loops`, is false. It goes for good, with all that say the same.
struct Untie {
  std::size_t loop = 0;
};

/// The scans from `first` up to `end` leave the map. They keep their poses, and the way through them is loosened.
struct Drop {
  std::size_t first = 0;
  std::size_t end = 0;
};

/// This pose of the map as it stands becomes the origin of all results.
struct Origin {
  Pose2 pose;
};

/// The results are turned about their origin, by 45 degrees at most, until most walls run along the axes.
struct Square {};

/// The places of some landmarks in the site's frame. Once two of them have been seen, all results are in that frame.
struct Survey {
  std::vector<NamedPose<Pose3>> landmarks;
};

/// Named places on the map as it stands, which move with the walls beside them. See `Site::places`.
struct Places {
  std::vector<NamedPose<Pose2>> places;
};

/// An edited copy of `map()`, or a mask that is unknown or free but for the edits. What differs is painted into every
/// later planar map, in place of any earlier mask.
struct Mask {
  OccupancyGrid image;
};

/// Every pose so far stays exactly where it is, whatever comes later; or no longer does.
struct Freeze {
  bool frozen = true;
};

/// A recording that has not been found in the earlier map goes on as a map of its own, and the earlier map is let go.
struct Detach {};

using Any = std::variant<Tie, Untie, Drop, Origin, Square, Survey, Places, Mask, Freeze, Detach>;

}  // namespace sdpslam::edits
