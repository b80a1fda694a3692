#pragma once

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/localisation/detail/joint_scan.hpp"
#include "sdpslam/localisation/detail/place_search.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam::detail {

/// Searches the map again and again, a little in each update, and less often the longer it finds nothing.
template <RigidPose Pose>
class PlaceWatch {
 public:
  /// What a search found, for the latest scan.
  struct Found {
    std::vector<Pose> starts;
    bool everywhere = false;
  };

  /// Forgets all. An `urgent` search starts at once.
  void restart(bool urgent) {
    *this = {};
    if (!urgent) {
      rest_ = kLongestRest;
      waited_ = 0.0;
    }
  }

  /// A decision may be near, so the next search does not wait long.
  void hurry() { rest_ = std::min(rest_, 2.0 * kShortestRest); }

  /// Call it for each scan, with the motion from the one before.
  void advance(const Pose& step, bool key) {
    waited_ += key ? 1.0 : 0.03;  // The view of a robot that stands still changes only as people move.
    since_start_ = since_start_ * step;
  }

  /// Gives something when a search ends. One that starts now stays `around` a pose, if there is one.
  [[nodiscard]] std::optional<Found> work(const PlaceFinder<Pose>& finder, std::span<const PlacedScan<Pose>> trail,
                                          const std::optional<Pose>& around) {
    if (!search_ && waited_ >= rest_) {
      search_ = finder.search_everywhere(joint_scan(trail), around);
      since_start_ = Pose();
    }
    if (!search_ || !search_->squares.step(8)) {
      return std::nullopt;
    }
    Found found{finder.starts(*search_, since_start_), search_->whole};
    search_.reset();
    waited_ = 0.0;
    rest_ = std::min(1.3 * rest_, kLongestRest);
    return found;
  }

 private:
  static constexpr double kShortestRest = 1.5;  ///< Key scans.
  static constexpr double kLongestRest = 30.0;

  std::optional<typename PlaceFinder<Pose>::Search> search_;
  Pose since_start_;
  double rest_ = kShortestRest;
  double waited_ = kShortestRest;
};

}  // namespace sdpslam::detail
