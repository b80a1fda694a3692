#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/motion/motion_model.hpp"

namespace sdpslam::detail {

/// What became of the odometry in one step.
enum StepKind : std::uint8_t {
  kRight,
  kSlipped,   ///< It is off by a bump or a skid.
  kLate,      ///< It also makes up for what it had got wrong before, as when it lags or is seldom renewed.
  kReversed,  ///< It reports reversing as driving forward.
  kSpinning,  ///< Its turn is right, but the wheels spin, and the robot keeps its speed.
  kUseless,   ///< It is missing or stalls, and the robot goes on much as before.
  kLost,      ///< Both sensors were off, and the robot may be anywhere that the time allows.
  kStepKinds,
};

using KindOdds = std::array<double, kStepKinds>;

/// What one particle believes of the last steps.
template <RigidPose Pose>
struct MotionBelief {
  KindOdds kinds{1.0};
  Pose pace;             ///< The motion from one scan to the next.
  Pose residual;         ///< What the odometry has reported beyond what the scans found.
  std::size_t held = 0;  ///< Scans for which it has reported nothing,
  double strayed = 0.0;  ///< and the metres that the robot has gone in them.

  void persist(Archive& archive) { archive(kinds, pace, residual, held, strayed); }
};

/// All that is known of the way from the scan last matched to the present one, before that is looked at.
template <RigidPose Pose>
struct StepReport {
  MotionHint<Pose> hint;
  /// What the motion model makes of the odometry, the likeliest first. There is at least one.
  std::vector<MotionMode<Pose>> reported;
  double elapsed = 0.0;   ///< Seconds.
  std::size_t scans = 1;  ///< The present one, and those before it that saw nothing.

  [[nodiscard]] bool still() const { return hint.measured && hint.step.tangent().isZero(1e-6); }
};

/// A hidden Markov model of a robot's steps. Its states are the StepKinds, which persist; how often each occurs, how
/// briskly and how steadily the robot moves, and how regular its scans are, is learnt from the run.
///
/// The modes of a step are one for each kind, in their order, and then any further ones of the motion model.
template <RigidPose Pose>
class StepModel {
 public:
  [[nodiscard]] std::vector<MotionMode<Pose>> modes(const StepReport<Pose>& report,
                                                    const MotionBelief<Pose>& belief) const {
    // Without odometry, what is left of the first mode is that the robot has stopped.
    const UncertainPose<Pose> right = report.hint.measured || report.hint.by_gyro
                                          ? report.reported.front().prior
                                          : UncertainPose<Pose>{Pose(), isotropic_covariance<Pose>(0.003, 0.003)};
    const double periods = periods_of(report);
    const double way = right.mean.translation().norm();
    const Tangent residual = belief.residual.tangent();
    Tangent backward = right.mean.tangent();
    for (int axis = 0; axis < Pose::kDimension; ++axis) {
      backward[axis] = -backward[axis];
    }
    const double unseen = unseen_time(report, periods);
    const double reach = std::min(
        std::max(kLeastSpeed, period_ > 0.0 ? stride_ / std::max(period_, 0.01) : stride_) * std::max(unseen, 1.0),
        kFarthest);
    const UncertainPose<Pose> coasting = coast(report, belief, periods);
    UncertainPose<Pose> spinning{shifted<Pose>(coasting.mean.translation() - right.mean.translation()) * right.mean,
                                 right.covariance};
    spinning.covariance.template topLeftCorner<Pose::kDimension, Pose::kDimension>() +=
        coasting.covariance.template topLeftCorner<Pose::kDimension, Pose::kDimension>();
    std::vector<MotionMode<Pose>> modes{
        {right},
        {{right.mean,
          right.covariance + isotropic_covariance<Pose>(0.05 + 0.2 * way, report.hint.by_gyro ? 0.01 : 0.2)}},
        {{belief.residual * right.mean, right.covariance + diagonal(0.1 * residual)}},
        {{Pose::from_tangent(backward), right.covariance}},
        {spinning},
        {coasting},
        {{report.hint.measured ? right.mean : Pose(),
          right.covariance + isotropic_covariance<Pose>(0.7 * reach, std::min(0.3 * std::max(unseen, 1.0), 1.5))}}};
    const KindOdds odds = prior_odds(report, belief, periods);
    for (std::size_t kind = 0; kind < kStepKinds; ++kind) {
      modes[kind].log_probability =
          std::log(odds[kind]) + (kind == kRight ? report.reported.front().log_probability : 0.0);
    }
    for (const MotionMode<Pose>& other : std::span(report.reported).subspan(1)) {
      modes.push_back({other.prior, other.log_probability + std::log(odds[kRight])});
    }
    // Wheels that spin report more than the robot's usual steps.
    modes[kSpinning].log_probability += 4.0 * std::log(1e-12 + 1.0 - 1.0 / (1.0 + haste(right.mean, belief, periods)));
    double total = 0.0;
    for (std::size_t i = 0; i < modes.size(); ++i) {
      modes[i].log_probability +=
          i == kSpinning || i == kUseless || i == kLost
              ? 0.0
              : log_plausibility(
                    modes[i].prior.mean, belief, periods,
                    report.still() || i != kLate ? 0.0 : static_cast<double>(std::min(belief.held, kLongestHold)));
      total += std::exp(modes[i].log_probability);
    }
    for (MotionMode<Pose>& mode : modes) {
      mode.log_probability -= std::log(total);
    }
    return modes;
  }

  /// A particle's belief once the step was `found` to be this, with the `posterior` probabilities of its modes.
  [[nodiscard]] MotionBelief<Pose> updated(MotionBelief<Pose> belief, const StepReport<Pose>& report, const Pose& found,
                                           std::span<const double> posterior) const {
    const Pose& reported = report.reported.front().prior.mean;

    belief.kinds = kinds_of(posterior);
    // What a late report makes up for is spread over all the scans that it had left out.
    const bool caught_up = catches_up(report, belief) && belief.kinds[kRight] + belief.kinds[kLate] > 0.5;
    const Pose step = interpolate(Pose(), found, 1.0 / periods_of(report));
    const typename Pose::Point speed =
        caught_up ? typename Pose::Point(reported.translation() / static_cast<double>(belief.held + report.scans))
                  : step.translation();
    // Along a corridor nothing corrects the speed, so one bad match must not set it.
    const double share = SpatialPose<Pose> || caught_up ? 1.0 : std::max(0.25, 1.0 / static_cast<double>(steps_ + 1));
    const double follow = !report.hint.measured && belief.kinds[kRight] > 0.5 ? 1.0 : share;
    belief.pace =
        shifted<Pose>(belief.pace.translation() + follow * (speed - belief.pace.translation()) - step.translation()) *
        step;
    // A residual that is not made up for soon was a slip.
    belief.residual = report.hint.measured
                          ? interpolate(Pose(), between(found, belief.residual * reported), report.still() ? 1.0 : 0.8)
                          : Pose();
    belief.held = report.still() ? belief.held + report.scans : 0;
    belief.strayed =
        report.still()
            ? belief.strayed + (moves(found) ? found.translation().norm() * (1.0 - belief.kinds[kRight]) : 0.0)
            : 0.0;
    return belief;
  }

  /// Learns from the best particle's step. `before` is its belief until then.
  void learn(const StepReport<Pose>& report, const MotionBelief<Pose>& before, const Pose& found,
             std::span<const double> posterior) {
    double periods = periods_of(report);
    pauses_ += lull(report, periods);
    const double share = std::max(0.02, 1.0 / static_cast<double>(++steps_));
    if (report.elapsed > 0.0) {
      const double delay = std::min(std::abs(log_delay(report, periods)), 3.0 * std::sqrt(jitter_) + 0.2);
      jitter_ += period_ > 0.0 ? share * (delay * delay - jitter_) : 0.0;
    }
    period_ += share * (std::clamp(report.elapsed / periods, 0.0, 1.0 + 3.0 * period_) - period_);
    if (!moves(found) && !moves(before.pace)) {
      return;  // Every kind of step explains a robot at rest.
    }
    const double weight = std::max(0.02, 1.0 / static_cast<double>(++moves_));
    const bool caught_up = catches_up(report, before);
    if (caught_up) {
      // Only now does it show that the robot had been moving.
      KindOdds& held = counts_[kHeld];
      const double mistaken = std::min(held[kRight], static_cast<double>(before.held));
      held[kRight] -= mistaken;
      held[kUseless] += mistaken;
      periods += static_cast<double>(before.held);
    }
    const Tangent change = (caught_up ? report.hint.step : found).tangent() / periods - before.pace.tangent();
    unsteadiness_ += weight * (change.cwiseAbs2() - unsteadiness_);
    if (const double stride = (caught_up ? report.hint.step : found).translation().norm() / periods;
        stride > 0.2 * stride_) {
      stride_ += weight * (stride > stride_ ? 1.5 : 0.5) * (stride - stride_);
    }
    if (report.hint.measured) {
      KindOdds& counts = counts_[context(report, before)];
      const KindOdds kinds = kinds_of(posterior);
      for (std::size_t kind = 0; kind < kStepKinds; ++kind) {
        counts[kind] = (1.0 - 1.0 / kMemory) * counts[kind] + kinds[kind];
      }
    }
  }

  /// The way that the robot would have gone on through a silence of both sensors, at a little under its pace.
  [[nodiscard]] Pose unseen_way(const StepReport<Pose>& report, const MotionBelief<Pose>& belief) const {
    const double periods = periods_of(report);
    const bool reported = periods > 2.5 * static_cast<double>(report.scans);  // The odometry has been awake.
    const double steps = std::min(0.8 * unseen_time(report, periods) / std::max(period_, 0.01),
                                  kFarthest / (belief.pace.translation().norm() + 1e-9));
    return reported ? Pose() : shifted<Pose>(typename Pose::Point(steps * belief.pace.translation()));
  }

  /// The covariance of position that a step adds to its own. While neither sensor shows the speed, its error grows and
  /// carries over from step to step. The scan fixed its `weakest` direction with `hold` points.
  [[nodiscard]] SquareMatrix<Pose::kDimension> coasting_covariance(const StepReport<Pose>& report,
                                                                   const MotionBelief<Pose>& belief,
                                                                   const typename Pose::Point& weakest, double hold) {
    // A robot that was never seen to move may have been moving all along.
    constexpr double kLeastStride = 0.02;
    const bool unseen = !report.hint.measured && stride_ < kLeastStride;
    coasted_ = (unseen ? 1.0 : belief.kinds[kUseless]) * (coasted_ + 1.0) / (1.0 + std::max(hold, 0.0) / 3.0);
    const double unsteadiness = unsteadiness_.template head<Pose::kDimension>().dot(weakest.cwiseAbs2());
    const double variance = unseen ? kLeastStride * kLeastStride : std::min(unsteadiness * coasted_, stride_ * stride_);
    return 0.6 * variance * coasted_ * outer(weakest, weakest);
  }

  /// The motion over one scan's time, for want of odometry.
  [[nodiscard]] static Pose guess(const MotionHint<Pose>& hint, const MotionBelief<Pose>& belief) {
    return hint.by_gyro ? shifted<Pose>(belief.pace.translation() - hint.step.translation()) * hint.step : belief.pace;
  }

  void persist(Archive& archive) {
    archive(counts_, unsteadiness_, stride_, period_, jitter_, pauses_, coasted_, steps_, moves_);
    bool sound = unsteadiness_.minCoeff() >= 0.0 && unsteadiness_.maxCoeff() < 1e12 && stride_ >= 0.0 &&
                 stride_ < 1e6 && period_ >= 0.0 && jitter_ >= 0.0 && pauses_ >= 0.0 && coasted_ >= 0.0 &&
                 coasted_ < 1e9;
    for (const KindOdds& counts : counts_) {
      sound = sound && std::ranges::all_of(counts, [](double count) { return count >= 0.0 && count <= 2.0 * kMemory; });
    }
    archive.require(sound, "what was learnt of the robot's steps is impossible");
  }

 private:
  using Tangent = typename Pose::Tangent;

  /// The odometry moves on; it reports nothing though the robot was moving; it reports again after that.
  enum Context : std::uint8_t { kRunning, kHeld, kRenewed, kContexts };

  /// The counts of each kind that stand for what is known of robots before a run.
  static constexpr std::array<KindOdds, kContexts> kPriorCounts{{{20.0, 0.1, 0.1, 0.03, 0.1, 0.15, 0.0},
                                                                 {1.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.0},
                                                                 {1.0, 0.02, 1.0, 0.002, 0.0, 0.05, 0.0}}};
  /// The chance that each kind goes on into the next step.
  static constexpr KindOdds kPersistence{0.5, 0.5, 0.5, 0.5, 0.8, 0.5, 0.5};
  static constexpr double kEasyBraking = 0.15;     ///< In m/s².
  static constexpr double kSuddenStop = 2e-3;      ///< Its odds in any one step.
  static constexpr std::size_t kSettling = 10;     ///< Moves, before any step is usual.
  static constexpr std::size_t kLongestHold = 30;  ///< Scans.
  static constexpr double kMemory = 300.0;         ///< Steps over which the rates are averaged.
  static constexpr double kLeastSpeed = 0.5;       ///< At which a robot is carried, in metres per second,
  static constexpr double kFarthest = 20.0;        ///< and how far at most, in metres of standard deviation.

  [[nodiscard]] static typename Pose::Matrix diagonal(const Tangent& sigmas) {
    typename Pose::Matrix covariance = Pose::Matrix::Zero();
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      covariance(axis, axis) = sigmas[axis] * sigmas[axis];
    }
    return covariance;
  }

  [[nodiscard]] static KindOdds kinds_of(std::span<const double> posterior) {
    KindOdds kinds{};
    for (std::size_t i = 0; i < posterior.size(); ++i) {
      kinds[i < kStepKinds ? i : 0] += posterior[i];
    }
    return kinds;
  }

  [[nodiscard]] static bool moves(const Pose& motion) { return motion.translation().norm() + motion.turn() > 0.02; }

  /// Whether the odometry reports the way of a moving robot after a short silence.
  [[nodiscard]] static bool catches_up(const StepReport<Pose>& report, const MotionBelief<Pose>& belief) {
    return belief.held > 0 && belief.held < kLongestHold && report.hint.measured &&
           moves(interpolate(Pose(), report.hint.step, 1.0 / static_cast<double>(belief.held + 1)));
  }

  [[nodiscard]] static Context context(const StepReport<Pose>& report, const MotionBelief<Pose>& belief) {
    return report.still() ? (moves(belief.pace) ? kHeld : kRunning) : belief.held > 0 ? kRenewed : kRunning;
  }

  /// How many of the usual steps this one spans: as many as there were scans, or more if clock and odometry agree on
  /// it.
  [[nodiscard]] double periods_of(const StepReport<Pose>& report) const {
    const double by_way = report.hint.measured && stride_ > 0.0 ? report.hint.step.translation().norm() / stride_ : 0.0;
    return std::max(static_cast<double>(report.scans),
                    period_ > 0.0 ? std::min(by_way, report.elapsed / period_) : 0.0);
  }

  [[nodiscard]] double log_delay(const StepReport<Pose>& report, double periods) const {
    return period_ > 0.0 && report.elapsed > 0.0 ? std::log(report.elapsed / (periods * period_)) : 0.0;
  }

  /// Seconds beyond those that the step's periods take.
  [[nodiscard]] double unseen_time(const StepReport<Pose>& report, double periods) const {
    return std::max(0.0, report.elapsed - periods * period_);
  }

  /// The odds of a silence, which neither the way nor the usual jitter explains. One may be of any length.
  [[nodiscard]] double silence(const StepReport<Pose>& report, double periods) const {
    const double delay = std::max(0.0, log_delay(report, periods));
    const double unusual = std::pow(1.0 + delay * delay / (4.0 * (jitter_ + 0.2 * 0.2)), 2.5);
    return steps_ < 3 ? 0.0 : std::min(2e-3 * (unusual - 1.0), 1.0);
  }

  /// The part of those odds that is long enough to carry a robot off, which nobody does within a second.
  [[nodiscard]] double lull(const StepReport<Pose>& report, double periods) const {
    const double length = std::pow(unseen_time(report, periods), 4);
    return silence(report, periods) * length / (1.0 + length);
  }

  [[nodiscard]] UncertainPose<Pose> coast(const StepReport<Pose>& report, const MotionBelief<Pose>& belief,
                                          double periods) const {
    Tangent mean = belief.pace.tangent();
    Tangent sigmas;
    for (int axis = 0; axis < Pose::kDof; ++axis) {
      const bool turns = axis >= Pose::kDimension;
      mean[axis] = !turns ? periods * mean[axis] : report.hint.by_gyro ? report.hint.step.tangent()[axis] : mean[axis];
      sigmas[axis] = turns && report.hint.by_gyro
                         ? 0.0
                         : std::min(periods * std::sqrt(unsteadiness_[axis]), turns ? 1.5 : kFarthest);
    }
    const double swerve = 0.7 * std::min(sigmas[Pose::kDof - 1], 1.0) * periods * belief.pace.translation().norm();
    for (const int axis : {0, 1}) {
      sigmas[axis] = std::hypot(sigmas[axis], swerve);
    }
    // The robot may have driven on through the start of a silence.
    const double more = period_ > 0.0 ? std::min(4.0 * silence(report, periods), 1.0) *
                                            std::min(unseen_time(report, periods), 1.0) / period_
                                      : 0.0;
    const Tangent further = shifted<Pose>(0.5 * more * belief.pace.translation()).tangent();
    return {Pose::from_tangent(mean + further),
            diagonal(sigmas) + outer(further, further) + guess_covariance(report.hint)};
  }

  [[nodiscard]] KindOdds prior_odds(const StepReport<Pose>& report, const MotionBelief<Pose>& belief,
                                    double periods) const {
    constexpr double kLeast = 1e-12;
    KindOdds odds{};
    odds.fill(kLeast);
    odds[kUseless] = 1.0;
    odds[kRight] = kSuddenStop;
    // Odometry that has missed half a metre will not be right by standing still.
    if (report.hint.measured && !(report.still() && belief.strayed > 0.5)) {
      const Context now = context(report, belief);
      double total = 0.0;
      for (std::size_t kind = 0; kind < kStepKinds; ++kind) {
        // Odometry that says backward hardly lacks the sign.
        const double known = kind == kReversed && report.hint.step.translation().x() < 0.0 ? 0.02 : 1.0;
        total += odds[kind] = known * kPriorCounts[now][kind] + (kind == kLost ? 0.0 : counts_[now][kind]);
      }

      KindOdds kept{};
      for (std::size_t kind = 0; kind < kStepKinds && now != kRenewed; ++kind) {
        kept[kind] = kPersistence[kind] * belief.kinds[kind];
      }
      const double fresh = 1.0 - std::accumulate(kept.begin(), kept.end(), 0.0);
      for (std::size_t kind = 0; kind < kStepKinds; ++kind) {
        // A slip may come at any scan of a blind stretch, whereas reversing would have to last through it.
        const double span = kind == kSlipped ? periods : kind == kReversed ? 1.0 / (periods * periods) : 1.0;
        odds[kind] = fresh * odds[kind] / total * span + kept[kind] + kLeast;
      }
    }
    // A brief silence more likely hides a way that is yet to be reported.

    odds[kUseless] += silence(report, periods) - lull(report, periods);
    // Tracking is lost on the way, hardly at rest.
    const double mishap = moves(belief.pace) || !report.still() ? 1e-4 : 1e-7;
    odds[kLost] = mishap + std::min(lull(report, periods) + std::pow(unseen_time(report, periods) / 30.0, 4), 1.0) /
                               (1.0 + pauses_);
    return odds;
  }

  /// The odds against a step as long as this one.
  [[nodiscard]] double haste(const Pose& motion, const MotionBelief<Pose>& belief, double periods) const {
    const double longest = 1.5 * periods * std::max(stride_, 0.6 * belief.pace.translation().norm()) + 0.05;
    return moves_ < kSettling ? 0.0 : std::pow(motion.translation().norm() / longest, 8);
  }

  /// A robot seldom makes a step far longer than its usual ones or changes its speed at once, and does not turn back at
  /// speed.
  [[nodiscard]] double log_plausibility(const Pose& motion, const MotionBelief<Pose>& belief, double periods,
                                        double held) const {
    const double back = std::max(0.0, -motion.translation().dot(belief.pace.translation())) /
                        (std::pow(0.1 * periods, 2) + std::pow(kEasyBraking * period_ * period_, 2));
    const double jerk = moves_ < kSettling || held > 0.0
                            ? 0.0
                            : (motion.translation() / periods - belief.pace.translation()).squaredNorm() /
                                  (unsteadiness_[0] + unsteadiness_[1] + 0.03 * 0.03);
    return -2.0 * std::log1p(jerk / (9.0 * periods)) - std::log1p(haste(motion, belief, periods + held)) -
           2.0 * std::log1p(back);
  }

  std::array<KindOdds, kContexts> counts_{};
  Tangent unsteadiness_ = Tangent::Zero();  ///< The mean square of the change from one step to the next.
  double stride_ = 0.0;                     ///< The length of a brisk step, in metres.
  double period_ = 0.0;                     ///< Seconds.
  double jitter_ = 0.0;                     ///< The variance of the logarithm of that.
  double pauses_ = 0.0;                     ///< Long silences after which the robot was where it had been.
  double coasted_ = 0.0;                    ///< Steps since a sensor showed the speed.
  std::size_t steps_ = 0;
  std::size_t moves_ = 0;  ///< The steps in which the robot moved.
};

}  // namespace sdpslam::detail
