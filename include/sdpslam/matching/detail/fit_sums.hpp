#pragma once

#include <Eigen/Core>
#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/map/surfel.hpp"

namespace sdpslam::detail {

/// How a point's weight falls with its distance: as the Lorentzian (Atlas, appendix C), or as the square of that.
enum class RobustLoss : std::uint8_t { kLorentzian, kGemanMcClure };

/// The quadratic model of a surface fit around one pose.
template <RigidPose Pose>
struct SurfaceFit {
  typename Pose::Matrix information = Pose::Matrix::Zero();
  typename Pose::Tangent gradient = Pose::Tangent::Zero();  ///< `information` times the step to the minimum.
  double inliers = 0.0;                                     ///< The points that fit, each counted by its weight,
  double posts = 0.0;                                       ///< and those of them that lie on no plane.
};

/// Pairs of surfels, over which the terms of a surface fit are summed. Finding a pair is all branches, and weighing it
/// all arithmetic. So pairs are gathered into lanes, one array to each quantity, and weighed by loops that vectorise.
template <RigidPose Pose>
class FitSums {
 public:
  using Piece = Surfel<Pose::kDimension>;

  /// Forgets all pairs, and keeps room for about this many.
  void clear(std::size_t room) {
    count_ = 0;
    blocks_.clear();
    blocks_.reserve(room / kLanes + 2);
  }

  /// Each is in its own frame. Point to plane where either has a normal, else point to point, which counts as one plane
  /// across each axis.
  void add(const Piece& own, const Piece& other) {
    if (const int planes = static_cast<int>(own.oriented()) + static_cast<int>(other.oriented()); planes > 0) {
      add_plane(own, other, static_cast<float>(planes - 1), 0.0F);
      return;
    }

    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      Piece across{other.position};
      across.normal[axis] = 1.0F;
      add_plane({own.position}, across, 0.0F, 1.0F);
    }
  }

  /// Along the others' axes, with turns about the own origin. A distance well over `tolerance` metres has almost no
  /// say. `noise` becomes the part of the information that comes of the normals' differences.
  [[gnu::flatten]] [[nodiscard]] SurfaceFit<Pose> total(const Pose& other_from_own, double tolerance, RobustLoss loss,
                                                        typename Pose::Matrix& noise) const {
    const Weighing weighing{
        other_from_own.rotation().template cast<float>(), other_from_own.translation().template cast<float>(),
        static_cast<float>(1.0 / (tolerance * tolerance)), loss == RobustLoss::kGemanMcClure ? 1.0F : 0.0F};
    SurfaceFit<Pose> fit;
    noise.setZero();
    for (const Block& block : blocks_) {
      weigh(block, weighing, fit, noise);
    }
    return fit;
  }

 private:
  static constexpr std::size_t kLanes = 32;
  static constexpr std::size_t kAxes = Pose::kDimension;
  static constexpr std::size_t kDof = Pose::kDof;
  static constexpr float kPostWeight = 0.3F;  // A post is not hit at the same spot twice.
  // In space, a post is mostly the mean of a voxel's leaves, and two of those lie decimetres apart.
  static constexpr float kPostSharpness = kAxes == 2 ? 0.5F : 0.1F;
  static constexpr float kPostPairWeight = kAxes == 2 ? 1.0F : 0.3F;
  using Lanes = std::array<float, kLanes>;
  using Vectors = std::array<Lanes, kAxes>;
  /// Products and sums are in double precision, or a corridor's information could come out indefinite.
  using Wide = Eigen::Matrix<double, kLanes, 1>;
  using Jacobians = std::array<Wide, kDof>;

  /// Flags are numbers here, 0 or 1, since a branch would keep a loop scalar.
  struct Block {
    Vectors own_position;
    Vectors own_normal;
    Vectors other_position;
    Vectors other_normal;
    Lanes both;
    Lanes post;
    Lanes used;
  };

  struct Weighing {
    Eigen::Matrix<float, Pose::kDimension, Pose::kDimension> rotation;
    typename Piece::Vector shift;
    float scale;
    float squared;
  };

  void add_plane(const Piece& own, const Piece& other, float both, float post) {
    const std::size_t lane = count_++ % kLanes;
    Block& block = lane == 0 ? blocks_.emplace_back() : blocks_.back();
#pragma GCC unroll 3
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      block.own_position[axis][lane] = own.position.data()[axis];
      block.own_normal[axis][lane] = own.normal.data()[axis];
      block.other_position[axis][lane] = other.position.data()[axis];
      block.other_normal[axis][lane] = other.normal.data()[axis];
    }
    block.both[lane] = both;
    block.post[lane] = post;
    block.used[lane] = 1.0F;
  }

  [[nodiscard]] static float dot(const Vectors& a, const Vectors& b, std::size_t lane) {
    const float planar = a[0][lane] * b[0][lane] + a[1][lane] * b[1][lane];
    return kAxes == 2 ? planar : planar + a[kAxes - 1][lane] * b[kAxes - 1][lane];
  }

  /// Pose::plane_jacobian in every lane.
  [[nodiscard]] static Jacobians jacobians(const Vectors& lever, const Vectors& normal) {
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
        rows[row].data()[lane] = lever[a][lane] * normal[b][lane] - lever[b][lane] * normal[a][lane];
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
  static void weigh(const Block& block, const Weighing& by, SurfaceFit<Pose>& fit, typename Pose::Matrix& noise) {
    Vectors lever;
    Vectors offset;
    Vectors normal;
    Vectors apart;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const float* const row = by.rotation.data() + axis;
      const float shift = by.shift.data()[axis];
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        const auto turned = [&](const Vectors& own) {
          const float planar = row[0] * own[0][lane] + row[kAxes] * own[1][lane];
          return kAxes == 2 ? planar : planar + row[kAxes * (kAxes - 1)] * own[kAxes - 1][lane];
        };
        const float position = turned(block.own_position) + shift;
        const float facing = turned(block.own_normal);
        lever[axis][lane] = position - shift;
        offset[axis][lane] = block.other_position[axis][lane] - position;
        normal[axis][lane] = facing + block.other_normal[axis][lane];
        apart[axis][lane] = facing - block.other_normal[axis][lane];
      }
    }
    Wide weights;
    Wide noise_weights;
    Wide weighted;
    Wide inliers;
    Wide posts;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const float shrink = 1.0F / (dot(normal, normal, lane) + 1e-12F);
      const float distance = dot(normal, offset, lane);
      const float post = block.post[lane];
      const float square =
          (1.0F - post) * distance * distance * shrink + kPostSharpness * post * dot(offset, offset, lane);
      const float fitness = block.used[lane] / (1.0F + square * by.scale);
      const float say = fitness * (1.0F - by.squared + by.squared * fitness);
      const float weight = say * (kPostWeight + (1.0F - kPostWeight) * block.both[lane]) * shrink *
                           (1.0F - post + post * kPostPairWeight);
      weights.data()[lane] = weight;
      noise_weights.data()[lane] = 0.25F * say * block.both[lane];
      weighted.data()[lane] = weight * distance;
      posts.data()[lane] = fitness * post / kAxes;
      inliers.data()[lane] = fitness * (1.0F - post * (1.0F - 1.0F / kAxes));
    }
    const Jacobians rows = jacobians(lever, normal);
    add_products(rows, weights, fit.information);
    add_products(jacobians(lever, apart), noise_weights, noise);
    for (std::size_t i = 0; i < kDof; ++i) {
      fit.gradient.data()[i] += weighted.dot(rows[i]);
    }
    fit.inliers += inliers.sum();
    fit.posts += posts.sum();
  }

  std::vector<Block> blocks_;
  std::size_t count_ = 0;
};

}  // namespace sdpslam::detail
