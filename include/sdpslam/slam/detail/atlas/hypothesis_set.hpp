#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/slam/frame_hypotheses.hpp"
#include "sdpslam/slam/local_mapper.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// The frames' maps and the competition between them. It knows nothing of what is in a map.
template <LocalMapper Mapper>
class FrameHypotheses {
 public:
  using Map = typename Mapper::Map;

  explicit FrameHypotheses(const TraversalParameters& parameters) : parameters_(parameters) { add_frame(); }

  [[nodiscard]] std::vector<FrameHypothesis> live() const {
    std::vector<FrameHypothesis> hypotheses;
    hypotheses.reserve(live_.size());
    for (const std::size_t frame : live_) {
      hypotheses.push_back(all_[frame]);
    }
    return hypotheses;
  }
  [[nodiscard]] double quality() const { return all_[dominant_].quality; }
  [[nodiscard]] std::size_t dominant() const { return dominant_; }
  [[nodiscard]] const Map& map(std::size_t frame) const { return maps_[frame]; }
  [[nodiscard]] DeferredException& deferred() { return deferred_; }

  /// The robot in a live frame, at the last key scan.
  [[nodiscard]] UncertainPose<Pose2> pose(const Mapper& mapper, std::size_t frame) const {
    const std::optional<UncertainPose<Pose2>>& owed = owed_[frame];
    return owed ? mapper.pose(maps_[frame]) * *owed : mapper.pose(maps_[frame]);
  }

  /// Follows the robot in every live map and extends the one that still grows. Gives whether that has become full.
  template <Executor Runner>
  bool track(const Mapper& mapper, const UncertainPose<Pose2>& step, const typename Mapper::Observation& seen,
             const Runner& executor) {
    ++keys_;
    executor.for_each(live_.size(), [&](std::size_t i) {
      FrameHypothesis& hypothesis = all_[live_[i]];
      const bool juvenile = hypothesis.state == HypothesisState::kJuvenile;
      std::optional<UncertainPose<Pose2>>& owed = owed_[live_[i]];
      const UncertainPose<Pose2> whole = owed ? *owed * step : step;
      double quality = hypothesis.quality;
      const bool moved = deferred_.attempt([&] { quality = mapper.track(maps_[live_[i]], whole, seen, !juvenile); });
      owed = moved ? std::nullopt : std::optional(whole);
      const double rate = juvenile ? std::max(1.0 / static_cast<double>(keys_ - hypothesis.since), kRate) : kRate;
      hypothesis.quality += rate * (quality - hypothesis.quality);
    });
    if (mapper.full(maps_[dominant_]) || owed_[dominant_]) {
      return false;
    }
    usual_ += 0.03 * (all_[dominant_].quality - usual_);
    return extend(mapper, seen);
  }

  /// Promotes, retires and chooses the dominant one. Gives false if no map explains the sensors, or promises to.
  [[nodiscard]] bool compete(const Mapper& mapper) {
    const double bar = parameters_.min_quality * usual_;
    const double lead = all_[best_mature()].quality;
    // A new frame is left sooner than an old one, so that a later visit finds no hole between it and the next.
    const double high_bar = 0.85 * usual_;
    bool hope = !mapper.full(maps_[dominant_]) || all_[dominant_].quality >= (fresh_ ? std::max(high_bar, bar) : bar);
    for (const std::size_t frame : live_) {
      FrameHypothesis& hypothesis = all_[frame];
      const bool good = hypothesis.quality >= bar;
      if (hypothesis.state == HypothesisState::kJuvenile && keys_ >= hypothesis.since + parameters_.probation) {
        hypothesis.state = good && hypothesis.quality > lead ? HypothesisState::kMature : HypothesisState::kRetired;
      } else if (hypothesis.state == HypothesisState::kMature && !good) {
        hypothesis.state = HypothesisState::kRetired;
      }
      hope = hope || (good && frame != dominant_ && hypothesis.state != HypothesisState::kRetired &&
                      hypothesis.quality > all_[dominant_].quality);
    }
    // Without a margin, two maps of one place would take turns at every scan.
    const std::size_t best = best_mature();
    const double held = all_[dominant_].quality;
    if (best != dominant_ && mapper.full(maps_[dominant_]) &&
        (held < bar || all_[best].quality > held + 0.1 * usual_)) {
      crown(best);
    }
    std::erase_if(live_, [this](std::size_t frame) { return all_[frame].state == HypothesisState::kRetired; });
    hoped_ = hope ? keys_ : hoped_;
    return keys_ <= hoped_ + parameters_.probation;
  }

  /// Genesis: an empty map, with the robot at its origin, becomes dominant and all others retire.
  void add_frame() {
    for (const std::size_t frame : live_) {
      all_[frame].state = HypothesisState::kRetired;
    }
    dominant_ = maps_.size();
    fresh_ = true;
    hoped_ = keys_;
    live_ = {dominant_};
    maps_.emplace_back();
    owed_.emplace_back();
    all_.push_back({dominant_, HypothesisState::kDominant, usual_, keys_});
  }

  /// Adds an observation to the dominant frame, and says whether that fills it.
  bool extend(const Mapper& mapper, const typename Mapper::Observation& seen) {
    deferred_.attempt([&] { mapper.extend(maps_[dominant_], seen); });
    return mapper.full(maps_[dominant_]);
  }

  /// Starts juveniles in the nearest frames that the graph ties closely to the dominant one (3.4.2).
  void spawn(const Mapper& mapper, const SegmentGraph<Pose2>& graph) {
    constexpr double kTied = 0.5;  // Metres of uncertainty, within which a map finds the robot again.
    if (!mapper.full(maps_[dominant_]) || live_.size() >= parameters_.max_hypotheses) {
      return;
    }
    const auto frames = graph.project(dominant_, kTied);
    const auto seed = [&](std::size_t frame) { return frames[frame]->inverse() * pose(mapper, dominant_); };
    std::vector<std::pair<double, std::size_t>> ranked;
    for (std::size_t frame = 0; frame < frames.size(); ++frame) {
      if (!frames[frame] || all_[frame].state != HypothesisState::kRetired) {
        continue;
      }
      const UncertainPose<Pose2> robot = seed(frame);
      const SegmentNode<Pose2>& node = graph.segments[frame];
      const double gap = distance_from(node.route, robot.mean.translation()) / std::max(3.0, 0.5 * node.sight);
      if (gap < 1.0 && position_sigma(robot) < kTied) {
        // One that has just failed lets the others go first.
        ranked.emplace_back(gap + (keys_ <= all_[frame].since + parameters_.probation ? 1.0 : 0.0), frame);
      }
    }
    std::sort(ranked.begin(), ranked.end());
    for (std::size_t i = 0; i < ranked.size() && live_.size() < parameters_.max_hypotheses; ++i) {
      const std::size_t frame = ranked[i].second;
      UncertainPose<Pose2> robot = seed(frame);
      // The seed only guides the pairing. The map itself must fix the pose, or the two frames would not be independent.
      robot.covariance = 2.0 * robot.covariance + isotropic_covariance<Pose2>(0.05, 0.02);
      if (!deferred_.attempt([&] { mapper.enter(maps_[frame], robot); })) {
        continue;
      }
      owed_[frame].reset();
      all_[frame] = {frame, HypothesisState::kJuvenile, 0.0, keys_};
      live_.push_back(frame);
    }
  }

  void persist(Archive& archive, std::size_t frames) {
    archive(maps_, owed_, live_, dominant_, keys_);
    if (!archive.transient({"competition"}, hoped_, fresh_, usual_)) {
      hoped_ = keys_;
    }
    std::size_t frame = 0;
    archive.list(all_, [&](FrameHypothesis& hypothesis) {
      archive(hypothesis.state, hypothesis.quality, hypothesis.since);
      archive.require(hypothesis.state <= HypothesisState::kRetired, "a hypothesis is in no known state");
      if (archive.loading()) {
        hypothesis.frame = frame++;
      }
    });
    const auto lives_once = [&](std::size_t live) { return live < frames && std::ranges::count(live_, live) == 1; };
    archive.require(maps_.size() == frames && owed_.size() == frames && all_.size() == frames &&
                        lives_once(dominant_) && std::ranges::all_of(live_, lives_once),
                    "the hypotheses do not fit the frames");
  }

 private:
  static constexpr double kRate = 0.35;  ///< At which a quality follows the latest key scan.

  [[nodiscard]] static double distance_from(std::span<const Point2> route, const Point2& place) {
    double least = std::numeric_limits<double>::infinity();
    for (const Point2& point : route) {
      least = std::min(least, (point - place).norm());
    }
    return least;
  }

  [[nodiscard]] std::size_t best_mature() const {
    std::size_t best = dominant_;
    for (const std::size_t frame : live_) {
      if (all_[frame].state == HypothesisState::kMature && all_[frame].quality > all_[best].quality) {
        best = frame;
      }
    }
    return best;
  }

  void crown(std::size_t frame) {
    all_[dominant_].state = HypothesisState::kMature;
    all_[frame].state = HypothesisState::kDominant;
    dominant_ = frame;
    fresh_ = false;
  }

  TraversalParameters parameters_;
  std::deque<Map> maps_;
  std::vector<std::optional<UncertainPose<Pose2>>> owed_;  ///< Motion that a map lacks, because its mapper threw.
  DeferredException deferred_;
  std::vector<FrameHypothesis> all_;
  std::vector<std::size_t> live_;
  std::size_t dominant_ = 0;
  std::size_t keys_ = 0;
  std::size_t hoped_ = 0;  ///< The last key scan at which there was no call for a new frame.
  bool fresh_ = true;      ///< The dominant frame has been so since its genesis.
  double usual_ = 0.7;     ///< Running mean of the quality of a growing map.
};

}  // namespace sdpslam::detail
