#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/filter/detail/match_step.hpp"
#include "sdpslam/filter/detail/motion_prior.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/map/detail/surface_submap.hpp"
#include "sdpslam/matching/detail/approach.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/detail/top_view_search.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam::detail {

/// A pose at which a scan fits.
template <RigidPose Pose>
struct ScanMode {
  UncertainPose<Pose> pose;
  double scan_weight = 0.0;  ///< In log space.
  double log_weight = 0.0;   ///< Of the scan and the motion together.
  double overlap = 0.0;      ///< The share of the scan that lies on mapped surfaces.
};

/// Finds where one scan fits one particle's map, trying harder the worse the first answers are.
template <RigidPose Pose>
class ScanTracker {
 public:
  using Step = MatchStep<Pose>;

  ScanTracker(const Step& step, std::size_t parent, Surfels<Pose> points)
      : step_(step),
        parent_(parent),
        map_(step.surfaces(parent)),
        points_(points),
        last_(step.particles[parent].pose),
        reported_(widened(step.predict(step.hint.step), step.hint)),
        motion_(reported_, step.hint.previous, step.hint.owed),
        prior_(UncertainPose<Pose>{last_, step.particles[parent].covariance} * reported_) {}

  /// At least one mode. An overlap below `poor` calls for other starts, and then for a search. A lone mode is
  /// weighed only if there are other particles to compare it with.
  [[nodiscard]] std::vector<ScanMode<Pose>> find_modes(double poor, double distance, double angle) {
    if constexpr (Pose::kDimension == 3) {
      descend_from(approach<Pose>(*map_, points_, prior_.mean));
      if (unknown(step_.hint)) {
        poor = 1.0;
        distance *= 3.0;
      }
    }
    if (modes_.empty() || best().overlap < 1.15 * poor) {
      descend_from(prior_.mean);
      descend_from(prior_.mean,
                   kFinalTolerance);              // If the descent went far, it may have followed something that moves.
      descend_from(last_ * step_.hint.previous);  // The odometry may have stalled, or be catching up.
    }
    if constexpr (Pose::kDimension == 3) {
      if (best().overlap < poor) {
        descend_from(approach<Pose>(*map_, points_, prior_.mean, 3.2));
      }
    }
    if (best().overlap < poor) {
      descend_from(last_ * step_.hint.owed * reported_.mean, 4.0 * kFinalTolerance, step_.hint.owed);
      descend_from(last_ * motion_.reversed());
      descend_from(last_);
    }
    if (best().overlap < poor) {
      const BasicSearchWindow<Pose> window{interpolate(last_, prior_.mean, 0.5), Pose::Point::Zero(),
                                           distance + 0.5 * step_.hint.step.translation().norm(), angle};
      for (const BasicSearchPeak<Pose>& peak :
           search_poses(map_->submap(), balanced_points<Pose>(points_, 80), window, {})) {
        descend_from(peak.target_from_source);
      }
    }
    if (step_.hint.measured && is_still(step_.hint) && best().overlap < 1.15 * poor) {
      suppose_stall(poor, distance, angle);
    }
    admit_doubt(poor);
    if constexpr (Pose::kDimension == 3) {
      admit_drift();
    }
    return modes_;
  }

 private:
  /// Of a scan, which fits a map of firm things. In space, the rings of a lidar seldom meet those before.
  static constexpr double kSoundShare = Pose::kDimension == 2 ? 0.7 : 0.0;

  [[nodiscard]] const ScanMode<Pose>& best() const {
    return *std::max_element(modes_.begin(), modes_.end(),
                             [](const auto& a, const auto& b) { return a.log_weight < b.log_weight; });
  }

  [[nodiscard]] bool known(const Pose& pose) const {
    return std::any_of(modes_.begin(), modes_.end(),
                       [&pose](const ScanMode<Pose>& mode) { return same_basin(mode.pose.mean, pose); });
  }

  /// Where the scan leaves the pose free, it follows the odometry, with what that has `owed`.
  void descend_from(const Pose& start, double tolerance = 4.0 * kFinalTolerance, const Pose& owed = {}) {
    if (known(start)) {
      return;
    }
    // Odometry that stands still is not certain: it may have stalled.
    const UncertainPose<Pose> held{last_ * owed * reported_.mean,
                                   prior_.covariance + isotropic_covariance<Pose>(0.003, 0.005)};
    const auto search = [this](const Pose& pose, FitSums<Pose>& partners) {
      map_->find_partners(points_, pose, 0.0, partners);
    };
    const Alignment<Pose> aligned =
        descend<Pose>(search, points_.size(), start, held, tolerance, RobustLoss::kGemanMcClure, kSoundShare);
    if (known(aligned.target_from_source.mean)) {
      return;
    }
    modes_.push_back({aligned.target_from_source, 0.0, 0.0,
                      aligned.fit.inliers / std::max(static_cast<double>(points_.size()), 1.0)});
    if (modes_.size() == 2 && step_.particles.size() == 1) {
      weigh(modes_.front());
    }
    if (modes_.size() > 1 || step_.particles.size() > 1) {
      weigh(modes_.back());
    }
  }

  /// Odometry that reports nothing at all may have stalled, or not be there. Adds the modes of a robot without any.
  void suppose_stall(double poor, double distance, double angle) {
    constexpr double kStall = 2.0;  // What it costs to believe that, in log weight.
    Step without = step_;
    without.hint = {step_.hint.previous, step_.hint.previous};
    ScanTracker other(without, parent_, points_);
    weigh(modes_.front());
    for (ScanMode<Pose> mode : other.find_modes(poor, distance, angle)) {
      other.weigh(mode);
      mode.log_weight -= kStall;
      if (!same_basin(mode.pose.mean, last_)) {
        modes_.push_back(mode);
      }
    }
  }

  /// Neighbouring beams err together, so an unbroken run of them counts as far fewer than it has, and a whole scan
  /// as a few dozen at most. A row of trees then outweighs one long glimpse of the ground.
  ///
  /// In space only the walls count. A lidar draws the same rings on any floor, which fit best if it has not moved.
  void weigh(ScanMode<Pose>& mode) const {
    constexpr double kIndependentBeams = Pose::kDimension == 2 ? 45.0 : 200.0;
    const auto& beams = step_.scan.hits;
    LikelihoodSum sum;
    double independent = Pose::kDimension == 2 ? 0.0 : static_cast<double>(beams.size());
    std::vector<Beam<Pose::kDimension>> walls;
    for (std::size_t i = 0; Pose::kDimension == 3 && i < beams.size(); i += 1 + beams.size() / 1400) {
      if (const Surfel<Pose::kDimension> point{beams[i].end, beams[i].normal};
          point.oriented() && normal_bin(point) != kLevelBin) {
        walls.push_back(beams[i]);
      }
    }
    const std::vector<double> answers =
        step_.log_likelihoods(parent_, mode.pose.mean, Pose::kDimension == 2 ? beams : walls);
    for (std::size_t i = 0; i < walls.size(); ++i) {
      sum.add(answers[i]);
    }
    for (std::size_t first = 0, end = 0; Pose::kDimension == 2 && first < beams.size(); first = end) {
      while (++end < beams.size() &&
             (beams[end].end - beams[end - 1].end).norm() < 0.3F + 0.04F * beams[end].end.norm()) {
      }
      const double worth = 1.0 / std::sqrt(static_cast<double>(end - first));
      independent += 1.0 / worth;
      for (std::size_t i = first; i < end; ++i) {
        sum.add(answers[i], worth);
      }
    }
    const double mean = sum.empty() ? step_.scale.perfect : sum.mean();
    mode.scan_weight = settled(mean - step_.scale.perfect) * std::min(kIndependentBeams, independent);
    const double motion = motion_.log_weight(between(last_, mode.pose.mean));
    mode.log_weight =
        mode.scan_weight + (1.0 + (Pose::kDimension == 2 || step_.hint.measured ? distrust(mean) : 0.0)) * motion;
  }

  /// How many times over the motion counts against a mode whose beams have this mean log likelihood. A scan that fits
  /// no better than in unknown space shows something that the map lacks, such as the ground, and proves no fault of the
  /// odometry however much better it fits there than elsewhere.
  [[nodiscard]] double distrust(double log_likelihood) const {
    constexpr double kMost = 3.0;
    constexpr double kTrusted = 0.5;  // Of the way from unknown space to a perfect fit.

    return kMost * std::max(0.0, 1.0 - step_.scale(log_likelihood) / kTrusted);
  }

  /// Where the scan alone would have chosen another mode, the covariance reaches towards it. A loop can then
  /// still be found if the choice was wrong, and the refinement knows where to bend.
  ///
  /// Odometry goes wrong when the motion changes at once, and when it is in debt. The less of a scan fits then, the
  /// less is known.
  void admit_doubt(double poor) {
    constexpr double kConvincing = 0.65;
    constexpr std::size_t kFewPoints = 25;  // They fit anywhere.
    constexpr double kBrief = 0.25;  // Metres or radians, over which a fault lasts. Of a longer step it spoils a part.
    const double length = std::max(step_.hint.previous.translation().norm(), step_.hint.previous.turn());
    const ScanMode<Pose> favourite = *std::max_element(
        modes_.begin(), modes_.end(), [](const auto& a, const auto& b) { return a.scan_weight < b.scan_weight; });
    const bool convinces = favourite.overlap > kConvincing && points_.size() >= kFewPoints;
    for (ScanMode<Pose>& mode : modes_) {
      if (convinces && mode.scan_weight < favourite.scan_weight - 5.0) {
        const typename Pose::Tangent way = between(mode.pose.mean, favourite.pose.mean).tangent();
        for (int axis = 0; axis < Pose::kDof; ++axis) {
          mode.pose.covariance(axis, axis) += 0.1 * way[axis] * way[axis];
        }
      }
      if (const double shortfall = 1.0 - mode.overlap / std::max(poor, 0.01); shortfall > 0.0) {
        const typename Pose::Tangent change =
            between(step_.hint.previous, reported_.mean).tangent() / std::max(1.0, length / kBrief);
        mode.pose.covariance.diagonal() +=
            (shortfall * shortfall * change).cwiseAbs2() + (0.5 * shortfall * step_.hint.owed.tangent()).cwiseAbs2();
      }
    }
  }

  /// The small errors of a lidar's rings on the ground tilt every match the same way, which no number of points
  /// averages out. A ceiling's rings tilt it back, and that keeps the storeys of a building apart.
  void admit_drift() {
    const auto overhead = std::count_if(points_.begin(), points_.end(), [](const Surfel<Pose::kDimension>& point) {
      return normal_bin(point) == kLevelBin && point.normal[Pose::kDimension - 1] < 0.0F;
    });
    const double share = static_cast<std::size_t>(overhead) > points_.size() / 50 ? 0.4 : 1.0;
    const typename Pose::Tangent drift{0.02, 0.02, 0.02 * share, 0.0015 * share, 0.0015 * share, 0.001};  // After 1 m.
    for (ScanMode<Pose>& mode : modes_) {
      mode.pose.covariance.diagonal() += between(last_, mode.pose.mean).translation().norm() * drift.cwiseAbs2();
    }
  }

  const Step& step_;
  std::size_t parent_;
  std::unique_ptr<Surfaces<Pose>> map_;
  Surfels<Pose> points_;
  Pose last_;
  UncertainPose<Pose> reported_;
  MotionPrior<Pose> motion_;
  UncertainPose<Pose> prior_;
  std::vector<ScanMode<Pose>> modes_;
};

}  // namespace sdpslam::detail
