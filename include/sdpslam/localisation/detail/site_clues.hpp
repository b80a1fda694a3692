#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/scan/site_readings.hpp"

namespace sdpslam::detail {

/// What the latest landmarks and GNSS fix say of the robot's pose in a fixed map.
template <RigidPose Pose>
class SiteClues {
 public:
  /// Takes what came with the latest scan, and says whether any of it is news.
  bool add(const Site<Pose>& site, const Pose& grid_from_map, std::span<const LandmarkSighting> sightings,
           std::span<const GnssFix> fixes) {
    bool news = false;
    for (const LandmarkSighting& seen : sightings) {
      const auto known = std::ranges::find(site.landmarks, seen.id, &NamedPose<Pose>::name);
      if (known != site.landmarks.end() && seen.finite()) {
        news = put({seen.id, projected<Pose>(seen.robot_from_landmark), grid_from_map * known->pose, 0.15 + seen.sigma,
                    seen.has_attitude && known->has_attitude}) ||
               news;
      }
    }
    if (site.fixes_from_map && !fixes.empty() && fixes.back().finite() && fixes.back().on_earth == site.on_earth) {
      const GnssFix& fix = fixes.back();
      const double stated = std::sqrt(std::max(fix.covariance(0, 0), 0.0));
      news = put({std::nullopt, projected<Pose>(shifted<Pose3>(fix.antenna)),
                  grid_from_map * projected<Pose>(shifted<Pose3>(site.fixes_from_map->inverse() * fix.position)),
                  stated > 0.0 ? 0.3 + 2.0 * stated : 5.0}) ||
             news;
    }
    return news;
  }

  void advance(const Pose& step) {
    constexpr double kKept = 15.0;  // Metres.
    for (Clue& clue : clues_) {
      clue.seen = between(step, clue.seen);
      clue.way += step.translation().norm();
    }
    std::erase_if(clues_, [](const Clue& clue) { return clue.way > kKept; });
  }

  /// The evidence for a pose, as a logarithm.
  [[nodiscard]] double log_odds(const Pose& grid_from_robot) const {
    double sum = 0.0;
    for (const Clue& clue : clues_) {
      sum += fits(clue, grid_from_robot) ? std::clamp(-2.0 * std::log(clue.sigma / 5.0), 0.0, 6.0) : kWrong;
    }
    return sum;
  }

  /// That for a pose which fits none.
  [[nodiscard]] double clueless() const { return kWrong * static_cast<double>(clues_.size()); }

  /// One may be misread, but hardly several at once.
  [[nodiscard]] bool refute(const Pose& grid_from_robot) const {
    return clues_.size() > 1 &&
           std::ranges::none_of(clues_, [&](const Clue& clue) { return fits(clue, grid_from_robot); });
  }

  /// The pose with what the latest clue that fits it adds, which counts where the scans could slide.
  [[nodiscard]] UncertainPose<Pose> sharpened(const UncertainPose<Pose>& grid_from_robot) const {
    const auto clue = std::ranges::find_if(clues_.rbegin(), clues_.rend(),
                                           [&](const Clue& next) { return fits(next, grid_from_robot.mean); });
    if (clue == clues_.rend()) {
      return grid_from_robot;
    }
    const typename Pose::Point off =
        between(grid_from_robot.mean, clue->mapped).translation() - clue->seen.translation();
    UncertainPose<Pose> pose = grid_from_robot;
    for (int axis = 0; axis < 2; ++axis) {
      const typename Pose::Tangent row = Pose::plane_jacobian(clue->seen.translation(), Pose::Point::Unit(axis));
      const typename Pose::Tangent spread = times(pose.covariance, row);
      const double variance = row.dot(spread) + std::pow(clue->sigma + 0.01 * clue->way, 2);
      pose = {pose.mean * Pose::from_tangent(off[axis] / variance * spread),
              pose.covariance - outer(spread, spread) / variance};
    }
    return pose;
  }

  /// Poses that put the latest sharp clue in its place.
  [[nodiscard]] std::vector<Pose> starts() const {
    constexpr int kHeadings = 48;
    std::vector<Pose> poses;
    const auto clue =
        std::ranges::find_if(clues_.rbegin(), clues_.rend(), [](const Clue& next) { return next.sigma < 1.0; });
    if (clue != clues_.rend() && clue->oriented) {
      poses.push_back(clue->mapped * clue->seen.inverse());
    }
    for (int k = 0; k < kHeadings && clue != clues_.rend(); ++k) {
      poses.push_back(shifted<Pose>(clue->mapped.translation()) *
                      projected<Pose>(lifted(Pose2(0.0, 0.0, 2.0 * std::numbers::pi * k / kHeadings))) *
                      shifted<Pose>(-clue->seen.translation()));
    }
    return poses;
  }

 private:
  static constexpr double kWrong = -3.0;  ///< The log probability that a reading is wrong.

  struct Clue {
    std::optional<std::string> id;  ///< A fix has none.
    Pose seen;                      ///< From the robot now.
    Pose mapped;
    double sigma = 0.0;  ///< Metres.
    bool oriented = false;
    double way = 0.0;  ///< Metres since.
  };

  [[nodiscard]] static bool fits(const Clue& clue, const Pose& grid_from_robot) {
    const Pose placed = grid_from_robot * clue.seen;
    const typename Pose::Point off = placed.translation() - clue.mapped.translation();
    return std::hypot(off.x(), off.y()) < 3.0 * clue.sigma + 0.03 * clue.way &&
           (!clue.oriented || between(clue.mapped, placed).turn() < 0.5);
  }

  bool put(Clue clue) {
    constexpr std::size_t kMost = 4;
    const bool known = std::erase_if(clues_, [&clue](const Clue& other) { return other.id == clue.id; }) > 0;
    clues_.erase(clues_.begin(), clues_.begin() + (clues_.size() == kMost ? 1 : 0));
    clues_.push_back(std::move(clue));
    return !known;
  }

  std::vector<Clue> clues_;  ///< The latest last.
};

}  // namespace sdpslam::detail
