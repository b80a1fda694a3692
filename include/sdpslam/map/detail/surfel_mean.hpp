#pragma once

#include <algorithm>
#include <cstdint>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// What SurfaceCell and SurfaceVoxel share: at most one surfel, the mean of the hits near it. A surfel that beams keep
/// passing through, as after a person has left, is ignored.
template <int Dimension>
class SurfelMean {
 public:
  /// The cell size at which a filter keeps such a map, in metres, whatever the resolution of its output.
  static constexpr double kResolution = kSurfelPitch<Dimension>;

  [[nodiscard]] bool solid() const { return hits_ > 0 && passes_ <= 2 * hits_; }
  /// Solid, and hit often enough to be no passer-by, leaf or glimpse of the ground.
  [[nodiscard]] bool firm() const { return hits_ >= 3 + passes_ / 2; }
  /// The share of the beams at a solid surfel that went through it.
  [[nodiscard]] double wear() const { return passes_ / static_cast<double>(passes_ + hits_); }
  /// Meaningful if the cell is solid. In the map's frame.
  [[nodiscard]] const Surfel<Dimension>& surfel() const { return surfel_; }

  bool operator==(const SurfelMean&) const = default;

 protected:
  using Vector = typename Surfel<Dimension>::Vector;

  /// Whether a beam through the cell, whose lowest corner is `corner`, speaks against the surfel. A beam along a wall
  /// crosses the wall's cells but not its surface, and must not wear it away.
  [[nodiscard]] bool worn_by(const Vector& from, const Vector& to, const Vector& corner) const {
    constexpr auto kDepth = static_cast<float>(2.0 * kResolution);
    constexpr float kHalfWidth = Dimension == 2 ? 0.04F : 0.1F;
    const Vector line = to - from;
    const Vector normal = surfel_.oriented() ? surfel_.normal : Vector(from - to).normalized();
    const float before = normal.dot(Vector(from - surfel_.position));
    const float beyond = normal.dot(Vector(surfel_.position - to));
    if (before <= 0.0F || beyond <= kDepth) {
      return false;
    }
    // The mean of the hits can leave the cell, but only beams through the cell are tried against it.
    float square = 0.0F;
    for (int axis = 0; axis < Dimension; ++axis) {
      const float inside =
          std::clamp(surfel_.position[axis], corner[axis], corner[axis] + static_cast<float>(kResolution));
      const float miss = from[axis] + line[axis] * (before / (before + beyond)) - inside;
      square += miss * miss;
    }
    return square < kHalfWidth * kHalfWidth;
  }
  [[nodiscard]] bool can_wear() const { return hits_ > 0 && passes_ < 2 * hits_ + 6; }

  /// Replaces the surfel by one hit, against which `passes` already speak.
  void begin(const Surfel<Dimension>& point, std::uint16_t passes) {
    surfel_ = point;
    hits_ = 1;
    oriented_hits_ = point.oriented() ? 1 : 0;
    passes_ = passes;
  }

  void join(const Surfel<Dimension>& point) {
    constexpr int kMostCounted = 1000;
    if (!surfel_.faces_like(point) || hits_ >= kMostCounted) {
      return;
    }
    ++hits_;
    surfel_.position += Vector(point.position - surfel_.position) / static_cast<float>(hits_);
    if (point.oriented()) {
      surfel_.normal = Vector(Vector(static_cast<float>(oriented_hits_) * surfel_.normal) + point.normal).normalized();
      ++oriented_hits_;
    }
  }

  void persist(Archive& archive) {
    archive(hits_);
    if (hits_ > 0) {
      archive(oriented_hits_, passes_, surfel_);
    }
  }

  Surfel<Dimension> surfel_;
  std::uint16_t hits_ = 0;
  std::uint16_t oriented_hits_ = 0;
  std::uint16_t passes_ = 0;
};

}  // namespace sdpslam::detail
