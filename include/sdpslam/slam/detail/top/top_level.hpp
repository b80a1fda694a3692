#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/slam/detail/change/ghosts.hpp"
#include "sdpslam/slam/detail/site/site_store.hpp"
#include "sdpslam/slam/detail/top/chain_errors.hpp"
#include "sdpslam/slam/detail/top/cycle_errors.hpp"
#include "sdpslam/slam/detail/top/revisits.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/slam/detail/top/top_policies.hpp"
#include "sdpslam/topology/detail/graph_state.hpp"
#include "sdpslam/topology/detail/gravity_prior.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

template <RigidPose Pose>
struct MapAppender;
template <RigidPose Pose>
struct MapEditor;

/// The closed segments: matches their submaps, chooses a chain of them and places it in the map's frame.
template <RigidPose Pose>
class TopLevel {
 public:
  using Store = SegmentStore<Pose>;

  /// `resolution` is that of the submaps. `refines` is whether loops move the segments.
  TopLevel(std::unique_ptr<TopPolicies<Pose>> policies, Random random, double resolution, bool refines)
      : policies_(std::move(policies)), refines_(refines), random_(random), revisits_(resolution) {}

  [[nodiscard]] const TopPolicies<Pose>& policies() const { return *policies_; }
  [[nodiscard]] const SegmentGraph<Pose>& graph() const { return graph_; }
  [[nodiscard]] const Store& store() const { return store_; }
  [[nodiscard]] const ChangeLog& changes() const { return revisits_.changes(); }

  [[nodiscard]] const SiteStore<Pose>& site() const { return site_; }
  [[nodiscard]] SiteStore<Pose>& site() { return site_; }

  /// Valid until the next segment is added.
  [[nodiscard]] Way<Pose> way() const {
    Way<Pose> way{graph_, trajectory(), {}};
    for (std::size_t segment = 0, first = 0; segment < store_.size(); first += store_[segment++].input.stamps.size()) {
      for (const StoredKeyScan<Pose>& key : store_[segment].input.keys) {
        way.keys.push_back(first + key.index);
      }
    }
    return way;
  }

  /// Whether a user has had a hand in the map.
  [[nodiscard]] bool edited() const {
    return graph_.frozen > 0 || site_.edited() || std::ranges::any_of(graph_.loops, &Loop<Pose>::pinned);
  }

  /// Call after `finish()`.
  void freeze(bool frozen) { graph_.frozen = frozen ? store_.size() : 0; }

  /// The open segment's frame in the map's.
  [[nodiscard]] const UncertainPose<Pose>& open_frame() const { return open_frame_; }

  /// The scans of all segments, in the map's frame.
  [[nodiscard]] Trajectory<Pose> trajectory() const {
    Trajectory<Pose> trajectory;
    for (std::size_t segment = 0; segment < store_.size(); ++segment) {
      const std::vector<Pose>& poses = store_.poses(segment);
      for (std::size_t i = 0; i < poses.size(); ++i) {
        trajectory.push_back(
            {store_[segment].input.stamps[i], graph_.segments[segment].map_from_segment * poses[i], segment});
      }
    }
    return trajectory;
  }

  /// The key scans of the segments from `from` on, in the map's frame.
  [[nodiscard]] std::vector<PlacedScan<Pose>> key_scans(std::size_t from = 0) const {
    std::vector<PlacedScan<Pose>> scans;
    scans.reserve(store_.key_count() * 9 / 8);  // The open segment's may follow.
    for (std::size_t i = from; i < store_.size(); ++i) {
      store_.append_scans(i, graph_.segments[i].map_from_segment, scans);
    }
    if (!site_.dropped.empty()) {
      std::erase_if(scans, [this, keys = way().keys, end = scans.data() + scans.size()](const PlacedScan<Pose>& key) {
        return site_.is_dropped(keys[keys.size() - static_cast<std::size_t>(end - &key)]);
      });
    }
    return scans;
  }

  /// Adds a segment and returns its number. Its input comes from `release()`, once no policy can throw any more.
  std::size_t add(Segment<Pose> segment, FunctionRef<SegmentInput<Pose>()> release) {
    std::vector<double> log_weights;
    log_weights.reserve(segment.submaps.size());
    for (const auto& submap : segment.submaps) {
      // Resampling may have left the first submap with fewer copies than a later one.
      log_weights.push_back(log_weights.empty() ? submap.log_weight : std::min(submap.log_weight, log_weights.back()));
    }
    policies_->add_segment(log_weights, random_);
    has_choice_ = has_choice_ || log_weights.size() > 1;
    segment.input = release();
    segment.entry = std::exchange(entry_, std::nullopt);
    graph_.segments.push_back(summarise(open_frame_.mean, segment.input, segment.submaps.front().path));
    graph_.segments.back().faults = segment.input.faults;
    store_.add(std::move(segment));
    graph_.segments.back().end = link(store_.size() - 1);
    open_frame_ = open_frame_ * graph_.segments.back().end;
    cycles_.forget();
    link_up(store_.size() - 1);
    finished_ = false;
    // The factors are made anew for each placement, so a large map waits for some segments.
    stale_ = stale_ || (store_.size() % (1 + store_.size() / 16) == 0 && site_.take_news());
    return store_.size() - 1;
  }

  /// The open segment, which is empty and not the first, starts at the end of this link and not of the last segment.
  void enter(const UncertainPose<Pose>& loose) {
    entry_ = entry_.value_or(UncertainPose<Pose>{}) * loose;
    open_frame_ = open_frame_ * loose;
  }

  /// Starts the search for a segment's loops.
  void consider(std::size_t segment) {
    if (!graph_.segments[segment].absorbed) {
      policies_->consider(graph_, segment);
      heed_loops();
    }
  }

  /// An update may match two pairs of submaps, for whatever purpose. `work` ends one too.
  void end_update() { matches_left_ = kMatchesPerUpdate; }

  /// How many of these matches the update still affords. They count as done.
  [[nodiscard]] std::size_t grant_matches(std::size_t wanted) {
    const std::size_t granted = std::min(wanted, matches_left_);
    matches_left_ -= granted;
    return granted;
  }

  /// One bounded piece of work, if any is waiting: the matches that are left, the placement, or a few revisited scans.
  bool work() {
    const std::size_t matches = std::exchange(matches_left_, kMatchesPerUpdate);
    return matches == 0 || match_some(matches) || place() ||
           revisits_.work({store_, graph_, *policies_, refines_, !site_.empty()}) || match_siblings(matches);
  }

  [[nodiscard]] double chain_error() { return errors_.error(store_.chain(), sources()); }

  /// One step of the search for the best chain.
  void search() {
    if (has_choice_ && graph_.accepted_loops() > 0) {
      const auto error = [this](const Chain& chain) {
        return refines_ ? cycles_.error(chain, errors_, sources()) : errors_.error(chain, sources());
      };
      policies_->search(error, random_);
      if (const Chain best = policies_->best(); best != store_.chain()) {
        store_.choose(best);
        for (std::size_t i = 0; i < store_.size(); ++i) {
          graph_.segments[i].end = link(i);
        }
        std::ignore = chain_error();  // Asks for the matches that this chain lacks.
        follow_chain();
        stale_ = true;
      }
    }
  }

  /// Does all that is left, with a second look for the loops that were too uncertain when their segments closed.
  void finish() {
    constexpr int kLastSearchSteps = 100;
    const bool news = site_.take_news() && store_.size() > 0;
    if (finished_ && !news) {
      return;
    }
    stale_ = stale_ || news;
    end_update();
    while (work()) {
    }
    for (std::size_t segment = 0; segment < store_.size(); ++segment) {
      consider(segment);
      while (match_some(kMatchesPerUpdate)) {
      }
    }
    policies_->conclude(graph_);
    heed_loops();
    for (int i = 0; i < kLastSearchSteps; ++i) {
      search();
      while (match_siblings(kMatchesPerUpdate)) {
      }
    }
    place();
    refine();
    finished_ = true;
  }

  /// Thins out what is kept of the absorbed segments. Call after `finish()`, before another recording is taken in.
  void retire(const TopPolicies<Pose>& unused) {
    store_.retire([this](std::size_t segment) { return graph_.segments[segment].absorbed; });
    for (SegmentNode<Pose>& node : graph_.segments) {
      if (node.absorbed) {
        node.route = {node.route.front(), node.route.back()};
      }
    }
    std::vector<int> holds(store_.size(), 0);
    std::vector<bool> kept;
    for (const Loop<Pose>& loop : std::exchange(graph_.loops, {})) {
      kept.push_back(!graph_.segments[loop.source].absorbed || loop.pinned ||
                     (loop.state == LoopState::kAccepted && holds[loop.source]++ == 0));
      if (kept.back()) {
        graph_.loops.push_back(loop);
      }
    }
    errors_.keep_loops(kept);
    policies_->renumber_loops(unused);
    heeded_ = graph_.accepted();
    cycles_.forget();
  }

  void persist(Archive& archive, const TopCodec<Pose>& codec) {
    codec.policies(archive, *policies_);
    archive(random_);
    store_.persist(archive, codec.features);
    persist_graph(archive, graph_);
    errors_.persist(archive, sources());
    archive(open_frame_, has_choice_, stale_);
    revisits_.persist(archive, store_);
    if (archive.version() >= 2) {
      archive(entry_);
    }

    const std::vector<std::size_t> submaps = store_.submap_counts();
    archive.require(graph_.segments.size() == submaps.size() && !(stale_ && submaps.empty()),
                    "the graph does not fit the segments");
    archive.require(submaps.empty() ? !entry_ : !store_[0].entry, "the first segment has a link before it");
    if (archive.loading()) {
      heeded_ = graph_.accepted();
      for (std::size_t i = 0; i < submaps.size(); ++i) {
        graph_.segments[i].starts_anew = store_[i].entry.has_value();
      }
    }
    codec.require_fit(archive, *policies_, submaps);
  }

  /// After `persist`. `results` is the trajectory in their frame.
  void persist_site(Archive& archive, const Trajectory<Pose>& results) {
    site_.persist(archive, store_.scan_count(), results);
    archive(graph_.frozen, finished_);
    archive.require(graph_.frozen <= store_.size(), "more segments are frozen than there are");
  }

 private:
  friend MapAppender<Pose>;
  friend MapEditor<Pose>;

  /// Work is taken in the same portions on any executor, so that the results are the same.
  static constexpr std::size_t kMatchesPerUpdate = 2;

  [[nodiscard]] typename ChainErrors<Pose>::Sources sources() const { return {*policies_, store_, graph_}; }

  [[nodiscard]] UncertainPose<Pose> link(std::size_t segment) const {
    return refines_ ? store_.open_link(segment, store_.chain()[segment])
                    : store_.link(segment, store_.chain()[segment]);
  }

  /// Enters a segment's own link, if it has one, into the graph.
  void link_up(std::size_t segment) {
    if (store_[segment].entry) {
      graph_.segments[segment].starts_anew = true;
      graph_.segments[segment - 1].end = link(segment - 1);
    }
  }

  /// Call after a policy has had the graph. It may have changed any loop.
  void heed_loops() {
    if (std::vector<std::size_t> now = graph_.accepted(); now != heeded_) {
      heeded_ = std::move(now);
      errors_.forget_errors();
      cycles_.forget();
      stale_ = true;
    }
  }

  /// Gives each loop the match of the two submaps that are chosen.
  void follow_chain() {
    cycles_.forget();
    for (std::size_t i = 0; i < graph_.loops.size(); ++i) {
      Loop<Pose>& loop = graph_.loops[i];
      const UncertainPose<Pose>& match = errors_.known_match(store_.chain(), i, loop).target_from_source;
      stale_ = stale_ || match.mean.translation() != loop.target_from_source.mean.translation();
      loop.target_from_source = match;
    }
  }

  bool match_siblings(std::size_t count) {
    const bool any = errors_.match_wanted(count, sources()) > 0;
    if (any) {
      follow_chain();
    }
    return any;
  }

  bool match_some(std::size_t count) {
    std::vector<LoopQuery<Pose>> queries;
    while (queries.size() < count) {
      const std::optional<LoopQuery<Pose>> query = policies_->next(graph_);
      if (!query) {
        break;
      }
      queries.push_back(*query);
    }
    std::vector<std::optional<SubmapMatch<Pose>>> matches(queries.size());
    policies_->executor().for_each(queries.size(), [&](std::size_t i) {
      matches[i] = policies_->match(store_.chosen(queries[i].target).features,
                                    store_.chosen(queries[i].source).features, queries[i].target_from_source);
      matches[i] = queries[i].weighs_alternatives ? std::move(matches[i]) : unambiguous(std::move(matches[i]));
    });
    for (std::size_t i = 0; i < queries.size(); ++i) {
      const LoopQuery<Pose>& query = queries[i];
      if (const std::optional<SubmapMatch<Pose>>& match = matches[i]) {
        graph_.add_match(query.target, query.source, *match);
      }
      if (const std::optional<SubmapMatch<Pose>>& match = matches[i]; match && !query.decoy) {
        for (const SubmapMatch<Pose>& other : match->alternatives) {
          errors_.add_loop(store_.chain()[query.target], store_.chain()[query.source], other);
        }
        errors_.add_loop(store_.chain()[query.target], store_.chain()[query.source], *match);
      }
      policies_->judge(graph_, query, matches[i].has_value());
      heed_loops();
    }
    return !queries.empty();
  }

  /// Has the refinement do its work with the site's factors in the graph, one in `stride` key scans.
  void with_factors(std::size_t stride, FunctionRef<void()> work) {
    graph_.factors = site_.empty() ? Factors<Pose>() : site_.factors(way(), stride).factors;
    DeferredException deferred;
    deferred.attempt(work);
    graph_.factors = {};
    deferred.rethrow();
  }

  /// Places the key scans, and bends the segments through them.
  void refine() {
    const std::size_t frozen = graph_.frozen;
    std::vector<KeyScan<Pose>> keys;
    keys.reserve(store_.key_count());
    for (std::size_t i = 0; i < store_.size(); ++i) {
      const std::size_t first = keys.size();
      store_.append_keys(i, graph_.segments[i].map_from_segment, keys);
      for (std::size_t k = first; k < keys.size() && i < frozen; ++k) {
        keys[k].map_from_robot =
            graph_.segments[i].map_from_segment * store_.poses(i)[store_[i].input.keys[k - first].index];
      }
    }
    drop_stale_anchors<Pose>(keys);
    with_factors(1, [&] { policies_->place_key_scans(graph_, std::span(keys)); });
    Pose origin;
    if constexpr (Pose::kDimension == 3) {
      if (frozen == 0) {
        origin = stand_upright<Pose>(keys, graph_.segments.empty() ? Pose() : graph_.segments.front().map_from_segment);
      }
    }
    if constexpr (Pose::kDimension == 3) {
      remove_ghosts(keys);
    }
    const std::vector<Pose> frames = store_.bend_through(keys, origin, frozen);
    for (std::size_t i = frozen; i < store_.size(); ++i) {
      graph_.segments[i].map_from_segment = frames[i - frozen];
    }
    open_frame_.mean = frames.back();
    if (!site_.empty()) {
      site_.heed(way(), 1, graph_);
    }
  }

  void remove_ghosts(std::span<const KeyScan<Pose>> keys) requires(Pose::kDimension == 3) {
    std::vector<PlacedScan<Pose>> scans;
    for (const KeyScan<Pose>& key : keys) {
      scans.push_back({key.map_from_robot, key.scan});
    }
    const Ghosts ghosts(scans);
    policies_->executor().for_each(
        keys.size(), [&](std::size_t i) { ghosts.remove(keys[i].map_from_robot, store_.stored(keys[i]).scan); });
  }

  bool place() {
    constexpr std::size_t kStride = 4;
    if (!stale_) {
      return false;
    }
    store_.forget_refinement(graph_.frozen);
    with_factors(kStride, [this] { policies_->place_segments(graph_); });
    heed_loops();
    stale_ = false;
    if (!site_.empty()) {
      site_.heed(way(), kStride, graph_);
    }
    const SegmentNode<Pose>& last = graph_.segments.back();
    const UncertainPose<Pose> end = entry_ ? last.end * *entry_ : last.end;
    open_frame_ = {last.map_from_segment * end.mean, (graph_.relate(0, store_.size() - 1) * end).covariance};
    return true;
  }

  std::unique_ptr<TopPolicies<Pose>> policies_;
  bool refines_;
  Random random_;
  Store store_;
  Revisits<Pose> revisits_;
  SegmentGraph<Pose> graph_;
  SiteStore<Pose> site_;
  ChainErrors<Pose> errors_;
  CycleErrors<Pose> cycles_;
  UncertainPose<Pose> open_frame_;
  std::optional<UncertainPose<Pose>> entry_;  ///< Of the open segment, if tracking broke before it.
  std::vector<std::size_t> heeded_;           ///< The loops that were accepted when last looked at.
  std::size_t matches_left_ = kMatchesPerUpdate;
  bool has_choice_ = false;  ///< Some segment has more than one submap.
  bool stale_ = false;       ///< The graph has changed since the segments were placed.
  bool finished_ = false;    ///< Nothing has changed since `finish()`.
};

}  // namespace sdpslam::detail
