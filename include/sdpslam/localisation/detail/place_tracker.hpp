#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/localisation/detail/earlier_views.hpp"
#include "sdpslam/localisation/detail/fix_review.hpp"
#include "sdpslam/localisation/detail/place_belief.hpp"
#include "sdpslam/localisation/detail/place_search.hpp"
#include "sdpslam/localisation/detail/place_watch.hpp"
#include "sdpslam/localisation/detail/site_clues.hpp"
#include "sdpslam/slam/localiser_result.hpp"

namespace sdpslam::detail {

/// One scan, and how the robot's own recent scans say that it got there.
template <RigidPose Pose>
struct Stride {
  const Scan<Pose>* scan = nullptr;
  UncertainPose<Pose> since_key;  ///< From the key scan before this scan.
  bool key = false;
  bool broken = false;  ///< The scan does not continue those before it.
  std::span<const LandmarkSighting> landmarks{};
  std::span<const GnssFix> gnss{};
  bool seamless = false;  ///< It fits them about as well as the last did.
};

/// The robot's place in a fixed map: follows it from scan to scan, notices when it is wrong, and finds it again.
/// Poses count from the grid's origin.
template <RigidPose Pose>
class PlaceTracker {
 public:
  /// The log likelihood of a view at a pose.
  using Weigh = std::function<double(const Scan<Pose>&, const Pose&)>;

  explicit PlaceTracker(FixedMapOf<Pose> map);

  [[nodiscard]] const FixedMapOf<Pose>& map() const { return finder_.map(); }
  [[nodiscard]] const FixedSurfacesOf<Pose>& surfaces() const { return finder_.map().surfaces(); }
  [[nodiscard]] double overlap() const { return now_.overlap(); }
  /// Whether the pose goes back to a fix without a break.
  [[nodiscard]] bool placed() const { return state_ == State::kOnMap || state_ == State::kOffMap; }

  [[nodiscard]] Fix fix() const {
    if (state_ == State::kOnMap && review_.doubts() == 0) {
      return Fix::kTracking;
    }
    return state_ == State::kTorn ? Fix::kAmbiguous : Fix::kLost;
  }

  [[nodiscard]] UncertainPose<Pose> pose() const;

  /// The robot is about here now.
  void suggest(const UncertainPose<Pose>& pose);

  /// Moves to the next scan. If the robot may have been carried off, returns how many of the latest scans are from the
  /// new place; else 0.
  int follow(const Stride<Pose>& stride);

  /// Does a bounded piece of whatever search is called for. `trail` ends with the latest scan, which has hits.
  /// `weigh` chooses among places that fit alike.
  void search(std::span<const PlacedScan<Pose>> trail, bool key, const Weigh& weigh);

  /// Aligns a scan with the map if it may, and enough of it lies there, and weighs it up.
  [[nodiscard]] Place<Pose> settle(const Scan<Pose>& seen, UncertainPose<Pose> pose, bool aligns) const;

 private:
  enum class State : std::uint8_t {
    kOnMap,
    kOffMap,  ///< The robot has driven out of the map, and is followed by its own scans.
    kTorn,    ///< Several places fit.
    kUnplaced,
  };

  /// The few walls that fix a direction are each off by as much as the map is, however many beams strike them. A
  /// correction of that size is therefore only followed in part, and so averaged over the way.
  [[nodiscard]] UncertainPose<Pose> steadied(const UncertainPose<Pose>& prior,
                                             const UncertainPose<Pose>& aligned) const;

  /// Acts on what the latest scan says of the pose. Returns as `follow` does.
  int review(const Stride<Pose>& stride, const UncertainPose<Pose>& prior);

  void lose();

  /// Weighs the places to which the view settles from these starts and from those that are followed, and acts on that.
  void decide(const Scan<Pose>& view, typename PlaceWatch<Pose>::Found found, const Weigh& weigh);

  /// `against` is any further evidence for the robot being in none of these places.
  [[nodiscard]] typename PlaceBelief<Pose>::Odds odds_of(std::span<const Place<Pose>> places, bool everywhere,
                                                         double against = 0.0) const;

  /// The one of the places that is sure, if any.
  [[nodiscard]] static std::optional<std::size_t> sure_one(std::span<const Place<Pose>> places,
                                                           std::span<const double> probabilities);

  /// Takes the likeliest of places of which none is sure.
  void guess(const Scan<Pose>& view, std::span<const Place<Pose>> places, std::span<const double> probabilities,
             const Weigh& weigh);

  void adopt(const Place<Pose>& place, State state);

  PlaceFinder<Pose> finder_;
  PlaceWatch<Pose> watch_;
  FixReview review_;
  State state_ = State::kUnplaced;
  UncertainPose<Pose> at_key_;
  Pose since_key_;
  Place<Pose> now_;             ///< At the latest scan.
  PlaceBelief<Pose> belief_;    ///< Unless the robot is on the map.
  EarlierViews<Pose> earlier_;  ///< Unless it is placed.
  SiteClues<Pose> clues_;
  int unchecked_ = 0;         ///< Scans since the last that was held against the map.
  bool news_ = false;         ///< A clue has come with the latest scan.
  bool hinted_ = false;       ///< The next search keeps to where the robot is thought to be.
  std::vector<Pose> rivals_;  ///< The places that fitted alike, in the frame of the chosen one, which is among them.
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/localisation/detail/place_tracker.ipp"
#endif
