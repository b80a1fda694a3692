#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/core/archive.hpp"
#include "sdpslam/core/detail/deferred_exception.hpp"
#include "sdpslam/core/detail/sorting.hpp"
#include "sdpslam/core/random.hpp"
#include "sdpslam/filter/resampling_policy.hpp"
#include "sdpslam/filter/weights.hpp"
#include "sdpslam/slam/detail/patch/cluster_split.hpp"
#include "sdpslam/slam/detail/patch/cluster_state.hpp"
#include "sdpslam/slam/patch_parameters.hpp"
#include "sdpslam/topology/least_squares_refinement.hpp"

namespace sdpslam::detail {

/// The particles of a PatchFilter, in clusters. They take one step for each stretch of the way.
template <RigidPose Pose, ResamplingPolicy Resampling>
class ClusterSet {
 public:
  ClusterSet(std::size_t particles, const PatchParameters& parameters, Resampling resampling, Random random)
      : particles_(particles),
        parameters_(parameters),
        resampling_(std::move(resampling)),
        random_(random),
        clusters_(1),
        effective_(static_cast<double>(particles)) {
    scatter(clusters_.front(), particles, random);
  }

  /// Heaviest first.
  [[nodiscard]] std::span<const PatchCluster<Pose>> all() const { return clusters_; }

  /// Moves, splits, weighs and resamples the clusters. `node` and `evidence` are those of `stretch`.
  template <AnyPatchEvidence Evidence>
  void step(const std::shared_ptr<const Patch<Pose>>& stretch, const SegmentNode<Pose>& node, Evidence& evidence) {
    const Random random = random_.fork(stretch->segment);
    std::vector<Branch> branches;
    for (std::size_t parent = 0; parent < clusters_.size(); ++parent) {
      extend(clusters_[parent], node, random.fork(2 * parent));
      for (Branch& branch : ClusterSplit<Evidence>(clusters_[parent], evidence).branches()) {
        branch.parent = parent;
        branches.push_back(std::move(branch));
      }
    }
    std::vector<Heir> heirs = survivors(std::move(branches), stretch, evidence);

    // Particles are shared out evenly and the clusters' weights carry the odds, so no runner-up is lost by chance.
    std::vector<PatchCluster<Pose>> next;
    std::vector<double> log_weights;
    for (Heir& heir : heirs) {
      for (const double log_weight : heir.branch.log_weights) {
        log_weights.push_back(heir.cluster.log_weight + log_weight - heir.branch.log_weight);
      }
      const std::size_t rank = next.size();
      const std::size_t count = share(rank, heirs.size());
      populate(heir.cluster, heir.branch, count, random.fork(2 * rank + 1), evidence.executor(), evidence.deferred());
      next.push_back(std::move(heir.cluster));
    }
    clusters_ = std::move(next);
    // A particle may be a member of several branches.
    effective_ = std::min(effective_count(normalised_weights(log_weights)), static_cast<double>(particles_));
  }

  /// Liu's effective number over all clusters, at the last step and before resampling.
  [[nodiscard]] double effective_particles() const { return effective_; }

  /// There are so many closed `stretches`.
  void persist(Archive& archive, std::size_t stretches) {
    archive.part("resampling", resampling_);
    archive(random_, effective_);
    std::vector<std::shared_ptr<const Patch<Pose>>> pool(stretches);
    archive.list(clusters_, [&](PatchCluster<Pose>& cluster) { persist_cluster<Pose>(archive, cluster, pool); });
    archive.require(clusters_.size() <= particles_, "there are more clusters than particles");
    std::size_t particles = 0;
    for (std::size_t rank = 0; rank < clusters_.size(); ++rank) {
      if (clusters_[rank].particles.empty()) {  // The state held them as internals of another revision.
        scatter(clusters_[rank], share(rank, clusters_.size()), random_.fork(stretches).fork(rank));
      }
      particles += clusters_[rank].particles.size();
    }
    archive.require(particles == particles_, "the particles are not as many as the settings say");
  }

 private:
  using Branch = ClusterBranch<Pose>;

  /// A branch, and the cluster that it becomes.
  struct Heir {
    Branch branch;
    PatchCluster<Pose> cluster;
  };

  /// The particles of one among so many `clusters`.
  [[nodiscard]] std::size_t share(std::size_t rank, std::size_t clusters) const {
    return particles_ / clusters + (rank < particles_ % clusters ? 1 : 0);
  }

  /// The heaviest branches that have a chance, still without particles. Of two that have come to the same topology by
  /// closing a loop at different times, the lighter adds nothing.
  template <AnyPatchEvidence Evidence>
  [[nodiscard]] std::vector<Heir> survivors(std::vector<Branch> branches,
                                            const std::shared_ptr<const Patch<Pose>>& stretch,
                                            const Evidence& evidence) const {
    constexpr double kContradiction = 10.0;  // Log weight lost for a match that the cluster's other edges refute.
    sort_by(branches, [](const Branch& branch) { return -branch.log_weight; });
    const double lead = branches.front().log_weight;
    std::vector<Heir> heirs;
    for (Branch& branch : branches) {
      if (heirs.size() == std::min(parameters_.clusters, particles_) || branch.log_weight < lead - parameters_.margin) {
        break;
      }
      PatchCluster<Pose> cluster = lay_out(branch, stretch, evidence);
      const std::size_t dropped =
          clusters_[branch.parent].graph.accepted_loops() + branch.ties.size() - cluster.graph.accepted_loops();
      cluster.log_weight = branch.log_weight - lead - kContradiction * static_cast<double>(dropped);
      if (std::none_of(heirs.begin(), heirs.end(), [&graph = cluster.graph](const Heir& heavier) {
            return same_topology(heavier.cluster.graph, graph);
          })) {
        heirs.push_back({std::move(branch), std::move(cluster)});
      }
    }
    sort_by(heirs, [](const Heir& heir) { return -heir.cluster.log_weight; });
    return heirs;
  }

  /// The patches and edges of a branch. The stretch becomes a patch unless older ones hold what it saw.
  template <AnyPatchEvidence Evidence>
  [[nodiscard]] PatchCluster<Pose> lay_out(const Branch& branch, const std::shared_ptr<const Patch<Pose>>& stretch,
                                           const Evidence& evidence) const {
    const PatchCluster<Pose>& parent = clusters_[branch.parent];
    PatchCluster<Pose> cluster{parent.patches, parent.graph, {}, {}, 0.0, branch.situation};
    if (!branch.ties.empty()) {
      for (const PatchTie<Pose>& tie : branch.ties) {
        cluster.graph.loops.push_back(
            {tie.patch->segment, stretch->segment, tie.patch_from_stretch, false, LoopState::kAccepted});
      }
      LeastSquaresRefinement().place_segments(cluster.graph);
      std::vector<PatchPlace<Pose>> places;
      for (std::size_t i = 0; i < branch.ties.size(); ++i) {
        if (cluster.graph.loops[parent.graph.loops.size() + i].state == LoopState::kAccepted) {
          places.push_back({branch.ties[i].patch, branch.ties[i].patch_from_stretch});
        }
      }
      cluster.graph.segments.back().absorbed =
          !places.empty() && evidence.known_share(places) > parameters_.known_share;
    }
    if (!cluster.graph.segments.back().absorbed) {
      cluster.patches.push_back(stretch);
    }
    return cluster;
  }

  /// Gives the cluster `count` particles, drawn from the members of its branch.
  template <Executor Runner>
  void populate(PatchCluster<Pose>& cluster, const Branch& branch, std::size_t count, Random random,
                const Runner& executor, DeferredException& deferred) const {
    const PatchCluster<Pose>& parent = clusters_[branch.parent];
    const bool absorbed = cluster.graph.segments.back().absorbed;
    std::vector<bool> drawn(branch.members.size(), false);
    bool twins = false;
    for (const Offspring& child : resample(branch, count, random, deferred)) {
      twins = twins || drawn[child.parent];
      drawn[child.parent] = true;
      cluster.particles.push_back(follow(parent.particles[branch.members[child.parent]], branch, absorbed, random));
      cluster.log_weights.push_back(child.log_weight);
    }

    if (!parameters_.redraw) {
      const auto best = std::max_element(cluster.log_weights.begin(), cluster.log_weights.end());
      place_as(cluster, cluster.particles[static_cast<std::size_t>(best - cluster.log_weights.begin())]);
    } else if ((twins || branch.situation == Situation::kClosingLoop) &&
               redraw(cluster, random, ExecutorRef(executor))) {
      cluster.log_weights.assign(count, 0.0);
    }
    const double total = log_sum_exp(cluster.log_weights);
    for (double& log_weight : cluster.log_weights) {
      log_weight -= total;
    }
  }

  /// The policy keeps the number of particles, so it can decide only for a cluster that keeps its size.
  [[nodiscard]] std::vector<Offspring> resample(const Branch& branch, std::size_t count, Random& random,
                                                DeferredException& deferred) const {
    std::vector<Offspring> offspring;
    if (branch.members.size() == count &&
        deferred.attempt([&] { offspring = resampling_.resample(branch.log_weights, random); })) {
      return offspring;
    }
    offspring.reserve(count);
    for (const std::size_t parent : systematic_draws(normalised_weights(branch.log_weights), count, random)) {
      offspring.push_back({parent, 0.0});
    }
    return offspring;
  }

  /// Eq. 10: the pose in the patch was computed once, and each particle carries it over through its own frame.
  [[nodiscard]] static PatchParticle<Pose> follow(const PatchParticle<Pose>& parent, const Branch& branch,
                                                  bool absorbed, Random& random) {
    PatchParticle<Pose> particle{parent.pose, {}};
    if (!branch.ties.empty()) {
      particle.pose = parent.frames[branch.ties.front().slot] * draw(branch.ties.front().proposal, random);
    }
    particle.frames.reserve(parent.frames.size() + 1);
    particle.frames.assign(parent.frames.begin(), parent.frames.end());
    if (!absorbed) {
      particle.frames.push_back(particle.pose);
    }
    return particle;
  }

  std::size_t particles_;
  PatchParameters parameters_;
  Resampling resampling_;
  Random random_;
  std::vector<PatchCluster<Pose>> clusters_;
  double effective_;
};

}  // namespace sdpslam::detail
