#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/drawing/detail/draw_map.hpp"
#include "sdpslam/filter/resampling.hpp"
#include "sdpslam/filter/scan_matched_proposal.hpp"
#include "sdpslam/map/dp_map.hpp"
#include "sdpslam/map/map_extent.hpp"
#include "sdpslam/map/surface_cell.hpp"
#include "sdpslam/motion/odometry_motion.hpp"
#include "sdpslam/preprocessing/detail/map_settings.hpp"
#include "sdpslam/preprocessing/detail/preprocessor.hpp"
#include "sdpslam/scan/laser_scan.hpp"
#include "sdpslam/segmentation/no_segmentation.hpp"
#include "sdpslam/sensor/likelihood_field.hpp"
#include "sdpslam/slam/detail/bottom/bottom_level.hpp"
#include "sdpslam/slam/detail/compiled_maps.hpp"
#include "sdpslam/slam/detail/patch/cluster_set.hpp"
#include "sdpslam/slam/detail/patch/patch_paths.hpp"
#include "sdpslam/slam/detail/savable_parts.hpp"
#include "sdpslam/slam/detail/state_bounds.hpp"
#include "sdpslam/slam/detail/verdict/judge_map.hpp"
#include "sdpslam/slam/patch_parameters.hpp"
#include "sdpslam/slam/preset_name.hpp"
#include "sdpslam/slam/update_result.hpp"

namespace sdpslam {

/// A particle filter whose particles share their map patches and their proposal, and keep only the patches' frames
/// (Grisetti et al., "Speeding-up Rao-Blackwellized SLAM"). One thread at a time may call it.
template <MotionModel<Pose2> Motion, SensorModel<Pose2, DPMap<SurfaceCell>::View> Sensor,
          ResamplingPolicy Resampling = SelectiveResampling, Executor Runner = SerialExecutor>
class PatchFilter : public detail::StagedCalls<PatchFilter<Motion, Sensor, Resampling, Runner>, Pose2> {
 public:
  using Pose = Pose2;

  template <Executor Other>
  using WithExecutor = PatchFilter<Motion, Sensor, Resampling, Other>;

  struct Parameters {
    std::size_t particles = 1000;       ///< In all clusters together.
    double resolution = 0.05;           ///< Cell size of the map, in metres.
    double max_range = 50.0;            ///< Longer returns only clear space, in metres.
    double key_distance = 0.25;         ///< A scan enters the map after this much travel, in metres,
    double key_angle = 0.25;            ///< or after this much turning, in radians.
    std::size_t refinement_rounds = 4;  ///< Of aligning the key scans in finish(); 0 leaves patches rigid.
    PatchParameters patches{};
    Motion motion{};
    Sensor sensor{};
    ScanMatchedProposal proposal{};
    SurfaceMatch match{};
    Resampling resampling{};
    Runner executor{};
    double min_range = 0.0;  ///< Nearer returns are left out, in metres.
    EntranceParameters entrance{};

    void list_settings(Settings& settings) {
      settings.add("particles", particles, 1, 100'000, "", "particles in all clusters together");
      detail::list_map_settings(*this, settings);
      settings.add("refinement.rounds", refinement_rounds, 0, 100, "",
                   "rounds of aligning all key scans at the end; 0 keeps patches rigid");
      settings.group("patches", patches);
      settings.group("motion", motion);
      settings.group("sensor", sensor);
      settings.group("proposal", proposal);
      settings.group("match", match);
      settings.group("resampling", resampling);
    }
  };

  PatchFilter() : PatchFilter(Parameters()) {}

  /// Throws ParameterError if a parameter is outside its range.
  explicit PatchFilter(const Parameters& parameters, std::uint64_t seed = 0)
      : parameters_(validated(parameters)),
        seed_(seed),
        local_({.resolution = parameters.resolution,
                .key_distance = parameters.key_distance,
                .key_angle = parameters.key_angle},
               std::make_unique<Policies>(parameters.motion, parameters.sensor, parameters.executor,
                                          parameters.proposal, SelectiveResampling(), NoSegmentation()),
               Random(seed).fork(0)),
        clusters_(parameters.particles, parameters.patches, parameters.resampling, Random(seed).fork(1)) {}

  /// Ends the open stretch, and aligns the key scans of the heaviest cluster. Updates may follow.
  void finish() {
    if (!local_.input().stamps.empty()) {
      local_.add_key_scan();
      close_stretch();
    }
    if (segments() > 0) {
      paths_.refine(best(), {.rounds = parameters_.refinement_rounds}, detail::ExecutorRef(parameters_.executor));
      open_frame_.mean = paths_.end(best());
    }
    local_.deferred().rethrow();
  }

  /// The robot at the last scan, in the map's frame, whose origin is the robot at the first scan.
  [[nodiscard]] Pose pose() const { return estimate().mean; }

  /// The heaviest cluster's estimate for every scan so far, in input order.
  [[nodiscard]] Trajectory<Pose> trajectory() const {
    Trajectory<Pose> all = paths_.trajectory(best());
    const std::vector<Pose> open = local_.particles().path(0).poses;
    for (std::size_t i = 0; i < open.size(); ++i) {
      all.push_back({local_.input().stamps[i], open_frame_.mean * open[i], graph().segments.size()});
    }
    return all;
  }

  /// Draws the heaviest cluster's patches (eq. 19), which takes time in proportion to their number.
  [[nodiscard]] OccupancyGrid map() const {
    return detail::draw_map(key_scans(), parameters_.resolution, parameters_.executor);
  }

  /// The scans that make up the map, at their present poses. Valid until the next update.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans() const {
    std::vector<PlacedScan<Pose>> scans = paths_.scans(best());
    const std::vector<Pose> open = local_.particles().path(0).poses;
    for (const detail::StoredKeyScan<Pose>& key : local_.input().keys) {
      scans.push_back({open_frame_.mean * open[key.index], &key.scan});
    }
    return scans;
  }

  /// Checks the map as it stands against itself, which takes about as long as drawing it.
  [[nodiscard]] Verdict verdict() const {
    return detail::judge_map<Pose>(trajectory(), key_scans(), graph(), this->calibration());
  }

  /// The stretches that hold a scan, the open one included.
  [[nodiscard]] std::size_t segments() const {
    return graph().segments.size() + (local_.input().stamps.empty() ? 0 : 1);
  }
  /// The heaviest cluster's matches of a stretch with an older patch.
  [[nodiscard]] std::size_t loop_closures() const { return graph().accepted_loops(); }
  /// Its closed stretches and those matches. A stretch that added no patch is absorbed. Valid until the next update.
  [[nodiscard]] const SegmentGraph<Pose>& graph() const { return best().graph; }
  /// Its situation in the last closed stretch.
  [[nodiscard]] Situation situation() const { return best().situation; }
  /// The number of its patches.
  [[nodiscard]] std::size_t patches() const { return best().patches.size(); }

  /// The number of clusters, each of which follows one topology.
  [[nodiscard]] std::size_t hypotheses() const { return clusters_.all().size(); }
  /// Liu's effective number of particles when the last stretch closed, before resampling.
  [[nodiscard]] double effective_particles() const { return clusters_.effective_particles(); }
  /// The share of the last scan that lies on surfaces of the local map.
  [[nodiscard]] double match_quality() const { return local_.match_quality(); }

  [[nodiscard]] const Parameters& parameters() const { return parameters_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }

  /// Saves or loads all but the parameters; see io::save_state. It exists if the motion model can be saved.
  void persist(Archive& archive) requires(detail::Kept<Motion> || !detail::Learns<Motion, Pose>) {
    detail::persist_length_limit(archive, extent_, trajectory(), parameters_.resolution);
    archive(seed_, input_, extent_);
    local_.persist(archive, Policies::codec());
    archive(paths_, open_frame_, travelled_);
    for (std::size_t i = 0; i < local_.particles().all().size(); ++i) {
      archive.require(local_.particles().path(i).spans(local_.input().stamps.size(), local_.input().keys.size()),
                      "a path does not fit the open stretch");
    }
    clusters_.persist(archive, paths_.size());
    for (const detail::PatchCluster<Pose>& cluster : clusters_.all()) {
      archive.require(paths_.fits(cluster), "a patch does not fit its stretch");
    }
    detail::require_drawable(archive, key_scans(), parameters_.resolution);
  }

 private:
  friend detail::StagedCalls<PatchFilter, Pose>;
  using Map = DPMap<SurfaceCell>;
  using Policies =
      detail::BottomPoliciesOf<Map, Motion, Sensor, Runner, ScanMatchedProposal, SelectiveResampling, NoSegmentation>;

  /// One update.
  UpdateResult<Pose> take(const detail::RawInput<Pose>& raw) {
    detail::CheckedInput<Pose> input =
        input_.check(raw, detail::input_rules(parameters_), {local_.last_motion()},
                     [&](const Scan<Pose>& scan, const MotionHint<Pose>& hint) { return local_.fit(0, scan, hint); });
    detail::keep_within(extent_, pose(), parameters_.resolution, input);
    if (local_.track(input)) {
      travelled_ = travelled_ * local_.add_key_scan().travelled;
      if (local_.input().keys.size() >= parameters_.patches.key_scans) {
        local_.deferred().attempt([this] { close_stretch(); });
      }
    }
    input_.continuity().note_step(local_.last_motion());
    const UncertainPose<Pose> now = estimate();
    local_.deferred().rethrow();
    return {input.status, now.mean, now.covariance, input.faults};
  }

  [[nodiscard]] const detail::PatchCluster<Pose>& best() const { return clusters_.all().front(); }

  [[nodiscard]] UncertainPose<Pose> estimate() const {
    return open_frame_ * local_.pose(Pose(), travelled_.covariance, Pose());
  }

  /// Freezes the local map as a patch, offers it to the clusters, and starts the next with its last key scans.
  void close_stretch() {
    constexpr std::size_t kSeamScans = 10;
    detail::SegmentInput<Pose> input = local_.release(local_.input().keys.size());
    detail::Path<Pose> path = local_.particles().path(0);
    const SegmentNode<Pose> node = detail::summarise(Pose(), input, path);
    detail::SurfaceSubmap surfaces = local_.particles().maps().surfaces(0)->submap();
    local_.particles().anchor();
    for (const PlacedScan<Pose>& seam : detail::last_key_scans<Pose>(input.keys, path.poses, kSeamScans)) {
      local_.particles().seed(0, seam.map_from_robot, *seam.scan);
    }
    const auto patch = detail::make_patch(graph().segments.size(), std::move(surfaces), input, path, node);
    paths_.add(std::move(input), std::move(path));
    detail::PatchEvidence<Map, Sensor, Runner> evidence(*patch, parameters_.match, parameters_.sensor,
                                                        parameters_.patches.evidence_beams, parameters_.executor,
                                                        local_.deferred());
    clusters_.step(patch, node, evidence);
    open_frame_ = {paths_.end(best()), (graph().relate(0, patch->segment) * node.end).covariance};
    travelled_ = {};
    local_.set_frame(open_frame_.mean);
  }

  Parameters parameters_;
  std::uint64_t seed_;
  detail::Preprocessor<Pose> input_;
  detail::MapExtent<Pose> extent_;
  /// Matches each scan with the local map, which is the same for all particles (eq. 3).
  detail::BottomLevel<Pose> local_;
  detail::ClusterSet<Pose, Resampling> clusters_;
  detail::PatchPaths<Pose> paths_;
  UncertainPose<Pose> open_frame_;  ///< Of the open stretch, in the map.
  UncertainPose<Pose> travelled_;   ///< From there to the last key scan.
};

/// Grisetti's filter with shared proposals and shared patches.
using PatchSlam = PatchFilter<OdometryMotion, LikelihoodField>;

template <>
inline constexpr std::string_view kPresetName<PatchSlam> = "patch";

}  // namespace sdpslam
