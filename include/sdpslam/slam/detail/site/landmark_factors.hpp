#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/map/site.hpp"
#include "sdpslam/scan/site_readings.hpp"
#include "sdpslam/slam/detail/site/way.hpp"
#include "sdpslam/topology/detail/revisit_odds.hpp"
#include "sdpslam/topology/factor.hpp"

namespace sdpslam::detail {

/// A landmark with an id, and its frame among the factors'.
struct LandmarkFrame {
  std::size_t frame = 0;
  bool has_attitude = false;
  bool has_height = false;
  bool confirmed = false;  ///< It is more than a misread id.
};

/// Turns sightings into factors. Those of one id that follow each other and agree are a pass. The largest pass places
/// the landmark; another may bend the map as far as the way between them allows, unless it is a lone sighting where
/// passes usually have many.
template <RigidPose Pose>
class LandmarkFactors {
 public:
  LandmarkFactors(std::span<const AtScan<LandmarkSighting>> sightings, const Way<Pose>& way) : way_(way) {
    for (const auto& [scan, sighting] : sightings) {
      if (scan < way.scans.size()) {
        add(scan, sighting);
      }
    }
  }

  /// Of one sighting in `stride` key scans of each pass.
  std::map<std::string, LandmarkFrame> add_to(Factors<Pose>& factors, std::size_t stride) const {
    double lone = 0.0;
    double all = 0.0;
    for (const auto& [id, passes] : passes_) {
      for (const Pass& pass : passes) {
        lone += pass.size() == 1 ? 1.0 : 0.0;
        all += static_cast<double>(pass.size());
      }
    }
    const std::size_t least = lone < 0.5 * all ? 2 : 1;
    std::map<std::string, LandmarkFrame> frames;
    for (const auto& [id, passes] : passes_) {
      const Pass& largest = *std::ranges::max_element(passes, {}, &Pass::size);
      const Seen& middle = largest[largest.size() / 2];
      const LandmarkFrame& own = frames[id] = {factors.add_frame(middle.mapped), middle.sighting->has_attitude,
                                               middle.sighting->has_height, largest.size() >= least};
      for (const Pass& pass : passes) {
        const double leeway = pass.size() >= least ? drift(middle, pass.front()) : 0.0;
        for (std::size_t i = 0, next = 0; i < pass.size(); ++i) {
          if (pass[i].moment.key >= next) {
            next = pass[i].moment.key + stride;
            factors.all.push_back(factor_of(pass[i], own.frame, leeway));
          }
        }
      }
    }
    return frames;
  }

 private:
  struct Seen {
    const LandmarkSighting* sighting;
    std::size_t scan;
    Moment<Pose> moment;
    Pose mapped;
  };
  using Pass = std::vector<Seen>;

  void add(std::size_t scan, const LandmarkSighting& sighting) {
    const Pose robot = way_.pose_at(scan, sighting.stamp);
    const Seen seen{&sighting, scan, way_.moment(way_.key_of(scan), robot),
                    robot * projected<Pose>(sighting.robot_from_landmark)};
    std::vector<Pass>& passes = passes_[sighting.id];
    for (auto pass = passes.rbegin(); pass != passes.rend(); ++pass) {
      const Seen& last = pass->back();
      if (last.moment.segment + 1 >= seen.moment.segment &&
          (last.mapped.translation() - seen.mapped.translation()).norm() < 0.3 + 5.0 * sigma_of(sighting)) {
        pass->push_back(seen);
        return;
      }
    }
    passes.push_back({seen});
  }

  /// The metres by which the map may be off between two sightings.
  [[nodiscard]] double drift(const Seen& a, const Seen& b) const {
    const auto [first, last] = std::minmax(a.moment.segment, b.moment.segment);
    return way_.breaks(a.scan, b.scan) ? 1e3 : 1.0 + 0.1 * way_between(way_.graph, first, last);
  }

  [[nodiscard]] static double sigma_of(const LandmarkSighting& sighting) {
    return sighting.sigma > 0.0 ? sighting.sigma : 0.02 + 0.01 * sighting.robot_from_landmark.translation().norm();
  }

  [[nodiscard]] static Factor<Pose> factor_of(const Seen& seen, std::size_t frame, double leeway) {
    const LandmarkSighting& sighting = *seen.sighting;
    const double sigma = sigma_of(sighting);
    const auto residual = [measured = projected<Pose>(sighting.robot_from_landmark), sigma,
                           height = sighting.has_height ? sigma : kUnmeasured,
                           oriented = sighting.has_attitude](const Pose& landmark_from_robot) {
      constexpr double kAngleSigma = 0.1;  // Radians. A camera tells a tag's attitude poorly.
      constexpr int kTurns = Pose::kDof - Pose::kDimension;
      const Pose expected = landmark_from_robot.inverse();
      Residual error =
          position_residual<Pose::kDimension>(expected.translation() - measured.translation(), sigma, height);
      error.tail<kTurns>() =
          (oriented ? 1.0 / kAngleSigma : 0.0) * between(measured, expected).tangent().template tail<kTurns>();
      return error;
    };
    return {frame, 0, seen.moment, residual, leeway / sigma};
  }

  const Way<Pose>& way_;
  std::map<std::string, std::vector<Pass>> passes_;
};

/// Ties the landmarks of a survey to its frame, and gives that frame's number if two or more fit the map. Notes the
/// others in `site`.
template <RigidPose Pose>
std::optional<std::size_t> add_survey(std::span<const NamedPose<Pose3>> survey,
                                      const std::map<std::string, LandmarkFrame>& landmarks, Factors<Pose>& factors,
                                      Site<Pose>& site) {
  using Point = typename Pose::Point;
  std::vector<const NamedPose<Pose3>*> used;
  std::vector<std::pair<Point, Point>> pairs;
  for (const NamedPose<Pose3>& point : survey) {
    const auto found = landmarks.find(point.name);
    if (found == landmarks.end() || !found->second.confirmed) {
      site.unseen.push_back(point.name);
      continue;
    }
    used.push_back(&point);
    pairs.emplace_back(factors.frames[found->second.frame].translation(),
                       point.pose.translation().template head<Pose::kDimension>());
  }
  Pose fit;
  while (pairs.size() >= 2) {
    fit = level_fit<Pose>(pairs);
    double extent = 0.0;
    std::vector<double> errors;
    for (const auto& [mapped, surveyed] : pairs) {
      errors.push_back((mapped - fit * surveyed).template head<2>().norm());
      extent = std::max(extent, (surveyed - pairs.front().second).norm());
    }
    // Wheels alone may have stretched the map by some percent, half of it to each side.
    const auto worst = std::ranges::max_element(errors) - errors.begin();
    if (errors[static_cast<std::size_t>(worst)] < 0.2 + 0.02 * extent) {
      break;
    }
    site.contradicted.push_back(used[static_cast<std::size_t>(worst)]->name);
    used.erase(used.begin() + worst);
    pairs.erase(pairs.begin() + worst);
  }
  if (pairs.size() < 2) {
    return std::nullopt;
  }
  const std::size_t frame = factors.add_frame(fit);
  hold_level(frame, factors);
  for (std::size_t i = 0; i < used.size(); ++i) {
    constexpr double kSigma = 0.02;  // Metres.
    const LandmarkFrame& landmark = landmarks.at(used[i]->name);
    const auto residual = [surveyed = pairs[i].second, height = used[i]->has_height && landmark.has_height
                                                                    ? kSigma
                                                                    : kUnmeasured](const Pose& pose) {
      return position_residual<Pose::kDimension>(pose.translation() - surveyed, kSigma, height);
    };
    factors.all.push_back({frame, landmark.frame, {}, residual, kAnyLeeway});
  }
  if constexpr (Pose::kDimension == 3) {
    if (std::ranges::none_of(used, [&](const NamedPose<Pose3>* point) {
          return point->has_height && landmarks.at(point->name).has_height;
        })) {
      factors.frames[frame] = lifted(flatten(fit));  // Heights stay as the map has them.
    }
  }
  return frame;
}

}  // namespace sdpslam::detail
