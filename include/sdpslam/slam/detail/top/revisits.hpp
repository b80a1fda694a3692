#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/slam/detail/change/change_log.hpp"
#include "sdpslam/slam/detail/change/map_update.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/topology/detail/key_pairs.hpp"

namespace sdpslam::detail {

/// Offers each closed segment in turn to the map that is there already. First its scans renew those that they outdate.
/// Then those that the map explains are anchored, and their beams freed.
template <RigidPose Pose>
class Revisits {
 public:
  using Store = SegmentStore<Pose>;

  struct Parts {
    Store& store;
    SegmentGraph<Pose>& graph;
    const TopPolicies<Pose>& policies;
    bool refines;
    bool has_factors = false;
  };

  /// Of the submaps, in metres.
  explicit Revisits(double resolution) : resolution_(resolution) {}

  [[nodiscard]] const ChangeLog& changes() const { return changes_; }

  /// The segments from `first` on are of a later recording.
  void start_recording(std::size_t first) {
    segment_ = first;
    key_ = 0;
    renewed_ = false;
    changes_ = {};
  }

  /// One bounded piece of work, if any is waiting.

  bool work(const Parts& parts) {
    if constexpr (Pose::kDimension == 2) {
      if (!outdated_.empty()) {
        describe_again(parts);
        return true;
      }
      if (parts.refines && segment_ < parts.store.size() && !std::exchange(renewed_, true) && renew(parts)) {
        return true;
      }
    }
    if (segment_ == parts.store.size()) {
      return false;
    }
    anchor_some(parts);
    return true;
  }

  void persist(Archive& archive, const Store& store) {
    archive(segment_, key_);
    archive.require(
        segment_ < store.size() ? key_ < store[segment_].input.keys.size() : segment_ == store.size() && key_ == 0,
        "more key scans were revisited than there are");
    if (archive.version() >= 2) {
      archive(renewed_, outdated_);
      changes_.persist(archive, store.size());
      archive.require(std::ranges::all_of(outdated_, [&](std::size_t segment) { return segment < store.size(); }),
                      "an outdated segment is not there");
    }
  }

 private:
  static constexpr std::size_t kAnchorsPerUpdate = 8;
  /// The share of its key scans that a segment must keep to be worth matching against.
  static constexpr double kLeastKept = 0.2;

  /// The key scans that have beams and whose place is well known from the present segment, in its frame.
  [[nodiscard]] std::vector<KeyScan<Pose>> around(const Parts& parts) const {
    constexpr double kVouched = 0.3;  // Metres of uncertainty.
    const SegmentGraph<Pose>& graph = parts.graph;
    std::vector<std::optional<Pose>> frames(segment_);
    for (const Loop<Pose>& loop : graph.loops) {
      if (loop.source == segment_ && loop.state == LoopState::kAccepted) {
        frames[loop.target] = loop.target_from_source.mean.inverse();
      }
    }
    std::vector<KeyScan<Pose>> keys;
    if (std::ranges::none_of(frames, [](const std::optional<Pose>& frame) { return frame.has_value(); })) {
      return keys;
    }
    const auto projected = graph.project(segment_, kVouched);
    const SegmentNode<Pose>& own = graph.segments[segment_];
    for (std::size_t other = 0; other < segment_; ++other) {
      const Pose mapped = between(own.map_from_segment, graph.segments[other].map_from_segment);
      if (projected[other] && may_overlap(own, graph.segments[other], mapped, 0.0)) {
        parts.store.append_keys(other, frames[other].value_or(mapped), keys);
      }
    }
    std::erase_if(keys, [](const KeyScan<Pose>& key) { return key.anchor.has_value(); });
    return keys;
  }

  [[nodiscard]] static std::vector<PlacedScan<Pose>> placed(std::span<const KeyScan<Pose>> keys) {
    std::vector<PlacedScan<Pose>> scans;
    for (const KeyScan<Pose>& key : keys) {
      scans.push_back({key.map_from_robot, key.scan});
    }
    return scans;
  }

  /// Returns whether there was anything to compare the segment with.

  bool renew(const Parts& parts) requires(Pose::kDimension == 2) {
    const std::vector<KeyScan<Pose>> old = around(parts);
    std::vector<KeyScan<Pose>> own;
    parts.store.append_keys(segment_, Pose(), own);
    std::erase_if(own, [](const KeyScan<Pose>& key) { return key.anchor.has_value(); });
    if (old.empty() || own.empty()) {
      return false;
    }
    Eigen::AlignedBox2f box = parts.graph.segments[segment_].box.template cast<float>();
    box = {box.min().array() - 0.5F, box.max().array() + 0.5F};
    const Difference difference(placed(old), placed(own), box, parts.policies.executor());
    // Where more differs than agrees, the poses are the likelier fault, and the verdict must still see it.
    if (difference.gone().size() + difference.came().size() > difference.confirmed()) {
      return true;
    }
    changes_.add(parts.graph, segment_, difference);
    const MapUpdate update(difference);
    const bool any = !difference.gone().empty() || !difference.came().empty();
    std::vector<std::size_t> changed(old.size());
    parts.policies.executor().for_each(old.size(), [&](std::size_t i) {
      const KeyScan<Pose>& key = old[i];
      Scan<Pose>& scan = parts.store.stored(key).scan;
      changed[i] = any ? update.cut(key.map_from_robot, scan) : 0;
      if (MapUpdate::has_stubs(scan)) {
        const KeyScan<Pose>& donor =
            *std::ranges::min_element(own, {}, [&key](const KeyScan<Pose>& next) { return view_distance(key, next); });
        if (view_distance(key, donor) < same_view(key)) {
          changed[i] += update.refill(key.map_from_robot, scan, {donor.map_from_robot, donor.scan});
          parts.store.stored(key).middle = between(key.map_from_robot, donor.map_from_robot) * donor.middle;
        }
      }
    });
    std::vector<std::pair<std::size_t, std::size_t>> beams(segment_);  // Of each segment: the changed ones, and all.
    for (std::size_t i = 0; i < old.size(); ++i) {
      beams[old[i].segment].first += changed[i];
      beams[old[i].segment].second += old[i].scan->hits.size();
    }
    for (std::size_t other = 0; other < segment_; ++other) {
      if (30 * beams[other].first > beams[other].second && !parts.graph.segments[other].absorbed) {
        outdated_.push_back(other);
      }
    }
    return true;
  }

  /// So that loops are matched against what is there now.
  void describe_again(const Parts& parts) {
    const std::size_t segment = outdated_.back();
    outdated_.pop_back();
    std::vector<KeyScan<Pose>> keys;
    parts.store.append_keys(segment, Pose(), keys);
    const std::unique_ptr<ParticleMaps<Pose>> map = parts.policies.make_maps(resolution_);
    for (const KeyScan<Pose>& key : keys) {
      map->insert(0, key.map_from_robot, *key.scan);
    }
    parts.store.describe(segment, parts.policies.describe(*map, 0));
  }

  [[nodiscard]] static bool can_slide(const Scan<Pose>& scan) {
    constexpr double kLeastAcross = 0.05;  // Of the beams.
    Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
    for (const Beam<Pose::kDimension>& beam : scan.hits) {
      const Point2 level(beam.normal.x(), beam.normal.y());
      spread += outer<2>(level, level);
    }
    return balanced_count(spread) < kLeastAcross * spread.trace();
  }

  /// Offers the next few key scans to the established map. A segment that is nearly all anchored is absorbed.
  void anchor_some(const Parts& parts) {
    std::vector<KeyScan<Pose>> established = around(parts);
    std::vector<KeyScan<Pose>> keys;
    parts.store.append_keys(segment_, Pose(), keys);
    const std::size_t left = keys.size() - key_;
    std::vector<std::optional<Anchor<Pose>>> anchors(established.empty() ? 0 : std::min(left, kAnchorsPerUpdate));
    parts.policies.executor().for_each(anchors.size(), [&](std::size_t i) {
      // Where the walls leave a scan free to slide, it stays an unknown for the site's factors to place.
      if (!keys[key_ + i].anchor && !(parts.has_factors && can_slide(*keys[key_ + i].scan))) {
        anchors[i] = parts.policies.find_anchor(keys[key_ + i], std::span<const KeyScan<Pose>>(established));
      }
    });
    for (const std::optional<Anchor<Pose>>& anchor : anchors) {
      KeyScan<Pose>& key = keys[key_++];
      if (anchor) {
        key.anchor = anchor;
        parts.store.anchor(key, {established[anchor->key].number, anchor->key_from_robot});
      }
    }
    if (anchors.empty() || anchors.size() == left) {
      const auto kept = std::ranges::count_if(keys, [](const KeyScan<Pose>& key) { return !key.anchor; });
      if (static_cast<double>(kept) < kLeastKept * static_cast<double>(keys.size())) {
        parts.graph.segments[segment_].absorbed = true;
        parts.store.absorb(segment_);
      }
      ++segment_;
      key_ = 0;
      renewed_ = false;
    }
  }

  double resolution_;
  std::size_t segment_ = 0;            ///< The first whose key scans have not all been offered an anchor,
  std::size_t key_ = 0;                ///< how many of them have,
  bool renewed_ = false;               ///< and whether it has renewed the map.
  std::vector<std::size_t> outdated_;  ///< Segments whose submaps no longer show what their key scans do.
  ChangeLog changes_;
};

}  // namespace sdpslam::detail
