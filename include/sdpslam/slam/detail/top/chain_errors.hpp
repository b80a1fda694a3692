#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/map/particle_map.hpp"
#include "sdpslam/matching/match_policy.hpp"
#include "sdpslam/slam/detail/top/segment_store.hpp"
#include "sdpslam/topology/chain_search.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam::detail {

/// Scores chains by their loops. The alignment of two submaps does not depend on the chain between them, so each
/// pair is matched once, and a chain then costs a few pose products per loop.
template <ParticleMap Map, MatchPolicy<typename Map::Pose, typename Map::View> Match>
class ChainErrors {
 public:
  using Pose = typename Map::Pose;

  struct Sources {
    const Match& match;
    const SegmentStore<Pose, typename Match::Features>& store;
    const SegmentGraph<Pose>& graph;
  };

  /// Takes the match of the graph's next loop, for the submaps `target` and `source` of its two segments.
  void add_loop(std::size_t target, std::size_t source, const SubmapMatch<Pose>& match) {
    matches_.push_back({{{target, source}, match}});
  }

  /// Call when the accepted loops have changed.
  void forget_errors() { errors_.clear(); }

  /// A loop's alignment for the two submaps that `chain` picks. The search starts from that of a sibling pair,
  /// which also stands in if this pair will not match.
  const SubmapMatch<Pose>& match_in(const Chain& chain, std::size_t index, const Sources& from) {
    const Loop<Pose>& loop = from.graph.loops[index];
    auto& known = matches_[index];
    const std::pair pair(chain[loop.target], chain[loop.source]);
    if (const auto found = known.find(pair); found != known.end()) {
      return found->second;
    }
    const std::optional<SubmapMatch<Pose>> match = from.match.match(
        from.store[loop.target].submaps[pair.first].features, from.store[loop.source].submaps[pair.second].features,
        UncertainPose<Pose>{loop.target_from_source.mean, isotropic_covariance<Pose>(0.1, 0.015)});
    return known.emplace(pair, match.value_or(known.begin()->second)).first->second;
  }

  /// The same as far as it is known, without a search.
  [[nodiscard]] const SubmapMatch<Pose>& known_match(const Chain& chain, std::size_t index,
                                                     const Loop<Pose>& loop) const {
    const auto found = matches_[index].find({chain[loop.target], chain[loop.source]});
    return (found != matches_[index].end() ? found : matches_[index].begin())->second;
  }

  /// The thesis's eq. 3.4.2, over all accepted loops, with the point pairs where the chain puts them.
  double error(const Chain& chain, const Sources& from) {
    constexpr std::size_t kMostRemembered = 256;
    if (const auto found = errors_.find(chain); found != errors_.end()) {
      return found->second;
    }
    std::vector<Pose> frames{Pose()};
    frames.reserve(chain.size());
    for (std::size_t i = 0; i + 1 < chain.size(); ++i) {
      frames.push_back(frames.back() * from.store.mean_link(i, chain[i]));
    }
    double sum = 0.0;
    double count = 0.0;
    for (std::size_t i = 0; i < from.graph.loops.size(); ++i) {
      if (const Loop<Pose>& loop = from.graph.loops[i]; loop.state == LoopState::kAccepted) {
        sum += match_in(chain, i, from).pairs.mean_square_error(between(frames[loop.target], frames[loop.source]));
        count += 1.0;
      }
    }
    if (errors_.size() >= kMostRemembered) {
      errors_.clear();
    }
    return errors_[chain] = count > 0.0 ? sum / count : 0.0;
  }

  /// The errors follow from the matches, and are left out.
  void persist(Archive& archive, std::size_t loops) {
    archive.list(matches_, [&archive](auto& known) {
      std::vector<std::pair<std::pair<std::size_t, std::size_t>, SubmapMatch<Pose>>> listed(known.begin(), known.end());
      archive.list(listed, [&archive](auto& entry) {
        archive(entry.first, entry.second.target_from_source, entry.second.pairs, entry.second.conclusive);
      });
      archive.require(!listed.empty(), "a loop has no match");
      if (archive.loading()) {
        known.insert(listed.begin(), listed.end());
      }
    });
    archive.require(matches_.size() == loops, "the matches are not as many as the loops");
  }

 private:
  std::vector<std::map<std::pair<std::size_t, std::size_t>, SubmapMatch<Pose>>> matches_;  ///< One per loop.
  std::map<Chain, double> errors_;
};

}  // namespace sdpslam::detail
