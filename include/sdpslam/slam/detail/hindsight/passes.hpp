#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/hash_grid.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/slam/verdict.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Two scans, and by how much two paths differ on where one lies from the other.
struct Discrepancy {
  double metres = 0.0;
  std::size_t first_scan = 0;
  std::size_t second_scan = 0;
};

/// The largest among the scans that either path has within 3 m of each other. A gentle bend of the whole map has none.
[[nodiscard]] inline Discrepancy worst_discrepancy(std::span<const Pose2> one, std::span<const Pose2> other) {
  constexpr double kNear = 3.0;
  constexpr double kSpacing = 0.6;  // Over both paths together.
  Discrepancy worst;
  for (const auto& [own, rival] : {std::pair(one, other), std::pair(other, one)}) {
    HashGrid<2> squares(own.size());
    std::vector<std::vector<std::size_t>> scans;
    for (std::size_t scan = 0, last = 0; scan < own.size(); ++scan) {
      const Point2 at = own[scan].translation();
      if (scan > 0 &&
          (at - own[last].translation()).norm() + (rival[scan].translation() - rival[last].translation()).norm() <
              kSpacing) {
        continue;
      }
      last = scan;
      const CellIndex home = scaled_cell<2>(at.cast<float>(), 1.0 / kNear);
      for (int next = 0; next < 9; ++next) {
        const std::uint32_t square = squares.find({home.x + next % 3 - 1, home.y + next / 3 - 1});
        for (std::size_t i = 0; square != HashGrid<2>::kNone && i < scans[square].size(); ++i) {
          const std::size_t earlier = scans[square][i];
          const Point2 way = between(own[scan], own[earlier]).translation();
          const double metres = (way - between(rival[scan], rival[earlier]).translation()).norm();
          worst = way.norm() < kNear && metres > worst.metres ? Discrepancy{metres, earlier, scan} : worst;
        }
      }
      const std::size_t square = squares.add(home);
      scans.resize(squares.cells().size());
      scans[square].push_back(scan);
    }
  }
  return worst;
}

/// Those that are about the way, and not about the robot or the site, which every pass finds alike.
[[nodiscard]] inline std::ptrdiff_t mendable_doubts(const Verdict& verdict) {
  return std::ranges::count_if(verdict.doubts, [](const Doubt& doubt) {
    return doubt.kind != DoubtKind::kMirrorImage && doubt.kind != DoubtKind::kOtherStorey &&
           doubt.kind != DoubtKind::kBlind;
  });
}

/// What came of mapping a recording once, with its scans in their own order.
struct Pass {
  std::vector<Pose2> path;
  /// The same, but that a scan which saw nothing keeps the pose before it. It adds nothing to the map, wherever it
  /// lies.
  std::vector<Pose2> sighted;
  std::vector<SensorFaults> faults;  ///< Each scan's share in those of its segment.
  Verdict verdict;
  std::vector<std::size_t> breaks{};  ///< The scans that nothing ties to those before.

  [[nodiscard]] bool breaks_near(std::size_t scan) const {
    constexpr std::size_t kNear = 4;  // Scans.
    return std::ranges::any_of(breaks, [scan](std::size_t own) { return own < scan + kNear && scan < own + kNear; });
  }

  /// As one hypothesis among the passes.
  [[nodiscard]] double weight() const {
    return 1.0 / ((1.0 + 100.0 * verdict.conflict) * (1.0 + static_cast<double>(verdict.doubts.size())));
  }
};

/// The pass to keep, and what speaks against it.
struct Consensus {
  std::size_t chosen = 0;
  double dissent = 0.0;   ///< The probability of the passes that differ from it by over a metre,
  std::size_t rival = 0;  ///< and the likeliest of those.
};

/// Of the `eligible` passes, the one with the least expected loss if any of them all may be the right one. Of two
/// that are about as good, it is the earlier.
[[nodiscard]] inline Consensus find_consensus(std::span<const Pass> passes, std::span<const std::size_t> eligible) {
  constexpr double kHarmless = 0.3;  // Metres. A metre more is a whole loss.
  constexpr double kDoubted = 0.1;   // The loss of a map that cannot be trusted as it is.
  double total = 0.0;
  for (const Pass& pass : passes) {
    total += pass.weight();
  }
  Consensus best;
  double least = 2.0;
  for (const std::size_t candidate : eligible) {
    Consensus own{candidate, 0.0, candidate};
    double loss = mendable_doubts(passes[candidate].verdict) == 0 ? 0.0 : kDoubted;
    // Either pass may be a little off, so one that differs by just over a metre hardly shows the other to be broken. It
    // takes more to unsettle a first pass without doubts, since sensors are made for driving forward in time.
    const double leeway = candidate == 0 && loss == 0.0 ? 4.0 : 3.0 * kHarmless;
    for (std::size_t other = 0; other < passes.size(); ++other) {
      const double metres =
          other == candidate ? 0.0 : worst_discrepancy(passes[candidate].sighted, passes[other].sighted).metres;
      const double probability = passes[other].weight() / total;
      loss += probability * std::clamp(metres - kHarmless, 0.0, 1.0);
      if (metres > 1.0) {
        own.rival = own.dissent == 0.0 || passes[other].weight() > passes[own.rival].weight() ? other : own.rival;
        own.dissent += probability * std::min((metres - 1.0) / leeway, 1.0);
      }
    }
    if (loss < least - 0.1 * kDoubted) {
      best = own;
      least = loss;
    }
  }
  return best;
}

}  // namespace sdpslam::detail
