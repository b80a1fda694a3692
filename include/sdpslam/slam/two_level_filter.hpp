#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/odometry_proposal.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/opacity_cell.hpp"
#include "sdpslam/matching/no_match.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/preprocessing/detail/update_calls.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/scan/point_cloud.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/segmentation/predictive_segmentation.hpp"
#include "sdpslam/segmentation/segmentation_policy.hpp"
#include "sdpslam/slam/carried_over.hpp"
#include "sdpslam/slam/detail/default_parameters.hpp"
#include "sdpslam/slam/detail/engine.hpp"
#include "sdpslam/slam/detail/savable_parts.hpp"
#include "sdpslam/slam/filter_parameters.hpp"
#include "sdpslam/slam/update_result.hpp"
#include "sdpslam/topology/overlap_loops.hpp"
#include "sdpslam/topology/pgs_search.hpp"

namespace sdpslam {

namespace detail {
struct EngineAccess;
}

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
  template <ParticleMap Other>
  using WithMap =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Other, Propose, Resampling, Search, Loops, Refine, Runner>;
  template <std::copyable Other>
  using WithProposal =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Other, Resampling, Search, Loops, Refine, Runner>;
  template <ResamplingPolicy Other>
  using WithResampling =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Other, Search, Loops, Refine, Runner>;
  template <ChainSearch Other>
  using WithSearch =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Other, Loops, Refine, Runner>;
  template <LoopSearch<Pose> Other>
  using WithLoops =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Other, Refine, Runner>;
  template <Refinement<Pose> Other>
  using WithRefinement =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Other, Runner>;
  template <Executor Other>
  using WithExecutor =
      TwoLevelFilter<Motion, Sensor, Segmentation, Match, Map, Propose, Resampling, Search, Loops, Refine, Other>;

  struct Parameters : FilterParameters {
    Parameters() {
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
      : parameters_(validated(parameters)), engine_(blueprint(parameters, seed)) {}

  /// Closes the open segment, completes the loop search and runs the last refinement. Updates may follow.
  void finish() { engine_.finish(); }

  /// Adds a measurement of the robot at the last scan, in the map's frame. A state keeps it as it was linearised there.
  /// Throws ParameterError before the first scan.
  template <FactorKind<Pose> Kind>
  void add_factor(Kind kind) {
    engine_.add_factor([kind = std::move(kind)](const Pose& map_from_robot) {
      const auto own = kind.residual(map_from_robot);
      Residual all = Residual::Zero();
      all.head(own.size()) = own;
      return all;
    });
  }

  /// The robot at the last scan, in the map's frame. Its origin is the robot at the first scan, unless a survey or an
  /// edit gives another.
  [[nodiscard]] Pose pose() const { return engine_.pose(); }

  /// False from `start_recording` until the new scans have been found in the map. Their poses are a guess meanwhile,
  /// and the map and its graph stay as they were.
  [[nodiscard]] bool placed() const { return engine_.placed(); }

  /// The present best estimate for every scan so far, in input order.
  [[nodiscard]] Trajectory<Pose> trajectory() const { return engine_.trajectory(); }

  /// Draws the key scans at their present poses, which takes time in proportion to their number.
  [[nodiscard]] std::conditional_t<Pose::kDimension == 2, OccupancyGrid, VoxelMap> map() const { return engine_.map(); }

  /// The scans that make up the map, at their present poses. Valid until the next update.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const { return engine_.key_scans(); }

  /// Checks the map as it stands against itself, which takes about as long as drawing it.
  [[nodiscard]] Verdict verdict() const { return engine_.verdict(); }

  /// What the latest recording found to have come or gone when it passed mapped places. The map shows it already.
  [[nodiscard]] std::vector<SiteChange> changes() const requires(Pose::kDimension == 2) { return engine_.changes(); }

  /// Its landmarks, its named places and where it lies on the Earth, by the closed segments; so best after `finish()`.
  [[nodiscard]] Site<Pose> site() const { return engine_.site(); }
  /// The frame of `graph()`, which is that of the first scan, in the map's.
  [[nodiscard]] Pose origin() const { return engine_.origin(); }

  /// The segments that hold a scan, the open one included.
  [[nodiscard]] std::size_t segments() const { return engine_.segments(); }
  /// The accepted loops. Without a refinement, SegSLAM has none and counts its re-entries instead.
  [[nodiscard]] std::size_t loop_closures() const { return engine_.loop_closures(); }

  /// The mean square distance, in square metres, between matched points of the accepted loops when the chosen
  /// submaps are laid end to end, before any refinement (SDP-SLAM, eq. 3.4.2). Zero without loops.
  [[nodiscard]] double chain_error() { return engine_.chain_error(); }

  /// The closed segments and all loops between them, refused ones too. Valid until the next update.
  [[nodiscard]] const SegmentGraph<Pose>& graph() const { return engine_.graph(); }

  /// The open segment's particles, heaviest first. Valid until the next update.
  [[nodiscard]] std::span<const Particle<Pose>> particles() const { return engine_.particles(); }

  /// How well the last scan that was weighed fitted the map, from 0 to 1: the share of it that lies on mapped surfaces
  /// or, if the proposal does not match scans, the geometric mean of its beams' likelihoods.
  [[nodiscard]] double match_quality() const { return engine_.match_quality(); }
  /// Liu's effective number of particles at that scan, before resampling.
  [[nodiscard]] double effective_particles() const { return engine_.effective_particles(); }

  /// The submap that is chosen for each closed segment, 0 being the heaviest. Valid until the next update.
  [[nodiscard]] const Chain& chain() const { return engine_.chain(); }
  /// How likely each way through the submaps is. Valid until the next update.
  [[nodiscard]] const PGS& pgs() const requires SearchWithPgs<Search> {
    return Top::search_of(engine_.top_policies()).graph();
  }

  /// What has been learnt of the sensors so far.
  [[nodiscard]] Calibration calibration() const { return engine_.calibration(); }

  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return engine_.seed(); }

  /// SegSLAM's viable visits. Valid until the next update.
  [[nodiscard]] const SegMap<Pose>& seg_map() const requires ReenteringSearch<Search> { return *engine_.seg_map(); }

  /// Saves or loads all but the parameters; see io::save_state. It exists if every part can be saved.
  void persist(Archive& archive) requires
      detail::SavableParts<Map, Motion, Sensor, Segmentation, Match, Propose, Search, Loops, Runner> {
    engine_.persist(archive, Bottom::codec(), Top::codec());
  }

 private:
  friend detail::UpdateCalls<TwoLevelFilter, Pose>;
  friend detail::EngineAccess;

  using Bottom = detail::BottomPoliciesOf<Map, Motion, Sensor, Runner, Propose, Resampling, Segmentation>;
  using Top = detail::TopPoliciesOf<Map, Match, Search, Loops, Refine, Runner>;

  static constexpr Composition kParts{Pose::kDimension, Propose::kMatchesScans, Splitting<Segmentation>,
                                      ReenteringSearch<Search>, Refining<Refine, Pose>};
  static constexpr bool kJoins = kParts.splits && kParts.refines && Matching<Match>;

  [[nodiscard]] static detail::Blueprint<Pose> blueprint(const Parameters& all, std::uint64_t seed) {
    return {
        all,
        seed,
        kParts,
        kJoins,
        detail::reentry_settings(all.search),
        std::make_shared<Bottom>(all.motion, all.sensor, all.executor, all.proposal, all.resampling, all.segmentation),
        std::make_shared<Top>(all.match, all.search, all.loops, all.refinement, all.executor)};
  }

  UpdateResult<Pose> enter(const detail::RawInput<Pose>& raw) { return engine_.update(raw); }

  Parameters parameters_;
  detail::Engine<Pose, kParts.reenters> engine_;
};

}  // namespace sdpslam
