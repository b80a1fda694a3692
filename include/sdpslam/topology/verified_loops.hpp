#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <deque>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/settings.hpp"
#include "sdpslam/topology/detail/revisit_evidence.hpp"
#include "sdpslam/topology/loop_search.hpp"
#include "sdpslam/topology/segment_graph.hpp"

namespace sdpslam {

/// Looks for loops wherever the projected uncertainty allows one, and keeps every match as a hypothesis. Those that say
/// the same form a revisit, which is followed along the way, and accepted for as long as its odds against any other
/// place are good. A later one can overturn it.
class VerifiedLoops {
 public:
  std::size_t near_partners = 5;  ///< Per segment, among those whose place is known well.
  std::size_t far_partners = 16;  ///< Per segment, among those that need a search.
  bool verify = true;             ///< If off, every match is accepted.
  std::size_t hypotheses = 60;    ///< Revisits that stay undecided at once. With 1, each first choice stands.

  void list_settings(Settings& settings) {
    settings.add("near_partners", near_partners, 0, 1000, "", "well-placed segments that each segment is matched with");
    settings.add("far_partners", far_partners, 0, 1000, "", "uncertain segments that each segment is searched in");
    settings.add("verify", verify, "accept a match only as far as the odds are for it");
  }

  template <RigidPose Pose>
  void consider(const SegmentGraph<Pose>& graph, std::size_t segment);

  /// The same, given the frames of all older segments as projected from this one.
  template <RigidPose Pose>
  void consider(const SegmentGraph<Pose>& graph, std::size_t segment,
                const std::vector<std::optional<UncertainPose<Pose>>>& frames);

  template <RigidPose Pose>
  [[nodiscard]] std::optional<LoopQuery<Pose>> next(const SegmentGraph<Pose>& graph);

  template <RigidPose Pose>
  void judge(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched);

  /// No more evidence will come. Takes the likeliest hypothesis, and leaves in each loop how much it is in doubt.
  template <RigidPose Pose>
  void conclude(SegmentGraph<Pose>& graph);

  [[nodiscard]] bool fits(std::size_t segments) const {
    return std::all_of(queue_.begin(), queue_.end(),
                       [segments](const Job& job) { return job.target < job.source && job.source < segments; });
  }

  void persist(std::same_as<Archive> auto& archive) {
    archive.transient_block({"loop search"}, [this](Archive& inner) {
      inner.list(queue_, [&inner](Job& job) { inner(job.target, job.source, job.widened, job.revisit, job.decoy); });
      inner(asked_, followed_, evidence_);
    });
  }

 private:
  using Pair = std::pair<std::size_t, std::size_t>;

  struct Job {
    std::size_t target = 0;
    std::size_t source = 0;
    bool widened = false;
    std::size_t revisit = 0;  ///< If not 0, the pair is matched where that revisit puts it.
    bool decoy = false;
  };

  /// Asks whether the likeliest undecided revisits go on into this segment.
  template <RigidPose Pose>
  void follow(const SegmentGraph<Pose>& graph, std::size_t revisit, std::size_t source);

  /// Asks how well submaps around `source` match others that are known to lie apart.
  template <RigidPose Pose>
  void ask_decoys(const SegmentGraph<Pose>& graph, std::size_t source);

  /// Enters the graph's last loops, which are one match's, into their revisits. Returns those that are still pending.
  template <RigidPose Pose>
  [[nodiscard]] std::vector<std::size_t> admit(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query);

  template <RigidPose Pose>
  void judge_decoy(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query, bool matched);

  template <RigidPose Pose>
  void judge_miss(SegmentGraph<Pose>& graph, const LoopQuery<Pose>& query);

  /// Until then, nothing is decided.
  [[nodiscard]] bool decoys_are_in() const { return std::ranges::none_of(queue_, &Job::decoy); }

  std::deque<Job> queue_;
  std::map<Pair, double> asked_;          ///< The uncertainty at which a pair was last matched.
  std::map<Pair, std::size_t> followed_;  ///< By revisit and source: the target that was tried.
  detail::RevisitEvidence evidence_;
};

}  // namespace sdpslam

#ifndef SDPSLAM_SEPARATE_COMPILATION
#include "sdpslam/topology/verified_loops.ipp"
#endif
