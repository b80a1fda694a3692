#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"

namespace sdpslam::detail {

/// A balanced k-d tree without nodes: the middle point of each range splits that range.
template <int Dimension>
class KdTree {
 public:
  using Point = Eigen::Matrix<double, Dimension, 1>;

  KdTree() = default;
  explicit KdTree(std::vector<Point> points) : points_(std::move(points)), axes_(points_.size()) {
    build(0, points_.size());
  }

  /// In the tree's own order, to which all indices refer.
  [[nodiscard]] const std::vector<Point>& points() const { return points_; }

  /// The point nearest to `query`, if one is closer than `radius`.
  [[nodiscard]] std::optional<std::size_t> nearest(const Point& query, double radius) const {
    std::optional<std::size_t> best;
    double bound = radius * radius;
    search(0, points_.size(), query, bound, [&](std::size_t index, double square) {
      best = index;
      bound = square;
    });
    return best;
  }

  /// Calls `visit(point)` for each point closer to `query` than `radius`.
  template <std::invocable<const Point&> Visit>
  void within(const Point& query, double radius, Visit visit) const {
    search(0, points_.size(), query, radius * radius,
           [&](std::size_t index, double /*square*/) { visit(points_[index]); });
  }

  /// Building it again would change the order of the points.
  void persist(Archive& archive) {
    archive.list(points_, [&archive](Point& point) { archive.position(point); });
    archive.list(axes_, [&archive](std::uint8_t& axis) {
      archive(axis);
      archive.require(axis < Dimension, "a k-d tree splits along no axis");
    });
    archive.require(axes_.size() == points_.size(), "a k-d tree does not fit its points");
  }

 private:
  static constexpr std::size_t kLeaf = 8;

  void build(std::size_t begin, std::size_t end) {  // NOLINT(misc-no-recursion): the depth is logarithmic.
    if (end - begin <= kLeaf) {
      return;
    }
    Point low = points_[begin];
    Point high = low;
    for (std::size_t i = begin; i < end; ++i) {
      low = low.cwiseMin(points_[i]);
      high = high.cwiseMax(points_[i]);
    }
    Eigen::Index axis = 0;
    (high - low).maxCoeff(&axis);
    const std::size_t middle = (begin + end) / 2;
    Point* const data = points_.data();
    std::nth_element(data + begin, data + middle, data + end,
                     [axis](const Point& a, const Point& b) { return a[axis] < b[axis]; });
    axes_[middle] = static_cast<std::uint8_t>(axis);
    build(begin, middle);
    build(middle + 1, end);
  }

  /// Reports the points whose square distance is under `bound`, which `found` may lower on the way.
  template <std::invocable<std::size_t, double> Found>
  // NOLINTNEXTLINE(misc-no-recursion)
  void search(std::size_t begin, std::size_t end, const Point& query, const double& bound, const Found& found) const {
    const auto test = [&](std::size_t index) {
      if (const double square = (points_[index] - query).squaredNorm(); square < bound) {
        found(index, square);
      }
    };
    while (end - begin > kLeaf) {
      const std::size_t middle = (begin + end) / 2;
      const double offset = query[axes_[middle]] - points_[middle][axes_[middle]];
      const bool below = offset < 0.0;
      search(below ? begin : middle + 1, below ? middle : end, query, bound, found);
      if (offset * offset >= bound) {
        return;
      }
      test(middle);
      begin = below ? middle + 1 : begin;
      end = below ? end : middle;
    }
    for (std::size_t i = begin; i < end; ++i) {
      test(i);
    }
  }

  std::vector<Point> points_;
  std::vector<std::uint8_t> axes_;
};

}  // namespace sdpslam::detail
