#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/preprocessing/detail/raw_returns.hpp"

namespace sdpslam::detail {

/// The nearest return in each direction round a sensor, in pixels of about two degrees. In the plane it has one row.
template <int Dimension>
class RangeImage {
 public:
  using Vector = typename RawReturn<Dimension>::Vector;

  static constexpr int kColumns = 180;
  static constexpr int kRows = Dimension == 2 ? 1 : 60;
  static constexpr std::size_t kPixels = kColumns * kRows;
  static constexpr float kLeastPixel = 4.0F / kColumns;  ///< Radians.

  /// For a finite `direction` of about unit length. Columns are even round a diamond, which needs no arc tangent.
  [[nodiscard]] static std::size_t pixel_of(const Vector& direction) {
    const float across = direction.y() / (std::abs(direction.x()) + std::abs(direction.y()) + 1e-9F);
    const int column = static_cast<int>((direction.x() < 0.0F ? 3.0F - across : 1.0F + across) / kLeastPixel);
    const int row = Dimension == 2 ? 0 : static_cast<int>((direction[Dimension - 1] + 1.0F) * 0.5F * kRows);
    return static_cast<std::size_t>(std::min(column, kColumns - 1) + kColumns * std::clamp(row, 0, kRows - 1));
  }

  /// The pixel so many columns and rows on. Columns go round, and rows end at the poles.
  [[nodiscard]] static std::size_t beside(std::size_t pixel, int columns, int rows = 0) {
    const int column = (static_cast<int>(pixel % kColumns) + kColumns + columns) % kColumns;
    return static_cast<std::size_t>(column +
                                    kColumns * std::clamp(static_cast<int>(pixel / kColumns) + rows, 0, kRows - 1));
  }

  /// Metres; zero if no beam has measured there.
  [[nodiscard]] float range(std::size_t pixel) const { return ranges_[pixel]; }

  /// Returns whether this is the nearest return of its pixel so far.
  bool enter(std::size_t pixel, float range) {
    const bool nearest = range > 0.0F && (ranges_[pixel] == 0.0F || range < ranges_[pixel]);
    ranges_[pixel] = nearest ? range : ranges_[pixel];
    return nearest;
  }

  /// Whether beams on all sides of `point`, out to `angle` radians, went more than `depth` metres past it.
  [[nodiscard]] bool sees_through(const Vector& point, float angle, float depth) const {
    constexpr int kSparsest = 5;  // Pixels from one beam to the next.
    const float distance = point.norm();
    const std::size_t pixel = pixel_of(point / (distance + 1e-9F));
    const auto stops = [&](std::size_t at) { return ranges_[at] > 0.0F && ranges_[at] < distance + depth; };
    if (stops(pixel)) {
      return false;
    }
    const int width = 1 + static_cast<int>(std::min(angle, 0.5F) / kLeastPixel);
    for (int side = 0; side < 2 * (Dimension - 1); ++side) {
      bool measured = false;
      for (int way = 1; way <= width || !measured; ++way) {
        const int offset = side % 2 == 0 ? way : -way;
        const std::size_t at = side < 2 ? beside(pixel, offset) : beside(pixel, 0, offset);
        if (stops(at) || way > width + kSparsest) {
          return false;
        }
        measured = ranges_[at] > 0.0F;
      }
    }
    return true;
  }

  void persist(Archive& archive) {
    archive(ranges_);
    archive.require(ranges_.size() == kPixels, "a range image does not fit its size");
  }

 private:
  std::vector<float> ranges_ = std::vector<float>(kPixels, 0.0F);
};

}  // namespace sdpslam::detail
