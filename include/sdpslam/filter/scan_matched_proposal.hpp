#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/detail/scan_tracker.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam {

/// Puts particles where the scan fits their maps, which must be of SurfaceCell or SurfaceVoxel.
/// Odometry is only a hint.
///
/// The copies of a particle share one match and stay together while it is unique. Where the scan fits in several
/// places they divide among them. Later scans decide or, if they cannot, a loop does.
class ScanMatchedProposal {
 public:
  static constexpr bool kMatchesScans = true;

  double search_distance = 1.5;  ///< How far from the prediction a lost scan is looked for, in metres.
  double search_angle = 1.8;     ///< The same in heading, in radians.

  void list_settings(Settings& settings) {
    settings.add("search_distance", search_distance, 0.0, 20.0, "m", "reach of the search when a scan fits poorly");
    settings.add("search_angle", search_angle, 0.0, 3.1416, "rad", "turn of the search when a scan fits poorly");
  }

  template <AnyFilterStep Step>
  [[nodiscard]] std::vector<Candidate<typename Step::Pose>> propose(const Step& step) {
    using Pose = typename Step::Pose;
    const auto points = points_of(step.scan);
    std::vector<std::vector<detail::ScanMode<Pose>>> modes(step.particles.size());
    step.executor.for_each(modes.size(), [&](std::size_t parent) {
      modes[parent] = detail::ScanTracker<Step>(step, parent, points)
                          .find_modes(kPoorShare * usual_overlap_, search_distance, search_angle);
    });

    std::vector<Hypothesis<Pose>> ranked;
    std::size_t copies = 0;
    const auto gain = [&modes](std::size_t parent) {
      return std::ranges::max_element(modes[parent], {}, &detail::ScanMode<Pose>::log_weight)->log_weight;
    };
    for (std::size_t parent = 0; parent < modes.size(); ++parent) {
      const Particle<Pose>& particle = step.particles[parent];
      const Particle<Pose>& leader = step.particles.front();
      copies += particle.copies;
      // Each fits the scan to a map of its own making. Small differences are chance, and must not add up to a verdict.
      const double chance = particle.visit == leader.visit && are_rivals(particle.pose, leader.pose)
                                ? std::clamp(gain(parent) - gain(0), -kChance, kChance)
                                : 0.0;
      for (const detail::ScanMode<Pose>& mode : modes[parent]) {
        ranked.push_back({parent, particle.visit, &mode, total_log_weight(particle) + mode.log_weight - chance});
      }
    }
    detail::sort_by(ranked, [](const auto& next) { return -next.log_weight; });
    usual_overlap_ += 0.2 * (ranked.front().mode->overlap - usual_overlap_);
    return share_copies(distinct(ranked, copies), copies);
  }

  template <AnyFilterStep Step>
  [[nodiscard]] double fit(const Step& step, std::size_t particle) const {
    const auto points = points_of(step.scan);
    double overlap = 0.0;
    for (const auto& mode :
         detail::ScanTracker<Step>(step, particle, points).find_modes(kPoorShare * usual_overlap_, 0.0, search_angle)) {
      overlap = std::max(overlap, mode.overlap);
    }
    return overlap / std::max(usual_overlap_, 0.01);
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive(usual_overlap_);
    archive.require(usual_overlap_ >= 0.0 && usual_overlap_ < 1.01, "the usual overlap is no share");
  }

 private:
  static constexpr float kSpacing = 0.05F;   ///< Between the points that are matched, in metres.
  static constexpr double kPoorShare = 0.8;  ///< Of the usual overlap.
  static constexpr double kHopeless = 7.0;   ///< Log weight behind the best. A rival may fall back twice as far.
  static constexpr double kChance = 4.0;     ///< Log weight that one scan gives or takes for no good reason.

  template <RigidPose Pose>
  struct Hypothesis {
    std::size_t parent;
    std::size_t visit;
    const detail::ScanMode<Pose>* mode;
    double log_weight;  ///< Of all its copies together.
  };

  template <RigidPose Pose>
  [[nodiscard]] static std::vector<Surfel<Pose::kDimension>> points_of(const Scan<Pose>& scan) {
    constexpr std::size_t kCloudPoints = 700;
    std::vector<Surfel<Pose::kDimension>> points = detail::scan_surfels(scan, kSpacing);
    if constexpr (Pose::kDimension == 3) {
      return detail::balanced_surfels<3>(points, kCloudPoints);
    }
    return points;
  }

  /// So far apart that only a loop could make up for the wrong choice.
  template <RigidPose Pose>
  [[nodiscard]] static bool are_rivals(const Pose& a, const Pose& b) {
    const Pose difference = between(a, b);
    return difference.translation().norm() > 0.4 || difference.turn() > 0.15;
  }

  /// The best `count` that have a chance and lie apart.
  template <RigidPose Pose>
  [[nodiscard]] static std::vector<Hypothesis<Pose>> distinct(const std::vector<Hypothesis<Pose>>& ranked,
                                                              std::size_t count) {
    std::vector<Hypothesis<Pose>> kept;
    for (const Hypothesis<Pose>& next : ranked) {
      const bool apart = std::none_of(kept.begin(), kept.end(), [&next](const Hypothesis<Pose>& better) {
        return better.visit == next.visit && detail::same_basin(better.mode->pose.mean, next.mode->pose.mean);
      });
      const bool rival = next.visit == ranked.front().visit &&
                         std::all_of(kept.begin(), kept.end(), [&next](const Hypothesis<Pose>& better) {
                           return are_rivals(better.mode->pose.mean, next.mode->pose.mean);
                         });
      if (apart && kept.size() < count &&
          next.log_weight >= ranked.front().log_weight - (rival ? 2.0 : 1.0) * kHopeless) {
        kept.push_back(next);
      }
    }
    return kept;
  }

  /// Copies are shared out evenly and the weights carry the odds, so that a runner-up is not lost by chance.
  template <RigidPose Pose>
  [[nodiscard]] static std::vector<Candidate<Pose>> share_copies(const std::vector<Hypothesis<Pose>>& kept,
                                                                 std::size_t copies) {
    constexpr double kLeastOverlap = 0.1;
    std::vector<Candidate<Pose>> candidates;
    for (const Hypothesis<Pose>& next : kept) {
      const std::size_t share = copies / kept.size() + (candidates.size() < copies % kept.size() ? 1 : 0);
      const double log_weight = next.log_weight - std::log(static_cast<double>(share));
      candidates.push_back({next.parent,
                            {next.mode->pose.mean, log_weight, share, next.mode->pose.covariance},
                            next.mode->overlap >= kLeastOverlap,
                            next.mode->overlap});
    }
    return candidates;
  }

  double usual_overlap_ = 0.8;  ///< Running mean of the share of a scan that lies on mapped surfaces.
};

}  // namespace sdpslam
