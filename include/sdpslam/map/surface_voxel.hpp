#pragma once

#include <concepts>
#include <cstddef>
#include <limits>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/detail/surfel_mean.hpp"
#include "sdpslam/map/evidence_voxel.hpp"

namespace sdpslam {

/// A voxel for matching below voxel size, as SurfaceCell is in the plane. Free space is not kept: it would take a
/// hundred times the memory of the surfaces.
class SurfaceVoxel : public detail::SurfelMean<3> {
 public:
  /// No two voxels with a surfel are equal.
  static constexpr bool kCompacts = false;

  [[nodiscard]] bool known() const { return hits_ > 0; }
  [[nodiscard]] Occupancy occupancy(double /*resolution*/) const {
    if (!known()) {
      return Occupancy::kUnknown;
    }
    return solid() ? Occupancy::kOccupied : Occupancy::kFree;
  }

  /// The solid surfel nearest to `query` that faces like it, in its voxel or the next, or null.
  template <std::copyable View>
  [[nodiscard]] static const Surfel<3>* nearest(const View& map, const Surfel<3>& query) {
    auto voxels = map.cursor();
    return nearest_in(voxels, query);
  }

  /// The same through a cursor or a cache.
  template <std::movable Voxels>
  [[nodiscard]] static const Surfel<3>* nearest_in(Voxels& voxels, const Surfel<3>& query) {
    constexpr float kOnSurfel = 0.1F;  // Metres.
    const VoxelIndex own = cell_at(Point3(query.position.cast<double>()), kResolution);
    if (const SurfaceVoxel& voxel = voxels.at(own);
        voxel.serves(query) && voxel.surfel_.oriented() &&
        std::abs(voxel.surfel_.normal.dot(voxel.surfel_.position - query.position)) < kOnSurfel) {
      return &voxel.surfel_;
    }
    const Surfel<3>* best = nullptr;
    float least = std::numeric_limits<float>::max();
    voxels.around(own, [&](const SurfaceVoxel& voxel) {
      if (voxel.serves(query)) {
        const float distance = (voxel.surfel_.position - query.position).squaredNorm();
        best = distance < least ? &voxel.surfel_ : best;
        least = std::min(least, distance);
      }
    });
    return best;
  }

  template <VoxelWriter Writer>
  static void observe(Writer& map, const Pose3& map_from_robot, const Scan<Pose3>& scan) {
    const Eigen::Matrix3f rotation = map_from_robot.rotation().cast<float>();
    const Vector shift = map_from_robot.translation().cast<float>();
    constexpr std::size_t kStride = 3;  // Near the lidar, many beams pass through each voxel.
    for (std::size_t i = 0; i < scan.hits.size(); i += kStride) {
      if (const Beam<3>& beam = scan.hits[i]; beam.pull > 0.5F) {
        pass(map, rotation * beam.origin + shift, rotation * beam.end + shift);
      }
    }
    for (detail::Pulling pulls; const Beam<3>& beam : scan.hits) {
      if (pulls(beam)) {
        hit(map, {rotation * beam.end + shift, rotation * beam.normal});
      }
    }
  }

  void persist(std::same_as<Archive> auto& archive) { SurfelMean::persist(archive); }

 private:
  [[nodiscard]] bool serves(const Surfel<3>& query) const { return solid() && surfel_.faces_like(query); }

  template <VoxelWriter Writer>
  static void pass(Writer& map, const Vector& from, const Vector& to) {
    constexpr float kReach = 5.0F;  // Metres, beyond which rays would cost more than all the rest.
    const Vector last = from + std::min(1.0F, kReach / (to - from).norm()) * (to - from);
    trace_ray(Point3(from.cast<double>()), Point3(last.cast<double>()), kResolution,
              [&](VoxelIndex index, double, double) {
                const SurfaceVoxel& voxel = map.at(index);
                if (voxel.can_wear() && voxel.worn_by(from, to,
                                                      static_cast<float>(kResolution) *
                                                          Eigen::Vector3i(index.x, index.y, index.z).cast<float>())) {
                  ++map.edit(index).passes_;
                }
              });
  }

  /// A voxel that holds another surface, as in a corner or a thin wall, sends the point on to the one in front of it.
  template <VoxelWriter Writer>
  static void hit(Writer& map, const Surfel<3>& point) {
    SurfaceVoxel* voxel = &map.edit(cell_at(Point3(point.position.cast<double>()), kResolution));
    if (voxel->solid() && !voxel->surfel_.faces_like(point)) {
      const Vector before = point.position + static_cast<float>(kResolution) * point.normal;
      voxel = &map.edit(cell_at(Point3(before.cast<double>()), kResolution));
    }
    // A point without a normal may belong to any surface nearby, so it neither moves nor keeps out one that has.
    if (!voxel->solid() || (point.oriented() && !voxel->surfel_.oriented())) {
      voxel->begin(point, 0);
    } else if (point.oriented() == voxel->surfel_.oriented()) {
      voxel->join(point);
    }
  }
};

}  // namespace sdpslam
