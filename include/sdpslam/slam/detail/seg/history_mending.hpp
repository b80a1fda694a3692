#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/topology/seg_map.hpp"

namespace sdpslam::detail {

/// The visits that lead to the present one, and what breaks the ties when they are placed.
template <RigidPose Pose>
struct PlacedHistory {
  typename SegMap<Pose>::History visits;
  Random ties;

  /// How far the robot jumps from visit to visit, as it does where a loop does not close. In square metres.
  [[nodiscard]] double gaps(const SegMap<Pose>& map) const {
    constexpr double kLever = 4.0;  // Metres.
    const std::vector<UncertainPose<Pose>> frames = map.place(visits, ties);
    double sum = 0.0;
    for (std::size_t i = 1; i < visits.size(); ++i) {
      const Visit<Pose>& before = map[visits[i - 1]];
      const Pose jump = between(frames[i - 1].mean * before.entry.mean * before.travel.mean,
                                frames[i].mean * map[visits[i]].entry.mean);
      sum += std::pow(jump.translation().norm() + kLever * jump.turn(), 2);
    }
    return sum;
  }
};

/// Draws a history, and takes over those of its visits that make the loops of `best` close better. A whole random
/// history hardly ever does, since the errors of its many visits cancel. `best` is the map's lineage, and stays so.
template <RigidPose Pose>
void mend_history(SegMap<Pose>& map, PlacedHistory<Pose>& best, Random& random) {
  constexpr std::size_t kTries = 60;
  double least = best.gaps(map);
  const auto offer = [&](const PlacedHistory<Pose>& other) {
    if (const double gaps = other.gaps(map); gaps < least) {
      least = gaps;
      best = other;
    }
    map.adopt(best.visits);
  };
  const std::size_t last = best.visits.back();
  const typename SegMap<Pose>::History drawn = map.sample(last, random);
  const std::size_t stride = 1 + drawn.size() / kTries;
  for (std::size_t i = random.index(stride); i + 1 < drawn.size() && least > 0.0; i += stride) {
    const auto next =
        std::ranges::find(best.visits, map[drawn[i]].end, [&map](std::size_t visit) { return map[visit].first; });
    if (next != best.visits.end() && *(next - 1) != drawn[i]) {
      map.adopt({drawn[i], *next});
      // What came before stays too, if it ends at the same cut.
      if (const auto before =
              std::ranges::find(best.visits, map[drawn[i]].first, [&map](std::size_t visit) { return map[visit].end; });
          before != best.visits.end()) {
        map.adopt({*before, drawn[i]});
      }
      offer({map.lineage(last), best.ties});
    }
    offer({best.visits, Random(random.bits())});
  }
}

}  // namespace sdpslam::detail
