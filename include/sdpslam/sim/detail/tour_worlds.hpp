#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numbers>
#include <utility>
#include <vector>

#include "sdpslam/core/random.hpp"
#include "sdpslam/sim/block.hpp"

namespace sdpslam::sim::detail {

/// A closed line through some corners, which it rounds.
class SmoothWay {
 public:
  /// A corner begins `rounding` metres before its point.
  SmoothWay(std::vector<Point3> corners, double rounding) : corners_(std::move(corners)), rounding_(rounding) {
    corners_.push_back(corners_.front());
    for (std::size_t i = 1; i < corners_.size(); ++i) {
      marks_.push_back(marks_.back() + (corners_[i] - corners_[i - 1]).norm());
    }
  }

  [[nodiscard]] double length() const { return marks_.back(); }

  /// Level, and facing along the way.
  [[nodiscard]] Pose3 at(double metres) const {
    constexpr int kSamples = 8;
    Point3 mean = Point3::Zero();
    for (int i = 0; i < kSamples; ++i) {
      mean += on_line(metres + rounding_ * ((2.0 * i + 1.0) / kSamples - 1.0)) / kSamples;
    }
    const Point3 ahead = on_line(metres + rounding_) - on_line(metres - rounding_);
    return {mean, Eigen::Quaterniond(Eigen::AngleAxisd(std::atan2(ahead.y(), ahead.x()), Point3::UnitZ()))};
  }

 private:
  [[nodiscard]] Point3 on_line(double metres) const {
    metres -= length() * std::floor(metres / length());
    const auto next =
        static_cast<std::size_t>(std::upper_bound(marks_.begin() + 1, marks_.end() - 1, metres) - marks_.begin());
    const double share = (metres - marks_[next - 1]) / (marks_[next] - marks_[next - 1]);
    return corners_[next - 1] + share * (corners_[next] - corners_[next - 1]);
  }

  std::vector<Point3> corners_;
  std::vector<double> marks_{0.0};  ///< Metres to each corner.
  double rounding_;
};

[[nodiscard]] inline SmoothWay town_way() {
  return {{{100, 0, 0}, {250, 0, 0}, {250, 155, 0}, {0, 155, 0}, {0, 0, 0}}, 16.0};
}

/// Houses, parked cars and poles on both sides of that way.
[[nodiscard]] inline std::vector<Block> town_blocks(Random random) {
  std::vector<Block> blocks{{{-300, -300, -1}, {550, 450, 0}}};
  const SmoothWay way = town_way();
  const auto add = [&](double metres, double aside, const Point3& half, double yaw) {
    const Pose3 place = way.at(metres) * Pose3::from_tangent({0.0, aside, 0.0, 0.0, 0.0, yaw});
    for (double near = metres - 40.0; near < metres + 40.0; near += 1.0) {  // Inside a corner it may be in the way.
      const Point3 passing = between(place, way.at(near)).translation();
      if (std::abs(passing.x()) < half.x() + 2.0 && std::abs(passing.y()) < half.y() + 2.0) {
        return;
      }
    }
    blocks.push_back({{-half.x(), -half.y(), 0.0}, {half.x(), half.y(), 2.0 * half.z()}, place});
  };
  for (const double side : {-1.0, 1.0}) {
    for (double metres = 0.0; metres < way.length(); metres += random.uniform(16.0, 30.0)) {
      const Point3 half{random.uniform(4.0, 9.0), random.uniform(4.0, 7.0), random.uniform(2.5, 7.0)};
      const double aside = side * (half.y() + random.uniform(7.0, 14.0));
      add(metres, aside, half, random.normal(0.05));
    }
    for (double metres = 0.0; metres < way.length(); metres += random.uniform(6.0, 30.0)) {
      const bool car = random.uniform() < 0.5;
      add(metres, side * (car ? 4.0 : 6.0), car ? Point3(2.1, 0.9, 0.75) : Point3(0.15, 0.15, 3.0),
          random.normal(0.03));
    }
  }
  return blocks;
}

/// Through the ground floor, up one flight of stairs, back through the upper floor and down another.
[[nodiscard]] inline SmoothWay house_way() {
  return {
      {{8, 2, 0}, {19, 2, 0}, {19, 3.5, 0}, {19, 8.5, 3}, {19, 10, 3}, {1, 10, 3}, {1, 8.5, 3}, {1, 3.5, 0}, {1, 2, 0}},
      1.0};
}

/// Two storeys of 20 m by 12 m, with rooms, furniture and a stairwell 2 m wide at either end.
[[nodiscard]] inline std::vector<Block> house_blocks(Random random) {
  constexpr int kSteps = 16;
  std::vector<Block> blocks{{{-1, -1, -1}, {21, 13, 0}},   {{-1, -1, 5.8}, {21, 13, 6}}, {{-1, -1, 0}, {0, 13, 6}},
                            {{20, -1, 0}, {21, 13, 6}},    {{-1, -1, 0}, {21, 0, 6}},    {{-1, 12, 0}, {21, 13, 6}},
                            {{2, 0, 2.8}, {18, 12, 3}},    {{0, 8.5, 2.8}, {20, 12, 3}}, {{2, 3.5, 0}, {2.2, 8.5, 6}},
                            {{17.8, 3.5, 0}, {18, 8.5, 6}}};
  for (int step = 0; step < kSteps; ++step) {
    for (const double x : {0.0, 18.0}) {
      blocks.push_back({{x, 3.5 + 5.0 * step / kSteps, 0.0}, {x + 2.0, 8.5, 3.0 * (step + 1) / kSteps}});
    }
  }
  for (const double floor : {0.0, 3.0}) {
    const double passage = floor > 0.0 ? 10.0 : 2.0;
    for (const double wall : {6.0, 10.5, 14.5}) {
      const double x = wall + random.uniform(-0.7, 0.7);
      blocks.push_back({{x, 0.0, floor}, {x + 0.15, passage - 0.7, floor + 2.8}});
      blocks.push_back({{x, passage + 0.7, floor}, {x + 0.15, 12.0, floor + 2.8}});
      blocks.push_back({{x, 0.0, floor + 2.1}, {x + 0.15, 12.0, floor + 2.8}});
    }
    for (int piece = 0; piece < 14; ++piece) {
      const Point3 half{random.uniform(0.2, 0.8), random.uniform(0.2, 0.5), random.uniform(0.4, 2.0)};
      const Pose3::Tangent place{
          random.uniform(3.0, 17.0), random.uniform(3.8, 8.2), floor, 0.0, 0.0, random.uniform(0.0, std::numbers::pi)};
      blocks.push_back({{-half.x(), -half.y(), 0.0}, half, Pose3::from_tangent(place)});
    }
  }
  return blocks;
}

}  // namespace sdpslam::sim::detail
