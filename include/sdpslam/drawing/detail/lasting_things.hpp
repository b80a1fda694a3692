#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/map/detail/surface_marks.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Finds, among cells that more beams pass than end in, those of things all the same. A thin or blurred thing is struck
/// by some beam of nearly every scan that looks its way, and a thing that has come by every scan since. A walking
/// person is struck by one or two.
class LastingThings {
 public:
  /// `spots` are in metres from `origin`.
  LastingThings(const Point2& origin, const std::vector<Point2>& spots)
      : frame_(shifted<Pose2>(-origin)),
        marks_(marks_at(spots), kSurfelPitch<2>, 10.0, 0.5F),
        scores_(spots.size(), 0.0F) {}

  /// Call for each scan, in the order taken.
  void look(const PlacedScan<Pose2>& placed) {
    constexpr float kUnderRobot = 0.1F;  // Metres.
    const PlacedScan<Pose2> scan{frame_ * placed.map_from_robot, placed.scan};
    for (const auto& look : marks_.look({&scan, 1}, [](std::uint32_t /*mark*/) { return true; })) {
      scores_[look.mark] = std::clamp(scores_[look.mark] + (look.hit ? 1.0F : -2.0F), 0.0F, 3.0F * kLasts);
    }
    const Eigen::Vector2f robot = scan.map_from_robot.translation().cast<float>();
    marks_.table().around(robot, [&](std::uint32_t mark) {
      scores_[mark] = (marks_.all()[mark].surfel.position - robot).norm() < kUnderRobot ? 0.0F : scores_[mark];
    });
  }

  [[nodiscard]] bool lasts(std::size_t spot) const { return scores_[spot] >= kLasts; }

 private:
  static constexpr float kLasts = 6.0F;  ///< Scans that struck it, less twice those that saw through it.

  [[nodiscard]] static std::vector<Mark<2>> marks_at(const std::vector<Point2>& spots) {
    std::vector<Mark<2>> marks;
    marks.reserve(spots.size());
    for (const Point2& spot : spots) {
      marks.push_back({{spot.cast<float>()}});
    }
    return marks;
  }

  Pose2 frame_;
  SurfaceMarks<Pose2> marks_;
  std::vector<float> scores_;
};

}  // namespace sdpslam::detail
