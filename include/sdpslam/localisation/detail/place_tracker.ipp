#pragma once

#include <algorithm>
#include <cstddef>
#include <numbers>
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
  } else if (state_ == State::kUnplaced || review_.doubts() > 0) {
    pose.covariance += isotropic_covariance<Pose>(0.5 * across, 0.5 * std::numbers::pi);
  }
  return pose;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::suggest(const UncertainPose<Pose>& pose) {
  adopt({pose}, State::kUnplaced);
  hunch_ = Hunch{pose, false, kShortHunch};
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
  if (hunch_) {
    hunch_->pose = hunch_->pose * UncertainPose<Pose>{step, (stride.key ? 1.0 : 0.0) * moved.covariance};
  }
  now_ = settle(*stride.scan, prior);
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
  const bool vague = position_sigma(now_.grid_from_robot) > 0.1;
  if (hunch_ && (key || watch_.due())) {
    try_hunch(joint_scan(trail));
  } else if (key && (state_ == State::kOffMap || (state_ == State::kOnMap && vague))) {
    const std::vector<Place<Pose>> places =
        finder_.places_near(joint_scan(trail.last(std::min(trail.size(), kGlance))), now_.grid_from_robot);
    if (unrivalled(places) && (vague ? places.front().convincing(10) : places.front().plausible())) {
      adopt(places.front(), State::kOnMap);
    }
  }
  if (state_ != State::kOnMap) {
    if (const std::optional<std::vector<Place<Pose>>> places = watch_.work(finder_, trail)) {
      decide(*places, joint_scan(trail), weigh);
    }
  }
}

template <RigidPose Pose>
Place<Pose> PlaceTracker<Pose>::settle(const Scan<Pose>& seen, UncertainPose<Pose> pose) const {
  constexpr double kLeastOverlap = 0.15;
  WallDepth depth = now_.depth;
  const Scan<Pose> scan = depth.at_faces(seen);
  if (state_ == State::kOnMap || state_ == State::kTorn || (placed() && position_sigma(pose) < 0.15)) {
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
  if (state_ != State::kOnMap) {
    if (stride.broken) {
      lose(kShortHunch);
    } else if (state_ == State::kTorn && stride.key && now_.contradiction() > 0.0) {
      state_ = State::kUnplaced;
      watch_.hurry();
    }
    return stride.broken ? 1 : 0;
  }
  const FixReview::Verdict verdict = review_.add(now_, stride.key, stride.broken);
  if (review_.doubts() > 0) {
    now_.grid_from_robot = prior;
  }
  if (verdict == FixReview::Verdict::kCarriedOff) {
    lose(kShortHunch);
    return FixReview::kMostDoubts;
  }
  if (verdict == FixReview::Verdict::kContradicted) {
    lose(kLongHunch);
  } else if (verdict == FixReview::Verdict::kOffMap) {
    state_ = State::kOffMap;
    review_ = {};
    watch_.restart(false);
  }
  return 0;
}

template <RigidPose Pose>
void PlaceTracker<Pose>::lose(int tries) {
  if (placed()) {
    hunch_ = Hunch{now_.grid_from_robot, true, tries};
  }
  state_ = State::kUnplaced;
  review_ = {};
  watch_.restart(true);
}

template <RigidPose Pose>
void PlaceTracker<Pose>::try_hunch(const Scan<Pose>& view) {
  const UncertainPose<Pose> near{hunch_->pose.mean, hunch_->pose.covariance + isotropic_covariance<Pose>(0.15, 0.1)};
  const std::vector<Place<Pose>> places = finder_.places_near(view, near);
  if (hunch_->refuted ? unrivalled(places) && places.front().convincing(6)
                      : !places.empty() && places.front().plausible()) {
    adopt(places.front(), State::kOnMap);
  } else if (--hunch_->tries <= 0) {
    hunch_.reset();
  }
}

template <RigidPose Pose>
void PlaceTracker<Pose>::decide(const std::vector<Place<Pose>>& places, const Scan<Pose>& view, const Weigh& weigh) {
  constexpr double kFitsAnywhere = 15.0;  // Beams.
  const std::span<const Place<Pose>> alike = contenders(places);
  if (state_ == State::kOffMap) {
    // The way here is known, so it takes much more to believe in another place.
    if (watch_.wins() > 0 && places.front().convincing() &&
        (watch_.wins() >= 4 || square_mahalanobis(pose(), places.front().grid_from_robot.mean) < 16.0)) {
      adopt(places.front(), State::kOnMap);
    }
  } else if (watch_.wins() > 0 && places.front().convincing(watch_.wins())) {
    adopt(places.front(), State::kOnMap);
  } else if (places.empty() || places.front().agreed < kFitsAnywhere ||
             !(hunch_ ? places.front().convincing(10) : places.front().plausible())) {
    state_ = State::kUnplaced;
  } else if (unrivalled(places)) {
    adopt(places.front(), State::kUnplaced);
  } else {
    // It stays with its choice for as long as that fits.
    auto chosen = std::ranges::find_if(alike, [this](const Place<Pose>& place) {
      return state_ == State::kTorn && same_place(place.grid_from_robot.mean, now_.grid_from_robot.mean);
    });
    if (chosen == alike.end()) {
      chosen = std::ranges::max_element(
          alike, {}, [&](const Place<Pose>& place) { return weigh(view, place.grid_from_robot.mean); });
    }
    adopt(*chosen, State::kTorn);
    for (const Place<Pose>& place : alike) {
      rivals_.push_back(between(chosen->grid_from_robot.mean, place.grid_from_robot.mean));
    }
  }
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
    hunch_.reset();
  }
}

}  // namespace sdpslam::detail
