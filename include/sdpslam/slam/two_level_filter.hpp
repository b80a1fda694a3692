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
#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/detail/workplace.hpp"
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
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/predictive_segmentation.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/carried_over.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/bottom/joint_splits.hpp"
#include "sdpslam/slam/detail/default_parameters.hpp"
#include "sdpslam/slam/detail/entrance/input_stage.hpp"
#include "sdpslam/slam/detail/entrance/update_calls.hpp"
#include "sdpslam/slam/detail/filter_state.hpp"
#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/reported_pose.hpp"
#include "sdpslam/slam/detail/savable_parts.hpp"
#include "sdpslam/slam/detail/seg/own_choices.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"
#include "sdpslam/slam/detail/verdict/judge_map.hpp"
#include "sdpslam/slam/filter_parameters.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/topology/overlap_loops.hpp"
#include "sdpslam/topology/pgs_search.hpp"

namespace sdpslam {

/// A particle filter that builds submaps, under a search that joins them (SDP-SLAM, algorithm 3.2).
/// With the defaults for the later policies it is the thesis's system. One thread at a time may call it.
///
/// If a policy throws, the step that it was in is left out. The call still does all the rest, and then throws that
/// exception: the scan has its pose, nothing is lost, and the system can go on.
template <class Motion, class Sensor, class Segmentation, class Match, ParticleMap Map = DPMap<OpacityCell>,
          class Propose = OdometryProposal, ResamplingPolicy Resampling = ElitistResampling,
          ChainSearch Search = PgsSearch, LoopSearch<typename Map::Pose> Loops = OverlapLoops,
          Refinement<typename Map::Pose> Refine = NoRefinement, Executor Runner = SerialExecutor>
requires MotionModel<Motion, typename Map::Pose> && SensorModel<Sensor, typename Map::Pose, typename Map::View> &&
    SegmentationPolicy<Segmentation, typename Map::Pose> &&
    MatchPolicy<Match, typename Map::Pose, typename Map::View> &&
    Proposal<Propose, FilterStep<Map, Motion, Sensor, Runner>>
class TwoLevelFilter
    : public detail::UpdateCalls<
          TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Runner>,
          typename Map::Pose> {
 public:
  using Pose = typename Map::Pose;

  /// The same system with one policy swapped. `carried_over` takes tuned parameters across.
  template <MotionModel<Pose> Other>
  using WithMotion =
      TwoLevelFilter<Other, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Runner>;
  template <SensorModel<Pose, typename Map::View> Other>
  using WithSensor =
      TwoLevelFilter<Motion, Other, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Runner>;
  template <SegmentationPolicy<Pose> Other>
  using WithSegmentation =
      TwoLevelFilter<Motion, Sensor, Other, Match, Map, Propose, Resampling, Search, Loops, Refine, Runner>;
  template <MatchPolicy<Pose, typename Map::View> Other>
  using WithMatch =
      TwoLevelFilter<Motion, Sensor, Segmentation, Other, Map, Propose, Resampling, Search, Loops, Refine, Runner>;
  template <Executor Other>
  using WithExecutor =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Other>;

  struct Parameters : FilterParameters {
    Parameters() {
      constexpr Composition kParts{Pose::kDimension, Propose::kMatchesScans, Splitting<Segmentation>,
                                   ReenteringSearch<Search>, Refining<Refine, Pose>};
      constexpr bool kKeepsMost = requires {
        requires Resampling::kKeepsMostParticles;
      };
      detail::choose_filter_defaults(kParts, LookingAhead<Segmentation>, kKeepsMost ? 400 : 1000, *this);
      detail::offer_composition(kParts, motion, sensor, segmentation, match, proposal, resampling, search, loops,
                                refinement);
    }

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

    /// Copies all that another filter's parameters have in common with these; see `carried_over`.
    template <std::derived_from<FilterParameters> Other>
    void take_over(const Other& other) {
      detail::carry_policy<FilterParameters>(other, *this);
      detail::carry_policy(other.motion, motion);
      detail::carry_policy(other.sensor, sensor);
      detail::carry_policy(other.segmentation, segmentation);
      detail::carry_policy(other.match, match);
      detail::carry_policy(other.proposal, proposal);
      detail::carry_policy(other.resampling, resampling);
      detail::carry_policy(other.search, search);
      detail::carry_policy(other.loops, loops);
      detail::carry_policy(other.refinement, refinement);
      detail::carry_policy(other.executor, executor);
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
        top_(Top(parameters.match, parameters.search, parameters.loops, parameters.refinement, Random(seed).fork(1),
                 parameters.resolution)) {
    splits_.start(levels());
  }

  /// Closes the open segment, completes the loop search and runs the last refinement. Updates may follow.
  void finish() {
    attempt([&] { top_.take_up(); });
    while (std::optional<detail::CheckedInput<Pose>> input = ahead_.pop(0)) {
      follow(*input);
      attempt([&] { top_.take_up(); });
      top_->end_update();
    }
    if constexpr (Splitting<Segmentation>) {
      attempt([&] {
        if (!bottom_.input().stamps.empty()) {
          splits_.finish(levels(), bottom_.add_key_scan(parameters_.executor));
        }
        do {
          top_->finish(parameters_.executor);
        } while (seek(true));
      });
    }
    attempt([&] { top_.take_up(); });
    locate(true);
    bottom_.mishap().rethrow();
  }

  /// The robot at the last scan, in the map's frame, whose origin is the robot at the first scan.
  [[nodiscard]] Pose pose() const { return earlier_ ? earlier_->guess.mean * pose_.mean() : pose_.mean(); }

  /// False from `start_recording` until the new scans have been found in the map. Their poses are a guess meanwhile,
  /// and the map and its graph stay as they were.
  [[nodiscard]] bool placed() const { return !earlier_; }

  /// The present best estimate for every scan so far, in input order.
  [[nodiscard]] Trajectory<Pose> trajectory() const {
    Trajectory<Pose> trajectory = top_->trajectory();
    for (const StampedPose<Pose>& open : splits_.open_path(bottom_)) {
      trajectory.push_back({open.stamp, top_->open_frame().mean * open.pose, top_->store().size() + open.segment});
    }
    Pose reckoned = pose_.mean() * ahead_.motion().inverse();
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
        scans.push_back({top_->open_frame().mean * open[key.index].pose, &key.scan});
      }
    }
    return scans;
  }

  /// Checks the map as it stands against itself, which takes about as long as drawing it.
  [[nodiscard]] Verdict verdict() const {
    return detail::judge_map<Pose>(trajectory(), key_scans(), graph(), this->calibration(),
                                   mapped().changes().upheaval());
  }

  /// What the latest recording found to have come or gone when it passed mapped places. The map shows it already.
  [[nodiscard]] std::vector<SiteChange> changes() const requires(Pose::kDimension == 2) {
    return mapped().changes().areas(graph());
  }

  /// The segments that hold a scan, the open one included.
  [[nodiscard]] std::size_t segments() const {
    return (earlier_ ? earlier_->top.store().size() : 0) + top_->store().size() + splits_.open_segments(bottom_);
  }
  /// The accepted loops. Without a refinement, SegSLAM has none and counts its re-entries instead.
  [[nodiscard]] std::size_t loop_closures() const {
    return mapped().graph().accepted_loops() + splits_.loop_closures(bottom_);
  }

  /// The mean square distance, in square metres, between matched points of the accepted loops when the chosen
  /// submaps are laid end to end, before any refinement (SDP-SLAM, eq. 3.4.2). Zero without loops.
  [[nodiscard]] double chain_error() { return (earlier_ ? earlier_->top : *top_).chain_error(); }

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
  [[nodiscard]] const PGS& pgs() const requires SearchWithPgs<Search> { return mapped().chain_search().graph(); }

  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

  /// SegSLAM's viable visits. Valid until the next update.
  [[nodiscard]] const SegMap<Pose>& seg_map() const requires ReenteringSearch<Search> { return splits_.seg_map(); }

  /// Saves or loads all but the parameters; see io::save_state. It exists if every part can be saved.
  void persist(Archive& archive) requires
      detail::SavableParts<Map, Motion, Sensor, Segmentation, Match, Propose, Search, Loops, Runner> {
    detail::FilterState<TwoLevelFilter>::persist(archive, *this);
  }

 private:
  friend detail::UpdateCalls<TwoLevelFilter, Pose>;
  friend detail::Recordings<TwoLevelFilter>;
  friend detail::FilterState<TwoLevelFilter>;

  /// Whether later recordings and other maps can be joined to this one.
  static constexpr bool kJoins = Splitting<Segmentation> && Matching<Match> && Refining<Refine, Pose>;

  /// Whether the map can be cut where tracking breaks, for loops to put its parts together again.
  static constexpr bool kRecovers =
      Splitting<Segmentation> && Matching<Match> && Refining<Refine, Pose> && !ReenteringSearch<Search>;

  using Bottom = detail::BottomLevel<Map, Motion, Sensor, Runner, Propose, Resampling>;
  using Top = detail::TopLevel<Map, Match, Search, Loops, Refine, Runner>;
  using Levels = detail::Levels<Bottom, Top, Runner>;
  using Splits =
      std::conditional_t<ReenteringSearch<Search>, detail::OwnChoices<Map, Match, Segmentation, Refining<Refine, Pose>>,
                         detail::JointSplits<Pose, Segmentation>>;

  [[nodiscard]] Levels levels() { return {bottom_, top_, ahead_, parameters_.executor}; }

  [[nodiscard]] const Top& mapped() const { return earlier_ ? earlier_->top : *top_; }

  /// Looks for the present recording in the earlier map, if there is one. Returns whether the two have been joined.
  bool seek(bool last) {
    if (!earlier_ || !earlier_->join(*top_, extent_, parameters_.executor, last)) {
      return false;
    }
    earlier_.reset();
    input_.robot().keep_no_opening();
    return true;
  }

  template <std::invocable Step>
  void attempt(const Step& step) {
    bottom_.mishap().attempt(step);
  }

  /// One update.
  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> take(const detail::RawInput<Pose, Sweep>& raw) {
    UpdateResult<Pose> result = admit(raw);
    while (std::optional<detail::CheckedInput<Pose>> input = ahead_.pop(parameters_.look_ahead)) {
      follow(*input);
      result.status =
          result.status == Status::kOk && input->status == Status::kUnmatched ? input->status : result.status;
    }
    const std::size_t lag = placed() ? detail::lag_of(parameters_.executor) : 0;
    // Counted by what a state holds, so that a resumed run takes the work up at the same updates.
    const bool due = lag == 0 || top_.visited() || bottom_.input().stamps.size() % lag == 0;
    if (due) {
      attempt([&] { top_.take_up(); });
    }
    if (lag == 0) {
      attempt([&] { top_->work(parameters_.executor); });  // Match submaps, or place the segments.
      attempt([&] { seek(false); });                       // Look for a later recording in the earlier map.
    }
    const UncertainPose<Pose> robot = locate(due);
    if constexpr (LaunchingExecutor<Runner>) {
      if (lag > 0) {
        top_.queue([executor = parameters_.executor](Top& top) { top.work(executor); });
        attempt([&] { top_.launch(parameters_.executor); });
      }
    }
    result.pose = robot.mean;
    result.covariance = robot.covariance;
    bottom_.mishap().rethrow();
    return result;
  }

  /// Forgets the scans of the present recording.
  void start_over() {
    earlier_ = std::exchange(*this, TwoLevelFilter(parameters_, seed_)).earlier_;
    if (earlier_) {
      earlier_->sought = 0;
    }
  }

  /// Checks the input, and queues it for the filter.
  template <RawScan<Pose> Sweep>
  UpdateResult<Pose> admit(const detail::RawInput<Pose, Sweep>& raw) {
    const auto fit = [this, waiting = ahead_.motion()](const Scan<Pose>& scan, MotionHint<Pose> hint) {
      hint.step = waiting * hint.step;
      return bottom_.fit(0, scan, hint, parameters_.executor);
    };
    detail::CheckedInput<Pose> input =
        input_.check(raw, detail::input_rules(parameters_), {bottom_.last_motion(), ahead_.waiting().empty()}, fit);
    detail::keep_within(extent_, pose_.mean(), parameters_.resolution, input);
    UpdateResult<Pose> result{input.status, {}, {}, input.faults};
    ahead_.push(std::move(input), parameters_);
    return result;
  }

  /// One cycle of algorithm 3.2.
  void follow(detail::CheckedInput<Pose>& input) {
    const auto cut = [this](const detail::Break<Pose>& gap) { return cut_at(gap); };
    if (!bottom_.track(input, parameters_.executor, cut)) {  // Move, weigh and resample the particles.
      return;
    }
    const detail::Mileage<Pose> stride = bottom_.add_key_scan(parameters_.executor);  // Update their submaps.
    attempt([&] { splits_.decide(levels(), stride); });  // At a segment's end, hand these to the top level.
    top_.queue([](Top& top) { top.search(); });          // Draw and weigh chains of submaps.
  }

  /// Ends the segment where tracking has broken. Returns whether it could.
  bool cut_at([[maybe_unused]] const detail::Break<Pose>& gap) {
    if constexpr (kRecovers) {
      return bottom_.mishap().attempt([&] { splits_.cut(levels(), gap); });
    }
    return false;
  }

  /// Brings `pose()` up to date, and gives it with its covariance. Unless `afresh`, the open segment stays where it was
  /// last placed, and the top level is left to its work.
  UncertainPose<Pose> locate(bool afresh) {
    const UncertainPose<Pose> local = splits_.pose(bottom_, ahead_.motion());
    const UncertainPose<Pose> robot = afresh ? pose_.place(top_->open_frame(), local) : pose_.move(local);
    return earlier_ ? earlier_->guess * robot : robot;
  }

  Parameters parameters_;
  std::uint64_t seed_;
  Splits splits_;
  detail::InputStage<Pose> input_;
  detail::MapExtent<Pose> extent_;
  detail::LookAhead<Pose> ahead_;
  Bottom bottom_;
  detail::Workplace<Top> top_;
  detail::ReportedPose<Pose> pose_;
  std::unique_ptr<detail::EarlierMap<Top, Runner>> earlier_;
};

}  // namespace sdpslam
