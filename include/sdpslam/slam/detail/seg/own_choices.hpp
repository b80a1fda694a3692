#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <map>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/map_entropy.hpp"
#include "sdpslam/slam/detail/blueprint.hpp"
#include "sdpslam/slam/detail/seg/particle_choices.hpp"

namespace sdpslam::detail {

/// Segments as SegSLAM has them: each particle changes its submap by itself, and the visits form a SegMap.
/// With a refinement, the visits from which all particles descend go on to the top level, as its segments.
template <RigidPose Pose>
class OwnChoices {
 public:
  explicit OwnChoices(const Blueprint<Pose>& blueprint)
      : settings_(blueprint.reentry),
        refines_(blueprint.composition.refines),
        random_(Random(blueprint.seed).fork(2)),
        ties_(random_.fork(0)) {}

  void start(const Levels<Pose>& levels) {
    Particle<Pose> first = levels.bottom.particles().all().front();
    first.visit = store_.open({}, 0);
    levels.bottom.particles().regroup({{first, 0}}, std::vector<std::size_t>{0});
    locate(levels.bottom);
  }

  /// Call after each key scan, with what it added.
  void decide(const Levels<Pose>& levels, const Mileage<Pose>& stride) {
    advance(levels.bottom, stride);
    ParticleChoices<Pose> choices(levels, settings_, store_, now_);
    choices.draw(random_);
    bool moved = choices.apply();
    levels.bottom.deferred().attempt([&] { moved = (settings_.entropy_samples == 0 && hand_over(levels)) || moved; });
    if (moved) {
      locate(levels.bottom);
    }
  }

  void finish(const Levels<Pose>& levels, const Mileage<Pose>& stride) {
    advance(levels.bottom, stride);
    ParticleChoices<Pose> choices(levels, settings_, store_, now_);
    choices.gather();
    choices.apply();
    levels.bottom.deferred().attempt([&] {
      minimise_entropy(levels);
      while (hand_over(levels)) {
      }
    });
    locate(levels.bottom);
  }

  /// The robot after `further` odometry, from the end of the top level's segments.
  [[nodiscard]] UncertainPose<Pose> pose(const BottomLevel<Pose>& bottom, const Pose& further) const {
    const std::size_t visit = best_visit(bottom);
    const UncertainPose<Pose>& frame = located_.at(visit).frame;
    const UncertainPose<Pose> key = frame * seg_map()[visit].entry * store_[visit].mileage.travelled;
    return bottom.pose(frame.mean, key.covariance, further);
  }

  /// The bottom level's scans in the same frame, with their segments counted from zero.
  [[nodiscard]] Trajectory<Pose> open_path(const BottomLevel<Pose>& bottom) const {
    return path_of(bottom, recent_history(best_visit(bottom)), ties_);
  }

  [[nodiscard]] std::size_t open_segments(const BottomLevel<Pose>& bottom) const {
    return located_.at(best_visit(bottom)).closed + (bottom.particles().path(0).poses.empty() ? 0 : 1);
  }

  [[nodiscard]] std::size_t loop_closures(const BottomLevel<Pose>& bottom) const {
    return refines_ ? 0 : located_.at(best_visit(bottom)).reentries;
  }

  [[nodiscard]] const SegMap<Pose>& seg_map() const { return store_.visits(); }

  /// `bottom` has been loaded already.
  void persist(Archive& archive, const BottomLevel<Pose>& bottom) {
    archive(random_, ties_, now_, handed_over_);
    store_.persist(archive, bottom.particles().stored());
    archive.require(fits(bottom), "the visits do not fit the open scans");
    if (archive.loading()) {
      locate(bottom);
    }
  }

 private:
  using History = typename SegMap<Pose>::History;

  /// An open visit after its recent history.
  struct Location {
    UncertainPose<Pose> frame;
    std::size_t closed = 0;
    std::size_t reentries = 0;
  };

  [[nodiscard]] static std::size_t best_visit(const BottomLevel<Pose>& bottom) {
    return bottom.particles().all().front().visit;
  }

  [[nodiscard]] static std::vector<std::size_t> live_visits(const BottomLevel<Pose>& bottom) {
    std::vector<std::size_t> live;
    for (const Particle<Pose>& particle : bottom.particles().all()) {
      if (std::count(live.begin(), live.end(), particle.visit) == 0) {
        live.push_back(particle.visit);
      }
    }
    return live;
  }

  void advance(const BottomLevel<Pose>& bottom, const Mileage<Pose>& stride) {
    now_ += stride.key_scans;
    for (const std::size_t visit : live_visits(bottom)) {
      store_[visit].mileage.add(stride);
    }
  }

  /// Whether every visit and every particle has the path that the bottom level's scans call for.
  [[nodiscard]] bool fits(const BottomLevel<Pose>& bottom) const {
    const SegmentInput<Pose>& input = bottom.input();
    if (now_ < handed_over_ || now_ - handed_over_ != input.keys.size() || now_ >= std::size_t{1} << 62U ||
        (!refines_ && handed_over_ > 0)) {
      return false;
    }
    const auto scans_before = [&](std::size_t key) {
      return key > handed_over_ ? input.keys[key - handed_over_ - 1].index + 1 : 0;
    };
    for (const auto& [number, record] : store_.records()) {
      const Visit<Pose>& visit = seg_map()[number];
      if (visit.end > now_ ||
          (visit.first >= handed_over_ &&
           !record.path.spans(scans_before(visit.end) - scans_before(visit.first), visit.end - visit.first))) {
        return false;
      }
    }
    for (std::size_t i = 0; i < bottom.particles().all().size(); ++i) {
      const std::size_t number = bottom.particles().all()[i].visit;
      if (!seg_map().contains(number)) {
        return false;
      }
      const Visit<Pose>& visit = seg_map()[number];
      if (visit.first != visit.end || store_[number].mileage.key_scans != now_ - visit.first ||
          seg_map()[recent_history(number).front()].first != handed_over_ ||
          !bottom.particles().path(i).spans(input.stamps.size() - scans_before(visit.first), now_ - visit.first)) {
        return false;
      }
    }
    return true;
  }

  /// The visits up to `last` that the top level does not have.
  [[nodiscard]] History recent_history(std::size_t last) const {
    if (!refines_) {
      return seg_map().lineage(last);
    }
    History history{last};
    while (seg_map()[history.back()].first > handed_over_) {
      history.push_back(seg_map()[history.back()].previous.value_or(0));
    }
    std::reverse(history.begin(), history.end());
    return history;
  }

  void locate(const BottomLevel<Pose>& bottom) {
    located_.clear();
    for (const std::size_t visit : live_visits(bottom)) {
      const History history = recent_history(visit);
      const auto reentries = std::count_if(history.begin(), history.end(),
                                           [this](std::size_t other) { return seg_map()[other].parent.has_value(); });
      const UncertainPose<Pose> start{seg_map()[history.front()].entry.mean};
      located_[visit] = {(seg_map().place(history, ties_).front() * start).inverse(), history.size() - 1,
                         static_cast<std::size_t>(reentries)};
    }
  }

  /// `history` ends in the best particle's visit.
  [[nodiscard]] Trajectory<Pose> path_of(const BottomLevel<Pose>& bottom, const History& history, Random ties) const {
    const std::vector<UncertainPose<Pose>> frames = seg_map().place(history, ties);
    const Pose origin = frames.front().mean * seg_map()[history.front()].entry.mean;
    const Path<Pose> open = bottom.particles().path(0);
    Trajectory<Pose> path;
    for (std::size_t i = 0; i < history.size(); ++i) {
      const Pose frame = between(origin, frames[i].mean);
      for (const Pose& pose : (i + 1 < history.size() ? store_[history[i]].path : open).poses) {
        path.push_back({bottom.input().stamps[path.size()], frame * pose, i});
      }
    }
    return path;
  }

  /// Adopts the history whose map has the least entropy, among the present one and others (SegSLAM, 5.4).
  void minimise_entropy(const Levels<Pose>& levels) {
    if (settings_.entropy_samples == 0) {
      return;
    }
    const std::size_t last = best_visit(levels.bottom);
    std::vector<std::pair<History, Random>> tried{{recent_history(last), ties_}};
    PlacedHistory<Pose> mended{seg_map().lineage(last), ties_};
    for (std::size_t i = 0; i < settings_.entropy_samples; ++i) {
      // With a top level, loops are its to close.
      History history = refines_ ? seg_map().sample(last, random_) : store_.mend(mended, random_);
      std::erase_if(history, [&](std::size_t visit) { return seg_map()[visit].first < handed_over_; });
      if (seg_map()[history.front()].first == handed_over_) {
        tried.emplace_back(std::move(history), refines_ ? Random(random_.bits()) : mended.ties);
      }
    }
    std::vector<double> entropies(tried.size());
    levels.executor().for_each(tried.size(), [&](std::size_t i) {
      const Trajectory<Pose> path = path_of(levels.bottom, tried[i].first, tried[i].second);
      std::vector<PlacedScan<Pose>> scans;
      for (const StoredKeyScan<Pose>& key : levels.bottom.input().keys) {
        scans.push_back({path[key.index].pose, &key.scan});
      }
      entropies[i] = scans_entropy<Pose>(scans, levels.bottom.parameters().resolution);
    });
    const auto best =
        static_cast<std::size_t>(std::min_element(entropies.begin(), entropies.end()) - entropies.begin());
    store_.adopt(tried[best].first);
    ties_ = tried[best].second;
  }

  /// Gives the top level the oldest visit that it lacks, if all particles descend from that. Its submap is built again
  /// from its own scans, so that a loop never rests on what a re-entry took for granted.
  bool hand_over(const Levels<Pose>& levels) {
    if (!refines_) {
      return false;
    }
    const std::size_t oldest = recent_history(best_visit(levels.bottom)).front();
    const Visit<Pose>& visit = seg_map()[oldest];
    const std::vector<std::size_t> live = live_visits(levels.bottom);
    if (visit.end == visit.first || std::any_of(live.begin(), live.end(), [&](std::size_t other) {
          return recent_history(other).front() != oldest;
        })) {
      return false;
    }
    Path<Pose> path = store_[oldest].path;
    for (Pose& pose : path.poses) {
      pose = between(visit.entry.mean, pose);
    }
    const SegmentStore<Pose>& store = levels.top().store();
    std::vector<PlacedScan<Pose>> scans;
    if (store.size() > 0) {
      scans = store.last_scans(store.size() - 1, levels.bottom.parameters().seam_scans);
    }
    for (const StoredKeyScan<Pose>& key : std::span(levels.bottom.input().keys).first(visit.end - visit.first)) {
      scans.push_back({path.poses[key.index], &key.scan});
    }
    const UncertainPose<Pose> end = path_end(levels.bottom.input(), path);
    Segment<Pose> segment;
    segment.submaps.push_back(
        {std::move(path), end, 0.0, levels.top().policies().describe(*levels.bottom.map_of(scans), 0)});
    const std::size_t added =
        levels.top().add(std::move(segment), [&] { return levels.bottom.release(visit.end - visit.first); });
    store_[oldest].path = {};
    handed_over_ = visit.end;
    store_.settle(oldest, settings_.submaps_kept);
    levels.bottom.deferred().attempt([&] { levels.top().consider(added); });
    return true;
  }

  SegMapSearch settings_;
  bool refines_;
  Random random_;
  Random ties_;  ///< Breaks the ties when the reported history is placed.
  SubmapStore<Pose> store_;
  std::map<std::size_t, Location> located_;
  std::size_t now_ = 0;          ///< Key scans so far,
  std::size_t handed_over_ = 0;  ///< and those that the top level has.
};

}  // namespace sdpslam::detail
