#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/settings.hpp"
#include "sdpslam/localisation/detail/hindsight.hpp"
#include "sdpslam/localisation/detail/place_tracker.hpp"
#include "sdpslam/motion/inertial_motion.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/preprocessing/detail/map_settings.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/prepare_cloud.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/slam/detail/compiled_maps.hpp"
#include "sdpslam/slam/detail/default_parameters.hpp"
#include "sdpslam/slam/detail/scan_odometry.hpp"

namespace sdpslam {

/// Finds and follows a robot in a map that it never changes. Its own recent scans give the motion, so it also keeps
/// its way where the map ends. `update` takes the same input as that of a mapping system, and like it never prints or
/// throws over data. One thread at a time may call it.
template <class Motion, class Sensor, RigidPose Space = Pose2>
requires MotionModel<Motion, Space> && SensorModel<Sensor, Space, typename detail::SurfaceMapOf<Space>::View> &&
    (Space::kDimension == 3 || SensorModel<Sensor, Space, detail::FixedSurfaces>)class BasicLocaliser
    : public detail::StagedCalls<BasicLocaliser<Motion, Sensor, Space>, Space, BasicLocaliserResult<Space>> {
 public:
  using Pose = Space;
  /// FixedMap, or in space FixedMap3d.
  using Map = detail::FixedMapOf<Pose>;
  using Result = BasicLocaliserResult<Pose>;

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

  explicit BasicLocaliser(Map map) : BasicLocaliser(std::move(map), Parameters()) {}

  /// Throws ParameterError if a parameter is outside its range.
  BasicLocaliser(Map map, const Parameters& parameters, std::uint64_t seed = 0)
      : parameters_(validated(parameters)),
        seed_(seed),
        odometry_(filter_parameters(parameters.max_range), parameters.motion, parameters.sensor, Random(seed)),
        tracker_(std::move(map)) {}

  /// Says about where the robot is now. The standard deviations are in metres and radians. That is a prior, and no
  /// fix: look-alikes nearby must be ruled out first, and if the scans do not fit near there, the whole map is
  /// searched. Throws ParameterError for a pose that is not finite or far from the map.
  void set_pose(const Pose& map_from_robot, double position_sigma = 0.3, double angle_sigma = 0.15) {
    constexpr double kFarthest = 1e4;
    const Pose pose = between(surfaces().map_from_grid(), map_from_robot);
    if (!(pose.tangent().norm() < kFarthest)) {
      throw ParameterError("the initial pose must be finite and within 10 km of the map");
    }
    if (!(position_sigma >= 0.0 && angle_sigma >= 0.0 && position_sigma + angle_sigma < kFarthest)) {
      throw ParameterError("the standard deviations of the initial pose must be from 0 to 10,000");
    }
    detail::end_replay<typename BasicLocaliser::Access>(*this, replay_);
    suggest({pose, isotropic_covariance<Pose>(position_sigma, angle_sigma)});
  }

  /// Of the last scan.
  [[nodiscard]] Fix fix() const { return tracker_.fix(); }
  /// The robot at the last scan, in the map's frame.
  [[nodiscard]] Pose pose() const { return surfaces().map_from_grid() * tracker_.pose().mean; }
  /// A pose for every scan, in input order. Those without a fix, or with a wrong one, are corrected by the next.
  [[nodiscard]] const Trajectory<Pose>& trajectory() const { return hindsight_.trajectory(); }
  [[nodiscard]] const OccupancyGrid& map() const requires(Pose::kDimension == 2) { return surfaces().grid(); }
  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

 private:
  friend detail::StagedCalls<BasicLocaliser, Pose, Result>;

  [[nodiscard]] static FilterParameters filter_parameters(double max_range) {
    FilterParameters parameters{.max_range = max_range};
    detail::choose_filter_defaults({Pose::kDimension, true}, false, 0, parameters);
    return parameters;
  }

  /// The map as a sensor model reads it.
  [[nodiscard]] const auto& sensed() const {
    if constexpr (Pose::kDimension == 2) {
      return surfaces();
    } else {
      return surfaces().voxels();
    }
  }

  /// One update.
  Result take(const detail::RawInput<Pose>& raw) {
    begun_ = true;
    const Pose before = odometry_.pose();
    auto step = odometry_.update(input_, raw, detail::input_rules(parameters_));
    input_.continuity().note_step(between(before, odometry_.pose()));
    const Scan<Pose>& scan = step.input.scan;
    const bool told = !scan.hits.empty() && std::exchange(told_, false);
    const int carried =
        tracker_.follow({&scan, step.since_key, step.key, step.broken || told, raw.landmarks, raw.gnss, step.seamless});
    if (carried > 0) {
      odometry_.start_afresh(scan);
    }
    if (!scan.hits.empty()) {
      tracker_.search(odometry_.trail(scan), step.key, [this](const Scan<Pose>& view, const Pose& pose) {
        const std::vector<PlacedScan<Pose>> scans{{Pose(), &view}};
        double mean = 0.0;
        odometry_.deferred().attempt(
            [&] { mean = detail::mean_log_likelihood<Pose>(parameters_.sensor, sensed(), pose, scans, 100); });
        return mean;
      });
    }
    Result result{
        {step.input.status, pose(), tracker_.pose().covariance, step.input.faults}, fix(), tracker_.overlap()};
    if (parameters_.keep_trajectory) {
      const auto settle = [this](const Scan<Pose>& key, const UncertainPose<Pose>& pose, bool aligns) {
        const Pose map_from_grid = surfaces().map_from_grid();
        detail::Place<Pose> place = tracker_.settle(key, {between(map_from_grid, pose.mean), pose.covariance}, aligns);
        place.grid_from_robot.mean = map_from_grid * place.grid_from_robot.mean;
        return place;
      };
      hindsight_.add({{step.input.stamp, result.pose},
                      odometry_.pose(),
                      step.key ? &scan : nullptr,
                      result.fix == Fix::kTracking,
                      tracker_.placed(),
                      carried},
                     settle);
    }
    odometry_.deferred().rethrow();
    return result;
  }

  /// Without any scan, but with the pose that was given before the first.
  [[nodiscard]] BasicLocaliser blank() const {
    BasicLocaliser fresh(tracker_.map(), parameters_, seed_);
    if (start_) {
      fresh.suggest(*start_);
    }
    return fresh;
  }

  void suggest(const UncertainPose<Pose>& pose) {
    tracker_.suggest(pose);
    told_ = true;
    start_ = pose;
    if (begun_) {
      input_.robot().keep_no_opening();
    }
  }

  [[nodiscard]] const detail::FixedSurfacesOf<Pose>& surfaces() const { return tracker_.surfaces(); }

  Parameters parameters_;
  std::uint64_t seed_;
  detail::Preprocessor<Pose> input_;
  detail::Replay<BasicLocaliser, Pose> replay_;
  detail::ScanOdometry<Pose> odometry_;
  detail::PlaceTracker<Pose> tracker_;
  detail::Hindsight<Pose> hindsight_;
  std::optional<UncertainPose<Pose>> start_;  ///< The last pose that was given.
  bool begun_ = false;
  bool told_ = false;  ///< A pose was given, so the scans before it may be from elsewhere.
};

/// With the motion and sensor models of SdpSlam.
using Localiser = BasicLocaliser<OdometryMotion, LikelihoodField>;

/// The same for point clouds in a FixedMap3d, in six degrees of freedom.
using Localiser3d = BasicLocaliser<InertialMotion, LikelihoodField, Pose3>;

}  // namespace sdpslam
