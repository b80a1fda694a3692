#pragma once

#include "cli/mapper.hpp"
#include "cli/output_folder.hpp"
#include "cli/summary.hpp"
#include "sdpslam/map/site.hpp"

namespace sdpslam::cli {

/// Writes graph.g2o and the tables of a finished map's site, and adds to the summary what there is to say of them.
/// Throws FileError if a file of fixes or a survey contradicts the map.
template <RigidPose Pose>
void write_site(const OutputFolder& out, const MapperOf<Pose>& mapper, const Trajectory<Pose3>& path, Summary& summary);

}  // namespace sdpslam::cli
