#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"

namespace sdpslam {

enum class ChangeKind : std::uint8_t { kAppeared, kVanished };

/// Something that a later pass found to have come or gone. All places are in the map's frame.
struct SiteChange {
  ChangeKind kind = ChangeKind::kAppeared;
  Point2 low = Point2::Zero();  ///< The corners of the rectangle around it.
  Point2 high = Point2::Zero();
  std::vector<Point2> surface{};  ///< Points on it, about 10 cm apart and in no order.

  [[nodiscard]] std::string_view name() const { return kind == ChangeKind::kAppeared ? "appeared" : "vanished"; }
};

}  // namespace sdpslam
