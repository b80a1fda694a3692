#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/composition.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/detail/chain_ranking.hpp"
#include "sdpslam/topology/pgs.hpp"

namespace sdpslam {

/// The top-level particle filter of SDP-SLAM (algorithm 3.5). Each particle is a chain, and the PGS proposes changes.
class PgsSearch {
 public:
  std::size_t particles = 60;  ///< Chains scored in each step.
  double kept = 0.1;           ///< The share, the best, that stays as it is. At least one chain does.
  double resampled = 0.3;      ///< The share, the worst, that gives way to copies of better chains.
  double decay = 0.99;         ///< What is left of a sample's say in the PGS after one step.
  std::size_t swaps = 20;      ///< Small changes to the best chain that are tried in each step.

  void list_settings(Settings& settings) {
    settings.add("particles", particles, 1, 1e5, "",
                 "hypotheses about submaps and loops; 1 lets each first choice stand");
    settings.add("kept", kept, 0.0, 1.0, "", "share of the chains, the best, kept as they are");
    settings.add("resampled", resampled, 0.0, 1.0, "", "share of the chains, the worst, replaced by resampling");
    settings.add("decay", decay, 0.0, 1.0, "", "what is left of a sample in the graph of segments after a step");
    settings.add("swaps", swaps, 0, 1e5, "", "small changes to the best chain that are tried in each step");
  }

  /// With a refinement, the chain need not close the loops alone.
  void choose_defaults(const Composition& composition) {
    if (composition.refines) {
      detail::prefer(*this, &PgsSearch::swaps, 0);
    }
  }

  void add_segment(std::span<const double> log_weights, Random& /*random*/) {
    graph_.add_segment(log_weights.size());
    ranking_.add_segment(log_weights.size());
  }

  void step(const ChainError& error, Random& random) {
    if (!ranking_.has_choice() || particles < 2) {
      return;
    }
    std::vector<detail::RankedChain> next = propagate(random);
    if (swaps > 0) {
      next.back().chain = swapped(error, random);
    }
    ranking_.replace(std::move(next), error);
    graph_.decay(decay);
    for (const detail::RankedChain& entry : ranking_.entries()) {
      graph_.record(entry.chain, entry.error);
    }
  }

  [[nodiscard]] const Chain& best() const { return ranking_.best(); }
  [[nodiscard]] const PGS& graph() const { return graph_; }

  [[nodiscard]] bool fits(std::span<const std::size_t> submaps) const {
    return graph_.fits(submaps) && ranking_.fits(submaps);
  }
  void persist(std::same_as<Archive> auto& archive) { archive(graph_, ranking_); }

 private:
  /// The best chain after those swaps that lower its error. A redrawn tail is never better once the chain is long, as
  /// it undoes all the loops that were closed. Two submaps change at once, so that the second can make up for the
  /// first.
  [[nodiscard]] Chain swapped(const ChainError& error, Random& random) const {
    Chain chain = best();
    double least = error(chain);
    for (std::size_t i = 0; i < swaps; ++i) {
      Chain tried = chain;
      const std::size_t first = random.index(chain.size());
      const std::size_t last = std::min(first + random.index(4), chain.size() - 1);
      tried[first] = random.index(graph_.submaps(first));
      tried[last] = random.index(graph_.submaps(last));
      if (const double result = error(tried); result < least) {
        least = result;
        chain = std::move(tried);
      }
    }
    return chain;
  }

  [[nodiscard]] std::vector<detail::RankedChain> propagate(Random& random) const {
    std::vector<detail::RankedChain> next = ranking_.entries();
    const std::size_t count = particles;
    if (next.size() != count) {
      // The first generation: the heaviest submaps, and free draws.
      next.resize(count);
      std::for_each(next.begin() + 1, next.end(), [&](auto& entry) { graph_.redraw(entry.chain, 0, random); });
      return next;
    }
    // Whatever the shares, one chain stays and one is redrawn.
    const std::size_t best = std::clamp<std::size_t>(detail::share_of(count, kept), 1, count - 1);
    const std::size_t worst = std::min(detail::share_of(count, resampled), count - best - 1);
    const std::size_t middle = count - best - worst;

    std::vector<double> weights(best + middle);
    for (std::size_t i = 0; i < weights.size(); ++i) {
      weights[i] = detail::chain_weight(next[i].error);
    }
    std::size_t slot = weights.size();
    for (const std::size_t parent : systematic_draws(weights, worst, random)) {
      next[slot++] = next[parent];
    }
    // Eq. 3.4.8 the right way up, with `rank` counted from the worst of the middle set. The fraction added to it
    // lets the cut fall on every segment when there are more segments than ranks.
    for (std::size_t rank = 0; rank < middle; ++rank) {
      const std::size_t cut = (rank * graph_.segments() + random.index(graph_.segments())) / middle;
      graph_.redraw(next[best + middle - 1 - rank].chain, cut, random);
    }
    return next;
  }

  PGS graph_;
  detail::ChainRanking ranking_;
};

}  // namespace sdpslam
