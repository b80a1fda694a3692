#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/localisation/detail/wall_depth.hpp"

namespace sdpslam::detail {

/// The share of a view that differs from the map at a place that merely looks alike: of its walls, and of its loose
/// things.
struct ChanceOfMisfit {
  double walls = 0.25;
  double things = 0.25;
};

/// A pose in a fixed map, with what the beams of a view say about it. Those that end in unknown space say nothing.
template <RigidPose Pose>
struct Place {
  UncertainPose<Pose> grid_from_robot;
  double beams = 0.0;
  double lasting = 0.0;   ///< Beams that end on the building itself,
  double across = 0.0;    ///< and those of them that a slide along its main walls would not keep there.
  double stayed = 0.0;    ///< Beams that end on loose things.
  double breached = 0.0;  ///< Those that a wall contradicts,
  double changed = 0.0;   ///< and those that a thing explains which has come, gone or shifted.
  WallDepth depth{};
  double remoteness = 0.0;  ///< The square Mahalanobis distance from where it was expected, if it was.

  /// Counts this share of the beams of another view too.
  void add(const Place& other, double share = 1.0) {
    for (const auto count :
         {&Place::beams, &Place::lasting, &Place::across, &Place::stayed, &Place::breached, &Place::changed}) {
      this->*count += share * other.*count;
    }
  }

  [[nodiscard]] double agreed() const { return lasting + stayed; }
  [[nodiscard]] double overlap() const { return agreed() / std::max(beams, 1.0); }
  [[nodiscard]] double conflict() const { return breached + changed; }

  /// If this place is a look-alike, how often such a one misfits on this site.
  [[nodiscard]] ChanceOfMisfit misfit() const {
    const auto share = [](double against, double agreeing) {
      return std::clamp((against + 2.0) / (against + agreeing + 8.0), 0.03, 0.45);
    };
    return {std::min(share(breached, telling()), ChanceOfMisfit().walls), share(changed, confirmed())};
  }

  /// The log of how much likelier the view is from here than from a look-alike. It is summed over how much the site may
  /// have changed, from hardly at all to a restocking after which loose things say nothing.
  [[nodiscard]] double log_likelihood(const ChanceOfMisfit& chance = {}) const {
    return by_walls(chance.walls) + by_things(chance.things);
  }

  /// The log odds that the view is of this place and not of an unmapped one. Buildings repeat their plans, so walls
  /// alone never prove much.
  [[nodiscard]] double log_odds() const {
    constexpr ChanceOfMisfit kChance;
    return std::min(by_walls(kChance.walls), 2.0 * std::log1p(telling() / 40.0)) + by_things(kChance.things);
  }

  /// Enough to believe a pose for which there are other grounds.
  [[nodiscard]] bool plausible() const { return overlap() > kLeastOverlap && log_odds() > -1.5; }

  /// Of a view, with which it lies on the map.
  static constexpr double kLeastOverlap = 0.3;

 private:
  static constexpr double kBeamsOfWall = 4.0;   ///< That fit or misfit together,
  static constexpr double kBeamsOfThing = 7.0;  ///< and those of a loose thing.

  static constexpr double kAllOther = 0.8;  ///< The share that misfits among other furniture.

  /// A corridor's own walls fit all along it, and in any other.
  [[nodiscard]] double telling() const { return across + 0.25 * (lasting - across); }
  /// A wall in plain sight also shows that nothing has been put before it, which counts as far as things stay at all.
  [[nodiscard]] double confirmed() const { return stayed + 0.1 * lasting * (stayed + 4.0) / (stayed + changed + 4.0); }

  [[nodiscard]] static double binomial(double prior, double agreeing, double against, double rate) {
    return std::log(prior) + (against * std::log(rate) + agreeing * std::log1p(-rate));
  }

  [[nodiscard]] double by_walls(double chance) const {
    const auto at = [&](double prior, double change) {
      return binomial(prior, telling() / kBeamsOfWall, breached / kBeamsOfWall, change * chance);
    };
    return log_sum_exp(std::array{at(0.6, 0.04), at(0.3, 0.25), at(0.1, 0.6)}) - at(1.0, 1.0);
  }

  [[nodiscard]] double by_things(double chance) const {
    const auto at = [&](double prior, double rate) {
      return binomial(prior, confirmed() / kBeamsOfThing, changed / kBeamsOfThing, rate);
    };
    return log_sum_exp(std::array{at(0.45, 0.04 * chance), at(0.3, 0.25 * chance), at(0.13, 0.6 * chance),
                                  at(0.08, chance), at(0.035, 0.5), at(0.005, kAllOther)}) -
           log_sum_exp(std::array{at(0.2, chance), at(0.15, 0.5), at(0.65, kAllOther)});
  }
};

template <RigidPose Pose>
[[nodiscard]] bool same_place(const Pose& a, const Pose& b) {
  const Pose way = between(a, b);
  return way.translation().norm() < 0.3 && way.turn() < 0.1;
}

/// The evidence of a view for each of its `places`, which are best first, against an unmapped place. The runner-up
/// shows how well a place fits on this site by chance.
template <RigidPose Pose>
[[nodiscard]] std::vector<double> evidence_of(std::span<const Place<Pose>> places) {
  const ChanceOfMisfit chance = places.size() > 1 ? places[1].misfit() : ChanceOfMisfit();
  std::vector<double> evidence;
  for (const Place<Pose>& place : places) {
    const double behind = places.front().log_likelihood(chance) - place.log_likelihood(chance);
    evidence.push_back(std::min(places.front().log_odds() - behind, place.log_odds() + 6.0));
  }
  return evidence;
}

}  // namespace sdpslam::detail
