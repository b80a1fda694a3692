#pragma once

#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <tuple>
#include <vector>

#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"

namespace sdpslam::detail {

/// A ParticleMap without its type.
template <RigidPose Pose>
class ParticleMaps {
 public:
  virtual ~ParticleMaps() = default;

  virtual void branch(std::span<const std::size_t> parents) = 0;
  virtual void insert(std::size_t particle, const Pose& map_from_robot, const Scan<Pose>& scan) = 0;
  /// Back to one particle with an empty map.
  virtual void clear() = 0;
  /// Null unless it is a map of surfels. Valid until the map next changes.
  [[nodiscard]] virtual std::unique_ptr<Surfaces<Pose>> surfaces(std::size_t particle) const = 0;
  /// What a LikelihoodField gains for each beam over unknown space, in the first particle's map. Empty unless it is a
  /// map of surfels.
  [[nodiscard]] virtual std::vector<double> surface_evidence(const Pose& map_from_robot,
                                                             const Scan<Pose>& scan) const = 0;
};

template <ParticleMap Map>
class ParticleMapsOf final : public ParticleMaps<typename Map::Pose> {
 public:
  using Pose = typename Map::Pose;

  explicit ParticleMapsOf(double resolution);

  /// The map behind `maps`, which are of this type.
  [[nodiscard]] static Map& of(ParticleMaps<Pose>& maps) { return static_cast<ParticleMapsOf&>(maps).map_; }
  [[nodiscard]] static const Map& of(const ParticleMaps<Pose>& maps) {
    return static_cast<const ParticleMapsOf&>(maps).map_;
  }

  ~ParticleMapsOf() override;
  void branch(std::span<const std::size_t> parents) override;
  void insert(std::size_t particle, const Pose& map_from_robot, const Scan<Pose>& scan) override;
  void clear() override;
  [[nodiscard]] std::unique_ptr<Surfaces<Pose>> surfaces(std::size_t particle) const override;
  [[nodiscard]] std::vector<double> surface_evidence(const Pose& map_from_robot, const Scan<Pose>& scan) const override;

 private:
  Map map_;
};

// Outside the class, or `extern template` would not spare a unit their compilation.

template <ParticleMap Map>
ParticleMapsOf<Map>::ParticleMapsOf(double resolution) : map_(resolution) {}

template <ParticleMap Map>
ParticleMapsOf<Map>::~ParticleMapsOf() = default;

template <ParticleMap Map>
void ParticleMapsOf<Map>::branch(std::span<const std::size_t> parents) {
  map_.branch(parents);
}

template <ParticleMap Map>
void ParticleMapsOf<Map>::insert(std::size_t particle, const Pose& map_from_robot, const Scan<Pose>& scan) {
  map_.insert(particle, map_from_robot, scan);
}

template <ParticleMap Map>
void ParticleMapsOf<Map>::clear() {
  std::ignore = map_.anchor();
}

template <ParticleMap Map>
std::unique_ptr<Surfaces<typename Map::Pose>> ParticleMapsOf<Map>::surfaces(
    [[maybe_unused]] std::size_t particle) const {
  if constexpr (AnySurfaceView<typename Map::View>) {
    return std::unique_ptr<Surfaces<Pose>>(new SurfacesOf<Pose, typename Map::View>(map_.view(particle)));
  }
  return nullptr;
}

template <ParticleMap Map>
std::vector<double> ParticleMapsOf<Map>::surface_evidence([[maybe_unused]] const Pose& map_from_robot,
                                                          [[maybe_unused]] const Scan<Pose>& scan) const {
  std::vector<double> evidence;
  if constexpr (AnySurfaceView<typename Map::View>) {
    const LikelihoodField field;
    evidence = log_likelihoods<Pose>(field, map_.view(0), map_from_robot, scan.hits);
    for (double& beam : evidence) {
      beam -= std::log(field.unknown);
    }
  }
  return evidence;
}

}  // namespace sdpslam::detail
