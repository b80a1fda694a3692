#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>

#include "cli/summary.hpp"
#include "cli/terminal.hpp"
#include "sdpslam/slam/site_change.hpp"

// How the command tells what has changed on the site.
namespace sdpslam::cli {

[[nodiscard]] inline std::size_t count_of(std::span<const SiteChange> changes, ChangeKind kind) {
  return static_cast<std::size_t>(std::ranges::count(changes, kind, &SiteChange::kind));
}

[[nodiscard]] inline Json changes_of(std::span<const SiteChange> changes) {
  const auto rounded = [](const Point2& point) {
    return Json{std::round(100.0 * point.x()) / 100.0, std::round(100.0 * point.y()) / 100.0};
  };
  Json areas = Json::array();
  for (const SiteChange& change : changes) {
    areas.push_back({{"kind", change.name()}, {"min", rounded(change.low)}, {"max", rounded(change.high)}});
  }
  return {{"appeared", count_of(changes, ChangeKind::kAppeared)},
          {"vanished", count_of(changes, ChangeKind::kVanished)},
          {"areas", areas}};
}

/// The sentence for the closing line, if there is anything to say.
[[nodiscard]] inline std::string tell(std::span<const SiteChange> changes) {
  return changes.empty() ? std::string()
                         : counted(count_of(changes, ChangeKind::kAppeared), "thing") + " came and " +
                               std::to_string(count_of(changes, ChangeKind::kVanished)) + " went. ";
}

}  // namespace sdpslam::cli
