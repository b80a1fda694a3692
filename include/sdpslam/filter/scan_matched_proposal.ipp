#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/filter/detail/scan_tracker.hpp"
#include "sdpslam/filter/scan_matched_proposal.hpp"

namespace sdpslam {

namespace detail {

inline constexpr float kMatchSpacing = 0.05F;  ///< Between the points that are matched, in metres.

inline constexpr double kHopeless = 7.0;      ///< Log weight behind the best. A rival may fall back further.
inline constexpr double kChanceWeight = 4.0;  ///< Log weight that one scan gives or takes for no good reason.
inline constexpr double kFirmOverlap = 0.65;  ///< Of a planar scan of firm things with its map.

template <RigidPose Pose>
struct Hypothesis {
  std::size_t parent;
  std::size_t visit;
  const ScanMode<Pose>* mode;
  double log_weight;  ///< Of all its copies together.
};

template <RigidPose Pose>
[[nodiscard]] std::vector<Surfel<Pose::kDimension>> points_of(const Scan<Pose>& scan,
                                                              [[maybe_unused]] bool plenty = false) {
  std::vector<Surfel<Pose::kDimension>> points = scan_surfels(scan, kMatchSpacing);
  if constexpr (Pose::kDimension == 3) {
    return balanced_surfels<3>(points, plenty ? 2100 : 700);
  }
  return points;
}

/// So far apart that only a loop could make up for the wrong choice.
template <RigidPose Pose>
[[nodiscard]] bool are_rivals(const Pose& a, const Pose& b) {
  const Pose difference = between(a, b);
  return difference.translation().norm() > 0.4 || difference.turn() > 0.15;
}

/// The best `count` that have a chance and lie apart.
template <RigidPose Pose>
[[nodiscard]] std::vector<Hypothesis<Pose>> distinct(const std::vector<Hypothesis<Pose>>& ranked, std::size_t count) {
  std::vector<Hypothesis<Pose>> kept;
  for (const Hypothesis<Pose>& next : ranked) {
    const bool apart = std::none_of(kept.begin(), kept.end(), [&next](const Hypothesis<Pose>& better) {
      return better.visit == next.visit && same_basin(better.mode->pose.mean, next.mode->pose.mean);
    });
    const bool rival = next.visit == ranked.front().visit &&
                       std::all_of(kept.begin(), kept.end(), [&next](const Hypothesis<Pose>& better) {
                         return are_rivals(better.mode->pose.mean, next.mode->pose.mean);
                       });
    if (apart && kept.size() < count &&
        next.log_weight >= ranked.front().log_weight - (rival ? 1.5 * kHopeless : kHopeless)) {
      kept.push_back(next);
    }
  }
  return kept;
}

/// Copies are shared out evenly and the weights carry the odds, so that a runner-up is not lost by chance.
template <RigidPose Pose>
[[nodiscard]] std::vector<Candidate<Pose>> share_copies(const std::vector<Hypothesis<Pose>>& kept, std::size_t copies) {
  constexpr double kLeastOverlap = 0.1;
  std::vector<Candidate<Pose>> candidates;
  for (const Hypothesis<Pose>& next : kept) {
    const std::size_t share = copies / kept.size() + (candidates.size() < copies % kept.size() ? 1 : 0);
    const double log_weight = next.log_weight - std::log(static_cast<double>(share));
    candidates.push_back({next.parent,
                          {next.mode->pose.mean, log_weight, share, next.mode->pose.covariance},
                          next.mode->overlap >= kLeastOverlap,
                          next.mode->overlap,
                          next.mode->modes,
                          next.mode->fit.information,
                          next.mode->fit.gradient});
  }
  return candidates;
}

}  // namespace detail

template <RigidPose Pose>
std::vector<Candidate<Pose>> ScanMatchedProposal::match(const detail::MatchStep<Pose>& step) {
  using namespace detail;
  std::vector<std::vector<ScanMode<Pose>>> modes(step.particles.size());
  const auto find_modes = [&](bool plenty) {
    const auto points = points_of(step.scan, plenty);
    step.executor.for_each(modes.size(), [&](std::size_t parent) {
      modes[parent] = ScanTracker<Pose>(step, parent, points).find_modes(usual_overlap_, search_distance, search_angle);
    });
  };
  // Where little of a cloud lies on the map, as in a doorway, and nothing else guides the robot, a sample is too few.
  const bool unguided = SpatialPose<Pose> && !step.hint.measured;
  const bool sparse = unguided && usual_overlap_ < 0.6;
  find_modes(sparse);
  if (unguided && !sparse &&
      std::ranges::max_element(modes.front(), {}, &ScanMode<Pose>::overlap)->overlap < 0.8 * usual_overlap_) {
    find_modes(true);
  }

  std::vector<Hypothesis<Pose>> ranked;
  std::size_t copies = 0;
  double temperature = std::numeric_limits<double>::infinity();
  double overlap = 0.05;
  for (const std::vector<ScanMode<Pose>>& fits : modes) {
    temperature = std::min(temperature, std::ranges::min_element(fits, {}, &ScanMode<Pose>::temperature)->temperature);
    overlap = std::max(overlap, std::ranges::max_element(fits, {}, &ScanMode<Pose>::overlap)->overlap);
  }
  if (!SpatialPose<Pose> && step.hint.measured && overlap < kFirmOverlap) {
    // The lines that a pitching laser draws on the ground fit in part at many places, and must not outvote good wheels.
    const double trust = std::exp(step.modes(0).front().log_probability);
    temperature *= std::pow(kFirmOverlap / overlap, 3.0 * trust);
  }
  const auto weight = [temperature](const ScanMode<Pose>& mode) { return mode.log_weight(temperature); };
  const auto gain = [&](std::size_t parent) {
    const ScanMode<Pose>& best = *std::ranges::max_element(modes[parent], {}, weight);
    return best.scan_weight / temperature + best.occam;
  };
  for (std::size_t parent = 0; parent < modes.size(); ++parent) {
    const Particle<Pose>& particle = step.particles[parent];
    const Particle<Pose>& leader = step.particles.front();
    copies += particle.copies;
    // Each fits the scan to a map of its own making. Small differences are chance, and must not add up to a verdict.
    const double limit = are_rivals(particle.pose, leader.pose) ? kChanceWeight : 0.25 * kChanceWeight;
    const double chance = particle.visit == leader.visit ? std::clamp(gain(parent) - gain(0), -limit, limit) : 0.0;
    for (const ScanMode<Pose>& mode : modes[parent]) {
      ranked.push_back({parent, particle.visit, &mode, total_log_weight(particle) + weight(mode) - chance});
    }
  }
  sort_by(ranked, [](const auto& next) { return -next.log_weight; });
  usual_overlap_ += 0.2 * (ranked.front().mode->overlap - usual_overlap_);
  return share_copies(distinct(ranked, copies), copies);
}

template <RigidPose Pose>
double ScanMatchedProposal::overlap_share(const detail::MatchStep<Pose>& step, std::size_t particle) const {
  using namespace detail;
  const auto points = points_of(step.scan);
  double overlap = 0.0;
  for (const auto& mode : ScanTracker<Pose>(step, particle, points).find_modes(usual_overlap_, 0.0, search_angle)) {
    overlap = std::max(overlap, mode.overlap);
  }
  return overlap / std::max(usual_overlap_, 0.01);
}

}  // namespace sdpslam
