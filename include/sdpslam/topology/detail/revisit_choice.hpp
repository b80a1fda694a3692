#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/topology/detail/revisit_evidence.hpp"
#include "sdpslam/topology/detail/revisit_odds.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Chooses among revisits by their odds, and leaves in each loop the probability that the choice spoils the map.
template <RigidPose Pose>
class RevisitChoice {
 public:
  static constexpr double kClear = 3.0;   ///< Log odds that decide before the run has ended.
  static constexpr double kSlight = 0.7;  ///< Metres. If no more is at stake, either choice gives a right map.

  /// With one hypothesis, each first choice stands.
  RevisitChoice(SegmentGraph<Pose>& graph, RevisitEvidence& evidence, std::size_t hypotheses)
      : graph_(graph), evidence_(evidence), odds_(graph, evidence), rivals_(hypotheses - 1) {}

  /// Accepts a pending revisit if it clearly beats all that it rules out, and then those that follow from it.
  bool decide(std::size_t revisit) {
    const double margin = rivals_ > 0 ? kClear : 0.0;
    const bool accepted = accept(revisit, margin);
    if (accepted) {
      review(margin);
    }
    return accepted;
  }

  /// Decides on all pending revisits, the likeliest first, until none is accepted.
  void review(double margin) {
    // Two that overturned each other in turn could otherwise go on for ever.
    for (std::size_t rounds = odds_.all(LoopState::kPending).size(); rounds > 0; --rounds) {
      std::vector<std::size_t> pending = odds_.all(LoopState::kPending);
      evidence_.odds.clear();
      for (const std::size_t revisit : pending) {
        evidence_.odds[revisit] = odds_.of(revisit).total();
      }
      sort_by(pending, [this](std::size_t revisit) { return -evidence_.odds[revisit]; });
      std::size_t accepted = 0;
      for (const std::size_t revisit : pending) {
        accepted += accept(revisit, margin) ? 1U : 0U;
      }
      if (accepted == 0) {
        return;
      }
    }
  }

  /// Chooses afresh with hindsight: what was accepted early knew little of the site and of its rivals.
  void conclude() {
    for (const std::size_t revisit : odds_.all(LoopState::kAccepted)) {
      if (revocable(revisit)) {
        odds_.set(revisit, LoopState::kPending);
      }
    }
    review(0.5);
  }

 private:
  using Odds = typename RevisitOdds<Pose>::Odds;

  /// Not once a segment has given up its submaps on the strength of it.
  [[nodiscard]] bool revocable(std::size_t revisit) const {
    return rivals_ > 0 && std::ranges::none_of(graph_.loops, [&](const Loop<Pose>& loop) {
             return loop.revisit == revisit && graph_.segments[loop.source].absorbed;
           });
  }

  /// If what the graph rests on is all that speaks against a revisit, that may be the wrong one. Gives the accepted
  /// revisit that had best give way, or 0, and the log odds for this one then.
  [[nodiscard]] std::pair<std::size_t, double> best_exchange(std::size_t revisit, const Odds& own) {
    std::pair<std::size_t, double> best{0, own.total()};
    for (const std::size_t other : own.rests_on) {
      if (own.details > 0.0 && own.place < -kClear && revocable(other)) {
        odds_.set(other, LoopState::kPending);
        const double instead = odds_.of(revisit).total() - odds_.of(other).total();
        odds_.set(other, LoopState::kAccepted);
        best = instead > best.second ? std::pair(other, instead) : best;
      }
    }
    return best;
  }

  /// With the revisit accepted: the pending ones that it rules out count against it, and the best that it bears out for
  /// it.
  [[nodiscard]] double look_ahead(std::size_t revisit) {
    constexpr std::size_t kMost = 12;
    std::vector<double> against{0.0};
    double support = 0.0;
    for (const std::size_t other : evidence_.contenders(rivals_ == 0 ? 0 : std::min(rivals_, kMost) + 1)) {
      if (other == revisit) {
        continue;
      }
      const double before = evidence_.odds[other];
      if (const Odds given = odds_.of(other); given.total() < before - kClear) {
        against.push_back(before);
      } else if (given.total() > before + kClear) {
        support = std::max(support, given.details + std::min(given.place, 0.0) - std::max(before, 0.0));
      }
    }
    return support - log_sum_exp(against);
  }

  bool accept(std::size_t revisit, double margin) {
    const Odds own = odds_.of(revisit);
    evidence_.odds[revisit] = own.total();
    const auto [overturned, gain] = best_exchange(revisit, own);
    if (gain < -2.0 * kClear) {
      odds_.doubt(revisit, 0.0);
      return false;
    }
    odds_.set(overturned, LoopState::kPending);
    odds_.set(revisit, LoopState::kAccepted);
    const double log_odds = gain + look_ahead(revisit);
    const bool slight = own.stake < kSlight;
    const bool accepted = log_odds > (slight ? 0.0 : margin);
    const double wrong = 1.0 / (1.0 + std::exp(accepted ? log_odds : -log_odds));
    odds_.doubt(revisit, wrong * own.stake * own.stake / (1.0 + own.stake * own.stake));
    if (!accepted) {
      odds_.set(revisit, LoopState::kPending);
      odds_.set(overturned, LoopState::kAccepted);
      return false;
    }
    evidence_.odds.erase(revisit);
    if (overturned != 0) {
      evidence_.odds[overturned] = odds_.of(overturned).total();
      odds_.doubt(overturned, wrong);
    }
    return true;
  }

  SegmentGraph<Pose>& graph_;
  RevisitEvidence& evidence_;
  RevisitOdds<Pose> odds_;
  std::size_t rivals_;
};

}  // namespace sdpslam::detail
