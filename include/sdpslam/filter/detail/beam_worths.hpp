#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/map/surfel.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// How much of an independent measurement each beam of a planar scan is. The n beams of an unbroken run err together,
/// and count as the root of n, so a row of trees outweighs one long glimpse of the ground. Within the run, those that
/// face one way share by the root of their number too, so a door's jamb is heard beside a corridor's walls.
[[nodiscard]] inline std::vector<double> beam_worths(std::span<const Beam<2>> beams) {
  constexpr float kOffLine = 0.08F;  // Metres.
  // A wall that is seen at a glance is one run, however far apart its ends lie. As things of their own they would fit
  // best from where an earlier scan was taken, and hold the robot back.
  const auto straight = [beams](std::size_t i) {
    if (i == 0 || i + 1 >= beams.size()) {
      return false;
    }
    const Eigen::Vector2f before = beams[i].end - beams[i - 1].end;
    const Eigen::Vector2f after = beams[i + 1].end - beams[i].end;
    return before.dot(after) > 0.0F &&
           std::abs(before.x() * after.y() - before.y() * after.x()) < kOffLine * (before + after).norm();
  };
  const auto joined = [&](std::size_t i) {
    return (beams[i].end - beams[i - 1].end).norm() < 0.3F + 0.04F * beams[i].end.norm() || straight(i - 1) ||
           straight(i);
  };
  const auto facing = [beams](std::size_t i) { return normal_bin(Surfel<2>{beams[i].end, beams[i].normal}); };
  std::vector<double> worths;
  for (std::size_t first = 0, end = 0; first < beams.size(); first = end) {
    std::array<double, kNormalBins> counts{};
    do {
      counts[facing(end)] += 1.0;
    } while (++end < beams.size() && joined(end));
    double roots = 0.0;
    for (const double count : counts) {
      roots += std::sqrt(count);
    }
    const double share = std::sqrt(static_cast<double>(end - first)) / roots;
    for (std::size_t i = first; i < end; ++i) {
      worths.push_back(share * beams[i].pull / std::sqrt(counts[facing(i)]));
    }
  }
  return worths;
}

}  // namespace sdpslam::detail
