#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>

#include "sdpslam/localisation/detail/place.hpp"

namespace sdpslam::detail {

/// Asks, scan by scan, whether the map still bears out the pose that is being tracked.
class FixReview {
 public:
  enum class Verdict : std::uint8_t {
    kHolds,
    kCarriedOff,    ///< The scans stopped fitting all at once.
    kContradicted,  ///< They did so by degrees: the robot was never here, or the map is wrong.
    kOffMap,        ///< The map says too little either way.
  };

  static constexpr int kMostDoubts = 3;

  /// The scans in a row, up to the latest, that suggest that the robot has been carried off.
  [[nodiscard]] int doubts() const { return doubts_; }

  /// `broken` says that the scan does not continue those before it.
  template <RigidPose Pose>
  [[nodiscard]] Verdict add(const Place<Pose>& place, bool key, bool broken) {
    constexpr double kSudden = 0.15;
    constexpr double kMostUnease = 4.0;  // Log odds.
    constexpr double kLeastOverlap = 0.25;
    constexpr int kMostBlind = 4;
    constexpr double kAdrift = 1.0;  // Metres.
    if (place.beams > 0.0 || broken) {
      const double against = (2.0 * place.breached + place.changed) / std::max(place.beams, 1.0);
      // A look-alike is plausible too. So once the odds have collapsed from one scan to the next, they must recover.
      const double before = std::exchange(log_odds_, place.log_odds());
      shaken_ = (shaken_ || (against > usually_against_ + 0.5 * kSudden && before - log_odds_ > kMostUnease)) &&
                log_odds_ < 1.5;
      if (shaken_ || ((doubts_ > 0 || broken || against > usually_against_ + kSudden) && !place.plausible())) {
        return ++doubts_ >= kMostDoubts ? Verdict::kCarriedOff : Verdict::kHolds;
      }
      doubts_ = 0;
      usually_against_ += 0.5 * (against - usually_against_);
      unease_ = std::max(0.0, unease_ - (key ? 0.3 : 0.1) * (place.log_odds() + 2.0));
      blind_ = place.overlap() > kLeastOverlap ? 0 : blind_ + (key ? 1 : 0);
    }
    if (unease_ > kMostUnease) {
      return Verdict::kContradicted;
    }
    return blind_ >= kMostBlind || position_sigma(place.grid_from_robot) > kAdrift ? Verdict::kOffMap : Verdict::kHolds;
  }

 private:
  double usually_against_ = 0.0;  ///< The objection per beam of the last few scans.
  double unease_ = 0.0;           ///< The contradiction that has added up.
  int doubts_ = 0;
  double log_odds_ = 0.0;  ///< Of the last scan.
  bool shaken_ = false;
  int blind_ = 0;  ///< Key scans in a row that saw little of the map.
};

}  // namespace sdpslam::detail
