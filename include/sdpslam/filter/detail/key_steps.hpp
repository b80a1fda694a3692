#pragma once

#include <cstddef>
#include <deque>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/scan_matched_proposal.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"

namespace sdpslam::detail {

/// The robot's motion from one key scan to the next, with the odometry's bias removed. If it `matches`, every scan is
/// aligned with the last few key scans, so that odometry may be poor or absent.
class KeySteps {
 public:
  KeySteps(const OdometryMotion& motion, bool matches) : motion_(motion), matches_(matches) {}

  [[nodiscard]] const OdometryMotion& motion() const { return motion_; }
  [[nodiscard]] const Pose2& last_motion() const { return last_motion_; }
  [[nodiscard]] UncertainPose<Pose2> since_key() const { return {between(key_, robot_.pose), robot_.covariance}; }

  /// How well a scan would fit, 1 being as usual.
  [[nodiscard]] double fit(const Scan<Pose2>& scan, const MotionHint<Pose2>& hint) const {
    const std::vector<MotionMode<Pose2>> modes = model_.modes(report(hint), belief_);
    return can_match(scan) ? proposal_.fit(step(scan, hint, modes), 0) : 1.0;
  }

  /// Returns false if the scan was matched and did not fit.
  bool advance(const Scan<Pose2>& scan, const MotionHint<Pose2>& hint) {
    const Pose2 before = robot_.pose;
    odometry_ = odometry_ * hint.step;
    measured_ = measured_ && hint.measured;
    aligned_ = can_match(scan);
    bool fits = true;
    if (aligned_) {
      const StepReport<Pose2> reported = report(hint);
      const std::vector<MotionMode<Pose2>> modes = model_.modes(reported, belief_);
      const Candidate<Pose2> best = proposal_.propose(step(scan, hint, modes)).front();
      const Pose2 found = between(before, best.particle.pose);
      model_.learn(reported, std::exchange(belief_, model_.updated(belief_, reported, found, best.modes)), found,
                   best.modes);
      robot_ = {best.particle.pose, 0.0, 1, best.particle.covariance};
      fits = best.matched;
    } else if (!hint.step.tangent().isZero(0.0)) {
      const UncertainPose<Pose2> moved = UncertainPose<Pose2>{before, robot_.covariance} * predict(motion_, hint);
      robot_ = {moved.mean, 0.0, 1, moved.covariance};
    }
    last_motion_ = aligned_ ? between(before, robot_.pose) : hint.step;
    return fits;
  }

  /// Makes the latest scan a key scan. `corrected` is `since_key()` as a map has corrected it, from which the bias is
  /// learnt where no scan was matched.
  void add_key(const Scan<Pose2>& scan, const Pose2& corrected) {
    if (measured_) {
      motion_.learn(odometry_, aligned_ ? since_key() : UncertainPose<Pose2>{corrected, 0.5 * robot_.covariance});
    }
    if (matches_ && !scan.hits.empty()) {
      remember(scan);
    }
    key_ = robot_.pose;
    robot_.covariance.setZero();
    odometry_ = Pose2();
    measured_ = true;
  }

  void persist(Archive& archive) {
    archive(motion_, proposal_, map_, recent_, entered_, robot_, key_, last_motion_, odometry_, measured_, aligned_);
    archive.transient({"key steps"}, model_, belief_);
    archive.require(map_.particle_count() == 1, "the steps are matched in more maps than one");
  }

 private:
  using Map = DPMap<SurfaceCell>;
  using Step = FilterStep<Map, OdometryMotion, LikelihoodField, SerialExecutor>;

  [[nodiscard]] bool can_match(const Scan<Pose2>& scan) const { return !recent_.empty() && !scan.hits.empty(); }

  [[nodiscard]] StepReport<Pose2> report(const MotionHint<Pose2>& hint) const {
    return {hint, {{motion_.predict(hint.step)}}};
  }

  [[nodiscard]] Step step(const Scan<Pose2>& scan, const MotionHint<Pose2>& hint,
                          const std::vector<MotionMode<Pose2>>& modes) const {
    Step next{std::span(&robot_, 1), map_, motion_, sensor_, executor_, scan, hint, Random()};
    next.modes = std::span(&modes, 1);
    return next;
  }

  /// Now and then the map starts afresh around the robot, so that it stays small and closes no loop.
  void remember(const Scan<Pose2>& scan) {
    constexpr std::size_t kCarriedOver = 10;
    constexpr std::size_t kLifetime = 30;
    recent_.emplace_back(robot_.pose, scan);
    if (recent_.size() > kCarriedOver) {
      recent_.pop_front();
    }
    if (++entered_ % kLifetime != 0) {
      map_.insert(0, robot_.pose, scan);
      return;
    }
    map_ = Map(SurfaceCell::kResolution);
    for (auto& [pose, old] : recent_) {
      pose = between(robot_.pose, pose);
      map_.insert(0, pose, old);
    }
    robot_.pose = Pose2();
  }

  OdometryMotion motion_;
  bool matches_;
  ScanMatchedProposal proposal_;
  StepModel<Pose2> model_;
  MotionBelief<Pose2> belief_;
  LikelihoodField sensor_;
  SerialExecutor executor_;
  Map map_{SurfaceCell::kResolution};
  std::deque<std::pair<Pose2, Scan<Pose2>>> recent_;
  std::size_t entered_ = 0;
  Particle<Pose2> robot_;
  Pose2 key_;
  Pose2 last_motion_;
  Pose2 odometry_;        ///< Since the last key scan,
  bool measured_ = true;  ///< and whether there was any throughout.
  bool aligned_ = false;  ///< The latest scan was matched.
};

}  // namespace sdpslam::detail
