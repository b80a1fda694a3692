#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/detail/particle_set.hpp"
#include "sdpslam/geometry/uncertain_pose.hpp"
#include "sdpslam/scan/scan.hpp"
#include "sdpslam/slam/detail/top/top_policies.hpp"
#include "sdpslam/topology/refinement.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
struct StoredKeyScan {
  std::size_t index = 0;  ///< Among the segment's scans.
  Scan<Pose> scan;
  typename Pose::Point middle;  ///< Of what it sees nearby; set when the segment closes.
  std::optional<Anchor<Pose>> anchor;
};

/// The input of one segment, which all its submaps share.
template <RigidPose Pose>
struct SegmentInput {
  std::vector<double> stamps;             ///< One per scan.
  std::vector<StoredKeyScan<Pose>> keys;  ///< A closed segment ends on one.
  SensorFaults faults{};                  ///< On their way to the graph, which keeps them.

  void persist(Archive& archive) {
    archive(stamps);
    std::size_t next = 0;
    archive.list(keys, [&](StoredKeyScan<Pose>& key) {
      archive(key.index, key.scan, key.anchor);
      archive.position(key.middle);
      archive.require(key.index >= next && key.index < stamps.size(), "a key scan is out of order");
      next = key.index + 1;
    });
  }
};

/// A closed segment. A submap is kept as its path, which with the shared scans gives its cells again at any time.
template <RigidPose Pose>
struct Segment {
  struct Submap {
    Path<Pose> path;
    UncertainPose<Pose> end;
    double log_weight = 0.0;
    AnyFeatures features;
  };

  SegmentInput<Pose> input;
  std::vector<Submap> submaps;  ///< The best first.
  std::vector<Pose> refined;    ///< In the segment's frame. If there is one, it stands for the chosen path.
  /// After a break or between recordings: its frame, which is its first scan, from the end of the segment before.
  std::optional<UncertainPose<Pose>> entry{};

  void persist(Archive& archive, FeatureCodec persist_features) {
    archive(input);
    persist_poses(archive, refined);
    archive(entry);
    const std::size_t scans = input.stamps.size();
    archive.require(!input.keys.empty() && input.keys.back().index + 1 == scans,
                    "a segment does not end on a key scan");
    archive.require(refined.empty() || refined.size() == scans, "a refined path does not fit its segment");
    archive.list(submaps, [&](Submap& submap) {
      archive(submap.path, submap.end, submap.log_weight);
      persist_features(archive, submap.features);
      archive.require(submap.path.spans(scans, input.keys.size()), "a path does not fit its segment");
    });
  }
};

/// The motion up to key scan `key` from the one before, or from the segment's origin.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> key_step(const SegmentInput<Pose>& input, const Path<Pose>& path, std::size_t key) {
  const Pose before = key > 0 ? path.poses[input.keys[key - 1].index] : Pose();
  return {between(before, path.poses[input.keys[key].index]), path.covariances[key]};
}

/// Drops most anchored key scans that are not `needed`, and returns which of all have stayed. The refined path becomes
/// the `chosen` one, so that the scans between them keep their places.
template <RigidPose Pose>
[[nodiscard]] std::vector<bool> retire_segment(Segment<Pose>& segment, std::size_t chosen,
                                               std::span<const char> needed) {
  constexpr std::size_t kFarthestApart = 12;  // Key scans.
  std::vector<StoredKeyScan<Pose>>& keys = segment.input.keys;
  std::vector<bool> kept(keys.size(), true);
  if (on_lattice<Pose>(segment.submaps[chosen].path.poses)) {
    return kept;
  }
  for (std::size_t k = 1; k + 1 < keys.size(); ++k) {
    kept[k] = !keys[k].anchor || needed[k] != 0 || k % kFarthestApart == 0;
  }
  if (!segment.refined.empty()) {
    round_to_lattice<Pose>(segment.refined);
    segment.submaps[chosen].path.poses = segment.refined;
  }
  for (auto& submap : segment.submaps) {
    round_to_lattice<Pose>(submap.path.poses);
    std::vector<typename Pose::Matrix> covariances;
    UncertainPose<Pose> way;
    for (std::size_t k = 0; k < keys.size(); ++k) {
      way = way * key_step(segment.input, submap.path, k);
      if (kept[k]) {
        covariances.push_back(std::exchange(way, {}).covariance);
      }
    }
    submap.path.covariances = std::move(covariances);
  }
  std::vector<StoredKeyScan<Pose>> fewer;
  for (std::size_t k = 0; k < keys.size(); ++k) {
    if (kept[k]) {
      fewer.push_back(std::move(keys[k]));
    }
  }
  keys = std::move(fewer);
  return kept;
}

/// An anchor rests on the loops of its time. Where those have since been overturned, the key scan follows its own path
/// again. `keys` are all of a map's, as its segments are placed.
template <RigidPose Pose>
void drop_stale_anchors(std::span<KeyScan<Pose>> keys) {
  constexpr double kFarthest = 0.5;  // Metres by which rigid submaps may differ from the truth.
  for (KeyScan<Pose>& key : keys) {
    if (key.anchor && between(keys[key.anchor->key].map_from_robot * key.anchor->key_from_robot, key.map_from_robot)
                              .translation()
                              .norm() > kFarthest) {
      key.anchor.reset();
    }
  }
}

/// Up to `count` of the last key scans, in the frame of the very last. `poses` ends with that one.
template <RigidPose Pose>
[[nodiscard]] std::vector<PlacedScan<Pose>> last_key_scans(std::span<const StoredKeyScan<Pose>> keys,
                                                           std::span<const Pose> poses, std::size_t count) {
  std::vector<PlacedScan<Pose>> scans;
  for (const StoredKeyScan<Pose>& key : keys.last(std::min(count, keys.size()))) {
    scans.push_back({between(poses.back(), poses[poses.size() - 1 - (keys.back().index - key.index)]), &key.scan});
  }
  return scans;
}

/// Where a path ends, from its segment's origin.
template <RigidPose Pose>
[[nodiscard]] UncertainPose<Pose> path_end(const SegmentInput<Pose>& input, const Path<Pose>& path) {
  UncertainPose<Pose> end;
  for (std::size_t key = 0; key < path.covariances.size(); ++key) {
    end = end * key_step(input, path, key);
  }
  return end;
}

/// A segment's node in the graph. Also sets the middle of each key scan.
template <RigidPose Pose>
[[nodiscard]] SegmentNode<Pose> summarise(const Pose& map_from_segment, SegmentInput<Pose>& input,
                                          const Path<Pose>& path) {
  constexpr double kRouteSpacing = 0.7;
  constexpr double kLeastSight = 2.0;
  constexpr std::size_t kStride = 4;
  SegmentNode<Pose> node{map_from_segment, path_end(input, path), {Pose::Point::Zero()}, {}, kLeastSight};
  std::vector<float> ranges;
  for (const StoredKeyScan<Pose>& key : input.keys) {
    for (std::size_t i = 0; i < key.scan.hits.size(); i += kStride) {
      ranges.push_back(key.scan.hits[i].end.norm());
    }
  }
  if (!ranges.empty()) {
    const auto typical = ranges.begin() + static_cast<std::ptrdiff_t>(ranges.size() * 4 / 5);
    std::nth_element(ranges.begin(), typical, ranges.end());
    node.sight = std::max<double>(*typical, kLeastSight);
  }
  node.box.extend(node.route.front());
  for (StoredKeyScan<Pose>& key : input.keys) {
    const Pose& pose = path.poses[key.index];
    if ((pose.translation() - node.route.back()).norm() > kRouteSpacing) {
      node.route.push_back(pose.translation());
    }
    node.box.extend(pose.translation());
    key.middle.setZero();
    for (const Beam<Pose::kDimension>& beam : key.scan.hits) {
      const typename Pose::Point end = beam.end.template cast<double>();
      const double range = end.norm();
      key.middle += end * (node.sight / std::max(range, node.sight) / static_cast<double>(key.scan.hits.size()));
      if (range <= node.sight) {
        node.box.extend(pose * end);
      }
    }
  }
  return node;
}

}  // namespace sdpslam::detail
