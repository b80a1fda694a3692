#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/local_plane.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

/// Points prepared for ICP.
template <RigidPose Pose>
class IcpCloud {
 public:
  using Point = typename Pose::Point;

  IcpCloud() = default;

  /// Bare points.
  explicit IcpCloud(std::vector<Point> points) : tree_(std::move(points)), normals_(size(), Point::Zero()) {}

  /// Points with normals, wherever the neighbours within `radius` metres lie on a line (in space, on a plane).
  IcpCloud(std::vector<Point> points, double radius) : IcpCloud(std::move(points)) {
    for (std::size_t i = 0; i < size(); ++i) {
      const detail::LocalPlane<Pose::kDimension> plane = detail::plane_at(tree_, point(i), radius);
      if (plane.points > Pose::kDimension && plane.thickness < std::sqrt(0.1) * plane.width) {
        normals_[i] = plane.normal;
      }
    }
  }

  [[nodiscard]] std::size_t size() const { return tree_.points().size(); }
  [[nodiscard]] const Point& point(std::size_t i) const { return tree_.points()[i]; }
  /// A unit vector of either sign, or zero.
  [[nodiscard]] const Point& normal(std::size_t i) const { return normals_[i]; }
  [[nodiscard]] const detail::KdTree<Pose::kDimension>& tree() const { return tree_; }

  void persist(Archive& archive) {
    archive(tree_, normals_);
    archive.require(
        normals_.size() == size() && std::all_of(normals_.begin(), normals_.end(),
                                                 [](const Point& normal) { return normal.squaredNorm() < 1.01; }),
        "a cloud's normals do not fit its points");
  }

 private:
  detail::KdTree<Pose::kDimension> tree_;
  std::vector<Point> normals_;
};

struct IcpParameters {
  double first_gate = 1.5;                                           ///< The longest pair at the start, in metres.
  double last_gate = 0.2;                                            ///< What the gate shrinks to, in metres.
  std::size_t iterations = 40;                                       ///< At most.
  std::size_t max_points = std::numeric_limits<std::size_t>::max();  ///< Of each source; more are thinned evenly.
  /// The weight of a pair's offset along the target's line or plane. At 1, and for bare points, this is plain
  /// point-to-point ICP, which long walls hold back from sliding into place.
  double friction = 0.01;
};

/// Indices of two paired points, in the clouds of one layer.
struct IcpPair {
  std::size_t layer = 0;
  std::size_t target = 0;
  std::size_t source = 0;
};

template <RigidPose Pose>
struct IcpResult {
  Pose target_from_source;
  std::vector<IcpPair> pairs;  ///< Empty if the clouds never came within the gate.
};

namespace detail {

/// Pairs each source point with its nearest target point, and leaves each target point its closest suitor only.
/// Otherwise all that lies beyond the overlap would pull on the target's rim.
template <RigidPose Pose>
[[nodiscard]] std::vector<IcpPair> closest_pairs(std::span<const IcpCloud<Pose>> targets,
                                                 std::span<const IcpCloud<Pose>> sources,
                                                 const Pose& target_from_source, double gate, std::size_t max_points) {
  constexpr std::size_t kSingle = std::numeric_limits<std::size_t>::max();
  std::vector<IcpPair> pairs;
  std::vector<std::size_t> pair_of;
  for (std::size_t layer = 0; layer < std::min(targets.size(), sources.size()); ++layer) {
    const IcpCloud<Pose>& target = targets[layer];
    const IcpCloud<Pose>& source = sources[layer];
    pair_of.assign(target.size(), kSingle);
    const std::size_t stride = 1 + source.size() / std::max<std::size_t>(max_points, 1);
    for (std::size_t i = 0; i < source.size(); i += stride) {
      const typename Pose::Point moved = target_from_source * source.point(i);
      const auto nearest = target.tree().nearest(moved, gate);
      if (!nearest) {
        continue;
      }
      if (pair_of[*nearest] == kSingle) {
        pair_of[*nearest] = pairs.size();
        pairs.push_back({layer, *nearest, i});
      } else if (std::size_t& rival = pairs[pair_of[*nearest]].source;
                 (moved - target.point(*nearest)).squaredNorm() <
                 (target_from_source * source.point(rival) - target.point(*nearest)).squaredNorm()) {
        rival = i;
      }
    }
  }
  return pairs;
}

/// One Gauss-Newton step on the square distances of the pairs (SDP-SLAM, eq. 2.5.1), in the source's frame.
template <RigidPose Pose>
[[nodiscard]] typename Pose::Tangent icp_step(std::span<const IcpCloud<Pose>> targets,
                                              std::span<const IcpCloud<Pose>> sources, const IcpResult<Pose>& state,
                                              double friction) {
  using Point = typename Pose::Point;
  const Pose source_from_target = state.target_from_source.inverse();
  typename Pose::Matrix hessian = Pose::Matrix::Zero();
  typename Pose::Tangent gradient = Pose::Tangent::Zero();
  for (const IcpPair& pair : state.pairs) {
    const Point& point = sources[pair.layer].point(pair.source);
    const Point offset = source_from_target * targets[pair.layer].point(pair.target) - point;
    const auto add_row = [&](const Point& direction, double weight) {
      const typename Pose::Tangent jacobian = Pose::plane_jacobian(point, direction);
      hessian += outer(typename Pose::Tangent(weight * jacobian), jacobian);
      gradient += weight * direction.dot(offset) * jacobian;
    };
    const Point normal = times(source_from_target.rotation(), targets[pair.layer].normal(pair.target));
    add_row(normal, 1.0 - friction);
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      add_row(Point::Unit(axis), friction);
    }
  }
  return solve_damped(hessian, gradient, 1e-9);
}

}  // namespace detail

/// Iterative closest point (Besl and McKay), from `guess`. The clouds come in layers: points of `sources[k]` pair
/// only with points of `targets[k]`, and all layers move together.
template <RigidPose Pose>
[[nodiscard]] IcpResult<Pose> icp(std::span<const IcpCloud<Pose>> targets, std::span<const IcpCloud<Pose>> sources,
                                  const Pose& guess, const IcpParameters& parameters = {}) {
  IcpResult<Pose> result{guess, {}};
  double gate = std::max(parameters.first_gate, parameters.last_gate);
  for (std::size_t iteration = 0; iteration < parameters.iterations; ++iteration) {
    result.pairs = detail::closest_pairs(targets, sources, result.target_from_source, gate, parameters.max_points);
    const typename Pose::Tangent step = detail::icp_step(targets, sources, result, parameters.friction);
    result.target_from_source = result.target_from_source * Pose::from_tangent(step);
    if (result.pairs.empty() || (gate <= parameters.last_gate && step.norm() < 1e-4)) {
      break;
    }
    // The gate closes quickly once the clouds have stopped moving at its scale.
    gate = std::max(parameters.last_gate, gate * (step.norm() < 0.02 * gate ? 0.6 : 0.9));
  }
  return result;
}

/// The same for one cloud on each side.
template <RigidPose Pose>
[[nodiscard]] IcpResult<Pose> icp(const IcpCloud<Pose>& target, const IcpCloud<Pose>& source, const Pose& guess,
                                  const IcpParameters& parameters = {}) {
  return icp<Pose>({&target, 1}, {&source, 1}, guess, parameters);
}

}  // namespace sdpslam
