#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/slam/detail/entrance/map_settings.hpp"
#include "sdpslam/slam/detail/entrance/update_calls.hpp"
#include "sdpslam/slam/detail/localisation/hindsight.hpp"
#include "sdpslam/slam/detail/localisation/place_tracker.hpp"
#include "sdpslam/slam/detail/localisation/scan_odometry.hpp"

namespace sdpslam {

/// Finds and follows a robot in a map that it never changes. Its own recent scans give the motion, so it also keeps
/// its way where the map ends. `update` takes the same input as that of a mapping system, and like it never prints or
/// throws over data. One thread at a time may call it.
template <MotionModel<Pose2> Motion, SensorModel<Pose2, DPMap<SurfaceCell>::View> Sensor>
requires SensorModel<Sensor, Pose2, detail::FixedSurfaces>
class BasicLocaliser : public detail::UpdateCalls<BasicLocaliser<Motion, Sensor>, Pose2, LocaliserResult> {
 public:
  using Pose = Pose2;

  struct Parameters {
    double max_range = 50.0;      ///< Longer returns are not matched, in metres.
    bool keep_trajectory = true;  ///< If off, memory does not grow and `trajectory()` is empty.
    Motion motion{};
    Sensor sensor{};
    double min_range = 0.0;  ///< Nearer returns are left out, in metres.
    EntranceParameters entrance{};

    void list_settings(Settings& settings) {
      settings.add("max_range", max_range, 0.2, 200.0, "m", "longer returns are not matched");
      settings.add("keep_trajectory", keep_trajectory, "remember a pose for every scan");
      detail::list_entrance_settings(*this, settings);
      settings.group("motion", motion);
      settings.group("sensor", sensor);
    }
  };

  explicit BasicLocaliser(FixedMap map) : BasicLocaliser(std::move(map), Parameters()) {}

  /// Throws ParameterError if a parameter is outside its range.
  BasicLocaliser(FixedMap map, const Parameters& parameters, std::uint64_t seed = 0)
      : parameters_(validated(parameters)),
        seed_(seed),
        odometry_({.max_range = parameters.max_range, .seam_scans = 10}, parameters.motion, parameters.sensor,
                  Random(seed)),
        tracker_(std::move(map)) {}

  /// Says about where the robot is now. The standard deviations are in metres and radians. If the scans do
  /// not fit near there, the whole map is searched. Throws ParameterError for a pose that is not finite or far from the
  /// map.
  void set_pose(const Pose2& map_from_robot, double position_sigma = 0.3, double angle_sigma = 0.15) {
    constexpr double kFarthest = 1e4;
    const Pose2 pose = between(surfaces().map_from_grid(), map_from_robot);
    if (!(pose.tangent().norm() < kFarthest)) {
      throw ParameterError("the initial pose must be finite and within 10 km of the map");
    }
    if (!(position_sigma >= 0.0 && angle_sigma >= 0.0 && position_sigma + angle_sigma < kFarthest)) {
      throw ParameterError("the standard deviations of the initial pose must be from 0 to 10,000");
    }
    suggest({pose, isotropic_covariance<Pose2>(position_sigma, angle_sigma)});
  }

  /// Of the last scan.
  [[nodiscard]] Fix fix() const { return tracker_.fix(); }
  /// The robot at the last scan, in the map's frame.
  [[nodiscard]] Pose2 pose() const { return surfaces().map_from_grid() * tracker_.pose().mean; }
  /// A pose for every scan, in input order. Those without a fix are corrected by the next fix.
  [[nodiscard]] const Trajectory<Pose2>& trajectory() const { return hindsight_.trajectory(); }
  [[nodiscard]] const OccupancyGrid& map() const { return surfaces().grid(); }
  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

 private:
  friend detail::UpdateCalls<BasicLocaliser, Pose2, LocaliserResult>;

  /// One update.
  template <RawScan<Pose2> Sweep>
  LocaliserResult take(const detail::RawInput<Pose2, Sweep>& raw) {
    begun_ = true;
    auto step = odometry_.update(input_, raw, detail::input_rules(parameters_));
    const Scan<Pose2>& scan = step.input.scan;
    const bool told = !scan.hits.empty() && std::exchange(told_, false);
    const int carried = tracker_.follow({&scan, step.since_key, step.key, step.broken || told});
    if (carried > 0) {
      odometry_.start_afresh(scan);
    }
    if (!scan.hits.empty()) {
      tracker_.search(odometry_.trail(scan), step.key, [this](const Scan<Pose2>& view, const Pose2& pose) {
        const std::vector<PlacedScan<Pose2>> scans{{Pose2(), &view}};
        double mean = 0.0;
        odometry_.mishap().attempt(
            [&] { mean = detail::mean_log_likelihood<Pose2>(odometry_.sensor(), surfaces(), pose, scans, 100); });
        return mean;
      });
    }
    LocaliserResult result{
        {step.input.status, pose(), tracker_.pose().covariance, step.input.faults}, fix(), tracker_.overlap()};
    if (parameters_.keep_trajectory) {
      hindsight_.add({step.input.stamp, result.pose}, odometry_.pose(), result.fix, tracker_.placed(), carried);
    }
    odometry_.mishap().rethrow();
    return result;
  }

  /// Forgets every scan, but not the pose that was given before the first.
  void start_over() {
    const std::optional<UncertainPose<Pose2>> start = start_;
    *this = BasicLocaliser(tracker_.map(), parameters_, seed_);
    if (start) {
      suggest(*start);
    }
  }

  void suggest(const UncertainPose<Pose2>& pose) {
    tracker_.suggest(pose);
    told_ = true;
    start_ = pose;
    if (begun_) {
      input_.robot().keep_no_opening();
    }
  }

  [[nodiscard]] const detail::FixedSurfaces& surfaces() const { return tracker_.surfaces(); }

  Parameters parameters_;
  std::uint64_t seed_;
  detail::InputStage<Pose2> input_;
  detail::ScanOdometry<Motion, Sensor> odometry_;
  detail::PlaceTracker tracker_;
  detail::Hindsight hindsight_;
  std::optional<UncertainPose<Pose2>> start_;  ///< The last pose that was given.
  bool begun_ = false;
  bool told_ = false;  ///< A pose was given, so the scans before it may be from elsewhere.
};

/// With the motion and sensor models of SdpSlam.
using Localiser = BasicLocaliser<OdometryMotion, LikelihoodField>;

}  // namespace sdpslam
