#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <vector>

#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/detail/surfaces.hpp"

namespace sdpslam::detail {

/// What is left of the robot's motion in a cloud that was deskewed by a guess. A phase runs from -1/2 at the sweep's
/// first point to 1/2 at its last.
template <SpatialPose Pose>
struct SweepBend {
  double middle = 0.0;                                   ///< Its time from the stamp,
  double duration = 1.0;                                 ///< and that of the sweep.
  typename Pose::Tangent drift = Pose::Tangent::Zero();  ///< Over the whole sweep.
  typename Pose::Point swing = Pose::Point::Zero();      ///< The turn that goes with the square of the phase.

  [[nodiscard]] double phase(double time) const { return (time - middle) / duration; }
  [[nodiscard]] static double bow(double phase) { return std::min(phase * phase, 0.25) - 1.0 / 12.0; }

  /// Moves a beam of this time to where it belongs, if the sweep's middle stays.
  [[nodiscard]] Pose at(double time) const {
    typename Pose::Tangent tangent = phase(time) * drift;
    for (int axis = 0; axis < 3; ++axis) {
      tangent[3 + axis] += bow(phase(time)) * swing[axis];
    }
    return Pose::from_tangent(tangent);
  }
};

/// Aligns a cloud whose points carry times, and bends it until it fits: 15 unknowns in place of 6.
template <SpatialPose Pose>
class SweepFit {
 public:
  SweepFit(const Surfaces<Pose>& target, Surfels<Pose> points, std::span<const float> times)
      : target_(target), points_(points), times_(times) {}

  /// Improves both. `expected(pose)` is the drift that the way from the sweep before to `pose` suggests, from which the
  /// true one differs by about `spread`.
  template <std::invocable<const Pose&> Expected>
  void solve(Pose& pose, SweepBend<Pose>& bend, const Expected& expected, const typename Pose::Tangent& spread) const {
    constexpr int kMostSteps = 14;
    double tolerance = 4.0 * kFinalTolerance;
    for (int i = 0; i < kMostSteps; ++i) {
      Equations equations = linearise(pose, bend, tolerance);
      const typename Pose::Tangent surprise = expected(pose) - bend.drift;
      for (int axis = 0; axis < 6; ++axis) {
        equations.hold(axis, 0.0, axis < 3 ? 0.05 : 0.02);
        equations.hold(6 + axis, surprise[axis], spread[axis]);
      }
      for (int axis = 0; axis < 3; ++axis) {
        equations.hold(12 + axis, -bend.swing[axis], spread[3 + axis]);
      }
      const Unknowns step = equations.information.llt().solve(equations.gradient);
      const Pose shift = Pose::from_tangent(step.template head<6>());
      const Pose further = Pose::from_tangent(step.template segment<6>(6));
      pose = pose * shift;
      bend.drift += step.template segment<6>(6);
      bend.swing += step.template tail<3>();
      const double moved = shift.translation().norm() + 4.0 * shift.turn() + 2.0 * further.turn();
      if (tolerance <= kFinalTolerance && moved < 5e-3) {
        break;
      }
      if (moved < 0.2 * tolerance || i >= kMostSteps / 2) {
        tolerance = std::max(0.5 * tolerance, kFinalTolerance);
      }
    }
  }

 private:
  static constexpr int kUnknowns = 2 * Pose::kDof + Pose::kDimension;
  using Unknowns = ColumnVector<kUnknowns>;

  struct Equations {
    SquareMatrix<kUnknowns> information = SquareMatrix<kUnknowns>::Zero();  ///< Only its lower half.
    Unknowns gradient = Unknowns::Zero();

    /// With heavy tails.
    void hold(int unknown, double step, double sigma) {
      const double weight = 1.0 / (sigma * sigma + step * step / 9.0);
      information(unknown, unknown) += weight;
      gradient[unknown] += weight * step;
    }
  };

  [[nodiscard]] Equations linearise(const Pose& pose, const SweepBend<Pose>& bend, double tolerance) const {
    Equations equations;
    const SurfelMover<Pose::kDimension> mover(pose);
    for (std::size_t i = 0; i < points_.size(); ++i) {
      const Surfel<Pose::kDimension> own = transformed(bend.at(times_[i]), points_[i]);
      const Surfel<Pose::kDimension>* near = target_.nearest(mover(own));
      if (near == nullptr || !near->oriented()) {
        continue;
      }
      const Surfel<Pose::kDimension> other = mover.back(*near);
      const double distance = other.normal.dot(other.position - own.position);
      const double fitness = 1.0 / (1.0 + distance * distance / (tolerance * tolerance));
      const double weight = (own.oriented() ? 1.0 : 0.3) * fitness * fitness / (kPointSigma * kPointSigma);
      const typename Pose::Tangent rigid =
          Pose::plane_jacobian(own.position.template cast<double>(), other.normal.template cast<double>());
      const double phase = bend.phase(times_[i]);
      Unknowns row;
      for (int k = 0; k < kUnknowns; ++k) {
        row[k] = k < 6 ? rigid[k] : k < 12 ? phase * rigid[k - 6] : SweepBend<Pose>::bow(phase) * rigid[k - 9];
      }
      for (int k = 0; k < kUnknowns; ++k) {
        equations.gradient[k] += weight * distance * row[k];
        for (int j = k; j < kUnknowns; ++j) {
          equations.information(j, k) += weight * row[k] * row[j];
        }
      }
    }
    return equations;
  }

  const Surfaces<Pose>& target_;
  Surfels<Pose> points_;
  std::span<const float> times_;
};

}  // namespace sdpslam::detail
