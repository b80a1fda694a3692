#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/filter/detail/beam_worths.hpp"
#include "sdpslam/filter/detail/match_step.hpp"
#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/detail/step_posterior.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/matching/detail/approach.hpp"
#include "sdpslam/matching/detail/surface_alignment.hpp"
#include "sdpslam/matching/detail/top_view_search.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"

namespace sdpslam::detail {

/// A pose at which a scan fits.
template <RigidPose Pose>
struct ScanMode {
  UncertainPose<Pose> pose;
  double overlap = 0.0;         ///< The share of the scan that lies on mapped surfaces.
  double motion_weight = 0.0;   ///< The log probability that the step ends here, over all its modes.
  std::vector<double> modes;    ///< How much of that each mode has.
  double occam = 0.0;           ///< The part of `motion_weight` that a scan costs by pinning the pose down at all.
  double scan_weight = 0.0;     ///< The log likelihood of the scan, less that of a perfect fit.
  double overlap_weight = 0.0;  ///< The log odds that so little of a scan lies on the map at its true pose.
  /// A scan that fits poorly everywhere is mostly of things that the map lacks, such as people, the ground or a new
  /// room. Those err together, so the scan's weights are divided by the least of this among its fits.
  double temperature = 1.0;
  SurfaceFit<Pose> fit{};

  [[nodiscard]] double log_weight(double least_temperature) const {
    return motion_weight + scan_weight / least_temperature + overlap_weight;
  }
};

/// Finds where one scan fits one particle's map: from each mode of the step that could win, and by a search if the
/// modes are too wide to start from or none of them fits.
template <RigidPose Pose>
class ScanTracker {
 public:
  ScanTracker(const MatchStep<Pose>& step, std::size_t parent, Surfels<Pose> points)
      : step_(step),
        parent_(parent),
        map_(step.surfaces(parent)),
        points_(points),
        last_{step.particles[parent].pose, step.particles[parent].covariance},
        modes_(step.modes(parent)) {}

  /// At least one. `usual` is the overlap of most scans, and a search reaches `distance` metres and `angle` radians. A
  /// lone fit is weighed only if there are other particles to compare it with.
  [[nodiscard]] std::vector<ScanMode<Pose>> find_modes(double usual, double distance, double angle) {
    usual_ = usual;
    const std::size_t likeliest = likeliest_mode();
    const UncertainPose<Pose>& expected = modes_[likeliest].prior;
    const Pose start = last_.mean * expected.mean;
    if constexpr (SpatialPose<Pose>) {
      if ((step_.hint.leeway > 0.0 || (position_sigma(expected) < 0.03 && angle_sigma(expected) < 0.003)) &&
          bears_out(start, likeliest)) {
        admit_drift();
        return std::move(fits_);
      }
      if (fits_.empty() || best().overlap < kPoorShare * usual) {
        descend_from(approach<Pose>(*map_, points_, start), likeliest);
      }
      if (best().overlap < kPoorShare * usual) {
        descend_from(approach<Pose>(*map_, points_, start, 3.2), likeliest);
      }
      if (best().overlap < kPoorShare * usual) {
        try_tilts(likeliest);
      }
    }

    if (fits_.empty() || best().overlap < 1.15 * kPoorShare * usual) {
      descend_from(start, likeliest);
    }
    if (could_win(likeliest)) {
      // If the descent went far, it may have followed something that moves.
      descend_from(start, likeliest, kFinalTolerance);
    }

    for (std::size_t mode = 0; mode < modes_.size(); ++mode) {
      if (mode != likeliest && could_win(mode)) {
        descend_from(last_.mean * modes_[mode].prior.mean, mode);
      }
    }
    if (likeliest != kUseless && modes_.size() > kUseless && step_.hint.step.tangent().isZero(1e-6) &&
        best().overlap < 1.15 * kPoorShare * usual) {
      // Odometry at rest holds a match so firmly that a slow drift would never show from there.
      std::vector<ScanMode<Pose>> held = std::exchange(fits_, {});
      descend_from(last_.mean * modes_[kUseless].prior.mean, kUseless);
      fits_.insert(fits_.end(), held.begin(), held.end());
      for (ScanMode<Pose>& fit : fits_) {
        weigh(fit);
      }
    }
    const bool wide = (position_sigma(expected) > 0.3 || angle_sigma(expected) > 0.2) &&
                      !(SpatialPose<Pose> && is_pinned(best(), expected.mean));
    if (wide || best().overlap < kPoorShare * usual) {
      const double reach =
          distance + 0.5 * expected.mean.translation().norm() + (unknown(step_.hint) ? position_sigma(expected) : 0.0);
      // In space the search keeps its height and tilt, and even a poor fit has those from the ground.
      const Pose middle = SpatialPose<Pose> ? best().pose.mean : interpolate(last_.mean, start, 0.5);
      const BasicSearchWindow<Pose> window{middle, Pose::Point::Zero(), reach, angle};
      for (const BasicSearchPeak<Pose>& peak :
           search_poses(map_->submap(), balanced_points<Pose>(points_, 80), window, {})) {
        const std::vector<double> odds = mode_posterior<Pose>(modes_, between(last_.mean, peak.target_from_source));
        descend_from(peak.target_from_source, static_cast<std::size_t>(std::ranges::max_element(odds) - odds.begin()));
      }
    }
    if constexpr (SpatialPose<Pose>) {
      admit_drift();
    }

    return std::move(fits_);
  }

 private:
  using Matrix = typename Pose::Matrix;
  using Tangent = typename Pose::Tangent;

  static constexpr double kPoorShare = 0.8;  ///< Of the usual overlap.
  /// Of a scan, which fits a map of firm things. In space, the rings of a lidar seldom meet those before.
  static constexpr double kSoundShare = SpatialPose<Pose> ? 0.0 : 0.7;

  static constexpr double kIndependentBeams = SpatialPose<Pose> ? 200.0 : 45.0;

  [[nodiscard]] const ScanMode<Pose>& best() const {
    const double temperature = std::ranges::min_element(fits_, {}, &ScanMode<Pose>::temperature)->temperature;
    return *std::ranges::max_element(fits_, {},
                                     [temperature](const ScanMode<Pose>& fit) { return fit.log_weight(temperature); });
  }

  [[nodiscard]] std::size_t likeliest_mode() const {
    return static_cast<std::size_t>(std::ranges::max_element(modes_, {}, &MotionMode<Pose>::log_probability) -
                                    modes_.begin());
  }

  [[nodiscard]] bool known(const Pose& pose) const {
    return std::ranges::any_of(fits_, [&pose](const ScanMode<Pose>& fit) { return same_basin(fit.pose.mean, pose); });
  }

  /// A mode's covariance, with the error that any match has.
  [[nodiscard]] Matrix spread(std::size_t mode) const {
    return modes_[mode].prior.covariance + isotropic_covariance<Pose>(0.02, 0.02);
  }

  /// Whether a cloud bears out that the robot moves on as `expected`, with so many walls across every direction that no
  /// other place nearby can fit as well. A robot that starts at speed fits best at rest.
  [[nodiscard]] bool is_pinned(const ScanMode<Pose>& fit, const Pose& expected) const {
    constexpr double kLeastPoints = 20.0;
    return fit.overlap > 1.15 * kPoorShare * usual_ && weakest_hold<Pose>(fit.fit.information) > kLeastPoints &&
           between(last_.mean * expected, fit.pose.mean).translation().norm() < 0.2 * expected.translation().norm();
  }

  /// Whether the step could have gone so, if the scan fitted there as well as scans usually do.
  [[nodiscard]] bool could_win(std::size_t mode) const {
    const double gain = 50.0 * std::max(0.0, usual_ - best().overlap);
    const Matrix covariance = spread(mode);
    double peak = modes_[mode].log_probability;
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      peak += 0.5 * std::log(volume_[axis] / covariance(axis, axis));
    }
    // A mode that is behind may yet win at the next scans, if it gets a particle now.
    const double slack = mode == likeliest_mode() ? 0.0 : 3.0;
    return peak + gain + slack > best().motion_weight;
  }

  [[nodiscard]] UncertainPose<Pose> held_by(std::size_t mode) const {
    const UncertainPose<Pose> prior = last_ * modes_[mode].prior;
    return {prior.mean, prior.covariance + isotropic_covariance<Pose>(0.003, 0.005)};
  }

  /// An inertial model has weighed the scans before, so its step is all that is in doubt against the map close by.
  [[nodiscard]] UncertainPose<Pose> guided_by(std::size_t mode) const {
    const UncertainPose<Pose>& step = modes_[mode].prior;
    return SpatialPose<Pose> && step_.hint.inertial
               ? UncertainPose<Pose>{last_.mean * step.mean, step.covariance + isotropic_covariance<Pose>(0.02, 0.0005)}
               : held_by(mode);
  }

  /// Whether the scan confirms a prediction that is good to a centimetre or two. If it would shift one by more than its
  /// leeway, it is what it sees that moves, as when buses pull away on both sides, and along that direction it has no
  /// say.
  [[nodiscard]] bool bears_out(const Pose& start, std::size_t mode) {
    constexpr double kLeastPoints = 8.0;
    const double reach = step_.hint.leeway > 0.0 ? 0.5 * step_.hint.leeway : 1.0;
    descend_from(start, mode, std::clamp(reach, kFinalTolerance, 4.0 * kFinalTolerance));
    ScanMode<Pose>& own = fits_.back();
    const Tangent shift = shifted<Pose>(between(start, own.pose.mean).translation()).tangent();
    const Tangent push = times(own.fit.information, shift);
    // A few points may be the back of a bus, so each earns only a centimetre of the leeway.
    const double earned = 0.03 + 0.01 * kPointSigma * kPointSigma * push.dot(shift) / (shift.squaredNorm() + 1e-12);
    if (step_.hint.leeway > 0.0 && shift.norm() > std::min(step_.hint.leeway, earned) && push.dot(shift) > 0.0) {
      own.fit.gradient -= shift.dot(own.fit.gradient) / push.dot(shift) * push;
      own.fit.information -= outer(push, push) / push.dot(shift);
      own.pose.mean = own.pose.mean * Pose::from_tangent(-shift);
    }
    const bool fixed = step_.hint.leeway > 0.0 || weakest_hold<Pose>(fits_.back().fit.information) > kLeastPoints;
    return fits_.back().overlap > (fixed ? 0.5 : 1.0) * kPoorShare * usual_;
  }

  /// The search turns about the vertical alone. A robot that rocks is sought at the rim of the mode's roll and pitch.
  void try_tilts(std::size_t mode) requires SpatialPose<Pose> {
    constexpr double kSlight = 0.04;  // Radians, which the approach mends.
    const UncertainPose<Pose>& expected = modes_[mode].prior;
    for (const int axis : {3, 4}) {
      const double rim = 2.5 * std::sqrt(expected.covariance(axis, axis));
      for (const double tilt : {-rim, rim}) {
        Tangent step = expected.mean.tangent();
        step[3] = step[4] = 0.0;
        step[axis] = tilt;
        if (rim > kSlight) {
          descend_from(approach<Pose>(*map_, points_, last_.mean * Pose::from_tangent(step)), mode);
        }
      }
    }
  }

  /// Where the scan leaves the pose free, it follows this mode.
  void descend_from(const Pose& start, std::size_t mode, double tolerance = 4.0 * kFinalTolerance) {
    if (known(start)) {
      return;
    }

    const auto search = [this](const Pose& pose, FitSums<Pose>& partners) {
      map_->find_partners(points_, pose, 0.0, partners);
    };
    const Alignment<Pose> aligned = descend<Pose>(search, points_.size(), start, guided_by(mode), tolerance,
                                                  RobustLoss::kGemanMcClure, kSoundShare);
    if (known(aligned.target_from_source.mean)) {
      return;
    }
    fits_.push_back(explain(aligned, mode));
    if (fits_.size() == 2 && step_.particles.size() == 1) {
      weigh(fits_.front());
    }
    if (fits_.size() > 1 || step_.particles.size() > 1) {
      weigh(fits_.back());
    }
  }

  /// Sums over the modes the probability that the step ends at this fit, by Laplace's approximation. A mode that would
  /// have the robot elsewhere along a direction that the scan leaves free is left to a fit of its own.
  [[nodiscard]] ScanMode<Pose> explain(const Alignment<Pose>& aligned, std::size_t own) {
    const Pose& pose = aligned.target_from_source.mean;
    const Matrix information = 0.25 * aligned.fit.information;  // Neighbouring points err together.
    std::vector<double> log_weights;
    std::vector<double> occams(modes_.size());
    std::vector<Tangent> offsets;
    for (std::size_t mode = 0; mode < modes_.size(); ++mode) {
      const Matrix covariance = spread(mode);
      const Tangent error = between(pose, last_.mean * modes_[mode].prior.mean).tangent();
      Matrix held = Matrix::Zero();
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        held(axis, axis) = 1.0 / (covariance(axis, axis) + error[axis] * error[axis] / 9.0);
      }
      const Matrix posterior = inverted(Matrix(information + held));
      const Tangent offset = mode == own ? Tangent(Tangent::Zero()) : times(posterior, times(held, error));
      const bool here = same_basin(Pose(), Pose::from_tangent(offset));
      const Tangent shift = here ? offset : Tangent(Tangent::Zero());
      const Matrix root = lower_root(posterior);

      double log_weight = modes_[mode].log_probability - 0.5 * square_form(information, shift);
      for (int axis = 0; axis < Pose::kDof; ++axis) {
        log_weight += log_student(error[axis] - shift[axis], covariance(axis, axis)) + std::log(root(axis, axis));
        occams[mode] += std::min(0.0, std::log(root(axis, axis)) - 0.5 * std::log(covariance(axis, axis)));
        volume_[axis] = mode == own && fits_.empty() ? root(axis, axis) * root(axis, axis) : volume_[axis];
      }
      log_weights.push_back(here ? log_weight : log_weight - 1e3);
      offsets.push_back(shift);
    }
    ScanMode<Pose> fit{aligned.target_from_source,
                       aligned.fit.inliers / std::max(static_cast<double>(points_.size()), 1.0),
                       log_sum_exp(log_weights), normalised_weights(log_weights)};
    fit.fit = aligned.fit;
    // In space the ground has no other say, so without odometry the overlap is also what tells the tilt.
    fit.overlap_weight = (SpatialPose<Pose> && !step_.hint.measured ? 20.0 : 2.0) *
                         std::log(std::clamp(fit.overlap / std::max(kPoorShare * usual_, 1e-3), 0.05, 1.0));
    if (const auto best = static_cast<std::size_t>(std::ranges::max_element(fit.modes) - fit.modes.begin());
        fit.modes[own] < 0.1 || (SpatialPose<Pose> && step_.hint.inertial)) {
      // What the scan leaves free is as uncertain as the mode that explains it, not as the one that led there.
      fit.pose.covariance = inverted(Matrix(aligned.fit.information + inverted(held_by(best).covariance)));
    }
    for (std::size_t mode = 0; mode < modes_.size(); ++mode) {
      fit.occam += fit.modes[mode] * occams[mode];
      fit.pose.covariance += fit.modes[mode] * outer(offsets[mode], offsets[mode]);
    }
    return fit;
  }

  /// Neighbouring beams err together, so a whole scan counts as a few dozen at most.
  ///
  /// In space the ground does not count. A lidar draws the same rings on any floor, which fit best if it has not moved.
  void weigh(ScanMode<Pose>& fit) {
    const auto& beams = step_.scan.hits;
    const double way = step_.hint.measured ? step_.hint.step.translation().norm() : 0.0;
    LikelihoodSum sum;
    double independent = 0.0;
    [[maybe_unused]] double wall_share = 1.0;
    if constexpr (SpatialPose<Pose>) {
      std::vector<Beam<Pose::kDimension>> walls;
      for (std::size_t i = 0; i < beams.size(); i += 1 + beams.size() / 1400) {
        if (const Surfel<Pose::kDimension> point{beams[i].end, beams[i].normal};
            point.oriented() && normal_bin(point) != kLevelBin) {
          walls.push_back(beams[i]);
        }
      }
      for (const double answer : step_.log_likelihoods(parent_, fit.pose.mean, walls)) {
        sum.add(answer);
      }
      independent = static_cast<double>(beams.size());
      wall_share = static_cast<double>(walls.size()) / std::min(independent, 1400.0);
    } else {
      std::vector<double> answers = step_.log_likelihoods(parent_, fit.pose.mean, beams);
      // After a long step, it says nothing against a pose that it sees new ground.
      const double span = step_.scale.perfect - step_.scale.blind;
      const double surprise = 1.0 / (1.0 + std::pow(way / 4.0, 2));
      for (double& answer : answers) {
        answer = std::abs(answer - step_.scale.blind) < 0.02 * span ? step_.scale.perfect - surprise * span : answer;
      }
      if (worths_.empty()) {
        worths_ = beam_worths(beams);
      }
      for (std::size_t i = 0; i < beams.size(); ++i) {
        independent += worths_[i];
        sum.add(answers[i], worths_[i]);
      }
    }
    const double mean = sum.empty() ? step_.scale.perfect : sum.mean();
    fit.scan_weight = settled(mean - step_.scale.perfect) * std::min(kIndependentBeams, independent) * 1.2;
    if constexpr (SpatialPose<Pose>) {
      // Trunks and leaves fit too loosely for the sensor model to tell, and a few walls among them prove little.
      const auto posts = static_cast<double>(std::ranges::count(points_, false, &Surfel<Pose::kDimension>::oriented));
      fit.scan_weight = fit.scan_weight * std::min(1.0, 1.5 * wall_share) + 0.5 * (fit.fit.posts - posts);
    }
    if (const Pose step = between(last_.mean, fit.pose.mean);
        way > 0.1 && step.translation().norm() < 0.4 * way && step.turn() < 0.15) {
      // Whatever travels along fits best at rest. Had the robot really stuck, the whole scan would be as before.
      fit.scan_weight *= 2.0;
    }
    const double quality = SpatialPose<Pose> && !step_.hint.measured ? 1.0 : step_.scale(mean);  // 0 in unknown space.
    fit.temperature = std::max({1.0, 3.0 - 4.0 * quality, std::pow(0.6 * usual_ / std::max(fit.overlap, 0.05), 2)});
  }

  /// The small errors of a lidar's rings on the ground tilt every match the same way, which no number of points
  /// averages out. A ceiling's rings tilt it back, and that keeps the storeys of a building apart.
  void admit_drift() {
    const auto overhead = std::count_if(points_.begin(), points_.end(), [](const Surfel<Pose::kDimension>& point) {
      return normal_bin(point) == kLevelBin && point.normal[Pose::kDimension - 1] < 0.0F;
    });
    const double share = static_cast<std::size_t>(overhead) > points_.size() / 50 ? 0.4 : 1.0;
    const Tangent drift{0.02, 0.02, 0.02 * share, 0.0015 * share, 0.0015 * share, 0.001};  // After 1 m.
    for (ScanMode<Pose>& fit : fits_) {
      fit.pose.covariance.diagonal() += between(last_.mean, fit.pose.mean).translation().norm() * drift.cwiseAbs2();
    }
  }

  const MatchStep<Pose>& step_;
  std::size_t parent_;
  std::unique_ptr<Surfaces<Pose>> map_;
  Surfels<Pose> points_;
  UncertainPose<Pose> last_;
  std::vector<MotionMode<Pose>> modes_;
  std::vector<ScanMode<Pose>> fits_;
  std::vector<double> worths_;
  double usual_ = 1.0;

  Tangent volume_ = Tangent::Zero();  ///< The variances of the first fit.
};

}  // namespace sdpslam::detail
