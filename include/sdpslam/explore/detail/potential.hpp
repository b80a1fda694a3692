#pragma once

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <functional>
#include <limits>
#include <numbers>
#include <queue>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/explore/detail/floor_grid.hpp"

namespace sdpslam::explore::detail {

/// The potential p that is 1 on obstacles, 0 on goals and harmonic between them.
///
/// Along a corridor of width w, 1 - p shrinks by exp(-pi / w) a metre, so p itself is flat to a double within 12
/// widths. What is solved for and kept is therefore the depth 1 - p, as a logarithm. By the same decay, ground that is
/// far off the shortest way hardly counts, and it is left out as if it were an obstacle.
class Potential {
 public:
  static constexpr double kNone = -std::numeric_limits<double>::infinity();

  struct Limits {
    double range = std::numeric_limits<double>::infinity();  ///< Metres of way to the nearest goal.
    double detour = 3.0;                                     ///< Metres by which a way may exceed the shortest.
    /// Cells with more clearance, in metres, are shunned: they count as a longer way, and lose depth.
    double wall_distance = std::numeric_limits<double>::infinity();
  };

  /// `start` is an open cell of `floor`, which must outlive this.
  Potential(const FloorGrid& floor, std::size_t start, const Limits& limits)
      : floor_(floor), start_(start), limits_(limits), log_depth_(floor.ground.size(), kNone) {
    std::vector<std::size_t> cells = find_domain();
    while (!cells.empty()) {
      solve(cells);
      std::erase_if(cells, [this](std::size_t cell) { return log_depth_[cell] != kNone; });
    }
  }

  /// log(1 - p).
  [[nodiscard]] double log_depth(std::size_t cell) const { return log_depth_[cell]; }

  /// The cells of the steepest descent from the start to a goal. Empty if no goal is within range.
  [[nodiscard]] std::vector<std::size_t> descend() const {
    if (log_depth_[start_] == kNone) {
      return {};
    }
    std::vector<std::size_t> path{start_};
    while (floor_.ground[path.back()] != Ground::kGoal) {
      const std::size_t here = path.back();
      const std::array<std::size_t, 4> sides = floor_.neighbours(here);
      std::pair<double, std::size_t> best{0.0, here};
      for (std::size_t i = 0; i < 4; ++i) {
        const std::size_t next = sides[(i + 1) % 4];
        best = std::max(best, {log_depth_[sides[i]] - log_depth_[here], sides[i]});
        if (log_depth_[sides[i]] != kNone && log_depth_[next] != kNone) {
          const std::size_t corner = sides[i] + next - here;
          best = std::max(best, {(log_depth_[corner] - log_depth_[here]) / std::numbers::sqrt2, corner});
        }
      }
      if (!(best.first > 0.0)) {
        break;  // Ringed by goals, and as deep as they are.
      }
      path.push_back(best.second);
    }
    return path;
  }

 private:
  static constexpr double kShunnedLength = 3.0;  ///< What a metre of shunned ground counts as.
  static constexpr double kShunnedDecay = 3.0;   ///< Of the log depth, per metre of it.

  [[nodiscard]] bool shunned(std::size_t cell) const { return floor_.clearance[cell] > limits_.wall_distance; }

  /// Dijkstra's search over the cells that are open or goals. It goes on from those that `expand(cell, metres)`.
  template <std::predicate<std::size_t, double> Expand>
  [[nodiscard]] std::vector<float> search(std::span<const std::size_t> sources, const Expand& expand) const {
    const auto half = [&](std::size_t cell) {
      return 0.5 * floor_.cell_size() * (shunned(cell) ? kShunnedLength : 1.0);
    };
    std::vector<float> metres(floor_.ground.size(), std::numeric_limits<float>::infinity());
    std::priority_queue<std::pair<float, std::size_t>, std::vector<std::pair<float, std::size_t>>, std::greater<>> open;
    for (const std::size_t source : sources) {
      open.emplace(metres[source] = 0.0F, source);
    }
    while (!open.empty()) {
      const auto [so_far, cell] = open.top();
      open.pop();
      if (so_far > metres[cell] || !expand(cell, so_far)) {
        continue;
      }
      for (const std::size_t next : floor_.neighbours(cell)) {
        const auto further = static_cast<float>(so_far + half(cell) + half(next));
        if ((floor_.ground[next] == Ground::kOpen || floor_.ground[next] == Ground::kGoal) && further < metres[next]) {
          open.emplace(metres[next] = further, next);
        }
      }
    }
    return metres;
  }

  /// Gives the goals their depth, and returns the open cells that lie on a short enough way to one.
  [[nodiscard]] std::vector<std::size_t> find_domain() {
    std::vector<std::size_t> goals;
    double longest = limits_.range;
    const std::vector<float> from_start = search({&start_, 1}, [&](std::size_t cell, double metres) {
      if (metres <= longest && floor_.ground[cell] == Ground::kGoal) {
        longest = goals.empty() ? metres + limits_.detour : longest;
        goals.push_back(cell);
        log_depth_[cell] = 0.0;
      }
      return metres <= longest && floor_.ground[cell] == Ground::kOpen;
    });
    std::vector<std::size_t> cells;
    std::ignore = search(goals, [&](std::size_t cell, double metres) {
      if (floor_.ground[cell] == Ground::kGoal || from_start[cell] + metres > longest) {
        return metres == 0.0;
      }
      cells.push_back(cell);
      return true;
    });
    return cells;
  }

  /// Solves for `cells` with the known depths round them as the boundary. Eliminating this matrix only ever adds
  /// depths, so even tiny ones come out right. Those near underflow are left for another round, at a smaller scale.
  void solve(const std::vector<std::size_t>& cells) {
    constexpr double kLeastDepth = 1e-200;
    const auto count = static_cast<int>(cells.size());
    std::vector<int> number(floor_.ground.size(), -1);
    double scale = kNone;
    for (int i = 0; const std::size_t cell : cells) {
      number[cell] = i++;
      for (const std::size_t next : floor_.neighbours(cell)) {
        scale = std::max(scale, log_depth_[next]);
      }
    }
    std::vector<Eigen::Triplet<double>> entries;
    Eigen::VectorXd boundary = Eigen::VectorXd::Zero(count);
    for (const std::size_t cell : cells) {
      const int i = number[cell];
      entries.emplace_back(i, i, 4.0 + (shunned(cell) ? std::pow(kShunnedDecay * floor_.cell_size(), 2) : 0.0));
      for (const std::size_t next : floor_.neighbours(cell)) {
        if (number[next] > i) {
          entries.emplace_back(number[next], i, -1.0);
        } else if (log_depth_[next] != kNone) {
          boundary[i] += std::exp(log_depth_[next] - scale);
        }
      }
    }
    Eigen::SparseMatrix<double> laplacian(count, count);
    laplacian.setFromTriplets(entries.begin(), entries.end());
    const Eigen::VectorXd depths = Eigen::SimplicialLDLT<Eigen::SparseMatrix<double>>(laplacian).solve(boundary);
    for (const std::size_t cell : cells) {
      if (const double depth = depths[number[cell]]; depth > kLeastDepth) {
        log_depth_[cell] = scale + std::log(depth);
      }
    }
  }

  const FloorGrid& floor_;
  std::size_t start_;
  Limits limits_;
  std::vector<double> log_depth_;
};

}  // namespace sdpslam::explore::detail
