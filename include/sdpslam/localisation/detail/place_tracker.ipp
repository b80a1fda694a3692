#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <numbers>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/localisation/detail/place_tracker.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
PlaceTracker<Pose>::PlaceTracker(FixedMapOf<Pose> map)
    : finder_(std::move(map)), at_key_{surfaces().map_from_grid().inverse()} {
  now_.grid_from_robot = at_key_;
}

template <RigidPose Pose>
UncertainPose<Pose> PlaceTracker<Pose>::pose() const {
  const auto [low, high] = surfaces().coarse().bounds();
  const double across = surfaces().coarse().cell_size() * std::max(high.x - low.x, high.y - low.y);
  UncertainPose<Pose> pose = now_.grid_from_robot;
  pose.covariance += isotropic_covariance<Pose>(surfaces().accuracy(), 0.2 * surfaces().accuracy());
  if (state_ == State::kTorn) {
    for (const Pose& rival : rivals_) {
      // Half a turn has no sign, so the heading is not tied to the position.
      const typename Pose::Tangent way = shifted<Pose>(rival.translation()).tangent();
      pose.covariance += (outer(way, way) + isotropic_covariance<Pose>(0.05 * way.norm(), rival.turn())) /
                         static_cast<double>(rivals_.size());
    }
    pose.covariance +=
        isotropic_covariance<Pose>(rivals_.size() > 1 ? 0.0 : 0.5 * across, 0.0);  // Its rivals are not listed.
  } else if (state_ == State::kUnplaced || review_.doubts() > 0) {
    pose.covariance += isotropic_covariance<Pose>(0.5 * across, 0.5 * std::numbers::pi);
  }
  return pose;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::suggest(const UncertainPose<Pose>& pose) {
  adopt({pose}, State::kUnplaced);
  belief_ = PlaceBelief<Pose>::given(pose);
  earlier_ = {};
  hinted_ = true;
  watch_.restart(true);
}

template <RigidPose Pose>
int PlaceTracker<Pose>::follow(const Stride<Pose>& stride) {
  // Only key scans add to what is known, or a robot that stands still would grow ever more certain.
  UncertainPose<Pose> moved = stride.since_key;
  moved.covariance += isotropic_covariance<Pose>(0.01, 0.003);
  const Pose step = between(since_key_, moved.mean);
  const UncertainPose<Pose> prior = at_key_ * moved;
  for (Pose& rival : rivals_) {
    rival = between(step, rival * step);
  }
  watch_.advance(step, stride.key);
  belief_.advance({step, (stride.key ? 1.0 : 0.0) * moved.covariance});
  clues_.advance(step);
  earlier_.advance(step);
  news_ = clues_.add(map().site(), surfaces().map_from_grid().inverse(), stride.landmarks, stride.gnss);
  constexpr int kMostUnchecked = 7;  // Scans in a row.
  // While all is well, the robot's own scans carry it the few centimetres from one look at the map to the next.
  if (state_ == State::kOnMap && review_.doubts() == 0 && !stride.key && !stride.broken && stride.seamless && !news_ &&
      position_sigma(moved) < 0.1 && unchecked_++ < kMostUnchecked) {
    now_.grid_from_robot.mean = now_.grid_from_robot.mean * step;
    since_key_ = moved.mean;
    return 0;
  }
  unchecked_ = 0;
  now_ = settle(*stride.scan, prior,
                state_ == State::kOnMap || state_ == State::kTorn || (placed() && position_sigma(prior) < 0.15));
  now_.grid_from_robot = news_ && placed() ? clues_.sharpened(now_.grid_from_robot) : now_.grid_from_robot;
  const int carried = review(stride, prior);
  since_key_ = moved.mean;
  if (stride.key || carried > 0) {
    at_key_ = now_.grid_from_robot;
    since_key_ = Pose();
  }
  return carried;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::search(std::span<const PlacedScan<Pose>> trail, bool key, const Weigh& weigh) {
  constexpr std::size_t kGlance = 6;  // Scans. A robot that comes back has seen little of the map yet.
  if (key && (state_ == State::kOffMap || (state_ == State::kOnMap && position_sigma(now_.grid_from_robot) > 0.1))) {
    belief_ = state_ == State::kOnMap ? PlaceBelief<Pose>::reckoned(now_.grid_from_robot) : belief_;
    const std::vector<Place<Pose>> places =
        finder_.places_near(joint_scan(trail.last(std::min(trail.size(), kGlance))), now_.grid_from_robot);
    if (const std::optional<std::size_t> sure = sure_one(places, odds_of(places, false).probabilities)) {
      adopt(places[*sure], State::kOnMap);
    }
  }
  if (state_ != State::kOnMap && news_) {
    decide(joint_scan(trail), {}, weigh);
  }
  if (state_ != State::kOnMap) {
    if (auto found = watch_.work(finder_, trail, hinted_ ? std::optional(now_.grid_from_robot.mean) : std::nullopt)) {
      decide(joint_scan(trail), std::move(*found), weigh);
      hinted_ = hinted_ && finder_.large() && state_ == State::kTorn;
    }
  }
}

template <RigidPose Pose>
Place<Pose> PlaceTracker<Pose>::settle(const Scan<Pose>& seen, UncertainPose<Pose> pose, bool aligns) const {
  constexpr double kLeastOverlap = 0.15;
  WallDepth depth = now_.depth;
  const Scan<Pose> scan = depth.at_faces(seen);
  if (aligns) {
    const std::vector<Surfel<Pose::kDimension>> points = scan_surfels(scan, 0.05F);
    const Alignment<Pose> aligned = align_surfaces<Pose>(surfaces(), points, pose.mean, pose, 2.0 * kFinalTolerance);
    if (aligned.fit.inliers > kLeastOverlap * static_cast<double>(points.size())) {
      pose = steadied(pose, aligned.target_from_source);
      if constexpr (Pose::kDimension == 2) {
        if (fix() != Fix::kLost && now_.plausible()) {
          depth.learn(surfaces(), points, pose.mean);
        }
      }
    }
  }
  Place<Pose> place = judge_place(surfaces(), thinned(scan, kSurfelPitch<Pose::kDimension>), pose);
  place.depth = depth;
  return place;
}

template <RigidPose Pose>
UncertainPose<Pose> PlaceTracker<Pose>::steadied(const UncertainPose<Pose>& prior,
                                                 const UncertainPose<Pose>& aligned) const {
  const typename Pose::Tangent way = between(aligned.mean, prior.mean).tangent();
  typename Pose::Tangent back = Pose::Tangent::Zero();
  for (int axis = 0; axis < Pose::kDimension; ++axis) {
    // One wall is off where the prior was taken, and another here.
    const double map = 2.0 * surfaces().accuracy() * surfaces().accuracy();
    back[axis] = way[axis] * map / (map + prior.covariance(axis, axis) + way[axis] * way[axis]);
  }
  return {aligned.mean * Pose::from_tangent(back), aligned.covariance};
}

template <RigidPose Pose>
int PlaceTracker<Pose>::review(const Stride<Pose>& stride, const UncertainPose<Pose>& prior) {
  // A robot that may have been carried off fits in any look-alike.
  constexpr double kCarried = 1.0;  // Metres of uncertainty in one step.
  if (position_sigma(stride.since_key) > kCarried || (state_ != State::kOnMap && stride.broken)) {
    lose();
    return 1;
  }
  if (state_ != State::kOnMap) {
    return 0;
  }
  const FixReview::Verdict verdict = review_.add(now_, stride.key, stride.broken);
  if (review_.doubts() > 0) {
    now_.grid_from_robot = prior;
  }
  if (verdict == FixReview::Verdict::kCarriedOff) {
    lose();
    return FixReview::kMostDoubts;
  }
  if (verdict == FixReview::Verdict::kContradicted || clues_.refute(now_.grid_from_robot.mean)) {
    lose();
  } else if (verdict == FixReview::Verdict::kOffMap) {
    state_ = State::kOffMap;
    belief_ = PlaceBelief<Pose>::reckoned(now_.grid_from_robot);
    hinted_ = false;
    review_ = {};
    watch_.restart(false);
  }
  return 0;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::lose() {
  // A pose that was given for this very scan stands.
  if (state_ != State::kUnplaced) {
    belief_ = placed() ? PlaceBelief<Pose>::suspected(now_.grid_from_robot) : PlaceBelief<Pose>();
    hinted_ = placed() && finder_.large();
  } else if (!hinted_) {
    belief_ = {};
  }
  state_ = State::kUnplaced;
  earlier_ = {};
  review_ = {};
  watch_.restart(true);
}

template <RigidPose Pose>
auto PlaceTracker<Pose>::odds_of(std::span<const Place<Pose>> places, bool everywhere, double against) const ->
    typename PlaceBelief<Pose>::Odds {
  return belief_.weigh(
      places, everywhere, [this](const Pose& pose) { return clues_.log_odds(pose); }, clues_.clueless() + against);
}

template <RigidPose Pose>
std::optional<std::size_t> PlaceTracker<Pose>::sure_one(std::span<const Place<Pose>> places,
                                                        std::span<const double> probabilities) {
  constexpr double kSliding = 0.25;  // Metres of uncertainty, as in a bare corridor.
  constexpr double kSure = 0.99;
  // The odds between look-alikes add up view after view, and so are the likelier to pass any mark by chance.
  constexpr double kSureAmongListed = 0.998;
  const double listed = std::accumulate(probabilities.begin(), probabilities.begin() + std::ssize(places), 0.0);
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (probabilities[i] > std::max(kSure, kSureAmongListed * listed) && places[i].plausible() &&
        position_sigma(places[i].grid_from_robot) < kSliding) {
      return i;
    }
  }
  return std::nullopt;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::decide(const Scan<Pose>& view, typename PlaceWatch<Pose>::Found found, const Weigh& weigh) {
  const auto add = [&found](const std::vector<Pose>& more) {
    found.starts.insert(found.starts.end(), more.begin(), more.end());
  };
  add(clues_.starts());
  for (const auto& followed : belief_.hypotheses()) {
    add(position_sigma(followed.pose) > 0.4 ? finder_.starts_near(view, followed.pose)
                                            : std::vector{followed.pose.mean});
  }
  std::vector<Place<Pose>> places = finder_.places(view, found.starts);
  typename PlaceBelief<Pose>::Odds odds = odds_of(places, found.everywhere);
  if (const std::optional<std::size_t> sure = sure_one(places, odds.probabilities); sure && !placed()) {
    // Its neighbours in a row of repeats are its likeliest rivals, and the search may not have listed them.
    const Pose pose = places[*sure].grid_from_robot.mean;
    found.starts = finder_.starts_near(view, {pose, isotropic_covariance<Pose>(2.0, 0.01)});
    places = finder_.places(view, found.starts, std::nullopt, std::move(places));
    odds = odds_of(places, found.everywhere, earlier_.against(finder_, pose));
  }
  for (std::size_t i = 0; i < places.size(); ++i) {
    const Pose& pose = (places[i].grid_from_robot = clues_.sharpened(places[i].grid_from_robot)).mean;
    // Places along a corridor may have become one.
    const auto is_twin = [&pose](const Place<Pose>& other) { return same_place(other.grid_from_robot.mean, pose); };
    const auto twin = static_cast<std::size_t>(std::ranges::find_if(places, is_twin) - places.begin());
    odds.probabilities[std::min(twin, i)] += std::exchange(odds.probabilities[i], 0.0);
  }
  if (const std::optional<std::size_t> sure = sure_one(places, odds.probabilities)) {
    adopt(places[*sure], State::kOnMap);
    return;
  }
  belief_.commit(places, odds);
  if (!placed()) {
    earlier_.offer(view);
    guess(view, places, odds.probabilities, weigh);
  }
}

template <RigidPose Pose>
void PlaceTracker<Pose>::guess(const Scan<Pose>& view, std::span<const Place<Pose>> places,
                               std::span<const double> probabilities, const Weigh& weigh) {
  constexpr double kRival = 0.01;
  constexpr double kRuledOut = 1e-5;
  const double most = places.empty() ? 0.0 : std::ranges::max(probabilities.first(places.size()));
  std::vector<const Place<Pose>*> alike;
  const Place<Pose>* chosen = nullptr;
  double best = -std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < places.size(); ++i) {
    // It stays with its choice until that is all but ruled out, and the sensor model decides a tie.
    const bool present = same_place(places[i].grid_from_robot.mean, now_.grid_from_robot.mean);
    if (present ? probabilities[i] > kRuledOut * most && places[i].overlap() > Place<Pose>::kLeastOverlap
                : probabilities[i] > kRival * most && places[i].plausible()) {
      alike.push_back(&places[i]);
      const double merit = present ? 1.0
                                   : std::log(probabilities[i]) +
                                         std::clamp(0.1 * weigh(view, places[i].grid_from_robot.mean), -1.0, 1.0);
      chosen = merit > best ? &places[i] : chosen;
      best = std::max(best, merit);
    }
  }
  if (chosen == nullptr || probabilities.back() > 0.5) {
    state_ = State::kUnplaced;
    return;
  }
  adopt(*chosen, State::kTorn);
  for (const Place<Pose>* place : alike) {
    rivals_.push_back(between(chosen->grid_from_robot.mean, place->grid_from_robot.mean));
  }
  watch_.hurry();
}

template <RigidPose Pose>
void PlaceTracker<Pose>::adopt(const Place<Pose>& place, State state) {
  const WallDepth learnt = now_.depth;
  now_ = place;
  now_.depth = placed() ? learnt : place.depth;
  at_key_ = place.grid_from_robot * UncertainPose<Pose>{since_key_.inverse()};
  state_ = state;
  review_ = {};
  rivals_.clear();
  if (state == State::kOnMap) {
    belief_ = {};
    earlier_ = {};
  }
}

}  // namespace sdpslam::detail
