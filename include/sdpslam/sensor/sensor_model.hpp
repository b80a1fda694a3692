#pragma once

#include <concepts>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// Weighs one beam against one particle's map. `View` is the map policy's read-only view.
///
/// - `log_likelihood(map, map_from_robot, beam)` answers for every pose and map, an empty one included. A result that
///   is not finite counts as the worst finite one of that scan.
/// - It is larger where the beam fits the map better. A constant offset is of no consequence.
/// - `map` is a submap, and `map_from_robot` is in its frame: that of the robot where the segment began. A model that
///   depends on the place in the whole map has `void set_frame(const Pose& map_from_submap)`, which is called from one
///   thread as each segment begins. SegSLAM's particles each have a frame of their own, and do not call it.
/// - Where scans are matched, a beam pulls by the evidence that the model draws from it: its answer at the predicted
///   pose in a map of that very scan, less its answer there in an empty map. A model that would answer alike for all
///   beams and poses may spare itself that, by `using AlikeForAllBeams = ItsOwnName;`. A subclass with a
///   `log_likelihood` of its own is asked all the same.
/// - Beams count as independent: the filter sums them, in portions when it culls.
/// - It is const, keeps no state between calls, and may be called from several threads at once.
template <class Model, class Pose, class View>
concept SensorModel = RigidPose<Pose> && std::copyable<Model> &&
    requires(const Model model, const View& map, const Pose& map_from_robot, const Beam<Pose::kDimension>& beam) {
  { model.log_likelihood(map, map_from_robot, beam) } -> std::convertible_to<double>;
};

}  // namespace sdpslam
