#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sdpslam/filter/weights.hpp"
#include "sdpslam/geometry/detail/small_matrix.hpp"
#include "sdpslam/slam/detail/patch/cluster.hpp"
#include "sdpslam/slam/detail/patch/patch_evidence.hpp"
#include "sdpslam/slam/detail/patch/patch_view.hpp"
#include "sdpslam/topology/detail/cycle_check.hpp"

namespace sdpslam::detail {

/// A cycle verifies its loops only if it is certain to this many metres, well below the spacing of look-alike places.
inline constexpr double kSmallCycle = 0.6;

/// A match of the latest stretch with a patch.
template <RigidPose Pose>
struct PatchTie : PatchPlace<Pose> {
  std::size_t slot = 0;          ///< Of the patch in its cluster.
  UncertainPose<Pose> proposal;  ///< The match and the local map together (eq. 14), in the patch's frame.
  double log_weight = 0.0;       ///< By eq. 18.
};

/// One way in which a cluster may go on.
template <RigidPose Pose>
struct ClusterBranch {
  std::size_t parent = 0;
  Situation situation = Situation::kUnknownGround;
  std::vector<PatchTie<Pose>> ties;  ///< The particles follow the first.
  std::vector<std::size_t> members;  ///< Among the parent's particles,
  std::vector<double> log_weights;   ///< with their weights, the parent's included.
  double log_weight = 0.0;           ///< Of all members.
};

/// Whether two matches, given in one frame, are the same but for their errors and those of their patches' frames.
template <RigidPose Pose>
[[nodiscard]] bool same_place(const UncertainPose<Pose>& a, const UncertainPose<Pose>& b) {
  return closes(UncertainPose<Pose>{between(a.mean, b.mean),
                                    a.covariance + b.covariance + isotropic_covariance<Pose>(0.25, 0.03)});
}

/// Whether two graphs of the same stretches each imply the loops of the other. It is not enough that one happens to
/// put their ends in the right place: it must be as sure of that.
template <RigidPose Pose>
[[nodiscard]] bool same_topology(const SegmentGraph<Pose>& a, const SegmentGraph<Pose>& b) {
  const auto implied_by = [](const SegmentGraph<Pose>& graph) {
    return [&graph](const Loop<Pose>& loop) {
      if (loop.state != LoopState::kAccepted) {
        return true;
      }
      const UncertainPose<Pose> implied = graph.relate(loop.target, loop.source);
      return position_sigma(implied) < position_sigma(loop.target_from_source) + kSmallCycle &&
             same_place(implied, loop.target_from_source);
    };
  };
  const auto [own_a, own_b] = std::mismatch(
      a.loops.begin(), a.loops.end(), b.loops.begin(), b.loops.end(), [](const Loop<Pose>& x, const Loop<Pose>& y) {
        return x.target == y.target && x.source == y.source && x.state == y.state &&
               same_place(x.target_from_source, y.target_from_source);
      });
  return std::all_of(own_a, a.loops.end(), implied_by(b)) && std::all_of(own_b, b.loops.end(), implied_by(a));
}

/// Tells the three situations apart for one cluster, and splits it where its particles close different loops.
template <AnyPatchEvidence Evidence>
class ClusterSplit {
 public:
  using Pose = typename Evidence::Pose;
  using Branch = ClusterBranch<Pose>;

  /// The cluster has been extended by the evidence's stretch.
  ClusterSplit(const PatchCluster<Pose>& cluster, Evidence& evidence)
      : cluster_(cluster), evidence_(evidence), view_(cluster, evidence.stretch()) {}

  /// At least one: a branch for each place at which a loop closes, and one that closes none unless a loop is certain.
  [[nodiscard]] std::vector<Branch> branches() {
    constexpr double kCertain = 0.2;  // Share of the weight that was already at the place.
    locate();
    std::vector<Branch> all = close_loops();
    bool certain = false;
    for (Branch& branch : all) {
      certain = certain || log_sum_exp(branch.log_weights) > std::log(kCertain);
      branch.ties.insert(branch.ties.end(), known_.begin(), known_.end());
      add_weight(branch, joint_log_weight(branch.ties));
    }
    if (!certain) {
      all.push_back(stay_open());
    }
    return all;
  }

 private:
  using Matrix = typename Pose::Matrix;
  using Group = typename PatchView<Pose>::Group;

  /// Known ground (eq. 6): one match with each patch in view serves all particles.
  void locate() {
    std::vector<PatchPlace<Pose>> priors;
    priors.reserve(view_.known.size());
    for (const std::size_t slot : view_.known) {
      priors.push_back({cluster_.patches[slot].get(), view_.patch_from_stretch[slot]});
    }
    const auto places = evidence_.match(priors);
    for (std::size_t i = 0; i < places.size(); ++i) {
      if (places[i] && closes(priors[i].patch_from_stretch.inverse() * *places[i])) {
        known_.push_back(tie(view_.known[i], *places[i]));
      }
    }
    // Known ground that does not fit speaks against the cluster.
    for (std::size_t i = 0; known_.empty() && i < priors.size(); ++i) {
      misfit_ = std::min(misfit_, evidence_.log_weight(*priors[i].patch, priors[i].patch_from_stretch.mean));
    }
  }

  /// Each group of particles looks for the stretch around its own poses. Groups that find the same place go on
  /// together.
  [[nodiscard]] std::vector<Branch> close_loops() {
    constexpr std::size_t kMostGroups = 24;
    std::vector<Group> groups = view_.groups;
    groups.resize(std::min(groups.size(), kMostGroups));
    std::vector<PatchPlace<Pose>> priors;
    priors.reserve(groups.size() + 1);
    for (const Group& group : groups) {
      priors.push_back({cluster_.patches[group.slot].get(), spread(group)});
    }
    if (known_.empty() && !view_.known.empty()) {
      // The robot may have slipped by more than the proposal admits.
      groups.push_back({view_.known.front(), everyone()});
      priors.push_back({cluster_.patches[groups.back().slot].get(), view_.patch_from_stretch[groups.back().slot]});
      priors.back().patch_from_stretch.covariance += isotropic_covariance<Pose>(1.0, 0.07);
    }
    const auto places = evidence_.match(priors);
    std::vector<Branch> closing;
    for (std::size_t i = 0; i < groups.size(); ++i) {
      if (places[i]) {
        join(closing, groups[i], tie(groups[i].slot, *places[i]));
      }
    }
    return closing;
  }

  void join(std::vector<Branch>& closing, const Group& group, const PatchTie<Pose>& found) const {
    const auto in_map = [&frames = cluster_.particles[group.members.front()].frames](const PatchTie<Pose>& at) {
      return UncertainPose<Pose>{frames[at.slot]} * at.patch_from_stretch;
    };
    auto branch = std::find_if(closing.begin(), closing.end(), [&](const Branch& other) {
      return same_place(in_map(other.ties.front()), in_map(found));
    });
    if (branch == closing.end()) {
      branch = closing.insert(branch, Branch());
      branch->situation = Situation::kClosingLoop;
    }
    if (std::none_of(branch->ties.begin(), branch->ties.end(),
                     [&found](const PatchTie<Pose>& other) { return other.slot == found.slot; })) {
      branch->ties.push_back(found);
    }
    // A particle stands for a kernel around it, and brings along the share of that which lies at the match.
    constexpr double kKnee = 3.0;  // Standard deviations, beyond which the kernel falls off as Huber's does.
    const Matrix basin = found.patch_from_stretch.covariance + isotropic_covariance<Pose>(0.3, 0.03);
    const UncertainPose<Pose> kernel{found.patch_from_stretch.mean, basin + bandwidth(group.slot)};
    const double peak = 0.5 * std::log(basin.determinant() / kernel.covariance.determinant());
    for (const std::size_t i : group.members) {
      const double sigmas = std::sqrt(square_mahalanobis(kernel, own_place(i, group.slot)));
      const double slope = std::min(sigmas, kKnee);
      branch->members.push_back(i);
      branch->log_weights.push_back(cluster_.log_weights[i] + peak - slope * (sigmas - 0.5 * slope));
    }
  }

  /// Every particle keeps its pose, and eq. 18 weighs it there against the loop patch that it has in view.
  [[nodiscard]] Branch stay_open() {
    Branch open{0, known_.empty() ? Situation::kUnknownGround : Situation::kKnownGround, known_, everyone(),
                cluster_.log_weights};
    for (const Group& group : view_.groups) {
      const std::vector<double> weights = evidence_.log_weights(*cluster_.patches[group.slot], own_places(group));
      for (std::size_t i = 0; i < weights.size(); ++i) {
        open.log_weights[group.members[i]] += weights[i];
      }
    }
    add_weight(open, joint_log_weight(known_) + misfit_);
    return open;
  }

  void add_weight(Branch& branch, double shared) const {
    for (double& log_weight : branch.log_weights) {
      log_weight += cluster_.log_weight + shared;
    }
    branch.log_weight = log_sum_exp(branch.log_weights);
  }

  /// Patches overlap, so each further one counts half as much as the one before.
  [[nodiscard]] static double joint_log_weight(const std::vector<PatchTie<Pose>>& ties) {
    std::vector<double> weights(ties.size());
    std::transform(ties.begin(), ties.end(), weights.begin(), [](const PatchTie<Pose>& at) { return at.log_weight; });
    std::sort(weights.begin(), weights.end());
    return std::accumulate(weights.begin(), weights.end(), 0.0,
                           [](double lesser, double next) { return next + 0.5 * lesser; });
  }

  [[nodiscard]] PatchTie<Pose> tie(std::size_t slot, const UncertainPose<Pose>& place) {
    const Patch<Pose>& patch = *cluster_.patches[slot];
    const UncertainPose<Pose>& prior = view_.patch_from_stretch[slot];
    const Matrix held = inverted(prior.covariance);
    const Matrix covariance = inverted(Matrix(held + inverted(place.covariance)));
    const Pose mean =
        place.mean * Pose::from_tangent(times(covariance, times(held, between(place.mean, prior.mean).tangent())));
    return {{&patch, place}, slot, {mean, covariance}, evidence_.log_weight(patch, place.mean)};
  }

  /// The room between neighbouring particles, by Scott's rule.
  [[nodiscard]] Matrix bandwidth(std::size_t slot) const {
    return std::pow(static_cast<double>(cluster_.particles.size()), -2.0 / (Pose::kDof + 4)) *
           view_.patch_from_stretch[slot].covariance;
  }

  /// The group's poses in its nearest patch, as one Gaussian.
  [[nodiscard]] UncertainPose<Pose> spread(const Group& group) const {
    const std::vector<Pose> places = own_places(group);
    const auto count = static_cast<double>(places.size());
    typename Pose::Tangent mean = Pose::Tangent::Zero();
    for (const Pose& place : places) {
      mean += between(places.front(), place).tangent() / count;
    }
    UncertainPose<Pose> all{places.front() * Pose::from_tangent(mean), bandwidth(group.slot)};
    for (const Pose& place : places) {
      const typename Pose::Tangent error = between(all.mean, place).tangent();
      all.covariance += outer(error, error) / count;
    }
    return all;
  }

  [[nodiscard]] Pose own_place(std::size_t particle, std::size_t slot) const {
    return between(cluster_.particles[particle].frames[slot], cluster_.particles[particle].pose);
  }

  [[nodiscard]] std::vector<Pose> own_places(const Group& group) const {
    std::vector<Pose> places;
    places.reserve(group.members.size());
    for (const std::size_t i : group.members) {
      places.push_back(own_place(i, group.slot));
    }
    return places;
  }

  [[nodiscard]] std::vector<std::size_t> everyone() const {
    std::vector<std::size_t> all(cluster_.particles.size());
    std::iota(all.begin(), all.end(), std::size_t{0});
    return all;
  }

  const PatchCluster<Pose>& cluster_;
  Evidence& evidence_;
  PatchView<Pose> view_;
  std::vector<PatchTie<Pose>> known_;
  double misfit_ = 0.0;  ///< The log weight of known patches in view, if none matches.
};

}  // namespace sdpslam::detail
