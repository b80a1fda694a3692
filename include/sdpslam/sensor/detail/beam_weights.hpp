#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"

namespace sdpslam::detail {

/// The scan with each beam cut down to its last few decimetres. That is all that a map of its surfaces needs.
template <RigidPose Pose>
[[nodiscard]] Scan<Pose> beam_ends(const Scan<Pose>& scan) {
  constexpr auto kLength = static_cast<float>(3.0 * kSurfelPitch<Pose::kDimension>);
  Scan<Pose> ends{scan.hits, {}};
  for (Beam<Pose::kDimension>& beam : ends.hits) {
    const float share = kLength / std::max((beam.end - beam.origin).norm(), kLength);
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      beam.origin[axis] = beam.end[axis] + share * (beam.origin[axis] - beam.end[axis]);
    }
  }
  return ends;
}

/// What a sensor model says of each beam of a scan at its pose. Only differences are used, so a constant in the model
/// changes nothing.
struct BeamOpinions {
  std::vector<double> seen;   ///< In a map of that scan,
  std::vector<double> blind;  ///< and in an empty one.
  /// The difference of those two for a LikelihoodField, which the alignment's own loss follows. It shows how well the
  /// map holds each beam. Empty if the map has no surfels.
  std::vector<double> usual;

  [[nodiscard]] ScoreScale scale() const {
    LikelihoodSum unknown;
    LikelihoodSum perfect;
    for (std::size_t i = 0; i < seen.size(); ++i) {
      if (held(i) > kWellHeld) {
        unknown.add(blind[i]);
        perfect.add(seen[i] + (1.0 - held(i)) * full_evidence());
      }
    }
    return {unknown.mean(), perfect.mean()};
  }

  /// Sets each beam's `pull` to the evidence that the model draws from it, as a share of the most for any beam.
  template <int Dimension>
  void set_pulls(std::vector<Beam<Dimension>>& beams) const {
    constexpr double kSteps = 64.0;  // Coarse enough that rounding in the model does not show.
    double most = 0.0;
    for (std::size_t i = 0; i < beams.size(); ++i) {
      most = held(i) > kWellHeld && std::isfinite(evidence(i)) ? std::max(most, evidence(i)) : most;
    }
    float pull = most > 0.0 ? 1.0F : 0.0F;
    for (std::size_t i = 0; i < beams.size(); ++i) {
      if (held(i) > 1.0 - kWellHeld) {  // A beam that the map has lost, as at a corner, goes with its neighbour.
        pull = evidence(i) > 0.0
                   ? static_cast<float>(std::ceil(kSteps * std::min(evidence(i) / most, 1.0) - 0.5) / kSteps)
                   : 0.0F;
      }
      beams[i].pull = pull;
    }
  }

 private:
  static constexpr double kWellHeld = 0.9;

  [[nodiscard]] static double full_evidence() { return -std::log(LikelihoodField().unknown); }
  [[nodiscard]] double held(std::size_t i) const { return usual.empty() ? 1.0 : usual[i] / full_evidence(); }

  [[nodiscard]] double evidence(std::size_t i) const {
    if (!std::isfinite(seen[i]) || !std::isfinite(blind[i])) {
      return std::isfinite(seen[i]) ? std::numeric_limits<double>::infinity() : 0.0;
    }
    return std::min(settled(seen[i] - blind[i]), kLargestLogLikelihood) / held(i);
  }
};

}  // namespace sdpslam::detail
