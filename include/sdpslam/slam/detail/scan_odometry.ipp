#pragma once

#include <algorithm>
#include <cstddef>
#include <tuple>
#include <vector>

#include "sdpslam/slam/detail/scan_odometry.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
auto ScanOdometry<Pose>::update(Preprocessor<Pose>& preprocessor, const RawInput<Pose>& raw, const InputRules& rules)
    -> Step {
  constexpr std::size_t kMostScans = 1000;  // A robot that stands still makes no key scans.
  Step step{preprocessor.check(
                raw, rules, {bottom_.last_motion()},
                [this](const Scan<Pose>& scan, const MotionHint<Pose>& hint) { return bottom_.fit(0, scan, hint); }),
            {}};
  // The map must not span a leap, or a long way without a hit.
  const bool leap = step.input.hint.measured && step.input.hint.step.translation().norm() > kFar;
  step.input.hint.step = leap ? Pose() : step.input.hint.step;
  const double quality = bottom_.match_quality();
  step.key = bottom_.track(step.input) || bottom_.input().stamps.size() >= kMostScans;
  step.seamless = bottom_.match_quality() > quality - 0.05;
  step.input.scan = bottom_.latest();
  const UncertainPose<Pose> here = bottom_.pose(origin_, Pose::Matrix::Zero(), Pose());
  pose_ = here.mean;
  at_key_ = false;
  step.since_key = {between(key_pose_, pose_), here.covariance};
  step.key = step.key || step.since_key.mean.translation().norm() > kFar;
  step.broken = leap || step.input.status == Status::kUnmatched;
  if constexpr (Pose::kDimension == 2) {
    constexpr double kFitting = 0.7;  // With such a share on the map, too little is left to contradict it.
    step.broken = step.broken || (bottom_.match_quality() < kFitting && contradicts_trail(step.input.scan));
  }
  if (step.key) {
    add_key_scan(step.input.scan);
  }
  return step;
}

template <RigidPose Pose>
std::vector<PlacedScan<Pose>> ScanOdometry<Pose>::trail(const Scan<Pose>& latest) const {
  std::vector<PlacedScan<Pose>> scans;
  scans.reserve(trail_.size());
  for (const auto& [pose, scan] : trail_) {
    scans.push_back({pose, &scan});
  }
  if (!at_key_) {
    scans.push_back({pose_, &latest});
  }
  return scans;
}

template <RigidPose Pose>
void ScanOdometry<Pose>::start_afresh(const Scan<Pose>& scan) {
  trail_.clear();
  add_key_scan(scan);
  renew_map();
}

template <RigidPose Pose>
bool ScanOdometry<Pose>::contradicts_trail(const Scan<Pose>& scan) const requires(Pose::kDimension == 2) {
  const DPMap<SurfaceCell>::View map = ParticleMapsOf<DPMap<SurfaceCell>>::of(bottom_.particles().maps()).view(0);
  const SurfelMover<2> move(between(origin_, pose_));
  double agreed = 0.0;
  double conflict = 0.0;
  for (const Surfel<Pose::kDimension>& own : scan_surfels(scan, 0.1F)) {
    const Surfel<Pose::kDimension> point = move(own);
    if (SurfaceCell::nearest(map, point) != nullptr) {
      agreed += 1.0;
    } else if (map.at(cell_at(point.position.template cast<double>(), map.resolution())).clear()) {
      conflict += 1.0;
    }
  }
  return conflict > 5.0 + 0.5 * agreed;
}

template <RigidPose Pose>
void ScanOdometry<Pose>::add_key_scan(const Scan<Pose>& scan) {
  key_pose_ = pose_;
  at_key_ = true;
  trail_.emplace_back(pose_, scan);
  while (trail_.size() > kTrail || between(trail_.front().first, pose_).translation().norm() > kFar) {
    trail_.pop_front();
  }
  if (bottom_.input().stamps.empty()) {
    return;  // The map was renewed at this very scan.
  }
  bottom_.add_key_scan();
  if (bottom_.input().keys.size() >= kTrail || between(origin_, pose_).translation().norm() > kFar) {
    renew_map();
  }
}

template <RigidPose Pose>
void ScanOdometry<Pose>::renew_map() {
  if (!bottom_.input().keys.empty()) {
    std::ignore = bottom_.release(bottom_.input().keys.size());
  }
  bottom_.particles().anchor();
  origin_ = pose_;
  for (std::size_t i = trail_.size() - std::min(trail_.size(), bottom_.parameters().seam_scans); i < trail_.size();
       ++i) {
    bottom_.particles().seed(0, between(origin_, trail_[i].first), trail_[i].second);
  }
}

}  // namespace sdpslam::detail
