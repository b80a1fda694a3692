#pragma once

// Tells clouds that another system has registered, and saved in its world frame, from clouds in a sensor's frame.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <deque>
#include <limits>
#include <map>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/io/detail/field_of_view.hpp"

namespace sdpslam::io::detail {

inline constexpr std::string_view kWorldFrameAdvice =
    "already registered in a world frame, as FAST-LIO and its kin save them: the surfaces stay put while the sensor "
    "moves among them. Mapping needs the scans in the lidar's own frame";

/// A cloud's upright surfaces from above: the points in each cell of a coarse grid that has any. Floors are left out,
/// since they look the same from everywhere.
class Footprint {
 public:
  explicit Footprint(const PointCloud& cloud) {
    std::map<Cell, std::vector<float>> heights;
    for (const Eigen::Vector3f& point : thinned(cloud, 20'011).points) {
      heights[{std::floor(point.x() / kCell), std::floor(point.y() / kCell)}].push_back(point.z());
    }
    for (auto& [cell, column] : heights) {
      std::ranges::sort(column);
      const bool upright = std::ranges::any_of(column, [&column = column](float z) {
        const auto above = std::ranges::lower_bound(column, z + kLeastRise);
        return above != column.end() && *above < z + kMostRise;
      });
      if (upright) {
        points_[cell] = static_cast<double>(column.size());
      }
    }
  }

  /// Whether it has enough cells to be compared.
  [[nodiscard]] bool telling() const { return points_.size() >= 10; }

  /// The share of the smaller one's cells that both have.
  [[nodiscard]] double overlap(const Footprint& other) const {
    const auto shared =
        std::ranges::count_if(points_, [&](const auto& at) { return other.points_.contains(at.first); });
    return static_cast<double>(shared) / static_cast<double>(std::min(points_.size(), other.points_.size()));
  }

  /// How far the points' centroid moves within the cells that both have, in standard deviations of what unrelated
  /// changes of those cells would give. A lidar puts the most points on what is nearest to it. Cells in the
  /// directions that are `ignored` do not count.
  [[nodiscard]] double density_shift(const Footprint& other, const FieldOfView& ignored) const {
    std::vector<std::pair<Eigen::Vector2d, Eigen::Vector2d>> shared;  // A cell's centre, and its two counts.
    Eigen::Vector2d totals = Eigen::Vector2d::Zero();
    Eigen::Vector2d moment = Eigen::Vector2d::Zero();
    for (const auto& [cell, count] : points_) {
      if (const auto found = other.points_.find(cell);
          found != other.points_.end() && !ignored[degree_of(std::atan2(cell[1] + 0.5, cell[0] + 0.5))]) {
        shared.emplace_back(centre_of(cell), Eigen::Vector2d(count, found->second));
        totals += shared.back().second;
        moment += (count + found->second) * centre_of(cell);
      }
    }
    Eigen::Vector2d shift = Eigen::Vector2d::Zero();
    double variance = 1e-6;
    for (const auto& [centre, counts] : shared) {
      const Eigen::Vector2d term = (counts[0] / totals[0] - counts[1] / totals[1]) * (centre - moment / totals.sum());
      shift += term;
      variance += term.squaredNorm();
    }
    return shift.norm() / std::sqrt(variance);
  }

 private:
  using Cell = std::array<double, 2>;

  static constexpr double kCell = 0.5;  ///< Metres.
  /// Metres between two points of an upright surface. More may be a floor and a ceiling.
  static constexpr float kLeastRise = 0.25F;
  static constexpr float kMostRise = 1.0F;

  [[nodiscard]] static Eigen::Vector2d centre_of(const Cell& cell) { return {kCell * cell[0], kCell * cell[1]}; }

  std::map<Cell, double> points_;
};

/// Where a cloud's points lie from above, as seen from the origin.
class RangeProfile {
 public:
  explicit RangeProfile(const PointCloud& cloud) {
    std::vector<Eigen::Vector3f> points = thinned(cloud).points;
    for (const Eigen::Vector3f& point : points) {
      const double depth = std::log(0.1 + point.cast<double>().norm());
      sectors_.at(degree_of(std::atan2(point.y(), point.x())) / kWidth) += Eigen::Array3d(1.0, depth, depth * depth);
    }
    const auto median = [&points](const auto& value) {
      const auto middle = points.begin() + std::ssize(points) / 2;
      std::ranges::nth_element(points, middle, {}, value);
      return points.empty() ? 0.0 : static_cast<double>(value(*middle));
    };
    centre = {median([](const Eigen::Vector3f& p) { return p.x(); }),
              median([](const Eigen::Vector3f& p) { return p.y(); })};
    radius = median([this](const Eigen::Vector3f& p) { return (p.head<2>().cast<double>() - centre).norm(); });
  }

  /// The directions in which something may have come between a sensor at the origin and what it saw before. None if
  /// the ranges have changed nearly all round, which passers-by do not explain, or if the points lie far from the
  /// origin.
  [[nodiscard]] FieldOfView occlusions(const RangeProfile& other) const {
    if (centre.norm() > 2.0 * radius && other.centre.norm() > 2.0 * other.radius) {
      return {};
    }
    const auto mean = [](const Eigen::Array3d& sums) { return sums[1] / sums[0]; };
    const auto variance = [&](const Eigen::Array3d& sums) {
      return (sums[2] / sums[0] - mean(sums) * mean(sums)) / sums[0];
    };
    FieldOfView seen;
    FieldOfView changed;
    for (std::size_t degree = 0; degree < seen.size(); ++degree) {
      const Eigen::Array3d& a = sectors_.at(degree / kWidth);
      const Eigen::Array3d& b = other.sectors_.at(degree / kWidth);
      seen[degree] = a[0] + b[0] > 0.0;
      const double change = mean(a) - mean(b);  // NaN if one of them is empty.
      changed[degree] = seen[degree] && !(change * change <= 4.0 * (variance(a) + variance(b)) + 1e-4);
    }
    return 3 * changed.count() > 2 * seen.count() ? FieldOfView() : changed;
  }

  Eigen::Vector2d centre;  ///< The median point.
  double radius = 0.0;     ///< The median distance from it.

 private:
  static constexpr std::size_t kWidth = 10;  ///< Degrees.

  /// The count, sum and sum of squares of the logarithms of the ranges.
  std::vector<Eigen::Array3d> sectors_{360 / kWidth, Eigen::Array3d::Zero()};
};

/// Compares a few clouds from all over a recording, each with those just before it. In a sensor's frame the surfaces
/// move, or else the sensor stands and samples them as before. In a world frame they stay and the sampling moves.
class WorldFrameDetector {
 public:
  /// Whether it takes the cloud with this number: bursts that grow rarer, so that a long recording costs little more.
  [[nodiscard]] static bool wants(std::size_t number) {
    std::size_t start = 0;
    for (std::size_t next = 0; next <= number; next += std::max<std::size_t>(30, next / 4)) {
      start = next;
    }
    constexpr std::array<std::size_t, 7> kBurst{0, 1, 2, 4, 7, 12, 19};
    return std::ranges::find(kBurst, number - start) != kBurst.end();
  }

  void add(const PointCloud& cloud) {
    Sample sample{Footprint(cloud), RangeProfile(cloud)};
    if (!sample.footprint.telling()) {
      return;
    }
    for (const Sample& earlier : recent_) {
      compare(earlier, sample);
    }
    reach_ = std::max(reach_, sample.profile.centre.norm());
    radius_ = std::max(radius_, sample.profile.radius);
    least_offset_ = std::min(least_offset_, sample.profile.centre.norm() / sample.profile.radius);
    recent_.push_back(std::move(sample));
    if (recent_.size() > kCompared) {
      recent_.pop_front();
    }
  }

  [[nodiscard]] bool found() const {
    const bool sampling_moves = resampled_ >= 2 && resampled_ > moved_ && 6 * resampled_ >= stayed_;
    // What a lidar sees lies around it or, if its view is narrow, ahead of it by a distance that goes with its size.
    const double farthest = std::clamp(2.0 * least_offset_, 2.5, 15.0) * radius_;
    const bool wanders = reach_ > farthest && stayed_ >= 2 * moved_;
    return sampling_moves || wanders;
  }

 private:
  static constexpr std::size_t kCompared = 14;

  struct Sample {
    Footprint footprint;
    RangeProfile profile;
  };

  void compare(const Sample& a, const Sample& b) {
    const double overlap = a.footprint.overlap(b.footprint);
    if (overlap > 0.3) {
      ++stayed_;
    } else if ((a.profile.centre - b.profile.centre).norm() < 0.5 * std::min(a.profile.radius, b.profile.radius)) {
      ++moved_;
    }
    if (overlap > 0.5 && a.footprint.density_shift(b.footprint, a.profile.occlusions(b.profile)) > 3.0) {
      ++resampled_;
    }
  }

  std::deque<Sample> recent_;
  double reach_ = 0.0;   ///< The farthest that a cloud's centre has been from the origin.
  double radius_ = 0.0;  ///< Of the largest cloud.
  double least_offset_ = std::numeric_limits<double>::infinity();  ///< Of a centre from the origin, in its own radii.
  std::size_t stayed_ = 0;                                         ///< Pairs whose surfaces coincide,
  std::size_t resampled_ = 0;  ///< and those of them that were seen from two places.
  std::size_t moved_ = 0;      ///< Pairs that lie in one place, and do not coincide.
};

}  // namespace sdpslam::io::detail
