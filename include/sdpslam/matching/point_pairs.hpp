#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstddef>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/geometry/pose.hpp"

namespace sdpslam {

/// The moments of a set of point pairs: enough to give their error under any transform, in constant time.
template <RigidPose Pose>
class PointPairs {
 public:
  using Point = typename Pose::Point;

  /// Each point is in its own submap's frame.
  void add(const Point& target, const Point& source) {
    ++count_;
    target_sum_ += target;
    source_sum_ += source;
    squares_ += target.squaredNorm() + source.squaredNorm();
    cross_ += detail::outer(target, source);
  }

  [[nodiscard]] std::size_t size() const { return count_; }

  /// The mean of |target - target_from_source * source|^2, in square metres; zero without pairs.
  [[nodiscard]] double mean_square_error(const Pose& target_from_source) const {
    if (count_ == 0) {
      return 0.0;
    }
    const Square rotation = target_from_source.rotation();
    const Point shift = target_from_source.translation();
    const double sum = squares_ - 2.0 * detail::times(detail::transposed(rotation), cross_).trace() +
                       2.0 * (shift.dot(detail::times(rotation, source_sum_)) - shift.dot(target_sum_));
    return std::max(0.0, sum / static_cast<double>(count_) + shift.squaredNorm());
  }

  void persist(Archive& archive) { archive(count_, target_sum_, source_sum_, squares_, cross_); }

 private:
  using Square = Eigen::Matrix<double, Pose::kDimension, Pose::kDimension>;

  std::size_t count_ = 0;
  Point target_sum_ = Point::Zero();
  Point source_sum_ = Point::Zero();
  double squares_ = 0.0;
  Square cross_ = Square::Zero();
};

}  // namespace sdpslam
