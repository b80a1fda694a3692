#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/pose2.hpp"

// Planar poses that are rounded to 0.1 mm and 0.1 mrad are stored in a fifth of the room.
namespace sdpslam::detail {

using LatticePoint = std::array<std::int64_t, 3>;
inline constexpr double kLatticePitch = 1e-4;

[[nodiscard]] inline LatticePoint lattice_point(const Pose2& pose) {
  return {std::llround(pose.x() / kLatticePitch), std::llround(pose.y() / kLatticePitch),
          std::clamp<std::int64_t>(std::llround(pose.yaw() / kLatticePitch), -31415, 31415)};
}

[[nodiscard]] inline Pose2 lattice_pose(const LatticePoint& point) {
  return {static_cast<double>(point[0]) * kLatticePitch, static_cast<double>(point[1]) * kLatticePitch,
          static_cast<double>(point[2]) * kLatticePitch};
}

template <RigidPose Pose>
void round_to_lattice(std::vector<Pose>& poses) {
  if constexpr (std::same_as<Pose, Pose2>) {
    std::ranges::transform(poses, poses.begin(), [](const Pose2& pose) { return lattice_pose(lattice_point(pose)); });
  }
}

template <RigidPose Pose>
[[nodiscard]] bool on_lattice(const std::vector<Pose>& poses) {
  if constexpr (std::same_as<Pose, Pose2>) {
    return std::ranges::all_of(poses, [](const Pose2& pose) {
      const Pose2 rounded = lattice_pose(lattice_point(pose));
      return rounded.translation() == pose.translation() && rounded.rotation() == pose.rotation();
    });
  } else {
    return false;
  }
}

/// Bit for bit, in either form.
template <RigidPose Pose>
void persist_poses(Archive& archive, std::vector<Pose>& poses) {
  if constexpr (std::same_as<Pose, Pose2>) {
    bool rounded = archive.version() >= 2 && on_lattice<Pose>(poses);
    if (archive.version() >= 2) {
      archive(rounded);
    }
    if (rounded) {
      LatticePoint last{};
      archive.list(poses, [&](Pose2& pose) {
        const LatticePoint point = lattice_point(pose);
        for (std::size_t axis = 0; axis < 3; ++axis) {
          std::int64_t step = point[axis] - last[axis];
          archive(step);
          archive.require_length(0.5 * static_cast<double>(step) * kLatticePitch);
          last[axis] += step;
          archive.require_length(static_cast<double>(last[axis]) * kLatticePitch);
        }
        if (archive.loading()) {
          pose = lattice_pose(last);
        }
      });
      return;
    }
  }
  archive(poses);
}

}  // namespace sdpslam::detail
