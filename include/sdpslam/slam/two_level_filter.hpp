#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/odometry_proposal.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/map/detail/draw_map.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/map/voxel_map.hpp"
#include "sdpslam/matching/no_match.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/bottom/joint_splits.hpp"
#include "sdpslam/slam/detail/default_parameters.hpp"
#include "sdpslam/slam/detail/entrance/input_stage.hpp"
#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/savable_parts.hpp"
#include "sdpslam/slam/detail/seg/own_choices.hpp"
#include "sdpslam/slam/detail/state_bounds.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"
#include "sdpslam/slam/filter_parameters.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/topology/overlap_loops.hpp"
#include "sdpslam/topology/pgs_search.hpp"

namespace sdpslam {

/// A particle filter that builds submaps, under a search that joins them (SDP-SLAM, algorithm 3.2).
/// With the defaults for the later policies it is the thesis's system. One thread at a time may call it.
template <class Motion, class Sensor, class Segmentation, class Match, ParticleMap Map = DPMap<OpacityCell>,
          class Propose = OdometryProposal, ResamplingPolicy Resampling = ElitistResampling,
          ChainSearch Search = PgsSearch, LoopSearch<typename Map::Pose> Loops = OverlapLoops,
          Refinement<typename Map::Pose> Refine = NoRefinement, Executor Runner = SerialExecutor>
requires MotionModel<Motion, typename Map::Pose> && SensorModel<Sensor, typename Map::Pose, typename Map::View> &&
    SegmentationPolicy<Segmentation, typename Map::Pose> &&
    MatchPolicy<Match, typename Map::Pose, typename Map::View> &&
    Proposal<Propose, FilterStep<Map, Motion, Sensor, Runner>>
class TwoLevelFilter {
 public:
  using Pose = typename Map::Pose;

  template <Executor Other>
  using WithExecutor =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Other>;

  struct Parameters : FilterParameters {
    Parameters() { detail::choose_defaults<Pose>(*this); }

    Motion motion{};
    Sensor sensor{};
    Segmentation segmentation{};
    Match match{};
    Propose proposal{};
    Resampling resampling{};
    Search search{};
    Loops loops{};
    Refine refinement{};
    Runner executor{};

    void list_settings(Settings& settings) {
      FilterParameters::list_settings(settings);
      settings.group("motion", motion);
      settings.group("sensor", sensor);
      settings.group("segmentation", segmentation);
      settings.group("match", match);
      settings.group("proposal", proposal);
      settings.group("resampling", resampling);
      settings.group("search", search);
      settings.group("loops", loops);
      settings.group("refinement", refinement);
    }
  };

  TwoLevelFilter() : TwoLevelFilter(Parameters()) {}

  /// Throws ParameterError if a parameter is outside its range.
  explicit TwoLevelFilter(const Parameters& parameters, std::uint64_t seed = 0)
      : parameters_(validated(parameters)),
        seed_(seed),
        splits_(parameters.segmentation, parameters.search, Random(seed).fork(2)),
        bottom_(parameters_, parameters.motion, parameters.sensor, parameters.proposal, parameters.resampling,
                Random(seed).fork(0)),
        top_(parameters.match, parameters.search, parameters.loops, parameters.refinement, Random(seed).fork(1)) {
    splits_.start(levels());
  }

  /// Takes the sweeps of one or more lasers, with the odometry at the first one's stamp if there is any.
  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> update(const std::optional<Pose>& odometry, std::span<const Sweep> sweeps) {
    const Pose waiting = ahead_.motion();
    detail::CheckedInput<Pose> input = input_.check(odometry, sweeps, parameters_.max_range, bottom_.last_motion(),
                                                    [&](const Scan<Pose>& scan, MotionHint<Pose> hint) {
                                                      hint.step = waiting * hint.step;
                                                      return bottom_.fit(0, scan, hint, parameters_.executor);
                                                    });
    if (!extent_.admit(pose_ * input.hint.step, input.scan, parameters_.resolution)) {
      input.status = Status::kOutOfBounds;
      input.scan = {};
    }
    UpdateResult<Pose> result{input.status, {}, {}, input.faults};
    ahead_.push(std::move(input), parameters_);
    if (!follow(parameters_.look_ahead) && result.status == Status::kOk) {
      result.status = Status::kUnmatched;
    }
    top_.work(parameters_.executor);
    seek(false);
    UncertainPose<Pose> estimate = top_.open_frame() * splits_.pose(bottom_, ahead_.motion());
    pose_ = estimate.mean;
    if (earlier_) {
      estimate = earlier_->guess * estimate;
    }
    result.pose = estimate.mean;
    result.covariance = estimate.covariance;
    return result;
  }

  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> update(const std::optional<Pose>& odometry, const Sweep& sweep) {
    return update(odometry, std::span<const Sweep>(&sweep, 1));
  }

  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> update(const std::optional<Pose>& odometry, const std::vector<Sweep>& sweeps) {
    return update(odometry, std::span<const Sweep>(sweeps));
  }

  UpdateResult<Pose> update(const Measurement& measurement) requires RawScan<LaserScan, Pose> {
    return update(measurement.odometry, std::span<const LaserScan>(measurement.scans));
  }

  UpdateResult<Pose> update(const CloudMeasurement& measurement) requires(Pose::kDimension == 3) {
    return update(measurement.odometry, std::span<const PointCloud>(measurement.scans));
  }

  /// Closes the open segment, completes the loop search and runs the last refinement. Updates may follow.
  void finish() {
    follow(0);
    if constexpr (!std::same_as<Segmentation, NoSegmentation>) {
      if (!bottom_.input().stamps.empty()) {
        splits_.finish(levels(), bottom_.add_key_scan(parameters_.executor));
      }
      do {
        top_.finish(parameters_.executor);
      } while (seek(true));
    }
    pose_ = top_.open_frame().mean * splits_.pose(bottom_, Pose()).mean;
  }

  /// The robot at the last scan, in the map's frame, whose origin is the robot at the first scan.
  [[nodiscard]] Pose pose() const { return earlier_ ? earlier_->guess.mean * pose_ : pose_; }

  /// False from `start_recording` until the new scans have been found in the map. Their poses are a guess meanwhile,
  /// and the map and its graph stay as they were.
  [[nodiscard]] bool placed() const { return !earlier_; }

  /// The present best estimate for every scan so far, in input order.
  [[nodiscard]] Trajectory<Pose> trajectory() const {
    Trajectory<Pose> trajectory = top_.trajectory();
    for (const StampedPose<Pose>& open : splits_.open_path(bottom_)) {
      trajectory.push_back({open.stamp, top_.open_frame().mean * open.pose, top_.store().size() + open.segment});
    }
    Pose reckoned = pose_ * ahead_.motion().inverse();
    for (const auto& waiting : ahead_.waiting()) {
      reckoned = reckoned * waiting.input.hint.step;
      trajectory.push_back({waiting.input.stamp, reckoned, trajectory.empty() ? 0 : trajectory.back().segment});
    }
    return earlier_ ? earlier_->followed_by(trajectory) : trajectory;
  }

  /// Draws the key scans at their present poses, which takes time in proportion to their number.
  [[nodiscard]] std::conditional_t<Pose::kDimension == 2, OccupancyGrid, VoxelMap> map() const {
    return detail::draw_map(key_scans(), parameters_.resolution, parameters_.executor);
  }

  /// The scans that make up the map, at their present poses. Valid until the next update.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const {
    std::vector<PlacedScan<Pose>> scans = mapped().key_scans();
    if (placed()) {
      const Trajectory<Pose> open = splits_.open_path(bottom_);
      for (const auto& key : bottom_.input().keys) {
        scans.push_back({top_.open_frame().mean * open[key.index].pose, &key.scan});
      }
    }
    return scans;
  }

  /// The segments that hold a scan, the open one included.
  [[nodiscard]] std::size_t segments() const {
    return (earlier_ ? earlier_->top.store().size() : 0) + top_.store().size() + splits_.open_segments(bottom_);
  }
  /// The accepted loops. Without a refinement, SegSLAM has none and counts its re-entries instead.
  [[nodiscard]] std::size_t loop_closures() const {
    return mapped().graph().accepted_loops() + splits_.loop_closures(bottom_);
  }

  /// The mean square distance, in square metres, between matched points of the accepted loops when the chosen
  /// submaps are laid end to end, before any refinement (SDP-SLAM, eq. 3.4.2). Zero without loops.
  [[nodiscard]] double chain_error() { return (earlier_ ? earlier_->top : top_).chain_error(); }

  /// The closed segments and all loops between them, refused ones too. Valid until the next update.
  [[nodiscard]] const SegmentGraph<Pose>& graph() const { return mapped().graph(); }

  /// The open segment's particles, heaviest first. Valid until the next update.
  [[nodiscard]] std::span<const Particle<Pose>> particles() const { return bottom_.particles().all(); }

  /// How well the last scan that was weighed fitted the map, from 0 to 1: the share of it that lies on mapped surfaces
  /// or, if the proposal does not match scans, the geometric mean of its beams' likelihoods.
  [[nodiscard]] double match_quality() const { return bottom_.match_quality(); }
  /// Liu's effective number of particles at that scan, before resampling.
  [[nodiscard]] double effective_particles() const { return bottom_.particles().effective(); }

  /// The submap that is chosen for each closed segment, 0 being the heaviest. Valid until the next update.
  [[nodiscard]] const Chain& chain() const { return mapped().store().chain(); }
  /// How likely each way through the submaps is. Valid until the next update.
  [[nodiscard]] const PGS& pgs() const requires std::same_as<Search, PgsSearch> {
    return mapped().chain_search().graph();
  }

  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

  /// SegSLAM's viable visits. Valid until the next update.
  [[nodiscard]] const SegMap<Pose>& seg_map() const requires std::same_as<Search, SegMapSearch> {
    return splits_.seg_map();
  }

  /// Saves or loads all but the parameters; see io::save_state. It exists if every part can be saved.
  void persist(Archive& archive) requires
      detail::SavableParts<Map, Motion, Sensor, Segmentation, Match, Propose, Search, Loops, Runner> {
    detail::persist_length_limit(archive, extent_, trajectory(), parameters_.resolution);
    bool seeking = !placed();
    archive(seed_, seeking);
    if constexpr (kJoins) {
      static_assert(
          requires { sizeof(detail::Recordings<TwoLevelFilter>); },
          "a saved system may be looking for its place: include sdpslam/slam/recordings.hpp");
      if (seeking && archive.loading()) {
        detail::Recordings<TwoLevelFilter>::set_aside(*this, top_);
      }
    }
    archive.require(seeking != placed(), "this system takes no later recordings");
    if (seeking) {
      archive(*earlier_);
    }
    archive(input_, extent_, ahead_, bottom_, top_, pose_);
    splits_.persist(archive, bottom_);
    // The bound itself could be the false number.
    const double longest = archive.limit_lengths(0.0);
    Archive needed;
    detail::persist_length_limit(needed, extent_, trajectory(), parameters_.resolution);
    archive.require(longest < 2.0 * needed.limit_lengths(0.0), "the map is smaller than it is said to be");
    archive.limit_lengths(longest);
    detail::require_drawable(archive, key_scans(), parameters_.resolution);
  }

 private:
  friend detail::Recordings<TwoLevelFilter>;

  /// Whether later recordings and other maps can be joined to this one.
  static constexpr bool kJoins = Pose::kDimension == 2 && !std::same_as<Segmentation, NoSegmentation> &&
                                 !std::same_as<Match, NoMatch> && !std::same_as<Refine, NoRefinement>;

  using Bottom = detail::BottomLevel<Map, Motion, Sensor, Runner, Propose, Resampling>;
  using Top = detail::TopLevel<Map, Match, Search, Loops, Refine, Runner>;
  using Levels = detail::Levels<Bottom, Top, Runner>;
  using Splits = std::conditional_t<std::same_as<Search, SegMapSearch>,
                                    detail::OwnChoices<Map, Match, Segmentation, !std::same_as<Refine, NoRefinement>>,
                                    detail::JointSplits<Pose, Segmentation>>;

  [[nodiscard]] Levels levels() { return {bottom_, top_, ahead_, parameters_.executor}; }

  [[nodiscard]] const Top& mapped() const { return earlier_ ? earlier_->top : top_; }

  /// Looks for the present recording in the earlier map, if there is one. Returns whether the two have been joined.
  bool seek(bool last) {
    if (!earlier_ || !earlier_->join(top_, extent_, parameters_.executor, last)) {
      return false;
    }
    earlier_.reset();
    return true;
  }

  /// Runs the filter up to `window` key scans before the present. Returns whether every scan fitted the map.
  bool follow(std::size_t window) {
    bool matched = true;
    while (std::optional<detail::CheckedInput<Pose>> input = ahead_.pop(window)) {
      if (bottom_.track(*input, parameters_.executor)) {
        splits_.decide(levels(), bottom_.add_key_scan(parameters_.executor));
        top_.search();
      }
      matched = matched && input->status != Status::kUnmatched;
    }
    return matched;
  }

  Parameters parameters_;
  std::uint64_t seed_;
  Splits splits_;
  detail::InputStage<Pose> input_;
  detail::MapExtent<Pose> extent_;
  detail::LookAhead<Pose> ahead_;
  Bottom bottom_;
  Top top_;
  Pose pose_;  ///< In the frame of `top_`.
  std::unique_ptr<detail::EarlierMap<Top, Runner>> earlier_;
};

}  // namespace sdpslam
