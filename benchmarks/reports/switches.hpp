#pragma once

#include <algorithm>
#include <any>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <type_traits>
#include <variant>

#include "sdpslam/segmentation/dispersion_segmentation.hpp"
#include "sdpslam/slam/dp_slam.hpp"
#include "sdpslam/slam/sdp_slam.hpp"
#include "sdpslam/topology/random_chain_search.hpp"
#include "trial.hpp"

// Policies that are chosen at run time, so that all variants of a system cost one instantiation of the filter.
namespace sdpslam::report {

template <std::copyable... Policies>
struct Switch {
  std::variant<Policies...> policy;

  /// `kind` counts the policies in order. The first keeps the settings that `own` has.
  template <std::regular Kind>
  void choose(Kind kind, const std::variant_alternative_t<0, decltype(policy)>& own) {
    policy.template emplace<0>(own);
    emplace_other(static_cast<std::size_t>(kind));
  }

  void list_settings(Settings& settings) {
    std::visit([&](auto& chosen) { settings.group("", chosen); }, policy);
  }

 private:
  template <std::size_t Index = 1>
  void emplace_other(std::size_t index) {
    if constexpr (Index < sizeof...(Policies)) {
      if (index == Index) {
        policy.template emplace<Index>();
      }
      emplace_other<Index + 1>(index);
    }
  }
};

struct SplitSwitch : Switch<PeriodicSegmentation, DispersionSegmentation, NoSegmentation> {
  [[nodiscard]] bool should_split(const SegmentProgress<Pose2>& progress) {
    return std::visit([&](auto& chosen) { return chosen.should_split(progress); }, policy);
  }
};

template <std::copyable Own>
struct MatchSwitch : Switch<Own, FreeSpaceMatch, ObstacleMatch, CombinedMatch> {
  using Features = std::any;

  template <GridView View>
  [[nodiscard]] Features describe(const View& map) const {
    return std::visit([&](const auto& chosen) { return Features(chosen.describe(map)); }, this->policy);
  }

  [[nodiscard]] std::optional<SubmapMatch<Pose2>> match(const Features& target, const Features& source,
                                                        const UncertainPose<Pose2>& prior) const {
    return std::visit(
        [&]<std::copyable Match>(const Match& chosen) {
          const auto* first = std::any_cast<typename Match::Features>(&target);
          const auto* second = std::any_cast<typename Match::Features>(&source);
          return first && second ? chosen.match(*first, *second, prior) : std::nullopt;
        },
        this->policy);
  }
};

struct SearchSwitch : Switch<PgsSearch, RandomChainSearch, NoChainSearch> {
  void add_segment(std::span<const double> log_weights, Random& random) {
    std::visit([&](auto& chosen) { chosen.add_segment(log_weights, random); }, policy);
  }

  void step(const ChainError& error, Random& random) {
    std::visit([&](auto& chosen) { chosen.step(error, random); }, policy);
  }

  [[nodiscard]] const Chain& best() const {
    return std::visit([](const auto& chosen) -> const Chain& { return chosen.best(); }, policy);
  }
};

template <Refinement<Pose2> Own>
struct RefinementSwitch : Switch<Own, NoRefinement> {
  /// Else the classic form's chains would be judged as if least squares were to follow.
  static constexpr bool kRefines = Refining<Own, Pose2>;

  void place_segments(SegmentGraph<Pose2>& graph) const {
    std::visit([&](const auto& chosen) { chosen.place_segments(graph); }, this->policy);
  }

  [[nodiscard]] std::optional<Anchor<Pose2>> find_anchor(const KeyScan<Pose2>& key,
                                                         std::span<const KeyScan<Pose2>> established) const {
    return std::visit([&](const auto& chosen) { return chosen.find_anchor(key, established); }, this->policy);
  }

  template <Executor Runner>
  void place_key_scans(const SegmentGraph<Pose2>& graph, std::span<KeyScan<Pose2>> keys, const Runner& executor) const {
    std::visit([&](const auto& chosen) { chosen.place_key_scans(graph, keys, executor); }, this->policy);
  }
};

/// `System`, whose map is `Map`, with the policies that `variant` asks for.
template <std::default_initializable System, ParticleMap Map>
[[nodiscard]] Trial variant_trial(const Variant& variant) {
  const typename System::Parameters own;
  using Switched =
      TwoLevelFilter<decltype(own.motion), decltype(own.sensor), SplitSwitch, MatchSwitch<decltype(own.match)>, Map,
                     decltype(own.proposal), decltype(own.resampling), SearchSwitch, decltype(own.loops),
                     RefinementSwitch<decltype(own.refinement)>>;
  typename Switched::Parameters parameters;
  parameters.segmentation.choose(variant.split, own.segmentation);
  parameters.match.choose(variant.points, own.match);
  parameters.search.choose(variant.chains, own.search);
  parameters.refinement.choose(!variant.refine, own.refinement);
  apply_changes(variant.changes, parameters);
  return [parameters](std::span<const Measurement> measurements, std::uint64_t seed) {
    Switched slam(parameters, seed);
    Outcome outcome = drive(slam, measurements);
    outcome.chain_error = slam.chain_error();
    for (const Loop<Pose2>& loop : slam.graph().loops) {
      if (loop.state == LoopState::kAccepted) {
        outcome.longest_loop = std::max(outcome.longest_loop, loop.source - loop.target);
      }
    }
    return outcome;
  };
}

}  // namespace sdpslam::report
