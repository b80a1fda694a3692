#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/slam/detail/top/segment.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/refinement.hpp"

namespace sdpslam::detail {

/// The FeatureCodec of a store that describes no submap.
inline void no_features(Archive& /*archive*/, AnyFeatures& /*features*/) {}

/// The closed segments with their submaps, and the chain that is chosen among them.
template <RigidPose Pose>
class SegmentStore {
 public:
  using Stored = Segment<Pose>;

  [[nodiscard]] std::size_t size() const { return segments_.size(); }
  [[nodiscard]] std::size_t key_count() const { return first_key_.back(); }
  [[nodiscard]] std::size_t scan_count() const { return scan_count_; }
  [[nodiscard]] const Stored& operator[](std::size_t segment) const { return segments_[segment]; }
  [[nodiscard]] const Chain& chain() const { return chain_; }
  [[nodiscard]] const typename Stored::Submap& chosen(std::size_t segment) const {
    return segments_[segment].submaps[chain_[segment]];
  }

  /// The next segment's frame in this one's, by one of its submaps.
  [[nodiscard]] UncertainPose<Pose> link(std::size_t segment, std::size_t submap) const {
    const UncertainPose<Pose>& end = segments_[segment].submaps[submap].end;
    return segment + 1 < size() && segments_[segment + 1].entry ? end * *segments_[segment + 1].entry : end;
  }

  /// The same with a covariance that covers where its other submaps end, each by its weight.
  [[nodiscard]] UncertainPose<Pose> open_link(std::size_t segment, std::size_t submap) const {
    UncertainPose<Pose> end = segments_[segment].submaps[submap].end;
    constexpr double kOverconfidence = 1.5;  // Of the particles' log weights.
    const auto& submaps = segments_[segment].submaps;
    std::vector<double> log_weights;
    log_weights.reserve(submaps.size());
    for (const typename Stored::Submap& other : submaps) {
      log_weights.push_back(other.log_weight / kOverconfidence);
    }
    const std::vector<double> shares = normalised_weights(log_weights);
    for (std::size_t i = 0; i < submaps.size(); ++i) {
      const typename Pose::Tangent way = between(end.mean, submaps[i].end.mean).tangent();
      end.covariance += shares[i] * outer(way, way);
    }
    return segment + 1 < size() && segments_[segment + 1].entry ? end * *segments_[segment + 1].entry : end;
  }

  /// The link without the covariance, which a search for chains has no time for.
  [[nodiscard]] Pose mean_link(std::size_t segment, std::size_t submap) const {
    return segments_[segment + 1].entry ? link(segment, submap).mean : segments_[segment].submaps[submap].end.mean;
  }

  [[nodiscard]] std::vector<std::size_t> submap_counts() const {
    std::vector<std::size_t> counts;
    counts.reserve(segments_.size());
    for (const Stored& segment : segments_) {
      counts.push_back(segment.submaps.size());
    }
    return counts;
  }

  /// The pose of each of a segment's scans, in its frame.
  [[nodiscard]] const std::vector<Pose>& poses(std::size_t segment) const {
    return segments_[segment].refined.empty() ? chosen(segment).path.poses : segments_[segment].refined;
  }

  void add(Stored segment) {
    scan_count_ += segment.input.stamps.size();
    first_key_.push_back(first_key_.back() + segment.input.keys.size());
    segment.input.stamps.shrink_to_fit();
    segment.input.keys.shrink_to_fit();
    segments_.push_back(std::move(segment));
    chain_.push_back(0);
  }

  void choose(const Chain& chain) { chain_ = chain; }

  /// Appends a segment's key scans, placed by `frame`.
  void append_keys(std::size_t segment, const Pose& frame, std::vector<KeyScan<Pose>>& keys) const {
    const SegmentInput<Pose>& input = segments_[segment].input;
    const Path<Pose>& path = chosen(segment).path;
    for (std::size_t k = 0; k < input.keys.size(); ++k) {
      const StoredKeyScan<Pose>& key = input.keys[k];
      keys.push_back({frame * path.poses[key.index], key_step(input, path, k), first_key_[segment] + k, segment,
                      key.middle, &key.scan, key.anchor});
      if (k == 0 && segments_[segment].entry) {
        keys.back().step = *segments_[segment].entry * keys.back().step;
        keys.back().starts_recording = true;
      }
    }
  }

  /// Appends the beams of a segment's key scans, placed by `frame`.
  void append_scans(std::size_t segment, const Pose& frame, std::vector<PlacedScan<Pose>>& scans) const {
    for (const StoredKeyScan<Pose>& key : segments_[segment].input.keys) {
      scans.push_back({frame * poses(segment)[key.index], &key.scan});
    }
  }

  /// Up to `count` of a segment's last key scans, from its end: the seam with which the next one's map starts.
  [[nodiscard]] std::vector<PlacedScan<Pose>> last_scans(std::size_t segment, std::size_t count) const {
    return last_key_scans<Pose>(segments_[segment].input.keys, chosen(segment).path.poses, count);
  }

  [[nodiscard]] StoredKeyScan<Pose>& stored(const KeyScan<Pose>& key) {
    return segments_[key.segment].input.keys[key.number - first_key_[key.segment]];
  }

  /// Gives the chosen submap other features.
  void describe(std::size_t segment, AnyFeatures features) {
    segments_[segment].submaps[chain_[segment]].features = std::move(features);
  }

  /// Frees a key scan's beams. `anchor.key` is a number among all key scans.
  void anchor(const KeyScan<Pose>& key, const Anchor<Pose>& anchor) {
    stored(key).anchor = anchor;
    stored(key).scan = {};
  }

  /// Frees a key scan's beams for good, and makes the step to it so much less certain.
  void drop(const KeyScan<Pose>& key, const typename Pose::Matrix& slack) {
    stored(key).scan = {};
    Stored& segment = segments_[key.segment];
    for (typename Stored::Submap& submap : segment.submaps) {
      submap.path.covariances[key.number - first_key_[key.segment]] += slack;
      submap.end.covariance = path_end(segment.input, submap.path).covariance;
    }
  }

  /// Frees a segment's submaps, all but their paths.
  void absorb(std::size_t segment) {
    for (typename Stored::Submap& submap : segments_[segment].submaps) {
      submap.features.reset();
    }
  }

  /// Cuts the segments that are `absorbed` down to little more than their poses, so that a recording that added nothing
  /// to the map costs little room and time from now on.
  template <std::predicate<std::size_t> Absorbed>
  void retire(const Absorbed& absorbed) {
    std::vector<char> needed(key_count(), 0);
    for (const Stored& segment : segments_) {
      for (const StoredKeyScan<Pose>& key : segment.input.keys) {
        needed[key.anchor ? key.anchor->key : 0] = 1;
      }
    }
    std::vector<std::size_t> numbers;  // The new one of each key scan.
    for (std::size_t i = 0; i < size(); ++i) {
      const std::vector<bool> kept =
          absorbed(i) ? retire_segment(segments_[i], chain_[i], std::span(needed).subspan(numbers.size()))
                      : std::vector<bool>(segments_[i].input.keys.size(), true);
      std::size_t next = first_key_[i];
      for (const bool keep : kept) {
        numbers.push_back(keep ? next++ : next);
      }
      first_key_[i + 1] = next;
      for (StoredKeyScan<Pose>& key : segments_[i].input.keys) {
        if (key.anchor) {
          key.anchor->key = numbers[key.anchor->key];
        }
      }
    }
  }

  /// Of the segments from `first` on.
  void forget_refinement(std::size_t first) {
    for (Stored& segment : std::span(segments_).subspan(first)) {
      segment.refined = std::vector<Pose>();
    }
  }

  /// Bends the chosen paths through all key scans as given, and returns each segment's frame, the open one's too.
  /// A scan between two key scans follows both, each by its nearness in sequence.
  /// The segments before `first` stay as they are, and have no frame among those.
  std::vector<Pose> bend_through(std::span<const KeyScan<Pose>> keys, const Pose& first_frame = {},
                                 std::size_t first = 0) {
    std::vector<Pose> frames{first > 0 ? keys[first_key_[first] - 1].map_from_robot : first_frame};
    for (std::size_t i = first; i < segments_.size(); ++i) {
      const std::vector<Pose>& path = chosen(i).path.poses;
      std::vector<Pose> bent;
      bent.reserve(path.size());
      Pose before;  // Carries the path to its new place, at the last key scan.
      std::size_t number = first_key_[i];
      if (segments_[i].entry) {
        frames.back() = keys[number].map_from_robot;
      }
      for (const StoredKeyScan<Pose>& key : segments_[i].input.keys) {
        const Pose after = between(frames.back(), keys[number++].map_from_robot) * path[key.index].inverse();
        const std::size_t count = key.index + 1 - bent.size();
        for (std::size_t k = 1; k <= count; ++k) {
          const Pose& pose = path[bent.size()];
          bent.push_back(interpolate(before * pose, after * pose, static_cast<double>(k) / static_cast<double>(count)));
        }
        before = after;
      }
      if (path.size() > 1 && on_lattice<Pose>(path)) {
        round_to_lattice<Pose>(bent);
      }
      segments_[i].refined = std::move(bent);
      frames.push_back(keys[number - 1].map_from_robot);
    }
    return frames;
  }

  void persist(Archive& archive, FeatureCodec persist_features) {
    archive.list(segments_, [&](Stored& segment) { segment.persist(archive, persist_features); });
    archive(chain_);
    archive.require(is_chain_of(chain_, submap_counts()), "the chosen chain does not fit the segments");
    std::size_t number = 0;
    for (const Stored& segment : segments_) {
      for (const StoredKeyScan<Pose>& key : segment.input.keys) {
        archive.require(!key.anchor || key.anchor->key < number, "a key scan is anchored to no earlier one");
        ++number;
      }
      if (archive.loading()) {
        first_key_.push_back(number);
        scan_count_ += segment.input.stamps.size();
      }
    }
  }

 private:
  std::vector<Stored> segments_;
  std::vector<std::size_t> first_key_{0};  ///< The number of each segment's first key scan.
  std::size_t scan_count_ = 0;
  Chain chain_;
};

}  // namespace sdpslam::detail
