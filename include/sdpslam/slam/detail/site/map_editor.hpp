#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/localisation/detail/joint_scan.hpp"
#include "sdpslam/localisation/detail/place_search.hpp"
#include "sdpslam/slam/detail/top/top_level.hpp"
#include "sdpslam/slam/edits.hpp"
#include "sdpslam/topology/detail/revisit_odds.hpp"

namespace sdpslam::detail {

/// Repairs a finished top level by hand. Each call throws ParameterError, before it has changed anything.
template <RigidPose Pose>
struct MapEditor {
  TopLevel<Pose>& top;

  void operator()(const edits::Tie& tie) const {
    const Way<Pose> way = top.way();
    const auto [a, b] = std::minmax(tie.first_scan, tie.second_scan);
    require_scan(b, way);
    const std::string both = "the scans " + std::to_string(a) + " and " + std::to_string(b);
    const std::size_t target = way.scans[a].segment;
    const std::size_t source = way.scans[b].segment;
    if (target == source) {
      throw ParameterError(both + " lie in one segment, where they are tied already");
    }
    const std::optional<UncertainPose<Pose>> a_from_b = align(way, a, b);
    if (!a_from_b) {
      throw ParameterError(both +
                           " do not show one place; choose two that were taken within a few metres of each other");
    }
    const UncertainPose<Pose> frame =
        UncertainPose<Pose>{in_segment(way, a)} * *a_from_b * UncertainPose<Pose>{in_segment(way, b).inverse()};
    const Loop<Pose> tied{.target = target,
                          .source = source,
                          .target_from_source = frame,
                          .conclusive = true,
                          .state = LoopState::kAccepted,
                          .pinned = true};
    for (Loop<Pose>& loop : top.graph_.loops) {
      // The links, which are what the user has found fault with, get a wide berth.
      UncertainPose<Pose> cycle =
          through(top.graph_, tied, loop.target, loop.source).inverse() * loop.target_from_source;
      cycle.covariance = 4.0 * cycle.covariance + isotropic_covariance<Pose>(0.3, 0.03);
      loop.state = !loop.pinned && loop.source > loop.target + 2 && position_sigma(cycle) < 3.0 && !closes(cycle)
                       ? LoopState::kDropped
                       : loop.state;
    }
    add(tied);
    end_disputes();
    changed();
  }

  void operator()(const edits::Untie& untie) const {
    std::vector<Loop<Pose>>& loops = top.graph_.loops;
    if (untie.loop >= loops.size()) {
      throw ParameterError("there is no loop " + std::to_string(untie.loop) + "; the map has " +
                           std::to_string(loops.size()) + ", counted from 0");
    }
    std::vector<std::size_t> gone{untie.loop};
    std::vector<bool> taken(loops.size(), false);
    taken[untie.loop] = true;
    for (std::size_t next = 0; next < gone.size(); ++next) {
      const Loop<Pose>& own = loops[gone[next]];
      for (std::size_t i = 0; i < loops.size(); ++i) {
        const bool same = (own.revisit != 0 && loops[i].revisit == own.revisit) ||
                          (own.source > own.target + 4 && disagreement(top.graph_, loops[i], own) < kCycleGate<Pose>);
        if (!taken[i] && same && !loops[i].pinned) {
          taken[i] = true;
          gone.push_back(i);
        }
      }
    }
    for (const std::size_t i : gone) {
      loops[i].state = LoopState::kDropped;
      loops[i].pinned = true;
    }
    end_disputes();
    changed();
  }

  /// `resolution` is that of the submaps.
  void operator()(const edits::Drop& drop, double resolution) const {
    const Way<Pose> way = top.way();
    const std::size_t end = std::min(drop.end, way.scans.size());
    require_scan(drop.first, way);
    if (drop.first >= end || end - drop.first == way.scans.size()) {
      throw ParameterError(drop.first >= end ? "the range of scans to drop is empty" : "not all scans can be dropped");
    }
    const auto within = [&](const KeyScan<Pose>& key) {
      return way.keys[key.number] >= drop.first && way.keys[key.number] < end;
    };
    const auto count =
        static_cast<double>(std::ranges::lower_bound(way.keys, end) - std::ranges::lower_bound(way.keys, drop.first));
    for (std::size_t segment = way.scans[drop.first].segment; segment <= way.scans[end - 1].segment; ++segment) {
      std::vector<KeyScan<Pose>> keys;
      top.store_.append_keys(segment, Pose(), keys);
      const std::unique_ptr<ParticleMaps<Pose>> map = top.policies_->make_maps(resolution);
      for (const KeyScan<Pose>& key : keys) {
        if (within(key)) {
          top.store_.drop(key, isotropic_covariance<Pose>(0.5, 0.05) / count);
        }
        map->insert(0, key.map_from_robot, *key.scan);
      }
      top.graph_.segments[segment].end = top.link(segment);
      if (std::ranges::all_of(keys, within)) {
        let_go(segment);
      } else if (!top.graph_.segments[segment].absorbed) {
        top.store_.describe(segment, top.policies_->describe(*map, 0));
      }
    }
    top.site_.dropped.emplace_back(drop.first, end);
    changed();
  }

  void operator()(const edits::Survey& survey) const {
    constexpr double kFarthest = Pose::kDimension == 2 ? 1e7 : 1e4;  // Metres.
    for (const NamedPose<Pose3>& point : survey.landmarks) {
      if (!(point.pose.translation().norm() < kFarthest)) {
        throw ParameterError("the surveyed landmark \"" + point.name + "\" is over " +
                             std::to_string(std::lround(kFarthest / 1e3)) +
                             " km from the origin; subtract an offset from all");
      }
    }
    top.site_.survey = survey.landmarks;
    top.site_.origin_is_set = false;
    changed();
  }

  /// Notes that scan `b` may well lie elsewhere from the earlier scan `a`. The map has two segments or more.
  void dispute(std::size_t a, std::size_t b, const Pose& a_from_b, double probability) const {
    const Way<Pose> way = top.way();
    const std::size_t source = std::max<std::size_t>(way.scans[b].segment, 1);
    const std::size_t target = std::min(way.scans[a].segment, source - 1);
    const Pose frame = between(top.graph_.segments[target].map_from_segment, way.scans[a].pose) * a_from_b *
                       between(way.scans[b].pose, top.graph_.segments[source].map_from_segment);
    add({.target = target,
         .source = source,
         .target_from_source = {frame, isotropic_covariance<Pose>(0.1, 0.01)},
         .state = LoopState::kDropped,
         .doubt = probability});
  }

  /// The link to the segment of this scan has been found right to so many metres.
  void vouch_for(std::size_t scan, double metres) const {
    UncertainPose<Pose>& link = top.graph_.segments[std::max<std::size_t>(top.way().scans[scan].segment, 1) - 1].end;
    link.covariance /= std::pow(std::max({1.0, position_sigma(link) / metres, angle_sigma(link) / (0.2 * metres)}), 2);
  }

  /// Gives each segment the sum of the faults of its scans.
  void blame(std::span<const SensorFaults> by_scan) const {
    for (std::size_t segment = 0, scan = 0; segment < top.store_.size(); ++segment) {
      SensorFaults& sum = top.graph_.segments[segment].faults = {};
      for (const std::size_t end = scan + top.store_[segment].input.stamps.size(); scan < end; ++scan) {
        sum = {sum.odometry + by_scan[scan].odometry, sum.laser + by_scan[scan].laser, sum.blind + by_scan[scan].blind};
      }
    }
  }

 private:
  void add(const Loop<Pose>& loop) const {
    top.graph_.loops.push_back(loop);
    SubmapMatch<Pose> match{loop.target_from_source, {}, true};
    match.pairs.add(loop.target_from_source.mean.translation(), Pose::Point::Zero());
    top.errors_.add_loop(top.store_.chain()[loop.target], top.store_.chain()[loop.source], match);
  }

  /// They were about the map as it was.
  void end_disputes() const {
    for (Loop<Pose>& loop : top.graph_.loops) {
      loop.doubt = loop.disputes() ? 0.0 : loop.doubt;
    }
  }

  static void require_scan(std::size_t scan, const Way<Pose>& way) {
    if (scan >= way.scans.size()) {
      throw ParameterError("there is no scan " + std::to_string(scan) + "; the map has " +
                           std::to_string(way.scans.size()) + ", counted from 0");
    }
  }

  void changed() const {
    top.heed_loops();
    top.stale_ = top.store_.size() > 0;
    top.finished_ = false;
  }

  void let_go(std::size_t segment) const {
    top.graph_.segments[segment].absorbed = true;
    top.store_.absorb(segment);
    for (Loop<Pose>& loop : top.graph_.loops) {
      loop.state = loop.target == segment || loop.source == segment ? LoopState::kDropped : loop.state;
    }
  }

  /// On its segment's rigid submap.
  [[nodiscard]] Pose in_segment(const Way<Pose>& way, std::size_t scan) const {
    const std::size_t segment = way.scans[scan].segment;
    const auto first =
        std::ranges::lower_bound(way.scans, segment, {}, &StampedPose<Pose>::segment) - way.scans.begin();
    return top.store_.chosen(segment).path.poses[scan - static_cast<std::size_t>(first)];
  }

  /// Up to `reach` key scans to each side of a scan and nearer to it than to the `other`, in its frame. An anchor
  /// stands in for one that has no beams.
  [[nodiscard]] static std::vector<PlacedScan<Pose>> around(const Way<Pose>& way, std::span<const KeyScan<Pose>> keys,
                                                            std::size_t scan, std::size_t other, std::size_t reach) {
    const auto gap = [](std::size_t a, std::size_t b) { return std::max(a, b) - std::min(a, b); };
    std::vector<PlacedScan<Pose>> scans;
    for (const KeyScan<Pose>& key : keys) {
      if (const std::size_t own = way.keys[key.number];
          gap(key.number, way.key_of(scan)) <= reach && gap(own, scan) < gap(own, other) && !way.breaks(own, scan)) {
        const Pose pose = between(way.scans[scan].pose, way.scans[own].pose);
        scans.push_back(key.anchor
                            ? PlacedScan<Pose>{pose * key.anchor->key_from_robot.inverse(), keys[key.anchor->key].scan}
                            : PlacedScan<Pose>{pose, key.scan});
      }
    }
    return scans;
  }

  /// Scan `b` as seen from scan `a`, at any heading. Among look-alikes it takes the nearest, turned as the map has it.
  [[nodiscard]] std::optional<UncertainPose<Pose>> align(const Way<Pose>& way, std::size_t a, std::size_t b) const {
    std::vector<KeyScan<Pose>> keys;
    for (std::size_t segment = 0; segment < top.store_.size(); ++segment) {
      top.store_.append_keys(segment, Pose(), keys);
    }
    const PlaceFinder<Pose> finder{FixedMapOf<Pose>(std::span<const PlacedScan<Pose>>(around(way, keys, a, b, 30)))};
    const Scan<Pose> origin;
    std::vector<PlacedScan<Pose>> seen = around(way, keys, b, a, 12);
    seen.push_back({Pose(), &origin});
    const Scan<Pose> view = joint_scan(seen);
    const Pose grid_from_a = finder.map().surfaces().map_from_grid().inverse();
    const Pose mapped = between(way.scans[a].pose, way.scans[b].pose);
    const Pose turned = shifted<Pose>(-mapped.translation()) * mapped;
    std::vector<Pose> starts{grid_from_a * turned, grid_from_a};
    for (const UncertainPose<Pose>& window :
         {UncertainPose<Pose>{starts.front(), isotropic_covariance<Pose>(2.0, 1.1)},
          UncertainPose<Pose>{starts.front(), isotropic_covariance<Pose>(0.6, 0.2)}}) {
      std::ranges::copy(finder.starts_near(view, window), std::back_inserter(starts));
    }
    for (const Place<Pose>& place :
         finder.places(view, starts, UncertainPose<Pose>{starts.front(), isotropic_covariance<Pose>(0.8, 1.0)})) {
      if (place.plausible()) {
        return UncertainPose<Pose>{between(grid_from_a, place.grid_from_robot.mean),
                                   place.grid_from_robot.covariance + isotropic_covariance<Pose>(0.03, 0.005)};
      }
    }
    return std::nullopt;
  }
};

}  // namespace sdpslam::detail
