#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/executor.hpp"
#include "sdpslam/filter/detail/particle_maps.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/loop_search.hpp"
#include "sdpslam/topology/refinement.hpp"

namespace sdpslam::detail {

/// A match policy's Features, whatever their type. Null stands for the default.
using AnyFeatures = std::shared_ptr<const void>;
using FeatureCodec = void (*)(Archive&, AnyFeatures&);

/// The policies that join the segments, without their types.
template <RigidPose Pose>
class TopPolicies {
 public:
  virtual ~TopPolicies() = default;
  [[nodiscard]] virtual std::unique_ptr<TopPolicies> clone() const = 0;

  [[nodiscard]] virtual AnyFeatures describe(const ParticleMaps<Pose>& maps, std::size_t particle) const = 0;
  [[nodiscard]] virtual std::unique_ptr<ParticleMaps<Pose>> make_maps(double resolution) const = 0;
  [[nodiscard]] virtual std::optional<SubmapMatch<Pose>> match(const AnyFeatures& target, const AnyFeatures& source,
                                                               const UncertainPose<Pose>& prior) const = 0;

  virtual void add_segment(std::span<const double> log_weights, Random& random) = 0;
  virtual void search(const ChainError& error, Random& random) = 0;
  [[nodiscard]] virtual Chain best() const = 0;

  virtual void consider(SegmentGraph<Pose>& graph, std::size_t segment) = 0;
  [[nodiscard]] virtual std::optional<LoopQuery<Pose>> next(SegmentGraph<Pose>& graph) = 0;
  virtual void judge(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched) = 0;
  virtual void conclude(SegmentGraph<Pose>& graph) = 0;
  /// The loops have new numbers. A loop search that may have noted the old ones becomes that of `unused`.
  virtual void renumber_loops(const TopPolicies& unused) = 0;

  virtual void place_segments(SegmentGraph<Pose>& graph) const = 0;
  [[nodiscard]] virtual std::optional<Anchor<Pose>> find_anchor(const KeyScan<Pose>& key,
                                                                std::span<const KeyScan<Pose>> established) const = 0;
  virtual void place_key_scans(SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys) const = 0;

  [[nodiscard]] virtual ExecutorRef executor() const = 0;
};

/// How those are saved. It is no part of them, so that only a program that saves compiles it.
template <RigidPose Pose>
struct TopCodec {
  void (*policies)(Archive&, TopPolicies<Pose>&);
  FeatureCodec features;
  /// Checks the policies against segments with these numbers of submaps.
  void (*require_fit)(const Archive&, const TopPolicies<Pose>&, const std::vector<std::size_t>& submaps);
};

template <ParticleMap Map, MatchPolicy<typename Map::Pose, typename Map::View> Match, ChainSearch Search,
          LoopSearch<typename Map::Pose> Loops, Refinement<typename Map::Pose> Refine, Executor Runner>
class TopPoliciesOf final : public TopPolicies<typename Map::Pose> {
 public:
  using Pose = typename Map::Pose;
  using Base = TopPolicies<Pose>;

  TopPoliciesOf(Match match, Search search, Loops loops, Refine refinement, Runner executor)
      : match_(std::move(match)),
        search_(std::move(search)),
        loops_(std::move(loops)),
        refinement_(std::move(refinement)),
        executor_(std::move(executor)) {
    if constexpr (requires { loops_.hypotheses = search_.particles; }) {
      loops_.hypotheses = search_.particles;
    }
  }

  /// The search among `policies`, which are of this type.
  [[nodiscard]] static const Search& search_of(const Base& policies) { return of(policies).search_; }

  [[nodiscard]] std::unique_ptr<Base> clone() const override { return std::unique_ptr<Base>(new TopPoliciesOf(*this)); }

  [[nodiscard]] AnyFeatures describe(const ParticleMaps<Pose>& maps, std::size_t particle) const override {
    return std::make_shared<Features>(match_.describe(ParticleMapsOf<Map>::of(maps).view(particle)));
  }

  [[nodiscard]] std::unique_ptr<ParticleMaps<Pose>> make_maps(double resolution) const override {
    return std::unique_ptr<ParticleMaps<Pose>>(new ParticleMapsOf<Map>(resolution));
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose>> match(const AnyFeatures& target, const AnyFeatures& source,
                                                       const UncertainPose<Pose>& prior) const override {
    const Features none{};
    return match_.match(typed(target, &none), typed(source, &none), prior);
  }

  void add_segment(std::span<const double> log_weights, Random& random) override {
    search_.add_segment(log_weights, random);
  }
  void search(const ChainError& error, Random& random) override { search_.step(error, random); }
  [[nodiscard]] Chain best() const override { return search_.best(); }

  void consider(SegmentGraph<Pose>& graph, std::size_t segment) override { loops_.consider(graph, segment); }
  [[nodiscard]] std::optional<LoopQuery<Pose>> next(SegmentGraph<Pose>& graph) override { return loops_.next(graph); }
  void judge(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched) override {
    loops_.judge(graph, query, matched);
  }

  void conclude([[maybe_unused]] SegmentGraph<Pose>& graph) override {
    if constexpr (requires { loops_.conclude(graph); }) {
      loops_.conclude(graph);
    }
  }

  void renumber_loops([[maybe_unused]] const Base& unused) override {
    if constexpr (!requires { loops_.fits(std::size_t{0}); }) {
      loops_ = of(unused).loops_;
    }
  }

  void place_segments(SegmentGraph<Pose>& graph) const override { refinement_.place_segments(graph); }

  [[nodiscard]] std::optional<Anchor<Pose>> find_anchor(const KeyScan<Pose>& key,
                                                        std::span<const KeyScan<Pose>> established) const override {
    return refinement_.find_anchor(key, established);
  }

  void place_key_scans(SegmentGraph<Pose>& graph, std::span<KeyScan<Pose>> keys) const override {
    refinement_.place_key_scans(graph, keys, executor_);
  }

  [[nodiscard]] ExecutorRef executor() const override { return ExecutorRef(executor_); }

  /// A template, so that an explicit instantiation of this class leaves it out.
  template <std::same_as<Archive> Saver = Archive>
  [[nodiscard]] static TopCodec<Pose> codec() {
    return {[](Saver& archive, Base& base) {
              auto& self = static_cast<TopPoliciesOf&>(base);
              archive.part("match", self.match_);
              archive.part("search", self.search_);
              archive.part("loops", self.loops_);
              archive.part("refinement", self.refinement_);
            },
            [](Saver& archive, AnyFeatures& features) {
              const auto fresh = std::make_shared<Features>();
              archive(const_cast<Features&>(typed(features, fresh.get())));  // Saving changes nothing.
              if (archive.loading()) {
                features = fresh;
              }
            },
            [](const Saver& archive, const Base& base, const std::vector<std::size_t>& submaps) {
              const TopPoliciesOf& self = of(base);
              archive.require(is_chain_of(self.search_.best(), submaps), "the search does not fit the segments");
              if constexpr (requires { self.search_.fits(submaps); }) {
                archive.require(self.search_.fits(submaps), "the search does not fit the segments");
              }
              if constexpr (requires { self.loops_.fits(submaps.size()); }) {
                archive.require(self.loops_.fits(submaps.size()), "the loop search names a segment that is not there");
              }
            }};
  }

 private:
  using Features = typename Match::Features;

  [[nodiscard]] static const TopPoliciesOf& of(const Base& policies) {
    return static_cast<const TopPoliciesOf&>(policies);
  }

  [[nodiscard]] static const Features& typed(const AnyFeatures& features, const Features* none) {
    return *(features ? static_cast<const Features*>(features.get()) : none);
  }

  Match match_;
  Search search_;
  Loops loops_;
  Refine refinement_;
  Runner executor_;
};

}  // namespace sdpslam::detail
