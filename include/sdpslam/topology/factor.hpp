#pragma once

#include <Eigen/Core>
#include <concepts>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

/// A kind of measurement of the robot's pose, such as its range to a beacon; see `TwoLevelFilter::add_factor`.
///
/// `residual(map_from_robot)` is what was measured less what that pose would give, as a vector of fixed size with at
/// most six entries, each in its standard deviations. The graph adds the mode in which the reading is wrong.
template <class Kind, class Pose>
concept FactorKind = RigidPose<Pose> && std::copyable<Kind> && requires(const Kind kind, const Pose& map_from_robot) {
  requires decltype(kind.residual(map_from_robot))::RowsAtCompileTime >= 1;
  requires decltype(kind.residual(map_from_robot))::RowsAtCompileTime <= 6;
};

/// In standard deviations. Entries that are not needed are zero.
using Residual = Eigen::Matrix<double, 6, 1>;

template <RigidPose Pose>
using ResidualOf = std::function<Residual(const Pose&)>;

/// The robot at some moment, tied to the nearest key scan and to that one's segment.
template <RigidPose Pose>
struct Moment {
  std::size_t key = 0;
  Pose key_from_robot{};
  std::size_t segment = 0;
  Pose segment_from_robot{};
};

/// A measurement of the robot, or of one of the graph's frames, as seen from another frame.
template <RigidPose Pose>
struct Factor {
  std::size_t from = 0;
  std::size_t to = 0;  ///< Unless it is of the robot.
  std::optional<Moment<Pose>> robot{};
  ResidualOf<Pose> residual{};  ///< Of the pose of the one in the frame `from`.
  /// Up to so many standard deviations off, the map may be what is wrong. Further off, it is the reading.
  double leeway = 0.0;
};

/// What ties a graph to its site. The frames are unknowns too: landmarks, the Earth, a survey.
template <RigidPose Pose>
struct Factors {
  std::vector<Pose> frames{Pose()};  ///< In the map's frame, which is the first of them and stays.
  std::vector<Factor<Pose>> all;

  std::size_t add_frame(const Pose& map_from_frame) {
    frames.push_back(map_from_frame);
    return frames.size() - 1;
  }
};

}  // namespace sdpslam
