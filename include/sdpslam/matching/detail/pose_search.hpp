#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numbers>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/map/surfel.hpp"
#include "sdpslam/matching/detail/score_pyramid.hpp"

namespace sdpslam::detail {

/// Where to look for a set of points.
template <RigidPose Pose>
struct BasicSearchWindow {
  Pose target_from_source;     ///< The middle of the window.
  typename Pose::Point pivot;  ///< The point of the source that the points are turned about.
  double distance = 0.0;       ///< How far the pivot may move along each axis, in metres.
  double angle = 0.0;          ///< Radians, each way.
};

template <RigidPose Pose>
struct BasicSearchPeak {
  Pose target_from_source;
  double score = 0.0;  ///< 1 if every point lies on a surface.
};

using SearchWindow = BasicSearchWindow<Pose2>;
using SearchPeak = BasicSearchPeak<Pose2>;

inline constexpr std::size_t kNormalBins = 6;
inline constexpr std::size_t kLevelBin = 5;

/// One of four directions 45 degrees apart, opposite normals counting as one, a fifth bin for no normal,
/// or a sixth for floors and ceilings.
template <int Dimension>
[[nodiscard]] std::size_t normal_bin(const Surfel<Dimension>& surfel) {
  const float straight = surfel.normal.x() * surfel.normal.x() - surfel.normal.y() * surfel.normal.y();
  const float slanted = 2.0F * surfel.normal.x() * surfel.normal.y();
  // Neighbours in a cloud differ, so nothing here branches.
  const bool upright = std::abs(straight) > std::abs(slanted);
  const std::array<std::size_t, 3> bins{
      4,
      2 * static_cast<std::size_t>(!upright) +
          static_cast<std::size_t>(std::array{slanted, straight}[upright ? 1 : 0] <= 0.0F),
      kLevelBin};
  return bins[static_cast<std::size_t>(surfel.oriented()) +
              static_cast<std::size_t>(Dimension > 2 && std::abs(surfel.normal[Dimension - 1]) > 0.7F)];
}

/// At most `count` surfels, taken evenly from the first `bins` directions of normal. The few that face along a corridor
/// are all that fix the position in it, and must not be lost among the walls.
template <int Dimension>
[[nodiscard]] std::vector<Surfel<Dimension>> balanced_surfels(std::span<const Surfel<Dimension>> surfels,
                                                              std::size_t count, std::size_t bins = kNormalBins) {
  std::vector<std::vector<std::uint32_t>> sorted(kNormalBins);
  for (std::vector<std::uint32_t>& bin : sorted) {
    bin.reserve(surfels.size());
  }
  for (std::uint32_t i = 0; i < surfels.size(); ++i) {
    sorted[normal_bin(surfels[i])].push_back(i);
  }
  std::for_each(sorted.begin() + static_cast<std::ptrdiff_t>(bins), sorted.end(), [](auto& bin) { bin.clear(); });
  sort_by(sorted, [](const std::vector<std::uint32_t>& bin) { return static_cast<double>(bin.size()); });
  std::vector<Surfel<Dimension>> taken;
  taken.reserve(std::min(count, surfels.size()));
  for (std::size_t bin = 0; bin < sorted.size(); ++bin) {
    const std::size_t share = std::min(sorted[bin].size(), (count - taken.size()) / (sorted.size() - bin));
    for (std::size_t i = 0; i < share; ++i) {
      taken.push_back(surfels[sorted[bin][i * sorted[bin].size() / share]]);
    }
  }
  return taken;
}

/// The points of a search. Floors and ceilings say nothing about the place in the plane, and are left out.
template <RigidPose Pose = Pose2>
[[nodiscard]] std::vector<typename Pose::Point> balanced_points(std::span<const Surfel<Pose::kDimension>> surfels,
                                                                std::size_t count) {
  std::vector<typename Pose::Point> points;
  for (const Surfel<Pose::kDimension>& surfel : balanced_surfels(surfels, count, kLevelBin)) {
    points.emplace_back(surfel.position.template cast<double>());
  }
  return points;
}

struct SearchLimits {
  std::size_t peaks = 4;
  double least_score = 0.1;
  double least_share = 0.7;  ///< Of the best peak's score.
  std::size_t beam = 600;    ///< Blocks that go on to the next level. The search is exact unless more deserve to.
};

/// Branch and bound over headings and shifts, from coarse blocks to single cells, in bounded time.
class PoseSearch {
 public:
  static constexpr int kTopLevel = 4;

  /// Neither `points` nor the target is empty. Many searches of one target can share its `pyramid` up to kTopLevel.
  PoseSearch(const SurfaceSubmap& target, std::span<const Point2> points, const SearchWindow& window,
             std::shared_ptr<const ScorePyramid> pyramid = {})
      : cell_size_(target.cell_size()),
        reach_(static_cast<int>(std::ceil(window.distance / cell_size_))),
        top_(std::min(static_cast<int>(std::log2(std::max(reach_, 1))), kTopLevel)),
        pyramid_(pyramid ? std::move(pyramid) : std::make_shared<const ScorePyramid>(target, top_ + 1)),
        full_(ScorePyramid::kSurface * static_cast<double>(points.size())) {
    std::vector<double> radii;
    for (const Point2& point : points) {
      radii.push_back((point - window.pivot).norm());
    }
    const auto far = radii.begin() + static_cast<std::ptrdiff_t>(radii.size() * 4 / 5);
    std::nth_element(radii.begin(), far, radii.end());
    const double angle_step = std::clamp(1.5 * cell_size_ / *far, 0.005, 0.08);
    const int turns = static_cast<int>(std::ceil(std::min(window.angle, std::numbers::pi) / angle_step));
    const Pose2 pivot(window.pivot.x(), window.pivot.y(), 0.0);
    for (int turn = -turns; turn <= turns; ++turn) {
      poses_.push_back(window.target_from_source * pivot * Pose2(0.0, 0.0, turn * angle_step) * pivot.inverse());
      turned_.emplace_back().reserve(points.size());
      for (const Point2& point : points) {
        turned_.back().push_back(cell_at(poses_.back() * point, cell_size_));
      }
    }
    // A shift that takes the pivot well off the target leaves too little on it.
    const CellIndex middle = cell_at(window.target_from_source * window.pivot, cell_size_);
    const int margin = static_cast<int>(0.5 * *far / cell_size_);
    const CellBounds& bounds = target.bounds();
    shifts_ = {
        {std::max(-reach_, bounds.min.x - margin - middle.x), std::max(-reach_, bounds.min.y - margin - middle.y)},
        {std::min(reach_ + 1, bounds.max.x + margin - middle.x),
         std::min(reach_ + 1, bounds.max.y + margin - middle.y)}};
  }

  /// Looks at these shifts from the middle of the window, in cells, and no others.
  void confine(const CellBounds& shifts) { shifts_ = shifts; }

  /// The best distinct placements, best first.
  [[nodiscard]] std::vector<SearchPeak> peaks(const SearchLimits& limits) const {
    double least = limits.least_score * full_;
    std::vector<Block> blocks = top_blocks(least);
    for (int level = top_; !blocks.empty(); --level) {
      rank(blocks);
      least = std::max(least, limits.least_share * dive(blocks.front(), level));
      std::erase_if(blocks, [least](const Block& block) { return block.score < least; });
      if (level == 0) {
        break;
      }
      std::vector<Block> finer;
      for (const Block& block : std::span(blocks).first(std::min(blocks.size(), limits.beam))) {
        split(block, level, least, finer);
      }
      blocks = std::move(finer);
    }
    std::vector<Block> found;
    std::vector<SearchPeak> peaks;
    for (const Block& block : blocks) {
      const auto beside = [&block](const Block& peak) {
        return std::max({std::abs(peak.shift.x - block.shift.x), std::abs(peak.shift.y - block.shift.y),
                         std::abs(peak.turn - block.turn)}) <= 3;
      };
      if (peaks.size() < limits.peaks && std::none_of(found.begin(), found.end(), beside)) {
        found.push_back(block);
        const Pose2 shift(block.shift.x * cell_size_, block.shift.y * cell_size_, 0.0);
        peaks.push_back({shift * poses_[static_cast<std::size_t>(block.turn)], block.score / full_});
      }
    }
    return peaks;
  }

 private:
  struct Block {
    int score = 0;
    int turn = 0;
    CellIndex shift;
  };

  /// Best first, and equals in their order. Scores are small whole numbers, so they are counted and not compared.
  static void rank(std::vector<Block>& blocks) {
    if (blocks.empty()) {
      return;
    }
    const auto [worst, best] = std::ranges::minmax(blocks, {}, &Block::score);
    std::vector<std::size_t> starts(static_cast<std::size_t>(best.score - worst.score) + 2, 0);
    for (const Block& block : blocks) {
      ++starts[static_cast<std::size_t>(best.score - block.score) + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    std::vector<Block> ranked(blocks.size());
    for (const Block& block : blocks) {
      ranked[starts[static_cast<std::size_t>(best.score - block.score)]++] = block;
    }
    blocks.swap(ranked);
  }

  void offer(int turn, CellIndex shift, int level, double least, std::vector<Block>& blocks) const {
    if (shift.x < shifts_.max.x && shift.y < shifts_.max.y) {
      if (const int score = pyramid_->score(turned_[static_cast<std::size_t>(turn)], shift, level); score >= least) {
        blocks.push_back({score, turn, shift});
      }
    }
  }

  void split(const Block& block, int level, double least, std::vector<Block>& blocks) const {
    const int half = 1 << (level - 1);
    for (int k = 0; k < 4; ++k) {
      offer(block.turn, {block.shift.x + k % 2 * half, block.shift.y + k / 2 * half}, level - 1, least, blocks);
    }
  }

  /// In a very wide window, one heading stands for its neighbours at the top level, whose blocks are far larger than
  /// the difference.
  [[nodiscard]] std::vector<Block> top_blocks(double least) const {
    constexpr int kMostBlocks = 6000;
    const int side = 1 << top_;
    const int turns = static_cast<int>(poses_.size());
    const int places = (1 + (shifts_.max.x - shifts_.min.x) / side) * (1 + (shifts_.max.y - shifts_.min.y) / side);
    const int stride = 1 + 2 * std::clamp(places * turns / (2 * kMostBlocks), 0, side / 4);
    std::vector<Block> blocks;
    for (int turn = stride / 2; turn < turns; turn += stride) {
      for (int y = shifts_.min.y; y < shifts_.max.y; y += side) {
        for (int x = shifts_.min.x; x < shifts_.max.x; x += side) {
          offer(turn, {x, y}, top_, least, blocks);
        }
      }
    }
    if (stride == 1) {
      return blocks;
    }
    rank(blocks);
    std::vector<Block> spread;
    for (const Block& block :
         std::span(blocks).first(std::min(blocks.size(), static_cast<std::size_t>(kMostBlocks / stride)))) {
      for (int turn = block.turn - stride / 2; turn <= std::min(block.turn + stride / 2, turns - 1); ++turn) {
        offer(turn, block.shift, top_, least, spread);
      }
    }
    return spread;
  }

  /// The score of one good placement inside the block, which the best of all must reach.
  [[nodiscard]] int dive(Block block, int level) const {
    for (; level > 0; --level) {
      std::vector<Block> finer;
      split(block, level, -full_, finer);
      block = *std::ranges::max_element(finer, {}, &Block::score);
    }
    return block.score;
  }

  double cell_size_;
  int reach_;  ///< In cells.
  int top_;
  std::shared_ptr<const ScorePyramid> pyramid_;
  double full_;
  CellBounds shifts_;
  std::vector<Pose2> poses_;                    ///< One per heading,
  std::vector<std::vector<CellIndex>> turned_;  ///< and the points' cells at that pose.
};

/// The best distinct placements of `points` in the window, best first.
[[nodiscard]] inline std::vector<SearchPeak> search_poses(const SurfaceSubmap& target, std::span<const Point2> points,
                                                          const SearchWindow& window, const SearchLimits& limits) {
  if (points.empty() || target.surfels().empty()) {
    return {};
  }
  return PoseSearch(target, points, window).peaks(limits);
}

}  // namespace sdpslam::detail
