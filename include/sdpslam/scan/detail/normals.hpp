#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Fits a line to any run of a sweep's end points in constant time.
class LineFitter {
 public:
  struct Line {
    Point2 normal;   ///< Of any length.
    double scatter;  ///< Variance across the line, per degree of freedom.
    double spread;   ///< Variance along it.
  };

  explicit LineFitter(std::span<const Beam<2>> beams) : sums_(beams.size() + 1) {
    for (std::size_t i = 0; i < beams.size(); ++i) {
      const double x = beams[i].end.x();
      const double y = beams[i].end.y();
      const Sums& before = sums_[i];
      sums_[i + 1] = {before[0] + x, before[1] + y, before[2] + x * x, before[3] + x * y, before[4] + y * y};
    }
  }

  /// Over at least three points, `first` and `last` included.
  [[nodiscard]] Line fit(std::size_t first, std::size_t last) const {
    const auto count = static_cast<double>(last - first + 1);
    const double share = 1.0 / count;
    Sums mean{};
    for (std::size_t k = 0; k < mean.size(); ++k) {
      mean[k] = (sums_[last + 1][k] - sums_[first][k]) * share;
    }
    const double xx = mean[2] - mean[0] * mean[0];
    const double xy = mean[3] - mean[0] * mean[1];
    const double yy = mean[4] - mean[1] * mean[1];
    const double gap = std::sqrt(0.25 * (xx - yy) * (xx - yy) + xy * xy);
    const double least = 0.5 * (xx + yy) - gap;
    const Point2 normal = xx > yy ? Point2(xy, least - xx) : Point2(least - yy, xy);
    return {normal, least * count / (count - 2.0), least + 2.0 * gap};
  }

 private:
  using Sums = std::array<double, 5>;  ///< Of x, y, x x, x y and y y.
  std::vector<Sums> sums_;
};

/// For each beam of a sweep, the unbroken run of those round it whose ends lie near its own. Followed beam by beam,
/// each run would end in a mispredicted branch, so several are followed at once in a loop that vectorises.
class NearRuns {
 public:
  NearRuns(std::span<const Beam<2>> beams, float radius)
      : radius_(radius), x_(beams.size() + 3 * kLanes, std::numeric_limits<float>::infinity()), y_(x_) {
    for (std::size_t i = 0; i < beams.size(); ++i) {
      x_[kLanes + i] = beams[i].end.x();
      y_[kLanes + i] = beams[i].end.y();
    }
  }

  /// The first and the last of the run. Quick if beams are asked for in turn.
  [[nodiscard]] std::pair<std::size_t, std::size_t> around(std::size_t beam) {
    if (const std::size_t first = beam - beam % kLanes; first != first_) {
      first_ = first;
      before_ = count_towards(-1);
      after_ = count_towards(1);
    }
    return {beam - before_[beam % kLanes], beam + after_[beam % kLanes]};
  }

 private:
  static constexpr std::size_t kLanes = 8;
  using Lanes = std::array<std::uint32_t, kLanes>;

  [[nodiscard]] Lanes count_towards(std::ptrdiff_t side) const {
    const float* const x = &x_[kLanes + first_];
    const float* const y = &y_[kLanes + first_];
    Lanes counts{};
    std::uint32_t any = 1;
    for (std::uint32_t way = 0; any != 0; ++way) {
      const float* const other_x = x + side * (way + 1);
      const float* const other_y = y + side * (way + 1);
      any = 0;
#pragma GCC unroll 1
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        const float dx = x[lane] - other_x[lane];
        const float dy = y[lane] - other_y[lane];
        const auto goes_on = static_cast<std::uint32_t>(dx * dx + dy * dy < radius_ * radius_) &
                             static_cast<std::uint32_t>(counts[lane] == way);
        counts[lane] += goes_on;
        any |= goes_on;
      }
    }
    return counts;
  }

  float radius_;
  std::vector<float> x_;  ///< With a rim on both sides that is near nothing.
  std::vector<float> y_;
  std::size_t first_ = 1;  ///< Of the beams that were counted last. No row of them starts here.
  Lanes before_{};
  Lanes after_{};
};

/// Whether most of these end points lie over `metres` out of step with their two neighbours. At a corner only one does.
[[nodiscard]] inline bool jitters(std::span<const Beam<2>> beams, double metres) {
  std::size_t count = 0;
  for (std::size_t i = 2; i < beams.size(); ++i) {
    count += (beams[i].end - 2.0F * beams[i - 1].end + beams[i - 2].end).squaredNorm() > metres * metres ? 1U : 0U;
  }
  return 2 * count + 2 > beams.size();
}

/// Sets the normal of each beam of one sweep whose neighbours lie on a line with it.
[[gnu::flatten, gnu::noinline]] inline void estimate_normals(std::span<Beam<2>> beams) {
  constexpr float kRadius = 0.2F;        // Long enough for ranges that come in steps of 5 cm.
  constexpr float kSameSpot = 0.04F;     // Ends so close have nearly the same neighbours.
  constexpr float kWideRadius = 0.5F;    // For a sensor whose noise grows with the range,
  constexpr double kNoise = 0.012;       // by up to this share of it.
  constexpr float kLargestGap = 2.5F;    // Far along a corridor, a wall's points are metres apart.
  constexpr double kScatter = 0.025;     // Metres.
  constexpr double kFlatness = 0.3;      // Scatter over length; a small round thing has no normal.
  constexpr double kLeastFacing = 0.04;  // A line along the beam is made of mixed returns at an edge.

  const LineFitter fitter(beams);
  NearRuns runs(beams, kRadius);
  std::optional<NearRuns> wide_runs;
  const Beam<2>* amid_wall = nullptr;  // The last that was fitted with all its neighbours.
  const auto near = [&beams](std::size_t a, std::size_t b, float distance) {
    return (beams[a].end - beams[b].end).squaredNorm() < distance * distance;
  };
  for (std::size_t i = 0; i < beams.size(); ++i) {
    if (amid_wall != nullptr && (beams[i].end - amid_wall->end).squaredNorm() < kSameSpot * kSameSpot) {
      beams[i].normal = amid_wall->normal;
      continue;
    }
    const Point2 back = (beams[i].origin - beams[i].end).cast<double>();
    const auto accept_within = [&](std::size_t first, std::size_t last, double scatter) {
      if (last < first + 2) {
        return false;
      }
      const LineFitter::Line line = fitter.fit(first, last);
      const double facing = line.normal.dot(back);
      const double square = line.normal.squaredNorm();
      if (line.scatter > scatter * scatter || line.scatter >= kFlatness * kFlatness * line.spread ||
          line.spread < 0.03 * 0.03 || facing * facing <= kLeastFacing * kLeastFacing * back.squaredNorm() * square) {
        return false;
      }
      beams[i].normal = Point2(line.normal * ((facing > 0.0 ? 1.0 : -1.0) / std::sqrt(square))).cast<float>();
      return true;
    };
    const auto accept = [&](std::size_t first, std::size_t last) { return accept_within(first, last, kScatter); };
    const auto [first, last] = runs.around(i);
    amid_wall = accept(first, last) ? &beams[i] : nullptr;
    // Beside a corner, one side alone may still be straight.
    if (amid_wall != nullptr || (last - first >= 4 && (last - i > i - first ? accept(i, last) || accept(first, i)
                                                                            : accept(first, i) || accept(i, last)))) {
      continue;
    }
    // A noisy wall must not pass for a row of posts, which would hold the robot back along it.
    if (const double noise = kNoise * back.norm(); noise > kScatter) {
      if (const auto [from, to] = (wide_runs ? *wide_runs : wide_runs.emplace(beams, kWideRadius)).around(i);
          to >= from + 7 && jitters(beams.subspan(from, to - from + 1), kScatter) && accept_within(from, to, noise)) {
        continue;
      }
    }
    if (last - first >= 2) {
      continue;
    }
    const auto sparse = [&](std::size_t from) {
      return from < beams.size() && from + 2 < beams.size() && near(from, from + 1, kLargestGap) &&
             near(from + 1, from + 2, kLargestGap) && accept(from, from + 2);
    };
    for (const std::size_t from : {i - 1, i, i - 2}) {
      if (sparse(from)) {
        break;
      }
    }
  }
}

}  // namespace sdpslam::detail
