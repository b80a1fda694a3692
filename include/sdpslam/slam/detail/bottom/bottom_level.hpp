#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/detail/function_ref.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/detail/moving_things.hpp"
#include "sdpslam/filter/detail/particle_set.hpp"
#include "sdpslam/filter/detail/step_model.hpp"
#include "sdpslam/preprocessing/detail/checked_input.hpp"
#include "sdpslam/slam/detail/bottom/bottom_policies.hpp"
#include "sdpslam/slam/detail/bottom/cloud_correction.hpp"
#include "sdpslam/slam/detail/top/segment.hpp"
#include "sdpslam/slam/filter_parameters.hpp"

namespace sdpslam::detail {

/// What has added up over a row of key scans.
template <RigidPose Pose>
struct Mileage {
  std::size_t key_scans = 0;
  double distance = 0.0;
  UncertainPose<Pose> travelled{};  ///< As the best particle found it.
  UncertainPose<Pose> reckoned{};   ///< By the motion model alone.

  void add(const Mileage& more) {
    *this = {key_scans + more.key_scans, distance + more.distance, travelled * more.travelled,
             reckoned * more.reckoned};
  }

  /// Dead reckoning may leave the map.
  void persist(Archive& archive) {
    archive(key_scans, distance, travelled);
    const double limit = archive.limit_lengths(1e12);
    archive(reckoned);
    archive.limit_lengths(limit);
  }
};

/// The scans that no closed segment holds yet: follows the robot with a particle filter and builds one submap per
/// particle. It keeps its books whatever a policy throws, and holds the exception back in `deferred()`.
template <RigidPose Pose>
class BottomLevel {
 public:
  /// Ends the segment where tracking has broken, with this link to the next, and empties the maps. Says whether it
  /// could.
  using Cut = FunctionRef<bool(const UncertainPose<Pose>& link)>;

  BottomLevel(const FilterParameters& parameters, std::unique_ptr<BottomPolicies<Pose>> policies, Random random);

  [[nodiscard]] const SegmentInput<Pose>& input() const { return input_; }
  [[nodiscard]] const FilterParameters& parameters() const { return parameters_; }
  [[nodiscard]] BottomPolicies<Pose>& policies() const { return *policies_; }
  [[nodiscard]] bool matches_scans() const { return traits_.matches_scans; }
  [[nodiscard]] const ParticleSet<Pose>& particles() const { return particles_; }
  [[nodiscard]] ParticleSet<Pose>& particles() { return particles_; }
  [[nodiscard]] const Pose& last_motion() const { return last_motion_; }
  /// Whether the odometry was wrong at the last step, or has stood still while the robot moved.
  [[nodiscard]] bool odometry_failed() const {
    return particles_.belief(0).strayed > 0.1 || particles_.belief(0).kinds[kRight] < 0.1;
  }
  [[nodiscard]] double match_quality() const { return quality_; }
  [[nodiscard]] const Scan<Pose>& latest() const { return latest_; }
  [[nodiscard]] DeferredException& deferred() const { return deferred_; }

  /// The best particle after `further` odometry. Its submap lies at `frame`, and `at_key` is the covariance of its
  /// last key scan.
  [[nodiscard]] UncertainPose<Pose> pose(const Pose& frame, const typename Pose::Matrix& at_key,
                                         const Pose& further) const;

  /// How well a scan would fit a particle's map, 1 being as usual. Always 1 if the proposal cannot tell.
  [[nodiscard]] double fit(std::size_t particle, const Scan<Pose>& scan, const MotionHint<Pose>& hint) const;

  /// How well a particle's map predicts the scans `ahead` of the key scan just added (SegSLAM, eq. 17). A proposal
  /// that can align the farthest of them does, so that poor odometry does not pass for a new place.
  [[nodiscard]] double predictive_score(std::size_t particle, std::span<const PlacedScan<Pose>> ahead) const;

  /// By the sensor model, over about `beams` of the scans that lie in one `frame`.
  [[nodiscard]] double mean_log_likelihood(const ParticleMaps<Pose>& maps, std::size_t particle, const Pose& frame,
                                           std::span<const PlacedScan<Pose>> scans, std::size_t beams) const;

  /// A map of the particles' kind that holds just these scans.
  [[nodiscard]] std::unique_ptr<ParticleMaps<Pose>> map_of(std::span<const PlacedScan<Pose>> scans) const;

  /// Follows the robot to this scan and sets its status. Returns whether it should become a key scan.
  bool track(CheckedInput<Pose>& input);
  bool track(CheckedInput<Pose>& input, Cut cut);

  /// Enters the latest scan into every particle's map, unless it is there already, and returns what that adds.
  Mileage<Pose> add_key_scan();

  /// Hands over the input up to and with the first `key_scans` key scans, of which there is at least one.
  [[nodiscard]] SegmentInput<Pose> release(std::size_t key_scans);

  /// Tells the sensor model where the segment that begins lies in the whole map.
  void set_frame(const Pose& map_from_submap);

  /// Takes over what another has learnt of the robot's steps.
  void learn_from(const BottomLevel& other);

  void persist(Archive& archive, const BottomCodec<Pose>& codec);

 private:
  [[nodiscard]] UncertainPose<Pose> since_key() const { return {moved_, particles_.all().front().covariance}; }

  /// If the motion model throws, the odometry stands as it is, and loosely.
  [[nodiscard]] UncertainPose<Pose> predict(const Pose& step) const;

  /// Adds to the uncertainty of a position that no scan has fixed.
  void admit_drift(const SquareMatrix<Pose::kDimension>& covariance);
  /// Asks the sensor model about the scan at this pose, for the scale of its answers and the pull of each beam.
  void appraise(Scan<Pose>& scan, const Pose& pose);

  /// Whether this is the second scan, and the map holds the first as it was swept, at a speed that nobody knew.
  [[nodiscard]] bool follows_first(const CheckedInput<Pose>& input) const;

  /// Takes what is left of the robot's motion out of a cloud whose points carry times.
  void deskew(CheckedInput<Pose>& input);

  /// Asks an inertial motion model about the step to this scan. If it knows, it also deskews the scan.
  void advance_inertial(CheckedInput<Pose>& input);

  /// Tells it what came of that.
  void correct_inertial(Scan<Pose>& scan);

  /// The first step tells how the robot moved during the first two sweeps.
  void deskew_first(CheckedInput<Pose>& input);

  /// Of the way since the last match, which ends with the step of `hint` at this stamp.
  [[nodiscard]] StepReport<Pose> report(MotionHint<Pose> hint, double stamp) const;

  /// Moves and weighs the particles by a scan with hits. Returns whether it should become a key scan, or nothing if the
  /// step is left to odometry.
  std::optional<bool> move(CheckedInput<Pose>& input, Cut cut);

  /// Resamples the candidates into the particles, and learns from the best. Returns whether the scan told it anything.
  bool adopt(std::vector<Candidate<Pose>> candidates, const StepReport<Pose>& step, const Scan<Pose>& scan);

  FilterParameters parameters_;
  std::unique_ptr<BottomPolicies<Pose>> policies_;
  typename BottomPolicies<Pose>::Traits traits_;
  Random random_;
  ParticleSet<Pose> particles_;
  bool corrects_clouds_;
  StepModel<Pose> steps_;
  MovingThings movers_;
  CloudCorrection<Pose> cloud_;
  mutable DeferredException deferred_;
  SegmentInput<Pose> input_;
  Scan<Pose> latest_;
  std::optional<ScoreScale> scale_;  ///< Of the sensor model, at the last scan that it was asked about.
  Pose frame_;                       ///< As the sensor model was told.
  std::size_t scans_ = 0;
  bool mapped_ = false;  ///< Some scan has had a hit.
  double quality_ = 1.0;
  double usual_quality_ = 0.0;
  double stamp_ = 0.0;                                  ///< Of the scan last matched,
  std::size_t unmatched_ = 0;                           ///< and the scans since.
  Pose last_motion_;                                    ///< Up to the latest scan from the one before.
  UncertainPose<Pose> pending_;                         ///< Dead reckoning since the particles last moved.
  Pose moved_;                                          ///< The particles' motion since the last key scan.
  Pose odometry_;                                       ///< Odometry since the last key scan,
  bool measured_ = true;                                ///< and whether there was any throughout.
  bool heard_imu_ = false;                              ///< And the motion model can use it.
  typename Pose::Matrix drift_ = Pose::Matrix::Zero();  ///< What no sensor has held since the last key scan.
  std::optional<UncertainPose<Pose>> inertial_;         ///< The step to the present scan, if the IMU tells it,
  InertialMatch match_;                                 ///< and what the scan showed.
};

}  // namespace sdpslam::detail

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/slam/detail/bottom/bottom_level.ipp"
#endif
