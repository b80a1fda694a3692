#pragma once

#include "sdpslam/matching/detail/surface_alignment.ipp"

namespace sdpslam::detail {

/// `fit_surfaces`, pair by pair and in double precision: its oracle, and its benchmark's baseline.
template <RigidPose Pose, SurfaceLookup<Pose::kDimension> Target>
[[nodiscard]] SurfaceFit<Pose> plain_fit(const Target& target, Surfels<Pose> source, const Pose& target_from_source,
                                         double tolerance, RobustLoss loss = RobustLoss::kGemanMcClure) {
  using Point = typename Pose::Point;
  using Tangent = typename Pose::Tangent;
  using Piece = Surfel<Pose::kDimension>;
  constexpr double kPostWeight = 0.3;  // A post is not hit at the same spot twice.
  SurfaceFit<Pose> fit;
  typename Pose::Matrix noise = Pose::Matrix::Zero();
  const auto robust = [scale = 1.0 / (tolerance * tolerance)](double square) { return 1.0 / (1.0 + square * scale); };
  const auto say = [loss](double fitness) { return loss == RobustLoss::kLorentzian ? fitness : fitness * fitness; };
  const auto add = [&fit](const Tangent& jacobian, double distance, double weight) {
    const Tangent weighted = weight * jacobian;
    fit.information += outer(weighted, jacobian);
    fit.gradient += distance * weighted;
  };
  for_each_pair(target, source, target_from_source, [&](const Piece& own, const Piece& other) {
    const Point point = own.position.template cast<double>();
    const Point offset = Point(other.position.template cast<double>()) - point;
    if (own.oriented() || other.oriented()) {
      const bool both = own.oriented() && other.oriented();
      const Point normal =
          Point(typename Piece::Vector(own.normal + other.normal).template cast<double>()).normalized();
      const double distance = normal.dot(offset);
      const double fitness = robust(distance * distance);
      const double weight = say(fitness) * (both ? 1.0 : kPostWeight);
      add(Pose::plane_jacobian(point, normal), distance, weight);
      fit.inliers += fitness;
      if (both) {
        const Tangent apart =
            Pose::plane_jacobian(point, typename Piece::Vector(own.normal - other.normal).template cast<double>());
        noise += outer(Tangent(0.25 * weight * apart), apart);
      }
    } else {
      const bool planar = Pose::kDimension == 2;
      const double fitness = robust((planar ? 0.5 : 0.1) * offset.squaredNorm());
      for (int axis = 0; axis < Pose::kDimension; ++axis) {
        Point along = Point::Zero();
        along[axis] = 1.0;
        add(Pose::plane_jacobian(point, along), offset[axis], say(fitness) * kPostWeight * (planar ? 1.0 : 0.3));
      }
      fit.inliers += fitness;
    }
  });
  discount_noise<Pose>(fit, fit.information - noise);
  if constexpr (Pose::kDimension == 3) {
    discount_stray(fit);
  }
  fit.information /= kPointSigma * kPointSigma;
  fit.gradient /= kPointSigma * kPointSigma;
  return fit;
}

}  // namespace sdpslam::detail
