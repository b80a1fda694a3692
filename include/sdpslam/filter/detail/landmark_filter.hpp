#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/detail/joint_poses.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/scan/detail/landmarks.hpp"
#include "sdpslam/scan/sonar_scan.hpp"

namespace sdpslam::detail {

/// The robot with lines and points in one Kalman filter, and nearest-neighbour gating (Bosse et al., Atlas, appendix
/// A).
class LandmarkFilter {
 public:
  /// What a correction may change: each also all before it.
  enum class Change : std::uint8_t { kRobot, kEstimates, kExtents };

  [[nodiscard]] std::size_t size() const { return items_.size(); }
  [[nodiscard]] std::size_t confirmed() const {
    return static_cast<std::size_t>(
        std::count_if(items_.begin(), items_.end(), [](const Item& item) { return item.sightings >= kConfirmed; }));
  }
  [[nodiscard]] UncertainPose<Pose2> robot() const { return poses_.robot(); }

  void place(const UncertainPose<Pose2>& robot) { poses_.place(robot); }
  void move(const UncertainPose<Pose2>& step) {
    poses_.move(step);
    ++moves_;
  }

  /// Gives the share of the landmark that the map holds.
  double correct(const Landmark& landmark, Change change) {
    const std::optional<Sighting> sighting =
        nearest(kGate, [&](std::size_t item) { return sighting_of(item, landmark); });
    return sighting ? apply(*sighting, landmark.half_length, change) : 0.0;
  }

  /// Gives whether the map explains the echo, whose range errs by `sigma` metres.
  bool correct(const Echo& echo, double sigma, Change change) {
    constexpr double kRangeGate = 6.0;
    const auto among = [&](bool lines) {
      return nearest(kRangeGate, [&](std::size_t item) {
        return items_[item].line == lines ? sighting_of(item, echo, sigma) : std::nullopt;
      });
    };
    // A wall's echo would drag along any edge in that wall that lies abeam.
    std::optional<Sighting> sighting = among(true);
    sighting = sighting ? sighting : among(false);
    if (sighting) {
      apply(*sighting, 0.0, change);
    }
    return sighting.has_value();
  }

  /// A landmark stays on trial until it has been seen a few times.
  void add_if_new(const Landmark& landmark) {
    if (!nearest(2.0 * kGate, [&](std::size_t item) { return sighting_of(item, landmark); })) {
      poses_.add({landmark.pose, landmark.sigma.cwiseAbs2().asDiagonal()});
      items_.push_back({landmark.line, -landmark.half_length, landmark.half_length, 1, moves_});
    }
  }

  /// Removes the landmarks on trial that have not been seen lately, or `all` of them.
  void prune(bool all) {
    constexpr std::size_t kPatience = 4;
    for (std::size_t i = items_.size(); i-- > 0;) {
      if (items_[i].sightings < kConfirmed && (all || moves_ >= items_[i].last_seen + kPatience)) {
        poses_.remove(i);
        items_.erase(items_.begin() + static_cast<std::ptrdiff_t>(i));
      }
    }
  }

  /// In the map's frame.
  [[nodiscard]] std::vector<Landmark> landmarks() const {
    std::vector<Landmark> all;
    for (std::size_t i = 0; i < items_.size(); ++i) {
      const Item& item = items_[i];
      // Much of each variance is shared with the neighbours, and does not bend the map.
      const Eigen::Vector3d own = 0.25 * poses_.covariance(i).diagonal();
      const double position = std::sqrt(0.02 * 0.02 + (item.line ? own.y() : 0.5 * (own.x() + own.y())));
      const double length = item.high - item.low;
      all.push_back({item.line, poses_.item(i) * Pose2(0.5 * (item.low + item.high), 0.0, 0.0),
                     item.line ? Eigen::Vector3d(0.0, position, std::sqrt(own.z()) + 0.02 / length)
                               : Eigen::Vector3d(position, position, 0.0),
                     0.5 * length});
    }
    return all;
  }

  void persist(Archive& archive) {
    archive(poses_, moves_);
    archive.list(items_, [&archive](Item& item) {
      archive(item.line, item.low, item.high, item.sightings, item.last_seen);
      archive.require_length(item.low);
      archive.require_length(item.high);
    });
    archive.require(items_.size() == poses_.size(), "the landmarks are not as many as their poses");
  }

 private:
  static constexpr double kGate = 9.2;   ///< Chi-square at 99%, for two degrees of freedom.
  static constexpr double kSlack = 0.3;  ///< Metres by which a line may be longer than it has been seen.
  static constexpr double kNear = 1.0;   ///< Metres beyond which no pair is tried.
  static constexpr std::size_t kConfirmed = 3;

  struct Item {
    bool line = false;
    double low = 0.0;  ///< A line's ends, in metres along it.
    double high = 0.0;
    std::size_t sightings = 0;
    std::size_t last_seen = 0;
  };

  [[nodiscard]] Pose2 in_item(std::size_t item, const Pose2& robot_from_seen) const {
    return between(poses_.item(item), poses_.robot().mean * robot_from_seen);
  }

  [[nodiscard]] bool reaches(std::size_t item, double middle, double half_length) const {
    return middle + half_length > items_[item].low - kSlack && middle - half_length < items_[item].high + kSlack;
  }

  [[nodiscard]] std::optional<Sighting> sighting_of(std::size_t item, const Landmark& landmark) const {
    if (items_[item].line != landmark.line) {
      return std::nullopt;
    }
    const Pose2 seen = in_item(item, landmark.pose);
    if (std::abs(seen.y()) > kNear ||
        (landmark.line ? seen.rotation()(0, 0) < 0.8 || !reaches(item, seen.x(), landmark.half_length)
                       : std::abs(seen.x()) > kNear)) {
      return std::nullopt;
    }
    const Eigen::Matrix3d turn = Pose2(0.0, 0.0, landmark.line ? 0.0 : seen.yaw()).adjoint();
    return Sighting{item, landmark.pose, Eigen::Vector3d::Zero(), congruent(turn, landmark.information())};
  }

  /// A wall answers from the foot of the perpendicular, and an edge from anywhere in the cone.
  [[nodiscard]] std::optional<Sighting> sighting_of(std::size_t item, const Echo& echo, double sigma) const {
    constexpr double kConeSlack = 0.06;
    const Echo seen{in_item(item, echo.sonar), echo.range, echo.half_cone};
    const bool line = items_[item].line;
    const Point2 out = line ? Point2(0.0, std::max(seen.sonar.y(), 0.0)) : seen.sonar.translation();
    if (std::abs(out.norm() - echo.range) > kNear || !seen.covers(-out, kConeSlack) ||
        (line && !reaches(item, seen.sonar.x(), std::min(1.5, items_[item].high - items_[item].low)))) {
      return std::nullopt;
    }
    const Eigen::Vector3d axis(out.x() / out.norm(), out.y() / out.norm(), 0.0);
    return Sighting{item, echo.sonar, echo.range * axis, outer<3>(axis / sigma, axis / sigma)};
  }

  template <std::invocable<std::size_t> Sight>
  [[nodiscard]] std::optional<Sighting> nearest(double gate, const Sight& sight) const {
    std::optional<Sighting> best;
    for (std::size_t item = 0; item < items_.size(); ++item) {
      if (const std::optional<Sighting> sighting = sight(item)) {
        if (const double distance = poses_.square_mahalanobis(*sighting); distance < gate) {
          gate = distance;
          best = sighting;
        }
      }
    }
    return best;
  }

  /// Gives the share of what was seen that lay within the item's known extent.
  double apply(const Sighting& sighting, double half_length, Change change) {
    poses_.update(sighting, change != Change::kRobot);
    Item& item = items_[sighting.item];
    const double middle = in_item(sighting.item, sighting.robot_from_seen).x();
    const double shared =
        std::min(middle + half_length, item.high + kSlack) - std::max(middle - half_length, item.low - kSlack);
    if (change == Change::kExtents) {
      item.sightings += item.last_seen < moves_ ? 1 : 0;
      item.last_seen = moves_;
      item.low = item.line ? std::min(item.low, middle - half_length) : 0.0;
      item.high = item.line ? std::max(item.high, middle + half_length) : 0.0;
    }
    return half_length > 0.0 ? std::clamp(0.5 * shared / half_length, 0.0, 1.0) : 1.0;
  }

  JointPoses poses_;
  std::vector<Item> items_;
  std::size_t moves_ = 0;
};

}  // namespace sdpslam::detail
