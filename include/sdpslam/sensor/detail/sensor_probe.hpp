#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

#include "sdpslam/geometry/ray.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/sensor_model.hpp"

namespace sdpslam::detail {

/// Whether this model weighs by the very function of the class that says that it treats all beams alike.
template <class Sensor, class Pose, class View>
concept EvenHanded = requires(double (Sensor::AlikeForAllBeams::*own)(const View&, const Pose&,
                                                                      const Beam<Pose::kDimension>&) const) {
  own = &Sensor::log_likelihood;
};

/// Asks a sensor model what it thinks of a beam as such, on a map of one post in open space. The answers are
/// differences, or are used only in differences, so a constant in the model changes nothing.
template <ParticleMap Map>
class SensorProbe {
 public:
  using Pose = typename Map::Pose;

  explicit SensorProbe(double resolution) : map_(resolution), cell_(resolution) {
    if constexpr (requires { map_.view(0).resolution(); }) {
      cell_ = map_.view(0).resolution();
    }
    constexpr int kSide = 9;  // The beams start on a lattice around the post.
    Scan<Pose> scan;
    for (int k = 0; k < (Pose::kDimension == 2 ? 1 : kSide) * kSide * kSide; ++k) {
      Ray& beam = scan.hits.emplace_back();
      for (int axis = 0, rest = k; axis < Pose::kDimension; ++axis, rest /= kSide) {
        beam.end[axis] = static_cast<float>(0.5 * cell_);
        beam.origin[axis] = static_cast<float>((2 * (rest % kSide) - kSide) * cell_);
      }
    }
    map_.insert(0, Pose(), scan);
  }

  /// Sets each beam's `pull`: by how much the model prefers that it ends on the post to its ending in the open space
  /// before it, as a share of the most that it does for any beam of the scan.
  template <SensorModel<Pose, typename Map::View> Sensor>
  void judge(const Sensor& sensor, Scan<Pose>& scan) const {
    if constexpr (EvenHanded<Sensor, Pose, typename Map::View>) {
      return;
    }
    constexpr float kSteps = 64.0F;  // Coarse enough that rounding in the model does not show.
    const typename Map::View map = map_.view(0);
    float most = 0.0F;
    std::vector<float> pulls;  // The scan stays as it is if the model throws.
    pulls.reserve(scan.hits.size());
    for (const Ray& beam : scan.hits) {
      const double on = sensor.log_likelihood(map, aimed(beam, 0.0), beam);
      const double off = sensor.log_likelihood(map, aimed(beam, 3.0 * cell_), beam);
      const float pull = !std::isfinite(on) ? 0.0F
                         : !std::isfinite(off)
                             ? std::numeric_limits<float>::infinity()
                             : static_cast<float>(std::clamp(settled(on - off), 0.0, kLargestLogLikelihood));
      most = std::isfinite(pull) ? std::max(most, pull) : most;
      pulls.push_back(pull);
    }
    for (std::size_t i = 0; i < pulls.size(); ++i) {
      scan.hits[i].pull = pulls[i] > 0.0F ? std::ceil(kSteps * std::min(pulls[i] / most, 1.0F) - 0.5F) / kSteps : 0.0F;
    }
  }

  /// What some of the scan's beams score in unknown space, and on a surface.
  template <SensorModel<Pose, typename Map::View> Sensor>
  [[nodiscard]] ScoreScale scale(const Sensor& sensor, const Scan<Pose>& scan) const {
    constexpr std::size_t kBeams = 8;
    const typename Map::View map = map_.view(0);
    LikelihoodSum blind;
    LikelihoodSum perfect;
    for (std::size_t i = 0; i < scan.hits.size(); i += 1 + scan.hits.size() / kBeams) {
      blind.add(sensor.log_likelihood(map, aimed(scan.hits[i], 40.0 * cell_), scan.hits[i]));
      perfect.add(sensor.log_likelihood(map, aimed(scan.hits[i], 0.0), scan.hits[i]));
    }
    return {blind.mean(), perfect.mean()};
  }

 private:
  using Ray = Beam<Pose::kDimension>;

  /// The pose from which the beam ends this many metres short of the post.
  [[nodiscard]] Pose aimed(const Ray& beam, double short_by) const {
    const double share = short_by > 0.0 ? short_by / std::max<double>((beam.end - beam.origin).norm(), 1e-6) : 0.0;
    typename Pose::Point shift;
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      shift[axis] = 0.5 * cell_ - beam.end[axis] - share * (beam.end[axis] - beam.origin[axis]);
    }
    return shifted<Pose>(shift);
  }

  Map map_;
  double cell_;  ///< Metres.
};

}  // namespace sdpslam::detail
