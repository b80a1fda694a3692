#pragma once

#include <algorithm>
#include <complex>
#include <concepts>
#include <cstddef>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/upright.hpp"
#include "sdpslam/geometry/pose.hpp"
#include "sdpslam/topology/factor.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// The robot's way through the closed segments as they are placed, on which readings are hung.
template <RigidPose Pose>
struct Way {
  const SegmentGraph<Pose>& graph;
  Trajectory<Pose> scans;
  std::vector<std::size_t> keys;  ///< The scan of each key scan.

  /// The robot at a stamp close to that of this scan.
  [[nodiscard]] Pose pose_at(std::size_t scan, double stamp) const {
    const bool later = stamp > scans[scan].stamp;
    for (std::size_t next = later ? scan + 1 : scan - 1; next < scans.size() && !breaks(scan, next);
         next = later ? next + 1 : next - 1) {
      const double span = scans[next].stamp - scans[scan].stamp;
      if (span == 0.0 || (span > 0.0) != later) {
        break;
      }
      if (const double share = (stamp - scans[scan].stamp) / span; share <= 1.0) {
        return interpolate(scans[scan].pose, scans[next].pose, share);
      }
      scan = next;
    }
    return scans[scan].pose;
  }

  /// The nearest key scan to which tracking was not broken.
  [[nodiscard]] std::size_t key_of(std::size_t scan) const {
    const auto next = static_cast<std::size_t>(std::ranges::lower_bound(keys, scan) - keys.begin());
    return next > 0 && scan - keys[next - 1] < keys[next] - scan && !breaks(keys[next - 1], scan) ? next - 1 : next;
  }

  [[nodiscard]] Moment<Pose> moment(std::size_t key, const Pose& map_from_robot) const {
    const StampedPose<Pose>& at = scans[keys[key]];
    return {key, between(at.pose, map_from_robot), at.segment,
            between(graph.segments[at.segment].map_from_segment, map_from_robot)};
  }

  [[nodiscard]] Pose pose_of(const Moment<Pose>& moment) const {
    return scans[keys[moment.key]].pose * moment.key_from_robot;
  }

  /// Whether tracking broke, or another recording began, between two scans.
  [[nodiscard]] bool breaks(std::size_t a, std::size_t b) const {
    const auto [first, last] = std::minmax(scans[a].segment, scans[b].segment);
    return std::ranges::any_of(std::span(graph.segments).subspan(first + 1, last - first),
                               &SegmentNode<Pose>::starts_anew);
  }
};

/// Something that came with a scan, which is counted among all of the map's.
template <std::copyable Value>
struct AtScan {
  std::size_t scan = 0;
  Value value{};

  void persist(Archive& archive) { archive(scan, value); }
};

/// The pose, turned about z only, that takes each second point of these pairs nearest to the first. There is at least
/// one.
template <RigidPose Pose>
[[nodiscard]] Pose level_fit(std::span<const std::pair<typename Pose::Point, typename Pose::Point>> pairs) {
  using Point = typename Pose::Point;
  Point to = Point::Zero();
  Point from = Point::Zero();
  for (const auto& [first, second] : pairs) {
    to += first / static_cast<double>(pairs.size());
    from += second / static_cast<double>(pairs.size());
  }
  std::complex<double> turn;
  for (const auto& [first, second] : pairs) {
    turn += std::complex(first.x() - to.x(), first.y() - to.y()) *
            std::complex(second.x() - from.x(), from.y() - second.y());
  }
  return shifted<Pose>(to) * projected<Pose>(lifted(Pose2(0.0, 0.0, std::arg(turn)))) * shifted<Pose>(-from);
}

/// Keeps a frame about as level as the map, where its factors leave that open.
template <RigidPose Pose>
void hold_level([[maybe_unused]] std::size_t frame, [[maybe_unused]] Factors<Pose>& factors) {
  if constexpr (Pose::kDimension == 3) {
    const auto tilt = [](const Pose& map_from_frame) {
      constexpr double kSigma = 0.05;  // Radians.
      const Point3 up = map_from_frame.orientation() * Point3::UnitZ();
      return Residual{up.x() / kSigma, up.y() / kSigma, 0.0, 0.0, 0.0, 0.0};
    };
    factors.all.push_back({.to = frame, .residual = tilt});
  }
}

/// An error of position in standard deviations. That of its height is infinite where none was measured.
template <int Dimension>
[[nodiscard]] Residual position_residual(const Eigen::Matrix<double, Dimension, 1>& error, double sigma,
                                         double height_sigma) {
  return Residual{
      error.x() / sigma, error.y() / sigma, Dimension == 3 ? error[Dimension - 1] / height_sigma : 0.0, 0.0, 0.0, 0.0};
}

inline constexpr double kUnmeasured = std::numeric_limits<double>::infinity();
/// The leeway of a reading that is believed however far off the map is, in standard deviations.
inline constexpr double kAnyLeeway = 1e6;

}  // namespace sdpslam::detail
