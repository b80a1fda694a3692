#pragma once

#include <Eigen/Core>
#include <concepts>
#include <type_traits>
#include <utility>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/scan/scan.hpp"

namespace sdpslam {

/// A small piece of surface.
template <int Dimension>
struct Surfel {
  using Vector = Eigen::Matrix<float, Dimension, 1>;

  static constexpr float kAlike = 0.7F;  ///< The least product of two normals that face alike.

  Vector position = Vector::Zero();
  Vector normal = Vector::Zero();  ///< Of unit length and facing free space, or zero for a post or a corner.

  [[nodiscard]] bool oriented() const { return normal.squaredNorm() > 0.5F; }

  /// False if both have normals and these differ by over 45 degrees, as on the two faces of a wall.
  [[nodiscard]] bool faces_like(const Surfel& other) const {
    return normal.dot(other.normal) > kAlike || !oriented() || !other.oriented();
  }

  bool operator==(const Surfel&) const = default;

  void persist(Archive& archive) {
    archive.position(position);
    detail::persist_normal(archive, normal);
  }
};

namespace detail {

/// The distance between neighbouring surfels of a map, in metres. A lidar's rings lie too far apart to fill a finer
/// map in space.
template <int Dimension>
inline constexpr double kSurfelPitch = Dimension == 2 ? 0.1 : 0.4;

/// Surfaces that can be matched against. `nearest(query)` is a close surfel that faces like the query, or null if
/// none is within a few decimetres.
template <class Surfaces, int Dimension>
concept SurfaceLookup = requires(const Surfaces surfaces, const Surfel<Dimension>& query) {
  { surfaces.nearest(query) } -> std::same_as<const Surfel<Dimension>*>;
};

/// The cell type of a map's view.
template <std::destructible View>
using CellOf = std::remove_cvref_t<decltype(std::declval<const View&>().at({}))>;

/// A view of a map of SurfaceCell or SurfaceVoxel.
template <class View>
concept AnySurfaceView = requires(const View view) {
  CellOf<View>::nearest(view, view.at({}).surfel());
};

/// Presents a view as a SurfaceLookup.
template <AnySurfaceView View>
struct ViewSurfaces {
  View view;

  template <int Dimension>
  [[nodiscard]] const Surfel<Dimension>* nearest(const Surfel<Dimension>& query) const {
    return CellOf<View>::nearest(view, query);
  }
};

/// A pose in single precision, for many points and surfels.
template <int Dimension>
class SurfelMover {
 public:
  using Vector = typename Surfel<Dimension>::Vector;

  // The dimension is asked first: whether a mover is a pose would depend on this constructor.
  template <class Pose>
  requires(Pose::kDimension == Dimension && RigidPose<Pose>) explicit SurfelMover(const Pose& pose)
      : rotation_(pose.rotation().template cast<float>()), shift_(pose.translation().template cast<float>()) {}

  [[nodiscard]] Vector operator()(const Vector& point) const { return times(rotation_, point) + shift_; }
  [[nodiscard]] Surfel<Dimension> operator()(const Surfel<Dimension>& surfel) const {
    return {(*this)(surfel.position), times(rotation_, surfel.normal)};
  }
  /// By the inverse pose.
  [[nodiscard]] Surfel<Dimension> back(const Surfel<Dimension>& surfel) const {
    return {times(reverse_, Vector(surfel.position - shift_)), times(reverse_, surfel.normal)};
  }

 private:
  Eigen::Matrix<float, Dimension, Dimension> rotation_;
  Eigen::Matrix<float, Dimension, Dimension> reverse_ = transposed(rotation_);
  Vector shift_;
};

}  // namespace detail
}  // namespace sdpslam
