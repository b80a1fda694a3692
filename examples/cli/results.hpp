#pragma once

#include <optional>

#include "cli/claims.hpp"
#include "cli/configuration.hpp"
#include "cli/mapper.hpp"
#include "cli/output_folder.hpp"
#include "cli/summary.hpp"
#include "cli/trace.hpp"

namespace sdpslam::cli {

template <RigidPose Pose>
inline constexpr RunKind kMapRun = Pose::kDimension == 2 ? RunKind::kPlanarMap : RunKind::kSpatialMap;

/// Finishes the map, with hindsight if it wants that and `summary` can read its recording again, which it then no
/// longer does. Gives the verdict if that has been found and the map has not changed since.
template <RigidPose Pose>
std::optional<Verdict> finish_map(MapperOf<Pose>& mapper, Summary& summary);

/// Saves the state, finishes the map, writes and commits all results, and prints the warnings and the last line.
/// If the input had failed or only the state cannot be written, the rest is committed before the error is thrown. So is
/// all of a doubtful map before DoubtfulMap is thrown.
template <RigidPose Pose>
void finish_and_write(OutputFolder& out, MapperOf<Pose>& mapper, const Configuration& configuration, Summary summary,
                      const Trace& trace = {}, const io::StateNotes& notes = {});

}  // namespace sdpslam::cli
