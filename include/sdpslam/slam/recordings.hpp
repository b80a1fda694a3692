#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>
#include <vector>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/slam/detail/joining/earlier_map.hpp"
#include "sdpslam/slam/detail/joining/map_ties.hpp"
#include "sdpslam/slam/merge_result.hpp"

namespace sdpslam {
namespace detail {

/// What `start_recording` and `merge_maps` do to the inside of a TwoLevelFilter. A later recording is mapped by itself,
/// so both come down to joining two top levels.
template <class System>
requires std::is_class_v<System>
struct Recordings {
  using Pose = typename System::Pose;
  using Top = typename System::Top;
  using Runner = decltype(System::Parameters::executor);
  using Earlier = EarlierMap<Top, Runner>;

  static constexpr bool kJoins = System::kJoins;

  static void start(System& system, const std::optional<Pose>& start) {
    if (start && !is_near(system.mapped(), *start)) {
      throw ParameterError("the pose at which a recording starts must be finite and within 100 m of the map's route");
    }
    system.finish();
    Top top = std::move(system.earlier_ ? system.earlier_->top : *system.top_);
    const Calibration earlier = system.calibration();
    system = System(system.parameters_, system.seed_);
    system.input_.robot().inherit(earlier);
    if (top.store().size() > 0) {
      top.retire(system.parameters_.loops);
      set_aside(system, std::move(top));
      system.earlier_->start = start;
      system.earlier_->guess = {start.value_or(Pose()),
                                start ? isotropic_covariance<Pose>(0.5, 0.2) : isotropic_covariance<Pose>(1000.0, 2.0)};
    }
  }

  static void set_aside(System& system, Top top) {
    system.earlier_ = std::make_unique<Earlier>(Earlier{std::move(top)});
    // The finder follows from the earlier map, which no longer changes, so it is drawn when first needed and not saved.
    system.earlier_->join = [&earlier = *system.earlier_, finder = std::optional<PlaceFinder<Pose>>()](
                                Top& later, MapExtent<Pose>& extent, const Runner& executor, bool last) mutable {
      const std::size_t segments = later.store().size();
      if (segments <= (last ? 0 : earlier.sought)) {
        return false;
      }
      if (!finder) {
        finder = finder_of(earlier.top);
      }
      const std::vector<Tie<Pose>> ties = seek(earlier, *finder, later, executor, last);
      earlier.sought = segments;
      if (!ties.empty()) {
        MapAppender<Top>::append(earlier.top, later, ties);
        later = std::move(earlier.top);
        extent = extent_of(later);
      }
      return !ties.empty();
    };
  }

  static MergeResult merge(System& map, System& other) {
    if (&map == &other) {
      throw ParameterError("a map cannot be merged with itself");
    }
    map.finish();
    other.finish();
    if (!map.placed() || !other.placed()) {
      throw ParameterError("a map cannot be merged while its last recording has not been found in it");
    }
    // A view of the larger map could show more than all of the smaller.
    const bool reversed = other.top_->store().key_count() > map.top_->store().key_count();
    const Top& known = reversed ? *other.top_ : *map.top_;
    const PlaceFinder<Pose> finder = finder_of(known);
    MapTies<Top, Runner> search(known, finder, reversed ? *map.top_ : *other.top_, map.parameters_.executor);
    search.search(0);
    const std::vector<Tie<Pose>> ties = search.ties(reversed);
    MergeResult result = search.result();
    if (ties.empty()) {
      result.status = result.merged() ? MergeStatus::kNoOverlap : result.status;
      return result;
    }
    System both(map.parameters_, map.seed_);
    both.input_.robot().keep_no_opening();
    both.input_.robot().inherit(map.calibration());
    both.input_.robot().inherit(other.calibration());
    *both.top_ = std::move(*map.top_);
    const std::size_t first = both.top_->store().size();
    MapAppender<Top>::append(*both.top_, *other.top_, ties);
    both.extent_ = extent_of(*both.top_);
    both.pose_.place(both.top_->open_frame(), {});
    map = std::move(both);
    const Pose& origin = map.graph().segments[first].map_from_segment;
    if constexpr (Pose::kDimension == 2) {
      result.map_from_other = origin;
      result.map_from_other_3d = lifted(origin);
    } else {
      result.map_from_other = flatten(origin);
      result.map_from_other_3d = origin;
    }
    return result;
  }

 private:
  [[nodiscard]] static PlaceFinder<Pose> finder_of(const Top& top) {
    return PlaceFinder<Pose>(FixedMapOf<Pose>(top.key_scans()));
  }

  [[nodiscard]] static MapExtent<Pose> extent_of(const Top& top) {
    MapExtent<Pose> extent;
    for (const PlacedScan<Pose>& key : top.key_scans()) {
      extent.cover(key.map_from_robot, *key.scan);
    }
    return extent;
  }

  [[nodiscard]] static bool is_near(const Top& top, const Pose& pose) {
    constexpr double kFarthest = 100.0;
    bool near = pose.translation().norm() < kFarthest;
    for (const SegmentNode<Pose>& node : top.graph().segments) {
      near = near || (node.map_from_segment.translation() - pose.translation()).norm() < kFarthest;
    }
    return near && pose.tangent().allFinite();
  }

  /// The ties from the earlier map to the later, once there is no more doubt. Until then the guess is improved.
  [[nodiscard]] static std::vector<Tie<Pose>> seek(Earlier& earlier, const PlaceFinder<Pose>& finder, const Top& later,
                                                   const Runner& executor, bool last) {
    for (std::optional<Pose> start = earlier.start;; start.reset()) {
      MapTies<Top, Runner> search(earlier.top, finder, later, executor);
      search.search(last ? 0 : earlier.sought, start);
      if (const MergeResult found = search.result(); found.merged()) {
        earlier.guess = {search.origin(), isotropic_covariance<Pose>(0.2, 0.02)};
        // A short stretch of another floor may happen to fit, and waiting costs nothing while more is to come.
        const bool enough = found.segments >= 8 || (found.segments >= 3 && found.conflict < 0.02);
        return last || enough ? search.ties(false) : std::vector<Tie<Pose>>();
      }
      if (!start) {
        return {};
      }
    }
  }
};

}  // namespace detail

/// A system that can take in later recordings and other maps: a TwoLevelFilter with segments, a match policy and a
/// refinement, such as SdpSlam, SegSlam and SegSlam3d.
template <class System>
concept Mergeable = requires(const System system) {
  system.placed();
  system.chain();
}
&&detail::Recordings<System>::kJoins;

/// Finishes the map, and takes the next updates for a new recording, whose odometry and stamps may start anywhere. It
/// is joined to the map once it has been found there; until then `placed()` is false. An earlier recording that was
/// never found is dropped.
///
/// `start` is the robot at the next scan, in the map's frame, to about a metre and half a radian. It decides among
/// places that look alike, and is given up if the scans do not fit there. Throws ParameterError if it is far off the
/// map.
template <Mergeable System>
void start_recording(System& system, const std::optional<typename System::Pose>& start = {}) {
  detail::Recordings<System>::start(system, start);
}

/// Finishes both maps and finds how they overlap, with no initial guess. If that is verified, `into` takes in `other`,
/// whose scans follow its own in the trajectory, and the next `finish()` refines them together. Otherwise it stays
/// as it is. Call `start_recording` before any further update. Throws ParameterError unless both are `placed()`.
template <Mergeable System>
[[nodiscard]] MergeResult merge_maps(System& into, System& other) {
  return detail::Recordings<System>::merge(into, other);
}

}  // namespace sdpslam
