#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/detail/landmarks.hpp"

namespace sdpslam::detail {

/// What two landmarks have that does not depend on their map's frame (Bosse et al., Atlas, table 1).
struct SignatureElement {
  enum class Pairing : std::uint8_t { kPointPoint, kPointLine, kLineLine };

  Pairing pairing = Pairing::kPointPoint;
  double value = 0.0;  ///< The distance in metres, or between two lines the angle in radians.
  /// Where each line begins and ends, in metres from the point's foot or from the crossing.
  Eigen::Vector4d ends = Eigen::Vector4d::Zero();
  Pose2 frame;  ///< Fixed to the pair, so that two like elements give an alignment.

  [[nodiscard]] bool before(const SignatureElement& other) const {
    return pairing != other.pairing ? pairing < other.pairing : value < other.value;
  }

  /// Two maps seldom hold the same stretch of a wall, so its ends need only overlap.
  [[nodiscard]] bool overlaps(const SignatureElement& other) const {
    return ends[0] <= other.ends[1] && other.ends[0] <= ends[1] && ends[2] <= other.ends[3] && other.ends[2] <= ends[3];
  }
};

/// The elements of the sorted `signature` whose value is within `tolerance` of this one's.
[[nodiscard]] inline std::span<const SignatureElement> like_elements(std::span<const SignatureElement> signature,
                                                                     SignatureElement element, double tolerance) {
  const auto before = [](const SignatureElement& a, const SignatureElement& b) { return a.before(b); };
  element.value -= tolerance;
  const auto first = std::lower_bound(signature.begin(), signature.end(), element, before);
  element.value += 2.0 * tolerance;
  return {first, std::upper_bound(first, signature.end(), element, before)};
}

/// The elements of all pairs of landmarks but parallel lines, sorted. Those that the map holds twice are left out:
/// repeated structure would match in several places (Atlas, 3.3.1, steps 1 and 2).
[[nodiscard]] inline std::vector<SignatureElement> signature_of(std::span<const Landmark> landmarks) {
  using Pairing = SignatureElement::Pairing;
  constexpr double kLeastDistance = 1.0;  // Between two points, for a heading.
  constexpr double kLeastSine = 0.5;
  constexpr double kSameValue = 0.01;
  constexpr double kSameEnds = 0.15;
  std::vector<SignatureElement> all;
  for (std::size_t i = 0; i < landmarks.size(); ++i) {
    const Landmark& a = landmarks[i];
    for (std::size_t j = 0; j < landmarks.size(); ++j) {
      const Landmark& b = landmarks[j];
      const Pose2 other = between(a.pose, b.pose);
      if (!a.line && !b.line && i < j && other.translation().norm() > kLeastDistance) {
        all.push_back({Pairing::kPointPoint, other.translation().norm(), Eigen::Vector4d::Zero(),
                       a.pose * Pose2(0.5 * other.x(), 0.5 * other.y(), std::atan2(other.y(), other.x()))});
      } else if (a.line && !b.line) {
        all.push_back({Pairing::kPointLine,
                       other.y(),
                       {-a.half_length - other.x(), a.half_length - other.x(), 0.0, 0.0},
                       a.pose * Pose2(other.x(), 0.0, 0.0)});
      } else if (const Point2 along = other.rotation().col(0); a.line && b.line && along.y() > kLeastSine) {
        const double on_b = -other.y() / along.y();
        const double on_a = other.x() + on_b * along.x();
        all.push_back({Pairing::kLineLine,
                       other.yaw(),
                       {-a.half_length - on_a, a.half_length - on_a, -b.half_length - on_b, b.half_length - on_b},
                       a.pose * Pose2(on_a, 0.0, 0.0)});
      }
    }
  }
  sort_by(all, [](const SignatureElement& element) { return static_cast<double>(element.value); });
  sort_by(all, [](const SignatureElement& element) { return static_cast<double>(element.pairing); });
  std::vector<SignatureElement> unique;
  for (const SignatureElement& element : all) {
    const std::span<const SignatureElement> like = like_elements(all, element, kSameValue);
    if (std::none_of(like.begin(), like.end(), [&element](const SignatureElement& other) {
          return &other != &element && (other.ends - element.ends).cwiseAbs().maxCoeff() < kSameEnds;
        })) {
      unique.push_back(element);
    }
  }
  return unique;
}

}  // namespace sdpslam::detail
