#include "sdpslam/filter/detail/moving_things.hpp"

#include <algorithm>
#include <cmath>

#include "support/catch.hpp"

namespace sdpslam {
namespace {

/// A round room of 5 m, with a thing of 0.3 m that stands 1.5 m from the robot, at this bearing in degrees.
Scan<Pose2> room_with_thing(int bearing) {
  Scan<Pose2> scan;
  for (int degrees = 0; degrees < 360; ++degrees) {
    const float angle = 0.0174533F * static_cast<float>(degrees);
    const float range = std::abs(degrees - bearing) <= 6 ? 1.5F : 5.0F;
    scan.hits.push_back({Eigen::Vector2f::Zero(), range * Eigen::Vector2f(std::cos(angle), std::sin(angle))});
  }
  return scan;
}

TEST_CASE("things of a look that has kept moving lose their pull, and those that stay keep it") {
  const bool restless = GENERATE(false, true);
  detail::MovingThings things;
  for (int i = 0; i < 40; ++i) {
    things.learn(room_with_thing(restless ? 20 + 7 * i : 20), Pose2());
  }
  Scan<Pose2> scan = room_with_thing(100);
  things.discount(scan, Pose2());
  CHECK(scan.hits[100].pull == (restless ? 0.0F : 1.0F));
  CHECK(std::ranges::count(scan.hits, 1.0F, &Beam<2>::pull) == (restless ? 347 : 360));
}

}  // namespace
}  // namespace sdpslam
