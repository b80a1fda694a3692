#pragma once

#include <Eigen/Geometry>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <map>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/matching/detail/pose_search.hpp"
#include "sdpslam/slam/detail/verdict/sightings.hpp"
#include "sdpslam/slam/verdict.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Checks a map against itself.
template <RigidPose Pose>
class MapCheck {
 public:
  /// `upheaval` is a segment that found nearly all loose things changed.
  [[nodiscard]] static Verdict of(const Trajectory<Pose>& trajectory, std::span<const PlacedScan<Pose>> scans,
                                  const SegmentGraph<Pose>& graph, std::optional<std::size_t> upheaval = {}) {
    MapCheck check(trajectory);
    if (!trajectory.empty()) {
      check.find_untied(graph);
      check.find_adrift(graph);
      check.find_unclosed(graph);
      if (upheaval) {
        const std::size_t scan = check.first_of(*upheaval);
        check.add(DoubtKind::kOtherStorey, trajectory[scan].pose.translation(), graph.segments[*upheaval].sight, scan,
                  scan);
      }
      check.find_clashes(scans);
      for (Doubt& doubt : check.verdict_.doubts) {
        doubt.blame = check.blame(graph, doubt);
      }
    }
    return std::move(check.verdict_);
  }

 private:
  using Point = typename Pose::Point;
  static constexpr double kLoose = 1.3;        ///< Metres of standard deviation,
  static constexpr double kLooseAngle = 0.12;  ///< and radians.
  static constexpr double kLeastRadius = 2.0;  ///< Metres.

  /// What two stretches of the way make of each other's marks.
  struct Crossing {
    std::array<double, kNormalBins> balance{};  ///< Seen through less found, by the direction of the normal.
    std::array<double, 2> pierced{};            ///< By each of the two.
    double found = 0.0;
    Eigen::AlignedBox<float, Pose::kDimension> box;  ///< Around those seen through.

    /// In marks. A wrong pose sets each pass against the other, whereas a door, a parked car or a tilted laser does
    /// so one way only. It spares few surfaces, or after a slide none that faces one way.
    [[nodiscard]] double clash() const {
      const double all = pierced[0] + pierced[1];
      const double mutual = 3.0 * std::min(pierced[0], pierced[1]);
      const double slide = *std::max_element(balance.begin(), balance.begin() + kLevelBin - 1);
      return std::max(std::min(all, mutual) - 0.5 * found, std::min(slide, 2.0 * mutual) - 0.1 * found);
    }
  };

  explicit MapCheck(const Trajectory<Pose>& trajectory) : trajectory_(trajectory) {}

  [[nodiscard]] static bool is_loose(const UncertainPose<Pose>& link) {
    // A long link may bend gently. Its length is a metre in doubt only if the robot may have slipped, as among racks.
    // In space, the links under an IMU are far wider than their errors.
    const Point back = link.mean.inverse().translation();
    const double length = back.norm();
    const double along = square_form(
        SquareMatrix<Pose::kDimension>(link.covariance.template topLeftCorner<Pose::kDimension, Pose::kDimension>()),
        back);
    return position_sigma(link) > std::max(kLoose, 0.1 * length) ||
           (Pose::kDimension == 2 && along > length * length) || angle_sigma(link) > kLooseAngle;
  }

  /// By a fix or a landmark.
  [[nodiscard]] static bool is_held(const SegmentNode<Pose>& node) {
    return node.held_by != 0 && node.held_within < kLoose;
  }

  void doubt_start(std::size_t segment) {
    const std::size_t scan = first_of(segment);
    add(DoubtKind::kUntied, trajectory_[scan].pose.translation(), 0.0, scan - std::min<std::size_t>(scan, 1), scan);
  }

  /// The parts that firm links and accepted loops do not join to the first.
  void find_untied(const SegmentGraph<Pose>& graph) {
    std::vector<std::size_t> part(graph.segments.size());
    for (std::size_t i = 1; i < part.size(); ++i) {
      const bool loose = is_loose(graph.segments[i - 1].end);
      if (loose && !graph.segments[i].starts_anew && !(is_held(graph.segments[i - 1]) && is_held(graph.segments[i])) &&
          is_loose(graph.relate(i - 1, i))) {
        doubt_start(i);  // A loop far away would only spread the error.
      }
      part[i] = loose && graph.segments[i].starts_anew ? i : part[i - 1];
    }
    const auto join = [&part](std::size_t a, std::size_t b) {
      const auto [older, newer] = std::minmax({part[a], part[b]});
      if (older != newer) {
        std::ranges::replace(part, newer, older);
      }
    };
    for (const std::size_t loop : graph.accepted()) {
      join(graph.loops[loop].target, graph.loops[loop].source);
    }
    std::map<std::size_t, std::size_t> first_held;
    for (std::size_t i = 0; i < part.size(); ++i) {
      if (const SegmentNode<Pose>& node = graph.segments[i]; is_held(node)) {
        join(first_held.try_emplace(node.held_by, i).first->second, i);
      }
    }
    for (std::size_t i = 1; i < part.size(); ++i) {
      if (part[i] == i) {
        doubt_start(i);
      }
    }
  }

  /// Rows of segments over which dead reckoning has drifted by a metre, and that no fix or landmark holds.
  void find_adrift(const SegmentGraph<Pose>& graph) {
    const auto adrift = [&graph](std::size_t i) {
      // Any way drifts by a hundredth of its length.
      const double usual = 1e-3 + 1e-4 * graph.segments[i].end.mean.translation().squaredNorm();
      return graph.segments[i].faults.blind > usual && !is_held(graph.segments[i]);
    };
    for (std::size_t first = 0, end = 0; first < graph.segments.size(); first = ++end) {
      double variance = 0.0;
      for (; end < graph.segments.size() && adrift(end); ++end) {
        variance += graph.segments[end].faults.blind;
      }
      if (variance > 1.0) {
        const std::size_t from = first_of(first);
        const std::size_t to = first_of(end);
        const Point middle = trajectory_[std::midpoint(from, to)].pose.translation();
        add(DoubtKind::kAdrift, middle, (middle - trajectory_[from].pose.translation()).norm(), from, to);
      }
    }
  }

  /// Accepted loops that the map does not bear out. Also those that the odds leave open, either way.
  void find_unclosed(const SegmentGraph<Pose>& graph) {
    for (std::size_t i = 0; i < graph.loops.size(); ++i) {
      const Loop<Pose>& loop = graph.loops[i];
      const Pose mapped =
          between(graph.segments[loop.target].map_from_segment, graph.segments[loop.source].map_from_segment);
      const auto doubt = [&](DoubtKind kind) {
        const std::size_t scan = first_of(loop.source);
        add(kind, trajectory_[scan].pose.translation(), graph.segments[loop.source].sight, first_of(loop.target), scan,
            i);
      };
      // An accepted loop has pulled the map part of the way. A submap that is long or sees far is bent by more than a
      // metre, and so is a match of it.
      const bool accepted = loop.state == LoopState::kAccepted;
      const SegmentNode<Pose>& source = graph.segments[loop.source];
      const double slight = std::max({accepted ? 0.7 : 1.0, 4.0 * position_sigma(loop.target_from_source),
                                      0.1 * source.sight, 0.03 * source.box.diagonal().norm()});
      const bool apart = between(mapped, loop.target_from_source.mean).translation().norm() > slight;
      if (accepted && apart) {
        doubt(DoubtKind::kStrainedLoop);
      } else if (loop.disputes()) {
        doubt(DoubtKind::kDisputed);
      } else if (loop.doubt > kOpenChoice && (accepted || (apart && loop.state == LoopState::kPending))) {
        doubt(accepted ? DoubtKind::kLookAlike : DoubtKind::kUnclosedLoop);
      }
    }
  }

  void find_clashes(std::span<const PlacedScan<Pose>> scans) {
    Sightings<Pose> sightings(scans);
    const auto& stretches = sightings.stretches();
    std::map<std::pair<std::size_t, std::size_t>, Crossing> crossings;
    for (std::size_t own = 0; own < stretches.size(); ++own) {
      sightings.review(own, [&](std::size_t other, const Surfel<Pose::kDimension>& mark, bool found) {
        Crossing& crossing = crossings[std::minmax(own, other)];
        crossing.balance[normal_bin(mark)] += found ? -1.0 : 1.0;
        (found ? crossing.found : crossing.pierced[own < other ? 0 : 1]) += 1.0;
        if (!found) {
          crossing.box.extend(mark.position);
        }
      });
    }
    // Among leaves or over rough ground, even a single pass is at odds with itself.
    constexpr double kChance = 3.0;  // Marks.
    std::vector<std::pair<double, std::pair<std::size_t, std::size_t>>> ranked;
    double pierced = 0.0;
    double looks = 1.0;
    for (const auto& [pair, crossing] : crossings) {
      pierced += crossing.pierced[0] + crossing.pierced[1];
      looks += crossing.pierced[0] + crossing.pierced[1] + crossing.found;
      const double usual = 0.45 * static_cast<double>(stretches[pair.first].fleeting + stretches[pair.second].fleeting);
      if (const double excess = crossing.clash() - usual - std::sqrt(kChance * kChance + usual); excess > 0.0) {
        ranked.emplace_back(excess, pair);
      }
    }
    verdict_.conflict = pierced / looks;
    sort_by(ranked, [](const auto& entry) { return -entry.first; });
    const auto middle_of = [&](std::size_t stretch) {
      return scan_at(
          scans[std::midpoint(stretches[stretch].first_scan, stretches[stretch].end_scan - 1)].map_from_robot);
    };
    for (const auto& [excess, pair] : ranked) {
      const auto& box = crossings[pair].box;
      if (const Point centre = box.center().template cast<double>(); is_new(DoubtKind::kClash, centre)) {
        add(DoubtKind::kClash, centre, 0.5 * box.diagonal().norm(), middle_of(pair.first), middle_of(pair.second));
      }
    }
  }

  /// A sensor is blamed for its failures between the two scans, unless the other had many times as many.
  [[nodiscard]] Blame blame(const SegmentGraph<Pose>& graph, const Doubt& doubt) const {
    const auto [first, last] =
        std::minmax(trajectory_[doubt.first_scan].segment, trajectory_[doubt.second_scan].segment);
    SensorFaults sum;
    for (std::size_t i = first; i <= last && i < graph.segments.size(); ++i) {
      sum.odometry += graph.segments[i].faults.odometry;
      sum.laser += graph.segments[i].faults.laser;
    }
    const double least = std::max(0.5, 0.2 * std::max(sum.odometry, sum.laser));
    if (sum.odometry > least) {
      return sum.laser > least ? Blame::kBoth : Blame::kOdometry;
    }
    return sum.laser > least ? Blame::kLaser : Blame::kNeither;
  }

  [[nodiscard]] static Point3 lifted(const Point& place) {
    Point3 point = Point3::Zero();
    point.head<Pose::kDimension>() = place;
    return point;
  }

  [[nodiscard]] bool is_new(DoubtKind kind, const Point& place) const {
    return std::ranges::none_of(verdict_.doubts, [&](const Doubt& known) {
      return known.kind == kind && (known.place - lifted(place)).norm() < 2.0 * known.radius;
    });
  }

  void add(DoubtKind kind, const Point& place, double radius, std::size_t first_scan, std::size_t second_scan,
           std::optional<std::size_t> loop = {}) {
    if (is_new(kind, place)) {
      verdict_.doubts.push_back(
          {kind, lifted(place), std::max(radius, kLeastRadius), first_scan, second_scan, Blame::kNeither, loop});
    }
  }

  /// The position in the trajectory of a segment's first scan,
  [[nodiscard]] std::size_t first_of(std::size_t segment) const {
    const auto at = std::ranges::find(trajectory_, segment, &StampedPose<Pose>::segment);
    return std::min(static_cast<std::size_t>(at - trajectory_.begin()), trajectory_.size() - 1);
  }

  /// and of the scan that was taken at this pose.
  [[nodiscard]] std::size_t scan_at(const Pose& pose) const {
    const auto at = std::ranges::min_element(trajectory_, {}, [&pose](const StampedPose<Pose>& entry) {
      return (entry.pose.translation() - pose.translation()).squaredNorm();
    });
    return static_cast<std::size_t>(at - trajectory_.begin());
  }

  const Trajectory<Pose>& trajectory_;
  Verdict verdict_;
};

}  // namespace sdpslam::detail
