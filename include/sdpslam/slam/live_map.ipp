#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>

#include "sdpslam/slam/live_map.hpp"

namespace sdpslam {

SDPSLAM_INLINE void LiveMap::follow(std::span<const PlacedScan<Pose2>> scans, double resolution) {
  if (!fair_ || resolution != grid().resolution()) {
    *this = LiveMap(budget_, redrawing_);
    canvas_ = detail::Canvas({0, 0, resolution, Point2::Zero()});
    approximate_ = detail::ApproximateMap(resolution);
    fair_ = std::make_unique<detail::FairCopy>(budget_, redrawing_ == Redrawing::kInBackground);
  }
  quiet_calls_ = take_in(scans) ? 0 : quiet_calls_ + 1;
  settled_ = settled_ && quiet_calls_ > 0;
  if (!settled_) {
    approximate_.follow(scans, budget_, canvas_);
  }
  if (settled_ || quiet_calls_ < kPatience) {
    fair_->rest();
  } else if (std::optional<OccupancyGrid> exact = fair_->go_on(scans, resolution)) {
    canvas_ = detail::Canvas(std::move(*exact));
    settled_ = true;
  }
  changed_ = canvas_.take_changed();
}

SDPSLAM_INLINE bool LiveMap::take_in(std::span<const PlacedScan<Pose2>> scans) {
  bool any = scans.size() != seen_.size();
  for (; seen_.size() > scans.size(); seen_.pop_back()) {
    approximate_.suspect(seen_.size() - 1);
  }
  for (std::size_t i = 0; i < seen_.size(); ++i) {
    const auto& [pose, scan] = scans[i];
    // Beams are slow to reach. An update that keeps their number can wait for a call in which nothing else changes.
    if (seen_[i].first.translation() != pose.translation() || seen_[i].first.rotation() != pose.rotation() ||
        seen_[i].second.hits != scan->hits.size() || (!any && seen_[i].second != detail::ScanPrint(*scan))) {
      seen_[i] = {pose, detail::ScanPrint(*scan)};
      approximate_.suspect(i);
      any = true;
    }
  }
  for (const auto& [pose, scan] : scans.subspan(seen_.size())) {
    seen_.emplace_back(pose, detail::ScanPrint(*scan));
  }
  return any;
}

}  // namespace sdpslam
