#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/filter/detail/key_steps.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/preprocessing/detail/map_settings.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"
#include "sdpslam/scan/detail/echo_buffer.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/slam/detail/atlas/frame_visits.hpp"
#include "sdpslam/slam/detail/atlas/hypothesis_set.hpp"
#include "sdpslam/slam/detail/savable_parts.hpp"
#include "sdpslam/slam/detail/state_bounds.hpp"
#include "sdpslam/slam/detail/verdict/judge_map.hpp"
#include "sdpslam/slam/local_mapper.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/topology/frame_graph.hpp"

namespace sdpslam {
namespace detail {

template <class Mapper>
concept SavableMapper = Persistent<typename Mapper::Map> && Kept<typename Mapper::Features> &&
    (Kept<Mapper> || requires(const Mapper mapper, const KeyReading& reading) { mapper.observe(reading); });

}  // namespace detail

/// A graph of small maps, each in a frame of its own (Bosse, Newman, Leonard and Teller, "Simultaneous localization
/// and map building in large-scale cyclic environments using the Atlas framework"). One thread at a time may call it.
template <LocalMapper Mapper, Executor Runner = SerialExecutor>
class Atlas : public detail::StagedCalls<Atlas<Mapper, Runner>, Pose2> {
 public:
  using Pose = Pose2;

  template <Executor Other>
  using WithExecutor = Atlas<Mapper, Other>;

  struct Parameters {
    double resolution = 0.05;    ///< Cell size of the drawn map, in metres.
    double max_range = 50.0;     ///< Longer returns only clear space, in metres.
    double key_distance = 0.25;  ///< The local maps take a scan after this much travel, in metres,
    double key_angle = 0.25;     ///< or after this much turning, in radians.
    bool match_steps = true;     ///< Correct the odometry by matching each laser scan with the last few.
    double frame_noise = 0.003;  ///< Heading error after 1 m that a local map does not admit to, in radians.
    OdometryMotion motion{};
    Mapper mapper{};
    TraversalParameters traversal{};
    ProjectionParameters projection{};
    VerifiedLoops loops{};
    LeastSquaresRefinement refinement{};
    Runner executor{};
    double min_range = 0.0;  ///< Nearer returns are left out, in metres.
    EntranceParameters entrance{};

    void list_settings(Settings& settings) {
      detail::list_map_settings(*this, settings);
      settings.add("match_steps", match_steps, "correct the odometry by matching each scan with the last few");
      settings.add("frame_noise", frame_noise, 0.0, 1.0, "rad",
                   "heading error after 1 m that a local map does not admit to");
      settings.group("motion", motion);
      settings.group("mapper", mapper);
      settings.group("traversal", traversal);
      settings.group("projection", projection);
      settings.group("loops", loops);
      settings.group("refinement", refinement);
    }
  };

  Atlas() : Atlas(Parameters()) {}

  /// Throws ParameterError if a parameter is outside its range. Nothing here is random, so the seed changes nothing.
  explicit Atlas(const Parameters& parameters, std::uint64_t seed = 0)
      : parameters_(validated(parameters)),
        seed_(seed),
        steps_(parameters.motion, parameters.match_steps),
        hypotheses_(parameters.traversal),
        frames_(parameters.projection, parameters.loops, parameters.refinement),
        visits_(parameters.refinement) {}

  /// Takes the sweeps of one or more lasers, with the odometry at the first one's stamp if there is any, and the sonar
  /// rings fired since the last update.
  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> update(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps,
                            std::span<const SonarScan> sonars) {
    return this->update_with(odometry, sweeps, sonars);
  }

  using detail::StagedCalls<Atlas, Pose>::update;

  /// Sonar alone needs odometry.
  UpdateResult<Pose> update(const std::optional<Pose>& odometry, const SonarScan& ring) {
    return update(Measurement{odometry, {}, {ring}});
  }

  /// Completes the map matching and runs the global alignment, down to key scans. Updates may follow.
  void finish() {
    if (visits_.empty()) {
      return;
    }
    const UncertainPose<Pose> robot = local_pose();
    visits_.add_key(detail::as_key_scan(parameters_, latest_), steps_.since_key().covariance);
    if (!mapper().full(hypotheses_.map(dominant()))) {
      describe();
    }
    visits_.move_to(dominant(), robot, drifted(robot).covariance, by_laser_);
    // Some loops were too uncertain to be found when their frames were new.
    for (std::size_t frame = 0; frame <= frames_.size(); ++frame) {
      while (work()) {
      }
      if (frame < frames_.size()) {
        frames_.consider(frame);
      }
    }
    frames_.conclude();
    while (work()) {
    }
    visits_.refine(frames_, by_laser_, detail::ExecutorRef(parameters_.executor));
    hypotheses_.deferred().rethrow();
  }

  /// The robot at the last scan, in the map's frame, whose origin is the robot at the first scan.
  [[nodiscard]] Pose pose() const { return visits_.locate(frames_, local_pose().mean); }

  /// The present best estimate for every scan so far, in input order. A pose's `segment` is its dominant frame.
  [[nodiscard]] Trajectory<Pose> trajectory() const { return visits_.trajectory(frames_); }

  /// Draws the key scans at their present poses. Without a laser, it draws the echoes whose source was found.
  [[nodiscard]] OccupancyGrid map() const {
    return detail::draw_map(key_scans(), parameters_.resolution, parameters_.executor);
  }

  /// The scans that `map()` draws. Valid until the next update.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const { return visits_.key_scans(frames_); }

  /// Checks the map as it stands against itself, which takes about as long as drawing it.
  [[nodiscard]] Verdict verdict() const {
    return detail::judge_map<Pose>(trajectory(), key_scans(), graph(), this->calibration());
  }

  /// The number of frames.
  [[nodiscard]] std::size_t segments() const { return visits_.empty() ? 0 : frames_.size(); }
  /// The map matches that were accepted.
  [[nodiscard]] std::size_t loop_closures() const { return frames_.matches().size(); }

  /// The frames as segments, and all edges but those from each frame to the next as loops. Valid until the next update.
  [[nodiscard]] const SegmentGraph<Pose>& graph() const { return frames_.graph(); }

  /// The hypotheses that are not retired, of which exactly one is dominant,
  [[nodiscard]] std::vector<FrameHypothesis> frame_hypotheses() const { return hypotheses_.live(); }
  /// and their number.
  [[nodiscard]] std::size_t hypotheses() const { return hypotheses_.live().size(); }
  /// The share of the last few key scans that the dominant frame's map explains.
  [[nodiscard]] double match_quality() const { return hypotheses_.quality(); }

  /// The motion model, with the bias that it has learnt.
  [[nodiscard]] const OdometryMotion& motion() const { return steps_.motion(); }

  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

  /// See io/state_file.hpp. The mapper's maps and features must be Persistent, and so must a mapper with a history.
  void persist(Archive& archive) requires detail::SavableMapper<Mapper> {
    detail::persist_length_limit(archive, extent_, trajectory(), parameters_.resolution);
    archive.part("mapper", parameters_.mapper);
    archive(seed_, input_, extent_, steps_, echoes_, frames_, features_, latest_, by_laser_);
    detail::persist_covariance<Pose>(archive, frame_covariance_);
    hypotheses_.persist(archive, frames_.size());
    visits_.persist(archive, frames_.size());
    archive.require(features_.size() <= frames_.size(), "more frames are described than there are");
    detail::require_drawable(archive, key_scans(), parameters_.resolution);
  }

 private:
  friend detail::StagedCalls<Atlas, Pose>;

  static constexpr bool kUsesSonar = requires(const Mapper mapper, const typename Mapper::Observation& seen) {
    mapper.echo_beams(seen);
  };

  [[nodiscard]] const Mapper& mapper() const { return parameters_.mapper; }
  [[nodiscard]] std::size_t dominant() const { return hypotheses_.dominant(); }
  [[nodiscard]] UncertainPose<Pose> pose_in(std::size_t frame) const { return hypotheses_.pose(mapper(), frame); }
  [[nodiscard]] UncertainPose<Pose> local_pose() const { return pose_in(dominant()) * steps_.since_key(); }

  /// A filter takes errors for independent that are not, and so is surer than it should be.
  [[nodiscard]] UncertainPose<Pose> drifted(const UncertainPose<Pose>& robot) const {
    constexpr double kLeastAngle = 1e-4;
    const double angle = kLeastAngle + parameters_.frame_noise * std::sqrt(robot.mean.translation().norm());
    return {robot.mean, robot.covariance + isotropic_covariance<Pose>(5.0 * angle, angle)};
  }

  [[nodiscard]] Scan<Pose> kept_scan([[maybe_unused]] const typename Mapper::Observation& seen) const {
    if constexpr (kUsesSonar) {
      if (!by_laser_) {
        return mapper().echo_beams(seen);
      }
    }
    return detail::as_key_scan(parameters_, latest_);
  }

  /// One update. Sonar alone brings its own stamp.
  UpdateResult<Pose> take(const detail::RawInput<Pose>& raw) {
    if (raw.sweeps.empty() && (raw.custom == nullptr || std::isnan(raw.custom->stamp)) && !raw.sonars.empty()) {
      LaserScan stamp_only;
      stamp_only.stamp = raw.sonars.back().stamp;
      return take({raw.odometry, {&stamp_only, 1}, raw.imu, raw.sonars});
    }
    UpdateResult<Pose> result = follow(
        input_.check(raw, detail::input_rules(parameters_), {steps_.last_motion()},
                     [this](const Scan<Pose>& scan, const MotionHint<Pose>& hint) { return steps_.fit(scan, hint); }),
        kUsesSonar ? raw.sonars : std::span<const SonarScan>());
    input_.continuity().note_step(steps_.last_motion());
    return result;
  }

  /// One cycle of the paper's figure 8.
  UpdateResult<Pose> follow(detail::CheckedInput<Pose> input, std::span<const SonarScan> sonars) {
    detail::keep_within(extent_, pose(), parameters_.resolution, input);
    sonars = input.status == Status::kOutOfBounds ? std::span<const SonarScan>() : sonars;
    const Pose before = steps_.since_key().mean;
    const bool fits = steps_.advance(input.scan, input.hint);
    const UncertainPose<Pose> step = steps_.since_key();
    const std::optional<std::size_t> heard = echoes_.add(between(before, step.mean), sonars, parameters_.max_range);
    if (input.status == Status::kEmptyScan && heard != 0U) {
      input.status = heard ? Status::kOk : Status::kInvalidScan;
    }
    latest_ = std::move(input.scan);
    const bool sees = !latest_.hits.empty();
    const bool moved = detail::is_key_motion(parameters_, step.mean);
    if (visits_.empty() || (sees && !by_laser_) || !fits || (moved && (sees || !echoes_.all().empty()))) {
      by_laser_ = by_laser_ || sees;
      add_key(input.stamp, step);
    } else {
      visits_.add_scan(input.stamp, local_pose().mean);
    }
    work();
    hypotheses_.deferred().rethrow();
    return {fits ? input.status : Status::kUnmatched, pose(),
            (UncertainPose<Pose>{Pose(), frame_covariance_} * drifted(local_pose())).covariance, input.faults};
  }

  void add_key(double stamp, const UncertainPose<Pose>& step) {
    const Pose before = pose_in(dominant()).mean;
    std::optional<typename Mapper::Observation> observed;
    hypotheses_.deferred().attempt([&] { observed = parameters_.mapper.observe({step, latest_, echoes_.all()}); });
    if (!observed) {
      visits_.add_scan(stamp, local_pose().mean);
      return;
    }
    const typename Mapper::Observation& seen = *observed;
    // A matched step rests on the scan that the local maps are about to use again.
    const double doubt = parameters_.match_steps && !latest_.hits.empty() ? 4.0 : 1.0;
    const bool filled = hypotheses_.track(mapper(), {step.mean, doubt * step.covariance}, seen, parameters_.executor);
    const UncertainPose<Pose> robot = drifted(pose_in(dominant()));
    steps_.add_key(latest_, between(before, robot.mean));
    visits_.add_scan(stamp, robot.mean);
    visits_.add_key(kept_scan(seen), step.covariance);
    echoes_.clear();
    if (filled) {
      describe();
    }
    traverse(robot, seen);
  }

  /// Lets the hypotheses compete, and moves to the best frame or founds a new one. `robot` is in the dominant one.
  void traverse(const UncertainPose<Pose>& robot, const typename Mapper::Observation& seen) {
    const std::size_t frame = dominant();
    if (!hypotheses_.compete(mapper())) {
      frames_.add_frame(frame, robot);
      hypotheses_.add_frame();
      visits_.move_to(dominant(), {}, robot.covariance, by_laser_);
      if (hypotheses_.extend(mapper(), seen)) {
        describe();
      }
    } else if (dominant() != frame) {
      const UncertainPose<Pose> entry = drifted(pose_in(dominant()));
      frames_.tie(frame, dominant(), robot * entry.inverse());
      visits_.move_to(dominant(), entry, robot.covariance, by_laser_);
    }
    hypotheses_.spawn(mapper(), frames_.graph());
    if (dominant() != frame) {
      frame_covariance_ = frames_.graph().relate(0, dominant()).covariance;
    }
  }

  /// Offers the newest frame, which is the dominant one, for map matching.
  void describe() {
    features_.resize(frames_.size());
    hypotheses_.deferred().attempt([&] { features_.back() = mapper().describe(hypotheses_.map(dominant())); });
    frames_.outline(dominant(), visits_.outline());
    frames_.consider(dominant());
  }

  bool work() {
    features_.resize(frames_.size());
    return frames_.work(
        [this](const LoopQuery<Pose>& query) {
          std::optional<SubmapMatch<Pose>> found;
          if (const auto& target = features_[query.target], &source = features_[query.source]; target && source) {
            hypotheses_.deferred().attempt([&] { found = mapper().match(*target, *source, query.target_from_source); });
          }
          return found;
        },
        parameters_.executor);
  }

  Parameters parameters_;
  std::uint64_t seed_;
  detail::Preprocessor<Pose> input_;
  detail::MapExtent<Pose> extent_;
  detail::KeySteps steps_;
  detail::EchoBuffer echoes_;
  detail::FrameHypotheses<Mapper> hypotheses_;
  detail::FrameGraph frames_;
  detail::FrameVisits visits_;
  std::vector<std::optional<typename Mapper::Features>> features_;
  Scan<Pose> latest_;
  Eigen::Matrix3d frame_covariance_ = Eigen::Matrix3d::Zero();  ///< Of the dominant frame, in the first.
  bool by_laser_ = false;                                       ///< Some laser beam has hit.
};

}  // namespace sdpslam
