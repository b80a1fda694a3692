#include "sdpslam/slam/detail/bottom/motion_ledger.hpp"

#include <optional>

#include "sdpslam/geometry/pose2.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/slam/detail/bottom/break_watch.hpp"
#include "support/catch.hpp"

namespace sdpslam {
namespace {

const Pose2 kCruise(0.1, 0.0, 0.0);

detail::MotionLedger<Pose2> cruising_ledger() {
  detail::MotionLedger<Pose2> ledger;
  for (int i = 0; i < 50; ++i) {
    ledger.note(kCruise, kCruise);
  }
  return ledger;
}

MotionHint<Pose2> annotated(detail::MotionLedger<Pose2>& ledger, MotionHint<Pose2> hint) {
  ledger.annotate(hint);
  return hint;
}

TEST_CASE("a turn that the odometry reports early is owed, until it is made or forgotten") {
  detail::MotionLedger<Pose2> ledger = cruising_ledger();
  CHECK(annotated(ledger, {kCruise, kCruise, true}).owed.tangent().norm() < 1e-9);
  ledger.note(kCruise, Pose2(0.1, 0.0, 0.5));
  const Pose2 owed = annotated(ledger, {kCruise, kCruise, true}).owed;
  CHECK_THAT(owed.yaw(), WithinAbs(0.45, 0.06));

  detail::MotionLedger<Pose2> repaid = ledger;
  repaid.note(owed * kCruise, kCruise);
  CHECK(annotated(repaid, {kCruise, kCruise, true}).owed.tangent().norm() < 1e-9);
  for (int i = 0; i < 20; ++i) {
    ledger.note(kCruise, kCruise);
  }
  CHECK(annotated(ledger, {kCruise, kCruise, true}).owed.turn() < 0.01);
}

TEST_CASE("a step far beyond the robot's usual ones is loose along its way alone") {
  detail::MotionLedger<Pose2> ledger = cruising_ledger();
  CHECK(annotated(ledger, {{0.13, 0.0, 0.0}, kCruise, true}).excess == 0.0);
  const MotionHint<Pose2> spinning = annotated(ledger, {{0.4, 0.0, 0.0}, kCruise, true});
  const UncertainPose<Pose2> predicted = detail::predict(OdometryMotion(), spinning);
  CHECK(square_mahalanobis(predicted, kCruise) < 4.0);
  CHECK(square_mahalanobis(predicted, Pose2(0.4, 0.3, 0.0)) > 25.0);
}

TEST_CASE("without odometry, one bad match does not turn the robot back") {
  detail::MotionLedger<Pose2> ledger = cruising_ledger();
  const Pose2 slid(-0.05, 0.0, 0.02);
  ledger.note(slid, std::nullopt);
  const Pose2 step = annotated(ledger, {slid, slid, false}).step;
  CHECK(step.x() > 0.04);
  CHECK_THAT(step.yaw(), WithinAbs(0.02, 1e-12));
}

TEST_CASE("odometry that reports a turn only after a pause in the scans explains that break") {
  detail::BreakWatch<Pose2> watch;
  for (int i = 0; i < 20; ++i) {
    watch.note(0.1 * i, kCruise, 0.9);
  }
  const auto judge = [&watch](double stamp, const Pose2& reported, const Pose2& found, double overlap) {
    return watch.judge(stamp, {reported, isotropic_covariance<Pose2>(0.02, 0.02)}, reported, true, found, overlap);
  };
  CHECK(!judge(5.0, kCruise, kCruise, 0.9));
  const detail::Break<Pose2> pause = judge(5.0, kCruise, kCruise, 0.1).value_or(detail::Break<Pose2>{});
  CHECK(!pause.explains_last);
  CHECK(angle_sigma(pause.link) > 1.0);

  watch.note(5.0, std::nullopt, 0.1);
  const Pose2 turn(0.3, 0.1, 1.0);
  const detail::Break<Pose2> late = judge(5.1, turn * kCruise, kCruise, 0.9).value_or(detail::Break<Pose2>{});
  CHECK(late.explains_last);
  CHECK(between(late.link.mean, turn).tangent().norm() < 1e-9);
  CHECK(angle_sigma(late.link) < 0.2);
}

}  // namespace
}  // namespace sdpslam
