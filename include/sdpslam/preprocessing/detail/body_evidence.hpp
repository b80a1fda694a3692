#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/map/surfel.hpp"
#include "sdpslam/preprocessing/detail/range_image.hpp"

namespace sdpslam::detail {

/// Nothing further from its sensor than this is taken to move with the robot, in metres.
inline constexpr float kBodyReach = 3.0F;

/// A sweep as a range image, with the direction of each pixel's return.
template <int Dimension>
struct SensorView {
  using Image = RangeImage<Dimension>;

  explicit SensorView(std::span<const RawReturn<Dimension>> returns) {
    for (const RawReturn<Dimension>& own : returns) {
      if (const std::size_t pixel = Image::pixel_of(own.direction); image.enter(pixel, own.range)) {
        directions[pixel] = own.direction;
      }
    }
    for (std::size_t row = 0; row < Image::kPixels; row += Image::kColumns) {
      mark_walls(row, row + Image::kColumns);
    }
  }

  Image image;
  std::vector<typename Image::Vector> directions{Image::kPixels, Image::Vector::Zero()};
  /// The pixels of surfaces too long for any part of a robot. With a wrong mount or gyro, they would seem to come
  /// along.
  std::vector<bool> walls = std::vector<bool>(Image::kPixels, false);

 private:
  void mark_walls(std::size_t first, std::size_t end) {
    const auto point = [this](std::size_t pixel) {
      return typename Image::Vector(image.range(pixel) * directions[pixel]);
    };
    for (std::size_t pixel = first, last = first; pixel < end; ++pixel) {
      if (image.range(pixel) == 0.0F) {
        continue;
      }
      const float gap = 0.05F + 0.15F * std::min(image.range(pixel), 2.0F * kBodyReach);
      first = (point(pixel) - point(last)).squaredNorm() < gap * gap ? first : pixel;
      if ((point(pixel) - point(first)).squaredNorm() > kBodyReach * kBodyReach) {
        for (std::size_t i = walls[last] ? last : first; i <= pixel; ++i) {
          walls[i] = true;
        }
      }
      last = pixel;
    }
  }
};

/// What two views from different poses say of things that move with the robot.
struct BodyEvidence {
  std::vector<std::size_t> pixels;  ///< Where such a thing is seen.
  bool scene_changed = false;       ///< The rest of the view bears out that the robot moved.
};

/// The pixels of a flat surface that lies along the sensor's `way` and faces it. That is how a wall beside the robot
/// looks, and also a pane of glass, which answers only where it is met squarely and so seems to come along.
[[nodiscard]] inline std::vector<bool> flat_alongside(const SensorView<2>& view, const Eigen::Vector2f& way) {
  constexpr float kFlat = 0.06F;  // Metres.
  std::vector<bool> flat(RangeImage<2>::kPixels, false);
  for (const float side : {-1.0F, 1.0F}) {
    const Eigen::Vector2f abeam = side * Eigen::Vector2f(-way.y(), way.x()).normalized();
    const std::size_t foot = RangeImage<2>::pixel_of(abeam);
    for (const int turn : {-1, 1}) {
      for (std::size_t pixel = foot; view.image.range(foot) > 0.0F; pixel = RangeImage<2>::beside(pixel, turn)) {
        if (std::abs(view.image.range(pixel) * view.directions[pixel].dot(abeam) - view.image.range(foot)) > kFlat ||
            (flat[pixel] && pixel != foot)) {
          break;
        }
        flat[pixel] = true;
      }
    }
  }
  return flat;
}

/// Finds the returns that have kept their place beside the sensor while it moved by `motion`, and that a world at rest
/// cannot explain: they lie where the `earlier` beams passed, or the present beams pass where they lay. The walls of a
/// corridor keep their place too, but no beam ever passes them.
template <RigidPose Pose>
[[nodiscard]] BodyEvidence find_body(const SensorView<Pose::kDimension>& view,
                                     const RangeImage<Pose::kDimension>& earlier, const Pose& motion) {
  using Image = RangeImage<Pose::kDimension>;
  using Vector = typename Image::Vector;
  constexpr float kSway = 0.25F;   // Of the way that a thing at rest would have gone.
  constexpr float kDepth = 0.07F;  // Metres, well above the noise of a range.
  const SurfelMover<Pose::kDimension> to_earlier(motion);
  const SurfelMover<Pose::kDimension> to_present(motion.inverse());
  const Vector way = motion.translation().template cast<float>();
  const float distance = way.norm();
  const auto turn = static_cast<float>(motion.turn());
  const bool straight = turn < 0.1F && distance > 0.0F;
  std::vector<bool> flat;
  if constexpr (Pose::kDimension == 2) {
    flat = straight ? flat_alongside(view, way) : flat;
  }

  BodyEvidence evidence;
  std::size_t hits = 0;
  std::size_t changed = 0;
  std::size_t far = 0;
  for (std::size_t pixel = 0; pixel < Image::kPixels; ++pixel) {
    const float range = view.image.range(pixel);
    if (range == 0.0F || earlier.range(pixel) == 0.0F || std::min(range, earlier.range(pixel)) >= kMissRange) {
      continue;
    }
    ++hits;
    const float change = range - earlier.range(pixel);
    if (std::abs(change) > kSway * std::min(distance + turn * std::min(range, 0.5F), 1.0F)) {
      ++changed;
      continue;
    }
    const bool glints = straight && std::abs(change + view.directions[pixel].dot(way)) < 0.02F + 0.1F * distance;
    if (glints || (!flat.empty() && flat[pixel])) {
      continue;
    }
    const Vector point = range * view.directions[pixel];
    const float doubt = 0.3F * turn + 0.1F * distance / range;  // Radians by which the motion may be wrong.
    const float depth = kDepth + 0.2F * distance;
    if (earlier.sees_through(to_earlier(point), doubt, depth) ||
        view.image.sees_through(to_present(point), doubt, depth)) {
      if (range < kBodyReach && !view.walls[pixel]) {
        evidence.pixels.push_back(pixel);
      } else {
        ++far;
      }
    }
  }
  // If the distance comes along too, or most of a view that has not changed, then it is the wheels that are wrong.
  evidence.scene_changed = changed > 2 + hits / 20;
  if (far > 1 + changed / 8 || (!evidence.scene_changed && (far > 0 || 2 * evidence.pixels.size() > hits))) {
    return {};
  }
  return evidence;
}

}  // namespace sdpslam::detail
