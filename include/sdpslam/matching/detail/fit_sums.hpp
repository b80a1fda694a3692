#pragma once

#include <Eigen/Core>
#include <array>
#include <cstddef>
#include <cstdint>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// How a point's weight falls with its distance: as the Lorentzian (Atlas, appendix C), or as the square of that.
enum class RobustLoss : std::uint8_t { kLorentzian, kGemanMcClure };

/// The quadratic model of a surface fit around one pose.
template <RigidPose Pose>
struct SurfaceFit {
  typename Pose::Matrix information = Pose::Matrix::Zero();
  typename Pose::Tangent pull = Pose::Tangent::Zero();  ///< `information` times the step to the minimum.
  double inliers = 0.0;                                 ///< The points that fit, each counted by its weight.
};

/// Sums the terms of a surface fit over pairs of surfels. Finding a pair is all branches, and weighing it all
/// arithmetic. So pairs are gathered into lanes, one array to each quantity, and weighed by loops that vectorise.
template <RigidPose Pose>
class FitSums {
 public:
  using Piece = Surfel<Pose::kDimension>;

  /// Turns are about `pivot`. A distance well over `tolerance` metres has almost no say.
  FitSums(const typename Pose::Point& pivot, double tolerance, RobustLoss loss)
      : pivot_(pivot.template cast<float>()),
        scale_(static_cast<float>(1.0 / (tolerance * tolerance))),
        squared_(loss == RobustLoss::kGemanMcClure ? 1.0F : 0.0F) {}

  /// Point to plane where either has a normal, else point to point, which counts as one plane across each axis.
  void add(const Piece& own, const Piece& other) {
    if (const bool own_plane = own.oriented(), other_plane = other.oriented(); own_plane || other_plane) {
      add_plane(own, other, own_plane && other_plane ? 1.0F : 0.0F, 0.0F);
      return;
    }
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      Piece across{other.position};
      across.normal[axis] = 1.0F;
      add_plane({own.position}, across, 0.0F, 1.0F);
    }
  }

  /// Call once, after the last pair. `noise` is the part of the information that comes of the normals' differences.
  [[nodiscard]] SurfaceFit<Pose> total(typename Pose::Matrix& noise) {
    flush();
    noise = noise_;
    return fit_;
  }

 private:
  static constexpr std::size_t kLanes = 32;
  static constexpr std::size_t kAxes = Pose::kDimension;
  static constexpr std::size_t kDof = Pose::kDof;
  static constexpr float kPostWeight = 0.3F;  // A post is not hit at the same spot twice.
  using Lanes = std::array<float, kLanes>;
  using Vectors = std::array<Lanes, kAxes>;
  /// Products and sums are in double precision, or a corridor's information could come out indefinite.
  using Wide = Eigen::Matrix<double, kLanes, 1>;
  using Jacobians = std::array<Wide, kDof>;

  void add_plane(const Piece& own, const Piece& other, float both, float post) {
#pragma GCC unroll 3
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      lever_[axis][count_] = own.position.data()[axis] - pivot_.data()[axis];
      offset_[axis][count_] = other.position.data()[axis] - own.position.data()[axis];
      normal_[axis][count_] = own.normal.data()[axis] + other.normal.data()[axis];
      apart_[axis][count_] = own.normal.data()[axis] - other.normal.data()[axis];
    }
    both_[count_] = both;
    post_[count_] = post;
    used_[count_] = 1.0F;
    if (++count_ == kLanes) {
      flush();
    }
  }

  [[nodiscard]] static float dot(const Vectors& a, const Vectors& b, std::size_t lane) {
    const float planar = a[0][lane] * b[0][lane] + a[1][lane] * b[1][lane];
    return kAxes == 2 ? planar : planar + a[kAxes - 1][lane] * b[kAxes - 1][lane];
  }

  /// Pose::plane_jacobian in every lane.
  [[nodiscard]] Jacobians jacobians(const Vectors& normal) const {
    Jacobians rows;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        rows[axis].data()[lane] = normal[axis][lane];
      }
    }
    for (std::size_t row = kAxes; row < kDof; ++row) {
      const std::size_t a = (row + 1) % 3;
      const std::size_t b = (row + 2) % 3;
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        rows[row].data()[lane] = lever_[a][lane] * normal[b][lane] - lever_[b][lane] * normal[a][lane];
      }
    }
    return rows;
  }

  static void add_products(const Jacobians& rows, const Wide& weights, typename Pose::Matrix& sum) {
    for (std::size_t i = 0; i < kDof; ++i) {
      const Wide weighted = weights.cwiseProduct(rows[i]);
      for (std::size_t j = 0; j <= i; ++j) {
        sum.data()[i * kDof + j] = sum.data()[j * kDof + i] += weighted.dot(rows[j]);
      }
    }
  }

  /// The summed normals are not of unit length. They occur in pairs, so dividing by the square needs no root.
  void flush() {
    Wide weights;
    Wide noise_weights;
    Wide pulls;
    Wide inliers;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const float shrink = 1.0F / (dot(normal_, normal_, lane) + 1e-12F);
      const float distance = dot(normal_, offset_, lane);
      const float post = post_[lane];
      const float square = (1.0F - post) * distance * distance * shrink + 0.5F * post * dot(offset_, offset_, lane);
      const float fitness = used_[lane] / (1.0F + square * scale_);
      const float say = fitness * (1.0F - squared_ + squared_ * fitness);
      const float weight = say * (kPostWeight + (1.0F - kPostWeight) * both_[lane]) * shrink;
      weights.data()[lane] = weight;
      noise_weights.data()[lane] = 0.25F * say * both_[lane];
      pulls.data()[lane] = weight * distance;
      inliers.data()[lane] = fitness * (1.0F - post * (1.0F - 1.0F / kAxes));
    }
    const Jacobians rows = jacobians(normal_);
    add_products(rows, weights, fit_.information);
    add_products(jacobians(apart_), noise_weights, noise_);
    for (std::size_t i = 0; i < kDof; ++i) {
      fit_.pull.data()[i] += pulls.dot(rows[i]);
    }
    fit_.inliers += inliers.sum();
    used_ = {};
    count_ = 0;
  }

  typename Piece::Vector pivot_;
  float scale_;
  float squared_;  ///< Flags are numbers here, 0 or 1, since a branch would keep a loop scalar.
  std::size_t count_ = 0;
  Vectors lever_{};
  Vectors offset_{};
  Vectors normal_{};
  Vectors apart_{};
  Lanes both_{};
  Lanes post_{};
  Lanes used_{};
  SurfaceFit<Pose> fit_;
  typename Pose::Matrix noise_ = Pose::Matrix::Zero();
};

}  // namespace sdpslam::detail
