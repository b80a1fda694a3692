#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/localisation/detail/place.hpp"

namespace sdpslam::detail {

/// Where in a fixed map the robot may be: in one of a few places that are followed, in another that no search has
/// listed, or outside the map. Weights are log odds against the last.
template <RigidPose Pose>
class PlaceBelief {
 public:
  struct Hypothesis {
    UncertainPose<Pose> pose;  ///< At the latest scan.
    double log_weight = 0.0;
    double log_prior = log_weight;  ///< When it was first followed,
    Place<Pose> seen{};             ///< and all that the views since have shown.
  };

  /// What a view makes of some places.
  struct Odds {
    std::vector<Hypothesis> parents;  ///< With the weight that each gives its place.

    std::vector<double> evidence;
    std::vector<double> probabilities;
    double unlisted = 0.0;  ///< The evidence that the places which are not among them may have.
  };

  /// Nothing is known.
  PlaceBelief() = default;

  /// The robot is said to be here. It may well be in a look-alike nearby, as after a stale pose.
  [[nodiscard]] static PlaceBelief given(const UncertainPose<Pose>& pose) {
    return {{pose.mean, 4.0 * pose.covariance}, 6.0, -2.0, true};
  }
  /// It was here until its scans stopped fitting.
  [[nodiscard]] static PlaceBelief suspected(const UncertainPose<Pose>& pose) { return {pose, 2.0, kElsewhere, true}; }
  /// It has come here from a fix, by its own scans.
  [[nodiscard]] static PlaceBelief reckoned(const UncertainPose<Pose>& pose) { return {pose, 7.0, -7.0, false}; }

  [[nodiscard]] std::span<const Hypothesis> hypotheses() const { return hypotheses_; }

  void advance(const UncertainPose<Pose>& step) {
    constexpr double kViewLength = 10.0;  // Metres, after which a view is new.
    for (Hypothesis& hypothesis : hypotheses_) {
      hypothesis.pose = hypothesis.pose * step;
    }
    const double way = step.mean.translation().norm();
    if (hint_) {
      hint_ = Hypothesis{hint_->pose * step, hint_->log_weight - way / (3.0 * kViewLength)};
    }
    novelty_ = std::min(novelty_ + (way + step.mean.turn()) / kViewLength, 1.0);
  }

  /// `places` are best first, and come of a search that went `everywhere` or did not. `clues(pose)` is any further
  /// evidence, and `clueless` that of a pose which fits no clue.
  [[nodiscard]] Odds weigh(std::span<const Place<Pose>> places, bool everywhere, FunctionRef<double(const Pose&)> clues,
                           double clueless) const {
    constexpr std::size_t kCrowded = 12;  // With so many places, the search has left out others like them.
    Odds odds{{}, evidence_of(places), {}};
    std::vector<double> weights;
    double unmapped = clueless;
    for (std::size_t i = 0; i < places.size(); ++i) {
      const Hypothesis& parent = odds.parents.emplace_back(parent_of(places[i].grid_from_robot.mean));
      const double weight = parent.log_weight + odds.evidence[i];
      const double clue = clues(places[i].grid_from_robot.mean);
      weights.push_back(weight + clue);
      if (weights.back() >= std::ranges::max(weights)) {
        // A wing that was never mapped may repeat this one, view after view, so all its views count as one against
        // that.
        Place<Pose> all = places[i];
        all.add(parent.seen);
        unmapped = clueless + std::max(0.0, weight - parent.log_prior - all.log_odds());
      }
    }
    const double typical = places.size() >= kCrowded ? odds.evidence[places.size() / 2] : -kCertain;
    const double unsearched = everywhere || places.empty() ? -kCertain : odds.evidence.front();
    odds.unlisted = std::max({0.0, typical, unsearched});
    weights.push_back(unlisted_ + clueless + std::max(newcomer(Pose(), 8.0) + typical + 1.0, elsewhere_ + unsearched));
    weights.push_back(unmapped);
    odds.probabilities = normalised_weights(weights);
    return odds;
  }

  /// Follows the best of these places from now on, and keeps as much of their evidence as the view is new.
  void commit(std::span<const Place<Pose>> places, const Odds& odds) {
    constexpr std::size_t kMost = 10;
    std::vector<Hypothesis> next;
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (places[i].overlap() > Place<Pose>::kLeastOverlap) {
        Hypothesis& own = next.emplace_back(odds.parents[i]);
        own.pose = places[i].grid_from_robot;
        own.log_weight += novelty_ * odds.evidence[i];
        own.seen.add(places[i], novelty_);
      }
    }
    for (const Hypothesis& old : hypotheses_) {
      const auto own = std::ranges::find_if(
          places, [&old](const Place<Pose>& place) { return distance(old, place.grid_from_robot.mean) < kGate; });
      // One that is off the map, or too wide for a single place, stays beside those that came of it.
      if (own == places.end() || own->overlap() <= Place<Pose>::kLeastOverlap || position_sigma(old.pose) > 0.75) {
        next.push_back(old);
        next.back().log_weight += own == places.end() ? 0.0 : novelty_ * std::min(own->log_odds(), 0.0);
      }
    }
    sort_by(next, [](const Hypothesis& hypothesis) { return -hypothesis.log_weight; });
    next.resize(std::min(next.size(), kMost));
    const double surplus = next.empty() ? 0.0 : std::max(0.0, next.front().log_weight - kCertain);
    for (Hypothesis& hypothesis : next) {
      hypothesis.log_weight -= surplus;
    }
    hypotheses_ = std::move(next);
    unlisted_ = std::clamp(unlisted_ + novelty_ * odds.unlisted - surplus, 0.0, kCertain);
    if (places.empty() || places.front().log_odds() < 0.0) {
      // The more of its way fits nowhere, the likelier the robot is in another building, and the next fit mere chance.
      elsewhere_ -= 1.5 * std::log1p(novelty_ / (1.0 + unfamiliar_));
      unfamiliar_ += novelty_;
    }
    novelty_ = 0.0;
  }

 private:
  static constexpr double kElsewhere = -1.5;  ///< The log odds of any one place, for all that is known.
  static constexpr double kCertain = 12.0;    ///< No odds are believed beyond this.
  static constexpr double kGate = 12.0;       ///< A square Mahalanobis distance.

  PlaceBelief(const UncertainPose<Pose>& pose, double log_weight, double elsewhere, bool nearby)
      : hypotheses_{{pose, log_weight}},
        hint_(nearby ? std::optional(hypotheses_.front()) : std::nullopt),
        elsewhere_(elsewhere) {}

  [[nodiscard]] static double distance(const Hypothesis& hypothesis, const Pose& pose) {
    return square_mahalanobis<Pose>(
        {hypothesis.pose.mean, hypothesis.pose.covariance + isotropic_covariance<Pose>(0.2, 0.07)}, pose);
  }

  /// The weight of a place that is so turned and so far from the hint. One given pose in ten is of a neighbour.
  [[nodiscard]] double newcomer(const Pose& turn, double metres) const {
    return !hint_ ? elsewhere_
                  : std::max(elsewhere_, hint_->log_weight - 2.3 - 1.5 * std::log1p(metres * metres / 25.0) -
                                             2.5 * (1.0 - std::cos(turn.turn())));
  }

  [[nodiscard]] Hypothesis parent_of(const Pose& pose) const {
    const Pose off = hint_ ? between(hint_->pose.mean, pose) : Pose();
    const double prior = newcomer(off, off.translation().norm());
    Hypothesis parent{{pose}, unlisted_ + prior, prior};
    for (const Hypothesis& hypothesis : hypotheses_) {
      const double places = 1.0 + std::pow(position_sigma(hypothesis.pose), 2);  // That share its weight.
      const double share = -std::log(places) - 0.5 * distance(hypothesis, pose);
      if (hypothesis.log_weight + share > parent.log_weight) {
        parent = {
            {pose}, hypothesis.log_weight + share, std::max(hypothesis.log_prior + share, prior), hypothesis.seen};
      }
    }
    return parent;
  }

  std::vector<Hypothesis> hypotheses_;
  std::optional<Hypothesis> hint_;
  double elsewhere_ = kElsewhere;
  double unlisted_ = 0.0;    ///< The evidence so far that places may have had which no search listed.
  double unfamiliar_ = 0.0;  ///< Views that fitted nowhere.
  double novelty_ = 0.0;     ///< The share of the view that is new since the last commit.
};

}  // namespace sdpslam::detail
