#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/detail/surfel_index.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"

namespace sdpslam::detail {

/// A lidar whose beams all point a little too low or too high sees the ground as a cone, and every match then tilts the
/// map the same way: a fifth of a degree lifts a street by metres. Two cones about different places do not fit each
/// other, and this learns the angle from that.
template <SpatialPose Pose>
class ElevationBias {
 public:
  void correct(Scan<Pose>& scan) const { raise(scan, angle_); }

  /// Takes a corrected scan, and the step to it.
  void learn(const Scan<Pose>& scan, const Pose& step) {
    constexpr double kApart = 4.0;  // Metres.
    way_ = way_ * step;
    if (samples_.size() >= kEnough || (!earlier_.hits.empty() && way_.translation().norm() < kApart)) {
      return;
    }
    const double before = angle_;
    if (const std::optional<double> left = measure(scan)) {
      samples_.insert(std::ranges::upper_bound(samples_, angle_ + *left), angle_ + *left);
      const double middle = samples_[samples_.size() / 2];
      const double error = (samples_[samples_.size() * 3 / 4] - samples_[samples_.size() / 4]) /
                           std::sqrt(static_cast<double>(samples_.size()));
      const bool clear = samples_.size() >= 5 && std::abs(middle) > std::max(3.0 * error, 0.001);
      angle_ = clear ? std::clamp(middle, -kMost, kMost) : 0.0;
    }
    earlier_ = {samples_.size() < kEnough ? scan.hits : std::vector<Beam<Pose::kDimension>>(), {}};
    raise(earlier_, angle_ - before);
    way_ = Pose();
  }

  void persist(Archive& archive) {
    archive(earlier_, way_, samples_, angle_);
    archive.require(std::abs(angle_) <= kMost, "a lidar's elevation is off by more than it can be");
  }

 private:
  using Vector = typename Beam<Pose::kDimension>::Vector;

  static constexpr int kUnknowns = Pose::kDof + 1;
  static constexpr std::size_t kEnough = 100;
  static constexpr double kMost = 0.01;  ///< Radians.

  /// How a beam's end moves for each radian by which it is raised.
  [[nodiscard]] static Vector lift(const Beam<Pose::kDimension>& beam) {
    const Vector ray = beam.end - beam.origin;
    const float level = std::max(std::hypot(ray.x(), ray.y()), 1e-3F);
    return {-ray.z() * ray.x() / level, -ray.z() * ray.y() / level, level};
  }

  static void raise(Scan<Pose>& scan, double angle) {
    for (std::size_t i = 0; angle != 0.0 && i < scan.hits.size(); ++i) {
      scan.hits[i].end += static_cast<float>(angle) * lift(scan.hits[i]);
    }
  }

  /// The angle that is still missing, fitted together with the pose, if the two scans tell it.
  [[nodiscard]] std::optional<double> measure(const Scan<Pose>& scan) const {
    using Row = ColumnVector<kUnknowns>;
    std::vector<Surfel<Pose::kDimension>> known;
    known.reserve(earlier_.hits.size());
    for (const Beam<Pose::kDimension>& beam : earlier_.hits) {
      known.push_back({beam.end, beam.normal});
    }
    const BasicSurfelIndex<Pose::kDimension> index(known, 2.0 * kSurfelPitch<3>);
    const SurfelMover<Pose::kDimension> mover(way_);
    std::vector<std::pair<Row, double>> pairs;
    for (const Beam<Pose::kDimension>& beam : scan.hits) {
      const Surfel<Pose::kDimension> own{beam.end, beam.normal};
      if (const Surfel<Pose::kDimension>* near = own.oriented() ? index.nearest(mover(own)) : nullptr;
          near != nullptr && near->oriented()) {
        const Surfel<Pose::kDimension> other = mover.back(*near);
        const Vector normal = (own.normal + other.normal).normalized();
        Row row;
        row << Pose::plane_jacobian(own.position.template cast<double>(), normal.template cast<double>()),
            own.normal.dot(lift(beam)) -
                near->normal.dot(lift(earlier_.hits[static_cast<std::size_t>(near - known.data())]));
        pairs.emplace_back(row, normal.dot(other.position - own.position));
      }
    }
    Row solution = Row::Zero();
    SquareMatrix<kUnknowns> covariance = SquareMatrix<kUnknowns>::Identity();
    for (int round = 0; round < 4; ++round) {
      SquareMatrix<kUnknowns> information = SquareMatrix<kUnknowns>::Identity();
      Row gradient = Row::Zero();
      for (const auto& [row, distance] : pairs) {
        const double left = distance - row.dot(solution);
        const double weight = 1.0 / (kPointSigma * kPointSigma + 4.0 * left * left);
        information += outer<kUnknowns>(row, weight * row);
        gradient += weight * distance * row;
      }
      covariance = inverted(information);
      solution = times(covariance, gradient);
    }
    return covariance(6, 6) < 0.002 * 0.002 ? std::optional(solution[6]) : std::nullopt;
  }

  Scan<Pose> earlier_;
  Pose way_;                     ///< Since that one.
  std::vector<double> samples_;  ///< Ascending.
  double angle_ = 0.0;           ///< By which beams are raised, in radians.
};

}  // namespace sdpslam::detail
