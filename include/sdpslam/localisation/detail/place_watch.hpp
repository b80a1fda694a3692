#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/localisation/detail/place_search.hpp"

namespace sdpslam::detail {

/// Searches the whole map again and again, a little in each update, and less often the longer it finds nothing.
template <RigidPose Pose>
class PlaceWatch {
 public:
  /// Whether a search will start in the next `work`.
  [[nodiscard]] bool due() const { return !search_ && waited_ >= rest_; }
  /// How many searches, from viewpoints well apart, the best place of the last one has won without a rival.
  [[nodiscard]] int wins() const { return wins_; }

  /// Forgets all. An `urgent` search starts at once.
  void restart(bool urgent) {
    *this = {};
    if (!urgent) {
      rest_ = kLongestRest;
      waited_ = 0.0;
    }
  }

  /// The next search starts now.
  void hurry() { waited_ = rest_; }

  /// Call it for each scan, with the motion from the one before.
  void advance(const Pose& step, bool key) {
    waited_ += key ? 1.0 : 0.1;  // The view of a robot that stands still changes only as people move.
    since_start_ = since_start_ * step;
    since_win_ = since_win_ * step;
  }

  /// When a search ends, the places of the last scan of `trail`, best first.
  [[nodiscard]] std::optional<std::vector<Place<Pose>>> work(const PlaceFinder<Pose>& finder,
                                                             std::span<const PlacedScan<Pose>> trail) {
    if (due()) {
      search_ = finder.search_everywhere(joint_scan(trail));
      since_start_ = Pose();
    }
    if (!search_ || !search_->squares.step(8)) {
      return std::nullopt;
    }
    std::vector<Pose> starts = finder.starts(*search_, since_start_);
    search_.reset();
    if (wins_ > 0) {
      starts.push_back(winner_ * since_win_);
    }
    std::vector<Place<Pose>> places = finder.places(joint_scan(trail), starts);
    count_win(places);
    waited_ = 0.0;
    rest_ = wins_ > 0 ? 2.0 * kShortestRest : std::min(1.3 * rest_, kLongestRest);
    return places;
  }

 private:
  static constexpr double kShortestRest = 1.5;  ///< Key scans.
  static constexpr double kLongestRest = 30.0;

  void count_win(const std::vector<Place<Pose>>& places) {
    constexpr double kApart = 1.0;  // Metres and radians together.
    if (!unrivalled(places) || !places.front().plausible()) {
      wins_ = 0;
      return;
    }
    const Pose& best = places.front().grid_from_robot.mean;
    wins_ = same_place(best, winner_ * since_win_) ? wins_ : 0;
    if (wins_ == 0 || since_win_.tangent().norm() > kApart) {
      ++wins_;
      winner_ = best;
      since_win_ = Pose();
    }
  }

  std::optional<typename PlaceFinder<Pose>::Search> search_;
  Pose since_start_;
  double rest_ = kShortestRest;
  double waited_ = kShortestRest;
  int wins_ = 0;
  Pose winner_;
  Pose since_win_;
};

}  // namespace sdpslam::detail
