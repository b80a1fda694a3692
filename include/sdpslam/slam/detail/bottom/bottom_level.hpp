#pragma once

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <iterator>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/mishap.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/detail/particle_set.hpp"
#include "sdpslam/filter/proposal.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/sensor/detail/scan_score.hpp"
#include "sdpslam/sensor/detail/sensor_probe.hpp"
#include "sdpslam/slam/detail/bottom/break_watch.hpp"
#include "sdpslam/slam/detail/bottom/elevation_bias.hpp"
#include "sdpslam/slam/detail/bottom/motion_ledger.hpp"
#include "sdpslam/slam/detail/bottom/straightener.hpp"
#include "sdpslam/slam/detail/entrance/checked_input.hpp"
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
/// particle. It keeps its books whatever a policy throws, and holds the exception back in `mishap()`.
template <ParticleMap Map, MotionModel<typename Map::Pose> Motion,
          SensorModel<typename Map::Pose, typename Map::View> Sensor, Executor Runner,
          Proposal<FilterStep<Map, Motion, Sensor, Runner>> Propose, ResamplingPolicy Resampling>
class BottomLevel {
 public:
  using Pose = typename Map::Pose;
  static constexpr bool kMatchesScans = Propose::kMatchesScans;

  BottomLevel(const FilterParameters& parameters, Motion motion, Sensor sensor, Propose proposal, Resampling resampling,
              Random random)
      : parameters_(parameters),
        motion_(std::move(motion)),
        sensor_(std::move(sensor)),
        proposal_(std::move(proposal)),
        resampling_(std::move(resampling)),
        random_(random),
        particles_(parameters.particles, parameters.resolution),
        probe_(parameters.resolution) {}

  [[nodiscard]] const SegmentInput<Pose>& input() const { return input_; }
  [[nodiscard]] const FilterParameters& parameters() const { return parameters_; }
  [[nodiscard]] const Motion& motion() const { return motion_; }
  [[nodiscard]] const Sensor& sensor() const { return sensor_; }
  [[nodiscard]] const ParticleSet<Map>& particles() const { return particles_; }
  [[nodiscard]] ParticleSet<Map>& particles() { return particles_; }
  [[nodiscard]] const Pose& last_motion() const { return last_motion_; }
  [[nodiscard]] double match_quality() const { return quality_; }
  [[nodiscard]] const Scan<Pose>& latest() const { return latest_; }
  [[nodiscard]] Mishap& mishap() const { return mishap_; }

  /// The best particle after `further` odometry. Its submap lies at `frame`, and `at_key` is the covariance of its
  /// last key scan.
  [[nodiscard]] UncertainPose<Pose> pose(const Pose& frame, const typename Pose::Matrix& at_key,
                                         const Pose& further) const {
    const Pose step = pending_ * further;
    const UncertainPose<Pose> moved = UncertainPose<Pose>{Pose(), at_key} * since_key() * predict(step);
    return {frame * particles_.all().front().pose * step, moved.covariance};
  }

  /// How well a scan would fit a particle's map, 1 being as usual. Always 1 if the proposal cannot tell.
  [[nodiscard]] double fit(std::size_t particle, const Scan<Pose>& scan, const MotionHint<Pose>& hint,
                           const Runner& executor) const {
    double share = 1.0;
    if constexpr (kFits) {
      if (mapped_ && !scan.hits.empty()) {
        mishap_.attempt(
            [&] { share = proposal_.fit(step_for(particles_.all(), scan, hint, random_, executor), particle); });
      }
    }
    return share;
  }

  /// How well a particle's map predicts the scans `ahead` of the key scan just added (SegSLAM, eq. 17). A proposal
  /// that can align the farthest of them does, so that poor odometry does not pass for a new place.
  [[nodiscard]] double predictive_score(std::size_t particle, std::span<const PlacedScan<Pose>> ahead,
                                        const Runner& executor) const {
    if (ahead.empty()) {
      return 1.0;
    }
    if constexpr (kFits) {
      return fit(particle, *ahead.back().scan, {ahead.back().map_from_robot, last_motion_, true}, executor);
    } else {
      constexpr std::size_t kBeams = 200;
      const Pose& pose = particles_.all()[particle].pose;
      const typename Map::View map = particles_.map().view(particle);
      const std::vector<PlacedScan<Pose>> now{{Pose(), &latest_}};
      const ScoreScale scale{mean_log_likelihood(sensor_, Map(parameters_.resolution).view(0), pose, ahead, kBeams),
                             mean_log_likelihood<Pose>(sensor_, map, pose, now, kBeams)};
      return scale(mean_log_likelihood(sensor_, map, pose, ahead, kBeams));
    }
  }

  /// Follows the robot to this scan and sets its status. Returns whether it should become a key scan.
  bool track(CheckedInput<Pose>& input, const Runner& executor) {
    return track(input, executor, [](const Break<Pose>& /*gap*/) { return false; });
  }

  /// The same. Where tracking has broken, `cut(break)` may enter that into the graph, and says whether it did. A new
  /// break also ends the segment and empties the maps.
  template <std::predicate<const Break<Pose>&> Cut>
  bool track(CheckedInput<Pose>& input, const Runner& executor, const Cut& cut) {
    input.hint.previous = last_motion_;
    if constexpr (kMatchesScans) {
      ledger_.annotate(input.hint);
    } else if (!input.hint.measured && !input.hint.by_gyro) {
      input.hint.step = last_motion_;
    }
    straighten(input);
    MotionHint<Pose> hint = input.hint;
    hint.step = pending_ * hint.step;
    if constexpr (kMatchesScans) {
      hint.previous = pending_ * hint.previous;  // A stall or a jump is of one step, not of a whole blind stretch.
    }
    const bool usable =
        !input.scan.hits.empty() && (!kMatchesScans || mishap_.attempt([&] { probe_.judge(sensor_, input.scan); }));
    std::vector<Candidate<Pose>> candidates;
    if (scans_ > 0 && usable && mapped_ &&
        (kMatchesScans || !measured_ || !hint.measured || is_key_motion(parameters_, hint.step))) {
      mishap_.attempt([&] {
        candidates =
            proposal_.propose(step_for(particles_.all(), input.scan, hint, random_.fork(scans_).fork(0), executor));
      });
    }
    const std::optional<Break<Pose>> gap = find_break(candidates, input, hint);
    const bool entered = gap && cut(*gap);
    if (entered && !gap->explains_last) {
      input.status = Status::kUnmatched;
      input.hint.step = Pose();
      candidates.clear();
      mapped_ = false;
    }
    const Pose waiting = pending_;
    pending_ = pending_ * input.hint.step;
    odometry_ = odometry_ * input.hint.step;
    measured_ = measured_ && input.hint.measured && !gap;
    last_motion_ = input.hint.step;
    bool key = scans_ == 0 || (usable && !mapped_);
    std::optional<Pose> motion;
    if (!candidates.empty()) {
      for (Candidate<Pose>& candidate : candidates) {
        candidate.particle.covariance +=
            gap && !entered ? gap->link.covariance : typename Pose::Matrix(Pose::Matrix::Zero());
      }
      mishap_.attempt([&] {
        const bool matched = adopt(std::move(candidates), input.scan);
        motion = gap ? std::nullopt : std::optional(last_motion_);
        last_motion_ = between(waiting, last_motion_);
        if constexpr (kMatchesScans) {
          const bool single = waiting.tangent().isZero(0.0);
          const bool compared = single && motion && hint.measured;
          ledger_.note(single ? last_motion_ : input.hint.step,
                       compared ? std::optional(predict(hint.step).mean) : std::nullopt);
        }
        input.status = matched ? Status::kOk : Status::kUnmatched;
        key = !kMatchesScans || !matched || is_key_motion(parameters_, moved_);
      });
    }
    if (usable) {
      watch_.note(input.stamp, motion, quality_);
    }
    straighten_first(input);
    if constexpr (kStraightens) {
      elevation_.learn(input.scan, last_motion_);
    }
    ++scans_;
    particles_.record(pending_);
    input_.stamps.push_back(input.stamp);
    latest_ = std::move(input.scan);
    return key;
  }

  /// Enters the latest scan into every particle's map, unless it is there already, and returns what that adds.
  Mileage<Pose> add_key_scan(const Runner& executor) {
    if (!input_.keys.empty() && input_.keys.back().index + 1 == input_.stamps.size()) {
      return {};
    }
    if constexpr (Propose::kMatchesScans && requires { motion_.learn(odometry_, since_key()); }) {
      if (measured_ && mapped_) {
        mishap_.attempt([&] { motion_.learn(odometry_, since_key()); });
      }
    }
    UncertainPose<Pose> rest{pending_};
    if (!pending_.tangent().isZero(0.0)) {
      rest.covariance = predict(pending_).covariance;
    }
    Mileage<Pose> stride{1, (moved_ * pending_).translation().norm(), since_key() * rest, predict(odometry_)};
    particles_.mark_key(rest);
    mishap_.attempt([&] { particles_.insert(latest_, executor); });
    mapped_ = mapped_ || !latest_.hits.empty();
    input_.keys.push_back({input_.stamps.size() - 1, as_key_scan(parameters_, latest_), Pose::Point::Zero(), {}});
    pending_ = moved_ = odometry_ = Pose();
    measured_ = true;
    return stride;
  }

  /// Hands over the input up to and with the first `key_scans` key scans, of which there is at least one.
  [[nodiscard]] SegmentInput<Pose> release(std::size_t key_scans) {
    const std::size_t scans = input_.keys[key_scans - 1].index + 1;
    const auto take = []<std::movable Item>(std::vector<Item>& items, std::size_t count) {
      const auto end = items.begin() + static_cast<std::ptrdiff_t>(count);
      std::vector<Item> taken(std::make_move_iterator(items.begin()), std::make_move_iterator(end));
      items.erase(items.begin(), end);
      return taken;
    };
    SegmentInput<Pose> first{take(input_.stamps, scans), take(input_.keys, key_scans)};
    for (StoredKeyScan<Pose>& key : input_.keys) {
      key.index -= scans;
    }
    return first;
  }

  void persist(Archive& archive) {
    archive.part("motion", motion_);
    archive.part("sensor", sensor_);
    archive.part("proposal", proposal_);
    archive.part("resampling", resampling_);
    archive(random_, particles_, input_, latest_, scans_, mapped_, quality_);
    archive(last_motion_, pending_, moved_, odometry_, measured_);
    if (archive.version() >= 2) {
      archive(watch_, ledger_);
    }
    if constexpr (kStraightens) {
      archive(straightener_, elevation_);
    }
    archive.require(std::none_of(input_.keys.begin(), input_.keys.end(),
                                 [](const StoredKeyScan<Pose>& key) { return key.anchor.has_value(); }),
                    "a key scan of the open segment is anchored");
  }

 private:
  using Step = FilterStep<Map, Motion, Sensor, Runner>;

  static constexpr bool kStraightens = Pose::kDimension == 3 && kMatchesScans && AnySurfaceView<typename Map::View>;
  static constexpr bool kFits = requires(const Propose proposal, const Step step) { proposal.fit(step, 0); };

  [[nodiscard]] UncertainPose<Pose> since_key() const { return {moved_, particles_.all().front().covariance}; }

  /// If the motion model throws, the odometry stands as it is, and loosely.
  [[nodiscard]] UncertainPose<Pose> predict(const Pose& step) const {
    UncertainPose<Pose> motion{step, isotropic_covariance<Pose>(0.1, 0.1)};
    mishap_.attempt([&] { motion = motion_.predict(step); });
    return motion;
  }

  [[nodiscard]] Step step_for(std::span<const Particle<Pose>> particles, const Scan<Pose>& scan,
                              const MotionHint<Pose>& hint, Random random, const Runner& executor) const {
    const ScoreScale scale = probe_.scale(sensor_, scan);
    return {particles, particles_.map(), motion_, sensor_, executor, scan, hint, random, scale.blind, scale.perfect};
  }

  /// Whether this is the second scan, and the map holds the first as it was swept, at a speed that nobody knew.
  [[nodiscard]] bool follows_first(const CheckedInput<Pose>& input) const {
    return scans_ == 1 && input_.keys.size() == 1 && particles_.shelved() <= 1 && !latest_.times.empty() &&
           !input.scan.times.empty() && input.stamp > input_.stamps.front() + 1e-3;
  }

  /// Takes what is left of the robot's motion out of a cloud whose points carry times.
  void straighten([[maybe_unused]] CheckedInput<Pose>& input) {
    if constexpr (kStraightens) {
      elevation_.correct(input.scan);
      if (follows_first(input)) {
        set_velocity(input.scan, latest_.velocity);  // Two sweeps that are bent alike fit each other.
      } else if (mapped_ && !input.scan.times.empty()) {
        const Pose step = straightener_.straighten(particles_.map().view(0), particles_.all().front().pose * pending_,
                                                   input.hint.step, input.stamp, input.scan);
        input.hint.step = input.hint.measured ? input.hint.step : step;
      } else {
        straightener_.note(input.stamp, input.scan);
      }
    }
  }

  /// The first step tells how the robot moved during the first two sweeps.
  void straighten_first([[maybe_unused]] CheckedInput<Pose>& input) {
    if constexpr (kStraightens) {
      if (follows_first(input)) {
        for (Scan<Pose>* scan : {&latest_, &input.scan}) {
          set_velocity(*scan, velocity_over(last_motion_, input.stamp - input_.stamps.front()));
        }
        straightener_.note(input.stamp, input.scan);
        input_.keys.front().scan = as_key_scan(parameters_, latest_);
        particles_.clear_maps();
        for (std::size_t i = 0; i < particles_.all().size(); ++i) {
          particles_.seed(i, Pose(), latest_);
        }
      }
    }
  }

  /// `hint` is of the whole way since the last match.
  [[nodiscard]] std::optional<Break<Pose>> find_break(std::span<const Candidate<Pose>> candidates,
                                                      const CheckedInput<Pose>& input, const MotionHint<Pose>& hint) {
    if (!kMatchesScans || candidates.empty()) {
      return std::nullopt;
    }
    const Candidate<Pose>& best = *std::ranges::max_element(
        candidates, {}, [](const Candidate<Pose>& next) { return total_log_weight(next.particle); });
    return watch_.judge(input.stamp, predict(hint.step), predict(input.hint.step).mean, hint.measured,
                        between(particles_.all()[best.parent].pose, best.particle.pose), best.overlap.value_or(1.0));
  }

  /// Resamples the candidates into the particles. Returns whether the scan told the best of them anything.
  bool adopt(std::vector<Candidate<Pose>> candidates, const Scan<Pose>& scan) {
    const std::vector<Particle<Pose>> before(particles_.all().begin(), particles_.all().end());
    const Candidate<Pose> best = particles_.advance(std::move(candidates), resampling_, random_.fork(scans_).fork(1));
    mishap_.attempt([&] {
      constexpr std::size_t kBeams = 50;
      const PlacedScan<Pose> placed{Pose(), &scan};
      const auto mean = [&] {
        return mean_log_likelihood<Pose>(sensor_, particles_.map().view(0), best.particle.pose, {&placed, 1}, kBeams);
      };
      quality_ =
          best.overlap ? *best.overlap : std::exp(std::min(0.0, settled(mean() - probe_.scale(sensor_, scan).perfect)));
    });
    last_motion_ = between(before[best.parent].pose, best.particle.pose);
    moved_ = moved_ * last_motion_;
    pending_ = Pose();
    return best.matched;
  }

  FilterParameters parameters_;
  Motion motion_;
  Sensor sensor_;
  Propose proposal_;
  Resampling resampling_;
  Random random_;
  ParticleSet<Map> particles_;
  SensorProbe<Map> probe_;
  BreakWatch<Pose> watch_;
  MotionLedger<Pose> ledger_;
  Straightener straightener_;
  ElevationBias elevation_;
  mutable Mishap mishap_;
  SegmentInput<Pose> input_;
  Scan<Pose> latest_;
  std::size_t scans_ = 0;
  bool mapped_ = false;  ///< Some scan has had a hit.
  double quality_ = 1.0;

  Pose last_motion_;      ///< Up to the latest scan from the one before.
  Pose pending_;          ///< Odometry since the particles last moved.
  Pose moved_;            ///< The particles' motion since the last key scan.
  Pose odometry_;         ///< Odometry since the last key scan,
  bool measured_ = true;  ///< and whether there was any throughout.
};

}  // namespace sdpslam::detail
